"""Where a game is really played: by its own rules, or in a live environment apart from its model.

`environment_of` tells the two apart, so that agents, the arena and reports need not.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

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


class Environment(ABC):
    """Opens a game's worlds, and says how they stand to its model.

    The defaults are those of a game that is its own world.
    """

    is_own_model = True  # so an episode can be played again, and drawn, from its actions

    @abstractmethod
    def open_world(self, quiet: bool = False) -> World:
        """A new world. If `quiet`, its episodes are not scored, and it tells of no cut."""

    @abstractmethod
    def with_statistics(self, statistics: Statistics) -> Game:
        """The same game, whose wrappers begin with what they had learnt in training."""

    @abstractmethod
    def action_from(self, native: Any) -> Any:
        """An action of the user's own policy, as a world takes it."""

    def native_mask(self, legal: np.ndarray) -> np.ndarray | None:
        """The legal actions as the user's own policy takes them."""
        return legal

    def misfit(self, described: dict[str, Any]) -> str | None:
        """Which of a checkpoint's spaces differs from its own, if one does."""
        return "observation"

    def unnumbered_parts(self) -> ActionParts | None:
        """The parts of an action, where it is a row of numbers and not one of `num_actions`."""
        return None

    def is_seen(self) -> bool:
        """Whether a network can be shown its observations, and so learn a model of it."""
        return True

    def why_unsearchable(self) -> str | None:
        """Why no model can serve a search, and the remedy; or None, if one can."""
        return None

    def model_begins_episodes(self) -> bool:
        """Whether an episode that begins in the model is one that the world could play."""
        return True

    def hold(self, states: State) -> np.ndarray | None:
        """An object for each of the world's present states, which can be searched while it lives.

        Another process can search it too, once it has `adopt`ed the object. A state that holds all
        that its model needs has none.
        """
        return None

    def held_bytes(self) -> int:
        """About the most memory that one such object takes."""
        return 0

    def adopt(self, held: np.ndarray) -> None:  # noqa: B027 - optional
        """Take up what another process holds. It lasts while the caller keeps it."""


class _OwnRules(Environment):
    def __init__(self, game: Game) -> None:
        self._game = game

    def open_world(self, quiet: bool = False) -> World:
        return GameWorld(self._game)

    def with_statistics(self, statistics: Statistics) -> Game:
        return self._game

    def action_from(self, native: Any) -> int:
        if (number := np.asarray(native).item()) not in range(self._game.num_actions):
            raise ValueError(f"{native!r} is not one of the {self._game.num_actions} actions")
        return int(number)


class LiveWorld(World):
    """An environment that keeps its own state."""

    step_seconds = 0.0  # that its last step took

    @abstractmethod
    def statistics(self) -> Statistics:
        """What its wrappers have learnt by now."""


class LiveGame(Environment, HostGame):
    """A game whose world is a live environment.

    Its own `reset` and `step` are a model's; `open_world` gives the real thing.
    """

    is_own_model = False
    shape: tuple[int, ...]  # of its observation
    spaces: "Spaces"  # of the environment
    parts: ActionParts
    useful_parts: ActionParts  # the same, within any bounds that a wrapper is known to clip to
    has_time_limit: bool  # else `max_frames` is ours
    unseen: str | None  # why no network can be shown its observations
    is_single: bool  # there is one environment, which is neither copied nor made again

    @abstractmethod
    def open_world(self, quiet: bool = False) -> LiveWorld: ...

    @abstractmethod
    def with_statistics(self, statistics: Statistics) -> "LiveGame": ...

    @abstractmethod
    def frames_played(self, states: State) -> Array:
        """The frames played so far in the episode of each state of a batch."""

    def action_from(self, native: Any) -> Any:
        return self.spaces.actions.of_native(native)

    def native_mask(self, legal: np.ndarray) -> np.ndarray | None:
        mask = self.spaces.actions.mask_by_part(legal)
        return mask if mask.size else None

    def misfit(self, described: dict[str, Any]) -> str | None:
        return self.spaces.misfit(described)

    def unnumbered_parts(self) -> ActionParts | None:
        return None if self.parts.numbered else self.parts

    def is_seen(self) -> bool:
        return not self.unseen


def environment_of(game: Game) -> Environment:
    """Where the game is really played."""
    return game if isinstance(game, Environment) else _OwnRules(game)


def require_searchable(game: Game, instead: str = "") -> None:
    """Refuse a game that has no model to search."""
    if reason := environment_of(game).why_unsearchable():
        raise InputError(f"{game.name} cannot be searched: {reason}.{instead}")
