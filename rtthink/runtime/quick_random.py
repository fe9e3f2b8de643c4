"""Random numbers for a loop of small updates, from a hash of a key and a counter.

On a CPU, JAX's own generators take a fifth of such an update, and much of its compilation.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.random import define_prng_impl

_GOLDEN_RATIO = np.uint32(0x9E3779B9)


def _mixed(word: Array) -> Array:
    """The constants are those of Chris Wellons's `lowbias32`."""
    word = (word ^ word >> 16) * np.uint32(0x7FEB352D)
    word = (word ^ word >> 15) * np.uint32(0x846CA68B)
    return word ^ word >> 16


def _bits(key: Array, width: int, shape: tuple[int, ...]) -> Array:
    counter = jnp.arange(math.prod(shape), dtype=jnp.uint32).reshape(shape)
    return _mixed(_mixed(key[0] + _GOLDEN_RATIO * counter) ^ key[1]).astype(f"uint{width}")


def _fold_in(key: Array, number: Array | int) -> Array:
    return _mixed(key + _mixed(key[::-1] ^ _GOLDEN_RATIO * jnp.uint32(number + 1)))


_GENERATOR = define_prng_impl(
    key_shape=(2,),
    seed=lambda seed: jnp.full(2, seed, jnp.uint32),
    split=lambda key, shape: _bits(~key, 32, (*shape, 2)),
    random_bits=_bits,
    fold_in=_fold_in,
    name="rtthink",
)


def quick_key(key: Array) -> Array:
    """A key for the quick generator, from a raw one, [2] uint32."""
    quick: Array = jax.random.wrap_key_data(key, impl=_GENERATOR)
    return quick
