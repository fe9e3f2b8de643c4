"""The clock's rules, the players that spend it, and the commands that use it."""

import json
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import pytest
from toys import Nim, Quiz, ToyState, blank_planner, toy_spec, trained_weights

from rtthink.arena.agent import Situation
from rtthink.arena.baselines import RandomAgent
from rtthink.arena.clock import Clocks
from rtthink.arena.matches import paired_fixtures, play_games, scores_of
from rtthink.arena.options import Option, make_options
from rtthink.board.clocks import allowances, spenders
from rtthink.board.clocks.gate import ClockGate
from rtthink.board.clocks.ladder import climb, gate_agent
from rtthink.board.clocks.spenders import ClockedAgent, RuleSpender
from rtthink.board.clocks.training.outcomes import ClockGateLearner
from rtthink.board.clocks.training.probes import regrets
from rtthink.board.clocks.training.rehearsal import RehearsalLearner
from rtthink.board.matches.duels import duel_rows, play_duel
from rtthink.board.play.against_person import PersonsGame
from rtthink.board.uct import UctAgent
from rtthink.learning.ppo import Ppo, Samples
from rtthink.planner import board_agent
from rtthink.planner.board_agent import BoardAgent
from rtthink.runtime import lanes
from rtthink.specs.timing import ClockSpec

pytestmark = pytest.mark.usefixtures("unoptimised")
QUIZ = Quiz()


def quiz_planner(**settings):
    """Its reflex fails the two paying questions, and four simulations answer one."""
    usual = {"pacing__options": (0, 4), "clock__moves": 4, "clock__reserve_moves": 1}
    spec = toy_spec(planner__discount=0.0, eval__opening_moves=0, **usual | settings)
    return blank_planner(QUIZ, spec)


def by_rule(rule, planner):
    spec = planner.spec
    return ClockedAgent(rule, planner, RuleSpender(rule, make_options(spec.pacing), spec.clock, 8))


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("greedy", [128, 128, 32, 0, 128]),
        # 300/20, 2000/20, 100/10, 1/4 and 130/4.
        ("proportional", [8, 128, 8, 0, 32]),
    ],
)
def test_rules_by_hand(rule, expected):
    options = tuple(Option(n, 1) for n in (0, 2, 8, 32, 128))
    spender = RuleSpender(rule, options, ClockSpec(moves=20, reserve_moves=4), 122)
    left, frame = np.array([300, 2000, 100, 1, 130]), np.array([0, 1, 20, 50, 90])
    chosen, _ = spender.choose(Situation(None, frame, None, Clocks(left, left, left)))
    assert [options[index].simulations for index in chosen] == expected


def test_midpeak_spends_the_bell_of_the_nearest_clock():
    spec, start = ClockSpec(midpeak=[(300, 10, 2), (2000, 20, 3)]), np.array([400, 1900])
    left, spent = start.astype(float), []
    for move in range(40):
        spent.append(
            allowances.bell_allowance(spec, Clocks(left, left, start), np.full(2, 2 * move), 60)
        )
        left = left - spent[-1]
    gaps = (np.arange(40)[:, None] - [10, 20]) / [2, 3]
    bells = start * np.exp(-(gaps**2) / 2) / (np.array([2, 3]) * np.sqrt(2 * np.pi))
    np.testing.assert_allclose(spent, bells, atol=1e-3)


def test_an_unaffordable_budget_is_a_free_reflex_or_a_strict_loss():
    planner, seen = quiz_planner(), []
    agents = [BoardAgent("", planner, simulations) for simulations in (4, 0)]
    fixtures = paired_fixtures(0, 1, 4, 0, clocks=[10, 16])

    def observe(index, games, situation, decision):
        if index == 0 and games[0] == 0:
            seen.append((situation.clocks.own[0], situation.clocks.other[0], decision.action[0]))

    lenient = play_games(agents, fixtures, 0, observe)
    assert seen == [(10, 10, 1), (6, 10, 0), (2, 10, 0), (2, 10, 0)]
    assert scores_of(0, fixtures, lenient).tolist() == [1, 1, 1, 1]
    strict = play_games(agents, fixtures, 0, strict=True)
    assert scores_of(0, fixtures, strict).tolist() == [0, 0, 1, 1]
    assert strict.lengths.tolist() == [4, 5, 8, 8]
    assert strict.flagged.tolist() == [[True, False], [False, True], [False] * 2, [False] * 2]


