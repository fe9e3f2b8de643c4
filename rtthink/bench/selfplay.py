"""The speed of whole self-play steps: beside the mctx backend, and the bare network and game."""

from dataclasses import replace
from functools import partial
from typing import Any

import jax

from rtthink.planner.alphazero import selfplay
from rtthink.planner.checkpoints import Checkpoints
from rtthink.planner.lookahead import Lookahead, Params, reflex_action
from rtthink.runtime import lanes
from rtthink.runtime.compiling import jit
from rtthink.runtime.stopwatch import race
from rtthink.search.types import Node
from rtthink.specs.loading import load_spec

GAMES = ("snake", "four-in-a-row", "speed-hex")
_STEPS = 2
_TIMED_SECONDS = 15.0
_WARM_ROUNDS = 8  # played first, so that the games are under way


def time_selfplay(env: str, seed: int) -> dict[str, Any]:
    """Seconds for one move of the `cpu` preset's batch on one device, with the shipped weights."""
    spec = load_spec(env, overrides={"planner.model": "ac"})
    planner = Checkpoints(spec, planner_choice="shipped").planner
    model = planner.model
    params = planner.params
    settings = planner.spec.planner.model_copy(update={"steps": _STEPS})
    keys = jax.random.split(jax.random.PRNGKey(seed), settings.games)
    games = selfplay.new_games(model.game, keys, settings.opening_moves)
    mctx = replace(model, search_spec=model.search_spec.model_copy(update={"backend": "mctx"}))
    ours, theirs = (jit(partial(selfplay.play, one, settings)) for one in (model, mctx))
    for round_ in range(_WARM_ROUNDS):
        games = ours(params, games, keys + round_)[0]
    bare = jit(partial(bare_frames, model, _STEPS * (settings.simulations + 1)))
    runners = [partial(play, params, games, keys) for play in (ours, theirs)]
    runners.append(partial(bare, params, games.now.state))
    seconds, baseline, bare_seconds = (lap / _STEPS for lap in race(runners, _TIMED_SECONDS))
    return {
        "seconds": seconds,
        "baseline_seconds": baseline,
        "speedup": baseline / seconds,
        "bare_seconds": bare_seconds,
        "over_bare": seconds / bare_seconds,
        "us_per_simulation": 1e6 * seconds / (settings.games * settings.simulations),
    }


def bare_frames(model: Lookahead, count: int, params: Params, states: Any) -> Any:
    """As many game steps and evaluations as the search makes, with no tree between them."""

    def frame(node: Node, _: None) -> tuple[Node, Any]:
        after, reward = model.dynamics.step(params, node.state, reflex_action(node))[:2]
        going = ~jax.vmap(model.game.terminal)(after)
        node = model.node(params, lanes.where(going, after, states))
        return node, (reward, node.value)

    return jax.lax.scan(frame, model.node(params, states), length=count - 1)
