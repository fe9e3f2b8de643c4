"""The real game: jumanji's, on our compact state."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jumanji.environments.routing.pac_man import PacMan
from jumanji.environments.routing.pac_man.types import Position

from rtthink.games.pacman.maze import CELL_AT, PLACES, POWER_CELLS, PacmanState

_STOCK = PacMan()
_HEADINGS = np.array([1, 0, 3, 2, 4], np.int32)  # ghosts number directions otherwise; either way
_SPOTS = PLACES[:, ::-1]  # all but the player are (column, row)


def reset(key: Array) -> PacmanState:
    """Every seed starts alike; it decides only the ghosts' ties."""
    return _compact(_STOCK.reset(key)[0])


def step(state: PacmanState, action: Array) -> tuple[PacmanState, Array]:
    """One frame of the stock game."""
    after, timestep = _STOCK.step(_expand(state), action)
    return _compact(after), timestep.reward


def _compact(stock: Any) -> PacmanState:
    cell_at = jnp.asarray(CELL_AT)
    return PacmanState(
        player=cell_at[stock.player_locations.x, stock.player_locations.y],
        ghosts=cell_at[stock.ghost_locations[:, 1], stock.ghost_locations[:, 0]],
        trail=cell_at[stock.old_ghost_locations[:, 1], stock.old_ghost_locations[:, 0]],
        headings=jnp.asarray(_HEADINGS)[stock.ghost_actions],
        waits=stock.ghost_starts,
        worth_eating=stock.ghost_eaten,
        frightened=jnp.maximum(stock.frightened_state_time, 0),
        pellets=stock.pellet_locations[:, 1] > 0,  # an eaten pellet moves to (0, 0)
        over=stock.dead | (stock.pellets == 0),
        key=stock.key,
    )


def _expand(state: PacmanState) -> Any:
    spots = jnp.asarray(_SPOTS)
    pellets = spots * state.pellets[:, None]
    return _STOCK.generator(state.key).replace(
        player_locations=Position(*jnp.asarray(PLACES)[state.player]),
        ghost_locations=spots[state.ghosts],
        old_ghost_locations=spots[state.trail],
        ghost_actions=jnp.asarray(_HEADINGS)[state.headings],
        ghost_starts=state.waits,
        ghost_eaten=state.worth_eating,
        frightened_state_time=state.frightened,
        pellets=state.pellets.sum(),
        pellet_locations=pellets,
        power_up_locations=pellets[POWER_CELLS],
    )
