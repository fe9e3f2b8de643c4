import numpy as np
import pytest
from scipy import stats

from rtthink.arena.statistics import count_independent, estimate, shares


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


def test_only_samples_that_nothing_varies_are_repeats():
    signatures, clocks = np.array([7, 7, 7, 7, 8, 8, 8, 9]), np.array([1, 1, 1, 1, 2, 2, 2, 2])
    assert shares(signatures, clocks).tolist() == [0.25] * 4 + [1] * 4
    assert count_independent(signatures) == 8 and count_independent(signatures[:4]) == 1
