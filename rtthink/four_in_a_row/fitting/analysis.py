"""What a fit says: of each model, of each person, and of response times."""

from typing import Any

import numpy as np
from scipy.special import expit
from scipy.stats import rankdata

from rtthink.arena.statistics import estimate
from rtthink.four_in_a_row.fitting.features import HEURISTICS
from rtthink.four_in_a_row.fitting.model import TRAITS, search_level
from rtthink.four_in_a_row.fitting.validation import FITTED, HeldOut, Validation
from rtthink.games.four_in_a_row.move_table import MoveTable
from rtthink.specs.measuring import FitSpec

_FEWEST_TIMED = 20  # moves, for a person's correlation
_FEWEST_PEOPLE = 5  # with fewer, an interval is over moves
_STYLES = ("deep search", "precise search")
Row = dict[str, Any]


def model_rows(found: Validation, table: MoveTable, spec: FitSpec) -> list[Row]:
    """The fitted model, with all that it says of people; then the others, paired with it."""
    rows = [_model_row(name, found, table) for name in found.held_out]
    [fitted] = [row for row in rows if row["agent"] == FITTED]
    traits = found.whole.traits
    errors = found.whole.errors
    for line, person_traits, error in zip(fitted["by_participant"], traits, errors, strict=True):
        line.update(readable(person_traits, spec))
        for end, side in (("low", -1.96), ("high", 1.96)):
            ends = readable(person_traits + side * error, spec)
            line.update({f"{name}_{end}": value for name, value in ends.items()})
    fitted["traits"] = _traits(found, spec)
    fitted["response_time"] = _response_times(found, table)
    if all(style in found.held_out for style in _STYLES):
        deep, precise = (found.held_out[style].loss for style in _STYLES)
        fitted["deep_against_precise"] = _paired(deep - precise, found.person, _STYLES[1])
    return [fitted, *(row for row in rows if row is not fitted)]


def readable(traits: np.ndarray, spec: FitSpec) -> dict[str, float]:
    """One person's traits in their own units."""
    budgets = [0, *sorted(spec.budgets)]
    level = float(search_level(traits, len(budgets)))
    return {
        "search": float(np.interp(level, range(len(budgets)), budgets)),
        "reliance": 1 + traits[1],
        "noise": np.exp(traits[2]),
        "lapse": expit(traits[3]),
        **dict(zip(HEURISTICS, traits[4:], strict=True)),
    }


def move_lines(found: Validation, table: MoveTable) -> list[Row]:
    """Each move of the table, and its held-out probability under each model."""
    columns = {
        "line": table.line,
        "participant": found.people[found.person],
        "fold": found.fold,
        "move_number": table.stones + 1,
        "cell": table.move,
        "likeliest_cell": found.held_out[FITTED].likeliest,
        "probability": np.exp(-found.held_out[FITTED].loss),
    }
    for name, held_out in found.held_out.items():
        if name != FITTED:
            columns[f"probability_{name.replace(' ', '_')}"] = np.exp(-held_out.loss)
    lists = (values.tolist() for values in columns.values())
    return [dict(zip(columns, line, strict=True)) for line in zip(*lists, strict=True)]


def within_person(times: np.ndarray, effort: np.ndarray, stones: np.ndarray) -> float:
    """Spearman's correlation, once the course of a game is taken out of both; NaN if constant."""
    course = np.vander(stones / 18 - 1, 4)
    ranks = np.stack([rankdata(times), rankdata(effort)], axis=-1)
    left = ranks - course @ np.linalg.lstsq(course, ranks)[0]
    return float(np.corrcoef(left.T)[0, 1]) if left.std(0).min() > 1e-6 else np.nan


def _model_row(name: str, found: Validation, table: MoveTable) -> Row:
    held_out = found.held_out[name]
    people = _by(found.person, held_out)
    numbers = _by(table.stones + 1, held_out)
    return {
        "agent": name,
        "moves": len(held_out.loss),
        "log_loss": held_out.loss.mean(),
        "move_agreement": held_out.agreement.mean(),
        **_paired(held_out.loss - found.held_out[FITTED].loss, found.person, FITTED),
        "by_participant": [{"participant": found.people[i], **line} for i, line in people.items()],
        "by_move_number": [{"move_number": number, **line} for number, line in numbers.items()],
    }


def _by(keys: np.ndarray, held_out: HeldOut) -> dict[int, Row]:
    counts, losses, agreed = (np.bincount(keys, weights) for weights in (None, *held_out[:2]))
    return {
        key: {"moves": n, "log_loss": losses[key] / n, "move_agreement": agreed[key] / n}
        for key, n in enumerate(counts.tolist())
        if n
    }


def _paired(gaps: np.ndarray, person: np.ndarray, reference: str) -> Row:
    """A mean over moves, whose interval takes each person as one sample."""
    sums = np.bincount(person, gaps)
    counts = np.bincount(person)
    samples = gaps.mean() + (sums - counts * gaps.mean()) / counts.mean()
    found = estimate(samples if len(counts) >= _FEWEST_PEOPLE else gaps)
    return found.as_difference(reference) | {"better_for": np.mean(sums < 0)}


def _traits(found: Validation, spec: FitSpec) -> list[Row]:
    """`reliability` is the share of the variance between people that their moves pin down."""
    whole = found.whole
    lines = []
    values = [readable(traits, spec) for traits in whole.traits]
    reliability = np.maximum(1 - np.mean(whole.errors**2, axis=0) / whole.spread**2, 0)
    for name, known in zip(TRAITS, reliability, strict=True):
        low, median, high = np.percentile([person[name] for person in values], [10, 50, 90])
        lines.append(
            {"trait": name, "low": low, "median": median, "high": high, "reliability": known}
        )
    return lines


def _response_times(found: Validation, table: MoveTable) -> list[Row]:
    timed = np.flatnonzero(np.isfinite(table.time))
    order = timed[np.argsort(found.person[timed], kind="stable")]
    people = np.split(order, np.flatnonzero(np.diff(found.person[order])) + 1)
    opinions = found.opinions
    stones = table.stones
    lines = []
    measures = {"model's doubt": found.held_out[FITTED].doubt, "network's doubt": opinions.doubt}
    measures |= {"depth": opinions.depth, "quantiles": opinions.quantiles}
    for name, effort in measures.items():
        each = [
            within_person(table.time[rows], effort[rows], stones[rows])
            for rows in people
            if len(rows) >= _FEWEST_TIMED
        ]
        if len(known := np.array(each)[np.isfinite(each)]):
            figures = {"people": len(known), "positive": np.mean(known > 0)}
            lines.append({"measure": name, **estimate(known)._asdict(), **figures})
    return lines
