"""The gate of a two-player game: it reads both clocks, and remembers the game so far."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.arena.agent import Situation
from rtthink.arena.clock import Clocks
from rtthink.arena.options import Option, make_options
from rtthink.board.clocks import allowances
from rtthink.board.clocks.spenders import needs_clock
from rtthink.networks.clock_gate import (
    SEARCH_FEATURES,
    ClockGateNetwork,
    ClockInputs,
    SecondThoughts,
)
from rtthink.planner.frozen import Planner
from rtthink.planner.lookahead import Lookahead, Params
from rtthink.runtime import lanes
from rtthink.runtime.compiling import jit
from rtthink.search.scoring import legal_prior
from rtthink.specs.sections import Spec
from rtthink.specs.timing import ClockSpec


@dataclass(frozen=True)
class ClockGate:
    """A `Chooser` that takes its network's likeliest option, of those that it can afford."""

    planner: Planner
    options: tuple[Option, ...]
    network: ClockGateNetwork
    spec: ClockSpec  # as it was in training
    params: Params = None
    fingerprint: str = ""
    evaluations: int = 1
    plays_as: str | None = None  # if it lost its race, it spends evenly
    climbs: bool = False  # whether it looks again after each search; then it reads no board

    @classmethod
    def untrained(cls, planner: Planner, spec: Spec) -> "ClockGate":
        """The gate that `spec` describes, without weights."""
        options = make_options(spec.pacing)
        network = ClockGateNetwork(spec.gate.widths)
        return cls(planner, options, network, spec.clock, climbs=spec.gate.signal == "regret")

    def input_shapes(self) -> ClockInputs:
        """The shapes of the inputs for one game."""
        model = self.planner.model
        keys = np.zeros((1, 2), np.uint32)
        one = np.ones(1, int)
        situation = Situation(jax.eval_shape(jax.vmap(model.game.reset), keys), one, keys)
        board = jax.eval_shape(
            partial(_look, model, not self.climbs), self.planner.params, situation
        )
        return ClockInputs._make(board + self.read_clocks(Clocks(one, one, one), one, one))

    def initial_params(self, key: Array) -> Params:
        """Untrained weights."""
        inputs = jax.tree.map(jnp.zeros_like, self.input_shapes())
        params = self.network.init(key, self.first_memory(1), inputs)
        if not self.climbs:
            return params
        count = len(self.options)
        given = inputs, jnp.zeros((1, count)), jnp.zeros((1, count - 1, SEARCH_FEATURES))
        return {**params, "second_thoughts": self.second_thoughts.init(key, *given)}

    @property
    def second_thoughts(self) -> SecondThoughts:
        """The network that a climbing gate asks after each search."""
        return SecondThoughts(self.network.widths[-1])

    def first_memory(self, count: int) -> Any:
        return np.zeros((count, self.network.widths[-1]), np.float32)

    def look(self, situation: Situation, searched: np.ndarray | None) -> ClockInputs:
        """The gate's inputs."""
        if situation.clocks is None:
            raise needs_clock("gate")
        searched = np.zeros(len(situation.frame)) if searched is None else searched
        clocks = self.read_clocks(situation.clocks, situation.frame, searched)
        return ClockInputs._make(self.see_board(situation) + clocks)

    def see_board(self, situation: Situation) -> tuple[Any, ...]:
        """The first of its inputs, which no clock changes."""
        look = partial(_look, self.planner.model, not self.climbs, self.planner.params)
        return tuple(lanes.map_lanes(look, situation._replace(clocks=None)))

    def predict(self, memory: Any, inputs: ClockInputs) -> tuple[Any, np.ndarray, np.ndarray]:
        """The next memory, each option's log-probability, and the critic's value."""
        predict = partial(_predict, self.network, self.params)
        memory, log_policy, value = lanes.map_lanes(predict, (memory, inputs), lanes.FREE_PADDING)
        return memory, log_policy, value

    def stops(
        self, index: int, inputs: ClockInputs, log_policy: np.ndarray, features: np.ndarray
    ) -> np.ndarray:
        """Whether each move is settled, now that this option's search has shown those features."""
        every = np.repeat(features[:, None], len(self.options) - 1, axis=1)
        ask = partial(_ask, self.second_thoughts, self.params["second_thoughts"])
        odds: np.ndarray = lanes.map_lanes(ask, (inputs, log_policy, every), lanes.FREE_PADDING)
        return odds[:, index] > 0

    def choose(
        self, situation: Situation, memory: Any = (), searched: np.ndarray | None = None
    ) -> tuple[np.ndarray, Any]:
        inputs = self.look(situation, searched)
        if self.plays_as is not None:
            dearest = inputs.affordable.sum(-1) - 1
            return np.minimum(np.rint(inputs.even), dearest).astype(int), memory
        memory, log_policy, _ = self.predict(memory, inputs)
        return log_policy.argmax(-1), memory

    def read_clocks(
        self, clocks: Clocks, frame: Any, searched: Any, arrays: Any = np
    ) -> tuple[Any, Any, Any]:
        """The rest of its inputs. `arrays` is NumPy, or JAX's."""
        budgets = [option.simulations for option in self.options]
        own_allowance, other_allowance = (
            allowances.even_allowance(self.spec, side, frame)
            for side in (clocks, clocks._replace(own=clocks.other))
        )
        per_move = [clocks.own / self.spec.moves, clocks.other / self.spec.moves]
        shares = arrays.array([own_allowance, other_allowance, *per_move])
        features = [
            *arrays.log2(shares / budgets[-1] + 1 / 32) / 2 + 1,
            frame / self.spec.moves - 1,
        ]
        return (
            arrays.stack([*features, 2 * searched], axis=-1, dtype=np.float32),
            allowances.place_among(budgets, own_allowance).astype(np.float32),
            np.arange(len(budgets)) <= allowances.dearest_affordable(budgets, clocks)[:, None],
        )


@partial(jit, static_argnums=0)
def _predict(network: ClockGateNetwork, params: Params, given: Any) -> tuple[Array, Array, Array]:
    outputs: Any = network.apply(params, *given)
    memory, (logits, value) = outputs
    return memory, jax.nn.log_softmax(logits), value


@partial(jit, static_argnums=0)
def _ask(network: SecondThoughts, params: Params, given: Any) -> Any:
    return network.apply(params, *given)


@partial(jit, static_argnums=(0, 1))
def _look(model: Lookahead, whole: bool, params: Params, situation: Situation) -> tuple[Array, ...]:
    states = model.dynamics.root(situation.state, situation.key)
    node, trunk = model.evaluate(params, states)
    prior = legal_prior(node.logits, node.legal)
    doubt = 1 - prior.max(-1)
    open_game = 1 - node.value**2
    entropy = jax.scipy.special.entr(prior).sum(-1)
    features = [4 * doubt - 2, entropy - 1.5, 3 * open_game - 1.5, 4 * doubt * open_game - 1]
    observation = model.dynamics.view(states).observation.reshape(len(prior), -1)
    return (
        observation if whole else 0 * observation[:, :1],
        trunk,
        node.value,
        jnp.stack(features, axis=-1),
    )
