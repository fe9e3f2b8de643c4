import numpy as np
import optax
import pytest

from rtthink.learning.clipping import clip_by_global_norm


@pytest.mark.parametrize("largest", [1.0, 100.0])
def test_it_clips_as_optax_does(largest):
    gradient = {"kernel": np.float32([[1, -2], [2, 0]]), "bias": np.float32([4])}
    ours, theirs = clip_by_global_norm(largest), optax.clip_by_global_norm(largest)
    assert ours.init(gradient) == theirs.init(gradient)
    found, expected = (each.update(gradient, each.init(gradient))[0] for each in (ours, theirs))
    for name in gradient:
        np.testing.assert_allclose(found[name], expected[name], rtol=1e-6)
