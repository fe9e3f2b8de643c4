"""Planners that learn in a live world, and search what they learnt."""

import json
from pathlib import Path

import environments
import jax
import numpy as np
import pytest

from rtthink import load_agent, load_spec
from rtthink.arena.episodes.batched import play_episodes
from rtthink.models.learned.experience import Frames, draw_batch, with_more_ends
from rtthink.planner.frozen import Planner
from rtthink.realtime.continuous.agent import ContinuousAgent
from rtthink.runtime import seeds
from rtthink.store import checkpoint
from rtthink.store.folders import newest
from rtthink.store.manifest import read_manifest

pytestmark = pytest.mark.usefixtures("unoptimised")
IN_COPIES = {"dynamics.kind": "simulator"}


def train(cli, env, steps, *more):
    [row] = cli.rows(
        f"train-planner --env environments:{env} --preset smoke --steps {steps}", *more
    )
    return row


def returns_of(cli, env, *agents, settings=""):
    named = " ".join(f"--agent {agent}" for agent in agents)
    line = f"eval --env environments:{env} --preset smoke --episodes 20 {named} {settings}"
    return [row["mean"] for row in cli.rows(line)]


def test_an_environment_that_cannot_be_copied_is_learnt_resumed_and_searched(cli):
    assert train(cli, "Locked", 200)["world_steps"] == 200
    resumed = train(cli, "Locked", 400)
    assert resumed["resumed_from"] == 1 and resumed["world_steps"] == 400
    saved = Path(resumed["checkpoint"])
    replay = checkpoint.load_arrays(saved, read_manifest(saved), "training")
    assert replay["ring-frames-played"].sum() == 400
    poor, *learnt = returns_of(cli, "Locked", "random", "reflex", "continuous@8")
    assert poor < 3 and learnt == [5, 5]
    simulated = "eval --env environments:Locked --agent reflex --set dynamics.kind=simulator"
    assert "cannot be searched" in cli.refused(simulated)
    assert "cannot be searched" in cli.refused(
        "train-planner --model ppo --env environments:Locked"
    )


@pytest.mark.long
def test_a_real_value_and_a_choice_are_learnt_and_recorded_as_played(cli, tmp_path):
    train(cli, "Aim", 1500)
    record = tmp_path / "record"
    poor, *learnt = returns_of(
        cli, "Aim", "random", "reflex", "fixed@8", settings=f"--record {record}"
    )
    assert poor < -1 and min(learnt) > -0.2  # the best constant misses by 0.5
    for episode in map(json.loads, record.read_text().splitlines()):
        (plain := environments.Aim()).reset(seed=episode["seed"])
        [[place, hand]] = episode["actions"]
        action = {"place": np.float32([place]), "hand": int(hand)}
        assert plain.step(action)[1] == pytest.approx(episode["return"])


@pytest.mark.long
def test_the_same_seed_learns_the_same_whatever_the_scale_of_reward(cli):
    runs = [
        train(cli, "Lever", 600, "--set", f"game.pay={pay}", "--runs", cli.runs / str(index))
        for index, pay in enumerate((1, 1, 2.0**-20))
    ]
    assert runs[0]["fingerprint"] == runs[1]["fingerprint"]
    [mean] = returns_of(cli, "Lever", "reflex", settings=f"--planner {runs[2]['checkpoint']}")
    assert mean == 2.0**-20


@pytest.mark.long
def test_a_reward_that_random_play_does_not_find_is_found_by_novelty(cli):
    train(cli, "Lever", 4000, "--set", "game.length=12", "--set", "network.widths=[64,64]")
    poor, learnt = returns_of(cli, "Lever", "random", "reflex", settings="--set game.length=12")
    assert (poor, learnt) == (0, 1)


@pytest.mark.long
def test_a_search_of_the_model_mends_a_poor_policy_unless_the_model_is_distrusted(cli):
    train(cli, "Lever", 1500)
    planner = load_agent(
        load_spec("environments:Lever", "smoke", overrides={"dynamics.kind": "learned"}),
        "reflex",
        cli.runs,
    ).planner
    weights = planner.params
    blank = weights._replace(policy=jax.tree.map(np.zeros_like, weights.policy))

    def returns(logit):
        trust = jax.tree.map(lambda leaf: np.full_like(leaf, 0), weights.model["trust"])
        trust["params"]["Dense_0"]["linear"]["bias"][:] = logit
        changed = Planner.of(planner.spec, blank._replace(model=weights.model | {"trust": trust}))
        return play_episodes(ContinuousAgent("", changed, 128), np.arange(1)).returns[0]

    assert (returns(20), returns(-200)) == (1, 0)


@pytest.mark.long
@pytest.mark.parametrize(("surprise", "believed"), [(10.0, 1.0), (0.02, 5 * 0.02)])
def test_a_copys_good_news_fades_and_is_bounded_by_the_usual_surprise(cli, surprise, believed):
    train(cli, "Lever", 100, "--set", "game.length=1")
    spec = load_spec("environments:Lever", "smoke", overrides={"game.length": 1} | IN_COPIES)
    planner = load_agent(spec, "reflex", cli.runs).planner
    weights = planner.params._replace(
        policy=jax.tree.map(np.zeros_like, planner.params.policy),  # it expects nothing
        surprise=np.float32(surprise / planner.params.scales.reward_unit),
    )
    with planner.game.open_world() as world:
        start = world.begin(seeds.keys(seeds.Stream.WORLD, np.arange(1))).state
        root = planner.model.dynamics.root(start, np.zeros((1, 2), np.uint32))
        winning = planner.model.frame(weights, root, np.array([0]))
    assert winning.step.reward[0] == 1 and winning.worth[0] == pytest.approx(0.85 * believed)


