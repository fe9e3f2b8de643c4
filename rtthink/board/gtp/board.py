"""The game that a controller plays out, with the liberties that GTP takes."""

from typing import NamedTuple

import jax
import numpy as np

from rtthink.arena.agent import SKIPPED
from rtthink.board.gtp.dialects import Dialect
from rtthink.games.protocol import State
from rtthink.games.sgf import read_main_line
from rtthink.worlds.game_world import GameWorld
from rtthink.worlds.world import Timestep

_MOST_MOVES = 2000


class Board(NamedTuple):
    """A position, and the way to it."""

    dialect: Dialect
    timestep: Timestep
    actions: tuple[int, ...] = ()
    before: "Board | None" = None  # the position that `undo` brings back

    @classmethod
    def empty(cls, dialect: Dialect) -> "Board":
        """With Black to move."""
        return cls(dialect, GameWorld(dialect.game).begin(np.zeros((1, 2), np.uint32)))

    def facing(self, player: int) -> "Board":
        """With that player to move, the other losing its turn if need be."""
        if (
            GameWorld(self.dialect.game).movers(self.timestep.state)[0] == player
            or self.timestep.over[0]
        ):
            return self
        return self._at(self.dialect.skipped(self.timestep.state), SKIPPED)

    def after(self, player: int, action: int | None) -> "Board":
        """It raises ValueError if the move is illegal."""
        board = self.facing(player)
        if action is None or not board.timestep.legal[0, action] or len(self.actions) > _MOST_MOVES:
            raise ValueError("illegal move")
        timestep, _ = GameWorld(self.dialect.game).step(
            board.timestep, np.array([action], np.int32)
        )
        return board._at(self.dialect.continued(timestep.state), action)._replace(before=self)

    def drawn(self) -> str:
        """X is Black, and O White."""
        game, size = self.dialect.game, self.dialect.size
        picture = np.asarray(jax.vmap(game.picture)(self.timestep.state))[0]
        lines = ["   " + " ".join(self.dialect.vertex(cell)[0] for cell in range(size))]
        for row, stones in enumerate(picture):
            label = " " * row * game.slanted + f"{self.dialect.vertex(row * size)[1:]:>2}"
            lines.append(" ".join([label, *(".XO"[stone] for stone in stones)]))
        return "\n".join(lines)

    def _at(self, state: State, action: int) -> "Board":
        timestep = GameWorld(self.dialect.game).branch(state, np.zeros((1, 2), np.uint32))
        actions = (*self.actions, action)
        frame = np.array([len(actions)], np.int32)
        return self._replace(timestep=timestep._replace(frame=frame), actions=actions)


def board_from_sgf(dialect: Dialect, text: str, before_move: int | None) -> Board:
    """The main line, up to that move. It raises ValueError with the reason."""
    nodes, board, count = read_main_line(text), Board.empty(dialect), 0
    usual = {"GM": 1, "SZ": 19 if dialect.sgf_game == 1 else dialect.size, "KM": dialect.komi}
    wanted = {"GM": dialect.sgf_game, "SZ": dialect.size, "KM": dialect.komi}
    for name, value in wanted.items():
        if float(nodes[0].get(name, [""])[0] or usual[name]) != value:
            raise ValueError(f"only {name}[{value:g}] is played")
    for node in nodes:
        if "AE" in node:
            raise ValueError("stones cannot be taken off")
        for player, name in enumerate(("AB", "AW")):
            for point in _each_point(node.get(name, [])):
                board = board.after(player, dialect.from_sgf(point))._replace(before=None)
        for player, name in enumerate("BW"):
            if node.get("PL", [""])[0].upper() == name:
                board = board.facing(player)
            if name in node and node[name][0].lower() != "resign":
                if (count := count + 1) == before_move:
                    return board.facing(player)
                board = board.after(player, dialect.from_sgf(node[name][0]))
    return board


def _each_point(values: list[str]) -> list[str]:
    """`aa:cc` stands for a rectangle."""
    points = []
    for first, colon, last in (value.partition(":") for value in values):
        if colon and len(first) == len(last) == 2 and (first + last).isascii():
            columns, rows = (range(ord(a), ord(b) + 1) for a, b in zip(first, last, strict=True))
            points += [chr(column) + chr(row) for column in columns for row in rows]
        else:
            points.append(first + colon + last)
    return points
