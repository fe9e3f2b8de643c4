"""Learning a policy, its values and a model from a live world's `reset` and `step` alone.

In each round one core learns the policy from the replay. The other plays the world, and then
learns the model. Both begin from the last round's weights, so their timing changes nothing.
"""

import math
import time
from collections import defaultdict
from collections.abc import Collection
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import jax
import numpy as np

from rtthink.errors import InputError
from rtthink.models.learned import experience
from rtthink.models.learned.experience import Frames
from rtthink.models.learned.measuring import measured, toward
from rtthink.models.learned.model_errors import HORIZONS, errors_on_newest
from rtthink.planner.replay.action_range import RangeFinder, parts_within
from rtthink.planner.replay.actors import actor_of, compile_actors
from rtthink.planner.replay.changed_world import ChangeWatch, still_plays_well, usual_errors
from rtthink.planner.replay.collector import (
    Actor,
    Collected,
    Collector,
    EndedEpisode,
    Exploration,
    Orders,
)
from rtthink.planner.replay.design import refuse_unused, settled
from rtthink.planner.replay.hidden_state import useful_history
from rtthink.planner.replay.migration import upgraded
from rtthink.planner.replay.networks import Networks, Weights, weights_like
from rtthink.planner.replay.novelty import rewards_with_novelty
from rtthink.planner.replay.promotion import Promotion
from rtthink.planner.replay.rescaling import under_new_scales
from rtthink.planner.replay.sample_episodes import change_in_play
from rtthink.planner.replay.schedule import MOST_PLAYING, Schedule
from rtthink.planner.replay.state import (
    ReplayTraining,
    newest_frames,
    untrained,
    with_memory,
    with_only,
    with_origins,
    with_play,
    with_rewards_centred,
)
from rtthink.planner.replay.teacher import Teacher
from rtthink.planner.replay.unpaused import Unpaused
from rtthink.planner.replay.updates import Lesson, averaged, updates_for
from rtthink.planner.trained import STATISTICS
from rtthink.runtime import hosts, seeds
from rtthink.runtime.events import tell
from rtthink.runtime.memory import size_of
from rtthink.runtime.quick_random import quick_key
from rtthink.specs.loading import revise
from rtthink.specs.sections import Spec
from rtthink.store.checkpoint import Checkpoint
from rtthink.store.manifest import Kind
from rtthink.training.learner import Groups, Iterated, Learner, require_finite
from rtthink.worlds.environment import LiveGame, Statistics

_REPLAY_BYTES = 2**27
_MOST_STEPS = 512  # in a round
_STRETCH_BYTES = 2**25  # so large observations come in shorter rounds
_UNTRIED_UPDATES = 15_000  # until then, learning outruns any match


@dataclass
class _Round:
    """A slow world plays one in several stretches. Between them the run can be saved."""

    steps: int  # still to play
    draw: np.random.Generator
    actor: Actor | None
    exploration: Exploration
    updates: int  # that are still to be made
    first_row: int
    episodes: list[EndedEpisode] = field(default_factory=list)


