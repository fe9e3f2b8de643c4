"""The learned model says what chance can do, and where it does not know."""

import gymnasium
import numpy as np
import pytest
from gymnasium import spaces
from small_policies import learn

from rtthink.models.learned import measuring


class Drift(gymnasium.Env):
    """Its first feature moves by the action, and its second by normal noise of deviation 0.3."""

    observation_space, action_space = spaces.Box(-np.inf, np.inf, (2,)), spaces.Box(-1, 1, (1,))

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.state, self.frame = self.np_random.uniform(-1, 1, 2), 0
        return self.state, {}

    def step(self, action):
        self.state = 0.8 * self.state + [0.2 * action[0], 0.3 * self.np_random.normal()]
        self.frame += 1
        return self.state, -abs(self.state[0]), False, self.frame == 40, {}


@pytest.mark.long
def test_chance_is_told_from_doubt_and_errors_are_reported_by_horizon():
    curve = []
    policy = learn(Drift(), 2048, callback=lambda progress: curve.append(progress.figures))
    weights, model = policy.planner.params, policy.planner.model.networks.model

    def forecast(place):
        view = policy.planner.game.state_of(np.array(place), 0).view
        return model.forecast(weights.model["members"], weights.scales, view, np.float32([[0.1]]))

    seen, unseen = forecast([0.1, 0.2]), forecast([-6, 8])
    reached = (seen.view.observation + weights.scales.origin)[0, :2]
    np.testing.assert_allclose(reached, [0.1, 0.16], atol=0.06)
    assert seen.chance[0, 0] < 0.02 and seen.chance[0, 1] == pytest.approx(0.3, rel=0.25)
    assert unseen.doubt[0, 0] > 5 * seen.doubt[0, 0]
    # Noise that no model can foretell adds up: to 0.3 / sqrt(1 - 0.8 ** 2), in one feature of two.
    errors = [curve[-1][f"model_error_{frames}"] for frames in (1, 10)]
    expected = np.array([0.3, 0.5]) * np.sqrt(2 / np.pi) / 2 / weights.scales.spread[1]
    np.testing.assert_allclose(errors, expected, rtol=0.25)


def test_each_kind_of_column_is_measured_without_its_wild_readings():
    draw = np.random.default_rng(0)
    rare = np.arange(400) % 100 == 0
    columns = [draw.normal(3, 2, 400), 7 + 0.5 * rare, 0.1 * draw.integers(5, size=400), 0 * rare]
    rows = np.column_stack(columns)
    rows[77, :3] = 9999
    found = measuring._columns(rows[:-1], rows[1:], rows.min(0), rows.max(0))
    assert found.is_flag.tolist() == [False, True, False, False]
    assert found.grain == pytest.approx([0, 0.5, 0.1, 0])
    assert found.high == pytest.approx([np.delete(columns[0], 77).max(), 7.5, 0.4, 0])
    assert found.mean[0] == pytest.approx(3, abs=0.2) and 2 < found.spread[0] < 3
    assert found.spread[3] == measuring.HIDDEN
