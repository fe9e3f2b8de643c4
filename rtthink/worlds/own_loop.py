"""One episode of a loop that the user runs: their observations in, and their own actions out."""

from collections import deque
from typing import Any

import jax
import numpy as np

from rtthink.errors import InputError, wrong_kind
from rtthink.games.protocol import Game, State
from rtthink.games.weighted import has_weights
from rtthink.worlds.environment import LiveGame
from rtthink.worlds.lag import foresee


def is_observation(game: Game, like: State, shown: Any) -> bool:
    """Whether the user gave a live environment's observation, and not a state `like` the game's."""
    if has_weights(game) and not hasattr(shown, "observation"):
        return True
    structures: Any = jax.tree.structure(shown), jax.tree.structure(like)
    if structures[0] == structures[1]:
        return False
    if isinstance(game, LiveGame) and not hasattr(shown, "observation"):
        raise InputError(
            "This agent has no learned model, so it cannot plan from an observation. Give it the "
            "states of its `game`; or leave out dynamics.kind and planner.learns_in."
        )
    raise wrong_kind("state", shown, f"a state of {game.name}, as the agent's `game` gives")


class OwnLoop:
    """Call `see` and then `play` on each frame. The game must have a learned model."""

    def __init__(self, game: Any, lag: int = 0) -> None:
        self._game = game
        self._frame = 0
        self._sent = deque[np.ndarray](maxlen=lag)
        self._state: State = None
        self._seen: State = None
        self._last: tuple[
            Any, ...
        ] = ()  # the state and the action that led to the next observation

    def see(self, observation: Any, mask: Any = None) -> State:
        """The state, a batch of one, in which the next action will take effect."""
        if observation is None:
            raise InputError("The observation is None.")
        self._state = self._seen = self._game.state_of(observation, self._frame, mask, self._last)
        if self._sent:
            early = [self._sent[0]] * ((self._sent.maxlen or 0) - len(self._sent))
            count = np.array([len(self._sent)])
            self._state, _ = foresee(self._game, self._state, [*early, *self._sent], count)
        return self._state

    def play(self, move: int | None) -> Any:
        """What the environment's `step` takes for that move; or with none, for the reflex's."""
        if move is None:
            action = self._game.best_actions(self._state)
        else:
            action = self._game.as_played(self._state, np.array([move]))
        if len(self._sent) == self._sent.maxlen:
            self._last = self._seen, self._sent[0] if self._sent else action
        self._sent.append(action)
        self._frame += 1
        return self._game.spaces.actions.native(action[0])


def rehearse(game: Any, lag: int) -> None:
    """Compile all that such a loop calls, so that its first frames are not late."""
    loop = OwnLoop(game, lag)
    for move in (None, 0):
        loop.see(game.spaces.example)
        loop.play(move)
