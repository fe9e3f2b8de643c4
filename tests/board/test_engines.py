import os
import shlex
import shutil
import sys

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
        if fault == "crash":
            sys.exit(1)
        while fault == "flood":
            print("= = =")
        time.sleep({"hang": 99, "slow": 0.4}.get(fault, 0))
        reply = "= " + {"illegal": taken, "resign": "resign"}.get(fault, "pass")
    print("? no" if words[0] == fault else reply, end="\\r\\n\\r\\n", flush=True)
"""


@pytest.fixture
def engine(tmp_path):
    (path := tmp_path / "an engine.py").write_text(ENGINE)
    return lambda fault: f"it=gtp:{shlex.join([sys.executable, str(path), fault])}"


def results(cli):
    records = sorted(cli.runs.rglob("games/*.sgf"))
    return [read_main_line(path.read_text())[0]["RE"][0] for path in records]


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


def test_an_engine_resigns_in_a_tournament_and_against_a_person(cli, engine):
    line = "tournament speed-go --clock none --games 2 --agent random --agent"
    assert [row["score"] for row in cli.rows(line, engine("resign"))] == [1, 0]
    assert results(cli) == ["B+R", "W+R"]
    played = cli.run("play speed-go --clock 5m --agent", engine("resign"), input="e5\n")
    assert "it resigns" in played.stderr and "Time left" in played.stderr and "win" in played.stdout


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
