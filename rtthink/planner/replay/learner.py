"""Learning a policy, its values and a model from a live world's `reset` and `step` alone.

In each round one core learns the policy from the replay. The other plays the world, and then
learns the model. Both begin from the last round's weights, so their timing changes nothing.
"""

import math
import time
from collections.abc import Collection
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.errors import InputError
from rtthink.models.dynamics import View
from rtthink.models.learned import experience
from rtthink.models.learned.experience import Ring
from rtthink.models.learned.scales import FrameSums, Scales, blank_tally, scales_of, tallied
from rtthink.planner.replay.collector import (
    Actor,
    Collected,
    Collector,
    EndedEpisode,
)
from rtthink.planner.replay.networks import Networks, Params, Weights, weights_like
from rtthink.planner.replay.novelty import rewards_with_novelty
from rtthink.planner.replay.promotion import Promotion
from rtthink.planner.replay.rescaling import under_new_scales
from rtthink.planner.replay.sample_episodes import (
    SampleEpisodes,
    blank_samples,
    change_in_play,
    with_stretch,
)
from rtthink.planner.replay.schedule import MOST_PLAYING, Schedule
from rtthink.planner.replay.teacher import Teacher
from rtthink.planner.replay.unpaused import Unpaused
from rtthink.planner.replay.updates import ModelTraining, PolicyTraining, updates_for
from rtthink.planner.trained import STATISTICS
from rtthink.runtime import hosts, lanes, seeds
from rtthink.runtime.compiling import jit
from rtthink.runtime.memory import size_of
from rtthink.runtime.quick_random import quick_key
from rtthink.specs.loading import with_replay_defaults
from rtthink.specs.planners import ReplaySpec
from rtthink.specs.sections import Spec
from rtthink.store.checkpoint import Checkpoint
from rtthink.store.manifest import Kind
from rtthink.training.learner import Groups, Iterated, Learner, require_finite, running_average
from rtthink.worlds.environment import LiveGame, Statistics

_REPLAY_BYTES = 2**27
_FEWEST_STEPS, _MOST_STEPS = 64, 512  # in a round
_ROUNDS_IN_THE_REPLAY = 8  # at least, so large observations come in shorter rounds
_GROWTH = 32  # a round has one step for so many of all so far
_UNTRIED_UPDATES = 15_000  # until then, learning outruns any match
_SELF_PLAY = "That is for self-play in its copies, which planner.learns_in=model asks for."
_USED = (
    "network.widths",
    *(f"planner.{name}" for name in ("learns_in", "iterations", "games", "steps")),
    *("planner.discount", "planner.averaging"),
)


class ReplayTraining(NamedTuple):
    """The state that a run resumes from.

    A live episode cannot be saved, so it goes on in a new one.
    """

    policy: PolicyTraining
    model: ModelTraining
    average: Weights  # of the latest weights; those that are offered may be older
    ring: Ring
    tally: FrameSums
    steps: Any  # of the world
    updates: Any
    sample_episodes: SampleEpisodes


