"""These tests check what happens and never how fast."""

import json
import os
import signal
import threading
import time

import numpy as np
import psutil
import pytest

from rtthink import InputError, RunError, load_spec
from rtthink.arena.episodes.batched import play_episodes
from rtthink.planner.thinking.session import Line
from rtthink.realtime.deploy import world
from rtthink.realtime.deploy.clocks import Schedule
from rtthink.realtime.deploy.deployment import Deployment, LiveEpisode, records
from rtthink.realtime.deploy.devices import place
from rtthink.realtime.deploy.fitting import FittedBudget
from rtthink.realtime.deploy.link import PlannerLink
from rtthink.realtime.deploy.live_report import LiveBoard
from rtthink.realtime.deploy.messages import Answer
from rtthink.report.console import err
from rtthink.report.files import to_json
from rtthink.runtime import gpus
from rtthink.runtime.events import SILENT
from rtthink.worlds.game_world import GameWorld


def deploy_spec(**settings):
    return load_spec("snake", overrides={f"deploy.{key}": value for key, value in settings.items()})


def never_late(monkeypatch, agent):
    """Each frame waits for the planner, however busy this machine is."""
    tickets, submit = [], PlannerLink.submit

    def noting(link, *request):
        tickets.append(submit(link, *request))
        return tickets[-1]

    def once_answered(clock, is_thinking):
        while is_thinking and not finished(agent, tickets[-1].answer):
            time.sleep(0.001)
        clock.tick = time.perf_counter()

    monkeypatch.setattr(PlannerLink, "submit", noting)
    monkeypatch.setattr(Schedule, "await_action", once_answered)


def finished(agent, answer):
    return answer is not None and answer.evaluations >= getattr(agent, "budget", 0)


def workers(parent=None):
    children = psutil.Process(parent).children(recursive=True)
    return [child for child in children if "rtthink.realtime.deploy.worker" in child.cmdline()]


@pytest.mark.parametrize("name", ["gate", "random-budget", "continuous@2"])
@pytest.mark.long
def test_with_no_misses_a_deployed_episode_is_the_simulated_one(shipped, monkeypatch, name):
    agent = shipped.agent(name)
    never_late(monkeypatch, agent)
    deployment = world.run_world(agent, deploy_spec(episodes=2, max_frames=250, fps=0.01))
    simulated = play_episodes(agent, np.arange(16), 250)
    assert (
        deployment.misses == 0 and len(deployment.searches) > 100 and len(deployment.episodes) == 2
    )
    for episode, record in zip(deployment.episodes, simulated.records(), strict=False):
        assert (episode.actions, episode.score) == (record["actions"].tolist(), record["return"])
    assert not workers()


@pytest.mark.long
def test_the_reflex_plays_through_a_frozen_planner_and_a_dead_one_is_restarted(shipped):
    seen = {}

    def on_frame(frame):
        deployment = frame.deployment
        if "pid" not in seen:
            seen["pid"] = frame.planner_pid
            os.kill(frame.planner_pid, signal.SIGSTOP)
        elif deployment.frames == 40:
            seen["misses"], seen["actions"] = (
                deployment.misses,
                list(deployment.episodes[0].actions),
            )
            os.kill(seen["pid"], signal.SIGKILL)
        elif frame.planner_pid != seen["pid"] and deployment.searches[-1].answer is not None:
            raise KeyboardInterrupt

    # The first frame of a two-frame option is the reflex's, so at most one plan ever lands.
    deployment = world.run_world(
        shipped.agent("fixed@64"), deploy_spec(fps=20, seconds=200), None, on_frame
    )
    reflex = play_episodes(shipped.agent("reflex"), np.arange(1), 40)
    assert deployment.planner_failures[0].startswith("It was killed by signal 9")
    assert deployment.interrupted and len(deployment.planner_failures) == 1 and seen["misses"] >= 19
    if seen["misses"] == 20:
        assert seen["actions"] == reflex.actions[0].tolist()
    assert not workers()


@pytest.mark.long
def test_the_documented_command_runs_on_cpus_and_says_so_once(cli, tmp_path):
    record = tmp_path / "live.jsonl"
    result = cli.run(
        "deploy --env-gpu 0 --planner-gpu 1 --fps 9 --max-frames 9 --json --record", record
    )
    assert result.exit_code == 0 and result.stderr.count("No GPU") == 1
    [row] = json.loads(result.stdout)["results"]
    assert (row["agent"], row["frames"]) == ("gate", 9)
    assert set(row["latency_ms"]) == {"p50", "p95", "p99"}
    assert row["decisions"] >= row["deadline_misses"] and row["fps"] <= 9
    assert row["returns"] == [json.loads(record.read_text())["return"]]


@pytest.mark.long
def test_the_planner_does_not_outlive_a_killed_command(cli):
    with cli.spawn("deploy --agent fixed@32 --seconds 200") as process:
        while not (children := workers(process.pid)):
            assert process.poll() is None, process.stderr.read()
            time.sleep(0.05)
        process.kill()
    deadline = time.monotonic() + 120
    while (child := children[0]).is_running() and child.status() != psutil.STATUS_ZOMBIE:
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_each_process_gets_a_gpu_of_its_own_where_there_are_enough():
    two = ["4", "6"]
    assert place(None, None, two, SILENT) == place(0, None, two, SILENT) == ("4", "6")
    assert place(1, None, two, SILENT) == place(None, 0, two, SILENT) == ("6", "4")
    assert place(1, 1, two, SILENT) == ("6", "6")
    assert place(None, None, ["4"], SILENT) == ("4", "4")
    assert place(0, 1, [], SILENT) == (None, None)
    with pytest.raises(InputError, match="--planner-gpu 1 names no GPU"):
        place(0, 1, ["4"], SILENT)


