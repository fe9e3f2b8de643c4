"""New weights are offered only once they have won a match in the world."""

import numpy as np
import pytest

from rtthink.planner.replay.collector import EndedEpisode
from rtthink.planner.replay.promotion import Promotion

SHORT = [EndedEpisode(0.0, 10)]


def offered(promotion, holder, newest, steps):
    return promotion.offered(holder, newest, SHORT, steps, np.inf, np.random.default_rng(0))


@pytest.mark.parametrize(("holder", "candidate"), [(2.0, 1.0), (1.0, 2.0)])
def test_the_better_weights_are_offered_though_seeds_differ_by_far_more(holder, candidate):
    promotion = Promotion(lambda weights: weights, max_frames=10)  # they score their own value
    assert offered(promotion, holder, candidate, 10_000) == holder and promotion.waiting
    for fixture in promotion.waiting:
        fixture.played = EndedEpisode(fixture.actor + float(fixture.key[1]), 10)
    assert offered(promotion, holder, 0.0, 10_500) == 2.0


def test_a_run_too_short_for_a_match_offers_the_newest():
    promotion = Promotion(lambda weights: weights, max_frames=10)
    assert offered(promotion, 2.0, 1.0, 500) == 1.0 and not promotion.waiting
