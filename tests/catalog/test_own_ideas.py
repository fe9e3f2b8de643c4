import re
import sys
from pathlib import Path

import pytest
from places import DOCS


@pytest.mark.long
def test_the_tutorial_runs_as_written(cli, tmp_path, monkeypatch, unoptimised):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    text = (DOCS / "own-ideas.md").read_text(encoding="utf-8")
    [module] = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    Path("ideas.py").write_text(module)
    more = "--preset smoke --set eval.episodes=100 --set tournament.games=60"
    lines = re.findall(r"^rtthink (.*)$", text, re.MULTILINE)
    _, [duel], rated = (cli.rows(f"{line} {more}") for line in lines[:3])
    [stopping], (upright, random) = (cli.rows(f"{line} --episodes 2") for line in lines[3:])
    assert 2 < stopping["evaluations_per_step"] < 6 and stopping["equal_compute"]["rules"]
    assert upright["mean"] > 200 > 50 > random["mean"]
    elo = {row["agent"]: row["elo"] for row in rated}
    assert duel["mean"] > 0.55 and elo["fixed@32"] > elo["ideas:grabber"]
