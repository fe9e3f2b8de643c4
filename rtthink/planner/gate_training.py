"""What the gates that learn by PPO share in training."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, Generic, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax

from rtthink.arena.options import Option, make_options
from rtthink.errors import InputError
from rtthink.learning.clipping import clip_by_global_norm
from rtthink.learning.ppo import Ppo, Samples
from rtthink.planner.gates import AnyGate
from rtthink.runtime import hosts, seeds
from rtthink.runtime.compiling import jit
from rtthink.specs.timing import PacingSpec
from rtthink.store.manifest import Kind
from rtthink.training.learner import Groups, Learner, running_average


class GateTrainingState(NamedTuple):
    """All that resuming needs."""

    params: Any  # those being optimised; `weights` is their running average
    optimiser: Any
    games: Any = ()  # in progress, if they outlast an iteration


class GateTraining(Learner, Generic[AnyGate]):
    """PPO over the options of a frozen planner."""

    kind: Kind = "gate"

    def __init__(
        self, gate: AnyGate, apply: Callable[..., Any], most_minibatches: int = 10**9
    ) -> None:
        self.game = gate.planner.game
        self.spec = gate.planner.spec
        self.gate = gate
        self.planner_fingerprint = gate.planner.fingerprint
        self.settings = settings = self.spec.gate
        self.iterations = settings.iterations
        self.key = seeds.key(seeds.Stream.GATE_TRAINING, self.spec.seed)
        self.options = make_options(self.spec.pacing)
        require_a_choice(self.spec.pacing)
        optimiser = optax.chain(clip_by_global_norm(1.0), optax.adam(settings.learning_rate))
        minibatches = min(settings.minibatches, most_minibatches)
        self.ppo = Ppo(
            apply, optimiser, settings.epochs, minibatches, settings.clip, settings.entropy
        )
        self._update = jit(self._learn)

    def first_state(self, games: Any = (), *_: Any) -> Groups:
        params = self.gate.initial_params(jnp.asarray(self.key))
        training = GateTrainingState(params, self.ppo.optimiser.init(params), games)
        return {"weights": params, "training": training}

    @abstractmethod
    def samples(self, rollout: Any) -> Samples:
        """What PPO learns from a rollout."""

    def learn(
        self, state: Groups, rollout: Any, chosen: np.ndarray, iteration: int, games: Any = ()
    ) -> tuple[Groups, dict[str, Any]]:
        """The state after one update, and its figures with the share of each option `chosen`."""
        fit = state["training"][:2]
        weights, fit, figures = self._update(state["weights"], fit, rollout, np.int32(iteration))
        figures |= option_shares(self.options, chosen)
        return hosts.firsts(
            {"weights": weights, "training": GateTrainingState(fit[0], fit[1], games)}
        ), figures

    def _learn(self, weights: Any, fit: tuple[Any, Any], rollout: Any, iteration: Any) -> Any:
        key = jax.random.fold_in(self.key, iteration)
        acts = iteration >= self.settings.critic_first
        *after, figures = self.ppo.update(*fit, self.samples(rollout), key, acts)
        return (
            running_average(weights, after[0], self.settings.averaging, iteration),
            after,
            figures,
        )


def require_a_choice(pacing: PacingSpec) -> None:
    """Refuse to train a gate that has none."""
    if len(pacing.options) < 2:
        raise InputError("A gate needs two or more options. List them in pacing.options.")


def option_shares(options: Sequence[Option], chosen: np.ndarray) -> dict[str, Any]:
    """How often each was chosen, for a learning curve."""
    return {
        f"share_{option.label}": np.mean(chosen == index) for index, option in enumerate(options)
    }
