"""Actions as networks read and write them: real values from -1 to 1, and then one-hot choices."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.worlds.action_parts import ActionParts


class ActionCodes:
    """Converts between a batch of the world's actions and their codes, [B, width].

    An `ends` is [parts, 2]: the values of each real part whose codes are -1 and 1.
    """

    def __init__(self, parts: ActionParts) -> None:
        self.parts = parts
        self._real = np.flatnonzero(~parts.is_choice)
        self._choices = np.flatnonzero(parts.is_choice)
        self.reals = len(self._real)
        self.choice_sizes = [parts.sizes[index] for index in self._choices]
        self.width = self.reals + sum(self.choice_sizes)

    def encode(self, actions: Any, ends: Any = None) -> Any:
        """The codes of numbered actions, or of rows. NumPy's arrays stay NumPy's."""
        library = np if isinstance(actions, np.ndarray) and ends is None else jnp
        if self.parts.numbered:
            pieces = []
            places = list(library.unravel_index(actions, self.parts.sizes))
        else:
            middle, reach = self._middle_and_reach(self.parts.first_ends if ends is None else ends)
            pieces = [(actions[:, self._real] - middle) / library.maximum(reach, 1e-30)]
            places = [library.round(actions[:, i] - self.parts.low[i]) for i in self._choices]
        for place, size in zip(places, self.choice_sizes, strict=True):
            pieces.append((place[:, None] == np.arange(size)).astype(np.float32))
        return library.concatenate(pieces, -1)

    def decode(self, codes: Array, ends: Any) -> Array:
        """The rows, for actions that are not numbered."""
        middle, reach = self._middle_and_reach(ends)
        columns = [middle + reach * codes[:, : self.reals]]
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

    def _middle_and_reach(self, ends: Any) -> tuple[Any, Any]:
        low, high = ends[self._real].T / 2  # halved first, or the widest would overflow
        return low + high, high - low
