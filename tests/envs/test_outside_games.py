"""Games that are not shipped: adapters, the conformance check, and the user's own code."""

import json
import re
import shlex
import sys
from pathlib import Path

import jax.numpy as jnp
import pytest
from places import DOCS
from toys import Nim, Puzzles

from rtthink import Symmetries, load_spec, make_game
from rtthink.games.conformance import problems
from rtthink.specs.budgets import budgets_text, read_budgets
from rtthink.specs.timing import PacingSpec

pytestmark = pytest.mark.usefixtures("unoptimised")
TUTORIAL = DOCS / "own-games.md"


@pytest.mark.long
def test_the_tutorial_runs_as_written(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    text = TUTORIAL.read_text(encoding="utf-8")
    module, loop = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    Path("catch.py").write_text(module)
    lines = re.findall(r"^rtthink (.* catch:Catch.*)$", text, re.MULTILINE)
    rows = {}
    for line in lines:
        words = shlex.split(line, comments=True)
        shorter = ["--set", "planner.iterations=30", "--set", "run.checkpoint_seconds=60"]
        rows[words[0]] = cli.rows(" ".join(words), *shorter, "--preset", "smoke", "--runs", "runs")
    assert len(rows) == 6 and rows["deploy"][0]["frames"] > 0
    means = {row["agent"]: row["mean"] for row in rows["eval"]}
    assert means["fixed@32"] >= means["random"] + 2
    names = {}
    exec(loop, names)
    assert names["score"] >= 8


@pytest.mark.long
def test_a_jumanji_game_is_trained_and_its_record_replays(cli, tmp_path, stock_returns):
    game, record = "--env Jumanji:game2048-V1 --preset smoke", tmp_path / "record"
    cli.rows(f"train-planner {game}")
    cli.rows(f"eval {game} --agent reflex --record", record)
    lines = [json.loads(line) for line in record.read_text().splitlines()]
    assert stock_returns("Game2048-v1", lines) == [line["return"] for line in lines] != [0] * 4


@pytest.mark.long
def test_a_pgx_game_is_learnt_gated_and_rated(cli):
    game = "pgx:tic_tac_toe --preset smoke --set run.lanes=1"
    cli.rows(f"train-planner --env {game}")
    cli.rows(f"train-gate --env {game} --set gate.opponents=['greedy']")
    rows = cli.rows(f"tournament {game} --agent gate --agent random --clock 500 --games 40")
    assert rows[0]["agent"] == "gate" and rows[0]["score"] > 0.8


@pytest.mark.parametrize(
    ("env", "expected"),
    [
        ("jumanji:Cleaner-v0", "several agents"),
        ("jumanji:Minesweeper-v0", "where the mines are"),
        ("jumanji:SearchAndRescue-v0", "not one discrete choice"),
        ("jumanji:Maze", "Did you mean 'Maze-v0'?"),
        ("pgx:kuhn_poker", "hidden cards"),
        ("pgx:otello", "Did you mean 'othello'?"),
        ("nowhere.py:make", "no module 'nowhere.py'"),
        ("toys:puzles", "Did you mean"),
        ("toys:Toy", "abstract"),
        ("collections:Counter", "subclass of rtthink.Game"),
    ],
)
def test_an_unsupported_game_is_refused_with_the_reason(cli, env, expected):
    assert expected in cli.refused("train-planner --env", env)


@pytest.mark.parametrize(
    ("base", "name", "member", "expected"),
    [
        (Puzzles, "num_actions", 0, "num_actions must be a whole number"),
        (Puzzles, "num_players", 2, "player never gave 1"),
        (
            Puzzles,
            "legal",
            lambda _, s: jnp.ones(3, bool),
            "legal must return bool[2], not bool[3]",
        ),
        (Puzzles, "legal", lambda _, s: jnp.zeros(2, bool), "legal allowed nothing"),
        (Puzzles, "terminal", lambda _, s: bool(s.position), "terminal cannot be compiled"),
        (Puzzles, "observe", lambda _, s: s.positon, "AttributeError at test_outside_games.py"),
        (Puzzles, "observe", lambda _, s: jnp.ones(2) / s.position, "NaN or infinity"),
        (Puzzles, "step", lambda _, s, a: (s, 0.0, False), "as a pair"),
        (Puzzles, "step", lambda _, s, a: (s._replace(position=a / 2), 0.0), "state.position from"),
        (Puzzles, "redraw", lambda _, s, key: s, "sees the real future"),
        (Puzzles, "redraw", lambda g, s, key: g.reset(key), "changed what the mover sees"),
        (Puzzles, "symmetries", lambda _: Symmetries(*jnp.ones((2, 1, 2))), "permutations"),
        (Nim, "player", lambda _, s: 1 - s.position[1], "must be 0 at the start"),
    ],
)
def test_the_check_tells_an_author_what_is_wrong(base, name, member, expected):
    [problem] = problems(type("Broken", (base,), {name: member})())
    assert expected in problem


@pytest.mark.long
def test_a_checkpoint_never_imports_the_code_that_it_names(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("trap.py").write_text("open('sprung', 'w')")
    [row] = cli.rows("train-planner --env toys:puzzles --preset smoke --set planner.iterations=1")
    manifest = Path(row["checkpoint"]) / "manifest.json"
    facts = json.loads(manifest.read_text())
    facts["spec"]["env"] = "trap:make"
    manifest.write_text(json.dumps(facts))
    cli.rows("eval --env toys:puzzles --preset smoke --agent reflex")
    manifest.write_text(json.dumps(facts | {"game": "trap:make"}))
    assert "trap:make" in cli.refused(
        "eval --env snake --agent reflex --planner", row["checkpoint"]
    )
    cli.rows("list")
    assert not Path("sprung").exists() and "trap" not in sys.modules


def test_letter_case_reaches_a_factory_and_its_budgets_file(tmp_path):
    game = make_game(load_spec("toys:Named", overrides={"game.Title": "Levels/One"}))
    assert game.name == "Levels/One"
    (tmp_path / "budgets.json").write_text(budgets_text("toys:Named", [0, 8], PacingSpec()))
    assert read_budgets(tmp_path / "budgets.json", "toys:Named")["pacing.options"] == [0, 8]
