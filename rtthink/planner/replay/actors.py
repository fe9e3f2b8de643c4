"""A replay planner's weights as the player of a live world."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.models.dynamics import View
from rtthink.models.learned.experience import blank_frames
from rtthink.models.learned.scales import Scales
from rtthink.planner.replay.collector import Actor
from rtthink.planner.replay.networks import Networks, Params
from rtthink.runtime.compiling import jit
from rtthink.runtime.quick_random import quick_key


def actor_of(
    networks: Networks, params: Params, scales: Scales, draw: np.random.Generator | None = None
) -> Actor:
    """With a generator it plays as in training, and with none as well as it can."""
    act = partial(_actions, networks, *jax.device_put((params, scales)))

    def actor(view: View, _: Any) -> np.ndarray:
        rows = (view.observation - scales.origin).astype(np.float32)
        return np.asarray(act(View(rows, view.legal), draw and int(draw.integers(2**31))))

    return actor


def compile_actors(networks: Networks, params: Params, scales: Scales) -> None:
    """Do now what a world that keeps its own time would otherwise wait for."""
    blank = blank_frames(networks.layout, 1)
    nothing: Any = None
    for draw in (np.random.default_rng(0), None):
        actor_of(networks, params, scales, draw)(View(blank.observation, blank.legal), nothing)


@partial(jit, static_argnums=0)
def _actions(
    networks: Networks, params: Params, scales: Scales, view: View, seed: Array | None
) -> Array:
    key = None if seed is None else quick_key(jnp.full(2, seed, jnp.uint32))
    return networks.policy.act(params, scales, view, key)
