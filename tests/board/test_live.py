import re

import jax
import numpy as np
import pytest
from toys import Nim, blank_planner, toy_spec

from rtthink import load_agent, load_spec
from rtthink.arena import matches
from rtthink.arena.baselines import RandomAgent
from rtthink.arena.matches import paired_fixtures, scores_of
from rtthink.arena.options import make_options
from rtthink.board import kept_agent
from rtthink.board.clocks.spenders import RuleSpender
from rtthink.board.kept_agent import KeptAgent
from rtthink.board.matches.table import Table, play_fixtures
from rtthink.planner.thinking import kernels, session
from rtthink.runtime.compiling import compiler_options
from rtthink.runtime.events import SILENT
from rtthink.worlds.game_world import GameWorld

pytestmark = pytest.mark.usefixtures("unoptimised")


def test_games_played_singly_are_those_played_together():
    spec, fixtures, player = toy_spec(), paired_fixtures(0, 1, 6, 5), RandomAgent(Nim())
    together, singly = (
        play_fixtures(Table(settings, [player] * 2, SILENT), fixtures, lambda _: None)
        for settings in (spec, toy_spec(clock__seconds=1e5))
    )
    for one, other in zip(together, singly, strict=True):
        np.testing.assert_array_equal(one, other)


def test_a_kept_tree_wins_nim_and_evaluates_each_state_once():
    spec, spent = toy_spec(eval__opening_moves=0, clock__nodes=256, planner__discount=1.0), []
    players = [KeptAgent("kept", blank_planner(Nim(), spec), 256), RandomAgent(Nim())]

    def observe(index, games, seen, decision):
        spent.extend(decision.evaluations if index == 0 and seen.frame[0] > 0 else [])

    fixtures = paired_fixtures(0, 1, 16, 0)
    fixtures.seats[:] = 0, 1
    outcomes = play_fixtures(Table(spec, players, SILENT, observe), fixtures, lambda _: None)
    assert scores_of(0, fixtures, outcomes).all() and spent and not any(spent)


class Marathon(Nim):
    max_frames = 60

    def reset(self, key):
        return super().reset(key)._replace(position=np.array([999, 0], np.int32))


def play_on_a_slowing_machine(monkeypatch, seconds, settles=False, confidence=None):
    """On a clock of the test's own, which only evaluations move. Also when each move was made."""
    spec = toy_spec(clock__seconds=seconds, clock__strict=True, clock__nominal=2000)
    rule = RuleSpender("proportional", make_options(spec.pacing), spec.clock, 60)
    kept = KeptAgent("kept", blank_planner(Marathon(), spec), None if settles else rule)
    now, grow, moved = [0.0], kernels.grow, []

    def timed(*arguments):
        before = int(arguments[2].spent[0])
        tree, figures = grow(*arguments)
        now[0] += (int(tree.spent[0]) - before) * (2e-4 if now[0] < seconds / 3 else 1e-3) + 1e-3
        return tree, figures if confidence is None else figures.at[-1].set(confidence)

    monkeypatch.setattr(kernels, "grow", timed)
    for module in (kept_agent, matches, session):
        monkeypatch.setattr(module, "time", type("Time", (), {"perf_counter": lambda: now[0]}))
    table = Table(spec, [kept, RandomAgent(kept.game)], SILENT, lambda *_: moved.append(now[0]))
    outcomes = play_fixtures(table, paired_fixtures(0, 1, 1, 0), lambda _: None)
    monkeypatch.undo()
    assert outcomes.lengths == 60 and not outcomes.flagged.any()
    return moved


@pytest.mark.parametrize("seconds", [2.0, 6.0])
def test_it_uses_its_clock_and_never_overruns_though_the_machine_slows(monkeypatch, seconds):
    assert play_on_a_slowing_machine(monkeypatch, seconds)[-1] > 0.6 * seconds


@pytest.mark.long
def test_a_clear_move_is_made_early_and_a_doubtful_one_late(monkeypatch):
    clear, usual, doubtful = (
        play_on_a_slowing_machine(monkeypatch, 6.0, True, confidence)[1]
        for confidence in (1.0, 0.8, 0.1)
    )
    assert clear < 0.4 * usual and doubtful > 1.7 * usual


def test_a_move_does_not_copy_the_kept_tree():
    """XLA copies a table whose reads and writes it cannot order: 30 ms of each move in Go."""
    spec = load_spec("four-in-a-row", overrides={"clock.nodes": 4321})
    agent = load_agent(spec, "continuous@2", planner="shipped")
    session, key = agent.session, np.zeros((1, 2), np.uint32)
    row = session.pack(GameWorld(agent.game).begin(key).state)
    tree = kernels.plant(session.searcher, session.params, 4321)
    given = session.searcher, session.params, tree, row, key, np.zeros(2, np.int32)
    move_on = jax.jit(kernels.move_on.__wrapped__, static_argnums=0, donate_argnums=2)
    program = move_on.lower(*given).compile(compiler_options()).as_text()
    assert "[4322," in program and not re.search(r"\[4322,\d\d+\]\S* copy\(", program)
