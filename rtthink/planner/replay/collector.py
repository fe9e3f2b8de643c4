"""Playing a live world for experience, with no search."""

import time
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rtthink.models.dynamics import View
from rtthink.models.learned.experience import Frames, blank_frames
from rtthink.models.learned.layout import Layout
from rtthink.runtime import seeds
from rtthink.worlds.action_parts import ActionParts
from rtthink.worlds.environment import LiveGame, LiveWorld
from rtthink.worlds.world import Timestep

Actor = Callable[[View, Timestep], np.ndarray]
"""Gives an action for a batch of one, which it may read in either form."""

_TAIL = 1.7  # of the Zipf law for how long a random action is held
_VISITS_OF_A_LOOP = 3


class Exploration(NamedTuple):
    """How random actions are mixed in."""

    chance: float  # that one begins on a frame; 1 if there is no actor
    longest_hold: int  # frames
    chance_in_a_loop: float
    parts: ActionParts  # within which they are drawn


class Orders(NamedTuple):
    """What to play in a stretch."""

    actor: Actor | None
    exploration: Exploration
    layout: Layout
    steps: int
    room: int  # for that many steps in its frames, so that one compiled program files them all
    seconds: float  # after which no step begins


class EndedEpisode(NamedTuple):
    """The return and the length of an episode that has ended."""

    score: float
    length: int


@dataclass
class Fixture:
    """An episode for a given actor to play, without exploring."""

    actor: Actor
    key: np.ndarray
    played: EndedEpisode | None = None


class Collected(NamedTuple):
    """A stretch of play."""

    frames: Frames
    rows: int  # that are filled
    steps: int
    episodes: list[EndedEpisode]
    keys: dict[int, np.ndarray]  # of the episodes that began, by their first rows
    step_seconds: float  # that the world usually took


class Collector:
    """Plays one environment for experience, episode after episode, as a plain loop would.

    It explores by holding a random action for a time with a heavy tail (Dabney et al., 2021), which
    reaches places that a new random action on each frame does not. And it breaks out of loops: a
    greedy policy that meets one observation again and again would fill the replay with it.
    """

    is_ahead = False  # it plays only when it is asked to

    def __init__(self, game: LiveGame, world: LiveWorld, fixtures: deque[Fixture]) -> None:
        """Any `fixtures` that are waiting come before episodes of its own."""
        self.game = game
        self.world = world
        self._fixtures = fixtures
        self._now: Timestep | None = None
        self._row = np.zeros((1, 0))  # of that frame
        self._fixture: Fixture | None = None
        self._score = 0.0
        self._held: Any = None
        self._frames_held = 0  # still to come
        self._visits = Counter[int]()  # in this episode, by the hash of the observation

    def collect(self, orders: Orders, draw: np.random.Generator) -> Collected:
        """Play a stretch."""
        actor, exploration, layout, steps, room, seconds = orders
        frames = blank_frames(layout, 2 * room + 1)  # each episode's end takes a row
        if self._now is not None and self._row.shape[1] != layout.width:
            self._now = None  # it has gained a memory, which this episode lacks
        episodes = []
        keys = {}
        step_times = list[float]()
        row = 0
        deadline = time.monotonic() + seconds
        while len(step_times) < steps and (not step_times or time.monotonic() < deadline):
            if self._now is None:
                self._fixture = self._fixtures.popleft() if self._fixtures else None
                keys[row] = self._fixture.key if self._fixture else seeds.drawn(draw, 1)[0]
                self._begin(layout, keys[row])
            assert self._now is not None
            view = self._show(frames, row)
            if self._fixture is not None:
                frames.action[row] = self._fixture.actor(view, self._now)[0]
            elif self._explores(view, layout, exploration, draw):
                frames.action[row] = self._held
                frames.explored[row] = True
            elif actor is not None:
                frames.action[row] = actor(view, self._now)[0]
            action = frames.action[row : row + 1]
            self._now, [reward] = self.world.step(self._now, action)
            self._row = layout.rows(self._now.state.observation, self._now.frame, self._row, action)
            frames.reward[row] = reward
            frames.played[row] = True
            frames.terminated[row] = self._now.over[0] and not self._now.truncated[0]
            self._score += reward
            row += 1
            step_times.append(self.world.step_seconds)
            if self._now.over[0] or self._now.frame[0] >= self.game.max_frames:
                self._show(frames, row)
                episodes.append(self._end(int(self._now.frame[0])))
                row += 1
        if self._now is not None:
            self._show(frames, row)
            row += 1
        return Collected(frames, row, len(step_times), episodes, keys, float(np.median(step_times)))

    def close(self) -> None:
        """Close the world."""
        self.world.close()

    def _begin(self, layout: Layout, key: np.ndarray) -> None:
        self._now = self.world.begin(key[None])
        self._row = layout.rows(self._now.state.observation, self._now.frame)
        self._score = 0.0
        self._frames_held = 0
        self._visits.clear()

    def _end(self, length: int) -> EndedEpisode:
        episode = EndedEpisode(self._score, length)
        if self._fixture is not None:
            self._fixture.played = episode
        self._now = None
        return episode

    def _show(self, frames: Frames, row: int) -> View:
        assert self._now is not None
        frames.observation[row] = self._row
        frames.legal[row] = self._now.legal[0]
        return View(self._row, self._now.legal)

    def _explores(
        self, view: View, layout: Layout, exploration: Exploration, draw: np.random.Generator
    ) -> bool:
        chance, longest_hold, chance_in_a_loop, parts = exploration
        legal = np.asarray(view.legal[0])
        if chance < chance_in_a_loop and self._loops(view.observation[0, : layout.observed]):
            chance, longest_hold = chance_in_a_loop, 1
        if not (self._frames_held and parts.allows(legal, self._held)):
            self._frames_held = 0
            if draw.random() >= chance:
                return False
            self._held = parts.draw(legal, draw)
            self._frames_held = min(int(draw.zipf(_TAIL)), longest_hold)
        self._frames_held -= 1
        return True

    def _loops(self, features: Any) -> bool:
        seen = hash(features.tobytes())
        self._visits[seen] += 1
        return self._visits[seen] >= _VISITS_OF_A_LOOP
