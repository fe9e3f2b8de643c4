"""New scales change nothing that a planner computes."""

import jax
import numpy as np
import pytest

from rtthink import load_spec, make_game
from rtthink.models.dynamics import View
from rtthink.planner.replay.networks import Networks
from rtthink.planner.replay.rescaling import rescaled

pytestmark = pytest.mark.usefixtures("unoptimised")


@pytest.mark.parametrize("env", ["CartPole-v1", "Pendulum-v1"])
def test_actions_values_and_forecasts_stay_as_they_were(env):
    spec = load_spec(f"gymnasium:{env}", "smoke")
    game = make_game(spec)
    networks = Networks(game.spaces, spec)
    draw = np.random.default_rng(0)
    shapes = jax.eval_shape(networks.initial_weights, jax.random.PRNGKey(0))
    weights = jax.tree.map(lambda leaf: draw.normal(0, 0.1, leaf.shape).astype(leaf.dtype), shapes)

    def some_scales():
        mean, spread, change = np.float32(draw.uniform(0.5, 2, (3, networks.layout.width)))
        return weights.scales._replace(
            mean=mean,
            spread=spread,
            change=change,
            low=mean - 99,
            high=mean + 99,
            grain=0 * mean,
            is_flag=mean < 0,
            action_ends=networks.codes.parts.first_ends,
            reward_unit=np.float32(draw.uniform(0.5, 2)),
        )

    observations = np.float32(draw.normal(size=(8, networks.layout.width)))
    view = View(observations, np.ones((8, game.num_actions), bool))

    @jax.jit
    def computed(weights):
        action = networks.appraise(weights, view).action
        step = networks.imagine(weights, view, action)
        worth = weights.scales.reward_unit * step.q_value
        return action, step.forecast.view.observation, step.forecast.termination, worth

    old = weights._replace(scales=some_scales())
    scales = some_scales()
    new = rescaled(networks.layout, old, scales, old.scales.reward_unit / scales.reward_unit)
    for before, after in zip(computed(old), computed(new), strict=True):
        np.testing.assert_allclose(after, before, atol=1e-4)
    assert not np.allclose(computed(old._replace(scales=scales))[1], computed(old)[1], atol=1e-2)