def test_a_duel_reports_each_clock_and_the_spending():
    planner = quiz_planner(clock__ticks=(8, 16), eval__episodes=2)
    duel = play_duel(planner.spec, by_rule("greedy", planner), by_rule("proportional", planner))
    [row] = duel_rows([[duel]])
    # With 8 ticks greedy answers the first question, and proportional searches the free ones.
    assert [(line["clock"], line["mean"]) for line in row["by_clock"]] == [(8, 1), (16, 0.5)]
    assert [line["ticks"] for line in row["spending"]] == [4, 4, 0, 0, 4, 4, 4, 4]
    assert (row["mean"], row["episodes"], row["out_of_time"]) == (0.75, 4, 0)


def test_a_regret_is_what_an_options_move_loses_beside_the_best():
    planner, keys = quiz_planner(), np.zeros((3, 2), np.uint32)
    states = ToyState(np.array([[0, 0], [2, 0], [5, 1]]), keys)
    seen = Situation(states, np.array([0, 2, 5]), keys)
    moves = [climb(planner, seen, budget, None).decision.action for budget in (0, 4)]
    found = regrets(planner, seen, np.transpose(moves), 4)
    np.testing.assert_array_equal(found, [[1, 0], [0, 0], [1, 0]])


def test_training_clocks_are_log_uniform():
    clocks = allowances.draw_clocks(
        ClockSpec(training=(100, 10_000)), np.random.default_rng(0), 9999
    )
    np.testing.assert_allclose(np.quantile(clocks, [0, 0.5, 1]), [100, 1000, 10_000], rtol=0.05)


@pytest.mark.long
@pytest.mark.parametrize("signal", ["outcome", "regret"])
def test_the_gate_learns_to_save_its_clock_for_the_moves_that_matter(signal):
    planner = quiz_planner(
        gate__signal=signal,
        gate__rehearsals=8,
        clock__ticks=(8,),
        clock__training=(8, 8),
        eval__episodes=2,
        gate__games=32,
        gate__widths=(16, 16),
        gate__minibatches=2,
        gate__learning_rate=1e-2,
    )
    rival, blank = by_rule("greedy", planner), ClockGate.untrained(planner, planner.spec)
    learner = (
        ClockGateLearner(planner, [rival]) if signal == "outcome" else RehearsalLearner(planner)
    )
    gate = replace(blank, params=trained_weights(learner, 30))
    [row] = duel_rows([[play_duel(planner.spec, gate_agent("gate", gate), rival)]])
    assert [line["ticks"] for line in row["spending"]] == [4, 0, 4, 0] and row["mean"] == 1


def test_ppo_replays_a_game_as_the_gate_played_it_and_ignores_padding():
    planner, draw = quiz_planner(gate__widths=(8, 8)), np.random.default_rng(0)
    blank = ClockGate.untrained(planner, planner.spec)
    params = jax.tree.map(
        lambda leaf: draw.normal(size=leaf.shape).astype(np.float32) / 4,
        jax.eval_shape(blank.initial_params, np.zeros(2, np.uint32)),
    )
    games = jax.tree.map(
        lambda leaf: (draw.random((3, 5, *leaf.shape[1:])) + 0.1).astype(leaf.dtype),
        blank.input_shapes(),
    )
    gate, memory, logged = replace(blank, params=params), blank.first_memory(3), []
    for move in range(5):
        memory, log_policy, _ = gate.predict(memory, lanes.take(games, np.s_[:, move]))
        logged.append(log_policy[:, 0])
    forgetful = gate.predict(blank.first_memory(3), lanes.take(games, np.s_[:, 4]))[1][:, 0]
    assert np.abs(forgetful - logged[-1]).min() > 1e-4
    ones, played = np.ones((3, 5)), np.arange(5) < np.array([[5], [2], [3]])
    samples = Samples(
        games, 0 * played, np.transpose(logged), np.where(played, 1, 99), ones, played
    )
    ppo = Ppo(gate.network.over_games, None, 1, 1, clip=0.2, entropy=0, value_weight=0)
    assert ppo.loss(params, samples)[0] == pytest.approx(-1, abs=1e-5)  # every ratio is one


