import jax.numpy as jnp
import numpy as np
import optax
import pytest

from rtthink.learning.muon import muon, orthogonalised


@pytest.mark.parametrize("shape", [(6, 40), (40, 6), (2, 20, 6)])
def test_a_step_keeps_its_singular_vectors_and_evens_their_values(shape):
    step = np.random.default_rng(0).normal(size=shape) * np.geomspace(1, 20, shape[-1])
    left, _, right = np.linalg.svd(step.reshape(-1, shape[-1]), full_matrices=False)
    values = left.T @ orthogonalised(jnp.array(step)).reshape(-1, shape[-1]) @ right.T
    np.testing.assert_allclose(values, np.diag(np.diag(values)), atol=1e-3)
    assert 0.6 < np.diag(values).min() < np.diag(values).max() < 1.3


def test_it_descends_and_leaves_alone_what_has_no_gradient():
    optimiser, params = muon(lambda _: 0.1, 0.0), {"a": jnp.zeros(2), "b": jnp.ones((3, 2))}
    gradient = {"a": jnp.array([3.0, -4.0]), "b": jnp.zeros((3, 2))}
    after = optax.apply_updates(
        params, optimiser.update(gradient, optimiser.init(params), params)[0]
    )
    np.testing.assert_allclose(after["a"], [-0.06, 0.08], rtol=1e-5)
    np.testing.assert_array_equal(after["b"], 1)
