"""Every learner takes a limit of time for the value of the state that it leaves."""

import jax.numpy as jnp
import numpy as np
import pytest
from toys import Toy, blank_planner, toy_spec

from rtthink.realtime.committed.gate import rollouts
from rtthink.realtime.committed.gate.chooser import Gate
from rtthink.rl_search.blueprints.model import BlueprintModel
from rtthink.rl_search.blueprints.ppo import PpoLearner
from rtthink.training.running_games import new_games
from rtthink.worlds.game_world import GameWorld

pytestmark = pytest.mark.usefixtures("unoptimised")


class Ladder(Toy):
    """Each step pays 1. After two it dies, or its own time is up, or ours is."""

    def __init__(self, end):
        self.end, self.max_frames = end, 2 if end == "our limit" else 50

    def step(self, state, action):
        return state._replace(position=state.position + 1), jnp.float32(1)

    def terminal(self, state):
        return (state.position >= 2) & (self.end != "our limit")

    def truncated(self, state):
        return jnp.bool_(self.end == "its limit")


# A state is worth ten times its position, and the discount is a half.
ENDS = pytest.mark.parametrize(
    ("end", "last"), [("death", 1), ("its limit", 11), ("our limit", 11)]
)


@ENDS
def test_a_blueprint(monkeypatch, end, last):
    def predict(self, params, view):
        return jnp.zeros(view.legal.shape), 10.0 * view.observation.argmax(-1)

    monkeypatch.setattr(BlueprintModel, "predict", predict)
    sizes = {"ppo__games": 1, "ppo__steps": 2, "ppo__minibatches": 1}
    learner = PpoLearner(
        Ladder(end), toy_spec(planner__model="ppo", blueprint__discount=0.5, **sizes)
    )
    keys, actor = np.zeros((1, 2), np.uint32), learner.actor(None, 0)
    _, played, _ = learner._play(
        learner.model, None, actor, new_games(learner.game, keys).now, keys
    )
    assert (played.reward.ravel().tolist(), played.discount.ravel().tolist()) == (
        [1, last],
        [0.5, 0],
    )


@ENDS
def test_a_gate(monkeypatch, end, last):
    def predict(self, inputs):
        return np.array([[0.0, -np.inf]]), 10.0 * inputs.observation.argmax(-1)

    monkeypatch.setattr(Gate, "predict", predict)
    spec = toy_spec(gate__discount=0.5, gate__decisions=2, pacing__options=(0, 1))
    gate = Gate.untrained(blank_planner(Ladder(end), spec), spec)
    draw = np.random.default_rng(0)
    _, choices, _ = rollouts.roll_out(
        gate, spec.gate, rollouts.new_games(GameWorld(gate.planner.model.game), 1, draw), draw
    )
    assert (choices.reward.ravel().tolist(), choices.discount.ravel().tolist()) == (
        [1, last],
        [0.5, 0],
    )
