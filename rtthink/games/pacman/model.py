"""The stock rules by table lookup, for the search. Only the ghosts' ties are drawn otherwise.

The stock game's oddities are kept: some targets have their row and column exchanged, and the
cell that a ghost left a frame ago still kills.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.games.chance import scramble
from rtthink.games.pacman import maze
from rtthink.games.pacman.maze import MOVES, PLACES, PacmanState

FRIGHT_FRAMES = 30
_PELLET = 10.0
_POWER_PELLET = 50.0
_GHOST = 200.0
_LEAD = 4  # cells ahead of the player that two of the ghosts aim for
_SHYNESS = 8  # the last ghost turns away within this distance
_CORNERS = PLACES[maze.SCATTER_CELLS][:, ::-1]
_CORRIDOR = (maze.EXITS.sum(-1) == 2) & (maze.EXITS[:, 0] == maze.EXITS[:, 2])


def step(state: PacmanState, action: Array) -> tuple[PacmanState, Array]:
    """One frame. Ties depend on the frame and the key, so every branch meets the same luck."""
    following = jnp.asarray(maze.NEXT)
    player = following[state.player, action]
    headings = _headings(state, action)
    ghosts = jnp.where(headings == maze.STILL, state.ghosts, following[state.ghosts, headings & 3])
    touched = (ghosts == player) | (ghosts == state.player) | (state.trail == player)
    eaten = touched & (state.frightened > 0)
    pellet = state.pellets[player]
    power = pellet & (player == maze.POWER_CELLS).any()
    pellets = state.pellets & (np.arange(maze.CELLS) != player)
    after = PacmanState(
        player=player,
        ghosts=jnp.where(eaten, maze.GHOST_HOMES, ghosts),
        trail=state.ghosts,
        headings=headings,
        waits=state.waits - 1,
        worth_eating=state.worth_eating & ~eaten,
        frightened=jnp.where(power, FRIGHT_FRAMES, jnp.maximum(state.frightened - 1, 0)),
        pellets=pellets,
        over=(touched & ~eaten).any() | ~pellets.any(),
        key=state.key,
    )
    bounty = _GHOST * (eaten & state.worth_eating).sum()
    return after, _PELLET * pellet + _POWER_PELLET * power + bounty


def _headings(state: PacmanState, action: Array) -> Array:
    """At a bend or a junction, the exit nearest the ghost's target, and never the way back."""
    places = jnp.asarray(PLACES)
    player = places[state.player]
    ghosts = places[state.ghosts]
    ahead = ((player + _LEAD * jnp.asarray(MOVES)[action]) % np.array(maze.OPEN.shape))[::-1]
    shy = jnp.sum((ghosts[3] - player) ** 2) <= _SHYNESS**2
    # Doubled, because the third ghost aims halfway between the targets of the first two.
    hunting = [2 * player, 2 * ahead, player + ahead, 2 * jnp.where(shy, _CORNERS[3], player)]
    targets = jnp.where(state.frightened > 0, 2 * _CORNERS, jnp.stack(hunting))
    gaps = 2 * (ghosts[:, None] + MOVES) - targets[:, None]
    beside = jnp.asarray(maze.NEXT)[state.ghosts]
    allowed = (beside != state.ghosts[:, None]) & (beside != state.trail[:, None])
    luck = scramble(state.key[0], 16 * state.waits[0] + np.arange(16).reshape(4, 4)) >> 22
    distances = gaps[..., 0] ** 2 + gaps[..., 1] ** 2
    ranks = (distances << 12) + (luck.astype(jnp.int32) << 2) + np.arange(4)
    chosen = jnp.where(allowed, ranks, 2**30).min(-1) & 3
    moving = jnp.where(jnp.asarray(_CORRIDOR)[state.ghosts], state.headings, chosen)
    return jnp.where(state.waits < 0, moving, maze.STILL)
