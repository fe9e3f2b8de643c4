"""Playing a live world for experience, with no search."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from rtthink.models.dynamics import View
from rtthink.planner.replay.experience import Frames, blank_frames
from rtthink.runtime import seeds
from rtthink.worlds.live_game import LiveGame, LiveWorld
from rtthink.worlds.world import Timestep

Actor = Callable[[np.ndarray, np.ndarray, int], np.ndarray]
"""Gives actions for flat observations and their masks. The number seeds its chance."""

MOST_STEPS = 512  # at a time
_TAIL, _LONGEST_HOLD = 1.7, 60  # of the Zipf law for how long a random action is held


class Collected(NamedTuple):
    """A stretch of play."""

    frames: Frames  # always as many, so that one compiled program files them
    rows: int  # that are filled
    steps: int
    episodes: list[tuple[float, int]]  # the return and length of each that ended
    starts: View  # of each that began


class Collector:
    """One environment plays episode after episode, as in a plain loop.

    It explores by holding a random action for a time with a heavy tail (Dabney et al., 2021), which
    reaches places that a new random action on each frame does not.
    """

    def __init__(self, game: LiveGame, world: LiveWorld) -> None:
        self.game, self.world = game, world
        self._now: Timestep | None = None
        self._score = 0.0
        self._held: Any = None
        self._frames_held = 0  # still to come

    def collect(
        self,
        actor: Actor | None,
        exploration: float,
        steps: int,
        deadline: float,
        draw: np.random.Generator,
    ) -> Collected:
        """That many steps, or as many as begin before the `deadline` on `time.monotonic`.

        On each frame a random action begins with chance `exploration`; always, without an actor.
        """
        frames, episodes = blank_frames(self.game, 2 * MOST_STEPS + 1), []
        firsts = list[int]()
        row = made = 0
        while made < steps and (not made or time.monotonic() < deadline):
            if self._now is None:
                firsts.append(row)
            now = self._now or self.world.begin(seeds.drawn(draw, 1))
            self._show(frames, row, now)
            if self._explores(now.legal[0], 1.0 if actor is None else exploration, draw):
                frames.action[row], frames.explored[row] = self._held, True
            elif actor is not None:
                seen = frames.observation[row : row + 1]
                frames.action[row] = actor(seen, now.legal, int(draw.integers(2**31)))[0]
            self._now, [reward] = self.world.step(now, frames.action[row : row + 1])
            frames.reward[row], frames.played[row] = reward, True
            frames.died[row] = self._now.over[0] and not self._now.truncated[0]
            self._score += reward
            row += 1
            made += 1
            self._show(frames, row, self._now)
            if self._now.over[0] or self._now.frame[0] >= self.game.max_frames:
                episodes.append((self._score, int(self._now.frame[0])))
                self._now, self._score, self._frames_held = None, 0.0, 0
                row += 1
        rows = row if self._now is None else row + 1
        starts = View(frames.observation[firsts], frames.legal[firsts])
        return Collected(frames, rows, made, episodes, starts)

    def _show(self, frames: Frames, row: int, timestep: Timestep) -> None:
        frames.observation[row] = timestep.state.observation.ravel()
        frames.legal[row] = timestep.legal[0]

    def _explores(self, legal: np.ndarray, chance: float, draw: np.random.Generator) -> bool:
        parts = self.game.parts
        if not (self._frames_held and parts.allows(legal, self._held)):
            self._frames_held = 0
            if draw.random() >= chance:
                return False
            self._held = parts.draw(legal, draw)
            self._frames_held = min(int(draw.zipf(_TAIL)), _LONGEST_HOLD)
        self._frames_held -= 1
        return True
