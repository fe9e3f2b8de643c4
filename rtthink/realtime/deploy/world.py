"""The world against the wall clock. It ticks on, whatever the planner is doing."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import count
from typing import Any, NamedTuple

import jax
import numpy as np

from rtthink.arena import stepping
from rtthink.arena.agent import Agent, Situation, situation_for
from rtthink.arena.options import NO_PLAN
from rtthink.errors import InputError, RunError
from rtthink.games.protocol import State
from rtthink.planner.replay.learned_game import LearnedGame
from rtthink.realtime.committed.agent import PacedAgent
from rtthink.realtime.continuous.agent import ContinuousAgent
from rtthink.realtime.deploy.clocks import Clock, Schedule, WorldsOwn
from rtthink.realtime.deploy.deployment import Deployment, LiveEpisode
from rtthink.realtime.deploy.drivers import (
    CommittedDriver,
    ContinuousDriver,
    DirectDriver,
    Driver,
    Link,
    Order,
    packed,
)
from rtthink.realtime.deploy.link import PlannerLink
from rtthink.realtime.deploy.local import LocalLink
from rtthink.realtime.deploy.messages import Answer, Setup, Shown
from rtthink.runtime import seeds
from rtthink.runtime.children import encoded
from rtthink.runtime.events import SILENT, Listener
from rtthink.runtime.responsive import responsive
from rtthink.specs.sections import Spec
from rtthink.worlds.world import Timestep, World

_HUNG_AFTER = 5.0  # seconds beyond the longest option
_SHORT_FRAME = 0.004  # seconds


class Frame(NamedTuple):
    """What a display needs, of a frame that has just been played."""

    state: State  # a batch of one, as the agent saw it
    order: Order
    answer: Answer | None
    deployment: Deployment
    planner_pid: int | None


def run_world(
    agent: Agent,
    spec: Spec,
    planner_gpu: str | None = None,
    on_frame: Callable[[Frame], None] = lambda _: None,
    listener: Listener = SILENT,
    lines: bool = False,
) -> Deployment:
    """Play until `deploy.seconds` or `deploy.episodes` (by default one episode), or Ctrl-C.

    With `lines`, a continuous agent's answers say what it expects to play.
    """
    clock = WorldsOwn() if spec.world.own_time else Schedule(1 / spec.deploy.fps)
    driver: Driver = DirectDriver(agent, clock)
    if isinstance(agent, PacedAgent):
        driver = CommittedDriver(agent, clock, listener)
    elif isinstance(agent, ContinuousAgent):
        driver = ContinuousDriver(agent, clock)
    with ExitStack() as stack:
        link = None
        with agent.open_world() as rehearsal:  # so that the real one begins with the first episode
            timestep = _begin(rehearsal, 0)
            example = _situation(agent, timestep, 0)
            if isinstance(agent, PacedAgent | ContinuousAgent):
                setup = _setup(agent, packed(agent, example), driver.nodes, lines)
                action = agent.reflex(timestep.state)
            else:
                setup = None
                action = np.array([driver.order(example, 0.0, None).action])
            rehearsal.step(timestep, action)
        world = stack.enter_context(agent.open_world())
        if spec.deploy.window:
            world.draw_in("human")
        if setup is not None:
            link = _link(agent, setup, clock, planner_gpu)
            stack.enter_context(link)
            # A longer search runs in a thread, which a busy wait would starve.
            searches_at_once = all(option.frames == 1 for option in agent.options)
            clock.stays_awake = isinstance(link, LocalLink) and searches_at_once
            driver.rehearse(link, example)
        stack.enter_context(responsive())
        ticking = _Ticking(agent, world, clock, driver, spec, link, on_frame, listener)
        try:
            ticking.run()
        except KeyboardInterrupt:
            ticking.deployment.interrupted = True
        except (InputError, RunError) as error:  # what was played so far is still worth saving
            ticking.deployment.failure = error
    return ticking.deployment


def _link(agent: Any, setup: Setup, clock: Clock, planner_gpu: str | None) -> Link:
    has_copies = setup.example.held is not None
    if clock.period < _SHORT_FRAME and planner_gpu is None and not has_copies:
        return LocalLink(agent.planner, setup)
    longest = max((option.frames for option in agent.options), default=1)
    return PlannerLink(setup, _HUNG_AFTER + longest * clock.period, planner_gpu)


def _setup(agent: PacedAgent | ContinuousAgent, shown: Shown, nodes: int, lines: bool) -> Setup:
    encoded(shown)  # if it cannot be sent, the user hears so now
    planner = agent.planner
    game = agent.game
    setup = Setup(planner.spec, jax.device_get(planner.params), shown, agent.options, nodes, lines)
    if isinstance(agent, ContinuousAgent) and (stopper := agent.stopper):
        setup = setup._replace(stopper=stopper._replace(params=jax.device_get(stopper.params)))
    return setup._replace(spaces=game.spaces.describe() if isinstance(game, LearnedGame) else None)


class _Ticking:
    def __init__(
        self,
        agent: Agent,
        world: World,
        clock: Clock,
        driver: Driver,
        spec: Spec,
        link: Link | None,
        on_frame: Callable[[Frame], None],
        listener: Listener,
    ) -> None:
        self._agent = agent
        self._driver = driver
        self._spec = spec
        self._link = link
        self._world = world
        self._clock = clock
        self._on_frame = on_frame
        self._listener = listener
        self._limit = min(spec.deploy.max_frames or agent.game.max_frames, agent.game.max_frames)
        self.deployment = Deployment(driver.nodes)
        self._played: Any = None  # on the last frame, as the agent numbers it

    def run(self) -> None:
        settings = self._spec.deploy
        episodes = settings.episodes or (None if settings.seconds else 1)
        for index in count() if episodes is None else range(episodes):
            episode = LiveEpisode(self._spec.seed + index)
            timestep = _begin(self._world, episode.seed)
            if index == 0:
                self._clock.start()
            self._clock.reset()
            self.deployment.episodes.append(episode)
            while not episode.finished:
                timestep = self._decide_and_play(episode, timestep)
                if self._out_of_time():
                    return

    def _out_of_time(self) -> bool:
        seconds = self._spec.deploy.seconds
        return seconds is not None and self.deployment.seconds >= seconds

    def _decide_and_play(self, episode: LiveEpisode, timestep: Timestep) -> Timestep:
        deployment = self.deployment
        clock = self._clock
        link = self._link
        began = time.perf_counter()
        ticket = None
        played = self._played if episode.actions else None
        order = self._driver.order(
            _situation(self._agent, timestep, episode.seed), clock.tick, played
        )
        if link is not None and order.request is not None:
            deployment.searches.append(ticket := link.submit(order.request, began))
            self._driver.sent(order.request, ticket)
        deployment.choosing.append(time.perf_counter() - began)
        deployment.options[order.label] += 1
        deployment.evaluations += order.evaluations
        deployment.shrunk += order.shrunk
        if order.action is not None:
            deployment.misses += time.perf_counter() > clock.tick + clock.period
        for frames_left in reversed(range(order.frames)):
            is_due = ticket is not None and frames_left == 0
            clock.await_action(is_due)
            deployment.seconds = time.perf_counter() - clock.began
            answer = link.answer_in_time(ticket) if link and ticket and is_due else None
            seen = timestep.state
            deployment.misses += is_due and answer is None
            plan = order.action if answer is None else answer.action
            timestep = self._step(episode, timestep, NO_PLAN if plan is None else plan, answer)
            if ticket is not None and deployment.nodes:
                episode.thoughts.append((ticket, None if answer is None else answer.evaluations))
            self._on_frame(Frame(seen, order, answer, deployment, link.pid if link else None))
            if episode.finished or self._out_of_time():
                break
        for cause in link.causes[len(deployment.planner_failures) :] if link else ():
            told = "" if cause in deployment.planner_failures else f" {cause}"
            deployment.planner_failures.append(cause)
            self._listener.notice(f"The planner stopped. The reflex plays while it restarts.{told}")
        return timestep

    def _step(
        self, episode: LiveEpisode, timestep: Timestep, plan: Any, answer: Answer | None
    ) -> Timestep:
        action, [landed] = stepping.land(
            np.array([plan]), timestep.state, timestep.legal, self._agent.reflex
        )
        self._played = action[0].tolist()
        action = self._world.as_played(timestep, action)
        with self._pondering(answer):
            timestep, reward = self._world.step(timestep, action)
        self._clock.stepped()
        episode.actions.append(action[0].tolist())
        episode.score += float(reward[0])
        episode.finished = bool(timestep.over[0]) or len(episode.actions) >= self._limit
        self.deployment.frames += 1
        self.deployment.evaluations += not landed
        self.deployment.overruled += bool(not landed and plan != NO_PLAN)
        return timestep

    @contextmanager
    def _pondering(self, answer: Answer | None) -> Iterator[None]:
        """Where the world's `step` is the wait, the tree grows below the action meanwhile."""
        request = self._driver.pondering(self._played) if self._clock.is_worlds else None
        if self._link is None or request is None or answer is None:
            yield
            return
        ticket = self._link.submit(request, time.perf_counter())
        yield
        self.deployment.ponderings.append((self.deployment.searches[-1], ticket))


def _begin(world: World, seed: int) -> Timestep:
    return world.begin(seeds.keys(seeds.Stream.WORLD, np.array([seed])))


def _situation(agent: Agent, timestep: Timestep, seed: int) -> Situation:
    return situation_for(agent, timestep, seeds.agent_keys(np.array([seed]), timestep.frame))
