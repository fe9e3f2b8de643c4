"""A game whose world is a live environment, and so is not its own model."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from jax import Array

from rtthink.errors import InputError
from rtthink.games.host_game import HostGame
from rtthink.games.protocol import Game, State
from rtthink.worlds.action_parts import ActionParts
from rtthink.worlds.game_world import GameWorld
from rtthink.worlds.world import World

if TYPE_CHECKING:  # Gymnasium takes a while to import
    from rtthink.worlds.gymnasium.spaces import Spaces

Statistics = Mapping[str, np.ndarray]
"""What an environment's wrappers have learnt of its observations."""


class LiveWorld(World):
    """An environment that keeps its own state."""

    step_seconds = 0.0  # that its last step took

    @abstractmethod
    def statistics(self) -> Statistics:
        """What its wrappers have learnt by now."""


class LiveGame(HostGame):
    """A game whose world is a live environment.

    Its own `reset` and `step` are a model's; `open_world` gives the real thing.
    """

    shape: tuple[int, ...]  # of its observation
    spaces: "Spaces"  # of the environment
    parts: ActionParts
    unseen: str | None  # why no network can be shown its observations
    is_single: bool  # there is one environment, which is neither copied nor made again

    @abstractmethod
    def open_world(self, quiet: bool = False) -> LiveWorld:
        """A new environment. If `quiet`, its episodes are not scored, and it tells of no cut."""

    @abstractmethod
    def why_unsearchable(self) -> str | None:
        """Why no model can serve a search, and the remedy."""

    @abstractmethod
    def model_begins_episodes(self) -> bool:
        """Whether an episode that begins in the model is one that the world could play."""

    @abstractmethod
    def frames_played(self, states: State) -> Array:
        """The frames played so far in the episode of each state of a batch."""

    def hold(self, states: State) -> np.ndarray | None:
        """An object for each of the world's present states, which can be searched while it lives.

        Another process can search it too, once it has `adopt`ed the object. A state that holds all
        that its model needs has none.
        """
        return None

    def held_bytes(self) -> int:
        """About the most memory that one such object takes."""
        return 0

    def adopt(self, held: np.ndarray) -> None:
        """Take up what another process holds. It lasts while the caller keeps it."""

    @abstractmethod
    def with_statistics(self, statistics: Statistics) -> "LiveGame":
        """The same game, whose wrappers begin with what they had learnt in training."""


def open_world(game: Game) -> World:
    """Where the game is really played."""
    return game.open_world() if isinstance(game, LiveGame) else GameWorld(game)


def why_unsearchable(game: Game) -> str | None:
    """Why the game has no model to search; or None, if it has one."""
    return game.why_unsearchable() if isinstance(game, LiveGame) else None


def require_searchable(game: Game, instead: str = "") -> None:
    """Refuse a game that has none."""
    if reason := why_unsearchable(game):
        raise InputError(f"{game.name} cannot be searched: {reason}.{instead}")


def is_seen(game: Game) -> bool:
    """Whether a network can be shown its observations, and so learn a model of it."""
    return not (isinstance(game, LiveGame) and game.unseen)


def hold(game: Game, states: State) -> np.ndarray | None:
    """`LiveGame.hold` for any game. Other games' states need nothing."""
    return game.hold(states) if isinstance(game, LiveGame) else None


def unnumbered_parts(game: Game) -> ActionParts | None:
    """The parts of an action, where it is a row of numbers and not one of `num_actions`."""
    return game.parts if isinstance(game, LiveGame) and not game.parts.numbered else None