@pytest.mark.parametrize("games", [3, 64])
def test_gate_training_pays_only_for_the_options_chosen(monkeypatch, games):
    options = (0, 2, 8, 32, 128)
    planner = quiz_planner(pacing__options=options, clock__training=(8, 400), gate__games=games)
    search, move, chosen, computed = board_agent.search, board_agent._move, [], []

    def counted_search(*arguments):
        decision, value = search(*arguments)
        chosen.extend(decision.ticks + 1)
        return decision, value

    def counted_move(model, capacity, params, situation, budget):
        computed.append(len(situation.frame) * (budget + 1))
        return move(model, capacity, params, situation, budget)

    monkeypatch.setattr(spenders, "search", counted_search)
    monkeypatch.setattr(board_agent, "_move", counted_move)
    learner = ClockGateLearner(planner, [by_rule("greedy", planner)])
    monkeypatch.setattr(learner, "learn", lambda *_: ({}, {}))
    learner.iterate(learner.initial(), 0)
    assert len(set(chosen)) > 2 and sum(chosen) <= sum(computed) <= 1.3 * sum(chosen)


def test_uct_plays_nim_perfectly():
    game = Nim()
    fixtures = paired_fixtures(0, 1, 32, 0)
    outcomes = play_games([UctAgent("", game, toy_spec(), 400), RandomAgent(game)], fixtures, 0)
    for actions, length in zip(outcomes.actions[::2], outcomes.lengths[::2], strict=True):
        assert ((10 - np.cumsum(actions[:length] + 1)[::2]) % 3 == 0).all()


class Script:
    def __init__(self, words):
        self.words, self.clocks = iter(words), []

    def show(self, worlds, last, clocks):
        self.clocks.append([int(shown) for shown in clocks])

    def tell(self, message):
        pass

    def ask(self):
        return next(self.words, "quit")


@pytest.mark.parametrize(
    ("rate", "result", "clocks"),
    [
        (1e-9, "win", [[10, 10], [10, 6], [10, 10], [10, 6], [10, 2], [10, 2]]),
        (1e12, "loss", [[10, 10], [10, 10]]),
    ],
)
def test_either_side_of_a_persons_game_can_lose_on_time_and_undo_refunds(rate, result, clocks):
    planner = quiz_planner(clock__ticks=(10,), clock__strict=True, clock__ticks_per_second=rate)
    seat = Script(["0", "undo", "hint", "0", "0", "0"])
    live = PersonsGame(BoardAgent("", planner, 4), 0, planner.spec, seat, lambda _: None)
    live.play()
    assert (live.result, seat.clocks) == (result, clocks)


@pytest.mark.long
@pytest.mark.parametrize("signal", ["outcome", "regret"])
def test_a_clock_gate_trains_resumes_and_enters_a_tournament(cli, tmp_path, signal):
    few = "--set gate.games=2 --set gate.opponents=['greedy'] --set run.lanes=1"
    few += f" --set gate.signal={signal} --set gate.rehearsals=2"
    command = f"train-gate --env four-in-a-row --preset smoke {few} --set gate.iterations="
    [unbroken] = cli.rows(f"{command}2", "--runs", tmp_path / "unbroken")
    cli.rows(f"{command}1")
    [resumed] = cli.rows(f"{command}2")
    assert (resumed["resumed_from"], resumed["fingerprint"]) == (1, unbroken["fingerprint"])
    agents = "--agent gate --agent fixed@32 --set run.lanes=1 --set run.fewest_lanes=1"
    rows = cli.rows(f"tournament four-in-a-row --clock 20 --clock 40 --strict --games 4 {agents}")
    assert (rows[0]["agent"], rows[0]["score_by_clock"]) == ("gate", {"20": 1, "40": 1})


@pytest.mark.long
def test_a_gate_without_a_free_option_learns_from_outcomes(cli):
    few = "--set gate.games=2 --set gate.iterations=1 --set race.episodes=0 --set run.lanes=1"
    changes = "--set gate.signal=regret --set pacing.options=[2,4] --set gate.opponents=['greedy']"
    result = cli.run(f"train-gate --env four-in-a-row --preset smoke {few} {changes}")
    assert result.exit_code == 0 and "Learning from outcomes" in result.stderr


@pytest.mark.long
def test_a_person_who_only_passes_loses_at_go_with_the_clocks_shown(cli):
    result = cli.run("play speed-go --clock 300 --json --name Ann", input="pass\n" * 81)
    [row] = json.loads(result.stdout)["results"]
    saved = Path(row["record"]).read_text()
    assert row["result"] == "loss" and "Ticks left: X 300, O 300" in result.stderr
    assert row["record"].endswith(".sgf") and "PB[Ann]PW[gate]RE[W+" in saved
