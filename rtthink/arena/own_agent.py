"""A player of the user's own: `--agent module:factory`."""

import uuid
from typing import Any

import numpy as np

from rtthink.arena.agent import Agent, Decision, Situation, at_once
from rtthink.arena.names import AgentName
from rtthink.errors import InputError, RunError, brief
from rtthink.games.protocol import Game
from rtthink.runtime import lanes
from rtthink.runtime.named_code import find_code
from rtthink.worlds.game_world import GameWorld


class OwnAgent(Agent):
    """It shows the player only redrawn states, and checks the shape of what comes back."""

    def __init__(self, name: str, game: Game, player: Any) -> None:
        self.name, self.game, self._player = name, game, player
        # Nothing says what its play depends on, so no kept result may be taken for its own.
        self.fingerprint = getattr(player, "fingerprint", "") or uuid.uuid4().hex
        self.most_games = getattr(player, "most_games", self.most_games)
        self.live = getattr(player, "live", False)
        self._batched = Agent in type(player).__mro__

    def first_memory(self, count: int) -> Any:
        return self._player.first_memory(count) if self._batched else ()

    def counts(self, memory: Any) -> dict[str, int]:
        return dict(self._player.counts(memory)) if self._batched else {}

    def decide(self, situation: Situation, memory: Any) -> tuple[Decision, Any]:
        count = len(situation.frame)
        states, legal, *_ = GameWorld(self.game).branch(situation.state, ~situation.key)
        try:
            if self._batched:
                decision, memory = self._player.decide(situation._replace(state=states), memory)
            else:
                rows = (lanes.take((states, situation.key), row) for row in range(count))
                decision = at_once(np.array([self._player(*row) for row in rows]))
            action, frames = np.asarray(decision.action), np.asarray(decision.frames)
        except Exception as error:  # the user's code may raise anything
            raise RunError(f"The agent {self.name} failed: {brief(error)}.") from None
        if action.shape != (count,) or action.dtype.kind not in "iu" or (frames != 1).any():
            raise RunError(f"The agent {self.name} must give one whole number for each state.")
        if not (legal & (action[:, None] == np.arange(legal.shape[1]))).any(-1).all():
            raise RunError(f"The agent {self.name} chose an action that is not legal.")
        return decision._replace(action=action), memory


def make_own(name: AgentName, source: Any) -> OwnAgent:
    """The factory is given the game, and the `N` of `module:factory@N`."""
    assert name.code is not None
    try:
        factory = find_code(name.code, "An agent of your own is module:factory")
        player = factory(source.game, *[name.simulations] * (name.simulations is not None))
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
