import re
from pathlib import Path

import rtthink
from rtthink.specs.loading import flatten

DOCS = Path(__file__).parents[1] / "docs"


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
