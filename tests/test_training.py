import signal
import time

import jax
import numpy as np
import pytest
from toys import Lottery, Puzzles, Stairs, ToyState, blank_planner, toy_spec

from rtthink import compare_agents, load_agent, load_spec, make_game, train_planner
from rtthink.agents import planner as planner_module
from rtthink.agents.clock_gate import ClockGate
from rtthink.agents.gate import Gate
from rtthink.agents.interface import Situation
from rtthink.agents.planner import Planner
from rtthink.pacing.committed import Option
from rtthink.pacing.lookahead import Lookahead
from rtthink.runtime import lanes, memory
from rtthink.specs.loading import game_names
from rtthink.store import folders
from rtthink.train import rollout, selfplay
from rtthink.train.alphazero import AlphaZero
from rtthink.train.gate import GateLearner
from rtthink.train.planner import family, make_learner

SMOKE = "train-planner --env snake --preset smoke"
TINY = {"planner__games": 32, "planner__steps": 8, "planner__batch": 64, "planner__updates": 16}


def trained_weights(learner, iterations):
    state = learner.initial()
    for iteration in range(iterations):
        state, _ = learner.iterate(state, iteration)
    return jax.device_get(state["weights"])


def test_the_gate_finds_the_best_option_for_each_state(unoptimised):
    # The reflex fails only the hard puzzles, where a search earns 1 and costs a quarter of that.
    spec = toy_spec(
        planner__discount=0.0,
        pacing__options=(0, 4),
        gate__think_cost=0.05,
        gate__discount=0.5,
        gate__games=64,
        gate__decisions=8,
        gate__minibatches=4,
        gate__learning_rate=3e-3,
    )
    planner = blank_planner(Puzzles(), spec)
    blank = Gate.untrained(planner, spec)
    gate = Gate(planner, blank.options, blank.network, trained_weights(GateLearner(planner), 40))
    keys = np.ones((2, 2), np.uint32)
    inputs = gate.look(Situation(ToyState(np.array([0, 1]), keys), np.array([20, 20]), keys))
    assert (np.exp(gate.judge(inputs)[0]).diagonal() > 0.9).all()


@pytest.mark.parametrize("games", [3, 50, 200])
def test_a_rollout_pays_only_for_the_options_chosen(monkeypatch, games, unoptimised):
    spec = toy_spec(gate__decisions=4, gate__warm_start=0)
    planner, computed = blank_planner(Puzzles(), spec), []

    def counted_plan(model, params, states, keys, frames, simulations, capacity):
        computed.append(len(keys) * frames * (simulations + 1))
        return np.zeros(len(keys), np.int32)

    def counted_reflex(model, params, states):
        computed.append(lanes.lane_count(states))
        return np.zeros(lanes.lane_count(states), np.int32)

    monkeypatch.setattr(planner_module, "_plan", counted_plan)
    monkeypatch.setattr(planner_module, "_reflex", counted_reflex)
    blank, draw = Gate.untrained(planner, spec), np.random.default_rng(0)
    gate = Gate(planner, blank.options, blank.network, blank.initial_params(jax.random.PRNGKey(0)))
    start = rollout.new_games(planner.model.game, games, draw)
    _, choices, _ = rollout.roll_out(gate, spec.gate, start, draw)
    chosen = (choices.evaluations - gate.evaluations).sum()
    assert len(set(choices.option.ravel())) > 1
    assert chosen <= sum(computed) <= 1.3 * chosen


def test_a_plan_makes_the_evaluations_that_are_reported(monkeypatch, unoptimised):
    planner, calls, predict = blank_planner(Puzzles(), toy_spec()), [], Lookahead.evaluate

    def counted(self, params, states):
        jax.debug.callback(lambda _: calls.append(1), states.position)
        return predict(self, params, states)

    monkeypatch.setattr(Lookahead, "evaluate", counted)
    keys, option = np.ones((1, 2), np.uint32), Option(simulations=5, frames=3)
    planner.plan(ToyState(np.zeros(1, np.int32), keys), keys, [option], np.zeros(1, int))
    jax.effects_barrier()
    assert len(calls) == option.planning_evaluations == 18


def test_alphazero_learns_snake(tmp_path):
    settings = {"planner.iterations": 40, "run.checkpoint_seconds": 60, "eval.episodes": 16}
    spec = load_spec("snake", "smoke", overrides=settings | {"eval.max_frames": 200})
    train_planner(spec, tmp_path)
    agents = [load_agent(spec, name, tmp_path) for name in ("random", "reflex")]
    random, learnt = compare_agents(spec, agents).rows
    assert learnt["mean"] > 10 > 3 > random["mean"]


def test_a_search_stops_at_a_veil_and_takes_the_learnt_mean(unoptimised):
    spec = toy_spec(**TINY, planner__discount=0.5, planner__learning_rate=0.01, run__devices=1)
    model, params = Lookahead.of(Lottery(), spec), trained_weights(AlphaZero(Lottery(), spec), 30)
    start = model.node(params, ToyState(np.array([0, 1, 2, 4]), np.ones((4, 2), np.uint32)))
    np.testing.assert_allclose(start.value, [0.25, 0, 1, 0.5], atol=0.06)
    edge = model.stretch(params, start, np.zeros(4, int), 2).edge
    assert edge.terminal[0] and edge.reward[0] == pytest.approx(start.value[3] / 2)


def test_the_device_count_changes_only_rounding(unoptimised):
    if jax.local_device_count() < 2:
        pytest.skip("needs two cores")
    learners = [AlphaZero(Stairs(), toy_spec(**TINY, run__devices=count)) for count in (1, 2)]
    assert [learner.parallel.mesh.size for learner in learners] == [1, 2]
    one, two = (trained_weights(learner, 2) for learner in learners)
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, atol=1e-4), one, two)


