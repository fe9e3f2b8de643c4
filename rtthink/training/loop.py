"""The one resumable training loop.

An iteration is a pure function of the saved state and its own number, so a resumed run reaches
the weights of an unbroken one. The clock decides only when to save and when to stop.
"""

import math
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jax
import numpy as np

from rtthink.errors import InputError, RunError
from rtthink.games.faults import require_sound
from rtthink.runtime import hosts, stalls
from rtthink.runtime.events import Listener
from rtthink.runtime.machine import describe_machine
from rtthink.runtime.memory import size_of
from rtthink.specs.loading import departures
from rtthink.store import checkpoint, folders
from rtthink.store.checkpoint import Checkpoint
from rtthink.store.manifest import Manifest
from rtthink.training import resuming
from rtthink.training.interrupts import deferred_interrupt
from rtthink.training.learner import Groups, Learner, require_finite
from rtthink.training.tensorboard import curve_writer

Watcher = Callable[[Manifest, Groups], bool]
"""Is shown the run after each iteration, and says whether it goes on. Its time does not count."""

_MOST_CURVE_POINTS = 2000
_LARGEST_COPY = 2**30  # bytes of a state that is copied in case of a fault
_COPYING_SHARE = 0.02  # of a run's time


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
    *,
    began: float | None = None,
    share: float = 1.0,
) -> Trained:
    """Start or resume the run in the folder `run`. `Training.run` explains the rest."""
    training = Training(learner, run, listener, command)
    training.run(began=began, share=share)
    assert training.saved is not None
    return Trained(training.saved, training.manifest, training.resumed_from)


