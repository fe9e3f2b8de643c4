"""Small Gymnasium environments, sound and unsound."""

import os
import random
import sys
import threading
import time
from pathlib import Path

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


class Walk(gymnasium.Env):
    """Five steps of one or two, each paying the place reached, which a lambda reads."""

    def __init__(self):
        self.action_space, self.observation_space = spaces.Discrete(2), spaces.Box(0, 10, (1,))
        self.pay = lambda: float(self.place)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.place = self.steps = 0
        return np.zeros(1, np.float32), {}

    def step(self, action):
        self.place, self.steps = self.place + 1 + action, self.steps + 1
        return np.float32([self.place]), self.pay(), self.steps == 5, False, {}


class Rota(gymnasium.Env):
    """Each reset moves on to the next of three riddles. Its own number answers it, and pays."""

    def __init__(self, every=1):
        self.action_space = self.observation_space = spaces.Discrete(3)
        self.resets, self.every = -1, every

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.resets += 1
        self.riddle = self.resets // self.every % 3
        return self.riddle, {}

    def step(self, action):
        return self.riddle, float(action == self.riddle) * (self.riddle + 1), True, False, {}


class Untouchable(Corridor):
    """Anything but making, resetting and stepping it is an error."""

    def __deepcopy__(self, memo):
        raise SystemError("copied")

    get_state = set_state = __getstate__ = __deepcopy__


class Aim(gymnasium.Env):
    """One shot at a place that is shown, with a real value and a choice of hand."""

    observation_space = spaces.Box(-1, 1, (1,))
    action_space = spaces.Dict(place=spaces.Box(-2, 2, (1,)), hand=spaces.Discrete(2, start=1))

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.target = self.np_random.uniform(-1, 1, 1).astype(np.float32)
        return self.target, {}

    def step(self, action):
        assert self.action_space.contains(action)
        miss = abs(action["place"][0] - self.target[0]) + (action["hand"] == 1)
        return self.target, -miss, True, False, {}


class Lever(gymnasium.Env):
    """It pays for `length` pulls in a row, left and right by turns. A wrong one starts over."""

    action_space = spaces.Discrete(2)

    def __init__(self, length=3, pay=1.0, slip=0.0):
        self.length, self.pay, self.slip = length, pay, slip
        self.observation_space = spaces.Discrete(length + 1)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.right = self.steps = 0
        return 0, {}

    def step(self, action):
        is_right = action == self.right % 2 and self.np_random.random() >= self.slip
        self.right, self.steps = self.right + 1 if is_right else 0, self.steps + 1
        won = self.right == self.length
        return self.right, self.pay * won, won, self.steps == 2 * self.length, {}


class Ice(gymnasium.Env):
    """Each step pays 1, but one in five breaks through and costs 20."""

    action_space = observation_space = spaces.Discrete(2)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        return 0, {}

    def step(self, action):
        breaks = self.np_random.random() < 0.2
        return int(breaks), -20.0 if breaks else 1.0, breaks, False, {}


class Anything(gymnasium.Env):
    """Three steps in any spaces. It keeps the actions, and offers `mask` in the place named."""

    def __init__(self, actions=None, observations=None, mask=None, where="info"):
        self.action_space = spaces.Discrete(2) if actions is None else actions
        self.observation_space = observations or spaces.Discrete(2)
        self.mask, self.where, self.played = mask, where, []
        if where == "method":
            self.action_masks = lambda: mask

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.steps = 0
        return self.seen()

    def seen(self):
        observation = self.observation_space.sample()
        if self.where == "observation":
            observation["action_mask"] = self.mask
        return observation, {"action_mask": self.mask} if self.where == "info" else {}

    def step(self, action):
        assert self.action_space.contains(action), action
        self.played.append(action)
        self.steps += 1
        observation, info = self.seen()
        return observation, 0.0, self.steps == 3, False, info


