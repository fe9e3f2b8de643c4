"""A function of the user's own from observations to actions, or a model that has `predict`."""

import inspect
from typing import Any

import numpy as np

from rtthink.errors import USERS_FAILURES, InputError, RunError, brief
from rtthink.games.protocol import Game
from rtthink.runtime.named_code import find_code, name_of_code
from rtthink.worlds.environment import environment_of

NEW_EPISODE = object()  # its memory, before it has any


class UsersPolicy:
    """A policy of the user's own.

    A `predict` is called as Stable-Baselines3 has it, for its likeliest action.
    """

    def __init__(self, place: Any, game: Game) -> None:
        """`place` is the policy, or its `module:function`."""
        self.name = name_of_code(place)
        self._environment = environment_of(game)
        try:
            found = find_code(place, "A policy of your own is module:function")
        except InputError:
            raise
        except USERS_FAILURES as error:
            raise InputError(f"Could not load the policy {self.name}: {brief(error)}.") from None
        self._function = getattr(found, "predict", found)
        if not callable(self._function):
            raise InputError(
                f"{self.name} is a {type(found).__name__}. Give a function of an observation, or "
                "a model that has `predict`."
            )
        self._keywords: set[str] = set()
        if getattr(self._function, "__name__", "") == "predict":
            self._keywords = set(inspect.signature(self._function).parameters)

    def act(self, observation: Any, legal: np.ndarray, memory: Any) -> tuple[Any, Any]:
        """The policy's action as a world takes it, and its memory for the next frame."""
        is_new = memory is NEW_EPISODE
        offered: dict[str, Any] = {
            "state": None if is_new else memory,
            "episode_start": np.array([is_new]),
        }
        offered["deterministic"] = True
        if "action_masks" in self._keywords:
            offered["action_masks"] = self._environment.native_mask(legal)
        try:
            result = self._function(
                observation, **{key: offered[key] for key in self._keywords & offered.keys()}
            )
            is_pair = isinstance(result, tuple) and len(result) == 2
            has_memory = is_pair and ("state" in self._keywords or result[1] is None)
            action, memory = result if has_memory else (result, None)
            return self._environment.action_from(action), memory
        except USERS_FAILURES as error:
            raise RunError(f"The policy {self.name} failed: {brief(error)}.") from None
