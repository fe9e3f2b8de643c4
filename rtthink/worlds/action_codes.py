"""Actions as networks read and write them: real values from -1 to 1, and then one-hot choices."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.worlds.action_parts import ActionParts


class ActionCodes:
    """Converts between a batch of the world's actions and their codes, [B, width]."""

    def __init__(self, parts: ActionParts) -> None:
        self.parts = parts
        self._real = np.flatnonzero(~parts.is_choice)
        self._choices = np.flatnonzero(parts.is_choice)
        ends = np.reshape([parts.parts[index].finite_bounds for index in self._real], (-1, 2))
        self._middle = ends.mean(-1)
        self._reach = (ends[:, 1] - ends[:, 0]) / 2
        self.reals = len(self._real)
        self.choice_sizes = [parts.sizes[index] for index in self._choices]
        self.width = self.reals + sum(self.choice_sizes)

    def encode(self, actions: Array) -> Array:
        """The codes of numbered actions, or of rows."""
        if self.parts.numbered:
            places = jnp.unravel_index(actions, self.parts.sizes)
            return jnp.concatenate(list(map(jax.nn.one_hot, places, self.choice_sizes)), -1)
        pieces = [(actions[:, self._real] - self._middle) / np.maximum(self._reach, 1e-30)]
        for index, size in zip(self._choices, self.choice_sizes, strict=True):
            pieces.append(
                jax.nn.one_hot(
                    jnp.int32(jnp.round(actions[:, index] - self.parts.low[index])), size
                )
            )
        return jnp.concatenate(pieces, -1)

    def decode(self, codes: Array) -> Array:
        """The rows, for actions that are not numbered."""
        columns = [self._middle + self._reach * codes[:, : self.reals]]
        for index, flags in zip(self._choices, self.by_choice(codes), strict=True):
            columns.append(self.parts.low[index] + flags.argmax(-1, keepdims=True))
        order = np.argsort(np.concatenate([self._real, self._choices]))
        return jnp.concatenate(columns, -1, dtype=jnp.float32)[:, order]

    def by_choice(self, codes: Array) -> list[Array]:
        """The columns of each part that is a choice."""
        ends = self.reals + np.cumsum(self.choice_sizes, dtype=int)
        return [
            codes[:, end - size : end] for end, size in zip(ends, self.choice_sizes, strict=True)
        ]

    def allowed(self, legal: Array) -> list[Array]:
        """Each choice's mask, from the table of an action that is not numbered."""
        table = legal.reshape(len(legal), *self.parts.table_shape)
        return [table[:, index, : self.parts.sizes[index]] for index in self._choices]
