"""Making a spec's game, and closing the environments that were made for it.

A shipped game is a preset `presets/NAME.toml` and a module `rtthink.games.NAME` that defines
`Settings` and `make`. Modules load on demand, because jumanji and pgx start JAX when imported.
"""

import importlib
from collections.abc import Callable
from functools import wraps
from typing import Concatenate, ParamSpec, TypeVar

from rtthink.envs.loading import load_outside
from rtthink.errors import InputError
from rtthink.games.conformance import problems
from rtthink.games.host_game import HostGame
from rtthink.games.protocol import Game
from rtthink.runtime.gpus import start_backend
from rtthink.specs.loading import is_outside, module_name, names_a_library, require_spec, validate
from rtthink.specs.sections import Spec
from rtthink.worlds.environment import LiveGame

_More = ParamSpec("_More")
_Result = TypeVar("_Result")
# Rules that hold no environment and none of the user's code, so specs can share their programs.
_stock_games: dict[object, Game] = {}


def make_game(spec: Spec) -> Game:
    """The spec's game. A spec and its revisions give one object, if its settings are the same.

    Args:
        spec: From `load_spec`.
    """
    require_spec(spec)
    start_backend()
    if is_outside(spec.env):
        game = _outside_game(spec)
        return getattr(game, "unfolded", game) if spec.network.unfolds_cells else game
    module = importlib.import_module(f"rtthink.games.{module_name(spec.env)}")
    settings = validate(module.Settings, spec.game, prefix="game.")
    if (key := (spec.env, settings)) not in _stock_games:
        _stock_games[key] = module.make(settings)
    return _stock_games[key]


def closes_games(
    function: Callable[Concatenate[Spec, _More], _Result],
) -> Callable[Concatenate[Spec, _More], _Result]:
    """Decorate a public function of a spec, to check the spec and close its games at the end."""

    @wraps(function)
    def closing(spec: Spec, *more: _More.args, **named: _More.kwargs) -> _Result:
        require_spec(spec)
        try:
            return function(spec, *more, **named)
        finally:
            spec.origin.close()

    return closing


def is_checked_when_made(env: str) -> bool:
    """Our games are checked by our tests, and OpenSpiel's by its own. `check` takes any."""
    return is_outside(env) and not env.startswith("openspiel:")


def require_conformance(env: str, game: Game) -> None:
    """Refuse a game that breaks the protocol, with all that was found wrong."""
    if isinstance(game, LiveGame):  # its world checks each frame as it is played
        return
    if found := problems(game):
        raise InputError(f"{env} does not keep to the Game protocol: {'; '.join(found)}.")


def _outside_game(spec: Spec) -> Game:
    key = spec.env, repr(sorted(spec.game.items())), spec.world.own_time
    if (game := spec.origin.games.get(key, _stock_games.get(key))) is None:
        game = load_outside(spec)
        if is_checked_when_made(spec.env):
            require_conformance(spec.env, game)
        is_stock = names_a_library(spec.env) and not isinstance(game, LiveGame)
        (_stock_games if is_stock else spec.origin.games)[key] = game
        if isinstance(game, HostGame) and not is_stock:
            spec.origin.closers.append(game.close)
    return game
