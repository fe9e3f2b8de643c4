"""Hanabi's rules against OpenSpiel's, and what its players may see."""

from copy import copy
from pathlib import Path
from types import SimpleNamespace

import jax
import numpy as np
import pytest
from scipy.stats import ttest_rel

from rtthink import compare_agents, load_spec
from rtthink.arena.agent import Situation
from rtthink.catalog.roster import Roster
from rtthink.models.goal import Goal
from rtthink.rl_search.report import search_report
from rtthink.rl_search.teams import sparta
from rtthink.runtime import lanes, seeds
from rtthink.specs.blueprint_searches import SpartaSpec
from rtthink.worlds.game_world import GameWorld

pytestmark = pytest.mark.usefixtures("unoptimised")


@pytest.mark.mostly_long
@pytest.mark.parametrize(
    "name", ["rule-based", "blueprint", "sparta", "sparta-multi", "rl-search", "rl-search-multi"]
)
def test_a_change_to_hidden_cards_alone_leaves_the_action_the_same(tmp_path, name):
    eager = {"sparta.threshold": 0, "sparta.range": 6, "q_search.threshold": 0}
    eager |= {"joint_search.threshold": 0, "q_search.learning_rate": 0.02}
    eager |= {"joint_search.fall_back_threshold": 0}
    spec = load_spec("hanabi-small", "smoke", overrides=eager)
    agent, draw = Roster(spec, tmp_path).agent(name), np.random.default_rng(0)
    game, changed, counts = agent.game, 0, []
    for seed in range(3):
        world, memory = (
            GameWorld(game).begin(seeds.keys(0, np.array([seed]))),
            agent.first_memory(1),
        )
        while not world.over[0]:
            key = seeds.agent_keys(np.array([seed]), world.frame)
            decision, after = agent.decide(Situation(world.state, world.frame, key), memory)
            other, its_memory = other_deal(agent, world.state, memory, draw)
            again, _ = agent.decide(Situation(other, world.frame, key), its_memory)
            assert again.action == decision.action
            changed += (other.cards != world.state.cards).any()
            world, memory = GameWorld(game).step(world, decision.action)[0], after
        counts.append(agent.counts(memory))
    assert changed > 8
    if name.endswith("multi"):
        assert sum(count["shared_turns"] for count in counts) > 0


def other_deal(agent, states, memory, draw):
    """Other cards in the mover's hand and the deck, now and in all that the agent remembers."""
    keys = draw.integers(0, 2**32, (1, 2), np.uint32)
    if not hasattr(agent, "beliefs"):
        return GameWorld(agent.game).branch(states, keys).state, memory
    beliefs = agent.beliefs
    table = beliefs.table(lanes.take(states, 0))
    # The hand must be one that would have led the partner to the same moves.
    other = jax.device_get(
        beliefs.deals(table, [beliefs.private(memory.history, table, draw)], 1, draw)
    )
    places = np.arange(len(table.deck))
    history = tuple(
        turn._replace(
            table=beliefs.table(agent.game.suppose(turn.table.state, places, other.deck[0]))
        )
        for turn in memory.history
    )
    return other, type(memory)(**vars(memory) | {"history": history})


@pytest.mark.long
def test_q_learning_learns_hanabi_from_its_warm_start(cli):
    longer = "--set q_learning.iterations=60 --set run.checkpoint_seconds=60"
    cli.rows(f"train-planner --env hanabi-small --preset smoke {longer}")
    random, learnt = cli.rows(
        "eval --env hanabi-small --agent random --agent blueprint --episodes 200"
    )
    assert learnt["mean"] > 4 > 1 > random["mean"]


@pytest.mark.parametrize(("env", "least"), [("hanabi", 23.9), ("hanabi-two-hints", 21)])
def test_the_shipped_blueprints_score_what_the_docs_say(cli, env, least):
    report = cli.json(f"eval --env {env} --agent blueprint --episodes 256")
    [row] = report["results"]
    assert row["mean"] > least and row["perfect"] == np.mean(np.array(row["returns"]) == 25)
    assert (Path(report["folder"]) / "episode.gif").is_file()


@pytest.mark.parametrize(
    ("gain", "cost", "expected"), [(0.03, 0, 0), (0.07, 0, 1), (0.07, 0.03, 0), (0.1, 0.03, 1)]
)
def test_sparta_leaves_the_blueprint_only_for_more_than_its_threshold(
    monkeypatch, gain, cost, expected
):
    def play_out(model, frames, blueprint, inputs):  # too noisy for any action to be pruned
        deals, action = inputs
        return action * (gain + (-1.0) ** deals), action

    monkeypatch.setattr(sparta, "_play_out", play_out)
    model, spec = SimpleNamespace(goal=Goal(1)), SpartaSpec(rollouts=128, threshold=0.05)
    legal, costs = np.ones(2, bool), np.array([0, cost])
    assert sparta.best_action(model, spec, None, np.arange, legal, 0, costs)[0] == expected


@pytest.mark.long
def test_a_move_is_surcharged_by_how_far_the_blueprint_values_it_below_its_own(tmp_path):
    changes = {"beliefs.surcharge": 0.25, "beliefs.surcharge_per_point": 0.5}
    spec = load_spec("hanabi-small", "smoke", overrides=changes)
    agent = Roster(spec, tmp_path).agent("sparta-multi")
    game, blueprint = agent.game, agent.blueprint
    state = game.reset(jax.random.PRNGKey(0))
    legal = np.asarray(game.legal(state))
    values = blueprint.model.network.apply(blueprint.params, game.observe(state)[None])[0][legal]
    points = (values.max() - values) / blueprint.spec.blueprint.reward_scale
    expected = np.where(points > 0, 0.25 + 0.5 * points, 0)
    np.testing.assert_allclose(
        agent.surcharges(blueprint.params, state)[legal], expected, atol=1e-4
    )


