"""The `Game` protocol: all that rtthink knows about a game."""

import json
from abc import abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import jax.numpy as jnp
import numpy as np
from jax import Array

State = Any
"""A pytree of arrays. It holds the game's random key, if there is one."""


class Symmetries(NamedTuple):
    """S images of a position: entry `i` of an image is entry `table[s, i]` of the original."""

    observation: np.ndarray  # [S, observation size] into the flattened observation
    action: np.ndarray  # [S, A]


class Game(Protocol):
    """Pure functions of one state; rtthink batches and compiles them.

    Subclass it, give `name`, `num_actions` and `max_frames`, and write six methods: `reset`,
    `step`, `legal`, `terminal`, `observe` and `redraw`. All the others have defaults, which
    describe a one-player game without symmetries.

    Example:
        A walk to a goal five steps to the right::

            class Walk(Game):
                name = "walk"
                num_actions = 2
                max_frames = 50

                def reset(self, key):
                    return jnp.int32(0)

                def step(self, place, action):
                    place = place + 2 * action - 1
                    return place, jnp.float32(place == 5)

                def legal(self, place):
                    return jnp.ones(2, bool)

                def terminal(self, place):
                    return place == 5

                def observe(self, place):
                    return jnp.float32(place)[None]

                def redraw(self, place, key):
                    return place
    """

    name: str
    num_actions: int
    max_frames: int  # a truncation, which `terminal` does not report
    version: int = 1  # raised when rules or features change, so that old weights are refused
    num_players: int = 1
    palette: Sequence[str] = ("#000000",)  # the colours that `picture` indexes
    glyphs: str = " *@"  # in their place where there is no colour; later ones are "o"
    avatar: Sequence[int] = ()  # the colours of what the player steers, for showing its plans
    transcript_name: str = "moves.json"
    aim: str = ""  # what a person needs to be told before playing
    slanted: bool = False  # each row of the board lies half a cell to the right of the one above
    free_settings: Sequence[str] = ()  # those that weights may be played under, whatever they saw

    if TYPE_CHECKING:

        def __hash__(self) -> int:
            return 0

    # The six methods that a game must write:

    @abstractmethod
    def reset(self, key: Array) -> State:
        """The first state of the episode that `key` names."""

    @abstractmethod
    def step(self, state: State, action: Array) -> tuple[State, Array]:
        """The next state, and the reward of the player who moved."""

    @abstractmethod
    def legal(self, state: State) -> Array:
        """The legal actions, [A] bool. There is at least one unless the state is terminal."""

    @abstractmethod
    def terminal(self, state: State) -> Array:
        """Whether the game has ended by its rules."""

    @abstractmethod
    def observe(self, state: State) -> Array:
        """What the player to move sees, as float32 [features] or [rows, columns, planes]."""

    @abstractmethod
    def redraw(self, state: State, key: Array) -> State:
        """The state with all that the mover cannot know drawn afresh from `key`.

        That is the random key, and any hidden cards. Planners see only redrawn states.
        """

    # Those that it may write, for the rules:

    def player(self, state: State) -> Array:
        """Who is to move: 0 for the first player."""
        return jnp.int32(0)

    def truncated(self, state: State) -> Array:
        """Whether a terminal state is only a limit of time, so that its value is not zero."""
        return jnp.bool_(False)

    def sensible(self, state: State) -> Array:
        """The legal actions that random openings and rollouts draw from."""
        return self.legal(state)

    # Those that it may write, for the search:

    def imagine(self, state: State, action: Array) -> tuple[State, Array]:
        """`step` on a redrawn state. Override it to draw chance more cheaply or more evenly."""
        return self.step(state, action)

    def veil(self, state: State) -> tuple[State, Array]:
        """The state before chance's latest move was seen, and whether chance has just moved.

        Override it where one sample of chance would mislead a search. The search then stops
        at the veiled state, whose value the planner learns as a mean over chance.
        """
        return state, jnp.bool_(False)

    def known(self, state: State) -> Any:
        """Arrays that are equal for two outcomes of an action if they look alike to the mover."""
        return self.redraw(state, jnp.zeros(2, jnp.uint32))

    # Those that it may write, to speed learning:

    def symmetries(self) -> Symmetries | None:
        """The game's symmetries, the identity first."""
        return None

    def potential(self, state: State) -> Array:
        """A guess at the reward to come, to which a one-player planner's value head is added.

        That is potential-based shaping (Wiewiora, 2003), and leaves every reward as it is.
        """
        return jnp.float32(0)

    def holdings(self, state: State) -> Array | None:
        """Who holds each cell of a finished board, [rows, columns]: 1 the mover, -1 the rival.

        A planner with `network.holdings` learns to foresee it, which says more than who won.
        """
        return None

    @property
    def gives_holdings(self) -> bool:
        """Whether the game has two players, and says what they hold."""
        return self.num_players == 2 and type(self).holdings is not Game.holdings

    def lives(self, state: State) -> Array:
        """The lives that are left.

        To a blueprint, losing one ends the return, though the episode goes on.
        """
        return jnp.int32(1)

    def advice(self, state: State) -> Array | None:
        """A rule-based player's action, from what the mover sees. Q-learning may start from it."""
        return None

    @property
    def gives_advice(self) -> bool:
        """Whether the game has a rule-based player."""
        return type(self).advice is not Game.advice

    def for_replay(self, state: State) -> State:
        """The state without any large part that only stepping needs."""
        return state

    # Those that it may write, for people to see and play:

    def describe(self, state: State) -> dict[str, Array]:
        """Named scalars that reports relate to an agent's choices. `a/b` is a kind of `a`."""
        return {}

    def picture(self, state: State) -> Array:
        """The board as [rows, columns] indices into `palette`."""
        return jnp.zeros((1, 1), jnp.int32)

    def action_name(self, action: int) -> str:
        """What a person types for it, in lower case."""
        return str(action)

    def transcript(
        self, actions: Sequence[int], seconds: Sequence[float], names: Sequence[str]
    ) -> str:
        """A game that a person played, in the form that the game's field exchanges."""
        return json.dumps({"players": names, "actions": actions, "seconds": seconds}) + "\n"
