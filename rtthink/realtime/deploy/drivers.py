"""How each kind of agent uses its link to the planner, from the world's side."""

import math
import time
from abc import ABC, abstractmethod
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from rtthink.arena.agent import Agent, Situation
from rtthink.models.dynamics import state_like
from rtthink.realtime.committed.agent import PacedAgent
from rtthink.realtime.continuous.agent import ContinuousAgent
from rtthink.realtime.deploy.clocks import Clock
from rtthink.realtime.deploy.fitting import FittedBudget
from rtthink.realtime.deploy.link import PlannerLink, Ticket
from rtthink.realtime.deploy.local import LocalLink
from rtthink.realtime.deploy.messages import Request, Shown
from rtthink.runtime.events import Listener
from rtthink.search.kept.packing import pack_on_host
from rtthink.worlds.environment import environment_of

Link = PlannerLink | LocalLink
_REHEARSALS = 8


class Order(NamedTuple):
    """One decision."""

    label: str
    frames: int  # its action lands on the last
    request: Request | None
    evaluations: int = 0  # that choosing it took
    shrunk: bool = False
    action: Any = None  # of an agent that has no planner, and decides at once


def packed(agent: Agent, situation: Situation) -> Shown:
    """The state, as a request carries it."""
    state = pack_on_host(situation.state, state_like(agent.game)).tobytes()
    searches = not agent.options or agent.options[-1].simulations
    return Shown(state, environment_of(agent.game).hold(situation.state) if searches else None)


class Driver(ABC):
    """Makes an agent's decisions into requests."""

    nodes = 0

    def __init__(self, agent: Agent, clock: Clock) -> None:
        self._agent = agent
        self._clock = clock

    @abstractmethod
    def order(self, situation: Situation, tick: float, played: int | None) -> Order:
        """The decision for a frame that began at `tick`, after the action `played`."""

    def rehearse(self, link: Link, situation: Situation) -> None:
        """Do before the clock starts whatever is slow the first time."""
        self.order(situation, 0.0, None)

    def sent(self, request: Request, ticket: Ticket) -> None:  # noqa: B027 - optional
        """Take note of a search that has begun."""

    def pondering(self, played: int) -> Request | None:
        """What to think about while the world steps, if anything."""
        return None


class DirectDriver(Driver):
    """A baseline decides in the world's own process, and the world waits if it is late."""

    def order(self, situation: Situation, tick: float, played: int | None) -> Order:
        if played is None:
            self._memory = self._agent.first_memory(1)
        decision, self._memory = self._agent.decide(situation, self._memory)
        evaluations = int(decision.evaluations[0])
        return Order(self._agent.name, 1, None, evaluations, action=decision.action[0])


class ContinuousDriver(Driver):
    """Every frame is searched until it ends."""

    _agent: ContinuousAgent

    def __init__(self, agent: ContinuousAgent, clock: Clock) -> None:
        super().__init__(agent, clock)
        self.nodes = agent.nodes(clock.fps)
        self._budget = agent.session(self.nodes).budget

    def order(self, situation: Situation, tick: float, played: int | None) -> Order:
        state = packed(self._agent, situation)
        deadline = self._clock.deadline(tick, 1)
        overrun = min(time.perf_counter() - tick, (deadline - tick) / 2)
        request = Request(
            state, situation.key, deadline, self._budget, 0, played, played is None, overrun
        )
        return Order(self._agent.name, 1, request)

    def pondering(self, played: int) -> Request:
        return Request(None, np.zeros((1, 2), np.uint32), math.inf, self._budget, played=played)


class CommittedDriver(Driver):
    """An option keeps its frames, and loses simulations if they do not fit."""

    _agent: PacedAgent

    def __init__(self, agent: PacedAgent, clock: Clock, listener: Listener) -> None:
        super().__init__(agent, clock)
        self._listener = listener
        self._fits = [FittedBudget(option.simulations) for option in agent.options]
        self._pending = deque[tuple[Request, Ticket]](maxlen=64)
        self._told = False

    def order(self, situation: Situation, tick: float, played: int | None) -> Order:
        [index], _ = self._agent.chooser.choose(situation)
        option = self._agent.options[index]
        request = None
        self._learn()
        budget = self._fits[index].simulations
        if option.simulations:
            deadline = self._clock.deadline(tick, option.frames)
            request = Request(
                packed(self._agent, situation), situation.key, deadline, budget, index
            )
        if (shrunk := budget < option.simulations) and not self._told:
            self._told = True
            self._listener.notice(
                f"At {self._clock.fps:.4g} FPS, {option.label} cannot meet its deadline here. "
                f"Searches are shrunk to what fits: about {budget} simulations for that one."
            )
        return Order(option.label, option.frames, request, self._agent.chooser.evaluations, shrunk)

    def rehearse(self, link: Link, situation: Situation) -> None:
        super().rehearse(link, situation)
        state = packed(self._agent, situation)
        for index, fit in enumerate(self._fits):
            if not fit.simulations:
                continue
            for _ in range(_REHEARSALS):
                began = time.perf_counter()
                self._agent.chooser.choose(situation)
                request = Request(state, situation.key, math.inf, fit.simulations, index)
                ticket = link.submit(request, began)
                while not ticket.arrived and not link.restarts:
                    time.sleep(0.001)
                self.sent(request, ticket)
                self._learn()
                if not fit.in_doubt:
                    break

    def sent(self, request: Request, ticket: Ticket) -> None:
        if self._agent.planner.spec.search.backend != "mctx":  # which compiles for each budget
            self._pending.append((request, ticket))

    def _learn(self) -> None:
        while any(ticket.arrived for _, ticket in self._pending):
            request, ticket = self._pending.popleft()
            if ticket.answer and ticket.arrived:
                allowed = self._clock.deadline(0.0, self._agent.options[request.option].frames)
                tick = min(ticket.began, ticket.deadline - allowed)  # a rehearsal has no deadline
                waiting = ticket.arrived - tick - ticket.answer.seconds
                shares = ticket.answer.seconds / allowed, waiting / allowed
                self._fits[request.option].note(request.budget, *shares)
