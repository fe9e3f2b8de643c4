"""What each option would lose from a state, as a much longer search judges it.

A return tells of a whole episode, and of one option at each decision. A probe tells of one
decision, and of every option.
"""

from functools import partial

import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.arena.stepping import land
from rtthink.games.protocol import State
from rtthink.planner.frozen import Planner
from rtthink.planner.lookahead import Lookahead, Params, reflex_action
from rtthink.realtime.committed.gate.chooser import Gate
from rtthink.runtime import lanes, seeds
from rtthink.runtime.compiling import jit
from rtthink.search.scoring import pick
from rtthink.worlds.game_world import GameWorld


def option_regrets(
    gate: Gate, states: State, simulations: int, draw: np.random.Generator
) -> np.ndarray:
    """Each option's regret, [states, options]: the sum over the reflex's frames and the plan's."""
    planner = gate.planner
    options = gate.options
    count = lanes.lane_count(states)
    keys = seeds.drawn(draw, count)
    plans = [planner.plan(states, keys, [option], np.zeros(count, int)) for option in options]
    world = GameWorld(planner.game)
    timestep = world.branch(states, seeds.drawn(draw, count))
    regrets = np.zeros((count, len(options)), np.float32)
    live = np.arange(count)
    for frame in range(1, options[-1].frames + 1):
        by_action, reflex = action_regrets(planner, timestep.state, simulations, draw)
        rows = np.arange(len(live))
        for index, option in enumerate(options):
            if option.frames >= frame:
                action = reflex
                if option.frames == frame:
                    plan = plans[index][live]
                    action, _ = land(plan, timestep.state, timestep.legal, planner.reflex)
                regrets[live, index] += by_action[rows, action]
        timestep, _ = world.step(timestep, reflex)
        live, timestep = lanes.take((live, timestep), ~timestep.over)
        if not len(live):
            break
    return regrets


def action_regrets(
    planner: Planner, states: State, simulations: int, draw: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """How far each action falls short of the judge's own, in scaled reward; and the reflex's."""
    judge = partial(_judge, planner.model, simulations, planner.params)
    keys = seeds.drawn(draw, lanes.lane_count(states))
    groups = np.zeros(len(keys), int)
    found: tuple[np.ndarray, np.ndarray] = lanes.map_groups(
        lambda _, chunk: judge(*chunk), (states, keys), groups, planner.spec.run.lanes
    )
    return found


@partial(jit, static_argnums=(0, 1))
def _judge(
    model: Lookahead, simulations: int, params: Params, states: State, keys: Array
) -> tuple[Array, Array]:
    root = model.imagined_root(params, states, keys)
    found = model.search(params, root, 1, simulations, simulations)
    tried = found.visits > 0
    values = jnp.where(tried, found.q, jnp.where(tried, found.q, jnp.inf).min(-1, keepdims=True))
    return jnp.maximum(pick(values, found.action)[:, None] - values, 0), reflex_action(root)
