"""A fault in training loses nothing, a run knows its environment, and the user's is left alone."""

import subprocess
import sys
from copy import copy

import environments
import gymnasium
import numpy as np
import pytest
from environments import Signal
from places import TESTS
from small_policies import learn, reflex_return
from toys import Puzzles

import rtthink
from rtthink import InputError, RunError
from rtthink.planner.replay.updates import updates_for
from rtthink.worlds.gymnasium.marks import marks_of


@pytest.mark.mostly_long
@pytest.mark.parametrize(
    ("fault", "words"),
    [(lambda: 1 / 0, "ZeroDivisionError"), (lambda: np.nan, "NaN"), (sys.exit, "SystemExit")],
)
def test_an_environments_fault_keeps_what_was_learnt(fault, words, tmp_path):
    with pytest.raises(RunError, match=words) as raised:
        learn(Signal(fault=fault, fault_at=300), 400, folder=tmp_path)
    policy = raised.value.policy
    assert policy.steps == rtthink.load(tmp_path).steps == 256  # the rounds before the fault
    assert reflex_return(policy, Signal()) == 10
    assert learn(Signal(fault_at=1), 400, folder=tmp_path).steps == 400  # once it is mended


def test_a_fault_before_anything_is_learnt_has_no_policy():
    with pytest.raises(RunError) as raised:
        learn(Signal(fault=lambda: 1 / 0, fault_at=3), 400)
    assert raised.value.policy is None and isinstance(raised.value.__cause__, ZeroDivisionError)


def test_a_callbacks_error_carries_the_policy_and_learning_on_keeps_its_progress():
    with pytest.raises(KeyError) as raised:
        learn(Signal(), 600, callback=lambda progress: {}[progress.steps])
    policy = raised.value.policy
    assert policy.steps == 512 and reflex_return(policy, Signal()) == 10
    with pytest.raises(RunError) as raised:
        policy.learn(Signal(fault=lambda: 1 / 0, fault_at=100), steps=600, verbose=False)
    assert raised.value.policy is policy and policy.steps == 512 + 64


def test_weights_that_diverge_are_not_kept(monkeypatch):
    def diverging(networks, settings):
        updates = copy(updates_for(networks, settings))
        rates = iter([1, 1, np.nan])

        def learn_policy(*given):
            training, figures = updates_for(networks, settings).learn_policy(*given)
            return training, figures | {"loss": figures["loss"] * next(rates)}

        updates.learn_policy = learn_policy
        return updates

    monkeypatch.setattr("rtthink.planner.replay.learner.updates_for", diverging)
    with pytest.raises(RunError, match="NaN") as raised:
        learn(Signal(), 400)
    assert raised.value.policy.steps == 3 * 64


@pytest.mark.long
def test_one_interrupt_ends_a_step_that_hangs_and_gives_the_policy():
    script = """
import os, signal, time, environments, small_policies
def hang():
    os.kill(os.getpid(), signal.SIGINT)
    time.sleep(900)
print(small_policies.learn(environments.Signal(fault=hang, fault_at=200), 400).steps)
"""
    assert (
        subprocess.check_output([sys.executable, "-c", script], cwd=TESTS, timeout=300) == b"192\n"
    )


def edited(source):
    names = {"Signal": Signal}
    exec(f"class Edited(Signal):\n def step(self, action):\n  {source}", names)
    return names["Edited"]()


PLAIN = "return super().step(action)"
LATE_BONUS = "*first, last = super().step(action); assert self.steps < 10**9; return *first, last"


@pytest.mark.parametrize(
    ("first", "second", "words"),
    [
        (Signal, lambda: edited(PLAIN), "it was a Signal, and this is a Edited"),
        (lambda: edited(PLAIN), lambda: edited(LATE_BONUS), "its code"),
        (Signal, lambda: Signal(fault_at=10**6), None),
        (Signal, lambda: Signal({"prize": 1.5}), "pays other rewards"),
        (Signal, lambda: Signal({"size": 0.5}), "shows other observations"),
        (Signal, lambda: gymnasium.wrappers.TransformReward(Signal(), np.negative), "pays other"),
        (lambda: edited(PLAIN), lambda: edited(f"# a comment\n  {PLAIN}"), None),
        (lambda: Signal({"is_seeded": False}), lambda: Signal({"is_seeded": False}), None),
        (Signal, lambda: gymnasium.wrappers.RecordEpisodeStatistics(Signal()), None),
    ],
)
def test_a_run_is_refused_in_another_environment_and_only_there(first, second, words, tmp_path):
    begun = learn(first(), 128, folder=tmp_path).planner.fingerprint
    if words is not None:
        with pytest.raises(InputError, match=f"{words}.*Start afresh"):
            learn(second(), 128, folder=tmp_path)
    unchecked = {"run.checks_environment": words is None}
    assert learn(second(), 128, unchecked, folder=tmp_path).planner.fingerprint == begun


def test_a_parameter_of_an_environment_that_cannot_be_seeded_is_noticed(tmp_path):
    class Unseeded(Signal):
        def __init__(self, prize):
            super().__init__({"is_seeded": False, "prize": prize})
            self.prize = prize

    learn(Unseeded(1.0), 128, folder=tmp_path)
    with pytest.raises(InputError, match="parameters"):
        learn(Unseeded(2.0), 128, folder=tmp_path)


