"""What each format version changed, so that older runs and configs still open.

To rename a setting or a field of a saved state: add a `Migration` for the version that is being
left, and keep a fixture of that version in the tests.
"""

import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple


class Migration(NamedTuple):
    """From one version to the next. An array's name is its fields' names, joined by dashes."""

    settings: Mapping[str, str | None] = {}  # old dotted keys, and new ones; None drops it
    implied: Mapping[str, Any] = {}  # new settings, with the value that older runs had in effect
    arrays: Mapping[str, str] = {}  # patterns in old names, and what takes their place
    zeroed: tuple[str, ...] = ()  # patterns of new arrays, which begin as zeros
    padded: tuple[str, ...] = ()  # patterns of arrays whose last axis may now have another length


MIGRATIONS = {
    1: Migration(
        implied={
            "planner.learns_in": "model",
            "network.unfolds_cells": False,
            "continuous.caps_move_weight": False,
        },
        arrays={
            r"^(games-now|games-bookmark|places)-worlds?-": r"\1-timestep-",
            r"-signs$": "-features",
        },
        zeroed=(r"-timestep-truncated$", r"-extra_komi$"),
        # A time limit under a wrapper was missed, and a path has room for a whole episode.
        padded=(r"-state-path$",),
    ),
    2: Migration(zeroed=(r"^sample_episodes-",)),
}
FORMAT_VERSION = len(MIGRATIONS) + 1


def since(version: int) -> Iterator[Migration]:
    """Those that lead from that version to the present one, in order."""
    return (migration for left, migration in sorted(MIGRATIONS.items()) if left >= version)


def renamed_settings(values: Mapping[str, Any], migration: Migration) -> dict[str, Any]:
    """Dotted keys under their next names."""
    names = {key: migration.settings.get(key, key) for key in values}
    return {name: values[key] for key, name in names.items() if name is not None}


def renamed_game(name: Any) -> Any:
    """Format 2 numbered each object that was passed in Python."""
    return re.sub(r"^(python-object:.*)#\d+$", r"\1", name) if isinstance(name, str) else name


def renamed_array(name: str, version: int) -> str:
    """The present name of an array that was saved in that version."""
    for migration in since(version):
        for pattern, replacement in migration.arrays.items():
            name = re.sub(pattern, replacement, name)
    return name
