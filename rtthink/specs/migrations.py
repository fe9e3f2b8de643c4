"""What each format version changed, so that older runs and configs still open.

To remove a setting, or rename a field of a saved state: add to the `Migration` from the released
version, and keep a fixture of that version in the tests.
"""

import json
import re
from collections.abc import Callable, Iterator, Mapping
from functools import reduce
from operator import getitem
from typing import Any, NamedTuple

from rtthink.specs.planners import REPLAY_DEFAULTS
from rtthink.specs.sections import Spec

Settings = dict[str, Any]  # by their dotted keys


class Migration(NamedTuple):
    """What changed from one format to the next.

    An array's name is its fields' names, joined by dashes.
    """

    removed: Mapping[str, Any] = {}  # settings that are gone, with the value that now always holds
    models: Mapping[str, str] = {}  # names of models that are gone, and their present ones
    implied: Mapping[str, Any] = {}  # new settings, with the value that older runs had in effect
    arrays: Mapping[str, str] = {}  # patterns in old names, and what takes their place
    zeroed: tuple[str, ...] = ()  # patterns of new arrays, which begin as zeros
    padded: tuple[str, ...] = ()  # patterns of arrays whose last axis may now have another length
    then: Callable[[Settings], Settings] = dict  # whatever else a saved spec needs


def _with_replay_defaults(values: Settings) -> Settings:
    """Format 2 saved the general defaults, and took these planners' own in their place later."""
    if values.get("planner.learns_in") != "world":
        return values
    general = json.loads(Spec(env="").model_dump_json())
    return values | {
        key: default
        for key, default in REPLAY_DEFAULTS.items()
        if values.get(key) == reduce(getitem, key.split("."), general)
    }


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
    2: Migration(
        removed={
            "gate.critic_first": 0,
            "stop_gate.power": 1.0,
            "q_learning.advice_half_life": None,
            "rl_search.temperature": 1.0,
            "rl_search.closing": "blueprint",
            "mcts.rescale": False,
        },
        implied={"replay.models": 1, "replay.history": 0, "replay.convolves": False},
        models={"qr-qac": "qr-qac-81", "qr-dqn": "qr-dqn-81", "qr-ac-81": "qr-ac"},
        arrays={
            r"^places-": "games-",
            r"-died$": "-terminated",
            r"^replay-(features|loss|effort|weight|count)$": r"ring-\1",
            r"^games-(?=(board|frame|searched|regret|ticks|features|played)\b)": "ring-",
        },
        zeroed=(r"^sample_episodes-", r"^(policy|model)-steps-"),
        then=_with_replay_defaults,
    ),
}
FORMAT_VERSION = len(MIGRATIONS) + 1


def since(version: int) -> Iterator[Migration]:
    """The migrations from that version to the present one, in order."""
    return (migration for left, migration in sorted(MIGRATIONS.items()) if left >= version)


def in_present_words(values: Settings, migration: Migration) -> Settings:
    """The settings that are still there after that migration, with its models renamed."""

    def renamed(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(renamed, value))
        if not isinstance(value, str):
            return value
        model, at, budget = value.partition("@")
        return migration.models.get(model, model) + at + budget

    return {key: renamed(value) for key, value in values.items() if key not in migration.removed}


def renamed_game(name: Any) -> Any:
    """Format 2 numbered each object that was passed in Python."""
    return re.sub(r"^(python-object:.*)#\d+$", r"\1", name) if isinstance(name, str) else name


def renamed_array(name: str, version: int) -> str:
    """The present name of an array that was saved in that version."""
    for migration in since(version):
        for pattern, replacement in migration.arrays.items():
            name = re.sub(pattern, replacement, name)
    return name
