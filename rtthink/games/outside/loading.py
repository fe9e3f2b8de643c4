"""Making an outside game from the name that the user gave."""

import importlib
import inspect
import os
import sys
from collections.abc import Callable, Mapping
from typing import Any

from rtthink.errors import InputError, brief, unknown
from rtthink.games.protocol import Game


def load_outside(env: str, settings: Mapping[str, Any]) -> Game:
    """`settings` go to the game's maker as keywords, except `max_frames`."""
    source, _, name = env.partition(":")
    keywords = {key: value for key, value in settings.items() if key != "max_frames"}
    try:
        if source in ("jumanji", "pgx"):
            made = _adapter(source).make_stock(name, keywords)
        else:
            made = _call(_factory(source, name), keywords)
        game = _as_game(made, env)
    except InputError:
        raise
    except Exception as error:  # the user's code may raise anything
        raise InputError(f"Could not make the game {env}: {brief(error)}.") from None
    game.name = getattr(game, "name", env)
    if "max_frames" in settings:
        game.max_frames = settings["max_frames"]
    return game


def _adapter(library: str) -> Any:
    return importlib.import_module(f"rtthink.games.outside.{library}_adapter")


def _factory(source: str, name: str) -> Any:
    if (here := os.getcwd()) not in sys.path:  # noqa: PTH109 - the path holds text
        sys.path.append(here)
    try:
        module = importlib.import_module(source)
    except ModuleNotFoundError as error:
        if not f"{source}.".startswith(f"{error.name}."):
            raise
        raise InputError(
            f"There is no module '{source}' in this folder or on Python's path. A game of your "
            "own is jumanji:ID, pgx:ID or module:factory, with no .py and no slashes."
        ) from None
    if not hasattr(module, name):
        public = [key for key, value in vars(module).items() if callable(value) and key[0] != "_"]
        raise unknown(f"factory in {source}:", name, public, listed=1000)
    return getattr(module, name)


def _call(factory: Callable[..., Any], keywords: Mapping[str, Any]) -> Any:
    """Settings' keys are lower case, and the factory's own may not be."""
    own = inspect.signature(factory).parameters if keywords else {}
    spelt = {name.lower(): name for name in own} | {name: name for name in own}
    return factory(**{spelt.get(key, key): value for key, value in keywords.items()})


def _as_game(made: Any, env: str) -> Game:
    """A factory may also give a jumanji or pgx environment, configured as its author likes."""
    ancestors = type(made).__mro__
    if Game in ancestors:
        game: Game = made
        return game
    for library in ("jumanji", "pgx"):
        if any(kind.__module__.partition(".")[0] == library for kind in ancestors):
            game = _adapter(library).Adapter(made, env)
            return game
    raise InputError(
        f"{env} gave a {type(made).__name__}. It must give an instance of a subclass of "
        "rtthink.Game, or a jumanji or pgx environment."
    )
