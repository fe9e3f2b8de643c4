"""Letting a policy play on from imagined states."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from rtthink.games.protocol import State
from rtthink.rl_search.blueprints.model import BlueprintModel, Params
from rtthink.runtime import lanes
from rtthink.specs.blueprints import QLearningSpec
from rtthink.training.parallel import AXIS

_CHUNK = 128  # playouts whose features stay in a CPU's cache


class Playout(NamedTuple):
    """Games under way. Fields are [B]."""

    state: State
    reward: Array  # discounted, so far
    discount: Array  # of what is to come; zero once the return has ended
    frames: Array  # that counted


def begin(states: State) -> Playout:
    """Playouts from these states."""
    zeros = jnp.zeros(len(jax.tree.leaves(states)[0]))
    return Playout(states, zeros, zeros + 1, zeros.astype(jnp.int32))


def advance(model: BlueprintModel, playout: Playout, action: Array) -> Playout:
    """The playouts after one frame more."""
    step = model.step(playout.state, action)
    going = playout.discount > 0
    reward = playout.reward + jnp.where(going, playout.discount * step.reward, 0.0)
    return Playout(step.state, reward, playout.discount * step.discount, playout.frames + going)


def follow(model: BlueprintModel, params: Params, playout: Playout, frames: int) -> Playout:
    """The greedy policy plays that many frames, or until every return has ended."""
    if not frames:
        return playout

    def frame(carry: tuple[Playout, Array]) -> tuple[Playout, Array]:
        playout, done = carry
        return advance(model, playout, model.greedy(params, playout.state)), done + 1

    return jax.lax.while_loop(
        lambda carry: (carry[1] < frames) & (carry[0].discount > 0).any(),
        frame,
        (playout, jnp.int32(0)),
    )[0]


def follow_unfinished(
    model: BlueprintModel, params: Params, playout: Playout, frames: int
) -> Playout:
    """`follow`, for many playouts. A CPU takes them in chunks, and skips those that have ended."""
    count = len(playout.discount)
    if not frames or count <= _CHUNK or jax.default_backend() != "cpu":
        return follow(model, params, playout, frames)
    order = jnp.argsort(playout.discount == 0)
    chunks = jnp.pad(order, (0, -count % _CHUNK), "edge").reshape(-1, _CHUNK)
    ends = jax.lax.map(
        lambda rows: follow(model, params, lanes.take(playout, rows), frames), chunks
    )
    done: Playout = lanes.take(ends, jnp.divmod(jnp.argsort(order), _CHUNK))
    return done


def worth(model: BlueprintModel, params: Params, playout: Playout) -> Array:
    """The reward so far, closed by the network's value."""
    value = model.predict(params, model.view(playout.state))[1]
    return playout.reward + jnp.where(playout.discount > 0, playout.discount * value, 0.0)


def explore(greedy: Array, legal: Array, epsilon: Array | float, dice: Array) -> Array:
    """With chance `epsilon`, a uniformly random legal action. `dice` is [B] in [0, 1)."""
    # Given that it is below epsilon, the same draw is still uniform.
    place = dice / jnp.maximum(epsilon, 1e-9) * legal.sum(-1)
    drawn = jnp.argmax(jnp.cumsum(legal, axis=-1) > place[:, None], axis=-1)
    return jnp.where((dice < epsilon) & (place < legal.sum(-1)), drawn, greedy)


def final_epsilons(settings: QLearningSpec, count: int) -> Any:
    """The last exploration rates of a device's games, as in Ape-X (Horgan et al., 2018)."""
    if not settings.epsilon_spread:
        return settings.epsilon
    rank = (jax.lax.axis_index(AXIS) * count + jnp.arange(count)) / max(settings.games - 1, 1)
    return settings.epsilon ** (1 + settings.epsilon_spread * rank)
