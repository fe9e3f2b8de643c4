"""Cross-validating the model of people, its baselines, and its other styles of search."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rtthink.errors import InputError
from rtthink.four_in_a_row.fitting import estimation, features
from rtthink.four_in_a_row.fitting.estimation import FittedModel
from rtthink.four_in_a_row.fitting.model import PeoplesMoves
from rtthink.four_in_a_row.fitting.searches import Opinions, opinions, styles
from rtthink.games.four_in_a_row.board import to_cells
from rtthink.games.four_in_a_row.move_table import MoveTable
from rtthink.planner.frozen import Planner
from rtthink.runtime import lanes
from rtthink.runtime.events import SILENT, Listener
from rtthink.runtime.memory import require_memory
from rtthink.specs.measuring import FitSpec

FITTED = "fitted"
UNIFORM = "uniform"
_MOST_FOLDS = 10
_BYTES_FOR_A_MOVE = 14_000
_AT_ONCE = 1024


class HeldOut(NamedTuple):
    """The prediction of each move, by a fit that saw nothing of its fold."""

    loss: np.ndarray
    agreement: np.ndarray  # the model's likeliest move was the one played
    likeliest: np.ndarray
    doubt: np.ndarray  # the entropy of its chances


class Validation(NamedTuple):
    """The held-out predictions of every model, as a report needs them."""

    people: np.ndarray  # their names, in the file's order
    person: np.ndarray  # [N] an index into them
    fold: np.ndarray  # [N]
    held_out: dict[str, HeldOut]  # by model
    whole: FittedModel  # on every move; it describes people, and predicts nothing
    opinions: Opinions


def folds_of(table: MoveTable, count: int, seed: int, listener: Listener = SILENT) -> np.ndarray:
    """Each move's fold: from the `group` column, or else by dealing out each person's moves at
    random.
    """
    groups, fold = np.unique(table.group.astype(str), return_inverse=True)
    if len(groups) > 1 and "" not in groups:
        if len(groups) > _MOST_FOLDS:
            listener.notice(f"The {len(groups)} groups are joined into {_MOST_FOLDS} folds.")
        return fold % _MOST_FOLDS
    if len(groups) > 1:
        listener.notice("Some moves have no group, so the folds are drawn from the seed.")
    shuffled = np.random.default_rng(seed).permutation(len(fold))
    order = shuffled[np.argsort(table.participant[shuffled].astype(str), kind="stable")]
    return np.argsort(order) % count


def fit_table(planner: Planner, table: MoveTable, listener: Listener = SILENT) -> Validation:
    """Fit every model in every fold."""
    spec = planner.spec
    count = len(table.move)
    if count < spec.fit.folds:
        raise InputError(f"A fit needs {spec.fit.folds} moves or more, and this table has {count}.")
    require_memory(count * _BYTES_FOR_A_MOVE, "Fitting", "Split the file by participant.", "host")
    names, first, index = np.unique(
        table.participant.astype(str), return_index=True, return_inverse=True
    )
    order = np.argsort(first)
    person = np.argsort(order)[index]
    fold = folds_of(table, spec.fit.folds, spec.seed, listener)
    usual = opinions(planner, table, "adaptive" if styles(planner) else "fixed", listener)
    moves = describe(table, usual)
    empty = 36 - table.stones
    held_out = {UNIFORM: HeldOut(np.log(empty), 1 / empty, np.full(count, -1), np.log(empty))}
    for name, model_moves, settings in _models(planner, table, moves, listener):
        listener.progress(f"Fitting {name}", 0)
        held_out[name] = cross_validate(model_moves, person, fold, settings, spec.seed)
    whole = estimation.fit(moves, person, np.arange(count), spec.fit, spec.seed)
    return Validation(names[order], person, fold, held_out, whole, usual)


def describe(table: MoveTable, found: Opinions) -> PeoplesMoves:
    """The model's view of each move."""
    own, other = to_cells(table.own), to_cells(table.other)
    shape = features.pattern_features(own[:1], other[:1]).shape[1:]
    patterns = np.empty((len(own), *shape), np.float16)
    heuristics = np.empty((*own.shape, len(features.HEURISTICS)), np.float16)
    for start in range(0, len(own), _AT_ONCE):
        rows = slice(start, start + _AT_ONCE)
        patterns[rows] = features.pattern_features(own[rows], other[rows])
        heuristics[rows] = features.heuristic_features(own[rows], other[rows])
    return PeoplesMoves(patterns, heuristics, found.searched, ~(own | other), table.move)


def cross_validate(
    moves: PeoplesMoves, person: np.ndarray, fold: np.ndarray, spec: FitSpec, seed: int
) -> HeldOut:
    """Each fold's moves, as a fit to the other folds predicts them."""
    chances = np.zeros(moves.empty.shape, np.float32)

    def hold_out(index: int) -> None:
        found = estimation.fit(moves, person, np.flatnonzero(fold != index), spec, seed)
        chances[fold == index] = estimation.predict(
            found, moves, person, np.flatnonzero(fold == index)
        )

    lanes.side_by_side(hold_out, np.unique(fold))
    likeliest = chances.argmax(-1)
    loss = -chances[np.arange(len(fold)), moves.move].astype(float)
    doubt = -np.sum(np.exp(chances) * chances, -1)
    return HeldOut(loss, (likeliest == moves.move).astype(float), likeliest, doubt)


def _models(
    planner: Planner, table: MoveTable, moves: PeoplesMoves, listener: Listener
) -> Iterator[tuple[str, PeoplesMoves, FitSpec]]:
    spec = planner.spec.fit
    unsearched = moves.searched[:, :, :1]
    bare = moves._replace(patterns=moves.patterns[..., :0], searched=0 * unsearched)
    yield "heuristics", bare, spec.model_copy(update={"width": 0})
    yield "no planner", moves._replace(searched=0 * unsearched), spec
    yield "no search", moves._replace(searched=unsearched), spec
    yield FITTED, moves, spec
    for name, other in styles(planner).items() if spec.rivals else ():
        searched = opinions(other, table, name, listener).searched
        yield f"{name} search", moves._replace(searched=searched), spec
