import math
import signal
import time

import jax
import numpy as np
import pytest
import toys

from rtthink import load_agent, load_spec
from rtthink.planner.alphazero.learner import AlphaZero
from rtthink.store import folders

SMOKE = "train-planner --env snake --preset smoke"


def await_checkpoint(process, run, beyond):
    while not (saved := folders.checkpoints_in(run)) or int(saved[-1].name[-6:]) <= beyond:
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.01)


@pytest.mark.long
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


@pytest.mark.long
def test_a_resumed_gate_reaches_the_same_weights(cli, tmp_path):
    command = "train-gate --env snake --preset smoke --set gate.iterations="
    [unbroken] = cli.rows(f"{command}2", "--runs", tmp_path / "unbroken")
    cli.rows(f"{command}1")
    [resumed] = cli.rows(f"{command}2")
    assert (resumed["resumed_from"], resumed["fingerprint"]) == (1, unbroken["fingerprint"])


@pytest.mark.long
def test_a_changed_spec_is_refused_and_the_run_is_kept(cli):
    [first] = cli.rows(f"{SMOKE} --set planner.iterations=1")
    assert "planner.delay was 1 and is now 2" in cli.refused(f"{SMOKE} --delay 2")
    assert "seed was 0 and is now 5" in cli.refused(f"{SMOKE} --seed 5")
    [again] = cli.rows(f"{SMOKE} --minutes 0.00001")
    assert again == first | {"resumed_from": 1}


@pytest.mark.long
def test_a_nan_loss_stops_the_run_and_keeps_the_last_good_checkpoint(cli, monkeypatch):
    iterate = AlphaZero.iterate

    def poisoned(self, state, iteration):
        if iteration == 2:
            params = jax.tree.map(lambda leaf: leaf * np.nan, state["training"].params)
            state = state | {"training": state["training"]._replace(params=params)}
        return iterate(self, state, iteration)

    monkeypatch.setattr(AlphaZero, "iterate", poisoned)
    monkeypatch.setattr("rtthink.training.loop._COPYING_SHARE", math.inf)
    result = cli.run(f"{SMOKE} --set run.checkpoint_seconds=3600")
    assert result.exit_code == 1 and "NaN" in result.stderr
    assert folders.newest(cli.runs / "snake" / "planner").name == "checkpoint-000002"
    agent = load_agent(load_spec("snake"), "reflex", cli.runs)
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(agent.planner.params))


@pytest.mark.long
def test_a_run_on_a_game_whose_rules_were_edited_is_refused(cli, monkeypatch, unoptimised):
    line = "train-planner --env toys:Lock --preset smoke --set planner.iterations=1"
    cli.rows(line)
    assert cli.rows(line)[0]["resumed_from"] == 1
    step = toys.Lock.step
    monkeypatch.setattr(toys.Lock, "step", lambda *given: (step(*given)[0], -step(*given)[1]))
    assert "its code or its parameters have been changed" in cli.refused(line)
