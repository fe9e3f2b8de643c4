"""Making an outside game from the name that the user gave."""

import importlib
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from rtthink.errors import USERS_FAILURES, InputError, brief
from rtthink.games.limits import MOST_FRAMES
from rtthink.games.protocol import Game
from rtthink.given import given, is_given, label_of
from rtthink.runtime.events import tell
from rtthink.runtime.named_code import call_factory, install_command

_LIBRARIES = {  # by the package of their games' classes
    "jumanji": "jumanji",
    "pgx": "pgx",
    "gymnax": "gymnax",
    "gymnasium": "gymnasium",
    "pyspiel": "openspiel",
}
_MAKERS = {
    "gymnasium": "worlds.gymnasium.making",
    "openspiel": "models.copies.openspiel_simulator",
    **{library: f"envs.{library}_adapter" for library in ("jumanji", "pgx", "gymnax")},
}


def load_outside(env: str, settings: Mapping[str, Any], own_time: bool = False) -> Game:
    """`settings` go to the game's maker as keywords, except `max_frames`.

    A world that keeps its `own_time` is made only once, as is one that was passed in Python.
    """
    source, _, name = env.partition(":")
    keywords = {key: value for key, value in settings.items() if key != "max_frames"}
    max_frames = settings.get("max_frames")
    if "max_frames" in settings and not (type(max_frames) is int and 0 < max_frames <= MOST_FRAMES):
        raise InputError(f"game.max_frames must be a whole number from 1 to {MOST_FRAMES:,}.")
    try:
        if source in _MAKERS:
            make = partial(_ours(_MAKERS[source]).make_stock, name, keywords)
        elif is_given(env):
            make = partial(_made_or_called, given(env), keywords)
        else:
            make = partial(call_factory, env, keywords)
        game = _as_game(make, label_of(env), max_frames, own_time or is_given(env))
    except InputError:
        raise
    except ModuleNotFoundError as error:
        raise InputError(
            f"{env} needs '{error.name}', which is not installed. Run `{install_command(error)}`."
        ) from None
    except USERS_FAILURES as error:
        raise InputError(f"Could not make the game {label_of(env)}: {brief(error)}.") from None
    game.name = getattr(game, "name", label_of(env))
    if max_frames is not None:
        game.max_frames = max_frames
    return game


def _ours(module: str) -> Any:
    """Each imports its library, which may be missing, or may start JAX."""
    return importlib.import_module(f"rtthink.{module}")


def _made_or_called(thing: Any, keywords: Mapping[str, Any]) -> Any:
    return thing(**keywords) if callable(thing) else thing


def _as_game(make: Callable[[], Any], env: str, max_frames: int | None, is_single: bool) -> Game:
    """A factory may also give a library's environment, configured as its author likes."""
    made = make()
    game: Game
    match _library_of(made):
        case _ if Game in type(made).__mro__:
            game = made
        case "gymnasium":
            live = _ours("models.copies.gymnasium_game").GymnasiumGame(
                make, made, env, max_frames, is_single
            )
            if (parts := ", ".join(live.left_out)) and not live.unseen:
                tell(f"{env}: {parts} is left out: it is text, or has no fixed size.")
            game = live
        case "openspiel":
            game = _ours("models.copies.openspiel_game").OpenSpielGame(make, made, env)
        case "gymnax":
            adapter = _ours(_MAKERS["gymnax"])
            if not adapter.has_numbered_actions(made):
                stepped = partial(adapter.as_gymnasium, make, max_frames)
                return _as_game(stepped, env, max_frames, is_single)
            game = adapter.GymnaxGame(made, env)
        case "jumanji":
            game = _ours(_MAKERS["jumanji"]).JumanjiGame(made, env)
        case "pgx":
            game = _ours(_MAKERS["pgx"]).PgxGame(made, env)
        case _:
            raise InputError(
                f"{env} gave a {type(made).__name__}. It must give an instance of a subclass of "
                "rtthink.Game, or an environment of Gymnasium, OpenSpiel, jumanji, pgx or gymnax."
            )
    return game


def _library_of(made: Any) -> str | None:
    if isinstance(made, tuple) and len(made) == 2:  # gymnax's come with their parameters
        return "gymnax" if _library_of(made[0]) == "gymnax" else None
    packages = (kind.__module__.partition(".")[0] for kind in type(made).__mro__)
    return next((_LIBRARIES[package] for package in packages if package in _LIBRARIES), None)
