"""Measuring a world's scales from its replay.

Shifting or stretching a column, or the reward, shifts or stretches all that is found for it, so the
networks are shown the same numbers. Readings that lie far outside the rest are left out.
"""

from typing import Any, NamedTuple

import numpy as np
from jax import Array

from rtthink.models.learned.experience import Frames, Ring, played_rows
from rtthink.models.learned.layout import Layout
from rtthink.models.learned.scales import HIDDEN, Scales
from rtthink.runtime.compiling import jit

LARGEST_REWARD = 100.0  # units
_MOST_ROWS, _MOST_NUMBERS = 4096, 2**19  # of the sample
_TAIL = 0.05  # of a column's values on each side of its core
_FENCE = 12.0  # widths of that core, beyond which a reading is wild
_LEAST_SPREAD = 0.05  # of a feature's range, so that a rare value does not swamp the others
_MOST_LEVELS = 32  # of a feature that is forecast in whole steps
_ENDS_THAT_SHOW_A_LIMIT = 3
_GOLDEN_RATIO = 0.6180339887498949


class _Columns(NamedTuple):
    """The fields of `Scales` that are measured for each column."""

    mean: Any
    spread: Any
    change: Any
    low: Any
    high: Any
    grain: Any
    is_flag: Any


def origin_of(layout: Layout, rows: np.ndarray) -> np.ndarray:
    """What to count each column from, given a world's first rows."""
    origin = np.zeros(layout.width, np.float32)
    columns = layout.plain_columns[: layout.plain_observed]
    origin[columns] = np.percentile(rows[:, columns], 50, 0, method="nearest")
    return origin


def widened(scales: Scales, rows: np.ndarray, bars_an_action: bool) -> Scales:
    """The scales with a range that takes in those rows, which a sample might miss."""
    return scales._replace(
        low=np.minimum(scales.low, rows.min(0), dtype=np.float32),
        high=np.maximum(scales.high, rows.max(0), dtype=np.float32),
        has_masks=scales.has_masks | bars_an_action,
    )


def measured(layout: Layout, ring: Ring, old: Scales, discount: float) -> Scales:
    """The scales of what the ring holds. Origins and the actions' ends stay as they are."""
    before, after, frame_counts = _sample(ring, layout)
    plain = layout.plain_columns
    found = _Columns(*(np.zeros_like(getattr(old, name)) for name in _Columns._fields))
    of_plain = _columns(before[:, plain], after[:, plain], old.low[plain], old.high[plain])
    for field, values in zip(found, of_plain, strict=True):
        field[plain] = values
    for picture in layout.pictures:  # all cells of a plane are alike, as a convolution needs
        cells = [picture.cells(rows) for rows in (before, after, old.low[None], old.high[None])]
        *samples, low, high = (part.reshape(-1, part.shape[-1]) for part in cells)
        kept = _spread_out(len(samples[0]), _MOST_ROWS)
        of_planes = _columns(samples[0][kept], samples[1][kept], low.min(0), high.max(0))
        of_planes = of_planes._replace(change=of_planes.spread)
        for field, values in zip(found, of_planes, strict=True):
            field[picture.span] = picture.flat(np.broadcast_to(values, cells[2].shape))
    found.change[found.spread == HIDDEN] = 1
    rewards, terminated, frame = played_rows(
        ring.frames, ring.frames.reward, ring.frames.terminated, frame_counts
    )
    at_last_frame = frame[terminated] == frame.max()
    # An end that comes at a set frame, and is no truncation, can be foreseen only by counting.
    if np.count_nonzero(at_last_frame) < _ENDS_THAT_SHOW_A_LIMIT:
        found.spread[-1] = HIDDEN
    # Where no action can put off the end, a constant part of the reward is worth nothing.
    forgoes = old.reward_origin and not at_last_frame.all()
    end_value = np.float32(-old.reward_origin / (1 - discount) if forgoes else 0)
    largest = np.abs(rewards + terminated * discount * end_value).max()
    quarter = len(rewards) // 4  # is left out on each side. A median would flip between two values
    middle = np.sort(rewards)[quarter : len(rewards) - quarter].mean()
    unit = max(np.abs(rewards - middle).mean(), largest / LARGEST_REWARD) or 1
    of_rewards = {"reward_middle": np.float32(middle), "reward_unit": np.float32(unit)}
    return old._replace(**found._asdict(), **of_rewards, end_value=end_value)


