"""What is wrong with a game, in words for its author."""

import gc
import pickle
import random
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from rtthink.errors import brief
from rtthink.games.faults import FAULTS
from rtthink.games.identity import program
from rtthink.games.limits import MOST_ACTIONS, MOST_FRAMES
from rtthink.games.protocol import Game, State
from rtthink.games.trial import first_faults, random_play
from rtthink.runtime.compiling import jit

_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
_MOST_RETRACES = 24
_RETRACING_SECONDS = 0.5
_KEY = np.array([0, 5], np.uint32)


def problems(game: Game) -> list[str]:
    """What is wrong with a game, by the first check that finds anything: constants, shapes, purity,
    random play.
    """
    for stage in (_constants, _shapes, _purity, _play):
        if found := list(stage(game)):
            return found
    return []


def _constants(game: Game) -> Iterator[str]:
    limits = {"num_actions": MOST_ACTIONS, "max_frames": MOST_FRAMES, "num_players": 2}
    for name, most in limits.items():
        value = getattr(game, name, None)
        if not isinstance(value, int | np.integer) or not 1 <= value <= most:
            yield f"{name} must be a whole number from 1 to {most:,}, and is {value!r}"
    if type(game).__hash__ is None:
        yield "the game must be hashable; give a dataclass eq=False"


def _shapes(game: Game) -> Iterator[str]:
    failures: list[str] = []

    def trace(name: str, *arguments: Any) -> Any:
        try:
            return jax.eval_shape(partial(getattr(game, name)), *arguments)
        except jax.errors.ConcretizationTypeError as error:
            advice = "use jnp.where, not `if`, int() or NumPy, on a state"
            failures.append(f"{name} cannot be compiled: {advice} ({brief(error)})")
        except Exception as error:  # the author's code may raise anything
            failures.append(f"{name} failed under jax.jit: {brief(error)}")

    state = trace("reset", _KEY)
    if not failures and not jax.tree.leaves(state):
        failures.append("reset must return the state, as a pytree of arrays")
    if any(jnp.issubdtype(leaf.dtype, jax.dtypes.prng_key) for leaf in jax.tree.leaves(state)):
        failures.append("the state must hold raw keys, as reset is given, not jax.random.key's")
    if failures:
        yield from failures
        return
    steps = {name: trace(name, state, np.int32(0)) for name in ("step", "imagine")}
    redrawn = trace("redraw", state, _KEY)
    seen = trace("observe", state)
    wanted: dict[str, tuple[tuple[int, ...], Any]] = {
        "legal": ((game.num_actions,), jnp.bool_),
        "terminal": ((), jnp.bool_),
        "player": ((), jnp.integer),
        "potential": ((), jnp.number),
    }
    given = {name: trace(name, state) for name in (*wanted, "picture", "describe", "sensible")}
    if failures:
        yield from (failure for failure in failures if "imagine" not in failure or steps["step"])
        return
    for name, (shape, kind) in wanted.items():
        if not _is(given[name], shape, kind):
            yield f"{name} must return {kind.__name__}{list(shape)}, not {_kind(given[name])}"
    if not (_is(seen, getattr(seen, "shape", ()), jnp.float32) and seen.ndim):
        yield f"observe must return one float32 array, not {_kind(seen)}"
    yield from _changes("redraw", state, redrawn)
    for name, outcome in steps.items():
        if not (
            isinstance(outcome, tuple) and len(outcome) == 2 and _is(outcome[1], (), jnp.number)
        ):
            yield f"{name} must return the next state and one reward, as a pair"
        elif changes := list(_changes(name, state, outcome[0])):
            yield from changes
        else:
            continue
        return


def _purity(game: Game) -> Iterator[str]:
    """JAX would draw from NumPy or `random` once, as it compiles, and use that number for ever."""
    if type(game).__module__.startswith("rtthink."):
        return
    first = program(game)
    give_up = time.monotonic() + _RETRACING_SECONDS
    generators = [found for found in gc.get_objects() if type(found) in _GENERATORS]

    def draws() -> bytes:
        # The global generators may be frozen, and so out of the collector's list.
        return pickle.dumps([generators, random.getstate(), np.random.get_state()])

    before = draws()
    for _ in range(_MOST_RETRACES):  # a generator that is made inside shows only by its results
        if program(game) != first or draws() != before:
            yield (
                "the game is not pure: it draws from NumPy or `random`, or changes as it runs. "
                "Keep a key in the state, and draw with jax.random"
            )
            return
        if time.monotonic() > give_up:
            return


