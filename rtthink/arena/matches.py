"""Games between agents, many at once."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import jax
import numpy as np

from rtthink.arena import stepping
from rtthink.arena.agent import Agent, Decision, Situation
from rtthink.arena.baselines import RandomAgent
from rtthink.arena.clock import Clocks, granted
from rtthink.arena.statistics import signature, tell_of_repeats
from rtthink.games.identity import is_shipped
from rtthink.games.protocol import Game, State
from rtthink.runtime import lanes, seeds
from rtthink.runtime.events import Listener
from rtthink.runtime.stopwatch import Stopwatch

MoveObserver = Callable[[int, np.ndarray, Situation, Decision], None]
"""Is told an agent's index, the games in which it moved, and what it saw and did."""


class Fixtures(NamedTuple):
    """Games to play. Those with one seed have the same random opening."""

    seats: np.ndarray  # [G, 2] the indices of the first and the second player
    seeds: np.ndarray  # [G]
    clocks: np.ndarray | None = None  # [G] the ticks that each player starts with


class Outcomes(NamedTuple):
    """How the games went."""

    score: np.ndarray  # [G] the first player's: 1, 0.5 or 0
    actions: np.ndarray  # [G, max frames]
    lengths: np.ndarray  # [G]
    flagged: np.ndarray  # [G, 2] that player asked for more than was on its clock
    cut: np.ndarray  # [G] it was stopped at the frame limit


class _Turn(NamedTuple):
    """The games in which one agent is to move."""

    agent: int
    rows: np.ndarray  # among the games still going
    seats: np.ndarray  # the rows of its memory
    seen: Situation


def paired_fixtures(
    one: int, other: int, games: int, first_seed: int, clocks: Sequence[int] = ()
) -> Fixtures:
    """Each opening twice, with colours swapped. `one` moves first in the even games.

    The openings take the `clocks` in turn.
    """
    opening, swapped = np.divmod(np.arange(games), 2)
    seats = np.where(swapped[:, None], [other, one], [one, other])
    ticks = np.array(clocks)[opening % len(clocks)] if clocks else None
    return Fixtures(seats, first_seed + opening, ticks)


def scores_of(agent: int, fixtures: Fixtures, outcomes: Outcomes) -> np.ndarray:
    """The score of that agent, which plays in every game."""
    return np.where(fixtures.seats[:, 0] == agent, outcomes.score, 1 - outcomes.score)


def game_signatures(fixtures: Fixtures, outcomes: Outcomes) -> np.ndarray:
    """Equal where the same players made the same moves, on one clock and to one result."""
    clocks = 0 * fixtures.seeds if fixtures.clocks is None else fixtures.clocks
    moves = (row[:length] for row, length in zip(outcomes.actions, outcomes.lengths, strict=True))
    return np.array(list(map(signature, fixtures.seats, clocks, moves, outcomes.score)))


def tell_of_games(
    listener: Listener, who: str, cut: np.ndarray, signatures: np.ndarray, game: Game
) -> None:
    """Say what would make a score mislead."""
    tell_of_repeats(listener, who, signatures)
    if cut.any():
        listener.notice(
            f"{who}: {int(cut.sum())} of the {len(cut)} games were stopped unfinished at "
            f"{game.max_frames} plies. They count as draws unless a reward was already paid."
            + " Raise the limit with --set game.max_frames=N."
            * (not is_shipped(game))
        )


def play_games(
    agents: Sequence[Agent],
    fixtures: Fixtures,
    opening_moves: int,
    observer: MoveObserver | None = None,
    on_ply: Callable[[float], None] = lambda _: None,
    stopwatches: Sequence[Stopwatch] = (),
    stream: int = seeds.Stream.WORLD,
    strict: bool = False,
) -> Outcomes:
    """Play all the games a ply at a time, each agent moving in all of its games together.

    On a `strict` clock, a player who asks for more ticks than it has loses.
    """
    game, count = agents[0].game, len(fixtures.seeds)
    worlds, live = stepping.begin(game, seeds.keys(stream, fixtures.seeds)), np.arange(count)
    record = np.zeros((count, game.max_frames), np.uint16)
    outcomes = Outcomes(
        np.zeros(count),
        record,
        np.zeros(count, int),
        np.zeros((count, 2), bool),
        np.zeros(count, bool),
    )
    starts = fixtures.clocks
    left = np.zeros((count, 2), int) if starts is None else np.stack([starts, starts], axis=-1)
    # A row for each seat of each game, since an agent may play itself.
    memories = [agent.first_memory(2 * count) for agent in agents]

    def decide(turn: _Turn) -> Decision:
        index, _, seat, seen = turn
        if stopwatches:
            stopwatches[index].start()
        decision, memory = agents[index].decide(seen, lanes.take(memories[index], seat))
        if stopwatches:
            stopwatches[index].lap(len(seat))
        lanes.put(memories[index], seat, memory)
        return decision

    for ply in range(game.max_frames):
        keys = seeds.agent_keys(fixtures.seeds[live], worlds.frame + stream * game.max_frames)
        situation, mover = Situation(worlds.state, worlds.frame, keys), movers(game, worlds.state)
        actions, wanted = np.zeros(len(live), np.int32), np.zeros(len(live), int)
        if starts is not None:
            clocks = Clocks(left[live, mover], left[live, 1 - mover], starts[live])
            situation = situation._replace(clocks=clocks)
        turns = []
        if ply < opening_moves:
            actions = RandomAgent(game, sensible=True).decide(situation, ())[0].action
        else:
            turns = _turns(fixtures.seats[live, mover], 2 * live + mover, situation)
        loads = [len(turn.rows) for turn in turns]
        decisions = map(decide, turns) if stopwatches else lanes.by_load(decide, turns, loads)
        for (index, rows, _, seen), decision in zip(turns, decisions, strict=True):
            actions[rows] = decision.action
            if starts is not None and decision.ticks is not None:
                wanted[rows] = decision.ticks
            if observer is not None:
                observer(index, live[rows], seen, decision)
        short = wanted > left[live, mover]
        left[live, mover] -= granted(wanted, left[live, mover])
        outcomes.flagged[live, mover] |= short
        forfeit = short & strict
        worlds, rewards = stepping.step(game, worlds, actions)
        outcomes.actions[live, ply], outcomes.lengths[live] = actions, ply + 1 - forfeit
        rewards = np.where(forfeit, -np.inf, rewards)
        outcomes.score[live] += np.where(mover == 0, rewards, -rewards)
        live, worlds = lanes.take((live, worlds), ~worlds.over & ~forfeit)
        on_ply(1 - len(live) / count * (1 - (ply + 1) / game.max_frames))
        if not len(live):
            break
    outcomes.cut[live] = True
    return outcomes._replace(score=(1 + np.sign(outcomes.score)) / 2)


def _turns(to_move: np.ndarray, seats: np.ndarray, situation: Situation) -> list[_Turn]:
    rows = {index: np.flatnonzero(to_move == index) for index in np.unique(to_move)}
    return [_Turn(i, own, seats[own], lanes.take(situation, own)) for i, own in rows.items()]


def movers(game: Game, states: State) -> np.ndarray:
    """Whose turn it is in each state."""
    players: np.ndarray = lanes.map_lanes(partial(_players, game), states, lanes.FREE_PADDING)
    return players


@partial(jax.jit, static_argnums=0)
def _players(game: Game, states: State) -> jax.Array:
    return jax.vmap(game.player)(states)
