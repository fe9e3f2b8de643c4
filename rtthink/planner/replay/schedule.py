"""How a replay learner's play and updates change as its run goes on.

The clock has a say only in a run that is limited by minutes, or whose world keeps its own time.
"""

import math
import time

import numpy as np

from rtthink.models.learned.experience import Frames, played_rows
from rtthink.planner.replay.collector import Collected, Exploration
from rtthink.planner.replay.losses import Guidance
from rtthink.planner.replay.novelty import curiosity
from rtthink.specs.sections import Spec
from rtthink.worlds.action_codes import ActionCodes
from rtthink.worlds.action_parts import ActionParts

MOST_PLAYING = 2.0  # seconds of a stretch, for a slow world
_RANDOM_SECONDS, _RANDOM_SHARE = 30.0, 1 / 8  # of a run, after which random play ends
_RANDOM_ROOTS = 10  # times the square root of a run's steps, likewise
_FEWEST_STEPS = 64  # in a round
_GROWTH = 32  # a round has one step for so many of all so far
_MOST_UPDATES_PER_STEP = 4.0
_UPDATE_SECONDS = 2e-3  # about what one takes
_TEACHERS_EXPLORATION = 0.02
_LEAST_EXPLORATION = 0.002
_EXPLORATION_HALF_LIFE = 10_000  # steps


class Schedule:
    """Who plays, how randomly, and how many updates follow.

    It takes the steps of the whole run, and counts them from the `first` in the present world.
    """

    def __init__(self, spec: Spec, has_teacher: bool, codes: ActionCodes, first: int) -> None:
        planner = spec.planner
        by_iterations = planner.iterations * planner.games * planner.steps
        self.last_step = spec.run.steps or (math.inf if spec.run.minutes else by_iterations)
        self.by_the_clock = bool(spec.run.minutes or spec.world.own_time)
        self._first = first
        self._planned_steps = max(self.last_step - first, 1)
        self._settings = spec.replay
        self._has_teacher = has_teacher
        self._codes = codes
        self._began = time.monotonic()
        self._has_terminated = False
        self._step_seconds = _UPDATE_SECONDS / 2  # of the world, in the last stretch
        self.curiosity = float(spec.replay.novelty > 0)  # the weight of novelty's rewards

    def note_replay(self, frames: Frames) -> None:
        """Lower the curiosity as rewards and ends turn up. Once it is gone, it stays gone."""
        self._has_terminated = self._has_terminated or bool(np.array(frames.terminated).any())
        if self.curiosity:
            columns = frames.reward, frames.terminated, frames.action
            rewards, terminated, actions = played_rows(frames, *columns)
            efforts = None if self._codes.parts.numbered else self._codes.encode(actions)
            self.curiosity = curiosity(rewards, terminated, efforts)

    def note_play(self, collected: Collected) -> None:
        """Take in how fast the world was in the last stretch."""
        if self.by_the_clock:
            self._step_seconds = collected.step_seconds

    def round_steps(self, steps: int) -> int:
        """The steps of the next round, which grow with the run."""
        return max((steps - self._first) // _GROWTH, _FEWEST_STEPS)

    def plays_at_random(self, steps: int, share_done: float) -> bool:
        """Whether a run that has learnt nothing yet goes on with random play."""
        steps -= self._first
        planned = self._planned_steps
        wanted = min(
            self._settings.random_steps, _RANDOM_SHARE * planned, _RANDOM_ROOTS * planned**0.5
        )
        is_late = time.monotonic() - self._began > _RANDOM_SECONDS or share_done > _RANDOM_SHARE
        return not steps or not (steps >= wanted or (self.by_the_clock and is_late))

    def teacher_plays(self, steps: int) -> bool:
        """Whether the teacher is still to play in the policy's place."""
        return self._taught_share(steps) < 1

    def exploration(self, steps: int, has_actor: bool, parts: ActionParts) -> Exploration:
        """The chance of a random action, which fades unless there is nothing else to go by."""
        settings = self._settings
        fading = 1 / (1 + ((steps - self._first) / _EXPLORATION_HALF_LIFE) ** 2)
        chance = max(settings.exploration * max(fading, self.curiosity), _LEAST_EXPLORATION)
        if self.teacher_plays(steps):
            chance = min(chance, _TEACHERS_EXPLORATION)
        # A stochastic policy has noise of its own. A held action only topples a body.
        holds = not has_actor or parts.numbered or self.curiosity > 0
        longest = settings.longest_hold if holds else 1
        in_a_loop = settings.loop_exploration if parts.numbered else 0
        return Exploration(chance if has_actor else 1.0, longest, in_a_loop, parts)

    def guidance(self, steps: int) -> Guidance:
        """The weights in the policy's loss."""
        # Imitation fades once the teacher stops, while play shows what those actions are worth.
        imitation = np.clip(2 - self._taught_share(steps), 0, 1)
        # The model knows nothing of novelty's rewards, and what is imagined is not to be imitated.
        imagination = np.float32((imitation == 0) * (1 - self.curiosity))
        # As in SimbaV2 (Lee et al., 2025): where nothing can end an episode, boldness costs less.
        pessimism = np.float32(self._settings.pessimism / (1 if self._has_terminated else 2))
        return Guidance(
            imagination, np.float32(imitation) if self._has_teacher else None, pessimism
        )

    def updates_for(self, steps: int) -> int:
        """The updates in a round of that many steps: more where steps are few or slow."""
        # In powers of two, so that the timing of a quick world changes nothing.
        for_slow = 2.0 ** math.floor(math.log2(self._step_seconds / _UPDATE_SECONDS))
        if for_slow < 1:
            for_slow = 0.0
        for_few = self._settings.wanted_updates / self._planned_steps
        more = min(max(for_few, for_slow), _MOST_UPDATES_PER_STEP)
        affordable = min(steps, MOST_PLAYING / self._step_seconds)
        return max(round(max(self._settings.updates_per_step, more) * affordable), 1)

    def _taught_share(self, steps: int) -> float:
        """The steps so far, over those that the teacher plays."""
        taught = min(self._settings.teacher_steps, self._planned_steps / 2)
        return (steps - self._first) / taught if self._has_teacher else math.inf
