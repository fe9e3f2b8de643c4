"""The stopping rules: two that need no training, the user's own, and the one that a gate learns."""

import math
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.errors import USERS_FAILURES, InputError, brief
from rtthink.models.dynamics import state_like
from rtthink.networks.stop_gate import StopNetwork
from rtthink.planner.frozen import Planner
from rtthink.planner.lookahead import Params
from rtthink.planner.thinking.sizing import search_rule
from rtthink.planner.thinking.stopping import Stopper, StoppingRule, TreeView
from rtthink.realtime.continuous.stopping.features import TREE_FEATURES, gate_features, log_doubt
from rtthink.runtime.named_code import find_code, name_of_code
from rtthink.specs.sections import Spec

_NOT_COMPILABLE = jax.errors.JAXTypeError, jax.errors.JAXIndexError
_FEWEST_VISITS = 0.01
_MOST_REACHED = 0.97
_FORESIGHT = 3.0  # over 1, since a line seen early also warns of what is coming
_RESERVE = 0.07  # to a gate, an episode's end is often hard
_SLOPE = -1.5  # of the log price against `extra`, beyond the means that were trained on


@dataclass(frozen=True)
class Doubt:
    """The untrained rule: search until the root's visits reach a multiple of the prior's doubt."""

    reads_features = False

    def log_worth(self, params: Params, view: TreeView) -> Array:
        beyond_the_first = jnp.maximum(view.visits.sum(-1) - 1, _FEWEST_VISITS)
        return log_doubt(view.root.log_prior) - jnp.log(beyond_the_first)


@dataclass(frozen=True)
class Surprise:
    """Play a plan out with no further thought, until it ends or the world departs from it.

    The price sets the size of each new plan. This is how speculative TD-MPC2 saves its plans.
    """

    reads_features = False

    def log_worth(self, params: Params, view: TreeView) -> Array:
        has_plan = view.kept & (view.evaluations == 0) & view.visits.any(-1)
        return jnp.where(has_plan, -jnp.inf, -jnp.log1p(view.evaluations))


UNTRAINED: dict[str, StoppingRule] = {"doubt": Doubt(), "surprise": Surprise()}


@dataclass(frozen=True)
class UsersRule:
    """The user's function of one tree's view, as a stopping rule.

    Another process can find it only by its name.
    """

    place: Any  # the function, or its `module:function`
    reads_features = True

    def __hash__(self) -> int:
        return hash(name_of_code(self.place))  # a callable object need not have one

    def log_worth(self, params: Params, view: TreeView) -> Array:
        try:
            function = find_code(self.place, "A stopping rule of your own is stop:module:function")
            worth = jax.vmap(lambda view: jnp.asarray(function(view), float))(view)
        except InputError:
            raise
        except USERS_FAILURES as error:
            advice = " It is compiled, so use jax.numpy, and jnp.where in place of `if`."
            raise InputError(
                f"The stopping rule {name_of_code(self.place)} failed: {brief(error)}."
                + (advice if isinstance(error, _NOT_COMPILABLE) else "")
            ) from None
        if worth.size != len(worth):
            raise InputError(
                f"The stopping rule {name_of_code(self.place)} must give one number, not an "
                f"array of shape {list(worth.shape[1:])}."
            )
        return jnp.log(jnp.where(worth > 0, worth, 0.0)).ravel()


@dataclass(frozen=True)
class Learnt:
    """A network on the tree's features."""

    widths: tuple[int, ...]
    foresight: float = _FORESIGHT
    reads_features = True

    def predict(self, params: Params, features: Array) -> Array:
        """The log worth, from features."""
        worth: Any = StopNetwork(self.widths, TREE_FEATURES).apply(params["network"], features)
        return jnp.asarray(worth)

    def log_worth(self, params: Params, view: TreeView) -> Array:
        # A node that play will reach must be evaluated some time, so it is all but free now.
        reached = _MOST_REACHED * jnp.exp(view.root.summary.promise)
        return self.predict(params, gate_features(view)) - self.foresight * jnp.log1p(-reached)


@dataclass(frozen=True)
class StopGate:
    """A `Learnt` rule as a checkpoint holds it."""

    planner: Planner
    rule: Learnt
    means: tuple[int, int]  # the ends of the range that it trained on
    params: Params = None
    fingerprint: str = ""
    plays_as: None = None  # it has no constant to fall back on

    @classmethod
    def untrained(cls, planner: Planner, spec: Spec) -> "StopGate":
        """The gate that `spec` describes, without weights."""
        # Only a narrow round is about as cheap as the one node that play will reach.
        foresight = 0.0 if search_rule(planner).follows_lines else _FORESIGHT
        return cls(planner, Learnt(spec.stop_gate.widths, foresight), spec.stop_gate.means)

    @property
    def inputs(self) -> int:
        """The number of its network's inputs."""
        model = self.planner.model
        states = state_like(model.game)
        return TREE_FEATURES + int(
            jax.eval_shape(model.evaluate, self.planner.params, states)[1].shape[-1]
        )

    def initial_params(self, key: Array) -> Params:
        """Untrained weights, and the log price as a quadratic in the mean's `extra`."""
        network = StopNetwork(self.rule.widths, TREE_FEATURES).init(
            key, jnp.zeros((1, self.inputs))
        )
        return {"network": network, "prices": jnp.zeros(3)}

    def at(self, mean: float) -> Stopper:
        """The gate, at the price that led to that mean in training."""
        wanted = extra(mean)
        known = min(max(wanted, extra(min(self.means))), extra(max(self.means)))
        price = np.polyval(np.asarray(self.params["prices"]), known) + _SLOPE * (wanted - known)
        firmness = max(2 * (wanted - known), 1)
        return Stopper(self.rule, self.params, mean, float(price), _RESERVE, firmness)


def extra(mean: float) -> float:
    """The log of about what a mean leaves to spend. Even the reflex makes one evaluation."""
    return math.log(mean - 0.9)
