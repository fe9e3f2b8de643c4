import re
from functools import partial

import jax
import jax.numpy as jnp
import mctx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mctx._src.seq_halving import get_sequence_of_considered_visits
from scipy import stats
from toys import Nim, ToyState, blank_planner, toy_spec

from rtthink import Edge, Gumbel, Node, Puct, tree_search
from rtthink.bench.cases import random_model
from rtthink.search.gumbel import halving_visits
from rtthink.search.mctx_backend import mctx_search
from rtthink.search.types import Statistics
from rtthink.search.uct import Uct

pytestmark = pytest.mark.usefixtures("unoptimised")
LANES = 16
RULES = [Gumbel(), Puct()]
search = jax.jit(tree_search, static_argnames=("transition", "rule", "capacity", "max_depth"))


def masked_model(actions, discount):
    """The random model, with a third of the actions illegal at every depth."""
    node, transition = random_model(actions, seed=1)

    def mask(node):
        legal = (node.state[:, None] + jnp.arange(actions)) % 3 > 0
        return node._replace(legal=legal)

    def masked(state, action):
        edge, child = transition(state, action)
        return edge._replace(discount=jnp.full(len(state), discount)), mask(child)

    return mask(node(jnp.arange(LANES))), masked


@pytest.mark.mostly_long
@pytest.mark.parametrize(
    ("rule", "actions", "simulations", "discount", "max_depth"),
    [
        (Gumbel(), 4, 32, 0.99, None),
        (Gumbel(rescale=True), 9, 50, 0.99, None),
        (Gumbel(candidates=5, value_scale=1.0), 36, 100, -1.0, None),
        (Gumbel(), 4, 40, 0.9, 2),
        (Puct(rescale=True), 4, 40, 0.99, None),
        (Puct(), 12, 60, -1.0, None),
    ],
)
def test_visits_and_actions_match_mctx(rule, actions, simulations, discount, max_depth):
    if isinstance(rule, Gumbel) and not rule.rescale:
        root, transition = masked_model(actions, discount)
    else:  # mctx would let an illegal action into its scale of values
        node, step = random_model(actions)
        root = node(jnp.arange(LANES))

        def transition(state, action):
            edge, child = step(state, action)
            return edge._replace(discount=jnp.full(LANES, discount)), child

    ours = search(root, transition, rule, simulations, simulations, max_depth=max_depth)
    theirs = jax.jit(
        lambda: mctx_search(root, transition, rule, simulations, max_depth=max_depth)
    )()
    np.testing.assert_array_equal(ours.visits, theirs.visits)
    np.testing.assert_array_equal(ours.action, theirs.action)
    np.testing.assert_allclose(ours.q, theirs.q, atol=1e-4)
    np.testing.assert_allclose(ours.policy, theirs.policy, atol=1e-3)


@pytest.mark.long
def test_gumbel_noise_has_the_effect_it_has_in_mctx():
    node, transition = random_model(8)
    root = node(jnp.arange(LANES))

    def recurrent(params, key, action, state):
        edge, child = transition(state, action)
        output = mctx.RecurrentFnOutput(
            reward=edge.reward, discount=edge.discount, prior_logits=child.logits, value=child.value
        )
        return output, child.state

    start = mctx.RootFnOutput(prior_logits=root.logits, value=root.value, embedding=root.state)
    theirs = jax.jit(lambda key: mctx.gumbel_muzero_policy(None, key, start, recurrent, 24))(
        jax.random.key(3)
    )
    noise = theirs.search_tree.extra_data.root_gumbel
    ours = search(root, transition, Gumbel(rescale=True), 24, 24, noise)
    np.testing.assert_array_equal(ours.visits, theirs.search_tree.summary().visit_counts)
    np.testing.assert_array_equal(ours.action, theirs.action)


schedule = jax.jit(partial(halving_visits, jnp.arange(300), most=40))


@given(st.integers(1, 40), st.integers(1, 300))
def test_halving_schedule_matches_mctx(candidates, budget):
    expected = get_sequence_of_considered_visits(candidates, budget)
    assert tuple(schedule(budget, candidates).tolist()[:budget]) == expected


@pytest.mark.parametrize("rule", RULES)
def test_each_lane_gets_the_search_of_its_own_budget_without_recompiling(rule):
    root, transition = masked_model(6, 0.99)
    within = jax.jit(lambda budget: tree_search(root, transition, rule, budget, 40))
    budgets = np.resize([0, 1, 7, 40], LANES)
    mixed = within(budgets)
    np.testing.assert_array_equal(mixed.visits.sum(-1), budgets)
    for budget in (0, 1, 7, 40):
        alone, lanes = within(np.full(LANES, budget)), budgets == budget
        np.testing.assert_array_equal(mixed.visits[lanes], alone.visits[lanes])
        np.testing.assert_array_equal(mixed.action[lanes], alone.action[lanes])
    assert within._cache_size() == 1
    reflex = np.where(root.legal, root.logits, -np.inf).argmax(-1)
    np.testing.assert_array_equal(mixed.action[budgets == 0], reflex[budgets == 0])


def flat_node(state, legal, value=0.0, **extra):
    legal = jnp.broadcast_to(legal, (len(state), 3))
    return Node(state, jnp.zeros(legal.shape), jnp.full(len(state), value), legal, **extra)


