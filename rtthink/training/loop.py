"""The one resumable training loop.

An iteration is a pure function of the saved state and its own number, so a resumed run reaches
the weights of an unbroken one. The clock decides only when to save and when to stop.
"""

import math
import signal
import threading
import time
import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax

from rtthink.errors import InputError, RunError
from rtthink.games.faults import require_sound
from rtthink.games.protocol import Game
from rtthink.runtime import hosts
from rtthink.runtime.events import Listener
from rtthink.runtime.machine import describe_machine
from rtthink.specs.loading import flatten
from rtthink.specs.sections import Spec
from rtthink.store import checkpoint, folders
from rtthink.store.manifest import Kind, Manifest
from rtthink.training.tensorboard import curve_writer

Groups = dict[str, Any]
"""A learner's state: pytrees under the names `weights`, `training` and perhaps others."""

_MOST_CURVE_POINTS = 2000


class Learner(ABC):
    """Something that the loop can train."""

    kind: Kind
    game: Game
    spec: Spec
    iterations: int
    sections: tuple[str, ...]  # of the spec: those that the result depends on, its own last
    planner_fingerprint: str | None = None
    spaces: dict[str, Any] | None = None  # as the manifest has them
    share_done = 0.0  # of the run, as each iteration begins

    @abstractmethod
    def first_state(self, *given: Any) -> Groups:
        """The state before the first iteration, as a function that JAX can trace."""

    def shapes(self) -> Groups:
        """The state's structure, shapes and types."""
        return dict(jax.eval_shape(self.first_state))

    def initial(self, *given: Any) -> Groups:
        """That state, on the host."""
        once = {"xla_backend_optimization_level": 0}  # optimising it would take longer than it runs
        return dict(jax.device_get(jax.jit(self.first_state, compiler_options=once)(*given)))

    def world_steps(self, state: Groups, iteration: int) -> int:
        """How often the world has been stepped, after that many iterations."""
        raise InputError(
            "--steps is for a planner that learns in a live world. Use --minutes or iterations."
        )

    @abstractmethod
    def iterate(self, state: Groups, iteration: int) -> tuple[Groups, Mapping[str, Any]]:
        """The next state, and figures such as `loss`. NaN marks a figure as absent.

        `faults` counts the game's, if the learner steps it in compiled code.
        """

    def close(self) -> None:  # noqa: B027 - optional
        """Free the worlds that it plays in."""


Watcher = Callable[[Manifest, Groups], bool]
"""Is shown the run after each iteration, and says whether it goes on. Its time does not count."""


@dataclass(frozen=True)
class Trained:
    """Where a run stands."""

    checkpoint: Path
    manifest: Manifest
    resumed_from: int | None


