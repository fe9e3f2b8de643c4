import json
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from toys import Toy, ToyState, blank_planner, toy_spec, trained_weights

from rtthink import load_agent, load_spec
from rtthink.arena.episodes.batched import play_episodes
from rtthink.planner.thinking.price import Price
from rtthink.realtime.continuous.agent import ContinuousAgent, agent_by_rule
from rtthink.realtime.continuous.stopping.probes import Probe, pauses, samples
from rtthink.realtime.continuous.stopping.training import StopGateLearner

pytestmark = pytest.mark.usefixtures("unoptimised")


def test_a_sample_is_what_stopping_lost_and_what_mending_it_took():
    spent = pauses(16)
    assert spent.tolist() == [0, 1, 2, 3, 4, 6, 8, 12, 16]
    # The search finds the right move at 2, drops it at 3, and has it for good from 6.
    loss = np.array([[0.4, 0.4, 0, 0.4, 0.3, 0, 0, 0, 0]])
    probe = Probe(spent[None, :, None], spent[None], loss, np.ones((1, 9), bool), np.array([2.0]))
    features, lost, effort, weight = samples(probe)
    assert features.ravel().tolist() == [0, 1, 2, 3, 4, 6, 8]  # later ones have too little ahead
    assert lost.tolist() == [0.4, 0.4, 0, 0.4, 0.3, 0, 0] and set(weight) == {2}
    assert effort[lost > 0].tolist() == [6, 5, 3, 2]


@pytest.mark.parametrize("first", [-1.5, 0.0, 0.7])
def test_the_price_steers_to_the_mean_from_a_wrong_start(first):
    price, draw = Price(6, first), np.random.default_rng(0)
    for _ in range(4000):
        price.pay(draw.poisson(6 * np.exp(-price.log)))
    assert price.spent / price.frames == pytest.approx(6, rel=0.1)


class Riddles(Toy):
    """Any of four actions pays; but in one state out of five, only the last does."""

    num_actions = 4

    def step(self, state, action):
        key, draw = jax.random.split(state.key)
        reward = jnp.float32((state.position > 0) | (action == 3))
        return ToyState(jax.random.randint(draw, (), 0, 5), key), reward


@pytest.mark.long
def test_a_trained_gate_spends_on_the_hard_frames_where_the_rule_cannot():
    settings = {"games": 2, "frames": 60, "means": (3, 4), "ahead": 8, "probed": 1.0}
    settings |= {"replay": 2000, "batch": 128, "updates": 150, "widths": (16,)}
    settings = {f"stop_gate__{key}": value for key, value in settings.items()}
    spec = toy_spec(planner__discount=0.0, continuous__depth_cost=4.0, **settings)
    learner = StopGateLearner(planner := blank_planner(Riddles(), spec))
    gate = replace(learner.gate, params=trained_weights(learner, 8))
    agents = ContinuousAgent("gated", planner, 3, gate.at(3)), agent_by_rule(planner, "doubt", 3)
    gated, doubting = (play_episodes(agent, np.arange(6)) for agent in agents)
    assert gated.returns.mean() > 48.5 and gated.evaluations_per_step < 3.3
    assert doubting.returns.mean() < 45


def test_any_simulations_over_any_frames_cost_what_they_should(shipped):
    agent = shipped.agent("Fixed@5/3")
    played = play_episodes(agent, np.arange(2), 30)
    assert agent.name == "fixed@5/3" and played.evaluations.tolist() == [10 * (3 * 6 + 2)] * 2


@pytest.mark.long
def test_a_gate_is_trained_raced_resumed_and_set_against_the_rules(cli):
    line = "train-gate --env snake --continuous --preset smoke --planner shipped"
    [first] = cli.rows(line)
    assert first["race"]["agent"] == "gated@4" and first["race"]["episodes"] == 4
    [resumed] = cli.rows(line, "--set", "stop_gate.iterations=3")
    [whole] = cli.rows(line, "--set", "stop_gate.iterations=3", "--runs", cli.runs / "whole")
    assert first["fingerprint"] != resumed["fingerprint"] == whole["fingerprint"]
    [row] = cli.rows("eval --env snake --agent gated@4 --episodes 3 --max-frames 40")
    rules = {rule["agent"]: rule["mean"] for rule in row["equal_compute"]["rules"]}
    assert {name.partition("@")[0] for name in rules} == {
        "fixed",
        "continuous",
        "doubt",
        "surprise",
    }
    assert row["equal_compute"]["difference"] == pytest.approx(row["mean"] - max(rules.values()))
    wrong = "eval --env snake --agent gate --gate"
    assert "Play it as gated@N" in cli.refused(wrong, cli.runs / "snake" / "continuous-gate")


@pytest.mark.long
@pytest.mark.parametrize("mean", [2, 8])
def test_the_shipped_gate_keeps_to_the_mean_that_is_named(cli, mean):
    agent = load_agent(load_spec("pacman"), f"gated@{mean}", cli.runs)
    played = play_episodes(agent, np.arange(24))
    assert played.evaluations_per_step == pytest.approx(mean, rel=0.15)
    assert played.returns.mean() > 3950  # the reflex has 3,534


@pytest.mark.long
def test_a_deployed_gate_rests_and_its_episode_replays(cli, tmp_path, shipped):
    record = tmp_path / "record.jsonl"
    [row] = cli.rows("deploy --env snake --agent gated@6 --fps 30 --seconds 3 --record", record)
    episode = json.loads(record.read_text().splitlines()[0])
    assert len(set(episode["evaluations"])) > 3 and row["evaluations_per_step"] < 12
    assert shipped.agent("gated@6").replay(episode) == episode["actions"]