@pytest.mark.parametrize("rule", RULES)
def test_nothing_lies_beyond_a_terminal_node(rule):
    def transition(depth, action):
        # Were the search to enter a finished game, it would find riches there.
        reward = jnp.where(depth > 0, 1000.0, action)
        return Edge(reward, jnp.ones(1), depth == 0), flat_node(depth + 1, True, value=1000.0)

    found = search(flat_node(jnp.zeros(1, int), True), transition, rule, 30, 30)
    assert (found.action[0], found.depths.max(), found.visits.sum()) == (2, 1, 30)
    np.testing.assert_array_equal(found.q[0], np.where(found.visits[0] > 0, [0, 1, 2], 0))


@pytest.mark.parametrize("rule", RULES)
def test_illegal_actions_are_never_tried_at_any_depth(rule):
    def node(depth):
        legal = jnp.arange(3) != depth[:, None] % 3
        return flat_node(depth, legal)._replace(logits=jnp.where(legal, 0.0, 50.0))

    def transition(depth, action):
        return Edge(1000.0 * (action == depth % 3), jnp.ones(1), depth < 0), node(depth + 1)

    found = search(node(jnp.zeros(1, int)), transition, rule, 60, 60)
    assert found.depths.max() >= 4
    assert (found.visits[0, 0], found.policy[0, 0], np.abs(found.q).max()) == (0, 0, 0)


def test_action_values_give_each_child_a_first_value_worth_one_visit():
    def node(state):
        return flat_node(state, True, action_values=jnp.array([[-0.5, 0.1, 0.8]]))

    def transition(state, action):
        return Edge(jnp.full(1, 0.2), jnp.ones(1), jnp.ones(1, bool)), node(state)

    found = search(node(jnp.zeros(1)), transition, Puct(), 1, 1)
    np.testing.assert_array_equal(found.visits, [[0, 0, 1]])
    np.testing.assert_allclose(found.q, [[-0.5, 0.1, (0.8 + 0.2) / 2]])


def test_a_lane_stops_when_its_costs_use_up_its_budget():
    def transition(price, action):
        zeros = jnp.zeros(3)
        return Edge(zeros, zeros + 1, zeros > 0), flat_node(price, True, cost=price)

    prices = jnp.array([2.0, 3.0, 5.0])
    found = search(flat_node(prices, True, cost=prices), transition, Puct(), 20.0, 10)
    np.testing.assert_array_equal(found.visits.sum(-1), [10, 7, 4])
    np.testing.assert_array_equal(found.costs.sum(-1), [20, 21, 20])


@pytest.mark.parametrize("rule", ["gumbel", "puct"])
def test_two_player_search_finds_the_winning_move_in_nim(rule):
    planner = blank_planner(Nim(), toy_spec(search__rule=rule, planner__discount=1.0))
    piles = np.array([1, 2, 4, 5, 7, 8])
    states = ToyState(jnp.stack([piles, piles % 2], axis=-1), jnp.zeros((6, 2), jnp.uint32))
    root = planner.model.node(planner.params, states)
    found = jax.jit(lambda: planner.model.search(planner.params, root, 1, 400, 400))()
    np.testing.assert_array_equal(found.action + 1, piles % 3)


@pytest.mark.parametrize("alpha", [0.3, 2.0])
def test_dirichlet_noise_has_beta_marginals_and_skips_illegal_actions(alpha):
    keys, legal = jax.random.split(jax.random.PRNGKey(0), 5000), jnp.arange(5) > 0
    noise = jax.vmap(lambda key: Puct(dirichlet_alpha=alpha).draw_noise(key, legal))(keys)
    assert noise[:, 0].max() == 0
    assert stats.kstest(np.array(noise[:, 1]), stats.beta(alpha, 3 * alpha).cdf).pvalue > 0.01


@pytest.mark.mostly_long
@pytest.mark.parametrize("actions", [3, 64])  # in one stage, and in three
def test_a_wide_batch_whose_deep_lanes_climb_first_gives_what_narrow_ones_do(actions):
    node, transition = random_model(actions)
    budgets = np.resize([40, 0, 25, 40], 4 * LANES)

    def visits_and_values(states):
        found = search(node(states), transition, Puct(), budgets[states], 40)
        return np.hstack([found.visits, found.q])

    narrow = map(visits_and_values, np.arange(4 * LANES).reshape(4, -1))
    np.testing.assert_array_equal(visits_and_values(np.arange(4 * LANES)), np.vstack(list(narrow)))


def test_a_step_that_swaps_fields_does_not_copy_the_tree():
    def transition(state, action):
        (own, other), zeros = state, jnp.zeros(2)
        # The value reads the state, or the compiler may drop its table.
        child = flat_node((other, own + action[:, None]), True, own.mean(-1))
        return Edge(zeros, zeros - 1, zeros > 0), child

    root = flat_node(jnp.zeros(2), True)._replace(state=tuple(jnp.zeros((2, 2, 5), int)))
    text = search.lower(root, transition, Puct(), 9, 999).compile().as_text()
    assert "s32[1000,2,5]" in text
    assert not re.findall(r"\[1000,\S* copy\(", text.partition("\nENTRY")[0])


def test_the_uct_bound_by_hand():
    visits, q = jnp.array([[9.0, 1, 0]]), jnp.array([[0.5, 0.1, 0]])
    [scores] = Uct(0.7).scores(Statistics(jnp.full((1, 3), 1 / 3), visits, q, visits > 0, q[:, 0]))
    np.testing.assert_allclose(scores[:2], [0.8541, 1.1622], atol=1e-4)
    assert scores[2] > scores[1]