class ReplayLearner(Learner):
    """Trains a policy and a model off-policy, from experience that it collects without search."""

    kind: Kind = "planner"
    sections = ("game", "network", "replay", "planner")
    reports_progress = True
    game: LiveGame

    def __init__(self, game: LiveGame, spec: Spec, teacher: Any = None) -> None:
        """A `teacher` takes the place of the one that `run.teacher` names."""
        if game.unseen:
            raise InputError(f"{game.name} cannot be learnt: {game.unseen}.")
        if spec.world.lag:
            raise InputError(
                "A planner learns without lag, and plays with any. Leave out world.lag."
            )
        if hosts.count() > 1:
            raise InputError(f"{game.name} is learnt in one process. {_SELF_PLAY}")
        self.game = game
        self.spec = with_replay_defaults(spec)
        self.iterations = spec.planner.iterations
        self.spaces = game.spaces.describe()
        self._networks = Networks(game.spaces, spec)
        self._key = seeds.key(seeds.Stream.PLANNER_TRAINING, spec.seed)
        self._iteration_steps = spec.planner.games * spec.planner.steps
        affordable = _REPLAY_BYTES // size_of(experience.blank_frames(game.spaces, 1))
        self._most_steps = min(max(affordable // _ROUNDS_IN_THE_REPLAY, 1), _MOST_STEPS)
        self._rows = max(min(spec.replay.frames, affordable), 2 * self._most_steps + 1)
        self._updates = updates_for(self._networks, spec.replay)
        self._act = jit(self._actions)
        self._average = jit(self._averaged)
        self._promotion = Promotion(self._best_play, game.max_frames)
        self._other_core = ThreadPoolExecutor(1)
        teacher = spec.run.teacher if teacher is None else teacher
        self._teacher = None if teacher is None else Teacher(teacher, game, spec.seed)
        self._statistics: Statistics = {}
        self._schedule = Schedule(spec, teacher is not None, game.parts.numbered)

    def refuse_unused(self, given: Collection[str]) -> None:
        for key in given:
            section, _, name = key.partition(".")
            if section in ("network", "planner") and key not in _USED:
                instead = f"Set replay.{name}." if name in ReplaySpec.model_fields else _SELF_PLAY
                raise InputError(f"{key} has no effect on learning in a live world. {instead}")

    def first_state(self, key: Any, *_: Any) -> Groups:
        return {"weights": self._networks.initial_weights(quick_key(key))}

    def shapes(self) -> Groups:
        return self._untrained(weights_like(self._networks))

    def initial(self, *_: Any) -> Groups:
        return self._untrained(super().initial(self._key)["weights"])  # seeds share a program

    def restored(self, saved: Checkpoint) -> Groups:
        self._rows = len(saved.groups["training"].get("ring-frames-reward", ()))
        return super().restored(saved)

    def change_in_play(self, state: Groups) -> str | None:
        # The one cannot be seeded, and a normaliser shows each episode anew.
        if self.spec.world.own_time or STATISTICS in state:
            return None
        with self.game.open_world(quiet=True) as world:
            return change_in_play(state["training"].sample_episodes, world, self.game.parts)

    def world_steps(self, state: Groups, iteration: int) -> int:
        return int(state["training"].steps)

    def iterate(self, state: Groups, iteration: int) -> Iterated:
        self._statistics = state.get(STATISTICS, {})
        self._offered = state["weights"]
        self._episodes = list[EndedEpisode]()
        self._figures = dict[str, Any]()
        training = state["training"]
        draw = np.random.default_rng([*self._key, iteration + 1])
        began = time.monotonic()
        goal = min(training.steps + self._iteration_steps, self.spec.run.steps or math.inf)
        last_step = training.steps / self.share_done if self.share_done else math.inf
        while training.steps < goal:
            steps = min(max(training.steps // _GROWTH, _FEWEST_STEPS), self._most_steps)
            steps = int(min(steps, goal - training.steps))
            training, collected, self._figures = self._round(training, steps, draw)
            if training.updates < _UNTRIED_UPDATES:
                self._offered = self._promotion.untried(training.average, collected.episodes)
            else:
                so_far = collected.episodes, training.steps, last_step - training.steps
                self._offered = self._promotion.offered(
                    self._offered, training.average, *so_far, draw
                )
            self._episodes += collected.episodes
            self._note_progress(training)
            by_the_clock = self.spec.run.minutes or collected.steps != steps
            if by_the_clock and time.monotonic() - began > MOST_PLAYING:
                break
        assert self.progress is not None
        return self.progress

    def close(self) -> None:
        self._other_core.shutdown(wait=False)
        if "_collector" in vars(self):
            self._collector.close()

    def _round(
        self, old: ReplayTraining, steps: int, draw: np.random.Generator
    ) -> tuple[ReplayTraining, Collected, dict[str, Any]]:
        self._schedule.note_replay(old.ring.frames, old.steps)
        if self._schedule.plays_at_random(old.steps, old.updates, self.share_done):
            collected = self._collect(None, steps, old.steps, draw)
            new = old
            figures = dict[str, Any]()
        else:
            collected, new, figures = self._learn_and_play(old, steps, draw)
            require_finite(new.average, figures["loss"])
        played = lanes.take(collected.frames, slice(collected.rows))
        firsts = lanes.take(View(played.observation, played.legal), list(collected.keys))
        starts = _with_starts(new.average.starts, firsts, is_first=not old.steps)
        had_reward = bool(np.array(old.ring.frames.reward).any())
        ring = experience.extended(old.ring, collected.frames, collected.rows)
        self._note_progress(old._replace(ring=ring))  # the old ring is used up
        tally = tallied(old.tally, played, self.game.parts.all_legal)
        new = new._replace(
            average=new.average._replace(starts=starts),
            ring=ring,
            tally=tally,
            steps=old.steps + collected.steps,
            sample_episodes=with_stretch(old.sample_episodes, played, collected.keys),
        )
        scales = scales_of(tally, *experience.played_rows(ring.frames, ring.frames.reward))
        policy, average = under_new_scales(new.policy, new.average, scales, had_reward)
        return new._replace(policy=policy, average=average), collected, figures

    @cached_property
    def _collector(self) -> Collector | Unpaused:
        game = self.game.with_statistics(self._statistics) if self._statistics else self.game
        collector = Collector(game, game.open_world(), self._promotion.waiting, self._most_steps)
        return Unpaused(collector) if self.spec.world.own_time else collector

    def _note_progress(self, training: ReplayTraining) -> None:
        state = {"weights": self._offered, "training": training}
        if statistics := self._collector.world.statistics():
            state[STATISTICS] = statistics
        score, length = np.mean(self._episodes, axis=0) if self._episodes else (np.nan, np.nan)
        played = {"return": score, "length": length, "world_steps": training.steps}
        self.progress = state, self._figures | played

    def _untrained(self, weights: Weights) -> Groups:
        """NumPy's zeros take no memory until they are written."""
        none = np.int64(0)
        ring = Ring(experience.blank_frames(self.game.spaces, self._rows), none)
        tally = blank_tally(self._networks.features)
        samples = blank_samples(self.game.parts)
        networks = self._updates.first_training(weights)
        training = ReplayTraining(*networks, weights, ring, tally, none, none, samples)
        return {"weights": weights, "training": training}

    def _collect(
        self, actor: Actor | None, steps: int, so_far: int, draw: np.random.Generator
    ) -> Collected:
        """Play a round's steps. With no actor and no teacher, they are random."""
        if self._schedule.teacher_plays(so_far):
            actor = self._teacher
        exploration = self._schedule.exploration(so_far, actor is not None)
        collected = self._collector.collect(actor, exploration, steps, MOST_PLAYING, draw)
        self._schedule.note_play(collected)
        return collected

    def _learn_and_play(
        self, old: ReplayTraining, steps: int, draw: np.random.Generator
    ) -> tuple[Collected, ReplayTraining, dict[str, Any]]:
        scales = old.average.scales
        updates = 1 if self._collector.is_ahead else self._schedule.updates_for(steps)
        keys = seeds.drawn(draw, 2)
        frames = jax.device_put(old.ring.frames)
        written = int(old.ring.written)
        enticing = frames
        if curious := self._schedule.curiosity:
            enticing = frames._replace(reward=rewards_with_novelty(frames, scales, curious))
        guidance = self._schedule.guidance(old.steps)
        given = old.policy, old.average, guidance, enticing, written, keys[0], updates
        learning = self._other_core.submit(self._updates.learn_policy, *given)
        playing = jax.device_put((old.policy.params, scales))
        for seed in (0, None):  # before the world is waiting, in case these compile
            self._act(*playing, View(*experience.blank_frames(self.game.spaces, 1)[:2]), seed)
        collected = self._collect(
            lambda view, _: np.asarray(self._act(*playing, view, int(draw.integers(2**31)))),
            steps,
            old.steps,
            draw,
        )
        model, model_figures = self._updates.learn_model(
            old.model, *playing, frames, written, keys[1], max(updates // 2, 1)
        )
        policy, figures = learning.result()
        average = self._average(old.average, policy, model, np.int32(old.updates + updates))
        policy, model, average = jax.device_get((policy, model, average))
        new = old._replace(
            policy=policy, model=model, average=average, updates=old.updates + updates
        )
        return collected, new, jax.device_get(figures | model_figures)

    def _best_play(self, weights: Weights) -> Actor:
        playing = jax.device_put((weights.policy, weights.scales))
        return lambda view, _: np.asarray(self._act(*playing, view, None))

    def _actions(self, params: Params, scales: Scales, view: View, seed: Array | None) -> Array:
        """With a seed, as it plays in training."""
        key = None if seed is None else quick_key(jnp.full(2, seed, jnp.uint32))
        inputs = scales.standardised(view.observation)
        return self._networks.policy.act(params, inputs, view.legal, key)

    def _averaged(
        self, average: Weights, policy: PolicyTraining, model: ModelTraining, updates: Array
    ) -> Weights:
        latest = (policy.params, model.params)
        memory = self.spec.planner.averaging
        mean = running_average((average.policy, average.model), latest, memory, updates / 256)
        return average._replace(policy=mean[0], model=mean[1], surprise=jnp.exp(model.log_surprise))


def _with_starts(starts: View, new: View, is_first: bool) -> View:
    """The newest come first. The very first stand in for those that are still to come."""

    def joined(old: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return np.resize(rows if is_first else np.concatenate([rows, old]), old.shape)

    return View(*map(joined, starts, new))
