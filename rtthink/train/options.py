"""What the two kinds of gate share in training."""

from collections.abc import Sequence

import optax

from rtthink.errors import InputError
from rtthink.learning.ppo import ActorCritic, Ppo
from rtthink.pacing.committed import Option
from rtthink.specs.sections import GateSpec


def require_choice(options: Sequence[Option]) -> None:
    """Refuse to train a gate that has nothing to choose."""
    if len(options) < 2:
        raise InputError("A gate needs two or more options. List them in pacing.options.")


def gate_ppo(apply: ActorCritic, spec: GateSpec) -> Ppo:
    """PPO with a gate's settings."""
    optimiser = optax.chain(optax.clip_by_global_norm(1.0), optax.adam(spec.learning_rate))
    return Ppo(apply, optimiser, spec.epochs, spec.minibatches, spec.clip, spec.entropy)
