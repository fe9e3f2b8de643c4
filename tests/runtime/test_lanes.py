import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtthink.runtime import lanes

pytestmark = pytest.mark.usefixtures("unoptimised")


@given(st.integers(1, 3000), st.integers(1, 500))
def test_chunks_cover_the_lanes_with_little_padding(count, largest):
    sizes = lanes.chunk_sizes(count, largest)
    assert sum(sizes[:-1]) < count <= sum(sizes) <= 1.25 * count
    assert max(sizes) <= largest


@given(st.lists(st.integers(0, 4), min_size=1, max_size=300))
def test_grouped_work_comes_back_in_order(groups):
    groups = np.array(groups)
    rows = np.arange(len(groups))
    result = lanes.map_groups(lambda group, chunk: 10 * chunk + group, rows, groups, 64)
    np.testing.assert_array_equal(result, 10 * rows + groups)


@pytest.mark.parametrize("share", [0.0, 0.1, 1.0])
def test_renewing_some_rows_equals_choosing_between_all(share):
    rows, old = np.random.default_rng(0).random(50) < share, np.arange(100).reshape(50, 2)
    renewed = jax.jit(lambda: lanes.renew(rows, lambda x: -x, jnp.array(old), jnp.array(old)))()
    np.testing.assert_array_equal(renewed, np.where(rows[:, None], -old, old))
