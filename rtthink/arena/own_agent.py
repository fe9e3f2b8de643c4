"""A player of the user's own: `--agent module:factory`."""

import uuid
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import numpy as np
from jax import Array

from rtthink.arena.agent import Agent, Decision, Situation, at_once
from rtthink.arena.names import AgentName
from rtthink.errors import InputError, RunError, brief
from rtthink.games.protocol import Game, State
from rtthink.games.weighted import jit_on_game
from rtthink.models.dynamics import GameDynamics
from rtthink.runtime import lanes
from rtthink.runtime.named_code import find_code
from rtthink.worlds.game_world import GameWorld


@dataclass
class _Together:
    """Episodes that began together. The player's memory, such as a tree, may not part into rows."""

    memory: Any
    rows: np.ndarray  # of the episodes that the memory is for
    last: Situation | None = None  # that it was shown of them
    expected: State | None = None  # by its own chance, after its last actions


class OwnAgent(Agent):
    """A player of the user's own. It is shown only redrawn states, and its answers are checked.

    Alone, the player keeps its draw of chance for as long as the world bears it out. A tree that it
    grew from the last state then holds the next.
    """

    def __init__(self, name: str, game: Game, player: Any) -> None:
        self.name = name
        self._player = player
        self._batched = Agent in type(player).__mro__
        # A planner with a learned model has a game of its own, in the same world.
        own_game = getattr(player, "game", game)
        self.game = own_game if getattr(own_game, "live", None) is game else game
        # Nothing says what its play depends on, so no kept result may be taken for its own.
        self.fingerprint = getattr(player, "fingerprint", "") or uuid.uuid4().hex
        self.most_games = getattr(player, "most_games", self.most_games)
        self.live = getattr(player, "live", False)

    def first_memory(self, count: int) -> Any:
        memory = self._player.first_memory(count) if self._batched else ()
        if self.game.num_players > 1:
            return memory
        return np.arange(count), np.array([_Together(memory, np.arange(count))] * count)

    def decide(self, situation: Situation, memory: Any) -> tuple[Decision, Any]:
        states = GameWorld(self.game).branch(situation.state, ~situation.key).state
        situation = situation._replace(state=states)
        if self.game.num_players > 1:
            return self._ask(situation, memory)
        rows = memory[0]
        together = memory[1][0]
        places = np.searchsorted(together.rows, rows)
        if together.expected is not None:
            both = lanes.take(together.expected, places), states
            states = lanes.map_lanes(partial(_expected_or_not, self.game), both, lanes.FREE_PADDING)
            situation = situation._replace(state=states)
        if len(rows) < len(together.rows):
            if _has_rows(together.memory, len(together.rows)):
                together.memory = lanes.take(together.memory, places)
                together.rows = rows
                places = np.arange(len(rows))
            else:  # finished episodes stay in the batch, as they last stood
                lanes.put(whole := jax.tree.map(np.array, together.last), places, situation)
                situation = whole
        decision, together.memory = self._ask(situation, together.memory)
        together.last = situation
        played = (situation.state, decision.action)
        together.expected = lanes.map_lanes(partial(_after, self.game), played, lanes.FREE_PADDING)
        return lanes.take(decision, places), memory

    def _ask(self, situation: Situation, memory: Any) -> tuple[Decision, Any]:
        count = len(situation.frame)
        try:
            if self._batched:
                decision, memory = self._player.decide(situation, memory)
            else:
                rows = (lanes.take((situation.state, situation.key), row) for row in range(count))
                decision = at_once(np.array([self._player(*row) for row in rows]))
            action = np.asarray(decision.action)
            frames = np.asarray(decision.frames)
        except Exception as error:  # the user's code may raise anything
            raise RunError(f"The agent {self.name} failed: {brief(error)}.") from None
        if action.shape != (count,) or action.dtype.kind not in "iu" or (frames != 1).any():
            raise RunError(f"The agent {self.name} must give one whole number for each state.")
        legal = GameWorld(self.game).showing(situation.state, situation.frame).legal
        if not (legal & (action[:, None] == np.arange(legal.shape[1]))).any(-1).all():
            raise RunError(f"The agent {self.name} chose an action that is not legal.")
        decision = jax.tree.map(
            lambda leaf: np.broadcast_to(leaf, (count, *np.shape(leaf)[1:])), decision
        )
        return decision._replace(action=action), memory


def _has_rows(memory: Any, count: int) -> bool:
    return all(np.shape(leaf)[:1] == (count,) for leaf in jax.tree.leaves(memory))


@jit_on_game
def _after(game: Game, played: tuple[State, Array]) -> State:
    return jax.vmap(game.step)(*played)[0]


@jit_on_game
def _expected_or_not(game: Game, both: tuple[State, State]) -> State:
    return lanes.where(GameDynamics(game).foresaw(None, *both), *both)


def make_own(name: AgentName, source: Any) -> OwnAgent:
    """The factory is given the game, and the `N` of `module:factory@N`."""
    assert name.code is not None
    try:
        factory = find_code(name.code, "An agent of your own is module:factory")
        if name.simulations is None:
            player = factory(source.game)
        else:
            player = factory(source.game, name.simulations)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"Could not make the agent {name}: {brief(error)}.") from None
    if not (callable(player) or Agent in type(player).__mro__):
        raise InputError(
            f"{name.code} gave a {type(player).__name__}. It must give a function of a state and "
            "a key, or an instance of a subclass of rtthink.Agent."
        )
    return OwnAgent(str(name), source.game, player)
