"""Training a clock's gate by recurrent PPO, on whole games against itself and the baselines."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.arena.agent import Agent, Situation
from rtthink.arena.matches import Fixtures, Outcomes, play_games
from rtthink.board.clocks.allowances import draw_clocks
from rtthink.board.clocks.gate import ClockGate
from rtthink.board.clocks.spenders import ClockedAgent
from rtthink.errors import InputError
from rtthink.learning.ppo import Samples
from rtthink.learning.returns import advantages
from rtthink.networks.clock_gate import ClockInputs
from rtthink.planner.frozen import Planner
from rtthink.planner.gate_training import PpoGateLearner
from rtthink.runtime import lanes, seeds
from rtthink.runtime.memory import require_memory, size_of
from rtthink.specs.base import MAX_SEED
from rtthink.training.learner import Groups

_LENGTH_STEP = 16  # games are padded to a multiple of this many moves; each length is compiled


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

    def choose(
        self, situation: Situation, memory: Any = (), searched: np.ndarray | None = None
    ) -> tuple[np.ndarray, Any]:
        hidden, seat, move = memory
        inputs = self.look(situation, searched)
        hidden, log_policy, value = self.predict(hidden, inputs)
        option = np.argmax(log_policy + self.draw.gumbel(size=log_policy.shape), axis=-1)
        chosen = log_policy[np.arange(len(option)), option]
        self.log.append((seat, move, _Choices(inputs, option, chosen, value, seat >= 0)))
        return option, (hidden, seat, move + 1)


class ClockGateLearner(PpoGateLearner[ClockGate]):
    """Trains a clock's gate by PPO: one update for each round of `gate.games` games."""

    sections = ("search", "pacing", "clock", "gate")

    def __init__(self, planner: Planner, opponents: Sequence[Agent]) -> None:
        gate = ClockGate.untrained(planner, planner.spec)
        settings = planner.spec.gate
        super().__init__(gate, gate.network.over_games, settings.games)
        if live := [opponent.name for opponent in opponents if opponent.live]:
            raise InputError(f"{live[0]} plays one game at a time. Take it out of gate.opponents.")
        self._opponents = opponents
        each = 4 * size_of(gate.input_shapes()) + 64 * sum(settings.widths)
        moves = 2 * settings.games * self.game.max_frames
        require_memory(each * moves, "A rollout", "Lower gate.games.", "host")

    def iterate(self, state: Groups, iteration: int) -> tuple[Groups, Mapping[str, Any]]:
        params = jax.device_put(state["training"].params)
        draw = np.random.default_rng([*self.key, iteration + 1])
        explorer = _Explorer(**vars(self.gate) | {"params": params}, draw=draw)
        fixtures = self._fixtures(draw)
        outcomes = play_games(
            [ClockedAgent("gate", explorer.planner, explorer), *self._opponents],
            fixtures,
            self.spec.eval.opening_moves,
            stream=seeds.Stream.GATE_TRAINING,
            strict=self.spec.clock.strict,
        )
        seats = np.flatnonzero(fixtures.seats == 0)
        choices = by_seat(explorer.log, seats)
        result = _results(outcomes)[seats]
        spent = np.array([option.simulations for option in explorer.options])[choices.option]
        chosen = choices.option[choices.played]
        state, figures = self.learn(state, (choices, result, spent), chosen, iteration)
        against_others = result[fixtures.seats[seats // 2].any(-1)]
        return state, figures | {
            "return": (1 + against_others.mean()) / 2 if len(against_others) else np.nan,
            "evaluations_per_step": spent[choices.played].mean() + 1 + explorer.evaluations,
        }

    def _fixtures(self, draw: np.random.Generator) -> Fixtures:
        """The gate has index 0, and either colour."""
        count = self.settings.games
        rivals = 1 + draw.integers(len(self._opponents), size=count)
        rivals[: round(self.settings.self_play * count)] = 0
        seats = draw.permuted(np.stack([0 * rivals, rivals], axis=-1), axis=-1)
        clocks = draw_clocks(self.spec.clock, draw, count)
        return Fixtures(seats, draw.integers(MAX_SEED, size=count), clocks)

    def samples(self, rollout: tuple[_Choices, Array, Array]) -> Samples:
        (inputs, option, log_probability, value, played), result, spent = rollout
        settings = self.settings
        going_on = jnp.pad(played[:, 1:], ((0, 0), (0, 1)))
        reward = (played & ~going_on) * result[:, None] - settings.think_cost * spent
        discount = settings.discount * going_on
        following = jnp.roll(value, -1, axis=1)
        advantage = advantages(reward.T, discount.T, value.T, following.T, settings.gae_lambda).T
        return Samples(inputs, option, log_probability, advantage, advantage + value, played)


def by_seat(
    log: list[Any], seats: np.ndarray, moves: int = 0, prepare: Callable[[Any], Any] | None = None
) -> Any:
    """A log of seats, moves and entries as [seats, moves], padded with zeros."""
    if not log:
        raise InputError("Every game ended in its random opening. Lower eval.opening_moves.")
    seat, move, flat = lanes.join(log)
    length = moves or _LENGTH_STEP * (move.max() // _LENGTH_STEP + 1)
    seat, move, flat = lanes.take((seat, move, flat), move < length)
    flat = flat if prepare is None else prepare(flat)
    table = jax.tree.map(
        lambda leaf: np.zeros((len(seats), length, *leaf.shape[1:]), leaf.dtype), flat
    )
    lanes.put(table, (np.searchsorted(seats, seat), move), flat)
    return table


def _results(outcomes: Outcomes) -> np.ndarray:
    """For each seat: 1, 0 or -1."""
    return np.outer(2 * outcomes.score - 1, [1, -1]).ravel()
