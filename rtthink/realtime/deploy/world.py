"""The world against the wall clock. It ticks on schedule, whatever the planner is doing."""

import gc
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import count
from typing import Any, NamedTuple

import jax
import numpy as np

from rtthink.arena import stepping
from rtthink.arena.agent import Situation
from rtthink.arena.options import NO_PLAN, Option
from rtthink.arena.stepping import Worlds
from rtthink.games.protocol import State
from rtthink.realtime.committed.agent import PacedAgent
from rtthink.realtime.deploy.link import PlannerLink, Ticket
from rtthink.runtime import seeds
from rtthink.runtime.events import SILENT, Listener
from rtthink.specs.sections import Spec

_HUNG_AFTER = 5.0  # seconds beyond the longest option
_SUSPENDED_AFTER = 0.25  # seconds behind; the world then resumes its pace and does not race


class Search(NamedTuple):
    """A decision that went to the planner."""

    began: float
    deadline: float
    ticket: Ticket


@dataclass
class LiveEpisode:
    """An episode as it was played."""

    seed: int
    actions: list[int] = field(default_factory=list)
    score: float = 0.0
    finished: bool = False


@dataclass
class Session:
    """All that has happened so far."""

    episodes: list[LiveEpisode] = field(default_factory=list)
    searches: list[Search] = field(default_factory=list)
    choosing: list[float] = field(default_factory=list)  # seconds, for each decision
    options: Counter[str] = field(default_factory=Counter)
    frames: int = 0
    seconds: float = 0.0
    misses: int = 0
    overruled: int = 0
    restarts: int = 0
    interrupted: bool = False


class Frame(NamedTuple):
    """What a display needs."""

    state: State  # a batch of one
    option: Option
    session: Session
    planner_pid: int | None


def run_world(
    agent: PacedAgent,
    spec: Spec,
    planner_gpu: int | None = None,
    on_frame: Callable[[Frame], None] = lambda _: None,
    listener: Listener = SILENT,
) -> Session:
    """Play until `deploy.seconds` or `deploy.episodes` (by default one episode), or Ctrl-C."""
    example = _rehearse(agent)
    planner = agent.planner
    setup = planner.spec, jax.device_get(planner.params), agent.options, planner_gpu, example
    patience = _HUNG_AFTER + agent.options[-1].frames / spec.deploy.fps
    with PlannerLink(setup, patience) as link, _responsive():
        world = _World(agent, spec, link, on_frame, listener)
        try:
            world.run()
        except KeyboardInterrupt:
            world.session.interrupted = True
    return world.session


class _World:
    def __init__(
        self,
        agent: PacedAgent,
        spec: Spec,
        link: PlannerLink,
        on_frame: Callable[[Frame], None],
        listener: Listener,
    ) -> None:
        self._agent, self._spec, self._link = agent, spec, link
        self._on_frame, self._listener = on_frame, listener
        self._period = 1 / spec.deploy.fps
        self._limit = min(spec.deploy.max_frames or agent.game.max_frames, agent.game.max_frames)
        self.session = Session()
        self._start = self._tick = time.perf_counter()

    def run(self) -> None:
        settings = self._spec.deploy
        episodes = settings.episodes or (None if settings.seconds else 1)
        for index in count() if episodes is None else range(episodes):
            episode = LiveEpisode(self._spec.seed + index)
            self.session.episodes.append(episode)
            worlds = _begin(self._agent, episode.seed)
            while not episode.finished:
                worlds = self._decide_and_play(episode, worlds)
                if self._out_of_time():
                    return

    def _out_of_time(self) -> bool:
        seconds = self._spec.deploy.seconds
        return seconds is not None and self.session.seconds >= seconds

    def _decide_and_play(self, episode: LiveEpisode, worlds: Worlds) -> Worlds:
        session, agent, began = self.session, self._agent, time.perf_counter()
        situation = _situation(worlds, episode.seed)
        chosen = agent.chooser.choose(situation)
        option, ticket = agent.options[chosen[0]], None
        if option.simulations:
            ticket = self._link.submit((jax.tree.leaves(situation.state), situation.key, chosen))
            session.searches.append(
                Search(began, self._tick + option.frames * self._period, ticket)
            )
        session.choosing.append(time.perf_counter() - began)
        session.options[option.label] += 1
        for frames_left in reversed(range(option.frames)):
            self._await_tick()
            plan = NO_PLAN
            if ticket is not None and frames_left == 0:
                answer = ticket.action
                session.misses += answer is None
                plan = NO_PLAN if answer is None else answer
            worlds = self._step(episode, worlds, plan)
            self._on_frame(Frame(worlds.state, option, session, self._link.pid))
            if episode.finished or self._out_of_time():
                break
        self._link.withdraw()
        if self._link.restarts > session.restarts:
            session.restarts = self._link.restarts
            self._listener.notice("The planner stopped. The reflex plays while it restarts.")
        return worlds

    def _await_tick(self) -> None:
        self._tick += self._period
        time.sleep(max(self._tick - time.perf_counter(), 0))
        now = time.perf_counter()
        if now - self._tick > _SUSPENDED_AFTER:
            self._tick = now
        self.session.seconds = now - self._start

    def _step(self, episode: LiveEpisode, worlds: Worlds, plan: int) -> Worlds:
        played = _one_frame(self._agent, worlds, plan)
        episode.actions.append(int(played.actions[0, 0]))
        episode.score += float(played.rewards[0, 0])
        episode.finished = bool(played.worlds.over[0]) or len(episode.actions) >= self._limit
        self.session.frames += 1
        self.session.overruled += int(played.overruled[0])
        return played.worlds


def _begin(agent: PacedAgent, seed: int) -> Worlds:
    return stepping.begin(agent.game, seeds.keys(seeds.Stream.WORLD, np.array([seed])))


def _situation(worlds: Worlds, seed: int) -> Situation:
    return Situation(worlds.state, worlds.frame, seeds.agent_keys(np.array([seed]), worlds.frame))


def _one_frame(agent: PacedAgent, worlds: Worlds, plan: int) -> stepping.Played:
    game, frames = agent.game, np.ones(1, int)
    return stepping.advance(game, agent.reflex, worlds, np.array([plan]), frames, game.max_frames)


def _rehearse(agent: PacedAgent) -> tuple[State, Any]:
    """Compile all that the world will run; gives an example request for the planner to do so."""
    worlds = _begin(agent, 0)
    for _ in range(2):
        situation = _situation(worlds, 0)
        agent.chooser.choose(situation)
        worlds = _one_frame(agent, worlds, NO_PLAN).worlds
    return jax.tree.leaves(situation.state), situation.key


@contextmanager
def _responsive() -> Iterator[None]:
    """Keep a display thread, or a collection of JAX's many objects, from delaying a tick."""
    interval = sys.getswitchinterval()
    sys.setswitchinterval(0.0005)
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()
        sys.setswitchinterval(interval)
