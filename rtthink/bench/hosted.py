"""Steps a second in a search of a game on the host, beside a loop that only copies and steps."""

import copy
import importlib
from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

import numpy as np

from rtthink.arena.options import Option
from rtthink.envs.registry import make_game
from rtthink.planner.frozen import Planner
from rtthink.planner.lookahead import Lookahead
from rtthink.runtime import lanes, seeds
from rtthink.runtime.compiling import jit
from rtthink.runtime.stopwatch import race
from rtthink.specs.loading import load_spec
from rtthink.worlds.game_world import GameWorld

_GAMES = {
    "gymnasium": ("gymnasium:CartPole-v1", "gymnasium:Acrobot-v1", "gymnasium:FrozenLake-v1"),
    "pyspiel": ("openspiel:connect_four", "openspiel:othello", "mlp/openspiel:connect_four"),
}
HOSTED = {
    env.lower(): env for library, envs in _GAMES.items() if find_spec(library) for env in envs
}
_NETWORKS = {"": {}, "mlp": {"network.kind": "mlp", "network.widths": (128, 128)}}
_LANES = 64
_OPTION = Option(32, 1)
_BARE_STEPS = 2000
_SECONDS = 3.0


def time_hosted(name: str, seed: int) -> dict[str, Any]:
    """Time a search of a game on the host, beside a loop that only copies and steps.

    Each core searches its own games, by the default or the named network. The loop has one.
    """
    network, _, env = HOSTED[name].rpartition("/")
    spec = load_spec(env, overrides={"run.lanes": _LANES, **_NETWORKS[network]})
    game = make_game(spec)
    cores = lanes.worker_count()
    params = jit(Lookahead.of(game, spec).initial_params)(seeds.key(0, seed))
    planner = Planner.of(spec, params)
    episode_seeds = seed + np.arange(_LANES * cores)
    first = GameWorld(game).begin(seeds.keys(seeds.Stream.CALIBRATION, episode_seeds))
    inputs = first.state, seeds.agent_keys(episode_seeds, first.frame), [_OPTION], 0 * episode_seeds
    seconds, bare = race([lambda: planner.plan(*inputs), _bare_loop(env)], _SECONDS)
    each = seconds / (_LANES * _OPTION.simulations)
    bare_each = bare / _BARE_STEPS
    return {
        "seconds": seconds,
        "baseline_seconds": seconds * bare_each / each,
        "speedup": bare_each / each,
        "us_per_simulation": 1e6 * each,
        "steps_per_core": 1 / each,
    }


def _bare_loop(env: str) -> Callable[[], None]:
    library, _, name = env.partition(":")
    if library == "openspiel":
        state = importlib.import_module("pyspiel").load_game(name).new_initial_state()
        action = state.legal_actions()[0]

        def step() -> Any:  # it returns what Gymnasium's does
            child = state.child(action)
            return child.observation_tensor(), child.legal_actions(), child.returns()

    else:
        stock = importlib.import_module(library).make(name).unwrapped
        stock.reset(seed=0)

        def step() -> Any:
            return copy.deepcopy(stock).step(0)

    def loop() -> None:
        for _ in range(_BARE_STEPS):
            step()

    return loop
