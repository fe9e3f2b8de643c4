"""Whether a world has hidden state that a memory would reveal.

Each feature's change, and the reward, are foretold with a memory and without, and held-out frames
judge. A linear fit on random features does that in a moment. But the last change is also a short
cut to what it is too weak to work out, so the model's own network must confirm what it finds.
"""

from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
import scipy.linalg
from jax import Array

from rtthink.learning.muon import muon_with_adam
from rtthink.models.learned.experience import Frames
from rtthink.models.learned.layout import Layout
from rtthink.networks.control import Predictor
from rtthink.runtime.compiling import jit
from rtthink.runtime.quick_random import quick_key

_HISTORIES = 2, 6, 16  # frames
_MOST_INPUTS = 640  # of a memory
_FEWEST_ROWS, _MOST_ROWS = 100, 3000
_LARGEST = 4.0  # deviations
_FOLDS, _BLOCK = 4, 10  # frames are held out in blocks, since neighbours are alike
_RANDOM_FEATURES = 256
_RIDGES = 1e-4, 1e-2, 1.0  # for each row
_WIDTH, _BATCH, _UPDATES, _RATE = 64, 128, 1500, 5e-3  # of the network
_LEAST_GAIN = 0.15  # of a column's deviation
_LEAST_SHARE = 0.4  # of its error without a memory
_CERTAINTY = 3.0  # standard errors
_NEARLY_ALL = 0.9  # of the best memory's gain, which a shorter one must have


def remembering(layout: Layout, frames: Frames) -> Frames:
    """Consecutive frames whose rows have no memory, with that of `layout` filled in."""
    rows = layout.rows(frames.observation[:, : layout.observed], frames.observation[:, -1])
    for row in np.flatnonzero(frames.played[:-1]):
        last, now = slice(row, row + 1), slice(row + 1, row + 2)
        features = rows[now, : layout.observed]
        rows[now] = layout.rows(features, rows[now, -1], rows[last], frames.action[last])
    return frames._replace(observation=rows)


def useful_history(layout: Layout, frames: Frames) -> int:
    """The length of memory that these consecutive frames call for; or 0."""
    options = [replace(layout, history=history) for history in _HISTORIES]
    options = [option for option in options if option.remembered <= _MOST_INPUTS]
    frames = Frames(*(column[-_MOST_ROWS:] for column in frames))
    if layout.pictures or not options or frames.played.sum() < _FEWEST_ROWS:
        return 0
    present, memory, targets = _examples(options[-1], frames)
    folds = np.arange(len(targets)) // _BLOCK % _FOLDS
    widths = [option.remembered for option in options]
    without, *errors = _linear_errors(present, memory, widths, targets, folds)
    helped = np.any([_is_helped(without, error) for error in errors], 0)
    if not helped.any():
        return 0
    gains = np.array([(without - error)[:, helped].mean() for error in errors])
    chosen = options[np.argmax(gains >= _NEARLY_ALL * gains.max())]
    without, error = _network_errors(present, memory[:, : chosen.remembered], targets, folds == 0)
    return chosen.history if _is_helped(without, error)[helped].any() else 0


def _is_helped(without: np.ndarray, error: np.ndarray) -> np.ndarray:
    """For each column, from the errors of its rows."""
    gains = without - error
    noise = gains.std(0) / np.sqrt(len(gains))
    needed = np.maximum(_LEAST_SHARE * without.mean(0), _CERTAINTY * noise)
    return np.asarray(gains.mean(0) > np.maximum(needed, _LEAST_GAIN))


def _examples(layout: Layout, frames: Frames) -> list[np.ndarray]:
    """For each played frame: what is seen and done, what is remembered, and what follows."""
    rows = remembering(layout, frames).observation.astype(float)
    seen = rows[:, : layout.observed]
    present = np.column_stack([seen, layout.codes.encode(frames.action)])
    # The traces come first, so that each shorter memory is a prefix of a longer.
    recent = layout.history * (layout.observed + layout.codes.width)
    memory = np.roll(rows[:, layout.observed : -1], -recent, -1)
    targets = np.column_stack([np.diff(seen, axis=0), frames.reward[:-1]])
    played = np.flatnonzero(frames.played[:-1])
    return [_standardised(columns[played]) for columns in (present, memory, targets)]


