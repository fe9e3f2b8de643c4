"""How an environment's observations, actions and masks become arrays, and come back."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rtthink.errors import InputError, brief
from rtthink.worlds.gymnasium.actions import Actions
from rtthink.worlds.gymnasium.descriptions import Description, describe, fits, space_of
from rtthink.worlds.gymnasium.observations import Observations


class Spaces:
    """All that a policy needs to know of its environment. It is saved beside the weights.

    Attributes:
        example: An observation. All others must have its shapes.
        shape: Of the features that a network is given.
        parts: Of an action.
    """

    example: Any
    shape: tuple[int, ...]

    def __init__(
        self, observation_space: Any, action_space: Any, name: str, max_frames: int
    ) -> None:
        """`take_example` must be called next."""
        self.observation_space = observation_space
        self.action_space = action_space
        self.name = name
        self.max_frames = max_frames
        self.actions = Actions(action_space, name)
        self.observations = Observations(observation_space, name)
        self.parts = self.actions.parts

    @classmethod
    def of(cls, description: Description, name: str) -> "Spaces":
        """The spaces that `describe` gave that description of."""
        observation_space = space_of(description["observation"])
        action_space = space_of(description["action"])
        spaces = cls(observation_space, action_space, name, description["max_frames"])
        spaces.take_example(observation_space.sample())
        return spaces

    def take_example(self, observation: Any) -> None:
        """Learn the observations' true shapes, which people do not always declare."""
        self.shape = self.observations.features(observation).shape
        self.example = observation

    def describe(self) -> Description:
        """The spaces and the time limit, as JSON."""
        return {
            "observation": describe(self.observation_space, self.example),
            "action": describe(self.action_space),
            "max_frames": self.max_frames,
        }

    def misfit(self, saved: Description) -> str | None:
        """Which space differs from that description: "observation", "action" or neither."""
        found = self.describe()
        parts = "observation", "action"
        return next((part for part in parts if not fits(saved[part], found[part])), None)

    def read(self, observation: Any, mask: Any = None) -> tuple[np.ndarray, np.ndarray | None]:
        """The features of an observation from the user's own loop; and its mask, if any."""
        try:
            features = self.observations.features(observation)
        except (TypeError, ValueError, LookupError) as error:
            raise InputError(
                f"That is no observation of {self.name}, whose space is "
                f"{self.observation_space} ({brief(error)})."
            ) from None
        if not np.isfinite(features).all():
            raise InputError("The observation holds NaN or an infinity.")
        if mask is None and not isinstance(observation, Mapping):
            return features, None
        try:
            legal = self.actions.legal(observation, None, lambda: mask)
        except (TypeError, ValueError, LookupError) as error:
            raise InputError(
                f"That is no action mask of {self.name}, whose action space is "
                f"{self.action_space} ({brief(error)})."
            ) from None
        if not self.parts.allows_any(legal):
            raise InputError("The action mask bars every action.")
        return features, None if legal is self.parts.all_legal else legal