class Training:
    """One run. However it ends, what it has learnt is in its folder, and in `checkpoint()`."""

    manifest: Manifest

    def __init__(
        self,
        learner: Learner,
        folder: Path | None,
        listener: Listener,
        command: str,
        start: Checkpoint | None = None,
    ) -> None:
        """With no `folder`, nothing is written. It goes on from `start`, in any environment."""
        self.saved: Path | None = None  # the newest checkpoint in the folder
        self.resumed_from: int | None = None
        self._learner = learner
        self._folder = folder
        self._listener = listener
        self._command = command
        self._start = start
        self._state: Groups | None = None  # None while an iteration may have spoilt it
        self._copy: tuple[Manifest, Groups] | None = None
        self._next_copy = 0.0
        self._saved_iteration = 0
        self._rescuing = threading.Lock()

    def run(
        self, watcher: Watcher | None = None, began: float | None = None, share: float = 1.0
    ) -> None:
        """Train until the run's minutes or steps are up, or else its iterations.

        Where a command has other phases, its time counts from when it `began`, and training takes
        only a `share` of the minutes.
        """
        with ExitStack() as stack:
            stack.callback(self._learner.close)
            if self._folder is not None and hosts.index() == 0:
                stack.enter_context(folders.exclusive(self._folder))
            stack.enter_context(hosts.watched())
            self._begin(began or time.monotonic())
            watched = self._learner.spec.run.tensorboard and hosts.index() == 0
            curve = self.manifest.curve
            show = stack.enter_context(curve_writer(self._folder if watched else None, curve))
            stack.enter_context(stalls.before_giving_up(self._rescue))
            try:
                with deferred_interrupt() as interrupted:
                    self._loop(watcher, share, show, interrupted)
            except RunError as error:
                self._rescue()
                raise RunError(f"{error} {self._what_is_kept()}".strip()) from error.__cause__
            except BaseException:
                self._rescue()
                if self.saved is not None:
                    kept = self._saved_iteration
                    self._listener.notice(f"Saved iteration {kept}. The same command resumes it.")
                raise

    def checkpoint(self) -> Checkpoint | None:
        """Where the run stands; or None, if it has yet to learn anything."""
        if self._state is None or not self.manifest.iteration:
            return None
        # A run that was complete has not been saved under the settings that it now plays by.
        manifest = self.manifest.model_copy(update={"spec": self._learner.spec})
        return Checkpoint.of(manifest, self._state)

    def _begin(self, began: float) -> None:
        learner = self._learner
        marks = resuming.marks_for(learner)
        start = self._start
        if self._folder is not None and (saved := folders.newest(self._folder)) is not None:
            if saved == self._folder:
                raise InputError(
                    f"{saved} holds one checkpoint, and is no run's folder. Choose another folder; "
                    "or to go on from a policy, call `learn` on what `rtthink.load` gives."
                )
            start = resuming.open_run(learner, saved)
            self.saved = saved
        if start is None:
            learner.refuse_unused(departures(learner.spec))
        state = learner.initial() if start is None else learner.restored(start)
        manifest = _first_manifest(learner, self._command) if start is None else start.manifest
        if self.saved is not None:
            run = self.saved.parent
            resuming.require_same_environment(learner, run, manifest.marks, marks, state)
            self._listener.notice(f"Resuming from iteration {manifest.iteration} in {run}.")
            self.resumed_from = self._saved_iteration = manifest.iteration
        resuming.require_one_run(learner, manifest)
        self.manifest = manifest.model_copy(update={"marks": marks})
        self._state = state
        self._start = None
        self._zero = began - manifest.training_seconds  # on the clock

    def _loop(
        self,
        watcher: Watcher | None,
        share: float,
        show: Callable[[Any], None],
        interrupted: threading.Event,
    ) -> None:
        learner = self._learner
        settings = learner.spec.run
        if (done := self._share_done(share)) >= 1:
            longer = f"--minutes or {learner.sections[-1]}.iterations"
            longer = longer if settings.steps is None else "--steps or --minutes"
            self._listener.notice(f"The run is complete. To train on, raise {longer}.")
        saved_at = self._zero + self.manifest.training_seconds
        while done < 1:
            lap_began = time.monotonic()
            learner.share_done = done
            state, figures = self._iterate()
            now = time.monotonic()
            # Save early if one more iteration would overrun the interval.
            due = now - saved_at + (now - lap_began) >= settings.checkpoint_seconds
            status = [now - self._zero, due, interrupted.is_set()]
            seconds, due, stopping = hosts.everyones(status).max(0).tolist()
            self._advance(state, figures, seconds)
            done = self._share_done(share)
            show(point := self.manifest.curve[-1])
            self._listener.progress(f"Training the {learner.kind}", min(done, 1), **point)
            if watcher is not None:
                done = done if watcher(self.manifest, state) else 1
                self._zero += time.monotonic() - now
            if due or done >= 1 or stopping:
                self._save()
                saved_at = time.monotonic()
            if stopping:
                raise KeyboardInterrupt

    def _share_done(self, share: float) -> float:
        learner = self._learner
        settings = learner.spec.run
        manifest = self.manifest
        shares = []
        if settings.minutes is not None:
            shares.append(manifest.training_seconds / (60 * settings.minutes * share))
        if settings.steps is not None:
            assert self._state is not None
            shares.append(learner.world_steps(self._state, manifest.iteration) / settings.steps)
        return max(shares, default=manifest.iteration / learner.iterations)

    def _iterate(self) -> tuple[Groups, Mapping[str, Any]]:
        learner = self._learner
        state = self._state
        assert state is not None
        if not learner.reports_progress:
            self._keep_copy(state)
            self._state = None
        marks = self.manifest.marks
        # After a fault here the user will mend their code, and the run must then resume.
        self.manifest = self.manifest.model_copy(update={"marks": _but_for_code(marks)})
        state, figures = learner.iterate(state, self.manifest.iteration)
        require_sound(learner.game, figures.get("faults", ()))
        require_finite(state["weights"], figures.get("loss", 0))
        self.manifest = self.manifest.model_copy(update={"marks": marks})
        return state, figures

    def _keep_copy(self, state: Groups) -> None:
        """As often as costs next to nothing. Beyond these limits, the checkpoints must serve."""
        began = time.monotonic()
        is_due = self.manifest.iteration > self._saved_iteration and began >= self._next_copy
        if is_due and hosts.count() == 1 and size_of(state) <= _LARGEST_COPY:
            self._copy = self.manifest, jax.tree.map(np.array, state)
            self._next_copy = began + (time.monotonic() - began) / _COPYING_SHARE

    def _advance(self, state: Groups, figures: Mapping[str, Any], seconds: float) -> None:
        iteration = self.manifest.iteration + 1
        point = {name: _figure(value) for name, value in figures.items() if name != "faults"}
        curve = self.manifest.curve
        # A long curve loses every other point, so that a manifest stays small.
        curve = curve[::2] if len(curve) >= _MOST_CURVE_POINTS else curve
        changes = {
            "iteration": iteration,
            "training_seconds": seconds,
            "curve": [*curve, {"iteration": iteration, "seconds": seconds, **point}],
            "game": self._learner.spec.env,
            "spec": self._learner.spec,
            "spaces": self._learner.spaces,
            "command": self._command,
            "race": None,
        }
        self.manifest = self.manifest.model_copy(update=changes)
        self._state = state
        self._learner.progress = None

    def _save(self) -> None:
        if self._folder is None or self.manifest.iteration <= self._saved_iteration:
            return
        state = hosts.whole(self._state)
        path = folders.checkpoint_path(self._folder, self.manifest.iteration)
        try:
            if hosts.index() == 0:
                self.manifest = checkpoint.save(path, self.manifest, state)
        except RunError:
            self._folder = None  # a rescue must not try again
            raise
        self.saved = path
        self._saved_iteration = self.manifest.iteration
        if hosts.index() == 0:
            folders.prune(self._folder)
        hosts.everyones(0)  # nobody leaves before it is on the disk

    def _rescue(self) -> None:
        """Keep what a fault would lose. Another thread may call it while the environment hangs."""
        with self._rescuing:
            if (progress := self._learner.progress) is not None:
                self._advance(*progress, time.monotonic() - self._zero)
            elif self._state is None and self._copy is not None:
                manifest, self._state = self._copy
                self.manifest = manifest.model_copy(update={"marks": self.manifest.marks})
            if self._state is not None and hosts.count() == 1:  # the others may not follow
                self._save()
            if self.saved is not None and self._folder is not None and hosts.index() == 0:
                checkpoint.amend(self.saved, {"marks": self.manifest.marks})

    def _what_is_kept(self) -> str:
        return "" if self.saved is None else f"The last good checkpoint is {self.saved}."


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


def _but_for_code(marks: dict[str, str]) -> dict[str, str]:
    return {name: mark for name, mark in marks.items() if name == "class"}


def _figure(value: Any) -> float | None:
    if isinstance(value, int | np.integer):  # a count keeps all its digits
        return int(value)
    return float(f"{float(value):.5g}") if math.isfinite(value) else None