def train(
    learner: Learner,
    run: Path,
    listener: Listener,
    command: str,
    watcher: Watcher | None = None,
    *,
    began: float | None = None,
    share: float = 1.0,
) -> Trained:
    """Start or resume the run in `run`, until its minutes are up or else its iterations.

    Where a command has other phases, its time counts from when it `began`, and training takes only
    a `share` of the minutes.
    """
    holding = folders.exclusive(run) if hosts.index() == 0 else nullcontext()
    with holding, hosts.watched(), _deferred_interrupt() as interrupted, ExitStack() as files:
        files.callback(learner.close)
        started = began or time.monotonic()
        saved = folders.newest(run)
        if saved is None:
            manifest = _first_manifest(learner, command)
            state = learner.initial()
        else:
            manifest, state = _resume(learner, saved)
            listener.notice(f"Resuming from iteration {manifest.iteration} in {run}.")
        _require_one_run(learner, manifest)
        resumed_from = None if saved is None else manifest.iteration
        iteration = manifest.iteration
        earlier = manifest.training_seconds
        curve = manifest.curve
        minutes = learner.spec.run.minutes
        saved_at = started
        watched = learner.spec.run.tensorboard and hosts.index() == 0
        show = files.enter_context(curve_writer(run if watched else None, curve))

        def done(seconds: float) -> float:
            shares = [] if minutes is None else [seconds / (60 * minutes * share)]
            if (steps := learner.spec.run.steps) is not None:
                shares.append(learner.world_steps(state, iteration) / steps)
            return max(shares, default=iteration / learner.iterations)

        seconds = earlier
        if done(seconds) >= 1:
            longer = f"--minutes or {learner.sections[-1]}.iterations"
            longer = longer if learner.spec.run.steps is None else "--steps or --minutes"
            listener.notice(f"The run is complete. To train on, raise {longer}.")
        while done(seconds) < 1:
            lap_began = time.monotonic()
            learner.share_done = done(seconds)
            state, figures = _iterate(learner, state, iteration, saved)
            iteration = iteration + 1
            now = time.monotonic()
            # Save early if one more iteration would overrun the interval.
            due = now - saved_at + (now - lap_began) >= learner.spec.run.checkpoint_seconds
            status = [earlier + now - started, due, interrupted.is_set()]
            seconds, due, stopping = hosts.everyones(status).max(0).tolist()
            point = {name: _figure(value) for name, value in figures.items() if name != "faults"}
            curve = _extended(curve, {"iteration": iteration, "seconds": seconds, **point})
            show(curve[-1])
            listener.progress(f"Training the {learner.kind}", min(done(seconds), 1), **curve[-1])
            changes = {"iteration": iteration, "training_seconds": seconds, "curve": curve}
            changes |= {"spec": learner.spec, "command": command, "race": None}
            manifest = manifest.model_copy(update=changes)
            is_called_off = False
            if watcher is not None:
                try:
                    is_called_off = not watcher(manifest, state)
                except BaseException:  # the user's own error must not cost them the run
                    _save(folders.checkpoint_path(run, iteration), manifest, state)
                    raise
                started += time.monotonic() - now
            if due or done(seconds) >= 1 or stopping or is_called_off:
                saved = folders.checkpoint_path(run, iteration)
                manifest = _save(saved, manifest, state)
                saved_at = time.monotonic()
            if is_called_off:
                break
            if stopping:
                listener.notice(f"Saved iteration {iteration}. The same command resumes it.")
                raise KeyboardInterrupt
    assert saved is not None
    return Trained(saved, manifest, resumed_from)


def falling_rate(first: float, half_life: float) -> optax.Schedule:
    """A learning rate that does not depend on a run's length, so that a run can be extended."""
    return lambda step: first / (1 + step / float(half_life))


def running_average(average: Any, params: Any, memory: float, iteration: jax.Array) -> Any:
    """The weights that a run offers. Its memory is short at first, while they improve fast."""
    kept = jnp.minimum(memory, iteration / (iteration + 20))
    return optax.incremental_update(params, average, 1 - kept)


def _save(folder: Path, manifest: Manifest, state: Groups) -> Manifest:
    state = hosts.whole(state)
    if hosts.index() == 0:
        manifest = checkpoint.save(folder, manifest, state)
        folders.prune(folder.parent)
    hosts.everyones(0)  # nobody leaves before it is on the disk
    return manifest


def _require_one_run(learner: Learner, manifest: Manifest) -> None:
    length = learner.iterations, learner.spec.run.minutes
    facts = _defining(learner.spec, learner), length, manifest.digests, learner.planner_fingerprint
    if np.ptp(hosts.everyones(zlib.crc32(repr(facts).encode()))):
        raise InputError(
            "The processes differ in their settings or in the checkpoints that they found. Give "
            "each the same command, and a --runs folder that all can see."
        )


def _first_manifest(learner: Learner, command: str) -> Manifest:
    return Manifest(
        kind=learner.kind,
        game=learner.spec.env,
        game_version=learner.game.version,
        spec=learner.spec,
        seed=learner.spec.seed,
        command=command,
        iteration=0,
        training_seconds=0.0,
        machine=describe_machine(),
        spaces=learner.spaces,
        planner_fingerprint=learner.planner_fingerprint,
    )


