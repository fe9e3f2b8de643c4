"""A person's seat at a board game, in the terminal."""

import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
from rich.text import Text

from rtthink.board.play.against_person import Move
from rtthink.games.host_game import HostGame
from rtthink.games.protocol import Game, State
from rtthink.report.console import err, say
from rtthink.report.figures import legend_beside, panels
from rtthink.report.files import Report
from rtthink.report.pictures import board_text, first_picture, has_picture
from rtthink.report.tables import table
from rtthink.runtime import lanes
from rtthink.worlds.world import Timestep

STONES = ".XO"  # empty, the first player's, the second's


class TerminalSeat:
    """Draws on stderr, which leaves stdout for the report."""

    def __init__(self, game: Game) -> None:
        self._game = game

    def show(self, timestep: Timestep, last: int | None, clocks: list[str] | None) -> None:
        game = self._game
        state = lanes.take(timestep.state, 0)
        if isinstance(game, HostGame) and (text := game.board_text(state)) is not None:
            board = Text(f"\n{text}")
        elif not has_picture(game):
            board = Text(f"\n{_observed(game, state)}{_moves(game, timestep)}")
        elif _names_its_cells(game, picture := np.asarray(first_picture(game, timestep.state))):
            board = _stones(game, picture, last)
        else:
            drawn = board_text(picture, game, colour=bool(err.color_system))
            board = Text.assemble("\n", drawn, _moves(game, timestep))
        if clocks is not None:
            unit = "Ticks" if clocks[0].isdecimal() else "Time"
            board.append(f"\n{unit} left: {STONES[1]} {clocks[0]}, {STONES[2]} {clocks[1]}")
        err.print(board)

    def tell(self, message: str) -> None:
        say(message)

    def ask(self) -> str:
        err.print("Your move: ", end="")
        line = sys.stdin.readline()
        if not (line and sys.stdin.isatty()):
            say(line.strip())
        return line.strip() if line else "quit"


def _names_its_cells(game: Game, picture: np.ndarray) -> bool:
    """Whether it is a board of stones, where a cell is a column's letter and a row's number."""
    names = map(game.action_name, range(min(picture.size, game.num_actions)))
    lettered = [name for name in names if name[:1].isalpha() and name[1:].isdecimal()]
    return len(lettered) == picture.size and picture.max() < len(STONES) <= len(game.palette)


def _stones(game: Game, picture: np.ndarray, last: int | None) -> Text:
    columns = picture.shape[1]
    gap = " " if game.slanted else ""
    letters = "".join(f" {game.action_name(cell)[0]} {gap}" for cell in range(columns))
    board = Text(f"\n   {letters}")
    for cell, stone in enumerate(picture.ravel()):
        if cell % columns == 0:
            board.append(f"\n{2 * (cell // columns) * gap}{game.action_name(cell)[1:]:>2} ")
        style = f"bold {game.palette[stone or 1]} on {game.palette[0]}"
        board.append(("[{}]" if cell == last else " {} ").format(STONES[stone]) + gap, style)
    return board


def _observed(game: Game, state: State) -> str:
    """A game with no picture shows what its mover observes: on a grid, each cell's first plane."""
    seen = np.asarray(game.observe(state))
    mover = int(game.player(state))
    if seen.ndim != 3:
        return " ".join(f"{number:g}" for number in seen.ravel())
    varied = (seen != 0) & (np.ptp(seen, axis=(0, 1)) > 0)
    # Most boards have the mover's stones in their first plane, and the rival's in their second.
    marks = [STONES[1 + mover], STONES[2 - mover], *map(str, range(2, seen.shape[-1]))]
    cells = [[marks[cell.argmax()] if cell.any() else STONES[0] for cell in row] for row in varied]
    return "\n".join(" ".join(f"{mark:>2}" for mark in row) for row in cells)


def _moves(game: Game, timestep: Timestep) -> str:
    if timestep.over[0]:
        return ""
    return f"\nMoves: {' '.join(map(game.action_name, np.flatnonzero(timestep.legal[0]).tolist()))}"


def game_report(row: dict[str, Any], moves: Sequence[Move], names: Sequence[str]) -> Report:
    """The result, and each side's time by move."""
    figure, [axis] = panels(1, width=6)
    for player, name in enumerate(names):
        times = [(ply + 1, move.seconds) for ply, move in enumerate(moves) if move.player == player]
        axis.plot(*np.array(times).reshape(-1, 2).T, "o-", label=name)
    axis.set(xlabel="move", ylabel="seconds", ylim=0)
    legend_beside(axis)
    columns = {"against": "{agent}", "your result": "{result}", "moves": "{moves}"}
    if row["forfeits"]:
        columns["your result"] = "{result} by forfeit"
    return Report([row], [table("The game", [row], columns, text=3)], {"times": figure})
