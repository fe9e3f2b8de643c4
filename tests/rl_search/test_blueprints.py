"""Blueprints, and the searches that start from them."""

import json
import os
import shutil
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from places import FIXTURES
from toys import Lock, Lottery, Puzzles, Stairs, Toy, ToyState, toy_spec

from rtthink import load_spec, make_game
from rtthink.arena.agent import Situation
from rtthink.arena.episodes.batched import play_episodes
from rtthink.catalog.roster import Roster
from rtthink.learning import priorities
from rtthink.learning.q_learning import double_target, margin_loss
from rtthink.learning.returns import step_returns
from rtthink.rl_search.blueprints import model_free, playouts
from rtthink.rl_search.blueprints.blueprint import Blueprint, BlueprintAgent
from rtthink.rl_search.blueprints.model import BlueprintModel
from rtthink.rl_search.blueprints.ppo import PpoLearner
from rtthink.rl_search.blueprints.q_learning import QLearner
from rtthink.rl_search.blueprints.self_search import SelfSearch
from rtthink.rl_search.searches import mcts
from rtthink.rl_search.searches.agents import MctsAgent, QSearchAgent, RlSearchAgent
from rtthink.runtime.memory import size_of
from rtthink.search.puct import TemperedPuct
from rtthink.search.types import Statistics

pytestmark = pytest.mark.usefixtures("unoptimised")
LOCK, PUZZLES = Lock(), Puzzles()
SEARCHING = {
    "blueprint__discount": 1.0,
    "rl_search__horizon": 3,
    "rl_search__samples": 1280,
    "rl_search__learning_rate": 0.01,
    "q_search__horizon": 3,
    "q_search__epsilon": 1.0,
    "q_search__updates": 300,
    "q_search__learning_rate": 0.01,
    "q_search__replay": 16,
    "q_search__replay_share": 0.0,
}
SEARCHES = {
    "rl-search": ("ppo", RlSearchAgent),
    "q-search": ("q-learning", QSearchAgent),
    "mcts": ("ppo", lambda name, blueprint: MctsAgent(name, blueprint, 60)),
}


def untrained(game, model, **settings):
    spec = toy_spec(planner__model=model, **SEARCHING | settings)
    made = BlueprintModel.of(game, spec)
    params = made.initial_params(jax.random.PRNGKey(1))
    head = params["params"]["Dense_0"]["linear"]
    head["bias"] = head["bias"].at[-2].set(0.5)  # it prefers action 0
    return Blueprint(made, params, spec, "untrained")


def test_several_step_returns_by_hand():
    rewards, discounts = jnp.array([1.0, 2, 4, 8]), jnp.array([0.5, 0.5, 0, 0.5])
    reward, discount, ends = step_returns(rewards, discounts, 2)
    np.testing.assert_allclose([reward, discount], [[2, 4, 4, 8], [0.25, 0, 0, 0.5]])
    assert ends.tolist() == [2, 3, 4, 4]


def test_the_double_target_and_the_margin_by_hand():
    online, legal = jnp.array([9.0, 1, 2]), jnp.array([False, True, True])
    assert double_target(online, jnp.array([5.0, 7, 3]), legal) == 3
    assert [margin_loss(online, legal, jnp.int32(advice), 0.5) for advice in (1, 2)] == [1.5, 0]


def test_equation_8_by_hand():
    rows = [0.64, 0.36], [3.0, 1], [1.0, 2], [True, True], 0.0
    node = Statistics(*(jnp.array([row]) for row in rows))
    scores = TemperedPuct(exploration=5, prior_power=0.5).scores(node)
    np.testing.assert_allclose(scores, [[1 + 5 * 0.8 * 2 / 4, 2 + 5 * 0.6 * 2 / 2]], rtol=1e-6)


def test_exploration_is_uniform_over_the_legal_actions():
    legal, dice = (
        jnp.tile(jnp.array([True, False, True, True]), (60, 1)),
        (np.arange(60) + 0.5) / 60,
    )
    drawn = playouts.explore(jnp.full(60, 3), legal, 0.5, dice)
    assert np.bincount(drawn).tolist() == [10, 0, 10, 40]


