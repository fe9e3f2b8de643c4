"""Random play in a world: what a step costs, and how large its rewards are."""

import time
from typing import NamedTuple

import numpy as np

from rtthink.errors import InputError, RunError
from rtthink.games.protocol import Game
from rtthink.games.trial import TRIAL_FRAMES, TRIAL_GAMES, random_play, reward_scale
from rtthink.runtime import seeds
from rtthink.worlds.environment import LiveGame

_MOST_SECONDS = 5.0  # after which a slow world is left, if it has played a whole trial


class RandomPlay(NamedTuple):
    """What random play showed."""

    rewards: np.ndarray  # [games, frames], zero after an end
    step_seconds: float


def survey(game: LiveGame, frames: int = TRIAL_FRAMES) -> RandomPlay:
    """Play some games at random, of up to `frames` frames; the same ones every time.

    A fault in them is refused.
    """
    try:
        return _survey(game, min(frames, game.max_frames))
    except RunError as error:
        raise InputError(str(error)) from None


def measured_scale(game: Game) -> float:
    """What rewards are multiplied by, to bring those of random play near one."""
    if game.num_players == 2:
        return 1.0
    return reward_scale((survey(game) if isinstance(game, LiveGame) else random_play(game)).rewards)


def _survey(game: LiveGame, frames: int) -> RandomPlay:
    draw = np.random.default_rng(0)
    give_up = time.monotonic() + _MOST_SECONDS
    rewards = np.zeros((TRIAL_GAMES, frames))
    seconds = []
    with game.open_world(quiet=True) as world:
        for episode in range(TRIAL_GAMES):
            timestep = world.begin(seeds.keys(seeds.Stream.CALIBRATION, np.array([episode])))
            for frame in range(frames):
                action = game.parts.draw(timestep.legal[0], draw)
                timestep, [rewards[episode, frame]] = world.step(timestep, np.array([action]))
                seconds.append(world.step_seconds)
                if time.monotonic() > give_up and len(seconds) >= TRIAL_FRAMES:
                    return RandomPlay(rewards[: episode + 1], float(np.median(seconds)))
                if timestep.over[0]:
                    break
        return RandomPlay(rewards, float(np.median(seconds)))
