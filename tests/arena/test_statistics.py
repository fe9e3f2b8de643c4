import numpy as np
from scipy import stats

from rtthink.arena.statistics import estimate


def test_intervals_match_scipy():
    samples = np.random.default_rng(0).normal(1, 2, 9)
    found, expected = estimate(samples), stats.ttest_1samp(samples, 0).confidence_interval()
    np.testing.assert_allclose((found.low, found.high, found.se), (*expected, stats.sem(samples)))
    assert estimate(np.array([3.0])) == (3, None, None, None)
