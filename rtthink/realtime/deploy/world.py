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
from rtthink.errors import InputError, RunError
from rtthink.games.protocol import State
from rtthink.realtime.committed.agent import PacedAgent
from rtthink.realtime.continuous.agent import ContinuousAgent
from rtthink.realtime.deploy.drivers import CommittedDriver, ContinuousDriver, Driver, Order, packed
from rtthink.realtime.deploy.link import PlannerLink
from rtthink.realtime.deploy.messages import Answer, Setup, Shown
from rtthink.realtime.deploy.session import LiveEpisode, Session
from rtthink.runtime import seeds
from rtthink.runtime.children import encoded
from rtthink.runtime.events import SILENT, Listener
from rtthink.specs.sections import Spec
from rtthink.worlds.live_game import open_world
from rtthink.worlds.world import Timestep, World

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
    fps, planner = spec.deploy.fps, agent.planner
    if isinstance(agent, PacedAgent):
        driver: Driver = CommittedDriver(agent, fps, listener)
    else:
        driver = ContinuousDriver(agent, fps)
    example, shown = _rehearse(agent)
    setup = Setup(
        planner.spec, jax.device_get(planner.params), shown, agent.options, driver.nodes, lines
    )
    if isinstance(agent, ContinuousAgent) and (own := agent.stopper):
        setup = setup._replace(stopper=own._replace(params=jax.device_get(own.params)))
    patience = _HUNG_AFTER + max((option.frames for option in agent.options), default=1) / fps
    with (
        open_world(agent.game) as world,
        PlannerLink(setup, patience, planner_gpu) as link,
        _responsive(),
    ):
        driver.rehearse(link, example)
        ticking = _Ticking(agent, world, driver, spec, link, on_frame, listener)
        try:
            ticking.run()
        except KeyboardInterrupt:
            ticking.session.interrupted = True
        except (InputError, RunError) as error:  # what was played so far is still worth saving
            ticking.session.failure = error
    return ticking.session


class _Ticking:
    def __init__(
        self,
        agent: Agent,
        world: World,
        driver: Driver,
        spec: Spec,
        link: PlannerLink,
        on_frame: Callable[[Frame], None],
        listener: Listener,
    ) -> None:
        self._agent, self._driver, self._spec, self._link = agent, driver, spec, link
        self._world = world
        self._on_frame, self._listener = on_frame, listener
        self._period = 1 / spec.deploy.fps
        self._limit = min(spec.deploy.max_frames or agent.game.max_frames, agent.game.max_frames)
        self.session = Session(driver.nodes)
        self._played: int | None = None  # on the last frame, as the agent numbers it
        self._start = self._tick = time.perf_counter()

    def run(self) -> None:
        settings = self._spec.deploy
        episodes = settings.episodes or (None if settings.seconds else 1)
        for index in count() if episodes is None else range(episodes):
            episode = LiveEpisode(self._spec.seed + index)
            timestep = _begin(self._world, episode.seed)
            self.session.episodes.append(episode)
            while not episode.finished:
                timestep = self._decide_and_play(episode, timestep)
                if self._out_of_time():
                    return

    def _out_of_time(self) -> bool:
        seconds = self._spec.deploy.seconds
        return seconds is not None and self.session.seconds >= seconds

    def _decide_and_play(self, episode: LiveEpisode, timestep: Timestep) -> Timestep:
        session, began, ticket = self.session, time.perf_counter(), None
        played = self._played if episode.actions else None
        order = self._driver.order(_situation(timestep, episode.seed), self._tick, played)
        if order.request is not None:
            session.searches.append(ticket := self._link.submit(order.request, began))
            self._driver.sent(order.request, ticket)
        session.choosing.append(time.perf_counter() - began)
        session.options[order.label] += 1
        session.evaluations += order.evaluations
        session.shrunk += order.shrunk
        for frames_left in reversed(range(order.frames)):
            self._await_tick()
            answer, seen = None, timestep.state
            if ticket is not None and frames_left == 0:
                answer = ticket.answer
                session.misses += answer is None
            timestep = self._step(episode, timestep, NO_PLAN if answer is None else answer.action)
            if ticket is not None and session.nodes:
                episode.thoughts.append((ticket, None if answer is None else answer.evaluations))
            self._on_frame(Frame(seen, order, answer, session, self._link.pid))
            if episode.finished or self._out_of_time():
                break
        for cause in self._link.causes[len(session.planner_failures) :]:
            told = "" if cause in session.planner_failures else f" {cause}"
            session.planner_failures.append(cause)
            self._listener.notice(f"The planner stopped. The reflex plays while it restarts.{told}")
        return timestep

    def _await_tick(self) -> None:
        self._tick += self._period
        time.sleep(max(self._tick - time.perf_counter(), 0))
        now = time.perf_counter()
        if now - self._tick > _SUSPENDED_AFTER:
            self._tick = now
        self.session.seconds = now - self._start

    def _step(self, episode: LiveEpisode, timestep: Timestep, plan: int) -> Timestep:
        action, [landed] = stepping.land(
            np.array([plan]), timestep.state, timestep.legal, self._agent.reflex
        )
        self._played = int(action[0])
        action = self._world.as_played(timestep, action)
        timestep, reward = self._world.step(timestep, action)
        episode.actions.append(action[0].tolist())
        episode.score += float(reward[0])
        episode.finished = bool(timestep.over[0]) or len(episode.actions) >= self._limit
        self.session.frames += 1
        self.session.evaluations += not landed
        self.session.overruled += bool(plan != NO_PLAN and not landed)
        return timestep


def _begin(world: World, seed: int) -> Timestep:
    return world.begin(seeds.keys(seeds.Stream.WORLD, np.array([seed])))


def _situation(timestep: Timestep, seed: int) -> Situation:
    return Situation(
        timestep.state, timestep.frame, seeds.agent_keys(np.array([seed]), timestep.frame)
    )


def _rehearse(agent: Agent) -> tuple[Situation, Shown]:
    """Compile the world's step and the reflex; gives an example for the planner to do likewise.

    It has a world of its own, so that the real one begins with the first episode.
    """
    with open_world(agent.game) as world:
        timestep = _begin(world, 0)
        example = _situation(timestep, 0)
        shown = packed(agent, example)
        encoded(shown)  # if it cannot be sent, the user hears so now
        world.step(timestep, agent.reflex(timestep.state))
    return example, shown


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