def _resume(learner: Learner, saved: Path) -> tuple[Manifest, Groups]:
    manifest = folders.open_manifest(saved, learner.kind, learner.spec.env)
    elsewhere = "or start afresh under another --runs"
    if manifest.planner_fingerprint != learner.planner_fingerprint:
        raise InputError(
            f"The gate in {saved.parent} was trained on another planner "
            f"({manifest.planner_fingerprint}). Give that one with --planner, {elsewhere}."
        )
    if manifest.game_version != learner.game.version or "training" not in manifest.digests:
        raise InputError(f"{saved} cannot be trained further. Move it away, {elsewhere}.")
    manifest.require_fit(saved, learner.game)
    before, now = (_defining(spec, learner) for spec in (manifest.spec, learner.spec))
    changed = [
        f"{key} was {before.get(key)} and is now {now.get(key)}"
        for key in sorted(before | now)
        if before.get(key) != now.get(key)
    ]
    if changed:
        more = f", and {len(changed) - 3} more" if len(changed) > 3 else ""
        raise InputError(
            f"The run in {saved.parent} has other settings: {'; '.join(changed[:3])}{more}. "
            f"Repeat its settings (`{manifest.command}`), {elsewhere}."
        )
    shapes = learner.shapes()
    return manifest, {name: checkpoint.load(saved, manifest, name, shapes[name]) for name in shapes}


def _defining(spec: Spec, learner: Learner) -> dict[str, Any]:
    values = flatten(spec.model_dump(include={"seed", *learner.sections}))
    values = {key.lower(): value for key, value in values.items()}  # a game's keep their case
    del values[f"{learner.sections[-1]}.iterations"]
    values.pop("blueprint.greedy", None)  # it bears on play alone
    return values


def _iterate(
    learner: Learner, state: Groups, iteration: int, saved: Path | None
) -> tuple[Groups, Mapping[str, Any]]:
    kept = "Nothing was saved" if saved is None else f"The last good checkpoint is {saved}"
    try:
        state, figures = learner.iterate(state, iteration)
    except RunError as error:  # of a live world
        raise RunError(f"{error} {kept}.") from None
    _require_health(learner.game, state, figures, iteration + 1, kept)
    return state, figures


def _require_health(
    game: Game, state: Groups, figures: Mapping[str, Any], iteration: int, kept: str
) -> None:
    require_sound(game, figures.get("faults", ()), f" {kept}.")
    weights = jax.tree.leaves(state["weights"])
    if not (
        math.isfinite(figures.get("loss", 0)) and all(np.isfinite(leaf).all() for leaf in weights)
    ):
        raise RunError(
            f"The loss became NaN or infinite at iteration {iteration}, though the frames that "
            f"were played were sound. {kept}. Try a lower learning rate, and keep the game's "
            "observations and rewards near 1 in size."
        )


def _figure(value: Any) -> float | None:
    if isinstance(value, int | np.integer):  # a count keeps all its digits
        return int(value)
    return float(f"{float(value):.5g}") if math.isfinite(value) else None


def _extended(curve: list[Any], point: dict[str, Any]) -> list[Any]:
    """A long curve loses every other point, so that a manifest stays small."""
    return [*(curve[::2] if len(curve) >= _MOST_CURVE_POINTS else curve), point]


@contextmanager
def _deferred_interrupt() -> Iterator[threading.Event]:
    """The first Ctrl-C lets the iteration finish and be saved; the second stops at once."""
    interrupted = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield interrupted
        return

    def on_interrupt(*_: Any) -> None:
        if interrupted.is_set():
            raise KeyboardInterrupt
        interrupted.set()

    previous = signal.signal(signal.SIGINT, on_interrupt)
    try:
        yield interrupted
    finally:
        signal.signal(signal.SIGINT, previous)
