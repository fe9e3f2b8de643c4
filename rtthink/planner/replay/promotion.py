"""Off-policy learning can lose what it had. So new weights are offered only once they win a match.

The candidate and the holder each play the same few seeds in the world, without exploring. Those
frames are learnt from like any others.
"""

from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from rtthink.planner.replay.brain import Weights
from rtthink.planner.replay.collector import Actor, EndedEpisode, Fixture
from rtthink.runtime import seeds

_FEWEST_SEEDS = 4
_USUAL_SHARE, _LARGEST_SHARE = 1 / 64, 1 / 24  # of all steps so far, that one match takes
_REST = 3  # between matches, as a multiple of the last one's steps
_LAST_MATCH, _NO_ROOM = 1.5, 3.0  # matches' worth of steps that are left
_RECENT = 8  # episodes


class _Match(NamedTuple):
    candidate: Weights
    holder: Weights
    pairs: list[tuple[Fixture, Fixture]]  # in that order


class Promotion:
    """While a match would be a large part of the run, the newest weights are offered untried."""

    def __init__(self, best_play: Callable[[Weights], Actor], max_frames: int) -> None:
        self._best_play = best_play
        self._max_frames = max_frames
        self._lengths = deque[int](maxlen=_RECENT)  # of the episodes that the holder would play
        self._match: _Match | None = None
        self._next_match: int | None = None  # the step; None while the newest are offered
        self.waiting = deque[Fixture]()  # for the collector to play

    def offered(
        self,
        holder: Weights,
        newest: Weights,
        episodes: Sequence[EndedEpisode],
        steps: int,
        steps_left: float,
        draw: np.random.Generator,
    ) -> Weights:
        """The weights to offer after a round, in which those episodes ended."""
        if self._match is not None:
            return self._leader(self._match, steps)
        if self._next_match is None:
            self._lengths.extend(episode.length for episode in episodes)
        steps_a_seed = 2 * float(np.mean(self._lengths or [self._max_frames]))
        if _FEWEST_SEEDS * steps_a_seed > _LARGEST_SHARE * steps:
            self._next_match = None
            return newest
        count = max(int(_USUAL_SHARE * steps / steps_a_seed), _FEWEST_SEEDS)
        matches_left = steps_left / (count * steps_a_seed)
        # The last match ends with the run, so that little of what was learnt is left untried.
        is_due = steps >= (self._next_match or 0) and matches_left > _NO_ROOM
        if is_due or matches_left < _LAST_MATCH:
            candidate, held = self._best_play(newest), self._best_play(holder)
            pairs = [
                (Fixture(candidate, key), Fixture(held, key)) for key in seeds.drawn(draw, count)
            ]
            self._match = _Match(newest, holder, pairs)
            self.waiting.extend(fixture for pair in pairs for fixture in pair)
        return holder

    def _leader(self, match: _Match, steps: int) -> Weights:
        played = [(new.played, old.played) for new, old in match.pairs if new.played and old.played]
        if 2 * len(played) < len(match.pairs):
            return match.holder
        is_ahead = sum(new.score - old.score for new, old in played) >= 0
        if len(played) == len(match.pairs):
            self._lengths.extend((new if is_ahead else old).length for new, old in played)
            self._next_match = steps + _REST * sum(new.length + old.length for new, old in played)
            self._match = None
        return match.candidate if is_ahead else match.holder
