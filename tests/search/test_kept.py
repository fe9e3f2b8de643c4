"""The kept tree, against a plain recursive one and against brute force."""

from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from toys import Nim

from rtthink import BestFirst, Edge, Node, grow_tree, keep_subtree, plant_tree, read_tree
from rtthink.search.kept.packing import pack, unpack
from rtthink.search.kept.rule import NEVER, NodeRow
from rtthink.search.kept.tree import can_grow, expected_line

pytestmark = pytest.mark.usefixtures("unoptimised")

DRAW = np.random.default_rng(0)
LOGITS, LEGAL = DRAW.normal(size=(997, 3)) * 2, DRAW.random((997, 3)) < [1, 0.8, 0.8]
VALUE, REWARD, ENDS = *DRAW.normal(size=(2, 997)) / 10, DRAW.random(997) < 0.1
RULE = BestFirst(narrow=12, wide_leaves=6, stride=2, neglect=3.0)


def node(state):
    return Node(state, *(jnp.asarray(table)[state] for table in (LOGITS, VALUE, LEGAL)))


def transition(state, action):
    state = (state * 31 + action * 7 + 1) % 997
    reward, ends = jnp.asarray(REWARD)[state], jnp.asarray(ENDS)[state]
    return Edge(reward, jnp.full(len(state), 0.9), ends), node(state)


grow = jax.jit(lambda tree, budget, pause=10**6: grow_tree(tree, transition, RULE, budget, pause))
keep = jax.jit(lambda tree, action, state: keep_subtree(tree, RULE, action, node(state)))
read = jax.jit(partial(read_tree, rule=RULE))


def planted(*states, capacity=200):
    return jax.jit(lambda state: plant_tree(node(state), RULE, capacity))(jnp.array(states))


def nested(tree, lane=0):
    """The tree as {action: subtree}."""
    child = np.asarray(NodeRow.of(tree.rows).child)

    def below(index):
        return {action: below(node) for action, node in enumerate(child[index]) if node}

    return below(int(tree.root[lane]))


def softmax(scores):
    weights = np.exp(scores - scores.max())
    return weights / weights.sum()


def reference(state, children):
    """By the formulas: a node's value, its size, and the log-reach of each untried edge."""
    actions = np.flatnonzero(LEGAL[state])
    prior, q, size, below = softmax(LOGITS[state, actions]), {}, 0, {}
    for action, subtree in children.items():
        after = (state * 31 + action * 7 + 1) % 997
        value, count, below[action] = (0, 1, {}) if ENDS[after] else reference(after, subtree)
        q[action], size = REWARD[after] + 0.9 * value, size + count
    tried = np.isin(actions, list(q))
    found = np.average([q[a] for a in actions[tried]], weights=prior[tried]) if q else 0
    guess = VALUE[state] + size / (1 + size) / 2 * (found - VALUE[state])
    values = np.array(
        [q.get(a, guess + RULE.caution * np.log(p)) for a, p in zip(actions, prior, strict=True)]
    )
    value = softmax(np.log(prior) + RULE.value_weight * values) @ values
    interest = np.log(softmax(RULE.breadth * np.log(prior) + RULE.search_weight * values))
    reach = {
        (action, *path): max(appeal, -RULE.neglect) - RULE.depth_cost + further
        for action, appeal in zip(actions, interest, strict=True)
        for path, further in below.get(action, {(): 0}).items()
    }
    return value if q else VALUE[state], size + 1, reach


def paths(children):
    return {(a, *rest) for a, subtree in children.items() for rest in {(), *paths(subtree)}}


@pytest.mark.mostly_long
@pytest.mark.parametrize("state", [3, 500])
def test_a_round_opens_the_likeliest_edges_and_values_follow_the_formulas(state):
    tree = grow(planted(state), 10**6, 4)
    for _ in range(2):
        before = nested(tree)
        reach = reference(state, before)[2]
        tree = grow(tree, 10**6, tree.spent[0] + 1)
        opened = sorted(reach[path] for path in paths(nested(tree)) - paths(before))
        np.testing.assert_allclose(opened, sorted(reach.values())[-4:], atol=1e-4)
    tree = grow(tree, 150)
    value, size, reach = reference(state, nested(tree))
    summary = NodeRow.of(tree.rows[tree.root[0]]).summary
    np.testing.assert_allclose(summary[:3], (value, max(reach.values()), size), atol=1e-4)
    assert size == tree.spent[0] == 150


@pytest.mark.long
def test_without_guesses_one_line_is_worth_its_plain_return():
    rule = BestFirst(narrow=0, wide_leaves=1, stride=4, counts_guesses=False)
    found = read_tree(grow_tree(planted(5), transition, rule, 5), rule)
    last, expected = node(jnp.array([5])), 0.0
    for depth in range(4):
        edge, last = transition(last.state, jnp.where(last.legal, last.logits, NEVER).argmax(-1))
        assert not edge.terminal[0]
        expected += 0.9**depth * edge.reward[0]
    assert found.value[0] == pytest.approx(float(expected + 0.9**4 * last.value[0]), abs=1e-5)


