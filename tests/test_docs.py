import re

import pytest
import surface
from places import DOCS

import rtthink
from rtthink.specs.blueprints import ModelFreeSpec


@pytest.mark.long
def test_the_api_examples_run_and_every_export_is_described(tmp_path, monkeypatch, unoptimised):
    monkeypatch.chdir(tmp_path)
    text, names = (DOCS / "api.md").read_text(encoding="utf-8"), {}
    for example in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(example, names)
    assert [row["agent"] for row in names["rows"]] == ["random", "fixed@32"]
    assert all(f"`{name}" in text and getattr(rtthink, name) for name in rtthink.__all__)


@pytest.mark.long
def test_the_readmes_first_screen_runs(cli, tmp_path, monkeypatch, unoptimised):
    monkeypatch.chdir(tmp_path)
    text, names = (DOCS.parent / "README.md").read_text(encoding="utf-8"), {}
    text = text.replace("minutes=2", "steps=1200").replace("--minutes 2", "--steps 1200")
    commands, program = re.findall(r"```\w+\n(.*?)```", text, re.DOTALL)[:2]
    deploying, training, comparing = re.findall(r"^rtthink ([^#\n]*)", commands, re.MULTILINE)
    assert cli.rows(f"{deploying} --max-frames 5")[0]["frames"] == 5
    cli.rows(training)
    assert [row["mean"] for row in cli.rows(f"{comparing} --max-frames 5")] == [-5, -5]
    exec(program, names)
    assert names["over"] and rtthink.load("acrobot").steps == 1200


def test_every_setting_is_described_under_its_own_section():
    described, heading = set(), ""
    for line in (DOCS / "settings.md").read_text(encoding="utf-8").splitlines():
        if line.startswith("## "):
            heading = line[3:]
        elif line.startswith("| `"):
            section = heading
            # `.name` is in the section last named, and a bare name in that of the heading.
            for key in re.findall(r"`([\w.]+)`", line.split("|")[1]):
                own, _, name = key.rpartition(".")
                described.add(f"{(section := own or section)}.{name}")
    described |= {
        key.replace("ppo.", "q_learning.")
        for key in described
        if key.partition(".")[2] in ModelFreeSpec.model_fields
    }
    keys = {key for key in surface.settings() if "." in key}
    assert keys - described == set()


def test_every_link_leads_to_a_file_and_a_heading():
    for page in [*DOCS.glob("*.md"), DOCS.parent / "README.md"]:
        for link in re.findall(r"\]\((?!http)([^)]+)\)", page.read_text(encoding="utf-8")):
            name, _, anchor = link.partition("#")
            target = page.parent / name if name else page
            assert target.exists(), (page.name, link)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
                slugs = [
                    re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings
                ]
                assert anchor in slugs, (page.name, link)
