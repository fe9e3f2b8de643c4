"""Games between agents, many at once."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import jax
import numpy as np

from rtthink.agents.interface import Agent, Decision, Situation
from rtthink.agents.uniform import RandomAgent
from rtthink.games.protocol import Game, State
from rtthink.pacing import committed
from rtthink.runtime import lanes, seeds
from rtthink.runtime.stopwatch import Stopwatch

MoveObserver = Callable[[int, np.ndarray, Situation, Decision], None]
"""Is told an agent's index, the games in which it moved, and what it saw and did."""


class Fixtures(NamedTuple):
    """Games to play. Those with one seed have the same random opening."""

    seats: np.ndarray  # [G, 2] the indices of the first and the second player
    seeds: np.ndarray  # [G]


class Outcomes(NamedTuple):
    """How the games went."""

    score: np.ndarray  # [G] the first player's: 1, 0.5 or 0
    actions: np.ndarray  # [G, max frames]
    lengths: np.ndarray  # [G]


def paired_fixtures(one: int, other: int, games: int, first_seed: int) -> Fixtures:
    """Each opening twice, with colours swapped. `one` moves first in the even games."""
    swapped = np.arange(games) % 2 == 1
    seats = np.where(swapped[:, None], [other, one], [one, other])
    return Fixtures(seats, first_seed + np.arange(games) // 2)


def scores_of(agent: int, fixtures: Fixtures, outcomes: Outcomes) -> np.ndarray:
    """The score of that agent, which plays in every game."""
    return np.where(fixtures.seats[:, 0] == agent, outcomes.score, 1 - outcomes.score)


def play_games(
    agents: Sequence[Agent],
    fixtures: Fixtures,
    opening_moves: int,
    observer: MoveObserver | None = None,
    on_ply: Callable[[float], None] = lambda _: None,
    stopwatches: Sequence[Stopwatch] = (),
    stream: int = seeds.Stream.WORLD,
) -> Outcomes:
    """Play all the games a ply at a time, each agent moving in all of its games together."""
    game, count = agents[0].game, len(fixtures.seeds)
    worlds, live = committed.begin(game, seeds.keys(stream, fixtures.seeds)), np.arange(count)
    outcomes = Outcomes(
        np.zeros(count), np.zeros((count, game.max_frames), np.uint16), np.zeros(count, int)
    )
    # A row for each seat of each game, since an agent may play itself.
    memories = [agent.first_memory(2 * count) for agent in agents]
    for ply in range(game.max_frames):
        keys = seeds.agent_keys(fixtures.seeds[live], worlds.frame + stream * game.max_frames)
        situation, mover = Situation(worlds.state, worlds.frame, keys), movers(game, worlds.state)
        actions, to_move = np.zeros(len(live), np.int32), fixtures.seats[live, mover]
        if ply < opening_moves:
            actions = RandomAgent(game).decide(situation, ())[0].action
        for index in np.unique(to_move) if ply >= opening_moves else ():
            rows = np.flatnonzero(to_move == index)
            seen, seat = lanes.take(situation, rows), 2 * live[rows] + mover[rows]
            if stopwatches:
                stopwatches[index].start()
            decision, memory = agents[index].decide(seen, lanes.take(memories[index], seat))
            if stopwatches:
                stopwatches[index].lap(len(rows))
            lanes.put(memories[index], seat, memory)
            actions[rows] = decision.action
            if observer is not None:
                observer(index, live[rows], seen, decision)
        worlds, rewards = committed.step(game, worlds, actions)
        outcomes.actions[live, ply], outcomes.lengths[live] = actions, ply + 1
        outcomes.score[live] += np.where(mover == 0, rewards, -rewards)
        live, worlds = lanes.take((live, worlds), ~worlds.over)
        on_ply(1 - len(live) / count * (1 - (ply + 1) / game.max_frames))
        if not len(live):
            break
    return outcomes._replace(score=(1 + np.sign(outcomes.score)) / 2)


def movers(game: Game, states: State) -> np.ndarray:
    """Whose turn it is in each state."""
    players: np.ndarray = lanes.map_lanes(partial(_players, game), states, lanes.FREE_PADDING)
    return players


@partial(jax.jit, static_argnums=0)
def _players(game: Game, states: State) -> jax.Array:
    return jax.vmap(game.player)(states)