@pytest.mark.mostly_long
@pytest.mark.parametrize("bias", [-1.0, 1.0])
@pytest.mark.parametrize("budget", [8, 10, 16])
def test_a_bias_in_every_step_favours_no_line_for_its_length(bias, budget):
    """Only the first move matters, and action 1 is better there by 0.01."""

    def flat(depth):
        logits = jnp.tile(jnp.array([0.0, -0.1]), (len(depth), 1))
        return Node(depth, logits, 0.0 * depth, jnp.ones((len(depth), 2), bool))

    def biased(depth, action):
        reward = bias + 0.01 * (depth == 0) * action
        return Edge(reward, jnp.full(len(depth), 0.9), depth < 0), flat(depth + 1)

    def gap(rule):
        tree = plant_tree(flat(jnp.zeros(1, int)), rule, 64)
        tree = grow_tree(tree, biased, replace(rule, stride=6), 7)  # one line
        found = read_tree(grow_tree(tree, biased, rule, budget), rule)
        assert found.visits.all()
        return float(found.q[0, 1] - found.q[0, 0])

    rule = BestFirst(narrow=0, wide_leaves=1, stride=3, depth_cost=9.0, counts_guesses=False)
    assert abs(gap(rule)) > 0.1
    assert gap(replace(rule, equal_depths=True)) == pytest.approx(0.01, abs=1e-5)


@pytest.mark.long
def test_pauses_and_neighbours_change_nothing():
    paused = planted(3)
    while paused.spent[0] < 90:
        paused = grow(paused, 10**6, paused.spent[0] + 1)
    count = int(paused.spent[0])
    together = grow(planted(8, 3), jnp.array([20, count]))
    assert nested(paused) == nested(grow(planted(3), count)) == nested(together, 1)
    assert together.spent.tolist() == [20, count]


@pytest.mark.long
def test_the_played_subtree_is_kept_only_if_its_state_came_about():
    tree = grow(planted(3, 3), 60)
    action = read(tree).action
    after = transition(jnp.array([3, 3]), action)[1].state
    moved = keep(tree, action, after + jnp.array([0, 1]))
    assert moved.kept.tolist() == [True, False] and moved.spent.tolist() == [0, 1]
    assert nested(moved, 0) == nested(tree)[int(action[0])] != {} and nested(moved, 1) == {}
    assert moved.room.tolist() == [200 - read(tree).visits[0, action[0]], 199]


@pytest.mark.long
def test_a_small_table_serves_a_long_game_and_leaks_no_row():
    state, tree, kept = jnp.array([3]), planted(3, capacity=40), 0
    for _ in range(150):
        tree = grow(tree, 25)
        assert 1 + len(paths(nested(tree))) + tree.room[0] == 40
        action = read(tree).action
        state = jax.jit(transition)(state, action)[1].state
        tree = keep(tree, action, state)
        kept += int(tree.kept[0])
    value = reference(int(state[0]), nested(tree))[0]
    row = jax.device_get(NodeRow.of(tree.rows[tree.root[0]]))
    assert kept > 100 and row.summary.q == pytest.approx(
        row.reward + row.discount * value, abs=1e-4
    )


def test_the_expected_line_is_what_the_tree_would_play():
    tree = grow(planted(3), 100)
    actions, states = expected_line(tree, RULE, 3)
    for step in range(3):
        assert actions[0, step] == read(tree).action[0]
        tree = keep(tree, actions[:, step], states[:, step])
        assert tree.kept[0]


def test_two_players_keep_one_tree_and_solve_nim():
    game, rule = Nim(), replace(BestFirst(), value_weight=50.0)

    def blank(state):
        legal = jax.vmap(game.legal)(state)
        return Node(state, 0.0 * legal, jnp.zeros(len(legal)), legal)

    def move(state, action):
        state, reward = jax.vmap(game.step)(state, action)
        return Edge(reward, -jnp.ones(len(reward)), jax.vmap(game.terminal)(state)), blank(state)

    state = jax.vmap(game.reset)(jnp.zeros((1, 2), jnp.uint32))
    tree = grow_tree(plant_tree(blank(state), rule, 400), move, rule, 400)
    # From a pile of ten there are 232 sequences of moves, the empty one included.
    assert tree.spent[0] == 232 and not can_grow(tree)[0]
    assert NodeRow.of(tree.rows[tree.root[0]]).summary.promise <= NEVER
    for reply in (1, 0):
        found = read_tree(tree, rule)
        assert (state.position[0, 0] - found.action[0] - 1) % 3 == 0 and found.value[0] > 0.99
        for action in (found.action, jnp.array([reply])):
            state = move(state, action)[1].state
            tree = keep_subtree(tree, rule, action, blank(state))
            assert tree.kept[0]


def test_any_state_survives_packing():
    state = {
        "flags": DRAW.random((2, 3, 2)) < 0.5,
        "small": np.int8([-3, 7]),
        "none": np.zeros((2, 0), np.int32),
        "real": np.float32([[np.nan, -0.5], [1e30, 0]]),
    }
    jax.tree.map(np.testing.assert_array_equal, unpack(pack(state), state), state)
