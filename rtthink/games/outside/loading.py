"""Making an outside game from the name that the user gave."""

import importlib
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

from rtthink.errors import InputError, brief
from rtthink.games.outside.hosted import Hosted
from rtthink.games.outside.named_code import call_factory
from rtthink.games.protocol import Game


class _Library(NamedTuple):
    package: str  # of its games' classes
    module: str  # of ours, with `make_stock`, and an `Adapter` that is a `Game` or a `Simulator`
    extra: str = ""  # what to install, for one on the host


_LIBRARIES = {
    "jumanji": _Library("jumanji", "outside.jumanji_adapter"),
    "pgx": _Library("pgx", "outside.pgx_adapter"),
    "gymnasium": _Library("gymnasium", "host.gymnasium_simulator", "gymnasium"),
    "openspiel": _Library("pyspiel", "host.openspiel_simulator", "open-spiel"),
}


def load_outside(env: str, settings: Mapping[str, Any]) -> Game:
    """`settings` go to the game's maker as keywords, except `max_frames`."""
    source, _, name = env.partition(":")
    keywords = {key: value for key, value in settings.items() if key != "max_frames"}
    try:
        if source in _LIBRARIES:
            make = partial(_module(_LIBRARIES[source]).make_stock, name, keywords)
        else:
            make = partial(call_factory, env, keywords)
        game = _as_game(make, env)
    except InputError:
        raise
    except Exception as error:  # the user's code may raise anything
        raise InputError(f"Could not make the game {env}: {brief(error)}.") from None
    game.name = getattr(game, "name", env)
    if "max_frames" in settings:
        game.max_frames = settings["max_frames"]
    return game


def _module(library: _Library) -> Any:
    try:
        return importlib.import_module(f"rtthink.games.{library.module}")
    except ModuleNotFoundError as error:
        if error.name != library.package:
            raise
        raise InputError(
            f"This game needs a library that is not installed. Run `pip install {library.extra}`."
        ) from None


def _as_game(make: Callable[[], Any], env: str) -> Game:
    """A factory may also give a library's environment, configured as its author likes."""
    made = make()
    ancestors = type(made).__mro__
    game: Game = made
    if Game in ancestors:
        return game
    for library in _LIBRARIES.values():
        if any(kind.__module__.partition(".")[0] == library.package for kind in ancestors):
            maker = _module(library).Adapter
            if library.extra:
                return Hosted(partial(maker, make, env), maker(lambda: made, env), env)
            game = maker(made, env)
            return game
    raise InputError(
        f"{env} gave a {type(made).__name__}. It must give an instance of a subclass of "
        "rtthink.Game, or an environment of Gymnasium, OpenSpiel, jumanji or pgx."
    )
