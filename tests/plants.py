"""Small worlds that a learner can get wrong, and wrappers that change only their units."""

import gymnasium
import numpy as np
from gymnasium import spaces


class Slider(gymnasium.Env):
    """Push a sliding weight to 1 in 30 frames. `brake` gets about -6, and no push -31."""

    observation_space = spaces.Box(-np.inf, np.inf, (2,), np.float64)
    action_space = spaces.Box(-1, 1, (1,))

    def __init__(self, motor=1.0, hides_speed=False):
        self.motor, self.shown = motor, np.array([1, not hides_speed])

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.state, self.frame = np.array([self.np_random.uniform(-1, 1), 0]), 0
        return self.state * self.shown, {}

    def step(self, action):
        speed = 0.95 * self.state[1] + 0.1 * self.motor * np.clip(action[0], -1, 1)
        self.state, self.frame = np.array([self.state[0] + speed / 2, speed]), self.frame + 1
        return self.state * self.shown, -abs(self.state[0] - 1), False, self.frame == 30, {}


def brake(seen):
    return np.float32([np.clip(4 * (1 - seen[0]) - 8 * seen[1], -1, 1)])


class Bet(gymnasium.Env):
    """One frame, which pays `pay(action, generator)`."""

    observation_space = spaces.Box(0, 1, (1,))

    def __init__(self, action_space, pay):
        self.action_space, self.pay = action_space, pay

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        return np.zeros(1, np.float32), {}

    def step(self, action):
        reward = float(self.pay(np.ravel(action)[0], self.np_random))
        return np.zeros(1, np.float32), reward, True, False, {}


class Bridge(gymnasium.Env):
    """Above zero pays 1 more, but one time in eight it falls in, which then costs 60."""

    observation_space, action_space = spaces.Box(-2, 2, (1,)), spaces.Box(-1, 1, (1,))

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.height = None
        return np.zeros(1, np.float32), {}

    def step(self, action):
        if self.height is not None:
            return np.zeros(1, np.float32), -60.0 * (self.height < 0), True, False, {}
        falls = action[0] > 0 and self.np_random.random() < 1 / 8
        self.height = 1 - 2 * falls + self.np_random.uniform(-0.1, 0.1)
        return np.float32([self.height]), float(action[0] > 0), False, False, {}


class Spot(gymnasium.Env):
    """Say which side of a picture a bright spot is on."""

    action_space = spaces.Discrete(2)

    def __init__(self, shape=(10, 10, 2), sides=(0, 1)):
        self.sides = sides
        picture = spaces.Box(0, 255, shape, np.uint8)
        self.observation_space = spaces.Dict(a=spaces.Box(0, 1, (2,)), picture=picture)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        picture = np.zeros(self.observation_space["picture"].shape, np.uint8)
        place = self.np_random.integers(picture.shape)
        picture[tuple(place)] = 255
        self.answer = int(place[self.sides[1]] >= picture.shape[self.sides[1]] / 2)
        self.seen = {"a": np.float32([0.5, self.np_random.random()]), "picture": picture}
        return self.seen, {}

    def step(self, action):
        return self.seen, float(action == self.answer), True, False, {}


class InOtherUnits(gymnasium.Wrapper):
    """Each of `seen`, `done` and `paid` is a factor and an offset."""

    def __init__(self, env, seen=(1, 0), done=(1, 0), paid=(1, 0)):
        super().__init__(env)
        self.seen, self.done, self.paid = seen, done, paid
        shape = env.observation_space.shape
        self.observation_space = spaces.Box(-np.inf, np.inf, shape, np.float64)
        if isinstance(inner := env.action_space, spaces.Box):
            self.action_space = spaces.Box(
                *(done[0] * end + done[1] for end in (inner.low, inner.high))
            )

    def shown(self, observation):
        return np.multiply(self.seen[0], observation, dtype=float) + self.seen[1]

    def meant(self, action):
        return (action - self.done[1]) / self.done[0]

    def reset(self, **keywords):
        observation, info = self.env.reset(**keywords)
        return self.shown(observation), info

    def step(self, action):
        observation, reward, *rest = self.env.step(self.meant(action))
        return self.shown(observation), self.paid[0] * reward + self.paid[1], *rest
