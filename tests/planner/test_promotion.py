"""New weights are offered only once they have won a match in the world."""

import numpy as np
import pytest

from rtthink.planner.replay.collector import EndedEpisode
from rtthink.planner.replay.promotion import Promotion

SHORT = [EndedEpisode(0.0, 10)]


def offered(promotion, holder, newest, steps):
    return promotion.offered(holder, newest, SHORT, steps, np.inf, np.random.default_rng(0))


def play_match(holder, candidate, luck):
    """Weights score their own value, and the candidate also `luck` in each round in turn."""
    promotion = Promotion(lambda weights: weights, max_frames=10)
    leader = offered(promotion, holder, candidate, 10_000)
    rounds = 0
    while promotion.waiting:
        while promotion.waiting:
            fixture = promotion.waiting.popleft()
            score = fixture.actor + float(fixture.key[1])  # seeds differ by far more than weights
            fixture.played = EndedEpisode(score + luck[rounds] * (fixture.actor == candidate), 10)
        rounds += 1
        leader = offered(promotion, leader, 0.0, 10_000 + rounds)
    return leader, rounds


@pytest.mark.parametrize(
    ("candidate", "luck", "winner", "rounds"),
    [(3.0, (0, 0, 0, 0), 3.0, 4), (1.0, (0, 0, 0, 0), 2.0, 1), (1.0, (2, 1.5, 0, 0), 2.0, 4)],
)
def test_the_better_weights_are_offered_and_a_loser_is_soon_out(candidate, luck, winner, rounds):
    assert play_match(2.0, candidate, luck) == (winner, rounds)


def test_a_run_too_short_for_a_match_offers_the_newest():
    promotion = Promotion(lambda weights: weights, max_frames=10)
    assert offered(promotion, 2.0, 1.0, 500) == 1.0 and not promotion.waiting


def test_weights_that_trained_best_before_any_match_take_back_the_lead():
    promotion = Promotion(lambda weights: weights, max_frames=10)
    for weights in (1.0, 5.0, 2.0):
        assert promotion.untried(weights, [EndedEpisode(weights, 10)] * 8) == weights
    leader = offered(promotion, 2.0, 2.0, 10_000)
    assert leader == 2.0
    while promotion.waiting:
        while promotion.waiting:
            fixture = promotion.waiting.popleft()
            fixture.played = EndedEpisode(fixture.actor, 10)
        leader = offered(promotion, leader, 0.0, 10_001)
    assert leader == 5.0
