import subprocess
import sys

import pytest
from typer.main import get_command
from typer.testing import CliRunner

from rtthink.catalog.studies import STUDIES
from rtthink.cli.main import app


def test_help_imports_no_jax():
    script = "import sys; from rtthink.cli.main import app; app(['--help'], standalone_mode=False)"
    script += "; assert not {'jax', 'numpy', 'matplotlib'} & set(sys.modules)"
    result = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert "train-planner" in result.stdout


def shown(*words, **options):
    result = CliRunner().invoke(app, list(words), prog_name="rtthink", **options)
    assert result.exit_code == 0, result.output
    return result.stdout


LEAVES = [(name,) for name in get_command(app).commands if name != "study"]
LEAVES += [("study", name) for name in STUDIES]


@pytest.mark.parametrize("words", LEAVES, ids=" ".join)
def test_help_has_two_groups_and_an_example_that_parses(words):
    particular, shared = shown(*words, "--help").split("Shared by all commands:")
    assert "Its own flags:" in particular and "--preset" in shared and "--preset" not in particular
    example, command = shared.split("Example:")[1].split(), get_command(app)
    assert example[: 1 + len(words)] == ["rtthink", *words]
    for word in words:
        command = command.commands[word]
    command.make_context(words[-1], example[1 + len(words) :])


def test_a_study_has_only_its_own_flags():
    assert "--gate" in shown("study", "ablations", "-h") and "--gate" not in shown(
        "study", "claims", "-h"
    )


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("stu", "study"),
        ("study head", "headroom"),
        ("eval --env sna", "snake snake-grid"),
        ("eval --agent fix", "fixed@"),
    ],
)
def test_the_shell_completes(typed, offered):
    words = {"COMP_WORDS": f"rtthink {typed}", "COMP_CWORD": str(len(typed.split()))}
    assert shown(env={"_RTTHINK_COMPLETE": "complete_bash", **words}).split() == offered.split()
