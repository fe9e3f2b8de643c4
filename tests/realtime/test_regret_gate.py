"""The committed gate that learns from probes."""

from dataclasses import replace

import numpy as np
import pytest
from toys import Puzzles, Stairs, ToyState, blank_planner, toy_spec, trained_weights

from rtthink import load_spec
from rtthink.arena.episodes.batched import play_episodes
from rtthink.realtime.committed.agent import PacedAgent
from rtthink.realtime.committed.gate.chooser import Gate
from rtthink.realtime.committed.gate.probes import option_regrets
from rtthink.realtime.committed.gate.regret_training import RegretLearner

pytestmark = pytest.mark.usefixtures("unoptimised")


def test_an_options_regret_adds_up_the_frames_that_it_leaves_to_the_reflex():
    # The reflex passes up 100 on each frame but the third, and the sixth is the last.
    pacing = {"pacing__options": (0, 4, 12), "pacing__simulations_per_frame": 4}
    spec = toy_spec(planner__discount=0.0, pacing__long_edges=False, gate__probe=4, **pacing)
    gate = Gate.untrained(blank_planner(Stairs(), spec), spec)
    states = ToyState(np.int32([0, 1, 2, 5]), np.ones((4, 2), np.uint32))
    regrets = option_regrets(gate, states, 4, np.random.default_rng(0))
    assert regrets.tolist() == [[100, 0, 200], [100, 0, 100], [0, 0, 100], [100, 0, 100]]


def played_after_training(**settings):
    sizes = {"gate__games": 64, "gate__decisions": 8, "gate__learning_rate": 1e-2}
    spec = toy_spec(
        planner__discount=0.0, pacing__options=(0, 16), gate__probe=4, **sizes, **settings
    )
    learner = RegretLearner(blank_planner(Puzzles(), spec))
    gate = replace(learner.gate, params=trained_weights(learner, 6))
    return play_episodes(PacedAgent("gate", gate.planner, gate), np.arange(16))


@pytest.mark.long
def test_it_searches_the_hard_states_as_far_as_its_share_or_its_cost_allows():
    # Half the puzzles are hard. The preview costs 2, the reflex 1, and a search 17.
    enough = played_after_training(gate__share=0.8)
    assert enough.returns.min() == 50 and enough.evaluations_per_step < 0.8 * 17
    assert played_after_training(gate__think_cost=0.02).returns.min() == 50
    assert played_after_training(gate__think_cost=0.2).evaluations_per_step == 3


def test_a_think_cost_takes_away_the_presets_share():
    assert load_spec("snake").gate.share == 0.5
    for cost in (0, 0.1):
        gate = load_spec("snake", overrides={"gate.think_cost": cost}).gate
        assert (gate.share, gate.probe, gate.think_cost) == (0, 0, cost)
