"""A team's game with a Public-LSTM's memory in its state.

That memory rests on public events alone, so supposing other cards leaves it true. To beliefs and
searches the network is then like one without a memory.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.games.protocol import State
from rtthink.games.team import Hand, TeamGame
from rtthink.games.weighted import WeightedGame
from rtthink.networks.blueprint import PublicLstm


class Remembered(NamedTuple):
    """A state, and the memory of those before it."""

    state: State
    memory: Array


@jax.tree_util.register_pytree_node_class
class Remembering(WeightedGame, TeamGame):
    """A game whose state carries a recurrent network's memory.

    `params` keep it, whichever weights choose the moves.
    """

    def __init__(self, game: TeamGame, network: PublicLstm, params: Any) -> None:
        self.game = game
        self._network = network
        self._params = params
        self.name = game.name
        self.num_actions = game.num_actions
        self.max_frames = game.max_frames
        self.perfect_score = game.perfect_score
        self.palette = game.palette
        self.glyphs = game.glyphs

    def tree_flatten(self) -> tuple[tuple[Any], tuple[TeamGame, PublicLstm]]:
        """The weights as the pytree's leaves, and the game and network as its static part."""
        return (self._params,), (self.game, self._network)

    @classmethod
    def tree_unflatten(
        cls, static: tuple[TeamGame, PublicLstm], leaves: tuple[Any]
    ) -> "Remembering":
        """The game that a compiled program sees."""
        return cls(*static, *leaves)

    def state_like(self) -> State:
        return jax.eval_shape(jax.vmap(self.reset), np.zeros((1, 2), np.uint32))

    def reset(self, key: Array) -> Remembered:
        return Remembered(self.game.reset(key), jnp.zeros(self._network.memory_size))

    def step(self, state: Remembered, action: Array) -> tuple[Remembered, Array]:
        after, reward = self.game.step(state.state, action)
        outputs: Any = self._network.apply(
            self._params, self.observe(state)[None], method="advance"
        )
        return Remembered(after, outputs[0][0]), reward

    def observe(self, state: Remembered) -> Array:
        return jnp.concatenate([self.game.observe(state.state), state.memory])

    def redraw(self, state: Remembered, key: Array) -> Remembered:
        return state._replace(state=self.game.redraw(state.state, key))

    def suppose(self, state: Remembered, places: Array, cards: Array) -> Remembered:
        return state._replace(state=self.game.suppose(state.state, places, cards))

    def shuffle(self, state: Remembered, key: Array) -> Remembered:
        return state._replace(state=self.game.shuffle(state.state, key))

    def legal(self, state: Remembered) -> Array:
        return self.game.legal(state.state)

    def terminal(self, state: Remembered) -> Array:
        return self.game.terminal(state.state)

    def advice(self, state: Remembered) -> Array | None:
        return self.game.advice(state.state)

    def seat(self, state: Remembered) -> Array:
        return self.game.seat(state.state)

    def hand(self, state: Remembered, seat: Array) -> Hand:
        return self.game.hand(state.state, seat)

    def unplayed(self, state: Remembered) -> Array:
        return self.game.unplayed(state.state)

    def deck(self, state: Remembered) -> Array:
        return self.game.deck(state.state)

    def describe(self, state: Remembered) -> dict[str, Array]:
        return self.game.describe(state.state)

    def picture(self, state: Remembered) -> Array:
        return self.game.picture(state.state)
