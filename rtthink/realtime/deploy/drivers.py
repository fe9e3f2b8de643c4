"""How each kind of agent uses the planner's process, from the world's side."""

import math
import time
from abc import ABC, abstractmethod
from collections import deque
from typing import NamedTuple

from rtthink.arena.agent import Agent, Situation
from rtthink.models.dynamics import state_like
from rtthink.planner.thinking.thinker import UNLIMITED
from rtthink.realtime.committed.agent import PacedAgent
from rtthink.realtime.continuous.agent import ContinuousAgent
from rtthink.realtime.deploy.fitting import Fit
from rtthink.realtime.deploy.link import PlannerLink, Ticket
from rtthink.realtime.deploy.messages import Request, Shown
from rtthink.runtime.events import Listener
from rtthink.search.kept.packing import pack_on_host
from rtthink.worlds.live_game import hold

_REHEARSALS = 8


class Order(NamedTuple):
    """One decision."""

    label: str
    frames: int  # its action lands on the last
    request: Request | None
    evaluations: int = 0  # that choosing it took
    shrunk: bool = False


def packed(agent: Agent, situation: Situation) -> Shown:
    """The state, as a request carries it."""
    state = pack_on_host(situation.state, state_like(agent.game)).tobytes()
    searches = not agent.options or agent.options[-1].simulations
    return Shown(state, hold(agent.game, situation.state) if searches else None)


class Driver(ABC):
    """Makes an agent's decisions into requests."""

    nodes = 0

    @abstractmethod
    def order(self, situation: Situation, tick: float, played: int | None) -> Order:
        """The decision for a frame that began at `tick`, after the action `played`."""

    def rehearse(self, link: PlannerLink, situation: Situation) -> None:
        """Do before the clock starts whatever is slow the first time."""
        self.order(situation, 0.0, None)

    def sent(self, request: Request, ticket: Ticket) -> None:  # noqa: B027 - optional
        """Take note of a search that has begun."""


class ContinuousDriver(Driver):
    """Every frame is searched until it ends."""

    def __init__(self, agent: ContinuousAgent, fps: float) -> None:
        self._agent, self._period = agent, 1 / fps
        self.nodes = agent.nodes(fps)

    def order(self, situation: Situation, tick: float, played: int | None) -> Order:
        state, budget = packed(self._agent, situation), self._agent.budget or UNLIMITED
        lag = min(time.perf_counter() - tick, self._period / 2)
        deadline = tick + self._period
        request = Request(state, situation.key, deadline, budget, 0, played, played is None, lag)
        return Order(self._agent.name, 1, request)


class CommittedDriver(Driver):
    """An option keeps its frames, and loses simulations if they do not fit."""

    def __init__(self, agent: PacedAgent, fps: float, listener: Listener) -> None:
        self._agent, self._fps, self._listener = agent, fps, listener
        self._fits = [Fit(option.simulations) for option in agent.options]
        self._pending = deque[tuple[Request, Ticket]](maxlen=64)
        self._told = False

    def order(self, situation: Situation, tick: float, played: int | None) -> Order:
        [index], _ = self._agent.chooser.choose(situation)
        option, request = self._agent.options[index], None
        self._learn()
        budget = self._fits[index].simulations
        if option.simulations:
            deadline = tick + option.frames / self._fps
            request = Request(
                packed(self._agent, situation), situation.key, deadline, budget, index
            )
        if (shrunk := budget < option.simulations) and not self._told:
            self._told = True
            self._listener.notice(
                f"At {self._fps:g} FPS, {option.label} cannot meet its deadline here. Searches are "
                f"shrunk to what fits: about {budget} simulations for that one."
            )
        return Order(option.label, option.frames, request, self._agent.chooser.evaluations, shrunk)

    def rehearse(self, link: PlannerLink, situation: Situation) -> None:
        super().rehearse(link, situation)
        state = packed(self._agent, situation)
        for index, fit in enumerate(self._fits):
            for _ in range(_REHEARSALS * bool(fit.simulations)):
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
                allowed = self._agent.options[request.option].frames / self._fps
                tick = min(ticket.began, ticket.deadline - allowed)  # a rehearsal has no deadline
                waiting = ticket.arrived - tick - ticket.answer.seconds
                shares = ticket.answer.seconds / allowed, waiting / allowed
                self._fits[request.option].note(request.budget, *shares)
