"""The one interface that every player has.

Agents are called from the host with NumPy batches of any size. So an agent may compile what it
likes, keep memory between decisions, ask a person, or drive an emulator.
"""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from rtthink.arena.clock import Clocks
from rtthink.arena.options import Option
from rtthink.errors import wrong_kind
from rtthink.games.protocol import Game, State
from rtthink.runtime.lanes import Rows
from rtthink.worlds.environment import environment_of
from rtthink.worlds.lag import with_lag
from rtthink.worlds.world import Timestep, World


class Live(NamedTuple):
    """More of one game, for an agent that plays one at a time."""

    actions: tuple[int, ...]  # from the start; `SKIPPED` where a player lost its turn
    seconds: tuple[float, float] | None = None  # left to the mover, and to its rival
    total: float = 0.0  # that each began with
    extra: float = 0.0  # that this move may take besides, as in byo-yomi


SKIPPED = -1


class Forfeit(Exception):
    """An agent gives up this game. Without a reason, it resigns."""


class Situation(NamedTuple):
    """Games in which the agent is to decide."""

    state: State  # [B, ...] to be seen only through `Game.observe` and `Game.redraw`
    frame: Rows  # [B] frames played so far
    key: Rows  # [B, 2] the agent's own chance, unrelated to the world's
    clocks: Clocks | None = None
    live: Live | None = None
    observation: Rows | None = None  # [B] objects, as an environment gave them, if it `observes`


class Effort(NamedTuple):
    """The shape of each game's search."""

    depth: Rows  # [B] of the deepest node
    nodes: Rows  # [B, D] new, unfinished positions at depth 1, 2 and so on
    quantiles: Rows  # [B, D] summed over those positions
    simulations: Rows  # [B]


class Decision(NamedTuple):
    """What the agent does in each game. Arrays are [B]."""

    action: Rows  # or `NO_PLAN`, which leaves it to the reflex; [B, parts] if it is not numbered
    frames: Rows  # the action lands on the last of these; the reflex plays the others
    option: Rows  # an index into `Agent.options`
    evaluations: Rows  # of networks, spent on deciding
    effort: Effort | None = None
    ticks: Rows | None = None  # asked of a clock, whether or not it could afford them
    samples: Rows | None = None  # frames imagined


def at_once(action: Rows, samples: int = 0, evaluations: int = 0) -> Decision:
    """Actions for this very frame, each of which cost that much."""
    zeros = np.zeros(len(action), np.int64)
    return Decision(action, zeros + 1, zeros, zeros + evaluations, samples=zeros + samples)


class Agent(Protocol):
    """A player of one game."""

    name: str
    game: Game
    options: tuple[Option, ...] = ()
    fingerprint: str = ""  # names its weights
    # An agent with a recipe is slow, and is given one game at a time. The recipe names all that
    # its play depends on, so that finished episodes can be kept.
    recipe: str | None = None
    most_games: int = 2048  # episodes that it can play together
    live: bool = False  # against a rival, it plays one game at a time, and is given a `Live`
    timed: bool = True  # a clock in seconds runs while it thinks
    unsearched: bool = False  # the searches that share its fingerprint are measured against it
    lag: int = 0  # frames from an observation until the action that answers it takes effect
    foresees: bool = False  # it imagines across the actions that are on their way
    observes: bool = False  # it is also shown a live environment's own observations

    def open_world(self) -> World:
        """Where it plays."""
        return with_lag(environment_of(self.game).open_world(), self.lag, self.foresees)

    def first_memory(self, count: int) -> Any:
        """What the agent carries into `count` new episodes: a pytree with a row for each."""
        return ()

    @abstractmethod
    def decide(self, situation: Situation, memory: Any) -> tuple[Decision, Any]:
        """A decision for each game, and the memory to bring to the next."""

    def counts(self, memory: Any) -> dict[str, int]:
        """Events worth reporting, from the memory at the end of an episode."""
        return {}

    def ablations(self, situations: Situation) -> dict[str, tuple["Agent", float]]:
        """For each input of its gate: itself without it, and the share of choices that change."""
        return {}

    def reflex(self, states: State) -> np.ndarray:
        """The action for frames that no plan covers."""
        raise TypeError(f"{self.name} has no reflex: its actions must be immediate and legal.")


def situation_for(agent: Agent, timestep: Timestep, keys: np.ndarray) -> Situation:
    """What it is shown of those episodes."""
    observation = timestep.observation if agent.observes else None
    return Situation(timestep.state, timestep.frame, keys, observation=observation)


def require_agent(agent: object) -> None:
    """Refuse an argument that is no agent."""
    if not hasattr(agent, "decide"):
        raise wrong_kind("agent", agent, "what `load_agent` gives, or an instance of `Agent`")


def require_agents(agents: object) -> None:
    """Refuse an argument that is no list of agents."""
    if isinstance(agents, str) or not isinstance(agents, Sequence) or not agents:
        raise wrong_kind("agents", agents, "a list of agents")
    for agent in agents:
        require_agent(agent)