def toward(old: Scales, new: Scales, share: float) -> Scales:
    """The `new` scales; but the sizes that the networks lean on go only that share of the way."""
    if share == 1:
        return new
    was_seen = old.spread < HIDDEN
    is_seen = new.spread < HIDDEN

    def moved(before: np.ndarray, after: np.ndarray) -> np.ndarray:
        between = before + np.float32(share) * is_seen * (after - before)
        return np.where(was_seen, between, after)

    return new._replace(
        **{
            name: moved(getattr(old, name), getattr(new, name))
            for name in ("mean", "spread", "change")
        }
    )


def _sample(ring: Ring, layout: Layout) -> tuple[np.ndarray, np.ndarray, Array]:
    """Some played rows, and those that follow them; and every row's frame count."""
    played = np.flatnonzero(np.array(ring.frames.played))
    size = int(np.clip(_MOST_NUMBERS // layout.width, 8, _MOST_ROWS))
    places = played[_spread_out(len(played), size)]
    before, after, frame = _gathered(ring.frames, np.resize(places, size))
    return np.array(before, float)[: len(places)], np.array(after, float)[: len(places)], frame


def _spread_out(count: int, most: int) -> np.ndarray:
    """Up to `most` places, in step with no period. They change little as `count` grows."""
    return np.flatnonzero(np.arange(count) * _GOLDEN_RATIO % 1 < most / count)[:most]


@jit
def _gathered(frames: Frames, places: Array) -> tuple[Array, Array, Array]:
    rows = frames.observation
    return rows[places], rows[(places + 1) % len(frames.reward)], rows.runs[-1][:, -1]


def _columns(before: np.ndarray, after: np.ndarray, low: Any, high: Any) -> _Columns:
    """From a sample of each column, and the most extreme values that are known."""
    ordered = np.sort(before.T)
    floor, ceiling = _fences(ordered)
    is_tame = (floor <= before) & (before <= ceiling)
    low = np.minimum(
        np.where(low < floor, np.inf, low), before.min(0, where=is_tame, initial=np.inf)
    )
    high = np.where(high > ceiling, -np.inf, high)
    high = np.maximum(high, before.max(0, where=is_tame, initial=-np.inf))
    span = high - low
    grain = _grain(np.column_stack([low, np.clip(ordered, low[:, None], high[:, None]), high]))
    is_flag = (grain > 0) & (span < 1.5 * grain)
    spread = np.where(is_flag, span / 2, before.std(0, where=is_tame) + _LEAST_SPREAD * span)
    changes = np.where(is_tame & (floor <= after) & (after <= ceiling), after - before, 0)
    change = np.sqrt(np.square(changes).mean(0)) + 1e-3 * spread
    spread = np.where(span > 0, spread, HIDDEN)
    return _Columns(before.mean(0, where=is_tame), spread, change, low, high, grain, is_flag)


def _fences(ordered: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each row of sorted values, the least and the most that are not wild."""
    tail = int(_TAIL * ordered.shape[1])
    core_low, core_high = ordered[:, tail], ordered[:, -1 - tail]
    width = core_high - core_low
    if (is_sparse := width == 0).any():  # its usual departure then stands for its width
        gaps = np.sort(np.abs(ordered[is_sparse] - core_low[is_sparse, None]))
        departures = np.count_nonzero(gaps, -1)
        usual = gaps[np.arange(len(gaps)), -1 - departures // 2]
        width[is_sparse] = np.where(departures, usual, np.inf)
    return core_low - _FENCE * width, core_high + _FENCE * width


def _grain(ordered: np.ndarray) -> np.ndarray:
    """For each row of sorted values, the step of a few even levels that hold them all; or 0."""
    span = ordered[:, -1:] - ordered[:, :1]
    gaps = np.diff(ordered)
    least = gaps.min(-1, where=gaps > 1e-4 * span, initial=np.inf, keepdims=True)
    levels = (ordered - ordered[:, :1]) / least
    is_even = (np.abs(levels - np.rint(levels)) < 0.01).all(-1) & (levels[:, -1] < _MOST_LEVELS)
    return np.asarray(np.where(is_even, span[:, 0] / np.maximum(np.rint(levels[:, -1]), 1), 0))
