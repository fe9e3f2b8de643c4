import inspect
import re
import runpy
import textwrap

import jax.numpy as jnp
import pytest
from places import DOCS

import rtthink
from rtthink.games.conformance import problems
from rtthink.specs.loading import flatten, game_names
from rtthink.specs.meanings import meanings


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


def test_the_example_in_the_docstring_of_game_is_a_game():
    names = {"Game": rtthink.Game, "jnp": jnp}
    exec(textwrap.dedent(inspect.getdoc(rtthink.Game).partition("::")[2]), names)
    walk = names["Walk"]()
    assert problems(walk) == []
    assert [float(part) for part in walk.step(jnp.int32(4), 1)] == [5, 1]


def test_every_setting_is_explained_and_the_page_is_up_to_date():
    explained = {key for env in game_names() for key in meanings(env)}
    specs = [rtthink.load_spec(env).model_dump() for env in game_names()]
    assert {key for spec in specs for key in flatten(spec)} <= explained
    assert meanings("snake")["q_learning.games"] == "The games that are played at once."
    tool = runpy.run_path(str(DOCS.parent / "tools" / "settings_page.py"))
    page = (DOCS / "settings.md").read_text(encoding="utf-8")
    assert tool["page"]() == page, "Run tools/settings_page.py."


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