class Clockwork(gymnasium.Env):
    """Each step pays `N`, for ever. It has prices for `hours` only, and may have a habit."""

    action_space = observation_space = spaces.Discrete(2)

    def __init__(self, N=1, hours=10**6, habit=""):
        self.pay, self.hours, self.habit = N, hours, habit

    def reset(self, *, seed=None, options=None):
        self.hour = 0
        np.random.seed(seed)
        return 0 if self.habit == "bare reset" else (0, {})

    def step(self, action):
        self.hour += 1
        assert self.hour <= self.hours, "past the last price"
        if self.habit == "prints":
            print("tick")  # noqa: T201
            os.write(1, b"tock\n")
        if self.habit == "four values":
            return 0, 1.0, False, {}
        return 0, np.array([self.pay]) if self.habit == "array" else self.pay, False, False, {}


gymnasium.register("Day-v0", Clockwork, max_episode_steps=6, kwargs={"hours": 6})


def long_day(**keywords):
    timed = gymnasium.wrappers.TimeLimit(Clockwork(**keywords), 1100)
    return gymnasium.wrappers.RecordEpisodeStatistics(timed)


class Faulty(Corridor):
    """It is sound until the file `trigger`, in the working folder, names a fault."""

    def step(self, action):
        fault = Path("trigger").read_text() if Path("trigger").exists() else ""
        if fault == "hang":
            time.sleep(900)
        if fault == "exit":
            sys.exit(0)
        observation, *rest = super().step(action)
        if fault == "shape":
            observation["place"] = np.zeros(2, np.float32)
        return observation, *rest


class Tiring(Corridor):
    """Its third episode raises."""

    episodes = 0

    def reset(self, *, seed=None, options=None):
        self.episodes += 1
        return super().reset(seed=seed)

    def step(self, action):
        if self.episodes == 3:
            raise KeyError("lost")
        return super().step(action)


class Hoard(Clockwork):
    """It holds 100 kB more after each step."""

    def reset(self, *, seed=None, options=None):
        self.log = np.zeros(0)
        return super().reset(seed=seed)

    def step(self, action):
        self.log = np.append(self.log, np.zeros(12_500))
        return super().step(action)


class Keeper(gymnasium.Wrapper):
    """Snapshot methods for an environment that has none, and cannot be copied."""

    def get_state(self):
        return self.unwrapped.place

    def set_state(self, place):
        self.unwrapped.place = place


def kept_by_a_wrapper():
    timed = gymnasium.wrappers.TimeLimit(Locked(), 4)
    return gymnasium.wrappers.TransformReward(Keeper(timed), lambda reward: 2 * reward)


def normalised():
    return gymnasium.wrappers.NormalizeObservation(gymnasium.make("CartPole-v1"))


def wrapped():
    env = gymnasium.wrappers.NormalizeReward(normalised())
    env = gymnasium.wrappers.FrameStackObservation(env, 3)
    env = gymnasium.wrappers.StickyAction(env, 0.3)
    return gymnasium.wrappers.RecordEpisodeStatistics(env)


class _Pushes(gymnasium.ActionWrapper):
    def __init__(self, env):
        super().__init__(env)
        self.action_space = spaces.Discrete(3)

    def action(self, action):
        return np.full(self.env.action_space.shape, (action - 1) / 2, np.float32)


def pushed(name="Hopper-v5"):
    """A MuJoCo environment with three actions."""
    return _Pushes(gymnasium.make(name))


class Beacon(gymnasium.Env):
    """A pointer that each action moves by 0.3 of itself. It pays for being at the beacon."""

    observation_space, action_space = spaces.Box(-2, 2, (1,)), spaces.Box(-1, 1, (1,))

    def __init__(self, period=0.0):
        self.period, self.gaps = period, []

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.place, self.steps = self.np_random.uniform(-1, 1, 1).astype(np.float32), 0
        self.returned = time.perf_counter()
        return self.place, {}

    def step(self, action):
        """With a `period` it keeps its own time, and notes how long it was kept waiting."""
        self.gaps.append(time.perf_counter() - self.returned)
        time.sleep(max(self.period - self.gaps[-1], 0))
        self.place, self.steps = (
            np.clip(self.place + np.float32(0.3) * action, -2, 2),
            self.steps + 1,
        )
        self.returned = time.perf_counter()
        return self.place, -abs(float(self.place[0])), False, self.steps == 20, {}

    def render(self):
        picture = np.zeros((8, 41, 3), np.uint8)
        picture[:, round(10 * self.place[0]) + 20] = 255
        return picture if self.render_mode == "rgb_array" else None