def _standardised(columns: np.ndarray) -> np.ndarray:
    low, high = np.percentile(columns, [1, 99], 0, method="nearest")
    columns = np.clip(columns, 2 * low - high, 2 * high - low)
    deviations = np.where(high > low, columns.std(0), np.inf)
    return np.asarray(np.clip((columns - columns.mean(0)) / deviations, -_LARGEST, _LARGEST))


def _linear_errors(
    present: np.ndarray,
    memory: np.ndarray,
    widths: list[int],
    targets: np.ndarray,
    folds: np.ndarray,
) -> list[np.ndarray]:
    """The sizes of held-out errors, [row, column]: with no memory, and with each width of it."""
    draw = np.random.default_rng(0)
    planes = draw.normal(size=(present.shape[1], _RANDOM_FEATURES)) / np.sqrt(present.shape[1])
    bent = np.maximum(present @ planes + draw.normal(size=_RANDOM_FEATURES), 0)
    inputs = np.column_stack([np.ones(len(present)), present, bent, memory])
    widths = [inputs.shape[1] - memory.shape[1] + width for width in (0, *widths)]
    errors = np.zeros((len(widths), len(_RIDGES), *targets.shape))
    gram, moments = inputs.T @ inputs, inputs.T @ targets
    for is_held in folds == np.arange(_FOLDS)[:, None]:
        held = inputs[is_held]
        rest, wanted = gram - held.T @ held, moments - held.T @ targets[is_held]
        for choice, ridge in enumerate(_RIDGES):
            factor = scipy.linalg.cholesky(rest + ridge * len(inputs) * np.eye(len(rest)))
            for option, width in enumerate(widths):
                fit = scipy.linalg.cho_solve((factor[:width, :width], False), wanted[:width])
                guesses = np.clip(held[:, :width] @ fit, -_LARGEST, _LARGEST)
                errors[option, choice, is_held] = np.abs(guesses - targets[is_held])
    best = errors.mean(2, keepdims=True).argmin(1, keepdims=True)
    return list(np.take_along_axis(errors, best, 1)[:, 0])


def _network_errors(
    present: np.ndarray, memory: np.ndarray, targets: np.ndarray, is_held: np.ndarray
) -> list[np.ndarray]:
    """The sizes of errors on the held rows: with the memory blank, and with it shown."""
    errors = []
    for shown in (0 * memory, memory):
        inputs = np.column_stack([present, shown])
        guesses = _fitted(inputs[~is_held], targets[~is_held], inputs[is_held])
        errors.append(np.abs(guesses - targets[is_held]))
    return errors


@jit
def _fitted(inputs: Array, targets: Array, held: Array) -> Array:
    network = Predictor(_WIDTH, targets.shape[1])
    falling = optax.scale_by_learning_rate(optax.linear_schedule(_RATE, 0, _UPDATES))
    optimiser = optax.chain(muon_with_adam(weight_decay=0.1), falling)
    key = quick_key(jnp.zeros(2, jnp.uint32))

    def outputs(params: Any, rows: Array) -> Array:
        applied: Any = network.apply(params, rows)
        return jnp.asarray(applied[0])

    def update(index: Array, carry: Any) -> Any:
        params, steps = carry
        rows = jax.random.randint(jax.random.fold_in(key, index), (_BATCH,), 0, len(inputs))
        gradient = jax.grad(lambda own: jnp.abs(outputs(own, inputs[rows]) - targets[rows]).mean())
        changes, steps = optimiser.update(gradient(params), steps, params)
        return optax.apply_updates(params, changes), steps

    first = network.init(key, held)
    return outputs(jax.lax.fori_loop(0, _UPDATES, update, (first, optimiser.init(first)))[0], held)
