"""Finding a board's symmetries, by playing games beside their turned and flipped images.

Nothing says how an image's actions are numbered, or whether its planes trade places, as those of
Hex's two edges do. So both are worked out from what each move changes.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from rtthink.games.protocol import Symmetries
from rtthink.models.copies.simulator import GOING, Moment, Simulator

_PLIES = 2000
_MOST_NEW = 20  # actions in the second half; those never met are then too rare to matter

Planes = Callable[[Moment], np.ndarray]
"""A position as [rows, columns, planes]."""


def find_symmetries(simulator: Simulator, planes_of: Planes) -> Symmetries | None:
    """The symmetries of a game with no chance that held in all the games that were tried."""
    shape = planes_of(simulator.start(0)).shape
    entries = np.arange(np.prod(shape)).reshape(shape)
    observations = [entries.ravel()]
    actions = [np.arange(simulator.num_actions)]
    for turns, flipped in list(np.ndindex(4, 2))[1:]:
        turn = partial(_turned, turns=turns, flipped=bool(flipped))
        mirror = _Mirror(simulator, planes_of, turn)
        if turn(entries).shape == shape and mirror.holds():
            observations.append(turn(entries)[..., mirror.plane_table()].ravel())
            actions.append(mirror.action_table())
    return Symmetries(np.array(observations), np.array(actions)) if len(actions) > 1 else None


def _turned(planes: np.ndarray, turns: int, flipped: bool) -> np.ndarray:
    return np.rot90(planes[:, ::-1] if flipped else planes, turns)


class _Mirror:
    """One way of turning the board, and what it has been found to do to actions and planes."""

    def __init__(
        self, simulator: Simulator, planes_of: Planes, turn: Callable[[np.ndarray], np.ndarray]
    ) -> None:
        self._simulator = simulator
        self._planes_of = planes_of
        self._turn = turn
        self._images: dict[int, int] = {}  # of actions
        self._sources = np.ones((1, 1), bool)  # for each plane of an image, those that it may be

    def holds(self) -> bool:
        """Whether every game that it plays has an image, with the same result."""
        draw = np.random.default_rng(0)
        start = real = image = self._simulator.start(0)
        late_news = 0
        for ply in range(_PLIES):
            unknown = [action for action in real.legal if action not in self._images]
            late_news += bool(unknown) and 2 * ply > _PLIES
            if late_news > _MOST_NEW:
                return False
            choices = unknown or real.legal
            action = choices[draw.integers(len(choices))]
            real = self._simulator.step(real.position, action, 0)
            tries = [self._images[action]] if action in self._images else image.legal
            matches = self._matches(real, image, tries)
            if not matches:
                return False
            mirrored, image, self._sources = matches[0]
            if len(matches) == 1:
                self._images[action] = mirrored
            if real.ending != GOING:
                real = image = start
        is_distinct = len(set(self._images.values())) == len(self._images)
        return is_distinct and bool(
            np.take_along_axis(self._sources, self.plane_table()[:, None], 1).all()
        )

    def plane_table(self) -> np.ndarray:
        """For each plane of an image, the original's."""
        from scipy.optimize import linear_sum_assignment  # noqa: PLC0415 - slow to import

        return np.asarray(linear_sum_assignment(self._sources, maximize=True)[1])

    def action_table(self) -> np.ndarray:
        """For each action of an image, the original's.

        Those that were never legal are paired in order.
        """
        table = np.full(self._simulator.num_actions, -1)
        table[list(self._images.values())] = list(self._images)
        table[table < 0] = np.setdiff1d(np.arange(len(table)), list(self._images))
        return table

    def _matches(
        self, real: Moment, before: Moment, tries: list[int]
    ) -> list[tuple[int, Moment, np.ndarray]]:
        """The actions that lead from `before` to an image of `real`."""
        wanted = self._turn(self._planes_of(real))
        matches = []
        for action in set(tries).intersection(before.legal):
            image = self._simulator.step(before.position, action, 0)
            alike = (self._planes_of(image)[..., None] == wanted[..., None, :]).all((0, 1))
            sources = self._sources & alike
            if sources.any(1).all() and _facts(image) == _facts(real):
                matches.append((action, image, sources))
        return matches


def _facts(moment: Moment) -> tuple[float, ...]:
    return len(moment.legal), moment.player, moment.ending, moment.reward
