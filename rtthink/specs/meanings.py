"""What each setting means, from the docstring where it is declared."""

import ast
import importlib
import inspect
from itertools import pairwise

from rtthink.specs.base import Section
from rtthink.specs.loading import is_outside, module_name
from rtthink.specs.sections import Spec

FIRST_TO_TRY = (
    "seed",
    "run.minutes",
    "run.steps",
    "network.widths",
    "planner.discount",
    "planner.games",
    "planner.simulations",
    "planner.learning_rate",
    "replay.learning_rate",
    "replay.updates_per_step",
    "replay.exploration",
    "dynamics.kind",
    "dynamics.tolerance",
    "pacing.options",
    "pacing.simulations_per_frame",
    "gate.think_cost",
    "continuous.wide_leaves",
    "clock.seconds",
    "eval.episodes",
    "deploy.fps",
)


def sections() -> dict[str, type[Section]]:
    """The sections of settings that every game has, by name."""
    defaults = {name: field.default for name, field in Spec.model_fields.items()}
    return {name: type(value) for name, value in defaults.items() if isinstance(value, Section)}


def game_section(env: str) -> type[Section]:
    """A game of the user's own declares no settings."""
    if is_outside(env):
        return Section
    settings: type[Section] = importlib.import_module(f"rtthink.games.{module_name(env)}").Settings
    return settings


def meanings(env: str) -> dict[str, str]:
    """The meaning of every setting of that game, by its dotted key."""
    return meanings_in(Spec) | {
        f"{name}.{key}": meaning
        for name, section in ({"game": game_section(env)} | sections()).items()
        for key, meaning in meanings_in(section).items()
    }


def meanings_in(section: type[Section]) -> dict[str, str]:
    """The meanings of one section's settings.

    Pydantic could read them, but would slow every command's start.
    """
    found = {}
    for declaring in reversed(section.__mro__[: section.__mro__.index(Section)]):
        [definition] = ast.parse(inspect.getsource(declaring)).body
        assert isinstance(definition, ast.ClassDef)
        for pair in pairwise(definition.body):
            match pair:
                case ast.AnnAssign(target=ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                    found[name] = " ".join(text.split())
    return found
