import jax
import jax.numpy as jnp
import numpy as np
import pytest
from toys import Lock, Nim, Puzzles, blank_planner, toy_spec

from rtthink import Chance, Edge, Gumbel, Node, Puct, tree_search
from rtthink.arena.agent import Situation
from rtthink.arena.episodes.batched import play_episodes
from rtthink.board.uct import UctAgent
from rtthink.games.chance import scramble
from rtthink.games.trial import has_chance
from rtthink.planner.delayed_plan import delayed_plan
from rtthink.realtime.continuous.agent import ContinuousAgent
from rtthink.runtime import seeds

pytestmark = pytest.mark.usefixtures("unoptimised")
CHANCE = Chance(
    lambda state, keys: (state[0], scramble(keys[:, 1], keys[:, 0])), lambda state: state[0]
)


def model(successors, chances, rewards, discount=1.0, values=None):
    """Tables by [place, action, outcome]. Place -1 is the end."""
    successors, edges, rewards = map(jnp.array, (successors, np.cumsum(chances, -1), rewards))
    values = jnp.zeros(len(successors)) if values is None else jnp.array(values)

    def node(place, seed):
        shape = len(place), successors.shape[1]
        return Node((place, seed), jnp.zeros(shape), values[place], jnp.ones(shape, bool))

    def transition(state, action):
        place, seed = state
        roll = (scramble(seed, action) >> 8) / 2**24
        outcome = jnp.sum(roll[:, None] >= edges[place, action], -1)
        after = successors[place, action, outcome]
        edge = Edge(rewards[place, action, outcome], discount + 0 * roll, after < 0)
        return edge, node(after, scramble(seed, after + 9))

    return lambda count: node(
        jnp.zeros(count, int), jnp.arange(count, dtype=jnp.uint32)
    ), transition


@pytest.mark.mostly_long
@pytest.mark.parametrize("discount", [1.0, -1.0])
def test_values_come_near_those_of_expectimax(discount):
    draw = np.random.default_rng(3)
    successors = np.array([[[1, 2, -1], [2, 3, 1]]] + [[[-1] * 3] * 2] * 3)
    chances = draw.dirichlet([2] * 3, (4, 2))
    rewards = draw.uniform(-1, 1, (4, 2, 3)) * (np.arange(4) > 0)[:, None, None]
    rewards[0, 0, 2] = 1
    last = np.append((chances * rewards).sum(-1).max(-1), 0)
    exact = (chances[0] * (rewards[0] + discount * last[successors[0]])).sum(-1)
    root, transition = model(successors, chances, rewards, discount)
    wide, hasty = CHANCE._replace(widening=0.8), Gumbel(value_scale=0.5)
    patient = Gumbel(value_scale=0.5, second_chances=1)
    one, condemning, several = (
        np.abs(tree_search(root(64), transition, rule, 600, 600, chance=chance).q - exact).mean()
        for rule, chance in ((patient, None), (hasty, wide), (patient, wide))
    )
    assert several < 0.07 < condemning < 0.2 < one


@pytest.mark.long
def test_a_lane_does_not_depend_on_its_neighbours_or_their_budgets():
    draw = np.random.default_rng(0)
    tables = draw.integers(-1, 9, (9, 3, 4)), draw.dirichlet([1] * 4, (9, 3))
    root, transition = model(*tables, draw.normal(size=(9, 3, 4)), 0.9, draw.normal(size=9))
    budgets = jnp.arange(64) * 7 % 50
    wide, few = (
        tree_search(root(count), transition, Puct(), budgets[:count], 50, chance=CHANCE)
        for count in (64, 8)
    )
    assert wide.visits.sum(-1).tolist() == budgets.tolist() and wide.depths.max() > 3
    np.testing.assert_array_equal(wide.visits[:8], few.visits)
    np.testing.assert_allclose(wide.q[:8], few.q, atol=1e-5)


