import csv
import os
import shlex
import shutil
import signal
import sys
import time
from pathlib import Path

import psutil
import pytest

from rtthink.games.sgf import read_main_line

pytestmark = pytest.mark.usefixtures("unoptimised")
GNU_GO = shutil.which("gnugo", path=f"{os.environ.get('PATH')}{os.pathsep}/usr/games")
MATCH = "eval --env speed-go --episodes 2 --opponent random"
ENGINE = """
import sys, time
print("A banner\\n", flush=True)
fault = sys.argv[1]
for line in sys.stdin:
    words, reply = line.split(), "="
    if words[0] == "play":
        taken = words[2]
    if words[0] == "genmove":
        open(sys.path[0] + "/asked", "w").close()
        if fault == "crash":
            sys.exit(1)
        while fault == "flood":
            print("= = =")
        time.sleep({"hang": 99, "slow": 0.4}.get(fault, 0))
        reply = "= " + {"illegal": taken, "resign": "resign"}.get(fault, "pass")
    print("? no" if words[0] == fault else reply, end="\\r\\n\\r\\n", flush=True)
"""
# It keeps its own board and turn, swaps when it may, and has MoHex's commands for time.
HEX_ENGINE = """
import sys
log, swap = open(sys.argv[1], "a", buffering=1), sys.argv[2]
cells = [(column, row) for column in range(11) for row in range(11)][1:] + [(0, 0)]
name = lambda cell: "abcdefghijk"[cell[0]] + str(cell[1] + 1)

def play(colour, word):
    global taken, turn, plies
    if colour != turn or word in map(name, taken):
        return False
    if word.startswith("swap"):
        if swap == "none" or plies != 1 or word != "swap-pieces":
            return False
        taken, turn = ([taken[0][::-1]], "b") if swap == "mirror" else (taken, "w")
    else:
        taken.append(next(cell for cell in cells if name(cell) == word))
        turn = "w" if turn == "b" else "b"
    plies += 1
    return True

for line in sys.stdin:
    (command, *words), reply = line.split(), "="
    if command == "clear_board":
        taken, turn, plies = [], "b", 0
    elif command == "genmove":
        moves = ["swap-pieces", *map(name, cells)]
        reply = "= " + next(move for move in moves if play(words[0], move))
    elif command == "time_settings" or len(words) > 2 or (command == "play" and not play(*words)):
        reply = "? no"
    if reply != "? no":
        log.write(line)
    print(reply + "\\n", flush=True)
"""
SWAPPER = """
import jax.numpy as jnp

def last(game):
    order = jnp.arange(122).at[120].set(0).at[121].set(122) + 1
    return lambda state, key: jnp.argmax(game.legal(state) * order)
"""


@pytest.fixture
def engine(tmp_path):
    (path := tmp_path / "an engine.py").write_text(ENGINE)
    return lambda fault: f"it=gtp:{shlex.join([sys.executable, str(path), fault])}"


def results(cli):
    records = sorted(cli.runs.rglob("games/*.sgf"))
    return [read_main_line(path.read_text())[0]["RE"][0] for path in records]


@pytest.mark.mostly_long
@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ("crash", "it ended without answering 'genmove w'"),
        ("hang", "it did not answer 'genmove w' in 2 s"),
        ("illegal", "is illegal"),
        ("flood", "is not GTP"),
        ("play", "it refused 'play b"),
    ],
)
def test_a_faulty_engine_forfeits_each_game(cli, engine, fault, reason):
    result = cli.run(f"{MATCH} --clock none --set gtp.patience=2 --agent", engine(fault))
    last = " ".join(result.stderr.split()).partition("it forfeits game 2:")[2]
    assert result.exit_code == 0 and reason in last and results(cli) == ["W+F", "B+F"]
    [sheet] = cli.runs.rglob("results.csv")
    [row] = csv.DictReader(sheet.read_text().splitlines())
    assert "0 won, 2 lost" in result.stdout and row["forfeits"] == row["own_forfeits"] == "2"


def test_a_tournament_counts_forfeits_but_not_resignations(cli, engine):
    line = "tournament speed-go --clock none --games 2 --agent random --agent"
    rows = cli.rows(line, engine("crash"), "--agent", "yields" + engine("resign")[2:])
    counts = {row["agent"]: (row["forfeits"], row["own_forfeits"]) for row in rows}
    assert counts == {"random": (2, 0), "it": (3, 3), "yields": (1, 0)}


