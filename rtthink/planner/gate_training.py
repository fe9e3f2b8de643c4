"""What every gate's training shares, and its two ways of learning: by regression, and by PPO."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, Generic, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from rtthink.arena.options import Option, make_options
from rtthink.errors import InputError
from rtthink.learning.clipping import clip_by_global_norm
from rtthink.learning.descent import descend
from rtthink.learning.ppo import Ppo, Samples
from rtthink.planner.gates import AnyGate
from rtthink.runtime import hosts, seeds
from rtthink.runtime.compiling import jit
from rtthink.specs.gates import GateSpec, StopGateSpec
from rtthink.specs.timing import PacingSpec
from rtthink.store.manifest import Kind
from rtthink.training.learner import Groups, Learner, running_average


class GateTraining(NamedTuple):
    """The state that a gate's training resumes from.

    Each kind of gate leaves out what it has no use for.
    """

    params: Any  # those being optimised; `weights` is their running average
    optimiser: Any
    games: Any = ()  # in progress, if they outlast an iteration
    ring: Any = ()  # of samples


class GateLearner(Learner, Generic[AnyGate]):
    """Trains a gate on a frozen planner."""

    kind: Kind = "gate"

    def __init__(
        self, gate: AnyGate, settings: GateSpec | StopGateSpec, optimiser: Any, clip: float
    ) -> None:
        """Gradients are clipped to the norm `clip` on their way to the `optimiser`."""
        self.gate = gate
        self.game = gate.planner.game
        self.spec = gate.planner.spec
        self.planner_fingerprint = gate.planner.fingerprint
        self.iterations = settings.iterations
        self.key = seeds.key(seeds.Stream.GATE_TRAINING, self.spec.seed)
        self.optimiser = optax.chain(clip_by_global_norm(clip), optimiser)
        self._averaging = settings.averaging

    def first_games(self, are_played: bool) -> Any:
        """The games that a run begins with. Unless they `are_played`, only their shapes count."""
        return ()

    def blank_ring(self) -> Any:
        """Room for its samples."""
        return ()

    def first_state(self, games: Any = (), *_: Any) -> Groups:
        params = self.gate.initial_params(jnp.asarray(self.key))
        training = GateTraining(params, self.optimiser.init(params), games, self.blank_ring())
        return {"weights": params, "training": training}

    def shapes(self) -> Groups:
        return dict(jax.eval_shape(self.first_state, self.first_games(are_played=False)))

    def initial(self, *_: Any) -> Groups:
        return super().initial(self.first_games(are_played=True))

    def averaged(self, weights: Any, params: Any, iteration: Any) -> Any:
        """The weights to offer after that iteration, which ended on `params`."""
        return running_average(weights, params, self._averaging, jnp.int32(iteration))


class RegressionGateLearner(GateLearner[AnyGate]):
    """Learns from a ring of probes, each of which says what more thought would have gained."""

    def __init__(
        self,
        gate: AnyGate,
        settings: GateSpec | StopGateSpec,
        rate: float | optax.Schedule,
        weight_decay: float,
        clip: float,
    ) -> None:
        super().__init__(gate, settings, optax.adamw(rate, weight_decay=weight_decay), clip)
        self.fit = jit(self._fit)

    @abstractmethod
    def loss(self, params: Any, samples: Any, batch: Any) -> Array:
        """The loss on one of the batches that `fit` was given, along with those samples."""

    def _fit(self, params: Any, optimiser_state: Any, samples: Any, batches: Any) -> Any:
        def loss(params: Any, batch: Any) -> tuple[Array, dict[str, Array]]:
            return (value := self.loss(params, samples, batch)), {"loss": value}

        return descend(loss, self.optimiser, params, optimiser_state, batches)


class PpoGateLearner(GateLearner[AnyGate]):
    """Learns to choose among the planner's options from the returns of its own play."""

    def __init__(
        self, gate: AnyGate, apply: Callable[..., Any], most_minibatches: int = 10**9
    ) -> None:
        self.settings = settings = gate.planner.spec.gate
        super().__init__(gate, settings, optax.adam(settings.learning_rate), clip=1.0)
        self.options = make_options(self.spec.pacing)
        require_a_choice(self.spec.pacing)
        minibatches = min(settings.minibatches, most_minibatches)
        self.ppo = Ppo(
            apply, self.optimiser, settings.epochs, minibatches, settings.clip, settings.entropy
        )
        self._update = jit(self._learn)

    @abstractmethod
    def samples(self, rollout: Any) -> Samples:
        """What PPO learns from a rollout."""

    def learn(
        self, state: Groups, rollout: Any, chosen: np.ndarray, iteration: int, games: Any = ()
    ) -> tuple[Groups, dict[str, Any]]:
        """The state after one update, and its figures with the share of each option `chosen`."""
        fit = state["training"][:2]
        weights, fit, figures = self._update(state["weights"], fit, rollout, np.int32(iteration))
        learnt = {"weights": weights, "training": GateTraining(fit[0], fit[1], games)}
        return hosts.firsts(learnt), figures | option_shares(self.options, chosen)

    def _learn(self, weights: Any, fit: tuple[Any, Any], rollout: Any, iteration: Any) -> Any:
        key = jax.random.fold_in(self.key, iteration)
        *after, figures = self.ppo.update(*fit, self.samples(rollout), key)
        return self.averaged(weights, after[0], iteration), after, figures


def require_a_choice(pacing: PacingSpec) -> None:
    """Refuse to train a gate that has none."""
    if len(pacing.options) < 2:
        raise InputError("A gate needs two or more options. List them in pacing.options.")


def option_shares(options: Sequence[Option], chosen: np.ndarray) -> dict[str, Any]:
    """How often each was chosen, for a learning curve."""
    return {
        f"share_{option.label}": np.mean(chosen == index) for index, option in enumerate(options)
    }
