"""Playing a live world for experience, with no search."""

import time
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rtthink.models.dynamics import View
from rtthink.models.learned.experience import Frames, blank_frames, with_frame
from rtthink.runtime import seeds
from rtthink.worlds.environment import LiveGame, LiveWorld
from rtthink.worlds.world import Timestep

Actor = Callable[[View, Timestep], np.ndarray]
"""Gives an action for a batch of one, which it may read in either form."""

_TAIL = 1.7  # of the Zipf law for how long a random action is held
_LONGEST_HOLD = 60  # frames
_VISITS_OF_A_LOOP = 3
_CHANCE_IN_A_LOOP = 0.25


class Exploration(NamedTuple):
    """How random actions are mixed in."""

    chance: float  # that one begins on a frame; 1 if there is no actor
    holds: bool  # whether it may last for more frames than that one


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

    frames: Frames  # always as many, so that one compiled program files them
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

    def __init__(
        self, game: LiveGame, world: LiveWorld, fixtures: deque[Fixture], most_steps: int
    ) -> None:
        """Any `fixtures` that are waiting come before episodes of its own."""
        self._rows = 2 * most_steps + 1  # of a stretch, in which each episode's end takes one
        self.game = game
        self.world = world
        self._fixtures = fixtures
        self._now: Timestep | None = None
        self._fixture: Fixture | None = None
        self._score = 0.0
        self._held: Any = None
        self._frames_held = 0  # still to come
        self._visits = Counter[int]()  # in this episode, by the hash of the observation

    def collect(
        self,
        actor: Actor | None,
        exploration: Exploration,
        steps: int,
        seconds: float,
        draw: np.random.Generator,
    ) -> Collected:
        """Play `steps` steps, or as many as begin within `seconds`."""
        frames = blank_frames(self.game.spaces, self._rows)
        episodes = []
        keys = {}
        step_times = list[float]()
        row = 0
        deadline = time.monotonic() + seconds
        while len(step_times) < steps and (not step_times or time.monotonic() < deadline):
            if self._now is None:
                self._fixture = self._fixtures.popleft() if self._fixtures else None
                keys[row] = self._fixture.key if self._fixture else seeds.drawn(draw, 1)[0]
                self._now = self.world.begin(keys[row][None])
            view = _show(frames, row, self._now)
            if self._fixture is not None:
                frames.action[row] = self._fixture.actor(view, self._now)[0]
            elif self._explores(view, exploration, draw):
                frames.action[row] = self._held
                frames.explored[row] = True
            elif actor is not None:
                frames.action[row] = actor(view, self._now)[0]
            self._now, [reward] = self.world.step(self._now, frames.action[row : row + 1])
            frames.reward[row] = reward
            frames.played[row] = True
            frames.terminated[row] = self._now.over[0] and not self._now.truncated[0]
            self._score += reward
            row += 1
            step_times.append(self.world.step_seconds)
            if self._now.over[0] or self._now.frame[0] >= self.game.max_frames:
                _show(frames, row, self._now)
                episodes.append(self._end(int(self._now.frame[0])))
                row += 1
        if self._now is not None:
            _show(frames, row, self._now)
            row += 1
        return Collected(frames, row, len(step_times), episodes, keys, float(np.median(step_times)))

    def close(self) -> None:
        """Close the world."""
        self.world.close()

    def _end(self, length: int) -> EndedEpisode:
        episode = EndedEpisode(self._score, length)
        if self._fixture is not None:
            self._fixture.played = episode
        self._now = None
        self._score = 0.0
        self._frames_held = 0
        self._visits.clear()
        return episode

    def _explores(self, view: View, exploration: Exploration, draw: np.random.Generator) -> bool:
        parts = self.game.parts
        legal = np.asarray(view.legal[0])
        if parts.numbered and exploration.chance < _CHANCE_IN_A_LOOP and self._loops(view):
            exploration = Exploration(_CHANCE_IN_A_LOOP, holds=False)
        if not (self._frames_held and parts.allows(legal, self._held)):
            self._frames_held = 0
            if draw.random() >= exploration.chance:
                return False
            self._held = parts.draw(legal, draw)
            self._frames_held = min(
                int(draw.zipf(_TAIL)), _LONGEST_HOLD if exploration.holds else 1
            )
        self._frames_held -= 1
        return True

    def _loops(self, view: View) -> bool:
        seen = hash(view.observation[0, :-1].tobytes())  # but for the count of frames
        self._visits[seen] += 1
        return self._visits[seen] >= _VISITS_OF_A_LOOP


def _show(frames: Frames, row: int, timestep: Timestep) -> View:
    frames.observation[row] = with_frame(timestep.state.observation, timestep.frame)
    frames.legal[row] = timestep.legal[0]
    return View(frames.observation[row : row + 1], timestep.legal)
