"""The script that tries a GPU, as far as a CPU can try it."""

import json
import runpy
from itertools import pairwise

import pytest
import typer
from places import TESTS

from rtthink import load_agent, load_spec
from rtthink.cli.main import app

tool = runpy.run_path(str(TESTS.parent / "tools" / "gpu_check.py"))


def parsed(line):
    """The settings and the agents of a command line, both as the command would read them."""
    name, *words = line.split()
    given = typer.main.get_command(app).commands[name].make_context(name, list(words)).params
    sets = dict(word.split("=") for before, word in pairwise(words) if before == "--set")
    overrides = {key: json.loads(value) for key, value in sets.items()}
    preset = given.get("preset") or "cpu"
    env = words[0] if name == "tournament" else given.get("env") or "snake"
    agents = [word for before, word in pairwise(words) if before == "--agent"]
    return load_spec(env, preset, overrides=overrides), agents


def test_its_commands_parse_and_fit_in_eight_minutes():
    stages = tool["stages"](gpus=2)
    assert sum(stage.seconds for stage in stages) < 8 * 60
    lines = [line for stage in stages for line in stage.commands]
    assert sum("--preset paper" in line for line in lines) == 8
    for line in lines:
        spec, _ = parsed(line)
        assert (spec == load_spec(spec.env)) != ("--preset paper" in line)


@pytest.mark.long
def test_the_agents_that_its_commands_name_are_shipped(tmp_path):
    lines = [
        line for stage in tool["stages"](gpus=1) for line in stage.commands if "--agent" in line
    ]
    made = [
        load_agent(spec, name, tmp_path).name
        for spec, names in map(parsed, lines)
        for name in names
    ]
    assert made == ["gate", "continuous@32", "eqr-qac@50", "ac@50", "rl-search"]


@pytest.mark.long
def test_it_names_each_command_that_fails_or_overruns(tmp_path, capsys):
    stage = tool["Stage"]
    plan = [stage(120, ["list", "list --env nowhere"]), stage(0.01, ["list"])]
    assert tool["run"](plan, tmp_path / "check") == 2
    shown = capsys.readouterr().out
    assert "ok: rtthink list (" in shown and "FAILED: rtthink list --env nowhere" in shown
    assert "exited with 2" in shown and "not ended after 0.01 s" in shown