PAYING = """
PRIZES = {{"goal": {goal}}}
CALLS = {{"step": 0}}
class Paying(Signal):
    bonus = {bonus}
    def __init__(self, level=1):
        super().__init__()
        self.pay, self.level, self.born = {pay}, level, object().__hash__()
        self.window = {window}
    def step(self, action):
        {doc}
        self.count()
        self.level += 1
        return None, self.pay + self.bonus + PRIZES["goal"] + 0 * self.born
    def count(self):
        CALLS["step"] += 1
"""


@pytest.mark.parametrize(
    ("edit", "is_same"),
    [
        *(({name: -5}, False) for name in ("pay", "bonus", "goal")),
        ({"doc": "'Move.'"}, True),
        ({"window": 512}, True),
    ],
)
def test_marks_change_with_what_play_reads_and_not_with_what_it_writes(edit, is_same):
    def made(**edit):
        values = {"goal": 1, "bonus": 0, "pay": 1, "window": 64, "doc": ""} | edit
        exec(PAYING.format(**values), names := {"Signal": Signal})
        return names["Paying"]()

    played = made()
    played.step(0)
    assert marks_of(played) == marks_of(made())
    assert (marks_of(made(**edit)) == marks_of(played)) == is_same


@pytest.mark.long
def test_saves_in_a_runs_folder_are_not_taken_for_its_checkpoints(tmp_path):
    def save(progress):
        progress.policy.save(tmp_path / f"checkpoint-{progress.steps:06d}")

    often = {"planner.games": 2, "run.checkpoint_seconds": 0}
    learn(Signal(), 128, often, folder=tmp_path, callback=save)
    kept = [int(path.name.partition("-")[2]) for path in sorted(tmp_path.glob("checkpoint-*"))]
    assert kept == [3, 4, 32, 64, 96, 128]
    cautious = learn(Signal(), 128, often | {"continuous.caution": 0.7}, folder=tmp_path)
    assert cautious.planner.spec.continuous.caution == 0.7
    with pytest.raises(InputError, match="no run's folder"):
        learn(Signal(), 256, folder=tmp_path / "checkpoint-000032")


@pytest.mark.parametrize("key", ["seed", "run.minutes", "run.devices", "planner.iterations"])
def test_a_setting_that_learn_would_override_is_refused(key):
    with pytest.raises(InputError, match=key):
        learn(Signal(), 64, {key: 7})


def test_the_users_environment_keeps_its_limits_and_stays_open():
    inner = gymnasium.wrappers.TimeLimit(Signal(), 3)
    env = gymnasium.wrappers.TimeLimit(gymnasium.wrappers.RecordEpisodeStatistics(inner), 4)
    lengths = []
    learn(
        env, 64, {"game.max_frames": 8}, callback=lambda now: lengths.append(now.figures["length"])
    )
    env.reset()
    assert lengths == [8] and [env.step(0)[3] for _ in range(3)] == [False, False, True]
    assert env.unwrapped.closes == 0


def test_the_users_game_keeps_its_limit():
    game = Puzzles()
    shorter = rtthink.make_game(rtthink.load_spec(game, overrides={"game.max_frames": 2}))
    assert (shorter.max_frames, game.max_frames) == (2, Puzzles.max_frames)
    with pytest.raises(InputError, match="already made"):
        rtthink.load_spec(game, overrides={"game.size": 2})


@pytest.mark.parametrize("fps", [None, "world"])
def test_a_function_is_called_for_each_training_and_what_it_makes_is_closed(fps):
    made = []

    def make():
        made.append(Signal(fault=lambda: 1 / 0, fault_at=5 * (len(made) == 2)))
        return made[-1]

    policy = learn(make, 64, fps=fps).learn(steps=64, verbose=False)
    with pytest.raises(RunError):
        policy.learn(steps=64, verbose=False)
    assert [env.closes for env in made] == [1, 1, 1] and min(env.steps for env in made[:2]) >= 64


@pytest.mark.long
@pytest.mark.parametrize("fps", ["world", "100"])
def test_commands_close_all_that_they_make(cli, tmp_path, fps, unoptimised):
    game = f"--env environments:Logged --preset smoke --set game.log={tmp_path / 'log'}"
    cli.rows(f"train-planner {game} --steps 64", *["--fps", fps] * (fps == "world"))
    cli.rows(f"deploy {game} --agent continuous --fps {fps}")
    if fps != "world":
        cli.rows(f"eval {game} --agent fixed@4 --agent random")
    words = (tmp_path / "log").read_text().split()
    assert words.count("made") == words.count("closed") >= 2


@pytest.mark.parametrize("teacher", ["log.npz", "logs/a.csv", "missing:policy", "log.npz:act"])
def test_nobody_is_advised_to_install_what_they_typed(teacher):
    with pytest.raises(InputError, match="module:function") as raised:
        learn(environments.Signal(), 64, teacher=teacher)
    assert "install" not in str(raised.value)
