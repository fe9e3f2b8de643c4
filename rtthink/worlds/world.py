"""The one interface of what is really played and scored."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple, Self

import numpy as np

from rtthink.errors import RunError
from rtthink.games.protocol import Game, State


class Timestep(NamedTuple):
    """Episodes in progress, as NumPy arrays with a row for each."""

    state: State  # what the world shows, in the form from which its model makes a root
    legal: np.ndarray  # [B, A]
    over: np.ndarray  # [B] the world has ended it
    truncated: np.ndarray  # [B] and only by a limit of time
    frame: np.ndarray  # [B] frames played
    slot: np.ndarray | None = None  # [B] which live environment plays it, if one does
    observation: np.ndarray | None = None  # [B] objects, as a live environment gave them
    in_flight: Any = None  # what a world with lag has not yet shown


class World(ABC):
    """What is really played, and only reset and stepped.

    Use it in a `with` block, for one agent's episodes in turn.
    """

    game: Game

    @property
    def most_episodes(self) -> int:
        """The number of episodes that it can play at once."""
        return 2**30

    @abstractmethod
    def begin(self, keys: np.ndarray) -> Timestep:
        """A new episode for each key."""

    @abstractmethod
    def step(self, timestep: Timestep, actions: np.ndarray) -> tuple[Timestep, np.ndarray]:
        """Play one frame of each episode, and give its reward.

        It stops at an illegal action or a fault.
        """

    def as_played(self, timestep: Timestep, actions: np.ndarray) -> np.ndarray:
        """An agent's actions as the environment is given them, which is how they are recorded."""
        return actions

    def blank_actions(self, *shape: int) -> np.ndarray:
        """Room for that many actions."""
        return np.zeros(shape, np.int32)

    def draw_in(self, mode: str) -> None:  # noqa: B027 - optional
        """Before `begin`: have a live environment render as Gymnasium's `render_mode` says."""

    @abstractmethod
    def picture(self, timestep: Timestep) -> np.ndarray | None:
        """A picture of the first episode, if it can draw: RGB bytes, or places in the game's
        `palette`.
        """

    def close(self) -> None:  # noqa: B027 - optional
        """Free what it holds."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def require_legal(self, timestep: Timestep, actions: np.ndarray) -> None:
        """Refuse numbered actions that the world does not allow."""
        known = (actions >= 0) & (actions < self.game.num_actions)
        if not (allowed := known & timestep.legal[np.arange(len(actions)), known * actions]).all():
            row = allowed.argmin()
            raise RunError(
                f"An agent chose action {actions[row]} on frame {timestep.frame[row]} of "
                f"{self.game.name}, where it is not legal. Does its network give NaN?"
            )


class WorldWrapper(World):
    """Passes on to the `real` one all that it does not change."""

    def __init__(self, real: World) -> None:
        self.real = real
        self.game = real.game

    @property
    def most_episodes(self) -> int:
        return self.real.most_episodes

    def as_played(self, timestep: Timestep, actions: np.ndarray) -> np.ndarray:
        return self.real.as_played(timestep, actions)

    def blank_actions(self, *shape: int) -> np.ndarray:
        return self.real.blank_actions(*shape)

    def draw_in(self, mode: str) -> None:
        self.real.draw_in(mode)

    def picture(self, timestep: Timestep) -> np.ndarray | None:
        return self.real.picture(timestep)

    def close(self) -> None:
        self.real.close()
