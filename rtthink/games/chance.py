"""Cheap random numbers for use inside a search, where JAX's generator would cost the most."""

import jax.numpy as jnp
from jax import Array


def scramble(seed: Array, index: Array) -> Array:
    """The `index`-th uint32 of a uint32 seed's stream. Its upper 24 bits are well mixed."""
    mixed = seed + index.astype(jnp.uint32) * jnp.uint32(0x9E3779B9)
    for shift, factor in ((16, 0x85EBCA6B), (13, 0xC2B2AE35)):
        mixed = (mixed ^ (mixed >> shift)) * jnp.uint32(factor)
    return mixed
