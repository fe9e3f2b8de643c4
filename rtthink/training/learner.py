"""What the training loop asks of a learner, and the schedules that learners share."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax

from rtthink.errors import InputError, RunError
from rtthink.games.protocol import Game
from rtthink.runtime.compiling import jit
from rtthink.specs.sections import Spec
from rtthink.store.checkpoint import Checkpoint
from rtthink.store.manifest import Kind

Groups = dict[str, Any]
"""A learner's state: pytrees under the names `weights`, `training` and perhaps others."""

Iterated = tuple[Groups, Mapping[str, Any]]
"""A state, and the figures of the iteration that led to it."""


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
    # A fault may spoil the state that an iteration was given, so the loop keeps a copy. A learner
    # that `reports_progress` needs none: that state stays sound until it sets a newer one here.
    reports_progress = False
    progress: Iterated | None = None

    @abstractmethod
    def first_state(self, *given: Any) -> Groups:
        """The state before the first iteration, as a function that JAX can trace."""

    def refuse_unused(self, given: Collection[str]) -> None:  # noqa: B027 - optional
        """Before a new run: refuse any of these settings that seem to bear on it, and do not."""

    def shapes(self) -> Groups:
        """The state's structure, shapes and types."""
        return dict(jax.eval_shape(self.first_state))

    def initial(self, *given: Any) -> Groups:
        """The state before the first iteration, on the host."""
        once = {"xla_backend_optimization_level": 0}  # optimising it would take longer than it runs
        return dict(jax.device_get(jit(self.first_state, once)(*given)))

    def restored(self, saved: Checkpoint) -> Groups:
        """The state that a checkpoint holds."""
        return saved.groups | {name: saved.tree(name, like) for name, like in self.shapes().items()}

    def change_in_play(self, state: Groups) -> str | None:
        """How the game plays otherwise than it did when that state was reached, if it can tell."""
        return None

    def world_steps(self, state: Groups, iteration: int) -> int:
        """How often the world has been stepped, after that many iterations."""
        raise InputError(
            "--steps is for a planner that learns in a live world. Use --minutes or iterations."
        )

    @abstractmethod
    def iterate(self, state: Groups, iteration: int) -> Iterated:
        """The next state, and figures such as `loss`. NaN marks a figure as absent.

        `faults` counts the game's, if the learner steps it in compiled code.
        """

    def close(self) -> None:  # noqa: B027 - optional
        """Free the worlds that it plays in."""


def require_finite(weights: Any, loss: float) -> None:
    """Stop a training that has diverged."""
    if not (
        np.isfinite(loss) and all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(weights))
    ):
        raise RunError(
            "The loss became NaN or infinite, though the frames that were played were sound. Try a "
            "lower learning rate, and keep the game's observations and rewards near 1 in size."
        )


def falling_rate(first: float, half_life: float) -> optax.Schedule:
    """A learning rate that does not depend on a run's length, so that a run can be extended."""
    return lambda step: first / (1 + step / float(half_life))


def running_average(average: Any, params: Any, memory: float, iteration: jax.Array) -> Any:
    """The weights that a run offers. Its memory is short at first, while they improve fast."""
    kept = jnp.minimum(memory, iteration / (iteration + 20))
    return optax.incremental_update(params, average, 1 - kept)