class ReplayLearner(Learner):
    """Trains a policy and a model off-policy, from experience that it collects without search."""

    kind: Kind = "planner"
    sections = ("game", "network", "replay", "planner")
    reports_progress = True
    game: LiveGame

    def __init__(
        self, game: LiveGame, spec: Spec, teacher: Any = None, begun: Spec | None = None
    ) -> None:
        """A `teacher` takes the place of the one that `run.teacher` names.

        A run that was `begun` keeps the settings that it found for itself.
        """
        if game.unseen:
            raise InputError(f"{game.name} cannot be learnt: {game.unseen}.")
        if spec.world.lag:
            raise InputError(
                "A planner learns without lag, and plays with any. Leave out world.lag."
            )
        if hosts.count() > 1:
            raise InputError(
                f"{game.name} is learnt in one process. Several are for self-play in its copies, "
                "which planner.learns_in=model asks for."
            )
        self.game = game
        self.iterations = spec.planner.iterations
        self.spaces = game.spaces.describe()
        self._design(settled(spec, game, begun))
        self._key = seeds.key(seeds.Stream.PLANNER_TRAINING, spec.seed)
        self._iteration_steps = spec.planner.games * spec.planner.steps
        self._promotion = Promotion(self._best_play, game.max_frames)
        self._other_core = ThreadPoolExecutor(1)
        teacher = spec.run.teacher if teacher is None else teacher
        self._teacher = None if teacher is None else Teacher(teacher, game, spec.seed)
        self._statistics: Statistics = {}
        self._schedule = self._schedule_from(0)
        self._round: _Round | None = None
        self._watch = ChangeWatch()
        self._ranges = RangeFinder(game.useful_parts)
        self._had_reward = False

    def refuse_unused(self, given: Collection[str]) -> None:
        refuse_unused(given)

    def first_state(self, key: Any, *_: Any) -> Groups:
        return {"weights": self._networks.initial_weights(quick_key(key))}

    def shapes(self) -> Groups:
        return self._untrained(weights_like(self._networks))

    def initial(self, *_: Any) -> Groups:
        weights = super().initial(self._key)["weights"]  # seeds share a program
        ends = self.game.useful_parts.first_ends
        return self._untrained(weights._replace(scales=weights.scales._replace(action_ends=ends)))

    def restored(self, saved: Checkpoint) -> Groups:
        self._rows = len(saved.groups["training"].get("ring-frames-reward", ()))
        groups = super().restored(upgraded(saved, self._layout.codes))
        training = groups["training"]
        self._schedule = self._schedule_from(int(training.first_step))
        if training.ring.written:
            self._schedule.note_replay(training.ring.frames)
        self._watch = ChangeWatch(int(training.steps) if training.updates else None)
        return groups

    def change_in_play(self, state: Groups) -> str | None:
        # The one cannot be seeded, and a normaliser shows each episode anew.
        if self.spec.world.own_time or STATISTICS in state:
            return None
        self._watch = ChangeWatch()  # this is the surer test
        with self.game.open_world(quiet=True) as world:
            return change_in_play(state["training"].sample_episodes, world, self.game.parts)

    def world_steps(self, state: Groups, iteration: int) -> int:
        return int(state["training"].steps)

    def iterate(self, state: Groups, iteration: int) -> Iterated:
        self._statistics = state.get(STATISTICS, {})
        self._offered = state["weights"]
        self._figures = defaultdict[str, list[float]](list)
        training = state["training"]
        began = time.monotonic()
        goal = (training.steps // self._iteration_steps + 1) * self._iteration_steps
        goal = min(goal, self.spec.run.steps or math.inf)
        while training.steps < goal:
            if self._round is None:
                training = self._begin_round(training, int(goal - training.steps))
            training = self._play_on(training)
            is_slow = self._round is not None or self._schedule.by_the_clock
            if is_slow and time.monotonic() - began > MOST_PLAYING:
                break
        assert self.progress is not None
        return self.progress

    def close(self) -> None:
        self._other_core.shutdown(wait=False)
        if "_collector" in vars(self):
            self._collector.close()

    def _design(self, spec: Spec) -> None:
        self.spec = spec
        self._networks = Networks(self.game.spaces, spec)
        self._layout = layout = self._networks.layout
        self._updates = updates_for(self._networks, spec.replay)
        row = size_of(experience.blank_frames(layout, 1))
        self._most_steps = min(max(_STRETCH_BYTES // (2 * row), 1), _MOST_STEPS)
        affordable = _REPLAY_BYTES // size_of(experience.blank_ring(layout, 1).frames)
        self._rows = max(min(spec.replay.frames, affordable), 2 * self._most_steps + 1)

    def _schedule_from(self, step: int) -> Schedule:
        return Schedule(self.spec, self._teacher is not None, self._layout.codes, step)

    def _untrained(self, weights: Weights) -> Groups:
        training = untrained(self._layout, self._updates, weights, self._rows)
        return {"weights": weights, "training": training}

    @cached_property
    def _collector(self) -> Collector | Unpaused:
        game = self.game.with_statistics(self._statistics) if self._statistics else self.game
        collector = Collector(game, game.open_world(), self._promotion.waiting)
        return Unpaused(collector) if self.spec.world.own_time else collector

    def _begin_round(self, training: ReplayTraining, most: int) -> ReplayTraining:
        schedule = self._schedule
        so_far = int(training.steps)
        has_learnt = bool(training.updates or training.inherited)
        learns = has_learnt or not schedule.plays_at_random(so_far, self.share_done)
        if learns and self.spec.replay.history is None:
            training = self._with_history_settled(training)
        steps = min(schedule.round_steps(so_far), self._most_steps, most)
        draw = np.random.default_rng([*self._key, so_far])
        scales = training.average.scales
        playing = self._networks, training.policy.params, scales
        if learns and self.spec.world.own_time:
            compile_actors(*playing)
        actor = actor_of(*playing, draw) if learns else None
        if schedule.teacher_plays(so_far):
            actor = self._teacher
        parts = parts_within(self.game.parts, scales.action_ends)
        exploration = schedule.exploration(so_far, actor is not None, parts)
        updates = 1 if self._collector.is_ahead else schedule.updates_for(steps)
        first_row = int(training.ring.written)
        self._had_reward = bool(np.array(training.ring.frames.reward).any())
        self._round = _Round(steps, draw, actor, exploration, learns * updates, first_row)
        return training

    def _with_history_settled(self, old: ReplayTraining) -> ReplayTraining:
        history = useful_history(self._layout, newest_frames(old.ring, self._rows))
        spec = revise(self.spec, {"replay.history": history})
        if not history:
            self.spec = spec
            return old
        self._design(spec)
        new = with_memory(self._layout, old, self.initial()["training"])
        new = self._remeasured(new, new.average.scales.action_ends)
        self._offered = new.average
        self._note_progress(new)
        return new

    def _play_on(self, old: ReplayTraining) -> ReplayTraining:
        """Play a stretch of the round. Its updates are made beside the first."""
        now = self._round
        assert now is not None
        if now.updates:
            collected, new = self._learn_and_play(old, now)
        else:
            collected, new = self._collect(now), old
        if not old.ring.written:
            first = jax.tree.map(lambda leaf: leaf[: collected.rows], collected.frames)
            new = with_origins(self._layout, new, first, self.spec.planner.discount)
        new = with_play(self._layout, new, collected)
        self._note_progress(old._replace(ring=new.ring))  # the old ring is used up
        now.updates = 0
        now.steps -= collected.steps
        now.episodes += collected.episodes
        self._note_episodes(collected.episodes, now.actor)
        if now.steps <= 0 or self._schedule.by_the_clock:
            self._round = None
            new = self._end_round(new, now)
        self._note_progress(new)
        return new

    def _collect(self, now: _Round) -> Collected:
        # The first stretch sets the origins, so its length must not depend on the machine.
        seconds = MOST_PLAYING if now.first_row or self._schedule.by_the_clock else math.inf
        orders = now.actor, now.exploration, self._layout, now.steps, self._most_steps, seconds
        collected = self._collector.collect(Orders(*orders), now.draw)
        self._schedule.note_play(collected)
        return collected

    def _learn_and_play(self, old: ReplayTraining, now: _Round) -> tuple[Collected, ReplayTraining]:
        scales = old.average.scales
        keys = seeds.drawn(now.draw, 2)
        frames = jax.device_put(old.ring.frames)
        counts = np.array([old.ring.written, old.updates, now.updates], np.int32)
        lesson = Lesson(scales, frames, counts[0], keys[0], *counts[1:])
        enticing = lesson._replace(key=keys[1])
        if curious := self._schedule.curiosity * self.spec.replay.novelty:
            given = frames, counts[0], scales, np.float32(curious)
            rewards = rewards_with_novelty(self._layout.observed, *given)
            enticing = enticing._replace(frames=frames._replace(reward=rewards))
        guidance = self._schedule.guidance(old.steps)
        learning = self._other_core.submit(
            self._updates.learn_policy, old.policy, old.model, guidance, enticing
        )
        collected = self._collect(now)
        model, model_figures = self._updates.learn_model(old.model, old.policy.params, lesson)
        policy, figures = learning.result()
        updates = old.updates + now.updates
        latest = policy.params, model.params, model.log_surprise, np.int32(updates)
        average = averaged(self.spec.planner.averaging, old.average, *latest)
        policy, model, average = jax.device_get((policy, model, average))
        figures = jax.device_get(figures | model_figures)
        require_finite(average, figures["loss"])
        for name, value in figures.items():
            self._figures[name].append(value)
        return collected, old._replace(policy=policy, model=model, average=average, updates=updates)

    def _end_round(self, training: ReplayTraining, now: _Round) -> ReplayTraining:
        rows = int(training.ring.written) - now.first_row
        if training.updates:
            training = self._judged(training, rows)
        elif not training.inherited and self._networks.discount < 1:
            training = with_rewards_centred(training)
        if training.ring.written:
            ends = self._ranges.ends(self._networks, training, rows, self._is_teacher(now.actor))
            training = self._remeasured(training, ends)
            self._schedule.note_replay(training.ring.frames)
        if training.updates < _UNTRIED_UPDATES or not self.spec.replay.promotes:
            own = [] if self._is_teacher(now.actor) else now.episodes
            self._offered = self._promotion.untried(training.average, own)
        else:
            last_step = self._schedule.last_step
            if self._schedule.by_the_clock and self.share_done:
                last_step = min(last_step, training.steps / self.share_done)
            steps = training.steps - training.first_step, last_step - training.steps
            self._offered = self._promotion.offered(
                self._offered, training.average, now.episodes, *steps, now.draw
            )
        return training

    def _judged(self, training: ReplayTraining, rows: int) -> ReplayTraining:
        """Try the model on the newest rows. A run that was just taken up may be in a new world."""
        weights = training.average
        given = weights.model["members"], weights.scales, training.ring, rows
        errors = errors_on_newest(self._networks.model, *given)
        for horizon, error in zip(HORIZONS, errors.by_horizon, strict=True):
            self._figures[f"model_error_{horizon}"] += [error] * int(np.isfinite(error))
        if self._watch.shows_a_change(
            training.steps - rows, errors.by_column, training.usual_errors
        ):
            return self._in_a_changed_world(training, newest_frames(training.ring, rows))
        return training._replace(usual_errors=usual_errors(training.usual_errors, errors.by_column))

    def _in_a_changed_world(self, old: ReplayTraining, newest: Frames) -> ReplayTraining:
        """A policy that fails there would fill the replay with failure, so it is dropped too."""
        keeps = still_plays_well(newest, old.average.scales)
        dropped = "experience is" if keeps else "experience and policy are"
        tell(f"This world differs from the one that was learnt, so the old {dropped} dropped.")
        if keeps:
            new = with_only(self._layout, self._updates, old, newest)
        else:
            new = self.initial()["training"]._replace(steps=old.steps, first_step=old.steps)
        self._schedule = self._schedule_from(int(new.first_step))
        self._watch = ChangeWatch()
        self._ranges = RangeFinder(self.game.useful_parts)
        self._promotion.forget()
        return new

    def _remeasured(self, training: ReplayTraining, ends: np.ndarray) -> ReplayTraining:
        old = training.average.scales._replace(action_ends=ends)
        scales = measured(self._layout, training.ring, old, self._networks.discount)
        share = training.ring.written / (training.ring.written + training.inherited)
        scales = toward(old, scales, share)
        given = training.policy, training.average, scales, self._had_reward
        policy, average = under_new_scales(self._layout, *given)
        return training._replace(policy=policy, average=average)

    def _is_teacher(self, actor: Actor | None) -> bool:
        return actor is not None and actor is self._teacher

    def _note_episodes(self, episodes: list[EndedEpisode], actor: Actor | None) -> None:
        whose = "teacher_return" if self._is_teacher(actor) else "return"
        self._figures[whose] += [episode.score for episode in episodes]
        self._figures["length"] += [episode.length for episode in episodes]

    def _note_progress(self, training: ReplayTraining) -> None:
        groups = {"weights": self._offered, "training": training}
        if statistics := self._collector.world.statistics():
            groups[STATISTICS] = statistics
        figures = {name: np.mean(values) for name, values in self._figures.items() if values}
        self.progress = groups, {"return": np.nan, **figures, "world_steps": training.steps}

    def _best_play(self, weights: Weights) -> Actor:
        return actor_of(self._networks, weights.policy, weights.scales)
