"""Q-value fine-tuning, against games solved by hand."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from toys import Toy, ToyState, toy_spec

from rtthink.rl_search.blueprints.model import BlueprintModel
from rtthink.rl_search.searches import value_search
from rtthink.rl_search.teams import sparta
from rtthink.runtime import lanes
from rtthink.specs.blueprint_searches import QSearchSpec, SpartaSpec

pytestmark = pytest.mark.usefixtures("unoptimised")


class Hunt(Toy):
    """Two partners choose in turn. Both hares (0) pay 1, both stags 2, and a mixture nothing."""

    def step(self, state, action):
        first = state.position == 0
        reward = ~first * (action == state.position - 1) * (1.0 + action)
        return state._replace(position=jnp.where(first, 1 + action, 3)), reward

    def terminal(self, state):
        return state.position == 3


@pytest.mark.long
def test_only_a_joint_search_finds_a_joint_deviation():
    model = BlueprintModel.of(
        Hunt(), toy_spec(planner__model="q-learning", blueprint__discount=1.0)
    )
    hares = model.initial_params(jax.random.PRNGKey(0))
    hares["params"]["Dense_0"]["linear"]["bias"] = jnp.array([0.5, 0.5, -0.5])
    keys = np.ones((160, 2), np.uint32)
    starts = ToyState(np.zeros(160, np.int32), keys)
    replay = value_search.blueprint_replay(model, 16, hares, keys[0])

    def gain(stride, agreed=None):
        sizes = {"horizon": 2 // stride, "epsilon": 0.8, "updates": 200, "learning_rate": 0.01}
        spec = QSearchSpec(**sizes)
        given = hares, replay, starts, keys[0], agreed
        return value_search.tune_values(model, spec, stride, *given).gain

    assert (gain(stride=2), gain(stride=1)) == (0, 1)
    # Once the partner has agreed to hunt stags, a private search joins it.
    stags = jax.tree.map(jnp.copy, hares)
    stags["params"]["Dense_0"]["linear"]["bias"] = jnp.array([0.5, -0.5, 0.5])
    assert gain(2, value_search.Agreed(hares, stags)) == 2
    assert gain(2, value_search.Agreed(stags, stags)) == 0
    deal, legal = lambda count: lanes.take(starts, slice(count)), np.ones(2, bool)
    assert sparta.best_action(model, SpartaSpec(), hares, deal, legal, usual=0)[0] == 0
    assert sparta.best_action(model, SpartaSpec(), hares, deal, legal, usual=1)[0] == 0
    assert sparta.best_action(model, SpartaSpec(threshold=1), hares, deal, legal, usual=1)[0] == 1


class Signal(Toy):
    """The first sees a coin (0 or 1) and names a side (2 or 3). The second is paid for the coin."""

    def reset(self, key):
        return ToyState(jnp.int32(key[0] % 2), key)

    def step(self, state, action):
        first = state.position < 2
        reward = ~first * (action == state.key[0] % 2) * (1.0 + action)
        return state._replace(position=jnp.where(first, 2 + action, 4)), reward

    def terminal(self, state):
        return state.position == 4


@pytest.mark.mostly_long
@pytest.mark.parametrize(("early_epsilon", "still_listens"), [(None, False), (0.3, True)])
def test_a_reply_that_is_learnt_from_random_moves_forgets_what_they_mean(
    early_epsilon, still_listens
):
    spec = toy_spec(planner__model="q-learning", blueprint__discount=1.0, network__widths=[12])
    model = BlueprintModel.of(Signal(), spec)
    honest = jax.tree.map(jnp.zeros_like, model.initial_params(jax.random.PRNGKey(0)))
    honest["params"]["Mlp_0"]["Dense_0"]["linear"]["kernel"] = jnp.eye(12)
    honest["params"]["Dense_0"]["linear"]["kernel"] = jnp.tile(jnp.eye(2, 3, 1), (6, 1))
    keys = np.repeat(np.arange(160, dtype=np.uint32), 2).reshape(-1, 2)
    replay = value_search.blueprint_replay(model, 16, honest, keys[0])
    sizes = {"horizon": 2, "rollouts": 512, "learning_rate": 0.02, "replay_share": 0}
    search = QSearchSpec(**sizes, epsilon=1, early_epsilon=early_epsilon)
    starts = jax.vmap(model.game.reset)(keys)
    tuned = value_search.tune_values(model, search, 1, honest, replay, starts, keys[0]).params
    told_tails = ToyState(np.array([2]), keys[:1])
    assert (model.greedy(tuned, told_tails)[0] == 0) == still_listens


def test_the_global_buffer_deals_a_new_game_whenever_one_ends():
    class Dealt(Toy):
        def step(self, state, action):
            return state, jax.random.uniform(state.key)

        def terminal(self, state):
            return jnp.bool_(True)

    model = BlueprintModel.of(Dealt(), toy_spec(planner__model="q-learning"))
    key = jax.random.PRNGKey(0)
    replay = value_search.blueprint_replay(model, 64, model.initial_params(key), key)
    assert len(np.unique(replay.reward)) == 64


def test_sparta_prunes_what_is_two_standard_errors_behind():
    noise = np.tile([1.0, -1], 50)  # its standard error is 0.1
    returns = np.array([0 * noise, 1 + 0 * noise, 0.85 + noise, 0.75 + noise])
    assert sparta.contenders(returns, 0.05).tolist() == [True, True, True, False]
    assert sparta.contenders(returns, 1.02).tolist() == [True, False, True, False]


class Wait(Toy):
    """The first action is paid for on the third frame, times a stake that was dealt."""

    def step(self, state, action):
        position = jnp.where(state.position == 0, 1 + action, state.position + 2)
        reward = (position > 4) * (position - 4) * jnp.float32(state.key[0])
        return state._replace(position=position), reward

    def terminal(self, state):
        return state.position > 4


def test_copies_that_moved_alike_share_one_tail_and_each_gets_its_return():
    spec = toy_spec(planner__model="q-learning", blueprint__discount=1.0)
    model, key = BlueprintModel.of(Wait(), spec), jax.random.PRNGKey(0)
    params = model.initial_params(key)
    stakes = np.repeat(np.arange(1, 101, dtype=np.uint32), 5)
    starts = ToyState(np.zeros(500, np.int32), np.stack([stakes, stakes], 1))
    turns = value_search._Turns(model, 1, value_search.Agreed(params, params))
    for epsilon in (0, 1):
        search = QSearchSpec(horizon=1, rollouts=500, copies=5, tail=4, epsilon=epsilon)
        steps, _, frames = jax.jit(partial(value_search._gather, turns, search))(
            params, starts, key
        )
        np.testing.assert_array_equal(steps.reward, stakes * (1 + steps.action))
        assert frames == 500 + 2 * 100 * (1 + epsilon)
