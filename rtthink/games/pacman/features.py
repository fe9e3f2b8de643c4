"""What lies down each exit, by distances through the maze."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.games.pacman import maze
from rtthink.games.pacman.maze import FAR, PLACES, PacmanState
from rtthink.games.pacman.model import FRIGHT_FRAMES

_DISTRICTS = 3  # along each side of the maze
_DISTRICT = (PLACES * _DISTRICTS // maze.OPEN.shape) @ np.array([_DISTRICTS, 1])
_MEMBERS = (_DISTRICT[:, None] == np.arange(_DISTRICTS**2)).astype(np.float32)  # [cell, district]


def features(state: PacmanState) -> Array:
    """For each exit: pellets, ghosts and room to run. Then the state of the whole maze."""
    walks = jnp.asarray(maze.BY_EXIT)[state.player].astype(jnp.float32)  # [exit, cell]
    chases = jnp.asarray(maze.BY_HEADING)[state.ghosts, state.headings]  # [ghost, cell]
    pellets = state.pellets.astype(jnp.float32)
    exits = jnp.asarray(maze.EXITS)[state.player]

    nearest = jnp.minimum(jnp.where(state.pellets, walks, FAR).min(-1), FAR)
    plenty = (pellets * _closeness(walks, 4) ** 2).sum(-1)
    threat = jnp.maximum(chases.min(0), state.frightened).astype(jnp.float32)
    room = jnp.where(walks < threat, 1.0, 0.0).sum(-1)  # cells reached before any ghost
    powers = state.pellets[maze.POWER_CELLS]
    to_power = jnp.where(powers, walks[:, maze.POWER_CELLS], FAR).min(-1)
    to_ghosts = walks[:, state.ghosts]
    from_ghosts = chases[:, state.player].astype(jnp.float32)
    oncoming = jnp.where(to_ghosts <= from_ghosts, jnp.maximum(to_ghosts, from_ghosts), FAR)
    to_prey = jnp.where(state.worth_eating, to_ghosts, FAR).min(-1)
    scared = state.frightened > 0
    safe = jnp.minimum(state.frightened / 6, 1)
    left = pellets @ _MEMBERS / _MEMBERS.sum(0)
    place = jnp.asarray(PLACES)[state.player] / np.array(maze.OPEN.shape)
    totals = [state.frightened / FRIGHT_FRAMES, scared, 2 * left.mean(), nearest.min() / 16]
    parts = [
        exits,
        _closeness(nearest, 4),
        nearest == nearest.min(),
        jnp.sqrt(plenty) / 2,
        jnp.log1p(room) / 3,
        _closeness(to_power, 8),
        (1 - safe) * _closeness(to_ghosts.min(-1), 3),
        (1 - safe) * _closeness(oncoming.min(-1), 6),
        scared * _closeness(to_prey, 8),
        scared * (to_prey == to_prey.min()) * state.worth_eating.any(),
        _closeness(to_ghosts, 6).ravel(),
        _closeness(from_ghosts, 6),
        _closeness(from_ghosts, 10) * state.worth_eating,
        state.worth_eating,
        powers,
        jnp.sqrt(left),
        jnp.asarray(_MEMBERS)[state.player],
        2 * place - 1,
        jnp.stack(totals),
    ]
    return jnp.concatenate(parts, dtype=jnp.float32)


def _closeness(distance: Array, half: int) -> Array:
    return half / (half + distance)
