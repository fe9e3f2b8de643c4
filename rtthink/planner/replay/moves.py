"""The edges of a node: numbered actions as they are, or else a few changes to the policy's own."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.linalg import hadamard

from rtthink.worlds.action_codes import ActionCodes

_MOST_DIRECTIONS = 8
_MOST_SWITCHES = 8
_PUSH = 0.25  # of a real value's half range
_FINE_AND_COARSE = (0.3, 2.0)  # times that, where there are few directions


class Pushes:
    """Move 0 is the policy's action. Each other pushes its real values, or switches one choice.

    The pushes are the same in every state, so a move means the same where the world departs a
    little from the model.
    """

    def __init__(self, codes: ActionCodes) -> None:
        self._codes = codes
        directions = _directions(codes.reals)
        switches = min(len(codes.choice_sizes), _MOST_SWITCHES)
        pushes = [np.zeros((1, codes.reals)), directions, -directions]
        self._pushes = _PUSH * np.concatenate([*pushes, np.zeros((switches, codes.reals))])
        self.count = len(self._pushes)
        self._first_switch = self.count - switches

    def action(self, usual: Array, ends: Array, logits: list[Array], move: Array) -> Array:
        """The rows that those moves make of the `usual` ones. `logits` are each choice's."""
        codes = self._codes
        code = codes.encode(usual, ends)
        pushed = code[:, : codes.reals] + jnp.asarray(self._pushes, jnp.float32)[move]
        pieces = [jnp.clip(pushed, -1, 1)]
        if logits:  # the choices that the policy is least sure of are the ones to switch
            best = [jax.lax.top_k(jnp.pad(part, ((0, 0), (0, 1)), "minimum"), 2) for part in logits]
            gaps = jnp.stack([scores[:, 0] - scores[:, 1] for scores, _ in best], -1)
            switched = gaps.argsort(-1).argsort(-1) == (move - self._first_switch)[:, None]
            for part, (scores, places) in enumerate(best):
                size = codes.choice_sizes[part]
                may = switched[:, part] & (scores[:, 1] > -1e6) & (places[:, 1] < size)
                pieces.append(jax.nn.one_hot(jnp.where(may, places[:, 1], places[:, 0]), size))
        return codes.decode(jnp.concatenate(pieces, -1), ends)


def _directions(reals: int) -> np.ndarray:
    """Patterns of signs that are as near to orthogonal as they can be, [directions, reals]."""
    order = 1 << max(reals - 1, 0).bit_length()
    signs = hadamard(order)[: min(order, _MOST_DIRECTIONS) if reals else 0, :reals]
    if order > _MOST_DIRECTIONS:  # the first rows would repeat themselves along a long action
        signs = signs * np.random.default_rng(0).choice([-1, 1], signs.shape)
    if 2 * order < _MOST_DIRECTIONS:
        return np.concatenate([size * signs for size in _FINE_AND_COARSE])
    return np.asarray(signs, float)