@pytest.mark.mostly_long
@pytest.mark.parametrize(("model", "kind"), [("ppo", PpoLearner), ("q-learning", QLearner)])
def test_a_blueprint_learns_on_any_number_of_devices(model, kind):
    section = model.replace("-", "_")
    sizes = {"games": 32, "steps": 12, "learning_rate": 0.01, "weak_iteration": 2}
    settings = {f"{section}__{key}": value for key, value in sizes.items()}
    settings |= {"q_learning__batch": 64, "ppo__minibatches": 2, "blueprint__reward_scale": 0.2}
    weak = []
    for devices in {1, min(jax.local_device_count(), 2)}:
        spec = toy_spec(planner__model=model, run__devices=devices, **settings)
        learner = kind(LOCK, spec)
        state = learner.initial()
        for iteration in range(40):
            state, _ = learner.iterate(state, iteration)
        weak.append(state["weak"])
    agent = BlueprintAgent(model, Blueprint(learner.model, jax.device_get(state["weights"]), spec))
    assert play_episodes(agent, np.arange(1)).returns.tolist() == [10]
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, atol=2e-3), weak[0], weak[-1])


@pytest.mark.parametrize("name", SEARCHES)
def test_a_search_opens_the_lock_and_leaves_the_blueprint_as_it_was(name):
    model, make = SEARCHES[name]
    blueprint = untrained(LOCK, model)
    before = jax.tree.map(np.array, blueprint.params)
    assert play_episodes(BlueprintAgent("plain", blueprint), np.arange(1)).returns[0] <= 3
    assert play_episodes(make(name, blueprint), np.arange(2)).returns.tolist() == [10, 10]
    jax.tree.map(np.testing.assert_array_equal, before, blueprint.params)


@pytest.mark.parametrize("name", SEARCHES)
def test_a_search_never_sees_the_worlds_key(name):
    class Guess(Lottery):
        def step(self, state, action):
            won = action == jax.random.randint(state.key, (), 0, 2)
            return state._replace(position=jnp.int32(3)), jnp.float32(won)

    model, make = SEARCHES[name]
    agent = make(name, untrained(Guess(), model, rl_search__samples=128, q_search__updates=20))
    zero, own_key, actions = np.zeros(1, np.int32), np.ones((1, 2), np.uint32), set()
    for world_key in np.arange(16, dtype=np.uint32).reshape(8, 1, 2):
        situation = Situation(ToyState(zero, world_key), zero, own_key)
        actions.add(int(agent.decide(situation, agent.first_memory(1))[0].action[0]))
    assert len(actions) == 1


@pytest.mark.parametrize(("settings", "searches"), [({"mcts__played": 3}, 1), ({}, 3)])
def test_one_tree_can_play_a_whole_line(settings, searches):
    agent = MctsAgent("mcts", untrained(LOCK, "ppo", **settings), 60)
    played = play_episodes(agent, np.arange(1))
    assert (played.returns[0], played.samples[0]) == (10, 180)
    assert played.samples[0] / searches == mcts.tree_size(agent.blueprint.spec.mcts, 60)


class Corridor(Toy):
    """Action 1 walks on, and six steps pay 10. Action 0 pays 0.1 and ends the game."""

    def step(self, state, action):
        position = jnp.where(action == 1, state.position + 1, 9)
        return state._replace(position=position), 10.0 * (position == 6) + 0.1 * (action == 0)

    def terminal(self, state):
        return state.position >= 6


@pytest.mark.parametrize(("repeat", "score"), [(1, 0.1), (3, 10)])
def test_repeated_actions_see_further(repeat, score):
    blueprint = untrained(Corridor(), "ppo", mcts__repeat=repeat, mcts__max_depth=2)
    played = play_episodes(MctsAgent("mcts", blueprint, 60), np.arange(1))
    assert played.returns[0] == pytest.approx(score)


class Cliff(Toy):
    """Action 0 pays 1 and costs a life."""

    def step(self, state, action):
        return state._replace(position=state.position + (action == 0)), jnp.float32(action == 0)

    def lives(self, state):
        return 3 - state.position


@pytest.mark.parametrize(("cost", "score"), [(0.0, 1), (2.0, 0)])
def test_a_life_that_costs_more_than_it_buys_is_kept(cost, score):
    blueprint = untrained(Cliff(), "ppo", blueprint__life_cost=cost)
    assert play_episodes(MctsAgent("mcts", blueprint, 20), np.arange(1), 1).returns[0] == score


