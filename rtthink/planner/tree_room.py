"""Whether a search's trees would fit, before any is made."""

from rtthink.errors import InputError
from rtthink.games.protocol import Game
from rtthink.models.dynamics import state_like
from rtthink.runtime.memory import require_memory, size_of
from rtthink.search.tree import MAX_EDGES


def require_tree_room(game: Game, simulations: int, lanes: int, remedy: str) -> None:
    """Refuse trees that would not fit."""
    nodes = simulations + 1
    actions = game.num_actions
    if nodes * actions > MAX_EDGES:
        raise InputError(
            f"A tree holds at most {MAX_EDGES // actions - 1:,} simulations of this game. {remedy}"
        )
    state = size_of(state_like(game))
    require_memory(
        nodes * lanes * (state + 16 * actions + 32),
        f"Searching {lanes:,} games with {simulations:,} simulations each",
        remedy,
    )
