"""Training a stop gate, by regression on probes of the frames that it plays."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from rtthink.errors import InputError
from rtthink.learning.clipping import clip_by_global_norm
from rtthink.learning.losses import poisson_deviance
from rtthink.planner.frozen import Planner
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
from rtthink.runtime.compiling import jit
from rtthink.runtime.memory import require_memory
from rtthink.store.manifest import Kind
from rtthink.training.learner import Groups, Learner, falling_rate, running_average
from rtthink.worlds.world import Timestep

_LOSSLESS_KEPT = 0.125  # most points lose nothing, so a few stand for them all
_USUAL_LOSS = 0.1  # the loss that `power` leaves as it is
_FIRST_LOG_PRICE = -8.0
_RATE_HALF_LIFE = 2000  # updates


class Replay(NamedTuple):
    """A ring of samples."""

    features: Any
    loss: Any
    effort: Any
    weight: Any  # the samples that each stands for
    count: Any  # ever written


class StopGateTraining(NamedTuple):
    """All that resuming needs. Trees start afresh in each iteration."""

    params: Params
    optimiser: Any
    replay: Replay
    places: Place


class StopGateLearner(Learner):
    """Each game plays at a mean of its own, so that one gate comes to serve them all."""

    kind: Kind = "gate"
    sections = ("world", "continuous", "stop_gate")

    def __init__(self, planner: Planner) -> None:
        self.game = planner.game
        self.spec = planner.spec
        self.settings = planner.spec.stop_gate
        settings = self.settings
        self.gate = StopGate.untrained(planner, planner.spec)
        if hosts.count() > 1:
            raise InputError("A continuous gate trains in one process. Leave out --coordinator.")
        self.iterations = settings.iterations
        self.planner_fingerprint = planner.fingerprint
        samples = 3 * settings.replay + settings.games * settings.frames * len(
            probes.pauses(settings.ahead)
        )
        remedy = "Lower stop_gate.replay or stop_gate.frames."
        require_memory(4 * (self.gate.inputs + 3) * samples, "Its samples", remedy, "host")
        self.key = seeds.key(seeds.Stream.GATE_TRAINING, self.spec.seed)
        self._means = np.geomspace(*settings.means, settings.games)
        rate = falling_rate(settings.learning_rate, _RATE_HALF_LIFE)
        self._optimiser = optax.chain(
            clip_by_global_norm(0.01), optax.adamw(rate, weight_decay=settings.weight_decay)
        )
        self._fit = jit(self._learn)
        self._worlds = [practice_world(planner) for _ in range(settings.games)]
        self._live: dict[int, Timestep] = {}  # where each live world stands, which cannot be saved

    def first_state(self, *given: Any) -> Groups:
        params = self.gate.initial_params(jnp.asarray(self.key))
        size = self.settings.replay
        features = jnp.zeros((size, self.gate.inputs), jnp.float16)
        replay = Replay(features, jnp.zeros(size), jnp.ones(size), jnp.zeros(size), jnp.int32(0))
        zeros = np.zeros(self.settings.games, np.float32)
        places = Place(given[0], zeros, zeros + _FIRST_LOG_PRICE)
        training = StopGateTraining(params, self._optimiser.init(params), replay, places)
        return {"weights": params, "training": training}

    def shapes(self) -> Groups:
        return dict(jax.eval_shape(self.first_state, self._first_timestep()))

    def initial(self, *_: Any) -> Groups:
        return super().initial(self._first_timestep())

    def iterate(self, state: Groups, iteration: int) -> tuple[Groups, Mapping[str, Any]]:
        old = state["training"]
        weights = jax.device_put(state["weights"])
        settings = self.settings
        dearest_first = range(self.settings.games)[::-1]

        def play(index: int) -> Practice:
            draw = np.random.default_rng([*self.key, iteration, index + 1])
            stopper = Stopper(self.gate.rule, weights, self._means[index], 0.0)
            start = lanes.take(old.places, slice(index, index + 1))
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
        replay = old.replay
        if found := [probe for practice in practices for probe in practice.probes]:
            stacked = probes.Probe(*map(np.stack, zip(*found, strict=True)))
            replay = _extended(replay, probes.samples(stacked), draw)
        params, optimiser, loss = self._fit(old.params, old.optimiser, replay, np.int32(iteration))
        places = lanes.join([practice.end for practice in practices])
        extras = list(map(extra, self._means))
        curve = np.linalg.lstsq(np.vander(extras, 3), places.log_price)[0]
        params["prices"] = curve.astype(np.float32)
        weights = running_average(weights, params, settings.averaging, jnp.int32(iteration))
        training = StopGateTraining(params, optimiser, replay, places)
        finals = [score for practice in practices for score in practice.finals]
        return jax.device_get({"weights": weights, "training": training}), {
            "loss": loss,
            "return": np.mean(finals) if finals else np.nan,
            "evaluations_per_step": np.mean([s.spent for s in practices]) / self.settings.frames,
        }

    def close(self) -> None:
        for world in self._worlds:
            world.close()

    def _first_timestep(self) -> Timestep | None:
        keys = seeds.drawn(np.random.default_rng(self.key), self.settings.games)
        return None if practises_live(self.gate.planner) else self._worlds[0].begin(keys)

    def _learn(self, params: Params, optimiser: Any, replay: Replay, iteration: Array) -> Any:
        settings = self.settings

        def poisson_loss(params: Params, rows: Array) -> Array:
            predicted = self.gate.rule.predict(params, replay.features[rows].astype(float))
            loss = replay.loss[rows]
            worth = _USUAL_LOSS * (loss / _USUAL_LOSS) ** settings.power / replay.effort[rows]
            return jnp.mean(replay.weight[rows] * poisson_deviance(predicted, worth))

        def descend(carry: tuple[Params, Any], rows: Array) -> tuple[tuple[Params, Any], Array]:
            loss, gradient = jax.value_and_grad(poisson_loss)(carry[0], rows)
            updates, state = self._optimiser.update(gradient, carry[1], carry[0])
            return (optax.apply_updates(carry[0], updates), state), loss

        key = jax.random.fold_in(self.key, iteration)
        filled = jnp.minimum(replay.count, settings.replay)
        batches = jax.random.randint(key, (settings.updates, settings.batch), 0, filled)
        learnt, losses = jax.lax.scan(descend, (params, optimiser), batches)
        return *learnt, losses.mean()


def _extended(replay: Replay, samples: tuple[np.ndarray, ...], draw: np.random.Generator) -> Replay:
    chosen = np.flatnonzero((samples[1] > 0) | (draw.random(len(samples[1])) < _LOSSLESS_KEPT))
    samples = *samples[:3], samples[3] * np.where(samples[1] > 0, 1, 1 / _LOSSLESS_KEPT)
    tables = tuple(map(np.array, replay[:4]))
    places = (replay.count + np.arange(len(chosen))) % len(replay.loss)
    lanes.put(tables, places, lanes.take(samples, chosen))
    return Replay._make((*tables, np.int32(replay.count + len(chosen))))
