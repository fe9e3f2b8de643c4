"""Training a gate by PPO over whole options, on a frozen planner."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.agents.gate import Gate
from rtthink.agents.planner import Planner
from rtthink.agents.roster import Roster, gate_name
from rtthink.learning.ppo import Samples
from rtthink.learning.returns import advantages
from rtthink.pacing.lookahead import Params
from rtthink.runtime import hosts, seeds
from rtthink.runtime.events import SILENT, Listener
from rtthink.runtime.memory import require_memory, size_of
from rtthink.specs.loading import revise
from rtthink.specs.sections import Spec
from rtthink.store.manifest import Kind
from rtthink.train.clock_gate import ClockGateLearner
from rtthink.train.loop import Groups, Learner, Trained, running_average, train
from rtthink.train.options import gate_ppo, require_choice
from rtthink.train.rollout import Choices, Games, new_games, roll_out, staggered_games


class _Training(NamedTuple):
    params: Params  # those being optimised; `weights` is their running average
    optimiser: Any
    games: Games


class GateLearner:
    """A `Learner`: each iteration is one rollout and one PPO update."""

    kind: Kind = "gate"
    sections: tuple[str, ...] = ("search", "pacing", "gate")

    def __init__(self, planner: Planner) -> None:
        self.game, self.spec = planner.model.game, planner.spec
        self.planner_fingerprint: str | None = planner.fingerprint
        self._settings = settings = self.spec.gate
        self.iterations = settings.iterations
        self._gate = Gate.untrained(planner, self.spec)
        self._key = seeds.key(seeds.Stream.GATE_TRAINING, self.spec.seed)
        require_choice(self._gate.options)
        planner.require_room(self._gate.options[-1].simulations)
        each = (
            4 * size_of(self._gate.input_shapes()) + 8 * settings.epochs + 16 * sum(settings.widths)
        )
        remedy = "Lower gate.games or gate.decisions."
        require_memory(each * settings.games * settings.decisions, "A rollout", remedy)
        self._ppo = gate_ppo(self._gate.network.apply, settings)  # type: ignore[arg-type]
        self._update = jax.jit(self._learn)

    def shapes(self) -> Groups:
        games = new_games(self.game, self._settings.games, np.random.default_rng(0))
        shapes: Groups = jax.eval_shape(self._first_state, games)
        return shapes

    def initial(self) -> Groups:
        draw = np.random.default_rng(self._key)
        games = staggered_games(self._gate.planner, self._settings, draw)
        state: Groups = jax.device_get(jax.jit(self._first_state)(games))
        return state

    def _first_state(self, games: Games) -> Groups:
        params = self._gate.initial_params(jnp.asarray(self._key))
        return {
            "weights": params,
            "training": _Training(params, self._ppo.optimiser.init(params), games),
        }

    def iterate(self, state: Groups, iteration: int) -> tuple[Groups, Mapping[str, Any]]:
        params, optimiser, games = state["training"]
        draw = np.random.default_rng([*self._key, iteration + 1])
        gate = replace(self._gate, params=jax.device_put(params))
        games, choices, last_value = roll_out(gate, self._settings, games, draw)
        params, optimiser, weights, figures = self._update(
            params, optimiser, state["weights"], choices, last_value, np.int32(iteration)
        )
        scores = choices.final_score[np.isfinite(choices.final_score)]
        figures |= {
            "return": scores.mean() if len(scores) else np.nan,
            "evaluations_per_step": choices.evaluations.sum() / choices.frames.sum(),
        }
        for index, option in enumerate(gate.options):
            figures[f"share_{option.label}"] = np.mean(choices.option == index)
        after = {"weights": weights, "training": _Training(params, optimiser, games)}
        return hosts.firsts(after), figures

    def _learn(
        self,
        params: Params,
        optimiser: Any,
        weights: Params,
        choices: Choices,
        last_value: Array,
        iteration: Array,
    ) -> tuple[Params, Any, Params, dict[str, Array]]:
        next_values = jnp.concatenate([choices.value[1:], last_value[None]])
        advantage = advantages(
            choices.reward, choices.discount, choices.value, next_values, self._settings.gae_lambda
        )
        samples = Samples(
            choices.inputs,
            choices.option,
            choices.log_probability,
            advantage,
            advantage + choices.value,
        )
        flat = jax.tree.map(lambda leaf: leaf.reshape(-1, *leaf.shape[2:]), samples)
        key = jax.random.fold_in(self._key, iteration)
        params, optimiser, figures = self._ppo.update(params, optimiser, flat, key)
        weights = running_average(weights, params, self._settings.averaging, iteration)
        return params, optimiser, weights, figures


def train_gate(
    spec: Spec,
    runs: Path | str = "runs",
    planner: Path | str | None = None,
    listener: Listener = SILENT,
    command: str = "rtthink.train_gate(spec)",
) -> Trained:
    """Train or resume `runs/ENV/gate`, or `frugal-gate` if thinking has a cost."""
    roster = Roster(spec, Path(runs), planner, listener=listener)
    learner: Learner
    if roster.game.num_players == 1:
        learner = GateLearner(roster.planner)
    else:
        # Training draws its own clocks, so those that are played on are no part of the run.
        roster = replace(roster, spec=revise(spec, {"clock.ticks": spec.clock.training}))
        opponents = roster.agents(spec.gate.opponents or roster.baselines())
        learner = ClockGateLearner(roster.planner, opponents)
    return train(learner, Path(runs) / spec.folder / gate_name(spec), listener, command)
