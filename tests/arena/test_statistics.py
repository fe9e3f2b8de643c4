import numpy as np
import pytest
from scipy import stats

from rtthink.arena.statistics import estimate


def test_intervals_match_scipy():
    samples = np.random.default_rng(0).normal(1, 2, 9)
    found, expected = estimate(samples), stats.ttest_1samp(samples, 0).confidence_interval()
    np.testing.assert_allclose((found.low, found.high, found.se), (*expected, stats.sem(samples)))
    assert estimate(np.array([3.0])) == (3, None, None, None)


def test_a_sweep_has_the_exact_binomial_interval_and_repeats_count_once():
    exact = stats.binomtest(20, 20).proportion_ci()
    assert estimate(np.ones(20), span=(0, 1))[2:] == pytest.approx(exact)
    assert estimate(np.ones(400), 20, (0, 1))[2:] == pytest.approx(exact)
    assert estimate(np.full(30, 1390.0), 1) == (1390, None, None, None)
    assert estimate(np.tile([0.0, 1, 2, 3], 100), 4).se == pytest.approx(5**0.5 / 4, rel=0.01)
