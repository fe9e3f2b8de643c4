"""Beliefs against brute force."""

from collections import Counter
from functools import cache
from itertools import permutations

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rtthink import load_spec
from rtthink.catalog.roster import Roster
from rtthink.games.hanabi import rules
from rtthink.rl_search.makers import load_blueprint
from rtthink.rl_search.teams.agents import Notes
from rtthink.rl_search.teams.beliefs import Beliefs, Turn
from rtthink.runtime import lanes
from rtthink.specs.blueprint_searches import BeliefSpec

pytestmark = pytest.mark.usefixtures("unoptimised")


@cache
def blueprint(env):
    frozen = load_blueprint(Roster(load_spec(env), planner_choice="shipped"), None)
    game = frozen.model.game

    def move(states):
        action = frozen.model.greedy(frozen.params, states)
        return action, jax.vmap(game.step)(states, action)[0], jax.vmap(game.terminal)(states)

    return frozen, jax.jit(move)


def played(env, seed, turns, **limits):
    """Beliefs, the history of that many moves of the blueprint at most, and the table then."""
    (frozen, move), history = blueprint(env), []
    beliefs = Beliefs(frozen.model, BeliefSpec(**limits))
    states = jax.device_get(jax.vmap(frozen.model.game.reset)(np.array([[0, seed]], np.uint32)))
    while len(history) < turns:
        action, after, _ = jax.device_get(move(states))
        if move(after)[2][0]:
            break
        history.append(Turn(beliefs.table(lanes.take(states, 0)), int(action[0]), frozen.params))
        states = after
    return beliefs, history, beliefs.table(lanes.take(states, 0))


def brute_force(history, table, answer=None):
    """Every way to deal the cards not yet shown into the hands, under which the game went so."""
    frozen, move = blueprint("hanabi-small")
    pack, places = frozen.model.game.pack, np.concatenate([hand.places for hand in table.hands])
    places = places[places >= 0]
    unshown = np.repeat(np.arange(pack.kinds), table.unplayed).tolist()
    ways = Counter(permutations(unshown, len(places)))
    decks = np.tile(table.deck, (6**4, 1))
    decks[: len(ways), places] = list(ways)
    states, fits = jax.vmap(lambda deck: rules.deal(pack, deck))(decks), np.ones(6**4, bool)
    step = jax.jit(jax.vmap(frozen.model.game.step))
    for turn in history:
        fits &= (states.known.possible == turn.table.state.known.possible).all((1, 2))
        action = move(states)[0] if answer is None else answer(turn, states, fits)
        fits &= action == turn.action
        states = step(states, jnp.full(6**4, turn.action))[0]
    # A hint must also have touched the same cards.
    fits &= (states.known.possible == table.state.known.possible).all((1, 2))
    return {deal: count for (deal, count), fit in zip(ways.items(), fits, strict=False) if fit}


def shares(pairs):
    totals = Counter()
    for key, weight in pairs:
        totals[tuple(key)] += weight
    return {key: weight / totals.total() for key, weight in totals.items()}


def own_hands(deals, table):
    """The chance of each hand of the mover's, given the one that it sees."""
    cut, seen = len(table.cards(0)), tuple(table.cards(1 - table.seat))
    parts = {deal: (deal[:cut], deal[cut:]) for deal in deals}
    return shares(
        (hands[table.seat], deals[deal])
        for deal, hands in parts.items()
        if hands[1 - table.seat] == seen
    )


@pytest.mark.mostly_long
@pytest.mark.parametrize(
    ("seed", "turns"), [(0, 0), (1, 1), (2, 2), (3, 4), (4, 5), (5, 8), (6, 11)]
)
def test_beliefs_match_brute_force(seed, turns):
    beliefs, history, table = played("hanabi-small", seed, turns)
    deals, draw = brute_force(history, table), np.random.default_rng(0)
    expected = own_hands(deals, table)
    held = beliefs.private(history, table, draw)
    assert held.exact
    assert shares(zip(held.hands.tolist(), held.weights, strict=True)) == pytest.approx(expected)

    ranges = [beliefs.public(history, table, seat, draw) for seat in (0, 1)]
    decks = np.asarray(beliefs.deals(table, ranges, 20_000, draw).deck)
    places = np.concatenate([one.places[one.places >= 0] for one in ranges])
    drawn, expected = shares((deal, 1) for deal in decks[:, places].tolist()), shares(deals.items())
    assert set(drawn) <= set(expected)
    assert (
        max(abs(drawn.get(deal, 0) / share - 1) * share**0.5 for deal, share in expected.items())
        < 0.04
    )
    assert (np.sort(decks) == np.sort(table.deck)).all()


