"""How Go and Hex are spoken of, and what GTP allows in them that our rules do not."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from rtthink.games.protocol import State
from rtthink.games.sgf import write_sgf
from rtthink.games.speed_go import rules
from rtthink.games.speed_go.sgf import as_sgf, result_text
from rtthink.runtime.compiling import jit

_LATE = 12  # plies that a search of Go always has before it
_HEX_SIZE = 11
SWAP = _HEX_SIZE**2


class Dialect(ABC):
    """States are NumPy batches of one. A colour is 0 for Black, and a player 0 for the first."""

    size: int
    komi: float  # until a controller sets another
    sgf_game: int

    def __init__(self, game: Any) -> None:
        self.game = game
        self._actions = {self.vertex(action).lower(): action for action in range(game.num_actions)}

    @abstractmethod
    def vertex(self, action: int) -> str:
        """GTP's word for it."""

    def action(self, vertex: str) -> int | None:
        """The action for a GTP vertex; or None, if the board has no such move."""
        return self._actions.get(vertex.lower())

    def from_sgf(self, point: str) -> int | None:
        """The action for a move in an SGF record; or None, if the board has no such move."""
        return self.action(point)

    def colour(self, player: int) -> int:
        """That player's colour; and so also that colour's player."""
        return player

    def after(self, vertex: str) -> "Dialect":
        """How the game is spoken of once that move is played."""
        return self

    def with_komi(self, state: State, komi: float) -> State:
        """The position, to be played on for that komi."""
        return state

    def continued(self, state: State) -> State:
        """The position, open for more moves if GTP allows them."""
        return state

    def winning_pass(self, state: State, komi: float) -> int | None:
        """The action that ends the game as a win on the board as it stands, if there is one."""
        return None

    @abstractmethod
    def skipped(self, state: State) -> State:
        """The same stones, with the other player to move."""

    @abstractmethod
    def score(self, state: State, komi: float) -> str | None:
        """The result if the game ended here, as `B+3.5`."""

    @abstractmethod
    def record(
        self, actions: Sequence[int], seconds: Sequence[float], names: Sequence[str], result: str
    ) -> str:
        """A game as SGF. Without a `result` it has that of the board."""


class GoDialect(Dialect):
    """The controller says when a game is over."""

    size = rules.SIZE
    sgf_game = 1

    def __init__(self, game: Any) -> None:
        super().__init__(game)
        self.komi = game.komi

    def vertex(self, action: int) -> str:
        name: str = self.game.action_name(action)
        return name if action == rules.PASS else name.upper()

    def from_sgf(self, point: str) -> int | None:
        if point in ("", "tt"):
            return rules.PASS
        places = [ord(letter) - ord("a") for letter in point.lower()]
        on_board = len(places) == 2 and all(0 <= place < self.size for place in places)
        return places[1] * self.size + places[0] if on_board else None

    def with_komi(self, state: State, komi: float) -> State:
        decisive = np.clip(komi, -rules.PASS - 1, rules.PASS + 1)
        return state._replace(extra_komi=np.array([decisive - rules.KOMI], np.float32))

    def continued(self, state: State) -> State:
        late = state.plies > rules.MOST_PLIES - _LATE
        return state._replace(
            passes=np.minimum(state.passes, 1), plies=state.plies - late * np.int32(_LATE)
        )

    def skipped(self, state: State) -> State:
        after: Any = jax.device_get(_passed(state))
        return self.continued(after._replace(passes=0 * after.passes))

    def winning_pass(self, state: State, komi: float) -> int | None:
        movers_lead = self._blacks_lead(state, komi) * (-1) ** int(state.plies[0])
        return rules.PASS if state.passes[0] and movers_lead > 0 else None

    def score(self, state: State, komi: float) -> str:
        return result_text(self._blacks_lead(state, komi))

    def record(
        self, actions: Sequence[int], seconds: Sequence[float], names: Sequence[str], result: str
    ) -> str:
        return as_sgf(actions, seconds, names, self.komi, result)

    def _blacks_lead(self, state: State, komi: float) -> float:
        return float(np.sum(np.asarray(_areas(state)))) * (-1) ** int(state.plies[0]) - komi


_passed = jit(jax.vmap(lambda state: rules.bar_repeats(rules.play(state, jnp.int32(rules.PASS)))))
_areas = jit(jax.vmap(lambda state: rules.final_areas(state._replace(passes=2))))


class HexDialect(Dialect):
    """GTP for Hex, as HexGui speaks it.

    Our swap mirrors the stone. Where the players change sides instead, it is the same game with the
    board transposed and the colours exchanged, and is from then on spoken of as `turned`.
    """

    size = _HEX_SIZE
    komi = 0.0
    sgf_game = 11

    def __init__(self, game: Any, changes_sides: bool | None = None, turned: bool = False) -> None:
        self.changes_sides = game.swap == "sides" if changes_sides is None else changes_sides
        self.turned = turned
        super().__init__(game)
        self._actions |= {"swap": SWAP, "swap-sides": SWAP}

    def vertex(self, action: int) -> str:
        if action == SWAP:
            return "swap-pieces"  # which MoHex also says, though it changes sides
        row, column = divmod(action, self.size)
        return str(self.game.action_name(column * self.size + row if self.turned else action))

    def colour(self, player: int) -> int:
        return 1 - player if self.turned else player

    def after(self, vertex: str) -> Dialect:
        if self.action(vertex) == SWAP and (self.changes_sides or vertex.lower() == "swap-sides"):
            return HexDialect(self.game, self.changes_sides, turned=True)
        return self

    def skipped(self, state: State) -> State:
        steps = np.where(state.step_count == 0, 3, state.step_count + 1)  # step 1 offers the swap
        return state._replace(board=-state.board, step_count=steps.astype(np.int32))

    def score(self, state: State, komi: float) -> str | None:
        winner = 1 - int(state.step_count[0]) % 2
        return f"{'BW'[self.colour(winner)]}+" if state.terminated[0] else None

    def record(
        self, actions: Sequence[int], seconds: Sequence[float], names: Sequence[str], result: str
    ) -> str:
        head = f"GM[{self.sgf_game}]CA[UTF-8]SZ[{self.size}]"
        points = map(self.vertex, actions)
        return write_sgf(head, names, result or f"{'WB'[len(actions) % 2]}+", [*points], seconds)


DIALECTS: dict[str, type[GoDialect | HexDialect]] = {"speed-go": GoDialect, "speed-hex": HexDialect}