@pytest.mark.long
def test_each_process_sees_only_its_gpu_and_the_display_compiles_before_the_clock(
    cli, monkeypatch, compilations
):
    seen = []

    def show(board, frame):
        visible = (
            psutil.Process(frame.planner_pid).environ()[gpus.VISIBLE],
            os.environ[gpus.VISIBLE],
        )
        before = len(compilations)
        board._frame = frame
        drawing = threading.Thread(target=board._draw)
        drawing.start()
        drawing.join()
        seen.append((*visible, len(compilations) - before))

    monkeypatch.setattr(gpus, "visible_gpus", lambda: ["4", "6"])
    monkeypatch.setattr(LiveBoard, "show", show)
    monkeypatch.setenv(gpus.VISIBLE, "4,6")
    cli.rows("deploy --agent reflex --env-gpu 1 --max-frames 1")
    assert seen == [("4", "6", 0)]


@pytest.mark.long
def test_a_continuous_episode_replays_from_its_counts_through_a_stall_and_a_restart(shipped):
    def on_frame(frame):
        deployment = frame.deployment
        if deployment.frames in (20, 30, 60):
            stop = {20: signal.SIGSTOP, 30: signal.SIGCONT, 60: signal.SIGSEGV}[deployment.frames]
            os.kill(frame.planner_pid, stop)
        elif deployment.planner_failures and all(
            ticket.answer for ticket in deployment.searches[-10:]
        ):
            raise KeyboardInterrupt

    agent = shipped.agent("continuous")
    spec = deploy_spec(fps=25, seconds=200)
    deployment = world.run_world(agent, spec, None, on_frame, lines=True)
    assert len(deployment.planner_failures) == 1 and deployment.misses >= 9 and not workers()
    assert "Segmentation fault" in deployment.planner_failures[0]
    lines = json.loads(to_json(records(agent, deployment)))
    assert sum(len(line["afresh"]) for line in lines) >= 3
    assert len({count for line in lines for count in line["evaluations"]}) > 10
    for line in lines:
        assert agent.replay(line) == line["actions"]
    starved = lines[0] | {key: [1] * len(lines[0][key]) for key in ("evaluations", "in_time")}
    assert agent.replay(starved) != lines[0]["actions"]


@pytest.mark.long
def test_a_search_that_does_not_fit_is_shrunk_and_the_user_is_told_once(cli):
    huge = "--agent fixed@8000 --set pacing.simulations_per_frame=8000"
    result = cli.run(f"deploy {huge} --fps 100 --max-frames 50 --json")
    [row] = json.loads(result.stdout)["results"]
    assert result.stderr.count("cannot meet its deadline") == 1
    assert row["shrunk_searches"] == row["searches"] and row["evaluations_per_step"] < 4000


def test_a_fit_shrinks_to_the_time_that_there_is_and_not_for_a_stall():
    fit = FittedBudget(128)
    for waiting in [0.05, 40, 40, 40, 40] * 10:
        fit.note(128, 0.1, waiting)
    for _ in range(2):  # nor does a slow search or two
        fit.note(128, 1.5, 0.05)
    assert fit.simulations == 128
    for seconds_each, expected in ((1 / 50, 25), (1 / 100, 50), (1 / 1000, 128)):
        for _ in range(400):
            fit.note(fit.simulations, fit.simulations * seconds_each, 0.05)
        assert fit.simulations == expected  # half of its time


def test_the_live_board_dots_the_expected_line(shipped):
    board = LiveBoard(shipped.game, "continuous")
    trail = np.zeros((12, 12), bool)
    trail[3, :7] = True
    answer = Answer(1, 4321, 0.1, line=Line([1, 2], trail))
    deployment = Deployment(256, [LiveEpisode(0)], frames=1, seconds=1.0)
    state = GameWorld(shipped.game).begin(np.zeros((1, 2), np.uint32)).state
    board.show(world.Frame(state, None, answer, deployment, None))
    with err.capture() as shown:
        err.print(board._draw())
    assert shown.get().count("·") == 7 and "right down" in shown.get() and "4,321" in shown.get()


def test_a_planner_that_dies_shows_its_traceback():
    with pytest.raises(RunError, match=r"(?s)Traceback.*in _serve.*'str' object has no attribute"):
        PlannerLink("no setup", 60).__enter__()


@pytest.mark.long
@pytest.mark.parametrize("name", ["continuous", "fixed@4/2"])
def test_short_frames_are_searched_in_the_worlds_own_process(shipped, monkeypatch, name):
    monkeypatch.setattr(world, "_SHORT_FRAME", 1.0)  # so that a busy machine still keeps up
    agent, pids = shipped.agent(name), set()
    clock = world.Schedule(1 / 50)
    monkeypatch.setattr(world, "Schedule", lambda period: clock)
    spec = deploy_spec(fps=50, max_frames=60)
    deployment = world.run_world(agent, spec, None, lambda frame: pids.add(frame.planner_pid))
    assert (
        pids == {None} and deployment.frames == 60 and deployment.misses < len(deployment.searches)
    )
    assert clock.stays_awake == (name == "continuous")  # the other searches in a thread
    if name == "continuous":
        [line] = json.loads(to_json(records(agent, deployment)))
        assert agent.replay(line) == line["actions"] and max(filter(None, line["in_time"])) > 4
