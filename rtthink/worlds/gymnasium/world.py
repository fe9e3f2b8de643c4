"""A live Gymnasium environment, reset and stepped as a plain loop would."""

import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rtthink.errors import USERS_FAILURES, InputError, brief
from rtthink.games.faults import FAULTS, require_sound, went_wrong
from rtthink.games.limits import LARGEST_NUMBER
from rtthink.games.protocol import Game, State
from rtthink.runtime.events import tell
from rtthink.runtime.seeds import reset_seed
from rtthink.runtime.stalls import waiting_for
from rtthink.worlds.environment import LiveWorld
from rtthink.worlds.gymnasium.interface import Interface, Sight
from rtthink.worlds.gymnasium.normalisers import statistics_of
from rtthink.worlds.world import Timestep

_KEPT_ROOTS = 8


@dataclass
class Slot:
    """One environment, which plays one episode after another."""

    env: Any
    frame: int = 0
    root: Any = None  # the model's name for the present frame
    searched: deque[Any] = field(default_factory=lambda: deque(maxlen=_KEPT_ROOTS))


Show = Callable[[Sequence[Slot], Sequence[Sight]], State]
"""Gives the states from which a model can make roots of these environments as they stand."""


class GymnasiumWorld(LiveWorld):
    """Episodes go in turn through one environment, so that what it keeps across resets counts."""

    def __init__(
        self,
        game: Game,
        interface: Interface,
        show: Show,
        most_episodes: Callable[[], int],
        quiet: bool,
    ) -> None:
        self.game = game
        self._most_episodes = most_episodes
        self._interface = interface
        self._show = show
        self._parts = interface.spaces.parts
        self._slots: list[Slot] = []
        self._told_of_cut = quiet
        self._render_mode: str | None = None

    @property
    def most_episodes(self) -> int:
        return self._most_episodes()

    def begin(self, keys: np.ndarray) -> Timestep:
        count = len(keys)
        with self._calling():
            while len(self._slots) < count:
                self._slots.append(Slot(self._interface.new_environment(self._render_mode)))
            sights = []
            for slot, key in zip(self._slots, keys.tolist(), strict=False):
                slot.frame = 0
                sights.append(self._interface.reset(slot.env, reset_seed(*key)))
        return self._timestep(np.arange(count), sights)

    def step(self, timestep: Timestep, actions: np.ndarray) -> tuple[Timestep, np.ndarray]:
        assert timestep.slot is not None
        require_sound(self.game, ())  # a search of its copies may have failed
        if self._parts.numbered:
            self.require_legal(timestep, actions)
        sights = []
        began = time.perf_counter()
        with self._calling():
            for index, action in zip(timestep.slot, actions, strict=True):
                slot = self._slots[index]
                slot.frame += 1
                sights.append(self._interface.step(slot.env, action, slot.frame))
        self.step_seconds = time.perf_counter() - began
        after = self._timestep(timestep.slot, sights)
        if (after.frame[~after.over] >= self.game.max_frames).any():
            self._tell_of_cut()
        return after, np.array([sight.reward for sight in sights])

    def blank_actions(self, *shape: int) -> np.ndarray:
        if self._parts.numbered:
            return super().blank_actions(*shape)
        return np.zeros((*shape, len(self._parts.sizes)), np.float32)

    def statistics(self) -> dict[str, np.ndarray]:
        return statistics_of(self._slots[0].env if self._slots else self._interface.probe)

    def draw_in(self, mode: str) -> None:
        self._render_mode = mode

    def picture(self, timestep: Timestep) -> np.ndarray | None:
        try:
            drawn = self._slots[0].env.render()
        except NotImplementedError:
            return None
        except USERS_FAILURES as error:
            tell(f"{self.game.name} could not render: {brief(error)}.")
            return None
        is_picture = isinstance(drawn, np.ndarray) and drawn.ndim == 3 and drawn.shape[2] >= 3
        return drawn[..., :3].astype(np.uint8) if is_picture else None

    def close(self) -> None:
        slots = self._slots
        self._slots = []
        with waiting_for(self.game.name):
            for slot in slots:
                self._interface.release(slot.env)

    @contextmanager
    def _calling(self) -> Iterator[None]:
        try:
            with waiting_for(self.game.name):
                yield
        except InputError:
            raise
        except USERS_FAILURES as error:
            raise went_wrong(self.game, brief(error)) from error

    def _timestep(self, indices: np.ndarray, sights: list[Sight]) -> Timestep:
        for sight in sights:
            self._require_sound(sight)
        slots = [self._slots[index] for index in indices]
        return Timestep(
            state=self._show(slots, sights),
            legal=np.array([sight.legal for sight in sights]),
            over=np.array([sight.terminated or sight.truncated for sight in sights]),
            truncated=np.array([sight.truncated for sight in sights]),
            frame=np.array([slot.frame for slot in slots], np.int32),
            slot=indices,
            observation=np.fromiter((sight.observation for sight in sights), object),
        )

    def _require_sound(self, sight: Sight) -> None:
        found = (
            not (sight.terminated or sight.truncated or self._parts.allows_any(sight.legal)),
            not np.abs(sight.features).max() <= LARGEST_NUMBER,
            not abs(sight.reward) <= LARGEST_NUMBER,
        )
        if any(found):
            raise went_wrong(self.game, FAULTS[found.index(True)])

    def _tell_of_cut(self) -> None:
        if not self._told_of_cut:
            self._told_of_cut = True
            tell(
                f"{self.game.name} has no time limit, so an episode was cut at "
                f"{self.game.max_frames:,} frames before it had ended. Allow more with "
                "--set game.max_frames=N."
            )