@pytest.mark.long
def test_the_model_is_trusted_where_it_foretells_and_not_where_chance_rules(cli):
    def trust(*more):
        saved = Path(train(cli, "Lever", 1500, *more)["checkpoint"])
        return read_manifest(saved).curve[-1]["trust"]

    assert trust() > 0.6 > 0.4 > trust("--set", "game.slip=0.5", "--runs", cli.runs / "slippery")


@pytest.mark.long
def test_what_is_kept_across_resets_is_learnt_and_can_be_searched(cli):
    train(cli, "Rota", 500)
    assert returns_of(cli, "Rota", "reflex", "fixed@4", settings="--episodes 21") == [2, 2]


@pytest.mark.long
def test_an_end_at_a_set_frame_is_foreseen_by_counting(cli):
    train(cli, "Walk", 1500)
    assert returns_of(cli, "Walk", "reflex", "continuous@16") == [30, 30]  # 2 + 4 + ... + 10


@pytest.mark.parametrize(
    ("written", "runs_on"),
    [(70, {(0, 2, 0.25, 2), (2, 8, 0, 4)}), (7, {(0, 1, 0.5, 1), (2, 4, 0.5, 3)})],
)
def test_a_recent_return_runs_on_to_an_end_or_a_random_action(written, runs_on):
    flags = [np.array(row, bool) for row in ([0, 0, 0, 1, 0, 0, 0], [1, 1, 1, 1, 0, 1, 0])]
    rewards, explored = np.float32([1, 2, 4, 8, 0, 16, 0]), np.arange(7) == 2
    frames = Frames(np.arange(7.0)[:, None], flags[1], np.arange(7), rewards, *flags, explored)
    frames = jax.tree.map(jax.numpy.asarray, frames)
    batch = draw_batch(frames, written, jax.random.PRNGKey(0), 100, discount=0.5, reach=3)
    columns = batch.action, batch.gain, batch.discount, batch.last_view.observation[:, 0]
    found = set(map(tuple, np.transpose(columns)[batch.weight > 0].tolist()))
    assert found == runs_on | {(1, 2, 0.5, 2), (3, 8, 0, 4), (5, 16, 0.5, 6)}


@pytest.mark.parametrize("written", [8, 19])
def test_drawn_ends_stand_for_all_that_died(written):
    terminated = np.isin(np.arange(8), [1, 5])
    played = ~np.isin(np.arange(8), [2, 6, 7])
    columns = (
        np.arange(8.0)[:, None],
        played,
        np.arange(8),
        np.arange(8.0),
        terminated,
        played,
        ~played,
    )
    frames = jax.tree.map(jax.numpy.asarray, Frames(*columns))
    key = jax.random.PRNGKey(0)
    plain = draw_batch(frames, written, key, 100, discount=0.5, reach=3)
    batch = with_more_ends(plain, frames, written, np.cumsum(terminated), key, 20)
    assert set(batch.reward[100:].tolist()) == {1, 5}
    assert batch.weight[batch.terminated].sum() == pytest.approx(100 * 2 / 8)
    assert batch.weight[~batch.terminated].sum() == plain.weight[~plain.terminated].sum()


@pytest.mark.long
def test_an_unlikely_end_costs_its_reward_times_its_chance(cli):
    train(cli, "Ice", 2000)
    spec = load_spec("environments:Ice", "smoke", overrides={"dynamics.kind": "learned"})
    game = load_agent(spec, "reflex", cli.runs).planner.game
    step = game.dynamics.step(game.weights, game.state_of(0, 0), np.array([0]))
    assert not step.terminal[0] and step.reward[0] == pytest.approx(0.8 * 1 - 0.2 * 20, abs=1)


def test_steps_are_refused_where_there_is_no_live_world(cli):
    assert "--steps is for" in cli.refused("train-planner --env snake --preset smoke --steps 9")
    assert "no learned model" in cli.refused("eval --env snake --set dynamics.kind=learned")


@pytest.mark.long
def test_a_normalisers_statistics_are_saved_with_the_planner_and_go_on(cli):
    line = "train-planner --env environments:normalised --preset smoke --set planner.iterations="
    cli.rows(f"{line}1")
    assert cli.rows(f"{line}2")[0]["resumed_from"] == 1
    saved = newest(cli.runs / "environments-normalised" / "planner")
    statistics = checkpoint.load_arrays(saved, read_manifest(saved), "statistics")
    assert 512 < statistics["0-count"] < 600  # two iterations' frames, and their resets
    plain = environments.normalised()
    for field in ("mean", "var", "count"):
        setattr(plain.obs_rms, field, statistics[f"0-{field}"])
    agent = load_agent(
        load_spec("environments:normalised", overrides=IN_COPIES), "reflex", cli.runs
    )
    with agent.game.open_world() as world:
        seen = world.begin(seeds.keys(0, np.array([3]))).state.observation[0]
    np.testing.assert_array_equal(seen, plain.reset(seed=3)[0])
    np.testing.assert_allclose(agent.game.reset(jax.random.PRNGKey(3)).observation, seen, atol=0.01)
