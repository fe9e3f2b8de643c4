"""Self-play: searching and stepping a batch of games, and the targets that follow."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from rtthink.games.faults import faults_in_play
from rtthink.games.protocol import State
from rtthink.learning.returns import lambda_returns
from rtthink.learning.truncation import is_cut_short, value_beyond
from rtthink.planner.lookahead import Lookahead, Params
from rtthink.runtime import lanes
from rtthink.search.types import Result
from rtthink.specs.planners import PlannerSpec
from rtthink.training.running_games import (
    RunningEpisode,
    RunningGames,
    Tally,
    new_games,
    sample_actions,
)

_BOOKMARK_RATE = 1 / 48  # for each move, so a rewind goes back that many moves on average
_FEWEST_ITERATIONS = 2  # to learn from, since the newest hold games that have not ended


class Steps(NamedTuple):
    """Moves as the replay keeps them. Fields are [B], or [B, T] over time."""

    state: State
    action: Array
    policy: Array  # [..., A] the search's
    value: Array  # the search's
    reward: Array
    discount: Array  # zero where the episode ended


def play(
    model: Lookahead, spec: PlannerSpec, params: Params, games: RunningGames, keys: Array
) -> tuple[RunningGames, Steps, Tally]:
    """Make `spec.steps` moves in each game, restarting those that end. `keys` is [B, 2]."""

    def move(games: RunningGames, keys: Array) -> tuple[RunningGames, tuple[Steps, Tally]]:
        chance, noise, restart, dice = keys
        now = games.now
        root = model.imagined_root(params, now.state, chance)
        found = model.search(params, root, spec.delay, *model.allowance(spec.simulations), noise)
        action = _explore(spec, found, root.legal, now.frames, dice)
        start = root._replace(state=now.state)
        edge, node, score = model.roll_out(params, start, action, spec.delay, real=True)
        side = jnp.where(jax.vmap(model.game.player)(now.state) == 0, 1, -1)
        after = RunningEpisode(
            node.state, now.frames + spec.delay, now.score + side * score, now.rewound
        )
        # The edge has already paid for a limit of the game's own.
        truncated = is_cut_short(edge.terminal, False, after.frames, model.game.max_frames)
        ended = edge.terminal | truncated
        beyond = jax.lax.cond(
            truncated.any(), lambda: model.node(params, node.state).value, lambda: 0 * score
        )
        step = Steps(
            state=jax.vmap(model.game.for_replay)(now.state),
            action=action,
            policy=found.policy,
            value=found.value,
            reward=edge.reward + value_beyond(truncated, edge.discount, beyond),
            discount=jnp.where(ended, 0.0, edge.discount),
        )
        # An edge of several frames may step on past a game's end, where anything goes.
        meant = ~edge.terminal | (spec.delay == 1)
        faults = faults_in_play(model.game, node.state, score) & meant[:, None]
        counted = ended & ~now.rewound
        tally = Tally(
            counted.sum(),
            jnp.sum(counted * after.score),
            jnp.sum(counted * after.frames),
            tuple(faults.sum(0)),
        )

        roll = jax.vmap(jax.random.uniform)(dice)
        going = RunningGames(after, lanes.where(roll < _BOOKMARK_RATE, after, games.bookmark))
        endings = games.bookmark, edge.terminal & (roll < spec.rewind), restart
        return lanes.renew(ended, start_again, endings, going), (step, tally)

    def start_again(endings: tuple[RunningEpisode, Array, Array]) -> RunningGames:
        bookmark, rewind, keys = endings
        redrawn = jax.vmap(model.game.redraw)(bookmark.state, keys)
        back = bookmark._replace(state=redrawn, rewound=jnp.ones_like(rewind))
        fresh = new_games(model.game, keys, spec.opening_moves)
        restarted: RunningGames = lanes.where(rewind, RunningGames(back, back), fresh)
        return restarted

    step_keys = jax.vmap(lambda key: jax.random.split(key, (spec.steps, 4)), out_axes=2)(keys)
    games, outputs = jax.lax.scan(move, games, step_keys)
    steps, tally = outputs
    by_game = jax.tree.map(lambda leaf: leaf.swapaxes(0, 1), steps)
    return games, by_game, jax.tree.map(jnp.sum, tally)


def value_targets(replay: Steps, oldest: Array, td_lambda: float) -> Array:
    """Lambda-returns on the search values, for a ring [B, T] whose time starts at `oldest`."""
    reward, discount, value = (
        jnp.roll(field, -oldest, axis=1).T
        for field in (replay.reward, replay.discount, replay.value)
    )
    # The newest move has no successor yet, so unless it ended the game its own search stands.
    reward = reward.at[-1].set(jnp.where(discount[-1] == 0, reward[-1], value[-1]))
    returns = lambda_returns(reward, discount.at[-1].set(0), jnp.roll(value, -1, 0), td_lambda)
    return jnp.roll(returns.T, oldest, axis=1)


def last_moves(replay: Steps, oldest: Array) -> Array:
    """For each move of the ring, where its game's last move is; -1 if the game is still going."""
    size = replay.discount.shape[1]
    ends = jnp.roll(replay.discount == 0, -oldest, axis=1)
    last = jax.lax.cummin(jnp.where(ends, jnp.arange(size), size), axis=1, reverse=True)
    return jnp.roll(jnp.where(last < size, (last + oldest) % size, -1), oldest, axis=1)


def recent_times(spec: PlannerSpec, iteration: Array, draws: Array) -> Array:
    """Places in the ring, from large random numbers, among the newest `replay_share` of all moves.

    A policy's target is its own prior and a little more, so stale moves hold a young one back.
    """
    done = iteration + 1
    filled = jnp.minimum(done, spec.replay_iterations)
    wanted = jnp.ceil(_FEWEST_ITERATIONS + spec.replay_share * done).astype(int)
    kept = jnp.minimum(wanted, filled)
    oldest = jnp.where(kept < filled, done - kept, 0) * spec.steps
    return (oldest + draws % (kept * spec.steps)) % (spec.replay_iterations * spec.steps)


def _explore(spec: PlannerSpec, found: Result, legal: Array, frames: Array, keys: Array) -> Array:
    """The search's action; but early moves are drawn from its policy, and a few at random."""
    if not (spec.sampled_moves or spec.random_moves):
        return found.action
    first, second = jax.vmap(jax.random.split, out_axes=1)(keys)
    at_random = jax.vmap(jax.random.uniform)(first) < spec.random_moves
    drawn = sample_actions(second, jnp.where(at_random[:, None], legal, found.policy))
    return jnp.where(at_random | (frames < spec.sampled_moves), drawn, found.action)
