"""The world against the wall clock. It ticks on schedule, whatever the planner is doing."""

import gc
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count
from typing import NamedTuple

import jax
import numpy as np

from rtthink.arena import stepping
from rtthink.arena.agent import Agent, Situation
from rtthink.arena.options import NO_PLAN
from rtthink.arena.stepping import Worlds
from rtthink.games.protocol import State
from rtthink.realtime.committed.agent import PacedAgent
from rtthink.realtime.continuous.agent import ContinuousAgent
from rtthink.realtime.deploy.drivers import CommittedDriver, ContinuousDriver, Driver, Order, packed
from rtthink.realtime.deploy.link import PlannerLink
from rtthink.realtime.deploy.messages import Answer, Setup
from rtthink.realtime.deploy.session import LiveEpisode, Session
from rtthink.runtime import seeds
from rtthink.runtime.events import SILENT, Listener
from rtthink.specs.sections import Spec

_HUNG_AFTER = 5.0  # seconds beyond the longest option
_SUSPENDED_AFTER = 0.25  # seconds behind; the world then resumes its pace and does not race


class Frame(NamedTuple):
    """What a display needs, of a frame that has just been played."""

    state: State  # a batch of one, as the agent saw it
    order: Order
    answer: Answer | None
    session: Session
    planner_pid: int | None


def run_world(
    agent: PacedAgent | ContinuousAgent,
    spec: Spec,
    planner_gpu: str | None = None,
    on_frame: Callable[[Frame], None] = lambda _: None,
    listener: Listener = SILENT,
    lines: bool = False,
) -> Session:
    """Play until `deploy.seconds` or `deploy.episodes` (by default one episode), or Ctrl-C.

    With `lines`, a continuous agent's answers say what it expects to play.
    """
    fps, planner, example = spec.deploy.fps, agent.planner, _rehearse(agent)
    if isinstance(agent, PacedAgent):
        driver: Driver = CommittedDriver(agent, fps, listener)
    else:
        driver = ContinuousDriver(agent, fps)
    weights, state = jax.device_get(planner.params), packed(agent, example)
    setup = Setup(planner.spec, weights, state, agent.options, driver.nodes, lines)
    if isinstance(agent, ContinuousAgent) and (own := agent.stopper):
        setup = setup._replace(stopper=own._replace(params=jax.device_get(own.params)))
    patience = _HUNG_AFTER + max((option.frames for option in agent.options), default=1) / fps
    with PlannerLink(setup, patience, planner_gpu) as link, _responsive():
        driver.rehearse(link, example)
        world = _World(agent, driver, spec, link, on_frame, listener)
        try:
            world.run()
        except KeyboardInterrupt:
            world.session.interrupted = True
    return world.session


class _World:
    def __init__(
        self,
        agent: Agent,
        driver: Driver,
        spec: Spec,
        link: PlannerLink,
        on_frame: Callable[[Frame], None],
        listener: Listener,
    ) -> None:
        self._agent, self._driver, self._spec, self._link = agent, driver, spec, link
        self._on_frame, self._listener = on_frame, listener
        self._period = 1 / spec.deploy.fps
        self._limit = min(spec.deploy.max_frames or agent.game.max_frames, agent.game.max_frames)
        self.session = Session(driver.nodes)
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
        session, began, ticket = self.session, time.perf_counter(), None
        played = episode.actions[-1] if episode.actions else None
        order = self._driver.order(_situation(worlds, episode.seed), self._tick, played)
        if order.request is not None:
            session.searches.append(ticket := self._link.submit(order.request, began))
            self._driver.sent(order.request, ticket)
        session.choosing.append(time.perf_counter() - began)
        session.options[order.label] += 1
        session.evaluations += order.evaluations
        session.shrunk += order.shrunk
        for frames_left in reversed(range(order.frames)):
            self._await_tick()
            answer, seen = None, worlds.state
            if ticket is not None and frames_left == 0:
                answer = ticket.answer
                session.misses += answer is None
            worlds = self._step(episode, worlds, NO_PLAN if answer is None else answer.action)
            if ticket is not None and session.nodes:
                episode.thoughts.append((ticket, None if answer is None else answer.evaluations))
            self._on_frame(Frame(seen, order, answer, session, self._link.pid))
            if episode.finished or self._out_of_time():
                break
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
        landed = plan != NO_PLAN and bool(worlds.legal[0, plan])
        action = np.array([plan], np.int32) if landed else self._agent.reflex(worlds.state)
        worlds, reward = stepping.step(self._agent.game, worlds, action)
        episode.actions.append(int(action[0]))
        episode.score += float(reward[0])
        episode.finished = bool(worlds.over[0]) or len(episode.actions) >= self._limit
        self.session.frames += 1
        self.session.evaluations += not landed
        self.session.overruled += plan != NO_PLAN and not landed
        return worlds


def _begin(agent: Agent, seed: int) -> Worlds:
    return stepping.begin(agent.game, seeds.keys(seeds.Stream.WORLD, np.array([seed])))


def _situation(worlds: Worlds, seed: int) -> Situation:
    return Situation(worlds.state, worlds.frame, seeds.agent_keys(np.array([seed]), worlds.frame))


def _rehearse(agent: Agent) -> Situation:
    """Compile the world's step and the reflex; gives an example for the planner to do likewise."""
    worlds = _begin(agent, 0)
    stepping.step(agent.game, worlds, agent.reflex(worlds.state))
    return _situation(worlds, 0)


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
