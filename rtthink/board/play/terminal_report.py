"""A person's seat at a board game, in the terminal."""

import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
from rich.text import Text

from rtthink.arena.stepping import Worlds
from rtthink.board.play.against_person import Move
from rtthink.games.protocol import Game
from rtthink.report.console import err, say
from rtthink.report.figures import panels
from rtthink.report.files import Report
from rtthink.report.pictures import first_picture
from rtthink.report.tables import table

STONES = ".XO"  # empty, the first player's, the second's


class TerminalSeat:
    """Draws on stderr, which leaves stdout for the report."""

    def __init__(self, game: Game) -> None:
        self._game = game

    def show(self, worlds: Worlds, last: int | None, clocks: list[str] | None) -> None:
        game = self._game
        picture = np.asarray(first_picture(game, worlds.state))
        columns, gap = picture.shape[1], " " * game.slanted
        # A cell's name is its column's letter, then its row's number.
        letters = "".join(f" {game.action_name(cell)[0]} {gap}" for cell in range(columns))
        board = Text(f"\n   {letters}")
        for cell, stone in enumerate(picture.ravel()):
            if cell % columns == 0:
                board.append(f"\n{2 * (cell // columns) * gap}{game.action_name(cell)[1:]:>2} ")
            style = f"bold {game.palette[stone or 1]} on {game.palette[0]}"
            board.append(("[{}]" if cell == last else " {} ").format(STONES[stone]) + gap, style)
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


def game_report(row: dict[str, Any], moves: Sequence[Move], names: Sequence[str]) -> Report:
    """The result, and each side's time by move."""
    figure, [axis] = panels(1, width=6)
    for player, name in enumerate(names):
        own = [(ply + 1, move.seconds) for ply, move in enumerate(moves) if move.player == player]
        axis.plot(*np.array(own).reshape(-1, 2).T, "o-", label=f" {name}")
    axis.set(xlabel="move", ylabel="seconds", ylim=0)
    axis.legend()
    columns = {"against": "{agent}", "your result": "{result}", "moves": "{moves}"}
    return Report([row], [table("The game", [row], columns, text=3)], {"times": figure})
