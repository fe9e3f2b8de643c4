"""The game that a controller plays out, with the liberties that GTP takes."""

from typing import NamedTuple

import jax
import numpy as np

from rtthink.arena.agent import SKIPPED
from rtthink.board.gtp.dialects import Dialect
from rtthink.games.protocol import State
from rtthink.games.sgf import Properties
from rtthink.runtime.compiling import jit
from rtthink.worlds.game_world import GameWorld
from rtthink.worlds.world import Timestep

_MOST_MOVES = 2000
_NO_CHANCE = np.zeros((1, 2), np.uint32)


class GtpBoard(NamedTuple):
    """A position, and the way to it."""

    dialect: Dialect
    timestep: Timestep
    komi: float
    actions: tuple[int, ...] = ()
    before: "GtpBoard | None" = None  # the position that `undo` brings back

    @classmethod
    def empty(cls, dialect: Dialect, komi: float) -> "GtpBoard":
        """The empty board, with Black to move."""
        return cls(dialect, GameWorld(dialect.game).begin(_NO_CHANCE), komi).with_komi(komi)

    @property
    def state(self) -> State:
        """A batch of one."""
        return self.timestep.state

    @property
    def mover(self) -> int:
        """The player whose turn it is."""
        return int(GameWorld(self.dialect.game).movers(self.state)[0])

    @property
    def stones(self) -> np.ndarray:
        """The board's cells: 0 where empty, 1 for the first player and 2 for the second."""
        return np.asarray(_picture(self.dialect.game, self.state)).ravel()

    def with_komi(self, komi: float) -> "GtpBoard":
        """The same position, played on for that komi."""
        state = self.dialect.with_komi(self.state, komi)
        return self._replace(timestep=self.timestep._replace(state=state), komi=komi)

    def facing(self, colour: int) -> "GtpBoard":
        """The position with `colour` to move. The other side loses its turn if need be."""
        if self.mover == self.dialect.colour(colour) or self.timestep.over[0]:
            return self
        return self._at(self.dialect.skipped(self.state), SKIPPED)

    def after(self, colour: int, action: int | None, vertex: str = "") -> "GtpBoard":
        """The position after a move, or a ValueError if it is illegal.

        `vertex` is the move as GTP gave it.
        """
        board = self.facing(colour)
        if action is None or not board.timestep.legal[0, action] or len(self.actions) > _MOST_MOVES:
            raise ValueError("illegal move")
        timestep, _ = GameWorld(self.dialect.game).step(
            board.timestep, np.array([action], np.int32)
        )
        dialect = self.dialect.after(vertex or self.dialect.vertex(action))
        board = board._at(self.dialect.continued(timestep.state), action)
        return board._replace(dialect=dialect, before=self)

    def with_stone(self, colour: int, action: int | None) -> "GtpBoard":
        """A stone that is set up, and so cannot be undone."""
        return self.after(colour, action)._replace(before=None)

    def drawn(self) -> str:
        """X is Black, and O White."""
        dialect = self.dialect
        size = self.dialect.size
        names = [dialect.game.action_name(cell) for cell in range(size * size)]
        marks = [".", "XO"[dialect.colour(0)], "XO"[dialect.colour(1)]]
        stones = self.stones[np.array(list(map(dialect.action, names)))].reshape(size, size)
        letters = dialect.vertex(0)[0].isupper()
        lines = ["   " + " ".join(name[0].upper() if letters else name[0] for name in names[:size])]
        for row in range(size):
            indent = " " * row if dialect.game.slanted else ""
            label = f"{indent}{names[row * size][1:]:>2}"
            lines.append(" ".join([label, *(marks[stone] for stone in stones[row])]))
        return "\n".join(lines)

    def _at(self, state: State, action: int) -> "GtpBoard":
        timestep = GameWorld(self.dialect.game).branch(state, _NO_CHANCE)
        actions = (*self.actions, action)
        frame = np.array([len(actions)], np.int32)
        return self._replace(timestep=timestep._replace(frame=frame), actions=actions)


_picture = jit(lambda game, state: jax.vmap(game.picture)(state), static_argnums=0)


def board_from_sgf(board: GtpBoard, nodes: list[Properties], before_move: int | None) -> GtpBoard:
    """The main line from an empty `board`, up to that move; or else a ValueError."""
    dialect = board.dialect
    root = nodes[0]
    count = 0
    usual = {"GM": 1, "SZ": 19 if dialect.sgf_game == 1 else dialect.size}
    for name, value in {"GM": dialect.sgf_game, "SZ": dialect.size}.items():
        if float(root.get(name, [""])[0] or usual[name]) != value:
            raise ValueError(f"only {name}[{value:g}] is played")
    if komi := root.get("KM", [""])[0].replace(",", "."):
        if not np.isfinite(float(komi)):
            raise ValueError("its komi is not a number")
        board = board.with_komi(float(komi))
    for node in nodes:
        if "AE" in node:
            raise ValueError("stones cannot be taken off")
        for colour, name in enumerate(("AB", "AW")):
            for point in _each_point(node.get(name, [])):
                board = board.with_stone(colour, board.dialect.from_sgf(point))
        for colour, name in enumerate("BW"):
            if node.get("PL", [""])[0].upper() == name:
                board = board.facing(colour)
            if name in node and (point := node[name][0]).lower() != "resign":
                if (count := count + 1) == before_move:
                    return board.facing(colour)
                board = board.after(colour, board.dialect.from_sgf(point), point)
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
