"""Training a stop gate, by regression on probes of the frames that it plays."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.errors import InputError
from rtthink.learning.losses import poisson_deviance
from rtthink.learning.ring import appended
from rtthink.planner.frozen import Planner
from rtthink.planner.gate_training import GateTraining, RegressionGateLearner
from rtthink.planner.lookahead import Params
from rtthink.planner.thinking.stopping import Stopper
from rtthink.realtime.continuous.stopping import probes
from rtthink.realtime.continuous.stopping.practice import (
    Place,
    Practice,
    practice_world,
    practise,
    practises_live,
)
from rtthink.realtime.continuous.stopping.rules import StopGate, extra
from rtthink.runtime import hosts, lanes, seeds
from rtthink.runtime.memory import require_memory
from rtthink.training.learner import Groups, falling_rate
from rtthink.worlds.world import Timestep

_LOSSLESS_KEPT = 0.125  # most points lose nothing, so a few stand for them all
_FIRST_LOG_PRICE = -8.0
_RATE_HALF_LIFE = 2000  # updates


class Replay(NamedTuple):
    """A ring of samples."""

    features: Any
    loss: Any
    effort: Any
    weight: Any  # the samples that each stands for
    count: Any  # ever written


class StopGateLearner(RegressionGateLearner[StopGate]):
    """Trains a stop gate.

    Each game plays at a mean of its own, so that one gate comes to serve them all.

    Trees start afresh in each iteration.
    """

    sections = ("world", "continuous", "stop_gate")

    def __init__(self, planner: Planner) -> None:
        self.settings = settings = planner.spec.stop_gate
        gate = StopGate.untrained(planner, planner.spec)
        rate = falling_rate(settings.learning_rate, _RATE_HALF_LIFE)
        super().__init__(gate, settings, rate, settings.weight_decay, clip=0.01)
        if hosts.count() > 1:
            raise InputError("A continuous gate trains in one process. Leave out --coordinator.")
        samples = 3 * settings.replay + settings.games * settings.frames * len(
            probes.pauses(settings.ahead)
        )
        remedy = "Lower stop_gate.replay or stop_gate.frames."
        require_memory(4 * (self.gate.inputs + 3) * samples, "Its samples", remedy, "host")
        self._means = np.geomspace(*settings.means, settings.games)
        self._worlds = [practice_world(planner) for _ in range(settings.games)]
        self._live: dict[int, Timestep] = {}  # where each live world stands, which cannot be saved

    def first_games(self, are_played: bool) -> Place:
        count = self.settings.games
        keys = seeds.drawn(np.random.default_rng(self.key), count)
        timestep = None if practises_live(self.gate.planner) else self._worlds[0].begin(keys)
        zeros = np.zeros(count, np.float32)
        return Place(timestep, zeros, zeros + _FIRST_LOG_PRICE)

    def blank_ring(self) -> Replay:
        size = self.settings.replay
        features = jnp.zeros((size, self.gate.inputs), jnp.float16)
        return Replay(features, jnp.zeros(size), jnp.ones(size), jnp.zeros(size), jnp.int32(0))

    def iterate(self, state: Groups, iteration: int) -> tuple[Groups, Mapping[str, Any]]:
        old = state["training"]
        weights = jax.device_put(state["weights"])
        settings = self.settings
        dearest_first = range(self.settings.games)[::-1]

        def play(index: int) -> Practice:
            draw = np.random.default_rng([*self.key, iteration, index + 1])
            stopper = Stopper(self.gate.rule, weights, self._means[index], 0.0)
            start = lanes.take(old.games, slice(index, index + 1))
            planner = self.gate.planner
            world = self._worlds[index]
            if is_live := start.timestep is None:
                timestep = self._live.get(index) or world.begin(seeds.drawn(draw, 1))
                start = start._replace(timestep=timestep, score=start.score * (index in self._live))
            practice = practise(
                planner, world, stopper, start, settings.frames, 4 * settings.frames, draw, settings
            )
            if not is_live:
                return practice
            self._live[index] = practice.end.timestep
            return practice._replace(end=practice.end._replace(timestep=None))

        practices = lanes.side_by_side(play, dearest_first)[::-1]
        draw = np.random.default_rng([*self.key, iteration])
        replay = old.ring
        if found := [probe for practice in practices for probe in practice.probes]:
            stacked = probes.Probe(*map(np.stack, zip(*found, strict=True)))
            replay = _extended(replay, probes.samples(stacked), draw)
        key = jax.random.fold_in(self.key, iteration)
        filled = np.minimum(replay.count, settings.replay)
        batches = jax.random.randint(key, (settings.updates, settings.batch), 0, filled)
        params, optimiser, losses = self.fit(old.params, old.optimiser, replay, batches)
        places = lanes.join([practice.end for practice in practices])
        extras = list(map(extra, self._means))
        curve = np.linalg.lstsq(np.vander(extras, 3), places.log_price)[0]
        params["prices"] = curve.astype(np.float32)
        weights = self.averaged(weights, params, iteration)
        training = GateTraining(params, optimiser, places, replay)
        finals = [score for practice in practices for score in practice.finals]
        return jax.device_get({"weights": weights, "training": training}), {
            **losses,
            "return": np.mean(finals) if finals else np.nan,
            "evaluations_per_step": np.mean([s.spent for s in practices]) / self.settings.frames,
        }

    def close(self) -> None:
        for world in self._worlds:
            world.close()

    def loss(self, params: Params, samples: Replay, batch: Array) -> Array:
        features, loss, effort, weight = lanes.take(samples[:4], batch)
        predicted = self.gate.rule.predict(params, features.astype(float))
        return jnp.mean(weight * poisson_deviance(predicted, loss / effort))


def _extended(replay: Replay, samples: tuple[np.ndarray, ...], draw: np.random.Generator) -> Replay:
    chosen = np.flatnonzero((samples[1] > 0) | (draw.random(len(samples[1])) < _LOSSLESS_KEPT))
    samples = *samples[:3], samples[3] * np.where(samples[1] > 0, 1, 1 / _LOSSLESS_KEPT)
    tables = appended(replay[:4], replay.count, lanes.take(samples, chosen))
    return Replay._make((*tables, np.int32(replay.count + len(chosen))))