@pytest.mark.long
def test_equal_outcomes_share_a_node_so_the_search_still_goes_deep():
    successors = np.append(np.arange(1, 8), -1).reshape(8, 1, 1)
    root, transition = model(successors, np.ones((8, 1, 1)), np.ones((8, 1, 1)))
    found = tree_search(root(4), transition, Gumbel(), 64, 64, chance=CHANCE)
    assert found.depths.max(-1).tolist() == [8] * 4


def test_a_game_without_chance_is_searched_by_the_same_program():
    def program(game, widening):
        planner = blank_planner(game, toy_spec(search__widening=widening))
        keys = seeds.keys(0, np.arange(2))
        plan = jax.jit(
            lambda states: delayed_plan(planner.model, planner.params, states, keys, 1, 8, 8)
        )
        return plan.lower(jax.vmap(game.reset)(keys)).as_text()

    lock, puzzles = Lock(), Puzzles()
    assert program(lock, 0.5) == program(lock, 0) and not has_chance(lock)
    assert program(puzzles, 0.5) != program(puzzles, 0)


class Bet(Nim):
    """Action 0 wins with chance 0.35, and action 1 with 0.65, each by a die of its own."""

    def step(self, state, action):
        won = jax.random.uniform(state.key, (2,))[action] < 0.35 + 0.3 * action
        return state._replace(position=jnp.array([0, 1])), 2.0 * won - 1


def test_uct_takes_the_better_bet():
    game, keys = Bet(), seeds.keys(0, np.arange(64))
    situation = Situation(jax.device_get(jax.vmap(game.reset)(keys)), np.zeros(64, int), keys + 1)
    one, several = (
        UctAgent("uct", game, toy_spec(search__widening=widening), 500)
        .decide(situation, ())[0]
        .action
        for widening in (0, 0.5)
    )
    assert one.sum() < 50 and several.sum() >= 62


class Fork(Puzzles):
    """A coin picks a side. Then action 0 or 1 pays 1 on its own side, and 2 pays 0.8 on both."""

    num_actions = 3

    def step(self, state, action):
        first, side = state.position == 0, jax.random.randint(state.key, (), 0, 2)
        reward = ~first * ((action == state.position - 1) + 0.8 * (action == 2))
        return state._replace(position=jnp.where(first, 1 + side, 3)), reward

    def terminal(self, state):
        return state.position == 3


@pytest.mark.long
@pytest.mark.parametrize(("widening", "actions"), [(0, {0, 1}), (0.8, {2})])
def test_a_plan_for_a_later_frame_suits_wherever_it_may_land(widening, actions):
    game, keys = Fork(), seeds.keys(0, np.arange(16))
    planner = blank_planner(game, toy_spec(search__widening=widening))
    plans = delayed_plan(
        planner.model, planner.params, jax.vmap(game.reset)(keys), keys + 1, 2, 128, 128
    )
    assert set(plans.tolist()) == actions


class Dice(Puzzles):
    """One throw. Action 0 pays 0.5, and action 1 pays 0.6 or nothing, by a coin."""

    def step(self, state, action):
        reward = jnp.where(action == 0, 0.5, 0.6 * jax.random.bernoulli(state.key))
        return state._replace(position=jnp.int32(3)), reward

    def terminal(self, state):
        return state.position == 3


def test_a_kept_tree_is_seldom_fooled_by_a_lucky_draw_and_pays_for_each():
    def played(widening):
        planner = blank_planner(Dice(), toy_spec(search__widening=widening))
        return play_episodes(ContinuousAgent("", planner, 32), np.arange(64))

    one, several = played(0), played(0.8)
    # The coin looks better after one head in one, or after four in four.
    assert 20 < (one.returns != 0.5).sum() < 44 and (several.returns != 0.5).sum() < 11
    assert (one.evaluations_per_step, several.evaluations_per_step) == (1 + 2, 1 + 2 * 4)
