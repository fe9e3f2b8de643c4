"""Resetting and stepping a Gymnasium environment, and reading what it shows.

The world and its copies are both read here, so that they cannot be read differently.
"""

import random
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import gymnasium
import numpy as np

from rtthink.errors import InputError, brief
from rtthink.worlds.gymnasium import layers
from rtthink.worlds.gymnasium.actions import Actions, mask_method
from rtthink.worlds.gymnasium.observations import Observations

_USUAL_FRAMES = 1000
SEED_RANGE = 2**32  # `np.random.seed` takes no more, and many a `reset` calls it


class Sight(NamedTuple):
    """What a reset or a step showed."""

    features: np.ndarray
    legal: np.ndarray
    reward: float = 0.0
    terminated: bool = False
    truncated: bool = False
    observation: Any = None  # as the environment gave it


class Interface:
    """It makes one environment, the `probe`, to learn the shape of what all of them show."""

    def __init__(
        self,
        make: Callable[[], Any],
        name: str,
        max_frames: int | None,
        made: Any = None,
        is_single: bool = False,
    ) -> None:
        """`max_frames` takes the place of the environment's time limit. `made` is from `make`.

        If it `is_single`, no other is made, and the probe is the world.
        """
        self.name = name
        self._make = make
        self._lifts_limits = max_frames is not None
        self.is_single = is_single
        made = make() if made is None else made
        if not isinstance(made, gymnasium.Env):
            raise InputError(f"{name} gave a {type(made).__name__}. Give one gymnasium.Env.")
        limit = max_frames or layers.time_limit(made)
        self.max_frames = limit or getattr(made.spec, "max_episode_steps", None) or _USUAL_FRAMES
        self.has_limit = limit is not None
        self.actions = Actions(made.action_space, name)
        self.observations = Observations(made.observation_space, name)
        self.probe = self._prepared(made)
        self._asks_for_mask = mask_method(self.probe) is not None
        with keeping_global_chance():
            first = self.reset(self.probe, 0)
        self.shape = first.features.shape
        self.example = first.observation

    def new_environment(self) -> Any:
        """As its author makes it."""
        return self.probe if self.is_single else self._prepared(self._make())

    def reset(self, env: Any, seed: int) -> Sight:
        """Begin an episode."""
        try:
            result = env.reset(seed=seed)
        except TypeError as error:
            if "seed" not in str(error):
                raise
            raise self._outdated(
                "reset takes no seed. Write `def reset(self, *, seed=None, options=None)`, and "
                "call `super().reset(seed=seed)` in it"
            ) from None
        if not (isinstance(result, tuple) and len(result) == 2 and isinstance(result[1], Mapping)):
            raise self._outdated("reset must return a pair. End it with `return observation, {}`")
        return Sight(*self._seen(env, *result, going=True), observation=result[0])

    def step(self, env: Any, action: Any, frame: int) -> Sight:
        """Play the episode's `frame`th frame, counting from 1."""
        result = env.step(self.actions.native(action))
        if not (isinstance(result, tuple | list) and len(result) == 5):
            raise self._outdated(
                "step must return five values. End it with "
                "`return observation, reward, terminated, truncated, info`"
            )
        observation, reward, terminated, truncated, info = result
        if not isinstance(reward, float | int):
            if np.size(reward) != 1:
                raise self._outdated(f"step gave {np.size(reward)} rewards. Add them into one")
            reward = np.asarray(reward).item()
        terminated = bool(terminated)
        truncated = bool(truncated or (self.has_limit and frame >= self.max_frames))
        features, legal = self._seen(env, observation, info, going=not (terminated or truncated))
        truncated = truncated and not terminated
        return Sight(features, legal, float(reward), terminated, truncated, observation)

    def read(self, observation: Any, mask: Any = None) -> tuple[np.ndarray, np.ndarray | None]:
        """The features of an observation from the user's own loop; and its mask, if any."""
        try:
            features = self.observations.features(observation)
            legal = self.actions.legal(observation, None, lambda: mask)
        except (TypeError, ValueError, LookupError) as error:
            raise InputError(
                f"That is no observation of {self.name}, whose space is "
                f"{self.probe.observation_space} ({brief(error)})."
            ) from None
        if not np.isfinite(features).all():
            raise InputError("The observation holds NaN or an infinity.")
        if not self.actions.parts.allows_any(legal):
            raise InputError("The action mask bars every action.")
        return features, None if legal is self.actions.parts.all_legal else legal

    def _seen(self, env: Any, observation: Any, info: Any, going: bool) -> tuple[Any, Any]:
        ask = mask_method(env) if going and self._asks_for_mask else None
        return self.observations.features(observation), self.actions.legal(observation, info, ask)

    def _prepared(self, env: Any) -> Any:
        if self._lifts_limits:
            layers.lift_time_limits(env)
        return layers.stripped(env)

    def _outdated(self, problem: str) -> InputError:
        return InputError(f"{self.name} does not keep to Gymnasium's interface: its {problem}.")


@contextmanager
def keeping_global_chance() -> Iterator[None]:
    """The user's own code goes on with its `random` and `np.random` as it left them."""
    python_state = random.getstate()
    numpy_state = np.random.get_state()
    try:
        yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)
