"""The script that tries a GPU, as far as a CPU can try it."""

import runpy

import pytest
import typer
from places import TESTS

from rtthink.cli.main import app

tool = runpy.run_path(str(TESTS.parent / "tools" / "gpu_check.py"))


def test_its_commands_parse_and_fit_in_eight_minutes():
    stages = tool["stages"](gpus=2)
    assert sum(stage.seconds for stage in stages) < 8 * 60
    lines = [line for stage in stages for line in stage.commands]
    assert sum("--preset paper" in line for line in lines) == 8
    commands = typer.main.get_command(app).commands
    for name, *words in map(str.split, lines):
        commands[name].make_context(name, words)


@pytest.mark.long
def test_it_names_each_command_that_fails_or_overruns(tmp_path, capsys):
    stage = tool["Stage"]
    plan = [stage(120, ["list", "list --env nowhere"]), stage(0.01, ["list"])]
    assert tool["run"](plan, tmp_path / "check") == 2
    shown = capsys.readouterr().out
    assert "ok: rtthink list (" in shown and "FAILED: rtthink list --env nowhere" in shown
    assert "exited with 2" in shown and "not ended after 0.01 s" in shown
