"""What a GPU would run, tried on the CPU."""

import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from rtthink import (
    BestFirst,
    Chance,
    Edge,
    Gumbel,
    Node,
    grow_tree,
    keep_subtree,
    plant_tree,
    tree_search,
)
from rtthink.runtime import lanes
from rtthink.runtime.callback import on_host

PLACES = jnp.zeros(128, int)  # enough lanes for a backup in stages


def node(place):
    count = len(place)
    return Node(place, jnp.zeros((count, 2)), jnp.zeros(count), jnp.ones((count, 2), bool))


def transition(place, action):
    return Edge(1.0 * action, 0.9 + 0 * place, place > 3), node(place + action)


def fresh(place, chance=None):
    return tree_search(node(place), transition, Gumbel(), 8, 8, chance=chance)


def with_outcomes(place):
    return fresh(place, Chance(lambda place, _: place, lambda place: place))


def kept(place):
    tree = grow_tree(plant_tree(node(place), BestFirst(), 16), transition, BestFirst(), 8)
    return keep_subtree(tree, BestFirst(), place, node(place))


def renewed(place):
    return lanes.renew(place > 0, jnp.negative, place, place)


@pytest.mark.parametrize("program", [fresh, with_outcomes, kept, renewed])
def test_no_scatter_would_become_a_serial_loop(program):
    text = jax.jit(program).lower(PLACES).as_text()
    scatters = re.findall(r'"stablehlo.scatter".*', text)
    assert scatters and all("unique_indices = true" in line for line in scatters)


@pytest.mark.parametrize("backend", ["cpu", "gpu"])
def test_the_host_is_given_numpy_arrays(backend, monkeypatch):
    monkeypatch.setattr(jax, "default_backend", lambda: backend)
    given = []

    def total(pair):
        given.extend(map(type, pair))
        return pair[0] + pair[1]

    def call(number):
        like = jax.ShapeDtypeStruct((), jnp.int32)
        return on_host(total, like, (number, 2 * number), vmap_method="broadcast_all")

    assert jax.jit(jax.vmap(call))(jnp.arange(3)).tolist() == [0, 3, 6]
    assert given == [np.ndarray] * 2