def test_a_time_limit_bootstraps_and_a_training_delay_spans_frames(unoptimised):
    game = Stairs()
    game.max_frames = 4
    spec = toy_spec(planner__delay=2, planner__steps=2, planner__discount=0.5)
    planner, keys = blank_planner(game, spec), np.ones((1, 2), np.uint32)
    params = jax.tree.map(lambda leaf: leaf + 8 * (leaf.shape == (3,)), planner.params)  # value 8
    start = selfplay.new_games(game, keys)
    _, steps, tally = selfplay.play(planner.model, spec.planner, params, start, keys)
    np.testing.assert_allclose(steps.reward, [[101 + 2 / 2, 3 + 4 / 2 + 8 / 4]])
    np.testing.assert_allclose(steps.discount, [[0.25, 0]])
    assert tuple(tally) == (1, 110, 4)


@pytest.mark.parametrize(
    ("env", "model"),
    [*((env, None) for env in game_names()), ("pacman", "ppo"), ("ms-pacman", "q-learning")],
)
def test_the_paper_preset_traces(monkeypatch, env, model):
    monkeypatch.setattr(memory, "_capacity", lambda: 2**50)
    spec = load_spec(env, "paper", overrides={"planner.model": model} if model else {})
    learner = make_learner(list(family(spec).values())[-1])
    shapes = learner.shapes()
    before = {group: shapes[group] for group in ("weights", "training")}
    state, figures = jax.eval_shape(learner.parallel.compiled, before, 0)
    assert jax.tree.map(np.shape, state) == jax.tree.map(np.shape, before)
    assert figures["loss"].shape == ()


@pytest.mark.parametrize(
    "env", ["snake", "pacman", "tetris", "four-in-a-row", "speed-hex", "speed-go"]
)
def test_the_paper_presets_gate_traces(monkeypatch, env):
    monkeypatch.setattr(memory, "_capacity", lambda: 2**50)
    spec = list(family(load_spec(env, "paper")).values())[-1]
    model, key = Lookahead.of(make_game(spec), spec), np.ones(2, np.uint32)
    planner = Planner(model, jax.eval_shape(model.initial_params, key), spec)
    alone = model.game.num_players == 1
    gate = (Gate if alone else ClockGate).untrained(planner, spec)
    given = [gate.input_shapes()] if alone else [gate.first_memory(1), gate.input_shapes()]
    outputs = jax.eval_shape(gate.network.apply, jax.eval_shape(gate.initial_params, key), *given)
    logits, value = outputs if alone else outputs[1]
    assert (logits.shape, value.shape) == ((1, len(spec.pacing.options)), (1,))


def await_checkpoint(process, run, beyond):
    while not (saved := folders.checkpoints_in(run)) or int(saved[-1].name[-6:]) <= beyond:
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.01)


def test_a_run_broken_by_kill_and_ctrl_c_reaches_the_same_weights(cli, tmp_path):
    command, run = f"{SMOKE} --set planner.iterations=24", cli.runs / "snake" / "planner"
    [unbroken] = cli.rows(command, "--runs", tmp_path / "unbroken")
    for beyond, stop, code in ((2, signal.SIGKILL, -9), (8, signal.SIGINT, 130)):
        with cli.spawn(command) as process:
            await_checkpoint(process, run, beyond)
            assert "Another rtthink is training" in cli.refused(command)
            process.send_signal(stop)
            assert "Traceback" not in process.communicate()[1]
            assert process.returncode == code
    (run / "checkpoint-000020.unfinished").mkdir()
    [resumed] = cli.rows(command)
    assert unbroken["resumed_from"] is None and 8 < resumed["resumed_from"] < 24
    assert (resumed["iteration"], resumed["fingerprint"]) == (24, unbroken["fingerprint"])
    assert [path.name for path in sorted(run.glob("checkpoint-*"))] == [
        "checkpoint-000023",
        "checkpoint-000024",
    ]


def test_a_resumed_gate_reaches_the_same_weights(cli, tmp_path):
    command = "train-gate --env snake --preset smoke --set gate.iterations="
    [unbroken] = cli.rows(f"{command}2", "--runs", tmp_path / "unbroken")
    cli.rows(f"{command}1")
    [resumed] = cli.rows(f"{command}2")
    assert (resumed["resumed_from"], resumed["fingerprint"]) == (1, unbroken["fingerprint"])


def test_a_changed_spec_is_refused_and_the_run_is_kept(cli):
    [first] = cli.rows(f"{SMOKE} --set planner.iterations=1")
    assert "planner.delay was 1 and is now 2" in cli.refused(f"{SMOKE} --delay 2")
    assert "seed was 0 and is now 5" in cli.refused(f"{SMOKE} --seed 5")
    [again] = cli.rows(f"{SMOKE} --minutes 0.00001")
    assert again == first | {"resumed_from": 1}


def test_a_nan_loss_stops_the_run_and_keeps_the_last_good_checkpoint(cli, monkeypatch):
    iterate = AlphaZero.iterate

    def poisoned(self, state, iteration):
        if iteration == 2:
            params = jax.tree.map(lambda leaf: leaf * np.nan, state["training"].params)
            state = state | {"training": state["training"]._replace(params=params)}
        return iterate(self, state, iteration)

    monkeypatch.setattr(AlphaZero, "iterate", poisoned)
    result = cli.run(SMOKE)
    assert result.exit_code == 1 and "NaN" in result.stderr
    assert folders.newest(cli.runs / "snake" / "planner").name == "checkpoint-000002"
    agent = load_agent(load_spec("snake"), "reflex", cli.runs)
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(agent.planner.params))
