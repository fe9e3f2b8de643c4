"""Write the lists of docs/settings.md, from the docstrings of the settings.

Usage: python tools/settings_page.py
"""

import inspect
from collections.abc import Mapping
from pathlib import Path
from typing import Literal, get_args, get_origin

from rtthink.specs.base import Section
from rtthink.specs.loading import game_names
from rtthink.specs.meanings import FIRST_TO_TRY, game_section, meanings_in, sections

PAGE = Path(__file__).parents[1] / "docs" / "settings.md"
_MARK = "<!-- tools/settings_page.py writes all below, from rtthink/specs and each game. -->"


def page() -> str:
    """The page as it should be."""
    first = ",\n".join(_link(key) for key in FIRST_TO_TRY)
    parts = [_MARK, "## What to try first", f"{first}.", "## game"]
    games: dict[type[Section], list[str]] = {}
    for env in game_names():
        games.setdefault(game_section(env), []).append(f"`{env}`")
    for section, names in games.items():
        parts += [f"In {', '.join(names)}:", _bullets(_described(section))]
    for name, section in sections().items():
        summary = " ".join(inspect.cleandoc(section.__doc__ or "").split())
        parts += [f"## {name}", summary, _bullets(_described(section))]
    return PAGE.read_text(encoding="utf-8").partition(_MARK)[0] + "\n\n".join(parts) + "\n"


def _link(key: str) -> str:
    section, dot, _ = key.partition(".")
    return f"[`{key}`](#{section})" if dot else f"`{key}`"


def _described(section: type[Section]) -> dict[str, str]:
    """Each meaning, with any choices that it does not name."""
    described = meanings_in(section)
    for key, field in section.model_fields.items():
        if get_origin(field.annotation) is Literal:
            choices = [f"`{choice}`" for choice in get_args(field.annotation)]
            if not all(choice in described[key] for choice in choices):
                described[key] += f" One of {', '.join(choices)}."
    return described


def _bullets(described: Mapping[str, str]) -> str:
    return "\n".join(f"- `{key}`: {meaning}" for key, meaning in described.items())


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
