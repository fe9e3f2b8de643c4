from dataclasses import replace

import jax
import numpy as np
import pytest
from toys import Puzzles, Stairs, ToyState, blank_planner, toy_spec, trained_weights

from rtthink import load_spec, make_game
from rtthink.arena.agent import Situation
from rtthink.arena.options import Option
from rtthink.board.clocks.gate import ClockGate
from rtthink.catalog.trainers import family
from rtthink.planner import frozen as planner_module
from rtthink.planner.frozen import Planner
from rtthink.planner.lookahead import Lookahead
from rtthink.realtime.committed.gate import rollouts
from rtthink.realtime.committed.gate.chooser import Gate
from rtthink.realtime.committed.gate.training import OptionsLearner
from rtthink.runtime import lanes, memory
from rtthink.worlds.game_world import GameWorld


@pytest.mark.long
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
    gate = Gate(planner, blank.options, blank.network, trained_weights(OptionsLearner(planner), 40))
    keys = np.ones((2, 2), np.uint32)
    inputs = gate.look(Situation(ToyState(np.array([0, 1]), keys), np.array([20, 20]), keys))
    assert (np.exp(gate.predict(inputs)[0]).diagonal() > 0.9).all()


@pytest.mark.parametrize("games", [3, 50, 200])
def test_a_rollout_pays_only_for_the_options_chosen(monkeypatch, games, unoptimised):
    spec = toy_spec(gate__decisions=4, gate__warm_start=0)
    planner, computed = blank_planner(Puzzles(), spec), []

    def counted_plan(model, params, states, keys, frames, simulations, *_):
        computed.append(len(keys) * frames * (simulations + 1))
        return np.zeros(len(keys), np.int32)

    def counted_reflex(model, params, states):
        computed.append(lanes.lane_count(states))
        return np.zeros(lanes.lane_count(states), np.int32)

    monkeypatch.setattr(planner_module, "_plan", counted_plan)
    monkeypatch.setattr(planner_module, "_reflex", counted_reflex)
    blank, draw = Gate.untrained(planner, spec), np.random.default_rng(0)
    gate = Gate(planner, blank.options, blank.network, blank.initial_params(jax.random.PRNGKey(0)))
    start = rollouts.new_games(GameWorld(planner.model.game), games, draw)
    _, choices, _ = rollouts.roll_out(gate, spec.gate, start, draw)
    chosen = (choices.evaluations - gate.evaluations).sum()
    assert len(set(choices.option.ravel())) > 1
    assert chosen <= sum(computed) <= 1.3 * chosen


@pytest.mark.parametrize(("long_edges", "expected"), [(True, 3 + 3 * 5), (False, 3 + 5)])
def test_a_plan_makes_the_evaluations_that_are_reported(
    monkeypatch, unoptimised, long_edges, expected
):
    planner = blank_planner(Puzzles(), toy_spec(pacing__long_edges=long_edges))
    calls, predict = [], Lookahead.evaluate

    def counted(self, params, states):
        jax.debug.callback(lambda _: calls.append(1), states.position)
        return predict(self, params, states)

    monkeypatch.setattr(Lookahead, "evaluate", counted)
    keys, option = np.ones((1, 2), np.uint32), Option(simulations=5, frames=3)
    planner.plan(ToyState(np.zeros(1, np.int32), keys), keys, [option], np.zeros(1, int))
    jax.effects_barrier()
    assert len(calls) == planner.evaluations(option) == expected


@pytest.mark.parametrize(
    "env", ["snake", "pacman", "tetris", "four-in-a-row", "speed-hex", "speed-go"]
)
def test_the_paper_presets_gate_traces(monkeypatch, env):
    monkeypatch.setattr(memory, "_capacity", lambda _: 2**50)
    spec = load_spec(env, "paper")
    spec = list(family(spec, make_game(spec)).values())[-1]
    model, key = Lookahead.of(make_game(spec), spec), np.ones(2, np.uint32)
    planner = Planner(model, jax.eval_shape(model.initial_params, key), spec)
    alone = model.game.num_players == 1
    gate = (Gate if alone else ClockGate).untrained(planner, spec)
    given = [gate.input_shapes()] if alone else [gate.first_memory(1), gate.input_shapes()]
    outputs = jax.eval_shape(gate.network.apply, jax.eval_shape(gate.initial_params, key), *given)
    logits, value = outputs if alone else outputs[1]
    assert (logits.shape, value.shape) == ((1, len(spec.pacing.options)), (1,))


def test_a_rollout_charges_for_thinking_and_for_ending(unoptimised):
    costs = {"gate__think_cost": 0.25, "gate__end_cost": 100.0}
    spec = toy_spec(pacing__options=(0,), gate__decisions=7, **costs)
    blank, draw = Gate.untrained(blank_planner(Stairs(), spec), spec), np.random.default_rng(0)
    gate = replace(blank, params=blank.initial_params(jax.random.PRNGKey(0)))
    choices = rollouts.roll_out(
        gate, spec.gate, rollouts.new_games(GameWorld(Stairs()), 1, draw), draw
    )[1]
    # The preview and the reflex are an evaluation each. The sixth frame ends the episode.
    assert choices.reward.ravel().tolist() == [0.5, 1.5, 2.5, 3.5, 4.5, -94.5, 0.5]