def test_a_rollout_is_closed_by_the_frozen_value():
    def value():  # were it the tuned one, each update would add a step's reward
        settings = {"rl_search__horizon": 1, "rl_search__samples": 6400}
        frozen = untrained(Treadmill(), "ppo", **settings)
        state = frozen.model.game.reset(key := np.zeros(2, np.uint32))
        params = RlSearchAgent("", frozen).search(state, key)[0]
        view = frozen.model.view(frozen.model.futures(state, key, 1))
        return frozen.model.predict(params, view)[1][0]

    class Treadmill(Toy):
        def step(self, state, action):
            return state, jnp.float32(1)

    assert value() == pytest.approx(1, abs=0.2)


def test_priorities_draw_by_error_and_their_weights_undo_it():
    urgency = priorities.priority_of(np.array([[1, -1], [0, -4], [9, 9.0]]), 1) * np.array(
        [1, 1, 0]
    )
    places, weights = priorities.draw(jax.random.PRNGKey(0), urgency, (20_000,), 1.0)
    np.testing.assert_allclose(np.bincount(places) / 20_000, [1 / 4.8, 3.8 / 4.8], atol=0.01)
    np.testing.assert_allclose(np.bincount(places, weights) / 20_000, [0.5, 0.5], atol=0.02)


class Misled(Lock):
    def advice(self, state):
        return jnp.int32(0)


@pytest.mark.mostly_long
@pytest.mark.parametrize(("search_from", "score"), [(0, 3), (10, 10)])
def test_returns_overrule_advice_once_search_takes_over(search_from, score):
    sizes = {"games": 32, "steps": 12, "learning_rate": 0.01, "batch": 64, "advice_weight": 10.0}
    sizes |= {"priority": 0.6, "epsilon": 0.5, "epsilon_spread": 3}
    sizes |= {"search_from": search_from, "search_rate": 0.01, "search_temperature": 0.3}
    settings = {f"q_learning__{key}": value for key, value in sizes.items()}
    spec = toy_spec(planner__model="q-learning", blueprint__reward_scale=0.2, **settings)
    learner = QLearner(Misled(), spec)
    state = learner.initial()
    for iteration in range(50):
        state, _ = learner.iterate(state, iteration)
    agent = BlueprintAgent("", Blueprint(learner.model, jax.device_get(state["weights"]), spec))
    assert play_episodes(agent, np.arange(1)).returns.tolist() == [score]


def test_trials_keep_the_best_policy_from_updates_that_overshoot():
    wild = {"rl_search__learning_rate": 1.0, "rl_search__rollouts": 2, "rl_search__samples": 8}
    agent = RlSearchAgent("rl-search", untrained(LOCK, "ppo", **wild, rl_search__trials=1))
    assert play_episodes(agent, np.arange(8)).returns.min() >= 3


@pytest.mark.long
def test_tuned_values_are_adopted_only_above_the_threshold():
    blueprint = untrained(LOCK, "q-learning", q_search__threshold=10.0)
    plain, kept = (
        play_episodes(kind("agent", blueprint), np.arange(1))
        for kind in (BlueprintAgent, QSearchAgent)
    )
    assert kept.actions[0, :3].tolist() == plain.actions[0, :3].tolist()


def test_the_samples_reported_are_the_frames_imagined():
    imagined = []

    class Counted(Stairs):
        def imagine(self, state, action):
            jax.debug.callback(lambda _: imagined.append(1), state.key)
            return self.step(state, action)

    blueprint = untrained(Counted(), "ppo", rl_search__samples=8, rl_search__rollouts=4)
    agent = RlSearchAgent("rl-search", blueprint)
    play_episodes(agent, np.arange(1))  # a search that compiles is repeated, to time it
    imagined.clear()
    played = play_episodes(agent, np.arange(1))
    jax.effects_barrier()
    assert played.samples[0] == len(imagined) == 8 * 6


def test_finished_episodes_are_not_played_again(tmp_path, monkeypatch):
    agent = MctsAgent("mcts@4", untrained(PUZZLES, "ppo"), 4)
    whole = play_episodes(agent, np.arange(3), 5)
    play_episodes(agent, np.arange(2), 5, folder=tmp_path)
    decide, asked = agent.decide, set()

    def watched(situation, memory):
        asked.add(int(situation.key[0, 1]))
        return decide(situation, memory)

    monkeypatch.setattr(agent, "decide", watched)
    resumed = play_episodes(agent, np.arange(3), 5, folder=tmp_path)
    assert asked == {2} and list(map(str, resumed.records())) == list(map(str, whole.records()))


