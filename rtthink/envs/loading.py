"""Making an outside game from the name that the user gave."""

import importlib
from collections.abc import Callable
from copy import copy
from functools import partial
from typing import Any

from rtthink.errors import USERS_FAILURES, InputError, brief
from rtthink.games.limits import MOST_FRAMES
from rtthink.games.protocol import Game
from rtthink.runtime.events import tell
from rtthink.runtime.named_code import call_factory, install_advice
from rtthink.specs.origin import label_of, names_an_object
from rtthink.specs.sections import Spec
from rtthink.worlds.supply import Supply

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


def load_outside(spec: Spec) -> Game:
    """The `game` settings go to its maker as keywords, except `max_frames`.

    A world that keeps its own time is made only once, as is one from a function passed in Python.
    """
    env = spec.env
    label = label_of(env)
    source, _, name = env.partition(":")
    keywords = {key: value for key, value in spec.game.items() if key != "max_frames"}
    max_frames = spec.game.get("max_frames")
    is_count = type(max_frames) is int and 0 < max_frames <= MOST_FRAMES
    if "max_frames" in spec.game and not is_count:
        raise InputError(f"game.max_frames must be a whole number from 1 to {MOST_FRAMES:,}.")
    given = spec.origin.given
    if names_an_object(env) and given is None:
        raise InputError(f"{label} was an object in another process. Name it as module:factory.")
    supply = Supply.ONE if spec.world.own_time or names_an_object(env) else Supply.MANY
    make: Callable[..., Any]
    try:
        if source in _MAKERS:
            make = partial(_ours(_MAKERS[source]).make_stock, name, keywords)
        elif not names_an_object(env) or callable(given):
            make = partial(call_factory, env if given is None else given, keywords)
        else:
            make, supply = (lambda: given), Supply.BORROWED
        return _as_game(make, label, max_frames, supply)
    except InputError:
        raise
    except ModuleNotFoundError as error:
        raise InputError(
            f"{label} needs '{error.name}', which is not installed.{install_advice(error)}"
        ) from None
    except USERS_FAILURES as error:
        raise InputError(f"Could not make the game {label}: {brief(error)}.") from error


def _ours(module: str) -> Any:
    """Each imports its library, which may be missing, or may start JAX."""
    return importlib.import_module(f"rtthink.{module}")


def _as_game(make: Callable[[], Any], env: str, max_frames: int | None, supply: Supply) -> Game:
    """A factory may also give a library's environment, configured as its author likes."""
    made = make()
    game: Game
    match _library_of(made):
        case _ if Game in type(made).__mro__:
            is_changed = not hasattr(made, "name") or max_frames is not None
            game = copy(made) if is_changed else made  # it is the user's
        case "gymnasium":
            live = _ours("models.copies.gymnasium_game").GymnasiumGame(
                make, made, env, max_frames, supply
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
                return _as_game(stepped, env, max_frames, supply)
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
    if not hasattr(game, "name"):
        game.name = env
    if max_frames is not None:
        game.max_frames = max_frames
    return game


def _library_of(made: Any) -> str | None:
    if isinstance(made, tuple) and len(made) == 2:  # gymnax's come with their parameters
        return "gymnax" if _library_of(made[0]) == "gymnax" else None
    packages = (kind.__module__.partition(".")[0] for kind in type(made).__mro__)
    return next((_LIBRARIES[package] for package in packages if package in _LIBRARIES), None)
