"""The rules of the layout that import-linter cannot state."""

import re

from places import TESTS

SOURCE = TESTS.parent / "rtthink"


def test_only_reports_print_or_draw():
    showing = re.compile(r"^\s*(from|import) (rich|matplotlib|PIL|typer|rtthink\.report)\b", re.M)
    found = [
        path.relative_to(SOURCE)
        for path in SOURCE.rglob("*.py")
        if showing.search(path.read_text())
    ]
    interfaces = ("cli", "library")
    assert (
        found
        and [p for p in found if "report" not in str(p) and p.parts[0] not in interfaces] == []
    )
