"""Small Gymnasium environments, sound and unsound."""

import random
import threading

import gymnasium
import numpy as np
from gymnasium import spaces


class Corridor(gymnasium.Env):
    """Each step pays 1. Action 6 is a death; 5 goes on, and 7 is masked. It truncates itself."""

    def __init__(self, Length=5):
        self.action_space, self.length = spaces.Discrete(3, start=5), Length
        flags = spaces.Tuple([spaces.Discrete(2), spaces.MultiBinary(2)])
        self.observation_space = spaces.Dict(place=spaces.Box(0, 99, (1,)), flags=flags)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.place = 0
        return self.seen()

    def seen(self):
        flags = self.place % 2, np.array([1, 0], np.int8)
        return {"place": np.float32([self.place]), "flags": flags}, {"action_mask": [1, 1, 0]}

    def step(self, action):
        assert action in (5, 6)
        self.place += 1
        observation, info = self.seen()
        return observation, 1.0, action == 6, self.place >= self.length, info


class Toss(gymnasium.Env):
    """Calling the next toss pays 1. `source` names the generator."""

    def __init__(self, source="np_random"):
        self.action_space, self.observation_space = spaces.Discrete(2), spaces.Discrete(2)
        self.source, self.own = source, np.random.RandomState()

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        return 0, {}

    def step(self, action):
        toss = {
            "np_random": lambda: self.np_random.integers(2),
            "own": lambda: self.own.randint(2),
            "space": self.action_space.sample,
            "python": lambda: random.randrange(2),
            "numpy": lambda: np.random.randint(2),
            "entropy": lambda: np.random.default_rng().integers(2),
        }[self.source]()
        return toss, float(action == toss), False, False, {}


class Leaky(Corridor):
    """Its place is kept where a copy does not reach."""

    def __init__(self):
        super().__init__()
        cell = [0]
        self.cell = lambda: cell

    place = property(lambda self: self.cell()[0], lambda self, new: self.cell().__setitem__(0, new))


class Locked(Corridor):
    def __init__(self):
        super().__init__()
        self.lock = threading.Lock()


class Saved(Locked):
    def get_state(self):
        return self.place

    def set_state(self, place):
        self.place = place


def stacked():
    return gymnasium.wrappers.FrameStackObservation(
        gymnasium.wrappers.FlattenObservation(Saved()), 2
    )


class Brittle(Corridor):
    """Only careful play gets as far as its fault."""

    def __init__(self):
        super().__init__(99)

    def step(self, action):
        if self.place == 20:
            raise ValueError("the floor gave way")
        return super().step(action)
