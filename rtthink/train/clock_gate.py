"""Training a clock's gate by recurrent PPO, on whole games against itself and the baselines."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.agents.board import ClockedAgent
from rtthink.agents.clock_gate import ClockGate
from rtthink.agents.interface import Agent, Situation
from rtthink.agents.matches import Fixtures, Outcomes, play_games
from rtthink.agents.planner import Planner
from rtthink.errors import InputError
from rtthink.learning.ppo import Samples
from rtthink.learning.returns import advantages
from rtthink.networks.clock_gate import ClockInputs
from rtthink.pacing.lookahead import Params
from rtthink.runtime import hosts, lanes, seeds
from rtthink.runtime.memory import require_memory, size_of
from rtthink.specs.base import MAX_SEED
from rtthink.store.manifest import Kind
from rtthink.train.loop import Groups, running_average
from rtthink.train.options import gate_ppo, require_choice

_LENGTH_STEP = 16  # games are padded to a multiple of this many moves; each length is compiled


class _Training(NamedTuple):
    params: Params  # those being optimised; `weights` is their running average
    optimiser: Any


class _Choices(NamedTuple):
    inputs: ClockInputs
    option: Any
    log_probability: Any
    value: Any
    played: Any  # false in padding


@dataclass(frozen=True)
class _Explorer(ClockGate):
    """Draws its options, and logs each choice under its seat (twice the game, plus the player)."""

    draw: np.random.Generator = field(default_factory=np.random.default_rng)
    log: list[tuple[np.ndarray, np.ndarray, _Choices]] = field(default_factory=list)

    def first_memory(self, count: int) -> Any:
        return super().first_memory(count), np.arange(count), np.zeros(count, int)

    def spend(
        self, situation: Situation, searched: np.ndarray, memory: Any
    ) -> tuple[np.ndarray, Any]:
        hidden, seat, move = memory
        inputs = self.look(situation, searched)
        hidden, log_policy, value = self.judge(hidden, inputs)
        option = np.argmax(log_policy + self.draw.gumbel(size=log_policy.shape), axis=-1)
        chosen = log_policy[np.arange(len(option)), option]
        self.log.append((seat, move, _Choices(inputs, option, chosen, value, seat >= 0)))
        return option, (hidden, seat, move + 1)


class ClockGateLearner:
    """A `Learner`: each iteration plays `gate.games` games, then makes one PPO update."""

    kind: Kind = "gate"
    sections: tuple[str, ...] = ("search", "pacing", "clock", "gate")

    def __init__(self, planner: Planner, opponents: Sequence[Agent]) -> None:
        self.game, self.spec = planner.model.game, planner.spec
        self.planner_fingerprint: str | None = planner.fingerprint
        self._settings = settings = self.spec.gate
        self.iterations = settings.iterations
        self._gate = ClockGate.untrained(planner, self.spec)
        require_choice(self._gate.options)
        self._key = seeds.key(seeds.Stream.GATE_TRAINING, self.spec.seed)
        self._opponents = opponents
        each = 4 * size_of(self._gate.input_shapes()) + 64 * sum(settings.widths)
        moves = 2 * settings.games * self.game.max_frames
        require_memory(each * moves, "A rollout", "Lower gate.games.")
        minibatches = min(settings.minibatches, settings.games)
        self._ppo = replace(
            gate_ppo(self._gate.network.over_games, settings), minibatches=minibatches
        )
        self._update = jax.jit(self._learn)

    def shapes(self) -> Groups:
        shapes: Groups = jax.eval_shape(self._first_state)
        return shapes

    def initial(self) -> Groups:
        state: Groups = jax.device_get(jax.jit(self._first_state)())
        return state

    def _first_state(self) -> Groups:
        params = self._gate.initial_params(jnp.asarray(self._key))
        return {"weights": params, "training": _Training(params, self._ppo.optimiser.init(params))}

    def iterate(self, state: Groups, iteration: int) -> tuple[Groups, Mapping[str, Any]]:
        params, optimiser = state["training"]
        draw = np.random.default_rng([*self._key, iteration + 1])
        explorer = _Explorer(**vars(self._gate) | {"params": jax.device_put(params)}, draw=draw)
        fixtures = self._fixtures(draw)
        outcomes = play_games(
            [ClockedAgent("gate", explorer.planner, explorer), *self._opponents],
            fixtures,
            self.spec.eval.opening_moves,
            stream=seeds.Stream.GATE_TRAINING,
            strict=self.spec.clock.strict,
        )
        seats = np.flatnonzero(fixtures.seats == 0)
        choices, result = _by_seat(explorer, seats), _results(outcomes)[seats]
        spent = np.array([option.simulations for option in explorer.options])[choices.option]
        params, optimiser, weights, figures = self._update(
            params, optimiser, state["weights"], choices, result, spent, np.int32(iteration)
        )
        against_others = result[fixtures.seats[seats // 2].any(-1)]
        figures |= {
            "return": (1 + against_others.mean()) / 2 if len(against_others) else np.nan,
            "evaluations_per_step": spent[choices.played].mean() + 1 + explorer.evaluations,
        }
        for index, option in enumerate(explorer.options):
            figures[f"share_{option.label}"] = np.mean(choices.option[choices.played] == index)
        after = {"weights": weights, "training": _Training(params, optimiser)}
        return hosts.firsts(after), figures

    def _fixtures(self, draw: np.random.Generator) -> Fixtures:
        """The gate has index 0, and either colour."""
        count, (shortest, longest) = self._settings.games, self.spec.clock.training
        rivals = 1 + draw.integers(len(self._opponents), size=count)
        rivals[: round(self._settings.self_play * count)] = 0
        seats = draw.permuted(np.stack([0 * rivals, rivals], axis=-1), axis=-1)
        clocks = draw.integers(shortest, longest + 1, count)
        return Fixtures(seats, draw.integers(MAX_SEED, size=count), clocks)

    def _learn(
        self,
        params: Params,
        optimiser: Any,
        weights: Params,
        choices: _Choices,
        result: Array,
        spent: Array,
        iteration: Array,
    ) -> tuple[Params, Any, Params, dict[str, Array]]:
        settings, played, value = self._settings, choices.played, choices.value
        going_on = jnp.pad(played[:, 1:], ((0, 0), (0, 1)))
        reward = (played & ~going_on) * result[:, None] - settings.think_cost * spent
        discount, following = settings.discount * going_on, jnp.roll(value, -1, axis=1)
        advantage = advantages(reward.T, discount.T, value.T, following.T, settings.gae_lambda).T
        samples = Samples(
            choices.inputs, choices.option, choices.log_probability, advantage, advantage + value
        )
        key = jax.random.fold_in(self._key, iteration)
        params, optimiser, figures = self._ppo.update(
            params, optimiser, samples._replace(weight=played), key
        )
        weights = running_average(weights, params, settings.averaging, iteration)
        return params, optimiser, weights, figures


def _by_seat(explorer: _Explorer, seats: np.ndarray) -> _Choices:
    """The log as [seats, moves], padded with zeros."""
    if not explorer.log:
        raise InputError("Every game ended in its random opening. Lower eval.opening_moves.")
    seat, move, flat = lanes.join(explorer.log)
    length = _LENGTH_STEP * (move.max() // _LENGTH_STEP + 1)
    table: _Choices = jax.tree.map(
        lambda leaf: np.zeros((len(seats), length, *leaf.shape[1:]), leaf.dtype), flat
    )
    lanes.put(table, (np.searchsorted(seats, seat), move), flat)
    return table


def _results(outcomes: Outcomes) -> np.ndarray:
    """For each seat: 1, 0 or -1."""
    return np.outer(2 * outcomes.score - 1, [1, -1]).ravel()
