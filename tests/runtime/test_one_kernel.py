import jax
import jax.numpy as jnp
import numpy as np
import pytest

from rtthink import BestFirst, Edge, Node, grow_tree, plant_tree, read_tree
from rtthink.runtime.one_kernel import in_one_kernel, top_k_by_rank


@pytest.mark.parametrize("count", [1, 4, 12])
def test_ranking_gives_what_top_k_does_even_among_ties(count):
    scores = np.random.default_rng(0).choice(np.float32([-1e30, -1, 0, 2]), (50, 12))
    np.testing.assert_array_equal(top_k_by_rank(scores, count), jax.lax.top_k(scores, count))


def test_ranking_puts_nan_last():
    assert top_k_by_rank(np.float32([np.nan, 1, np.nan, 2]), 4)[1].tolist() == [3, 1, 0, 2]


def test_a_kernel_computes_what_its_function_does():
    def collatz_steps(start):
        factors = jnp.asarray(np.array([3, 1]))

        def step(carry):
            number, steps = carry
            return jnp.where(number % 2, factors[0] * number + factors[1], number // 2), steps + 1

        return in_one_kernel(lambda: jax.lax.while_loop(lambda now: now[0] > 1, step, (start, 0)))

    assert jax.jit(collatz_steps)(27)[1] == 111
    assert jax.jit(lambda: collatz_steps(jnp.int32(6)))()[1] == 8


def test_a_tree_of_constants_compiles():
    def node(place):
        count = len(place)
        return Node(place, jnp.zeros((count, 7)), jnp.sin(1.0 * place), jnp.ones((count, 7), bool))

    def transition(place, action):
        return Edge(1.0 * action, jnp.ones(len(place)), place < 0), node(place + action)

    def nodes():
        rule = BestFirst(narrow=8, stride=3)
        tree = grow_tree(plant_tree(node(jnp.zeros(1, int)), rule, 32), transition, rule, 20)
        return read_tree(tree, rule).visits.sum()

    assert jax.jit(nodes)() == 19
