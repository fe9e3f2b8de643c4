"""Any Gymnasium environment with discrete actions that can be copied."""

import hashlib
import importlib
import inspect
import random
import warnings
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from gymnasium import wrappers

from rtthink.errors import InputError, brief, unknown
from rtthink.games.host.gymnasium_copies import Copier, Position
from rtthink.games.host.gymnasium_spaces import action_decoder, observation_encoder
from rtthink.games.host.simulator import ENDED, GOING, MOST_ACTIONS, TRUNCATED, Moment, Simulator

_USUAL_FRAMES = 1000
_TRIALS, _TRIAL_FRAMES = 8, 48
_NEEDLESS = (wrappers.TimeLimit, wrappers.OrderEnforcing, wrappers.PassiveEnvChecker)
_REMEDY = "Give it get_state() and set_state(state), which save and restore all that a step changes"


def make_stock(name: str, keywords: Mapping[str, Any]) -> Any:
    """The registered environment of that name in any letter case, or `module:ID`."""
    module, _, name = name.rpartition(":")
    if module:
        importlib.import_module(module)
    known = {key.lower(): key for key in gymnasium.registry}
    if name.lower() not in known:
        raise unknown("Gymnasium environment", name, known.values(), listed=1000)
    with warnings.catch_warnings(action="ignore"):
        return gymnasium.make(known[name.lower()], **keywords)


class Adapter(Simulator):
    """We keep the time limit ourselves, so that a search can look past it."""

    def __init__(self, make: Callable[[], Any], name: str) -> None:
        env, limit = make(), None
        while type(env) in _NEEDLESS:
            limit, env = limit or getattr(env, "_max_episode_steps", None), env.env
        self.max_frames = limit or getattr(env.spec, "max_episode_steps", None) or _USUAL_FRAMES
        self.num_actions, self._decode = action_decoder(env.action_space, name)
        if self.num_actions > MOST_ACTIONS:
            raise InputError(f"{name} is not supported: it has over {MOST_ACTIONS:,} actions.")
        self._encode = observation_encoder(env.observation_space, name)
        self._copier = Copier(env)
        with self.working():
            env.reset(seed=0)
            self._template = self._copier.closed(env)
            self.rules = self._require_faithful(name)

    def working(self) -> AbstractContextManager[Any]:
        return self._copier.keeping_globals()

    def start(self, seed: int) -> Moment:
        env = self._copier.opened(self._template, random.Random(seed).getrandbits(128))
        observation, info = env.reset(seed=seed)
        return Moment(self._copier.closed(env), self._encode(observation), self._legal(info))

    def step(self, position: Position, action: int, seed: int, copied: bool = True) -> Moment:
        env = self._copier.opened(position, seed, copied)
        observation, reward, ended, truncated, info = env.step(self._decode(action))
        ending = ENDED if ended else TRUNCATED if truncated else GOING
        seen = self._encode(observation), self._legal(info)
        return Moment(self._copier.closed(env), *seen, 0, ending, float(reward))

    def _legal(self, info: Mapping[str, Any]) -> list[int]:
        if (mask := info.get("action_mask")) is None:
            return list(range(self.num_actions))
        legal: list[int] = np.flatnonzero(np.reshape(mask, self.num_actions)).tolist()
        return legal

    def _require_faithful(self, name: str) -> str:
        """Play by copies must match play without them. It gives a digest of the rules."""
        refusal = f"{name} cannot be searched:"
        how = "its {} and {}".format(*self._copier.methods) if self._copier.methods else "a copy"
        try:
            self._copier.opened(self._template, 0)
        except Exception as error:  # the user's code may raise anything
            raise InputError(f"{refusal} {how} failed ({brief(error)}). {_REMEDY}.") from None
        direct = self._trial(copied=False)
        if direct != self._trial(copied=False):
            raise InputError(
                f"{refusal} the same seed and actions gave different results. It must draw its "
                "chance from self.np_random, and reset must restore all that a step changes."
            )
        reason = ""
        try:
            if direct == self._trial(copied=True):
                with suppress(OSError, TypeError):  # if it has a file
                    source = inspect.getfile(type(self._template.env.unwrapped))
                    direct += Path(source).read_bytes()
                return hashlib.sha256(direct).hexdigest()
        except Exception as error:
            reason = f" ({brief(error)})"
        raise InputError(
            f"{refusal} after {how}, it does not play on as the original does{reason}. Some of "
            f"its state is shared, or left out. {_REMEDY}."
        )

    def _trial(self, copied: bool) -> bytes:
        digest, draw = hashlib.sha256(), np.random.default_rng(0)
        for episode in range(_TRIALS):
            moment = self.start(episode)
            for _ in range(min(_TRIAL_FRAMES, self.max_frames)):
                if moment.ending != GOING or not moment.legal:
                    break
                action, other = draw.choice(moment.legal, 2).tolist()
                seed = int.from_bytes(draw.bytes(16))
                if copied:  # as in a search, another line is tried first
                    self.step(moment.position, other, 2**128 - 1 - seed)
                moment = self.step(moment.position, action, seed, copied)
                digest.update(moment.observation.tobytes() + repr(moment[2:]).encode())
        return digest.digest()
