"""Off-policy learning can lose what it had. So new weights are offered only once they win a match.

The candidate and the holder each play the same seeds in the world, without exploring. A match has a
few rounds, and a candidate that is behind after any is out: most are, so more can be tried, and a
lucky one seldom lasts. Those frames are learnt from like any others.
"""

from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from rtthink.planner.replay.collector import Actor, EndedEpisode, Fixture
from rtthink.planner.replay.networks import Weights
from rtthink.runtime import seeds

_ROUNDS = 4
_FEWEST_SEEDS = 3  # in a round
_USUAL_SHARE, _LARGEST_SHARE = 1 / 128, 1 / 24  # of all steps so far, that one round takes
_REST = 2  # between matches, as a multiple of the last one's steps
_LAST_MATCH, _NO_ROOM = 3.0, 7.0  # rounds' worth of steps that are left
_RECENT = 8  # episodes


class _Match(NamedTuple):
    candidate: Weights
    holder: Weights
    seeds: int  # in a round
    pairs: list[tuple[Fixture, Fixture]]  # the candidate's and the holder's, in the rounds so far


class Promotion:
    """While a match would be a large part of the run, the newest weights are offered untried."""

    def __init__(self, best_play: Callable[[Weights], Actor], max_frames: int) -> None:
        self._best_play = best_play
        self._max_frames = max_frames
        self.waiting = deque[Fixture]()  # for the collector to play
        self.forget()

    def forget(self) -> None:
        """Begin again, as in a world that has changed."""
        self.waiting.clear()
        self._lengths = deque[int](maxlen=_RECENT)  # of the episodes that the holder would play
        self._match: _Match | None = None
        self._next_match: int | None = None  # the step; None while the newest are offered
        self._scores = deque[float](maxlen=_RECENT)  # of training, before the first match
        self._best: tuple[float, Weights] | None = None  # by those

    def untried(self, newest: Weights, episodes: Sequence[EndedEpisode]) -> Weights:
        """The weights to offer while learning outruns any match: the newest.

        Those that trained best challenge first.
        """
        self._scores.extend(episode.score for episode in episodes)
        self._lengths.extend(episode.length for episode in episodes)
        if episodes and (self._best is None or np.mean(self._scores) >= self._best[0]):
            self._best = float(np.mean(self._scores)), newest
        return newest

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
            return self._leader(self._match, steps, draw)
        if self._next_match is None:
            self._lengths.extend(episode.length for episode in episodes)
        steps_a_seed = 2 * float(np.mean(self._lengths or [self._max_frames]))
        if _FEWEST_SEEDS * steps_a_seed > _LARGEST_SHARE * steps:
            self._next_match = None
            return newest
        count = max(int(_USUAL_SHARE * steps / steps_a_seed), _FEWEST_SEEDS)
        rounds_left = steps_left / (count * steps_a_seed)
        # The last match ends with the run, so that little of what was learnt is left untried.
        is_due = steps >= (self._next_match or 0) and rounds_left > _NO_ROOM
        if is_due or rounds_left < _LAST_MATCH:
            if self._best is not None:
                holder, newest = newest, self._best[1]
                self._best = None
            self._match = _Match(newest, holder, count, [])
            self._begin_round(self._match, draw)
        return holder

    def _begin_round(self, match: _Match, draw: np.random.Generator) -> None:
        candidate, holder = self._best_play(match.candidate), self._best_play(match.holder)
        for key in seeds.drawn(draw, match.seeds):
            match.pairs.append((Fixture(candidate, key), Fixture(holder, key)))
            self.waiting.extend(match.pairs[-1])

    def _leader(self, match: _Match, steps: int, draw: np.random.Generator) -> Weights:
        """In case the run ends first, a candidate that has won half its rounds is offered."""
        played = [(new.played, old.played) for new, old in match.pairs if new.played and old.played]
        is_ahead = sum(new.score - old.score for new, old in played) >= 0
        rounds = len(played) // match.seeds
        if len(played) == len(match.pairs):
            if is_ahead and rounds < _ROUNDS:
                self._begin_round(match, draw)
            else:
                self._lengths.extend((new if is_ahead else old).length for new, old in played)
                taken = sum(new.length + old.length for new, old in played)
                self._next_match = steps + _REST * taken
                self._match = None
        return match.candidate if is_ahead and 2 * rounds >= _ROUNDS else match.holder