@pytest.mark.long
def test_the_blueprint_beside_a_teams_search_is_the_one_that_it_tunes(cli):
    line = "eval --env hanabi-small --preset smoke --agent random --agent rl-search"
    never_adopted = "--set q_search.threshold=100 --episodes 4"
    random, search, blueprint = cli.rows(f"{line} --agent blueprint {never_adopted}")
    assert search["reference"] == "blueprint" and search["samples_per_step"] > 0
    assert search["returns"] == blueprint["returns"] != random["returns"]


@pytest.mark.long
@pytest.mark.parametrize("name", ["sparta-multi", "rl-search-multi"])
@pytest.mark.parametrize("both", [False, True])
def test_the_second_partner_searches_alone_only_if_both_may(tmp_path, name, both):
    changes = {"beliefs.both_search": both, "sparta.range": 1, "joint_search.threshold": 100}
    agent = Roster(load_spec("hanabi-small", "smoke", overrides=changes), tmp_path).agent(name)
    world = GameWorld(agent.game).begin(seeds.keys(0, np.array([0])))
    memory = agent.first_memory(1)
    for _ in range(2):
        key = seeds.agent_keys(np.array([0]), world.frame)
        decision, memory = agent.decide(Situation(world.state, world.frame, key), memory)
        world = GameWorld(agent.game).step(world, decision.action)[0]
    assert [turn.private for turn in memory.history] == [True, both]
    if name == "sparta-multi":
        assert (memory.samples > 0) == both


@pytest.mark.parametrize(("retry", "searched"), [(1, [0, 1, 2, 3]), (3, [0, 3])])
def test_a_joint_search_that_is_not_adopted_waits_to_try_again(tmp_path, retry, searched):
    changes = {"joint_search.threshold": 100, "joint_search.fall_back": False}
    spec = load_spec("hanabi-small", "smoke", overrides=changes | {"joint_search.retry": retry})
    agent = Roster(spec, tmp_path).agent("rl-search-multi")
    world, memory = GameWorld(agent.game).begin(seeds.keys(0, np.array([0]))), agent.first_memory(1)
    samples = []
    for _ in range(4):
        key = seeds.agent_keys(np.array([0]), world.frame)
        decision, memory = agent.decide(Situation(world.state, world.frame, key), memory)
        world = GameWorld(agent.game).step(world, decision.action)[0]
        samples.append(memory.samples)
    assert list(np.flatnonzero(samples)) == searched


def departures(runs, name, surcharge=0, fall_back_threshold=0):
    """The seats that left the blueprint in a private search."""
    changes = {"sparta.range": 1, "sparta.threshold": 0, "joint_search.threshold": 100}
    changes |= {"q_search.threshold": 0, "q_search.learning_rate": 0.02}
    changes |= {"q_search.trial_tail": 10, "q_search.tail": 10, "beliefs.surcharge": surcharge}
    changes |= {"joint_search.fall_back_threshold": fall_back_threshold}
    agent, seats = (
        Roster(load_spec("hanabi-small", "smoke", overrides=changes), runs).agent(name),
        set(),
    )
    for seed in np.arange(8)[:, None]:
        world, memory = GameWorld(agent.game).begin(seeds.keys(0, seed)), agent.first_memory(1)
        while not world.over[0]:
            key = seeds.agent_keys(seed, world.frame)
            decision, memory = agent.decide(Situation(world.state, world.frame, key), memory)
            turn = memory.history[-1]
            if turn.private and turn.action != agent.greedy(turn.params, turn.table.state):
                seats.add(turn.table.seat)
            world = GameWorld(agent.game).step(world, decision.action)[0]
    return seats


@pytest.mark.long
@pytest.mark.parametrize("name", ["sparta", "rl-search"])
def test_a_surcharge_holds_back_two_searchers_and_not_a_lone_one(tmp_path, name):
    assert departures(tmp_path, f"{name}-multi", surcharge=0) == {0, 1}
    assert departures(tmp_path, f"{name}-multi", surcharge=100) == set()
    assert departures(tmp_path, name, surcharge=100) == {0}


@pytest.mark.long
def test_private_searches_beside_a_joint_one_have_a_threshold_of_their_own(tmp_path):
    assert departures(tmp_path, "rl-search-multi", fall_back_threshold=100) == set()
    assert departures(tmp_path, "rl-search", fall_back_threshold=100) == {0}


def test_a_multi_agent_search_is_paired_with_its_single_agent_form(tmp_path):
    spec = load_spec("hanabi-small", "smoke", overrides={"eval.episodes": 8})
    roster = Roster(spec, tmp_path)
    cheap_players = {"sparta": "random", "sparta-multi": "rule-based", "other-multi": "random"}
    agents = [copy(roster.agent(player)) for player in cheap_players.values()]
    for agent, name in zip(agents, cheap_players, strict=True):
        agent.name = name
    rows = compare_agents(spec, agents).rows
    assert ["over_single_agent" in row for row in rows] == [False, True, False]
    low, high = ttest_rel(rows[1]["returns"], rows[0]["returns"]).confidence_interval()
    assert str(search_report("hanabi-small", rows).views[1]) == (
        f"sparta-multi scores {(low + high) / 2:+.2f} [{low:+.2f}, {high:+.2f}] over sparta."
    )