@pytest.mark.long
def test_beliefs_after_the_partners_search_match_brute_force():
    changes = {"sparta.range": 100, "sparta.threshold": 0, "sparta.rollouts": 64}
    agent = Roster(load_spec("hanabi-small", overrides=changes)).agent("sparta-multi")
    game, beliefs, key = agent.game, agent.beliefs, np.zeros(2, np.uint32)

    def answer(turn, states, fits):
        """The mover's own search in each deal that fits so far."""
        earlier = notes.history[: [one is turn for one in notes.history].index(True)]
        places = np.asarray(turn.table.hands[1 - turn.table.seat].places)
        seen = np.asarray(states.deck)[:, places[places >= 0]]
        found = {}
        for hand in np.unique(seen[np.asarray(fits)], axis=0):
            cards = np.resize(hand, len(places))
            table = beliefs.table(game.suppose(turn.table.state, places, cards))
            found[hand.tobytes()] = agent._search(table, Notes(earlier), key)
        return np.array([found.get(hand.tobytes(), -1) for hand in seen])

    deviations = 0
    for seed in range(3):
        state, notes = jax.device_get(game.reset(np.array([0, seed], np.uint32))), Notes()
        for _ in range(4):
            turn = agent.move(beliefs.table(state), notes, key)
            deviations += turn.action != agent.greedy(agent.blueprint.params, state)
            notes.history += (turn,)
            state = jax.device_get(game.step(state, turn.action)[0])
        table = beliefs.table(state)
        held = beliefs.private(notes.history, table, np.random.default_rng(0))
        expected = own_hands(brute_force(notes.history, table, answer), table)
        assert shares(zip(held.hands.tolist(), held.weights, strict=True)) == pytest.approx(
            expected
        )
    assert deviations


@pytest.mark.parametrize("halving", [None, 0.5, 1e-6])
def test_a_private_move_weighs_each_hand_by_how_far_it_was_from_the_blueprints(halving):
    frozen, _ = blueprint("hanabi-small")
    model, draw = frozen.model, np.random.default_rng(0)
    predict = jax.jit(lambda states: model.predict(frozen.params, model.view(states))[0])

    def points(state):
        return 10 * np.asarray(predict(lanes.take(jax.device_get(state), None))[0], float)

    for seed in range(6):
        beliefs, _, first = played("hanabi-small", seed, 0, doubt=0.25, doubt_halving=halving)
        action = int(np.argsort(-points(first.state))[1])
        table = beliefs.table(model.game.step(first.state, action)[0])
        by_hints, expected = beliefs.private([], table, draw), []
        for hand, weight in zip(by_hints.hands, by_hints.weights, strict=True):
            values = points(beliefs.supposing(first, by_hints, hand).state)
            gap = values.max() - values[action]
            fall = max(2 ** (-gap / halving), 1 / 256) if halving else 1
            expected.append((hand.tolist(), weight * (0.25 * fall if gap else 1)))
        held = beliefs.private([Turn(first, action, frozen.params, private=True)], table, draw)
        found = shares(zip(held.hands.tolist(), held.weights, strict=True))
        assert found == pytest.approx(shares(expected), rel=1e-3)
        assert tuple(table.cards(1).tolist()) in found


def test_a_range_counts_as_few_only_if_it_is_whole_and_small():
    beliefs, history, table = played("hanabi-small", 2, 2)
    whole = beliefs.public(history, table, 0, np.random.default_rng(0)).hands
    assert beliefs.few(history, table, 0, len(whole)).hands.tolist() == whole.tolist()
    assert not len(beliefs.few(history, table, 0, len(whole) - 1).hands)
    cramped = Beliefs(beliefs.model, BeliefSpec(hands=1))
    assert len(whole) > 1 and not len(cramped.few(history, table, 0, 100).hands)


@pytest.mark.long
@settings(max_examples=15)
@given(st.sampled_from(["hanabi", "hanabi-small"]), st.integers(0, 2**31), st.integers(0, 80))
def test_the_true_hand_always_survives(env, seed, turns):
    beliefs, history, table = played(env, seed, turns, hands=512)
    truth, draw = table.cards(table.seat), np.random.default_rng(0)
    held = beliefs.private(history, table, draw)
    assert len(held.hands) and (not held.exact or truth.tolist() in held.hands.tolist())
    # A sample may miss it, but nothing may rule it out: allow no other hand, and it is left.
    hands = list(table.hands)
    allowed = (
        hands[table.seat].allowed
        & np.eye(len(table.unplayed), dtype=bool)[np.resize(truth, len(held.places))]
    )
    hands[table.seat] = hands[table.seat]._replace(allowed=allowed)
    only = beliefs.private(history, table._replace(hands=tuple(hands)), draw)
    assert (only.hands.tolist(), only.recoveries) == ([truth.tolist()], 0)


def test_a_sample_that_runs_dry_recovers_and_counts_it():
    recoveries = 0
    for seed in range(6):
        beliefs, history, table = played("hanabi", seed, 14, hands=1, fewest_hands=1)
        held = beliefs.private(history, table, np.random.default_rng(0))
        assert len(held.hands) and held.weights.sum() == pytest.approx(1)
        assert table.hands[table.seat].allowed[np.arange(5), held.hands].all()
        recoveries += held.recoveries
    assert recoveries > 0