def homing(observation):
    """The best policy for a `Beacon`."""
    return np.clip(-observation / 0.3, -1, 1)


def eager(view):
    """A stopping rule: more thought is worth a million times the prior's doubt, shared out."""
    return 1e6 * (1.001 - view.prior.max()) / (1 + view.evaluations) ** 2


class Keys(gymnasium.Env):
    """The action that is shown is barred, though it would pay best. The next one pays."""

    observation_space = action_space = spaces.Discrete(3)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.shown = int(self.np_random.integers(3))
        return self.shown, {"action_mask": np.arange(3) != self.shown}

    def step(self, action):
        reward = [0.0, -1.0, -2.0][(action - self.shown) % 3]
        return self.shown, reward, True, False, {}


def real_time_beacon():
    """As rtgym runs one: an action is sent at the start of the next frame, and so lands late."""
    import rtgym  # noqa: PLC0415 - few tests need it

    class Pointer(rtgym.RealTimeGymInterface):
        def __init__(self):
            self.place, self.draw = np.zeros(1, np.float32), np.random.default_rng(0)

        def send_control(self, control):
            self.place = np.clip(self.place + np.float32(0.3) * control, -2, 2)

        def reset(self, seed=None, options=None):
            self.place = np.float32([self.draw.choice([-0.75, 0.75])])
            return [self.place], {}

        def get_obs_rew_terminated_info(self):
            return [self.place], -abs(float(self.place[0])), False, {}

        def get_observation_space(self):
            return spaces.Tuple([Beacon.observation_space])

        def get_action_space(self):
            return Beacon.action_space

        def get_default_action(self):
            return np.zeros(1, np.float32)

    timing = {"time_step_duration": 0.02, "start_obs_capture": 0.02, "ep_max_length": 20}
    config = {**rtgym.DEFAULT_CONFIG_DICT, **timing, "interface": Pointer}
    return gymnasium.make("real-time-gym-ts-v1", config=config)


class Signal(gymnasium.Env):
    """Ten times, naming the sign that is shown pays `prize`, and the other costs 1.

    On its step number `fault_at` it calls `fault`, whose result is that step's reward.
    """

    observation_space, action_space = spaces.Box(-1, 1, (1,)), spaces.Discrete(2)

    def __init__(self, rules=(), fault=None, fault_at=0):
        self.rules, self.faults = {"prize": 1.0, **dict(rules)}, {fault_at: fault}
        self.steps = self.closes = 0

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.frame = 0
        return self.show(), {}

    def show(self):
        draw = self.np_random if self.rules.get("is_seeded", True) else np.random.default_rng()
        self.sign = int(draw.integers(2))
        return np.float32([self.rules.get("size", 1) * (2 * self.sign - 1)])

    def step(self, action):
        self.frame, self.steps = self.frame + 1, self.steps + 1
        reward = self.rules["prize"] if action == self.sign else -1.0
        if fault := self.faults.get(self.steps):
            reward = fault()
        return self.show(), reward, False, self.frame == 10, {}

    def close(self):
        self.closes += 1


class Logged(Corridor):
    """It notes in the file `log` when it is made and closed, in whichever process."""

    def __init__(self, log):
        super().__init__()
        self.log = log
        self.note("made")

    def close(self):
        self.note("closed")

    def note(self, word):
        with Path(self.log).open("a") as file:
            file.write(f"{word}\n")
