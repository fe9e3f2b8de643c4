"""Making, resetting, stepping and closing Gymnasium environments.

The world and its copies are both read here, so that they cannot be read differently.
"""

import inspect
import random
import weakref
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import gymnasium
import numpy as np

from rtthink.errors import USERS_FAILURES, InputError, brief
from rtthink.runtime.events import tell
from rtthink.worlds.action_parts import ActionParts
from rtthink.worlds.gymnasium import layers
from rtthink.worlds.gymnasium.actions import mask_method, parts_of
from rtthink.worlds.gymnasium.spaces import Spaces
from rtthink.worlds.supply import Supply

_USUAL_FRAMES = 1000


class Sight(NamedTuple):
    """What a reset or a step showed."""

    features: np.ndarray
    legal: np.ndarray
    reward: float = 0.0
    terminated: bool = False
    truncated: bool = False
    observation: Any = None  # as the environment gave it


class Interface:
    """Makes and steps a game's environments.

    It keeps one, the `probe`, from which it learnt their spaces.
    """

    def __init__(
        self,
        make: Callable[..., Any],
        name: str,
        max_frames: int | None,
        made: Any = None,
        supply: Supply = Supply.MANY,
    ) -> None:
        """`max_frames` takes the place of the environment's time limit. `made` is from `make`."""
        self.name = name
        self.supply = supply
        self._make = make
        self._lifts_limits = max_frames is not None
        made = make() if made is None else made
        if not isinstance(made, gymnasium.Env):
            raise InputError(f"{name} gave a {type(made).__name__}. Give one gymnasium.Env.")
        self._hold(made)
        try:
            limit = max_frames or layers.time_limit(made)
            frames = limit or getattr(made.spec, "max_episode_steps", None) or _USUAL_FRAMES
            self.has_limit = limit is not None
            self.spaces = Spaces(made.observation_space, made.action_space, name, frames)
            self.useful_parts = ActionParts(list(parts_of(layers.space_clipped_to(made))))
            self._asks_for_mask = mask_method(self.probe) is not None
            with keeping_global_chance():
                self.spaces.take_example(self.reset(self.probe, 0).observation)
        except BaseException:
            self.close()
            raise

    @property
    def probe(self) -> Any:
        """The environment that the spaces were learnt from. After `close`, another is made."""
        if self._probe is None:
            self._hold(self._make())
            with keeping_global_chance():
                self.reset(self._probe, 0)
        return self._probe

    def new_environment(self, render_mode: str | None = None) -> Any:
        """An environment to play in, which goes back to `release` afterwards."""
        if self.supply is not Supply.MANY:
            env = self.probe
        elif render_mode is not None and "render_mode" in inspect.signature(self._make).parameters:
            env = layers.stripped(self._make(render_mode=render_mode))  # ALE reads it only then
        else:
            env = layers.stripped(self._make())
        if render_mode is not None:
            layers.set_render_mode(env, render_mode)
        return env

    def release(self, env: Any) -> None:
        """Close an environment from `new_environment`, unless it is the only one."""
        if self.supply is Supply.MANY:
            _close(env, self.name)

    def close(self) -> None:
        """Close the probe, unless it is the user's."""
        if self.supply is not Supply.BORROWED:
            self._probe = None
            self._close_probe()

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
        native = self.spaces.actions.native(action)
        result = layers.step_without_limit(env, native) if self._lifts_limits else env.step(native)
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
        truncated = bool(truncated or (self.has_limit and frame >= self.spaces.max_frames))
        features, legal = self._seen(env, observation, info, going=not (terminated or truncated))
        truncated = truncated and not terminated
        return Sight(features, legal, float(reward), terminated, truncated, observation)

    def _hold(self, made: Any) -> None:
        self._probe = layers.stripped(made)
        if self.supply is not Supply.BORROWED:  # a game that nobody closes still lets it go
            self._close_probe = weakref.finalize(self, _close, self._probe, self.name)

    def _seen(self, env: Any, observation: Any, info: Any, going: bool) -> tuple[Any, Any]:
        ask = mask_method(env) if going and self._asks_for_mask else None
        spaces = self.spaces
        features = spaces.observations.features(observation)
        return features, spaces.actions.legal(observation, info, ask)

    def _outdated(self, problem: str) -> InputError:
        return InputError(f"{self.name} does not keep to Gymnasium's interface: its {problem}.")


def _close(env: Any, name: str) -> None:
    """A failure here must not cost the work that is done, or hide the error that ended it."""
    try:
        env.close()
    except USERS_FAILURES as error:
        tell(f"{name} could not be closed: {brief(error)}.")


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