@pytest.mark.parametrize("swap", ["none", "mirror", "stays"])
def test_a_hex_engine_is_met_in_its_own_swap_and_told_its_time(cli, tmp_path, monkeypatch, swap):
    (tmp_path / "engine.py").write_text(HEX_ENGINE)
    (tmp_path / "swapper.py").write_text(SWAPPER)
    monkeypatch.syspath_prepend(tmp_path)
    command = shlex.join([sys.executable, *(str(tmp_path / n) for n in ("engine.py", "log")), swap])
    line = "eval --env speed-hex --agent swapper:last --clock 100s --episodes 2"
    [row] = cli.rows(f"{line} --set eval.opening_moves=0 --opponent", f"gtp:{command}")
    records = [path.read_text() for path in cli.runs.rglob("games/*.sgf")]
    assert row["forfeits"] == 0 and all(("[swap-" in text) == (swap != "none") for text in records)
    heard = (tmp_path / "log").read_text()
    assert "param_game game_time 100\n" in heard and "time_left b 99\n" in heard


def test_the_user_is_told_of_an_engine_that_cannot_be_told_its_time(cli, engine):
    result = cli.run(f"{MATCH} --clock 100s --agent", engine("time_left"))
    assert result.exit_code == 0 and result.stderr.count("may not know its time") == 1


@pytest.mark.long
@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL])
def test_an_engine_ends_with_the_command(cli, engine, ending):
    command = cli.spawn(f"{MATCH} --clock none --agent", engine("hang"))
    while not (
        engines := [p for p in psutil.Process(command.pid).children() if "hang" in p.cmdline()]
    ):
        assert command.poll() is None
        time.sleep(0.1)
    while not any(Path(engines[0].cmdline()[1]).parent.glob("asked")):
        time.sleep(0.1)
    command.send_signal(ending)
    command.communicate()
    alive = psutil.wait_procs(engines, 10)[1]
    assert all(process.status() == psutil.STATUS_ZOMBIE for process in alive)


def test_an_engine_resigns_in_a_tournament_and_against_a_person(cli, engine):
    line = "tournament speed-go --clock none --games 2 --agent random --agent"
    assert [row["score"] for row in cli.rows(line, engine("resign"))] == [1, 0]
    assert results(cli) == ["B+R", "W+R"]
    played = cli.run("play speed-go --clock 5m --agent", engine("resign"), input="e5\n")
    assert "it resigns" in played.stderr and "Time left" in played.stderr and "win" in played.stdout


@pytest.mark.long
def test_a_slow_player_loses_on_a_strict_clock(cli, engine):
    [row] = cli.rows(f"{MATCH} --clock 1s --strict --agent", engine("slow"))
    assert (row["mean"], row["out_of_time"]) == (0, 1) and results(cli) == ["W+T", "B+T"]


def test_a_command_comes_only_from_the_command_line_and_has_no_shell(cli, engine, tmp_path):
    mark, config = tmp_path / "mark", tmp_path / "config.toml"
    config.write_text(f'[eval]\nagents = ["x=GTP:touch {mark}"]')
    assert "may not name an engine" in cli.refused(f"{MATCH} --config {config}")
    assert "cannot play" in cli.refused(f"{MATCH} --agent", f"gtp:true ; touch {mark}")
    assert "cannot be run" in cli.refused(f"{MATCH} --agent gtp:no-such-engine")
    assert "refused 'boardsize 9'" in cli.refused(f"{MATCH} --agent", engine("boardsize"))
    assert not mark.exists()


@pytest.mark.parametrize("clock", ["30s --clock 300", "1e3s", "0s", "-5s"])
def test_a_bad_clock_is_refused(cli, clock):
    assert "clock" in cli.refused(f"{MATCH} --clock={clock}")


@pytest.mark.skipif(GNU_GO is None, reason="GNU Go is not installed")
def test_gnu_go_beats_random_play(cli):
    rules = "--chinese-rules --positional-superko --capture-all-dead --never-resign --seed 1"
    [row] = cli.rows(f"{MATCH} --clock none --agent", f"gtp:{GNU_GO} --mode gtp --level 1 {rules}")
    assert row["mean"] == 1 and [result[0] for result in results(cli)] == ["B", "W"]
