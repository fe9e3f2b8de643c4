"""A round-robin between agents of any two-player game."""

from collections.abc import Sequence
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from rtthink.arena.agent import Agent, require_agents
from rtthink.arena.matches import (
    Fixtures,
    count_forfeits,
    game_signatures,
    paired_fixtures,
    tell_of_games,
)
from rtthink.arena.referee import Ending
from rtthink.arena.statistics import shares
from rtthink.board.matches import ratings
from rtthink.board.matches.table import Table, play_fixtures
from rtthink.errors import InputError
from rtthink.games.identity import identity
from rtthink.runtime import lanes
from rtthink.runtime.events import SILENT, Listener
from rtthink.specs.loading import require_spec
from rtthink.specs.sections import Spec
from rtthink.store.result_cache import ResultCache

MOST_GAMES = 1_000_000
_BLOCK = 1024  # games that are played together, and saved together
_TILE = 22  # a block draws on this many agents a side, so that each moves in many games at once


def schedule(players: int, games: int, seed: int, clocks: Sequence[int] = ()) -> Fixtures:
    """The fixtures of a round-robin with `games` for each pair.

    A round is one opening for each, from both sides.

    The rounds take the `clocks` in turn.
    """
    pairs = list(combinations(range(players), 2))
    rounds = (games + 1) // 2
    fixtures = lanes.join(
        [
            paired_fixtures(*pair, games, seed + index * rounds, clocks)
            for index, pair in enumerate(pairs)
        ]
    )
    ordered: Fixtures = lanes.take(
        fixtures, np.argsort((fixtures.seeds - seed) % rounds, kind="stable")
    )
    return ordered


def run_tournament(
    spec: Spec,
    agents: Sequence[Agent],
    folder: Path | None = None,
    listener: Listener = SILENT,
    records: Path | None = None,
) -> list[dict[str, Any]]:
    """A round-robin, as a row for each agent, best first.

    Args:
        spec: Each pair plays `tournament.games`, on the clocks in `clock`.
        agents: From `load_agent`.
        folder: Where finished games are kept, so that it resumes.
        listener: Hears of progress.
        records: A folder for the games' transcripts.
    """
    require_spec(spec)
    require_agents(agents)
    count = len(agents)
    settings = spec.tournament
    if count < 2:
        raise InputError("A tournament needs two or more different agents. Add an --agent.")
    if count * (count - 1) // 2 * settings.games > MOST_GAMES:
        raise InputError(f"A tournament has at most {MOST_GAMES:,} games. Lower --games.")
    fixtures = schedule(count, settings.games, spec.seed, spec.clock.ticks)
    table = Table(spec, agents, listener, records=records)
    score, endings, signatures = _play(table, fixtures, folder)
    cut = endings == Ending.CUT
    forfeited = endings == Ending.FORFEITED
    tell_of_games(listener, "The tournament", fixtures, cut, signatures, agents[0].game)
    seats = fixtures.seats
    points, games = ratings.cross_table(seats, score, count)
    elo = ratings.bradley_terry(points, games)
    sequential = ratings.sequential_elo(seats, score, count)
    low, high = ratings.rating_intervals(
        seats,
        score,
        fixtures.seeds,
        count,
        settings.bootstrap,
        spec.seed,
        shares(signatures, fixtures.settings),
    )
    ranking = np.argsort(-elo, kind="stable")
    return [
        {
            "agent": agents[one].name,
            "games": round(games[one].sum()),
            "score": points[one].sum() / games[one].sum(),
            "elo": elo[one],
            "elo_low": min(low[one], elo[one]),
            "elo_high": max(high[one], elo[one]),
            "elo_sequential": sequential[one],
            "draws": int(np.sum((seats == one).any(-1) & (score == 0.5))),
            "distinct_games": len(set(signatures[(seats == one).any(-1)])),
            "cut_games": int(cut[(seats == one).any(-1)].sum()),
            **count_forfeits(forfeited & (seats == one).any(-1), _scores(one, seats, score)),
            "against": {
                agents[other].name: points[one, other] / games[one, other]
                for other in ranking
                if other != one
            },
        }
        | _by_clock(one, fixtures, score)
        for one in ranking
    ]


def _scores(agent: int, seats: np.ndarray, score: np.ndarray) -> np.ndarray:
    """That agent's, from the first player's. It means nothing in a game of two others."""
    return np.where(seats[:, 0] == agent, score, 1 - score)


def _by_clock(agent: int, fixtures: Fixtures, score: np.ndarray) -> dict[str, Any]:
    if fixtures.clocks is None:
        return {}
    agent_scores = _scores(agent, fixtures.seats, score)
    plays = fixtures.seats == agent
    by_clock = {
        str(clock): agent_scores[plays.any(-1) & (fixtures.clocks == clock)].mean()
        for clock in np.unique(fixtures.clocks)
    }
    return {"score_by_clock": by_clock}


def _play(table: Table, fixtures: Fixtures, folder: Path | None) -> np.ndarray:
    """Each game's score, its ending, and its signature: [3, games]."""
    spec, agents, listener = table[:3]
    cache = None if folder is None else ResultCache.for_work(folder, _work(spec, agents))
    kept = {} if cache is None else cache.entries
    order = np.lexsort(np.sort(fixtures.seats // _TILE, axis=-1).T)
    blocks = np.array_split(order, -(-len(order) // _BLOCK))
    if kept:
        listener.notice(
            f"Resuming: {len(kept)} of {len(blocks)} blocks of games are already played."
        )

    def show(block: int, fraction: float) -> None:
        listener.progress(
            "Playing the tournament", (block + fraction) / len(blocks), games=len(order)
        )

    results = np.zeros((3, len(order)))
    for index, rows in enumerate(blocks):
        if str(index) in kept:
            results[:, rows] = kept[str(index)]
            continue
        block = lanes.take(fixtures, rows)
        on_ply = partial(show, index)
        played = play_fixtures(table, block, on_ply)
        results[:, rows] = played.score, played.ending, game_signatures(block, played)
        if cache is not None:
            cache.write(str(index), results[:, rows].tolist())
    return results


def _work(spec: Spec, agents: Sequence[Agent]) -> list[Any]:
    """All that the games depend on. A planner brings settings of its own from its checkpoint."""
    sections = {
        "env",
        "seed",
        "game",
        "network",
        "planner",
        "search",
        "pacing",
        "clock",
        "continuous",
    }
    specs = [spec, *(agent.planner.spec for agent in agents if hasattr(agent, "planner"))]
    players = [(a.name, a.fingerprint, a.options, identity(a.game)) for a in agents]
    sizes = spec.tournament.games, spec.eval.opening_moves
    return [[player_spec.model_dump(include=sections) for player_spec in specs], players, sizes]