@pytest.mark.long
def test_searches_are_reported_and_their_records_replay(cli, tmp_path, stock_returns):
    agents, record = "--agent blueprint --agent rl-search@100 --agent mcts@20", tmp_path / "record"
    report = cli.json(f"eval --env pacman {agents} --episodes 2 --max-frames 64 --record", record)
    rows = report["results"]
    assert [round(row["samples_per_step"], -2) for row in rows[:2]] == [0, 100]
    assert all(row["mean"] > 400 and row["reference"] == "blueprint" for row in rows)
    plots = {path.stem for path in Path(report["folder"]).glob("*.png")}
    assert plots == {"return-against-samples", "return-against-time"}
    lines = [json.loads(line) for line in record.read_text().splitlines()]
    assert stock_returns("PacMan-v1", lines) == [line["return"] for line in lines]


@pytest.mark.long
def test_the_studies_run_on_a_resumed_blueprint(cli):
    game = "--env toys:puzzles --preset smoke"
    cli.rows(f"train-planner {game} --model ppo --set ppo.iterations=2")
    [resumed] = cli.rows(f"train-planner {game} --model ppo")
    [unbroken] = cli.rows(f"train-planner {game} --model ppo --runs", cli.runs / "other")
    assert (resumed["resumed_from"], resumed["fingerprint"]) == (2, unbroken["fingerprint"])
    rows = cli.rows(f"study weak-blueprints {game}")
    assert [(row["blueprint"], row["method"]) for row in rows] == [
        (stage, way) for stage in ("weak", "random") for way in ("blueprint", "ppo", "rl-search")
    ]
    assert rows[1]["extra_samples"] >= rows[2]["extra_samples"] == 4 * 8 * 32
    rows = cli.rows(f"study horizons {game} --set eval.horizons=[2,8]")
    assert [row["horizon"] for row in rows] == [None, 2, 8]
    assert "need a blueprint by q-learning" in cli.refused(
        f"eval {game} --agent q-search --planner", resumed["checkpoint"]
    )


@pytest.mark.long
def test_a_blueprint_saved_in_format_1_still_plays_and_resumes(cli):
    shutil.copytree(FIXTURES / "format-1-blueprints", cli.runs)
    game = f"--env toys:puzzles --config {cli.runs / 'config.toml'}"
    rows = cli.rows(f"eval {game} --agent blueprint --agent q-blueprint --episodes 2")
    assert all(row["mean"] > 10 for row in rows)
    for model, section in (("ppo", "ppo"), ("q-learning", "q_learning")):
        [row] = cli.rows(f"train-planner {game} --model {model} --set {section}.iterations=2")
        assert (row["resumed_from"], row["iteration"]) == (1, 2)


@pytest.mark.long
def test_the_searches_beat_the_shipped_blueprint(cli):
    agents = "--agent blueprint --agent rl-search --agent mcts@200"
    optimised = os.environ | {"JAX_DISABLE_MOST_OPTIMIZATIONS": "0"}  # this one runs for long
    with cli.spawn(f"eval --env pacman {agents} --episodes 8 --json", env=optimised) as process:
        _, *searches = json.loads(process.communicate()[0])["results"]
    assert len(searches) == 2
    assert all(row["difference"] > 100 for row in searches)


def test_the_copies_that_self_search_plays_out_are_counted_in_memory(monkeypatch):
    asked = []
    monkeypatch.setattr(model_free, "require_memory", lambda needed, *_: asked.append(needed))
    snapshots = {"game.emulator": "ale"}  # so that its state outweighs its observation
    game = make_game(load_spec("ms-pacman", overrides=snapshots))
    for actions in (2, 8):
        SelfSearch(game, load_spec("ms-pacman", overrides={"q_learning.search_actions": actions}))
    state = size_of(jax.eval_shape(game.reset, np.zeros(2, np.uint32)))
    assert asked[1] - asked[0] > 6 * 32 * 2 * state  # each copy before and after a step


def test_a_blueprint_is_the_same_whoever_else_is_named(tmp_path):
    roster = Roster(load_spec("pacman"), tmp_path)
    plain, _, tuned = roster.agents(["blueprint", "q-search", "q-blueprint"])
    assert plain.fingerprint == roster.agent("blueprint").fingerprint != tuned.fingerprint
