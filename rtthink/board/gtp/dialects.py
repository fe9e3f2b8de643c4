"""How Go and Hex are spoken of, and what GTP allows in them that our rules do not."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from rtthink.games.protocol import Game, State
from rtthink.games.sgf import write_sgf
from rtthink.games.speed_go import rules
from rtthink.games.speed_go.sgf import as_sgf

_LATE = 12  # plies that a search of Go always has before it


class Dialect(ABC):
    """States are NumPy batches of one."""

    size: int
    komi: float
    sgf_game: int
    spoken: dict[str, str]  # GTP's words for ours, where they differ

    def __init__(self, game: Game) -> None:
        self.game = game
        self._actions = {self.vertex(own).lower(): own for own in range(game.num_actions)}
        self._actions |= {game.action_name(own): own for own in range(game.num_actions)}

    def vertex(self, action: int) -> str:
        """GTP's word for it."""
        name = self.game.action_name(action)
        return self.spoken.get(name, name)

    def action(self, vertex: str) -> int | None:
        """None if the board has no such move."""
        return self._actions.get(vertex.lower())

    def from_sgf(self, point: str) -> int | None:
        """Likewise, for a move in a record."""
        return self.action(point)

    def continued(self, state: State) -> State:
        """The position, open for more moves if GTP allows them."""
        return state

    def winning_pass(self, state: State) -> int | None:
        """The action that ends the game as a win on the board as it stands, if there is one."""
        return None

    @abstractmethod
    def skipped(self, state: State) -> State:
        """The same stones, with the other player to move."""

    @abstractmethod
    def score(self, state: State) -> str | None:
        """The result if the game ended here, as `B+3.5`."""

    @abstractmethod
    def record(
        self, actions: Sequence[int], seconds: Sequence[float], names: Sequence[str], result: str
    ) -> str:
        """As SGF. Without a `result` it has that of the board."""


class GoDialect(Dialect):
    """The controller says when a game is over."""

    size, komi, sgf_game = rules.SIZE, rules.KOMI, 1

    def __init__(self, game: Game) -> None:
        names = map(game.action_name, range(rules.PASS))
        self.spoken = {name: name.upper() for name in names}
        super().__init__(game)
        self._pass = jax.jit(jax.vmap(lambda state: game.step(state, jnp.int32(rules.PASS))[0]))
        self._lead = jax.jit(jax.vmap(lambda own: rules.final_lead(own._replace(passes=2))))

    def from_sgf(self, point: str) -> int | None:
        if point in ("", "tt"):
            return rules.PASS
        places = [ord(letter) - ord("a") for letter in point.lower()]
        on_board = len(places) == 2 and all(0 <= place < self.size for place in places)
        return places[1] * self.size + places[0] if on_board else None

    def continued(self, state: State) -> State:
        late = state.plies > rules.MOST_PLIES - _LATE
        return state._replace(
            passes=np.minimum(state.passes, 1), plies=state.plies - late * np.int32(_LATE)
        )

    def skipped(self, state: State) -> State:
        after: Any = jax.device_get(self._pass(state))
        return self.continued(after._replace(passes=0 * after.passes))

    def winning_pass(self, state: State) -> int | None:
        return rules.PASS if state.passes[0] and self._lead(state)[0] > 0 else None

    def score(self, state: State) -> str:
        lead = np.asarray(self._lead(state))[0] * (-1) ** int(state.plies[0])
        return f"{'B' if lead > 0 else 'W'}+{abs(lead):g}"

    def record(
        self, actions: Sequence[int], seconds: Sequence[float], names: Sequence[str], result: str
    ) -> str:
        return as_sgf(actions, seconds, names, result)


class HexDialect(Dialect):
    """As HexGui speaks it."""

    size, komi, sgf_game = 11, 0.0, 11

    def __init__(self, game: Game) -> None:
        self.spoken = {"swap": "swap-pieces"}
        super().__init__(game)

    def skipped(self, state: State) -> State:
        steps = np.where(state.step_count == 0, 3, state.step_count + 1)  # step 1 offers the swap
        return state._replace(board=-state.board, step_count=steps.astype(np.int32))

    def score(self, state: State) -> str | None:
        return f"{'WB'[state.step_count[0] % 2]}+" if state.terminated[0] else None

    def record(
        self, actions: Sequence[int], seconds: Sequence[float], names: Sequence[str], result: str
    ) -> str:
        head, points = f"GM[{self.sgf_game}]CA[UTF-8]SZ[{self.size}]", map(self.vertex, actions)
        return write_sgf(head, names, result or f"{'WB'[len(actions) % 2]}+", [*points], seconds)


DIALECTS: dict[str, type[GoDialect | HexDialect]] = {"speed-go": GoDialect, "speed-hex": HexDialect}