def _play(game: Game) -> Iterator[str]:
    def facts(state: State) -> Any:
        other = game.redraw(state, jnp.asarray(_KEY))
        seen = [(game.observe(s), game.legal(s), game.player(s)) for s in (state, other)]
        return seen, other, game.picture(state)

    trial = random_play(game)
    states = trial.states
    over = trial.over
    (real, redrawn), others, pictures = jax.device_get(jit(jax.vmap(jax.vmap(facts)))(states))
    observation, _, player = real
    checks: dict[str, Callable[[], Any]] = {
        "reset gave a state that is already terminal": over[:, 0].any,
        "player must be 0 at the start, and below num_players throughout": lambda: (
            player[:, 0].any() or not np.isin(player, range(game.num_players)).all()
        ),
        "player never gave 1, though num_players is 2": lambda: (
            game.num_players == 2 and not player.any()
        ),
        "with two players a reward must lie in [-1, 1]": lambda: (
            game.num_players == 2 and np.abs(trial.rewards).max() > 1
        ),
        "redraw changed what the mover sees": lambda: (
            not all(
                np.array_equal(*pair, equal_nan=True) for pair in zip(real, redrawn, strict=True)
            )
        ),
        "redraw must replace the state's random key, or a search sees the real future": lambda: (
            _keeps_its_key(states, others)
        ),
        "picture must give [rows, columns] indices into palette": lambda: (
            pictures.ndim != 4 or not np.isin(pictures, range(len(game.palette))).all()
        ),
        "symmetries must be permutations, the identity first": lambda: _bad_symmetries(
            game, observation[0, 0].size
        ),
    }
    for fault, frame in zip(FAULTS, first_faults(game), strict=True):
        if frame >= 0:
            yield f"{fault}, on frame {frame} of a random game"
    if failure := getattr(game, "failure", None):  # of a game on the host
        yield f"a random game raised {failure}"
        return
    yield from (problem for problem, failed in checks.items() if failed())


def _keeps_its_key(states: State, redrawn: State) -> bool:
    """Whether there are leaves that look like keys, and redrawing changes none of them."""
    pairs = zip(jax.tree.leaves(states), jax.tree.leaves(redrawn), strict=True)
    kept = [
        np.array_equal(old, new)
        for old, new in pairs
        if old.dtype == np.uint32 and old.shape[2:] == (2,) and np.ptp(old[:, 0], axis=0).any()
    ]
    return bool(kept) and all(kept)


def _bad_symmetries(game: Game, features: int) -> bool:
    return any(
        np.shape(table)[1:] != (size,)
        or (table[0] != np.arange(size)).any()
        or (np.sort(table) != np.arange(size)).any()
        for table, size in zip(game.symmetries() or (), (features, game.num_actions), strict=False)
    )


def _changes(name: str, before: State, after: State) -> Iterator[str]:
    if len({jax.tree.structure(state) for state in (before, after)}) > 1:
        yield f"{name} must return a state with the fields of reset's"
        return
    for (path, old), new in zip(
        jax.tree.leaves_with_path(before), jax.tree.leaves(after), strict=True
    ):
        if (old.shape, old.dtype) != (new.shape, new.dtype):
            field = jax.tree_util.keystr(path)
            yield f"{name} changed state{field} from {_kind(old)} to {_kind(new)}"


def _is(value: Any, shape: tuple[int, ...], kind: Any) -> bool:
    return getattr(value, "shape", None) == shape and jnp.issubdtype(value.dtype, kind)


def _kind(value: Any) -> str:
    known = isinstance(value, jax.ShapeDtypeStruct)
    return f"{value.dtype}{list(value.shape)}" if known else type(value).__name__
