"""Playing fixtures as a spec says, and keeping the records of those that are played singly."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import count
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rtthink.arena.agent import Agent
from rtthink.arena.matches import Fixtures, MoveObserver, Outcomes, play_games
from rtthink.arena.referee import Ending, Match
from rtthink.board.gtp.dialects import DIALECTS
from rtthink.runtime import seeds
from rtthink.runtime.events import Listener
from rtthink.runtime.stopwatch import Stopwatch
from rtthink.specs.sections import Spec

_SGF_ENDINGS = {Ending.ON_TIME: "T", Ending.RESIGNED: "R", Ending.FORFEITED: "F"}


class Table(NamedTuple):
    """The agents of some games, their settings, and the listener that hears of them."""

    spec: Spec
    agents: Sequence[Agent]
    listener: Listener
    observer: MoveObserver | None = None
    stopwatches: Sequence[Stopwatch] = ()
    stream: int = seeds.Stream.WORLD
    records: Path | None = None  # for games that are played singly, if their game has an SGF


def play_fixtures(table: Table, fixtures: Fixtures, on_ply: Callable[[float], None]) -> Outcomes:
    """Play those games, on the spec's clock and from its openings."""
    spec = table.spec
    return play_games(
        table.agents,
        fixtures,
        spec.eval.opening_moves,
        table.observer,
        on_ply,
        stopwatches=table.stopwatches,
        stream=table.stream,
        strict=spec.clock.strict,
        seconds=spec.clock.seconds,
        listener=table.listener,
        on_single_game=partial(_record, table),
    )


def _record(table: Table, match: Match, seats: np.ndarray) -> None:
    game = table.agents[0].game
    folder = table.records
    if folder is None or game.name not in DIALECTS:
        return
    [length] = match.timestep.frame
    result = ""
    if letter := _SGF_ENDINGS.get(match.ending[0]):
        result = f"{'B' if match.lead[0] > 0 else 'W'}+{letter}"
    actions = match.actions[0, :length].tolist()
    seconds = match.seconds[0, :length].tolist()
    names = [table.agents[seat].name for seat in seats]
    text = DIALECTS[game.name](game).record(actions, seconds, names, result)
    folder.mkdir(parents=True, exist_ok=True)
    paths = (folder / f"game-{number:04}.sgf" for number in count(1))
    next(path for path in paths if not path.exists()).write_text(text, encoding="utf-8")
