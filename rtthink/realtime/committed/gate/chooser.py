"""A gate: the small network that picks an option for a frozen planner."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.arena.agent import Situation
from rtthink.arena.options import Option, make_options
from rtthink.games.protocol import State
from rtthink.models.dynamics import state_like
from rtthink.networks.gate import GateInputs, GateNetwork, RegretNetwork
from rtthink.planner.frozen import Planner
from rtthink.planner.lookahead import Lookahead, Params, reflex_action
from rtthink.runtime import lanes
from rtthink.runtime.compiling import jit
from rtthink.search.scoring import legal_prior
from rtthink.specs.sections import Spec

_HEAD_START = 2.5  # in logits, for the option that a gate starts from
_PAST_LANDING = 1  # frames that a regret network previews, since a regret shows after a landing


@dataclass(frozen=True)
class Gate:
    """A `Chooser` that takes its network's likeliest option."""

    planner: Planner
    options: tuple[Option, ...]
    network: GateNetwork | RegretNetwork
    params: Params = None
    fingerprint: str = ""
    blind: tuple[tuple[str, np.ndarray], ...] = ()  # inputs held at a constant, for ablations
    plays_as: str | None = None  # the option that it lost its race to

    @classmethod
    def untrained(cls, planner: Planner, spec: Spec) -> "Gate":
        """The gate that `spec` describes, without weights."""
        options = make_options(spec.pacing)
        settings = spec.gate
        if settings.share:  # a dearer option would seldom be affordable, and is dear to preview
            options = options[: max(options.index(starting_option(spec)) + 1, 2)]
        planner = planner.with_edges_of(spec.pacing)
        if settings.probe:
            frames = tuple(option.frames for option in options)
            preview = frames[-1] + _PAST_LANDING
            costs = tuple(preview + evaluations_of(planner, option) for option in options)
            return cls(planner, options, RegretNetwork(settings.widths, frames, costs))
        leaning = tuple(
            _HEAD_START * (option.simulations == settings.warm_start) for option in options
        )
        return cls(planner, options, GateNetwork(settings.widths, leaning))

    @property
    def evaluations(self) -> int:
        """The planner's evaluations for each choice: one for each frame previewed."""
        return 0 if self.plays_as else self._previewed

    @property
    def _previewed(self) -> int:
        further = _PAST_LANDING if isinstance(self.network, RegretNetwork) else 0
        return self.options[-1].frames + further

    @property
    def _looker(self) -> Callable[[Params, Situation], GateInputs]:
        observes = isinstance(self.network, GateNetwork)
        return partial(_look, self.planner.model, self._previewed, observes)

    def input_shapes(self) -> GateInputs:
        """The shapes of the inputs for one game."""
        keys = np.zeros((1, 2), np.uint32)
        situation = Situation(state_like(self.planner.game), keys[:, 0], keys)
        shapes: GateInputs = jax.eval_shape(self._looker, self.planner.params, situation)
        return shapes

    def initial_params(self, key: Array) -> Params:
        """Untrained weights."""
        return self.network.init(key, jax.tree.map(jnp.zeros_like, self.input_shapes()))

    def look(self, situation: Situation) -> GateInputs:
        """The gate's inputs."""
        inputs: GateInputs = lanes.map_lanes(partial(self._looker, self.planner.params), situation)
        held: dict[str, Any] = {
            name: np.broadcast_to(row, getattr(inputs, name).shape) for name, row in self.blind
        }
        return inputs._replace(**held)

    def predict(self, inputs: GateInputs) -> tuple[np.ndarray, np.ndarray]:
        """Each option's log-probability, and the critic's value."""
        predict = partial(_predict, self.network, self.params)
        log_policy, value = lanes.map_lanes(predict, inputs, lanes.FREE_PADDING)
        return log_policy, value

    def first_memory(self, count: int) -> Any:
        return ()

    def choose(
        self, situation: Situation, memory: Any = (), searched: np.ndarray | None = None
    ) -> tuple[np.ndarray, Any]:
        if self.plays_as is not None:
            labels = [option.label for option in self.options]
            return np.full(len(situation.frame), labels.index(self.plays_as)), memory
        return self.predict(self.look(situation))[0].argmax(-1), memory

    def blinded(self, situations: Situation) -> dict[str, tuple["Gate", float]]:
        """For each input: this gate with it held at its mean, and the share of changed choices."""
        usual = self.choose(situations)[0]
        found = {}
        for name, rows in self.look(situations)._asdict().items():
            if rows is not None:
                other = replace(self, blind=((name, rows.mean(0)),))
                found[name] = other, float(np.mean(other.choose(situations)[0] != usual))
        return found


def starting_option(spec: Spec) -> Option:
    """`gate.warm_start`; or if that is not on offer, the dearest search of the fewest frames."""
    searches = [option for option in make_options(spec.pacing) if option.simulations]
    named = [option for option in searches if option.simulations == spec.gate.warm_start]
    quickest = [option for option in searches if option.frames == searches[0].frames]
    return (named or quickest)[-1]


def allowance(planner: Planner) -> float:
    """The evaluations for each frame that `gate.share` allows."""
    start = starting_option(planner.spec)
    return planner.spec.gate.share * evaluations_of(planner, start) / start.frames


def evaluations_of(planner: Planner, option: Option) -> int:
    """The evaluations of an option: its plan's, and the reflex's on the frames that the plan leaves
    to it.
    """
    return planner.evaluations(option) + option.frames - bool(option.simulations)


@partial(jit, static_argnums=0)
def _predict(
    network: GateNetwork | RegretNetwork, params: Params, inputs: GateInputs
) -> tuple[Array, Array]:
    outputs: Any = network.apply(params, inputs)
    return jax.nn.log_softmax(outputs[0]), outputs[1]


@partial(jit, static_argnums=(0, 1, 2))
def _look(
    model: Lookahead, frames: int, observes: bool, params: Params, situation: Situation
) -> GateInputs:
    """Imagine the reflex playing on, and note the planner's doubt and value at each frame."""
    start = model.dynamics.root(situation.state, situation.key)

    def frame(carry: tuple[State, Array], _: None) -> tuple[tuple[State, Array], Any]:
        states, ended = carry
        node, features = model.evaluate(params, states)
        doubt = 1 - legal_prior(node.logits, node.legal).max(-1)
        step = model.dynamics.step(params, states, reflex_action(node))
        measures = [
            2 * doubt,
            jnp.log10(doubt + 1e-4) / 2 + 1,
            node.legal.sum(-1) == 1,
            jnp.tanh(4 * model.value_scale(params) * step.reward),
        ]
        seen = jnp.where(ended[:, None], 0.0, jnp.stack(measures, axis=-1))
        value = jnp.where(ended, 0.0, node.value)
        ended_after = ended | step.terminal
        return (step.state, ended_after), (seen, value, ended_after, features)

    count = len(situation.frame)
    _, (seen, value, ended, features) = jax.lax.scan(
        frame, (start, jnp.zeros(count, bool)), length=frames
    )
    drift = jnp.tanh(4 * (value - value[0]))
    preview = jnp.concatenate([seen, drift[..., None], ended[..., None]], axis=-1)
    observation = model.dynamics.view(start).observation.reshape(count, -1)
    return GateInputs(
        observation=observation if observes else None,
        trunk=features[0],
        value=value[0][:, None],
        time=(situation.frame / model.game.max_frames)[:, None],
        preview=preview.swapaxes(0, 1).reshape(count, -1),
    )
