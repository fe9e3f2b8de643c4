"""Finding a game by name.

A game is a preset `presets/NAME.toml` and a module `rtthink.games.NAME` that defines `Settings`
and `make`. Modules load on demand, because jumanji and pgx start JAX when they are imported.
"""

import importlib
from types import ModuleType

from rtthink.games.protocol import Game
from rtthink.specs.base import Section
from rtthink.specs.loading import module_name, validate
from rtthink.specs.sections import Spec

_made: dict[tuple[str, Section], Game] = {}


def game_module(env: str) -> ModuleType:
    """The module of a game that has a preset."""
    return importlib.import_module(f"rtthink.games.{module_name(env)}")


def make_game(spec: Spec) -> Game:
    """The spec's game. Equal settings give one object, so compiled programs are shared."""
    module = game_module(spec.env)
    key = (spec.env, validate(module.Settings, spec.game, prefix="game."))
    if key not in _made:
        _made[key] = module.make(key[1])
    return _made[key]
