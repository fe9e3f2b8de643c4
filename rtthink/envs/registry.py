"""Finding a game by name.

A shipped game is a preset `presets/NAME.toml` and a module `rtthink.games.NAME` that defines
`Settings` and `make`. Modules load on demand, because jumanji and pgx start JAX when imported.
"""

import importlib

from rtthink.envs.loading import load_outside
from rtthink.errors import InputError
from rtthink.games.conformance import problems
from rtthink.games.protocol import Game
from rtthink.runtime.gpus import start_backend
from rtthink.specs.loading import is_outside, module_name, require_spec, validate
from rtthink.specs.sections import Spec
from rtthink.worlds.live_game import LiveGame

_made: dict[tuple[str, object], Game] = {}


def make_game(spec: Spec) -> Game:
    """The spec's game. Equal settings give one object, so compiled programs are shared.

    Args:
        spec: From `load_spec`.
    """
    require_spec(spec)
    start_backend()
    key: tuple[str, object]
    if is_outside(spec.env):
        if (key := (spec.env, repr((sorted(spec.game.items()), spec.world.own_time)))) not in _made:
            game = load_outside(spec.env, spec.game, spec.world.own_time)
            if is_checked_when_made(spec.env):
                require_conformance(spec.env, game)
            _made[key] = game
        game = _made[key]
        return getattr(game, "unfolded", game) if spec.network.unfolds_cells else game
    module = importlib.import_module(f"rtthink.games.{module_name(spec.env)}")
    if (key := (spec.env, validate(module.Settings, spec.game, prefix="game."))) not in _made:
        _made[key] = module.make(key[1])
    return _made[key]


def is_checked_when_made(env: str) -> bool:
    """Our games are checked by our tests, and OpenSpiel's by its own. `check` takes any."""
    return is_outside(env) and not env.startswith("openspiel:")


def require_conformance(env: str, game: Game) -> None:
    """Refuse a game that breaks the protocol, with all that was found wrong."""
    if isinstance(game, LiveGame):  # its world checks each frame as it is played
        return
    if found := problems(game):
        raise InputError(f"{env} does not keep to the Game protocol: {'; '.join(found)}.")
