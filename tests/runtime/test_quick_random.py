"""The quick generator's draws are uniform, and unrelated between keys."""

import jax
import numpy as np
from scipy import stats

from rtthink.runtime.quick_random import quick_key


def test_neighbouring_keys_and_their_children_draw_unrelated_uniform_numbers():
    roots = [quick_key(np.uint32(raw)) for raw in ([0, 0], [0, 1], [1, 0], [1, 1])]
    keys = list(roots)
    for root in roots:
        keys += [*jax.random.split(root), *(jax.random.fold_in(root, index) for index in (0, 1))]
    draws = np.array([jax.random.uniform(key, (10_000,)) for key in keys])
    assert stats.kstest(draws.ravel(), "uniform").pvalue > 0.001
    with_next = np.concatenate([draws[:, :-1], draws[:, 1:]])
    assert np.abs(np.corrcoef(with_next) - np.eye(len(with_next))).max() < 0.05
