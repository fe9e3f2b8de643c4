import re

from places import DOCS

import rtthink
from rtthink.specs.loading import flatten


def test_the_api_examples_run_and_every_export_is_described(tmp_path, monkeypatch, unoptimised):
    monkeypatch.chdir(tmp_path)
    text, names = (DOCS / "api.md").read_text(encoding="utf-8"), {}
    for example in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(example, names)
    assert [row["agent"] for row in names["rows"]] == ["random", "fixed@32"]
    assert all(f"`{name}" in text and getattr(rtthink, name) for name in rtthink.__all__)


def test_every_setting_is_described():
    text = (DOCS / "settings.md").read_text(encoding="utf-8")
    keys = flatten(rtthink.load_spec("snake").model_dump(exclude={"env", "preset", "seed"}))
    assert [key for key in keys if f"{key.partition('.')[2]}`" not in text] == []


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
