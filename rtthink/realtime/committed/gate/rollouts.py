"""A gate's rollouts: games that choose their own options, and pay only for those."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from rtthink.arena import stepping
from rtthink.arena.agent import Situation
from rtthink.arena.options import NO_PLAN
from rtthink.games.protocol import State
from rtthink.learning.truncation import is_cut_short, value_beyond
from rtthink.networks.gate import GateInputs
from rtthink.planner.frozen import Planner
from rtthink.realtime.committed.agent import PacedAgent
from rtthink.realtime.committed.gate.chooser import Gate
from rtthink.runtime import lanes, seeds
from rtthink.runtime.lanes import Rows
from rtthink.specs.gates import GateSpec
from rtthink.worlds.game_world import GameWorld
from rtthink.worlds.lag import with_lag
from rtthink.worlds.world import Timestep, World

_BOOKMARK_RATE = 1 / 12  # for each decision, so a rewind goes back that many on average
Observer = Callable[[State, GateInputs, np.ndarray], None]
"""Is shown the states of each decision, the gate's inputs, and its values."""


class GatedEpisode(NamedTuple):
    """A point in each game's episode."""

    timestep: Timestep
    score: np.ndarray
    rewound: np.ndarray  # it had a second chance or a head start, so its score does not count


class GatedGames(NamedTuple):
    """Episodes in progress."""

    now: GatedEpisode
    bookmark: GatedEpisode  # an earlier point, to which a lost game may return


class Choices(NamedTuple):
    """Decisions, as [B] for one step or [T, B] for a rollout."""

    inputs: GateInputs
    option: Rows
    log_probability: Rows
    value: Rows
    reward: Rows  # scaled, less the cost of thinking
    discount: Rows
    frames: Rows
    evaluations: Rows
    final_score: Rows  # NaN unless an episode that counts ended here

    def figures(self) -> dict[str, Any]:
        """The rollout's figures for a learning curve."""
        scores = self.final_score[np.isfinite(self.final_score)]
        return {
            "return": scores.mean() if len(scores) else np.nan,
            "evaluations_per_step": self.evaluations.sum() / self.frames.sum(),
        }


def imagined_world(planner: Planner) -> World:
    """Where a gate's episodes are played: in the planner's model, so that they can be saved."""
    return with_lag(GameWorld(planner.game), planner.spec.world.lag)


def new_games(world: World, count: int, draw: np.random.Generator) -> GatedGames:
    """Fresh episodes."""
    timestep = world.begin(seeds.drawn(draw, count))
    start = GatedEpisode(timestep, np.zeros(count, np.float32), np.zeros(count, bool))
    return GatedGames(start, jax.tree.map(np.array, start))


def staggered_games(planner: Planner, spec: GateSpec, draw: np.random.Generator) -> GatedGames:
    """Games that the reflex has played for up to `spec.stagger` frames.

    Games that all began together would show the gate one phase of an episode at a time.
    """
    game = planner.game
    world = imagined_world(planner)
    games = new_games(world, spec.games, draw)
    if not spec.stagger:
        return games
    plans = np.full(spec.games, NO_PLAN)
    frames = draw.integers(1, spec.stagger + 1, spec.games)
    played = stepping.advance(
        world, planner.reflex, games.now.timestep, plans, frames, game.max_frames - 1
    )
    going = ~played.timestep.over
    later = GatedEpisode(played.timestep, _total(played), going)
    lanes.put(games, going, lanes.take(GatedGames(later, later), going))
    return games


def roll_out(
    gate: Gate,
    spec: GateSpec,
    games: GatedGames,
    draw: np.random.Generator,
    observer: Observer | None = None,
) -> tuple[GatedGames, Choices, np.ndarray]:
    """Make `spec.decisions` in each game, restarting those that end.

    It also gives the last states' values.
    """
    agent = PacedAgent("gate", gate.planner, gate)
    game = agent.game
    world = imagined_world(gate.planner)
    steps = []
    for _ in range(spec.decisions):
        now = games.now
        situation = _situation(now.timestep, draw)
        inputs = gate.look(situation)
        log_policy, value = gate.predict(inputs)
        if observer is not None:
            observer(situation.state, inputs, value)
        option = np.argmax(log_policy + draw.gumbel(size=log_policy.shape), axis=-1)
        decision = agent.commit(situation, option)
        played = stepping.advance(
            world,
            agent.reflex,
            now.timestep,
            decision.action,
            decision.frames,
            game.max_frames,
        )
        evaluations = decision.evaluations + played.reflexes
        reward, discount = stepping.option_outcome(played, spec.discount)
        over = played.timestep.over
        frame = played.timestep.frame
        truncated = is_cut_short(over, played.timestep.truncated, frame, game.max_frames)
        ended = over | truncated
        reward -= spec.think_cost * evaluations + spec.end_cost * (ended & ~truncated)
        reward *= gate.planner.value_scale
        if truncated.any():
            reward += value_beyond(truncated, discount, _values(gate, played.timestep, draw))
        after = GatedEpisode(played.timestep, now.score + _total(played), now.rewound)
        steps.append(
            Choices(
                inputs=inputs,
                option=option,
                log_probability=log_policy[np.arange(len(option)), option],
                value=value,
                reward=reward,
                discount=np.where(ended, 0.0, discount),
                frames=played.frames,
                evaluations=evaluations,
                final_score=np.where(ended & ~now.rewound, after.score, np.nan),
            )
        )
        games = _carry_on(world, spec, GatedGames(after, games.bookmark), ended, draw)
    last_value = _values(gate, games.now.timestep, draw)
    return games, jax.tree.map(lambda *leaves: np.stack(leaves), *steps), last_value


def _carry_on(
    world: World, spec: GateSpec, games: GatedGames, ended: np.ndarray, draw: np.random.Generator
) -> GatedGames:
    """Move some bookmarks up, and send each ended game back to its bookmark or to a new start."""
    now, bookmark = games = jax.tree.map(np.array, games)
    dice = draw.random(len(ended))
    marked = ~ended & (dice < _BOOKMARK_RATE)
    lanes.put(bookmark, marked, lanes.take(now, marked))
    rewound = now.timestep.over & ~now.timestep.truncated & (dice < spec.rewind)
    if rewound.any():
        states = lanes.take(bookmark.timestep.state, rewound)
        keys = seeds.drawn(draw, rewound.sum())
        lanes.put(
            bookmark.timestep.state, rewound, GameWorld(world.game).branch(states, keys).state
        )
        bookmark.rewound[rewound] = True
        lanes.put(now, rewound, lanes.take(bookmark, rewound))
    if (fresh := ended & ~rewound).any():
        lanes.put(games, fresh, new_games(world, fresh.sum(), draw))
    return games


def _total(played: stepping.Played) -> np.ndarray:
    return np.asarray(played.rewards.sum(-1), np.float32)  # as a checkpoint keeps a score


def _values(gate: Gate, timestep: Timestep, draw: np.random.Generator) -> np.ndarray:
    return gate.predict(gate.look(_situation(timestep, draw)))[1]


def _situation(timestep: Timestep, draw: np.random.Generator) -> Situation:
    return Situation(timestep.state, timestep.frame, seeds.drawn(draw, len(timestep.frame)))


def first_games(planner: Planner, draw: np.random.Generator, are_played: bool) -> GatedGames:
    """The games that a gate's training begins with; staggered, if they `are_played`."""
    if are_played:
        return staggered_games(planner, planner.spec.gate, draw)
    return new_games(imagined_world(planner), planner.spec.gate.games, draw)
