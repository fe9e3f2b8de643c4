"""How a replay learner's play and updates change as its run goes on."""

import math
import time

import numpy as np

from rtthink.models.learned.experience import Frames, played_rows
from rtthink.planner.replay.collector import Collected, Exploration
from rtthink.planner.replay.networks import Guidance
from rtthink.planner.replay.novelty import curiosity
from rtthink.specs.sections import Spec

MOST_PLAYING = 2.0  # seconds of a round, for a slow world
_RANDOM_SECONDS, _RANDOM_SHARE = 30.0, 1 / 8  # of a run, after which random play ends
_WANTED_UPDATES = 60_000  # where steps are few or slow
_MOST_UPDATES_PER_STEP = 4.0
_UPDATE_SECONDS = 2e-3  # about what one takes
_TEACHERS_EXPLORATION = 0.02
_LEAST_EXPLORATION = 0.002
_EXPLORATION_HALF_LIFE = 10_000  # steps


class Schedule:
    """Who plays, how randomly, and how many updates follow, by the steps played so far."""

    def __init__(self, spec: Spec, has_teacher: bool, is_numbered: bool) -> None:
        planner = spec.planner
        by_iterations = planner.iterations * planner.games * planner.steps
        self._planned_steps = spec.run.steps or (math.inf if spec.run.minutes else by_iterations)
        self._settings = spec.replay
        self._has_teacher = has_teacher
        self._is_numbered = is_numbered
        self._began = time.monotonic()
        self._has_terminated = False
        self._step_seconds = _UPDATE_SECONDS / 2  # of the world, in the last round
        self.curiosity = 1.0  # the weight of novelty's rewards

    def note_replay(self, frames: Frames, steps: int) -> None:
        """Lower the curiosity as rewards and ends turn up. Once it is gone, it stays gone."""
        if self.curiosity and steps:
            columns = frames.reward, frames.terminated, frames.action
            self.curiosity = curiosity(*played_rows(frames, *columns))

    def note_play(self, collected: Collected) -> None:
        """Take in how fast the world was in the last round, and whether an episode terminated."""
        self._step_seconds = collected.step_seconds
        self._has_terminated |= bool(collected.frames.terminated.any())

    def plays_at_random(self, steps: int, updates: int, share_done: float) -> bool:
        """Whether the run is still in its first rounds, of random play and no learning."""
        wanted = min(self._settings.random_steps, _RANDOM_SHARE * self._planned_steps)
        is_late = time.monotonic() - self._began > _RANDOM_SECONDS or share_done > _RANDOM_SHARE
        return not steps or not (updates or steps >= wanted or is_late)

    def teacher_plays(self, steps: int) -> bool:
        """Whether the teacher is still to play in the policy's place."""
        return self._taught_share(steps) < 1

    def exploration(self, steps: int, has_actor: bool) -> Exploration:
        """The chance of a random action, which fades unless there is nothing else to go by."""
        fading = 1 / (1 + (steps / _EXPLORATION_HALF_LIFE) ** 2)
        chance = max(self._settings.exploration * max(fading, self.curiosity), _LEAST_EXPLORATION)
        if self.teacher_plays(steps):
            chance = min(chance, _TEACHERS_EXPLORATION)
        # A stochastic policy has noise of its own. A held action may topple a body, and unless that
        # ends the episode, the replay fills with frames that teach it to get along on its back.
        holds = self._is_numbered or self.curiosity > 0 or self._has_terminated
        return Exploration(chance if has_actor else 1.0, holds)

    def guidance(self, steps: int) -> Guidance:
        """The weights of imagined frames and of imitation in the policy's loss."""
        # Imitation fades once the teacher stops, while play shows what those actions are worth.
        imitation = np.clip(2 - self._taught_share(steps), 0, 1)
        # The model knows nothing of novelty's rewards, nor of actions that a teacher shuns.
        imagination = np.float32((1 - imitation) * (1 - self.curiosity))
        return Guidance(imagination, np.float32(imitation) if self._has_teacher else None)

    def updates_for(self, steps: int) -> int:
        """The updates in a round of that many steps: more where steps are few or slow."""
        # In powers of two, so that the timing of a quick world changes nothing.
        for_slow = 2.0 ** math.floor(math.log2(self._step_seconds / _UPDATE_SECONDS))
        if for_slow < 1:
            for_slow = 0.0
        for_few = _WANTED_UPDATES / self._planned_steps
        more = min(max(for_few, for_slow), _MOST_UPDATES_PER_STEP)
        affordable = min(steps, MOST_PLAYING / self._step_seconds)
        return max(round(max(self._settings.updates_per_step, more) * affordable), 1)

    def _taught_share(self, steps: int) -> float:
        """The steps so far, over those that the teacher plays."""
        taught = min(self._settings.teacher_steps, self._planned_steps / 2)
        return steps / taught if self._has_teacher else math.inf
