"""Games small enough to reason about by hand."""

from functools import cache
from typing import NamedTuple

import jax
import jax.numpy as jnp

from rtthink.games.protocol import Game
from rtthink.planner.frozen import Planner
from rtthink.planner.lookahead import Lookahead
from rtthink.specs.loading import revise
from rtthink.specs.sections import Spec


class ToyState(NamedTuple):
    position: jax.Array
    key: jax.Array


class Toy(Game):
    name = "toy"
    num_actions = 2
    max_frames = 50

    def reset(self, key):
        return ToyState(jnp.int32(0), key)

    def legal(self, state):
        return jnp.ones(self.num_actions, bool)

    def terminal(self, state):
        return jnp.bool_(False)

    def observe(self, state):
        return jax.nn.one_hot(state.position, 12)

    def redraw(self, state, key):
        return state._replace(key=key)


class Puzzles(Toy):
    """Easy states (0) pay for any action; hard ones (1) only for action 1. They come at random."""

    def step(self, state, action):
        key, draw = jax.random.split(state.key)
        reward = jnp.float32((state.position == 0) | (action == 1))
        return ToyState(jax.random.randint(draw, (), 0, 2), key), reward


class Stairs(Toy):
    """Frames 1 to 6 pay their number, and 100 more for action 1, which is illegal on frame 3."""

    def step(self, state, action):
        position = state.position + 1
        return state._replace(position=position), jnp.float32(position + 100 * action)

    def legal(self, state):
        return jnp.array([True, False]) | (state.position != 2)

    def terminal(self, state):
        return state.position >= 6


class Lottery(Toy):
    """A ticket (1 or 2) is dealt, and the next frame pays for ticket 2. Veiled, either is 4."""

    def step(self, state, action):
        ticket = jax.random.randint(state.key, (), 1, 3)
        after = state._replace(position=jnp.where(state.position == 0, ticket, 3))
        return after, jnp.float32(state.position == 2)

    def terminal(self, state):
        return state.position == 3

    def veil(self, state):
        dealt = (state.position == 1) | (state.position == 2)
        return state._replace(position=jnp.where(dealt, 4, state.position)), dealt


class Nim(Toy):
    """Take one or two from a pile of ten; whoever takes the last wins. Multiples of three lose."""

    num_players = 2

    def reset(self, key):
        return ToyState(jnp.array([10, 0]), key)

    def step(self, state, action):
        pile = state.position[0] - action - 1
        after = jnp.stack([pile, 1 - state.position[1]])
        return state._replace(position=after), jnp.float32(pile == 0)

    def legal(self, state):
        return state.position[0] > jnp.arange(2)

    def terminal(self, state):
        return state.position[0] <= 0

    def player(self, state):
        return state.position[1]

    def observe(self, state):
        return jax.nn.one_hot(state.position[0], 12)


class Quiz(Nim):
    """Each player has four questions. The first and third pay for action 1; the others are free."""

    max_frames = 8

    def reset(self, key):
        return ToyState(jnp.zeros(2, jnp.int32), key)

    def step(self, state, action):
        ply = state.position[0]
        after = state._replace(position=jnp.stack([ply + 1, (ply + 1) % 2]))
        return after, jnp.float32((ply // 2 % 2 == 0) & (action == 1))

    def legal(self, state):
        return jnp.ones(2, bool)

    def terminal(self, state):
        return state.position[0] >= 8


def toy_spec(**settings):
    dotted = {key.replace("__", "."): value for key, value in settings.items()}
    return revise(Spec(env="toy"), {"network.widths": (16,), **dotted})


def blank_planner(game, spec):
    """All weights zero: every value is zero, and the reflex takes the first legal action."""
    model = Lookahead.of(game, spec)
    params = jax.tree.map(
        jnp.zeros_like, jax.eval_shape(model.initial_params, jax.random.PRNGKey(0))
    )
    return Planner(model, params, spec, "blank")


class Lock(Toy):
    """Three moves. Any pays 1 for action 0; but action 1 three times over pays 10 at the end."""

    def step(self, state, action):
        move, ones = jnp.divmod(state.position, 4)
        position = 4 * (move + 1) + ones + action
        return state._replace(position=position), 1.0 - action + 10.0 * (position == 15)

    def terminal(self, state):
        return state.position >= 12


@cache  # so that tests share its compiled programs
def puzzles():
    return Puzzles()


class Named(Puzzles):
    def __init__(self, Title):
        self.name = Title


@cache
def has_four(stones):
    """By walking the board, with none of the package's tables."""
    held = {divmod(cell, 9) for cell in range(36) if stones >> cell & 1}
    return any(
        all((row + down * step, column + right * step) in held for step in range(4))
        for row, column in held
        for down, right in ((0, 1), (1, 0), (1, 1), (1, -1))
    )


def trained_weights(learner, iterations):
    state = learner.initial()
    for iteration in range(iterations):
        state, _ = learner.iterate(state, iteration)
    return jax.device_get(state["weights"])


def first_legal(game):
    return lambda state, key: jnp.argmax(game.legal(state))
