"""A trained policy that thinks, with Stable-Baselines3's `predict`."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

from rtthink.arena.agent import Agent
from rtthink.errors import InputError, require_number, require_path, wrong_kind
from rtthink.library import batches, saving
from rtthink.planner.frozen import Planner
from rtthink.planner.thinking.pace import Pace
from rtthink.planner.thinking.session import Session
from rtthink.planner.thinking.sizing import tree_nodes
from rtthink.planner.thinking.stopping import Stopper, StoppingRule, TreeView
from rtthink.planner.trained import STATISTICS
from rtthink.realtime.continuous.agent import ContinuousAgent
from rtthink.realtime.continuous.stopping.practice import tuned
from rtthink.realtime.continuous.stopping.rules import UNTRAINED, UsersRule
from rtthink.runtime.events import tell
from rtthink.specs.base import MAX_SIMULATIONS
from rtthink.store.checkpoint import Checkpoint
from rtthink.worlds.gymnasium.normalisers import under_statistics
from rtthink.worlds.own_loop import rehearse

Stop = str | Callable[[TreeView], Any]

_USUAL_BUDGET = 256  # any up to this, and any deadline, share a tree's size and so its programs
_FORGETFUL_CALLS = 8
_AFTERWARDS = 3e-4  # seconds that are kept back from a deadline, to make the move an action
_SPARE = 0.1  # and that share of it, for a round that runs long


@dataclass
class PolicyState:
    """What `predict` keeps between calls. It is changed in place."""

    episodes: list[Session]  # one for each environment

    @property
    def evaluations(self) -> np.ndarray:
        """The network evaluations that each environment's last action took."""
        return np.array([episode.evaluations for episode in self.episodes])


class Policy:
    """A policy, its values and a learned model. `rtthink.learn` and `rtthink.load` give one.

    It holds all that it needs in memory. It can be pickled, and comes back as if it were loaded.

    Attributes:
        evaluations: What `predict` spends on an action, unless it is told otherwise.
        observation_space: Of the environment that it learnt.
        action_space: The same.
        planner: For a search of your own.
    """

    evaluations = 128

    def __init__(self, saved: Checkpoint, env: Any = None) -> None:
        self._env = env
        self._take_up(saved)

    def __getstate__(self) -> tuple[Checkpoint, int]:
        return self._saved, self.evaluations

    def __setstate__(self, state: tuple[Checkpoint, int]) -> None:
        self._env = None
        saved, self.evaluations = state
        self._take_up(saved)
        self.compile()

    @property
    def steps(self) -> int:
        """The number of the world's steps that it has learnt from."""
        return self._saved.manifest.world_steps

    def predict(
        self,
        observation: Any,
        state: PolicyState | None = None,
        episode_start: Any = None,
        deterministic: bool = False,
        *,
        evaluations: int | None = None,
        seconds: float | None = None,
        stop: Stop | None = None,
        action_masks: Any = None,
        lag: int = 0,
    ) -> tuple[Any, PolicyState]:
        """The action, and the state to pass to the next call.

        Args:
            observation: As the environment gives it; or a batch, from a vector of environments.
            state: From the last call. It holds the memory, the tree and the count of frames. None
                begins an episode.
            episode_start: True for each environment whose episode begins with this observation.
            deterministic: It has no effect: the policy always plays its best action.
            evaluations: Of the networks, for each action. 0 plays the first guess, with no search.
            seconds: A deadline for the whole call. Alone, it thinks for as long as that allows.
            stop: `"doubt"`, `"surprise"` or a stopping rule of your own. `evaluations` is then a
                mean. The first call with each takes some seconds, to find its price.
            action_masks: True for each legal action. If the environment gave masks in training,
                and none is given here or in the observation, the policy guesses them.
            lag: The action will take effect this many frames from now.
        """
        began = time.perf_counter()
        evaluations = self._budget(evaluations, seconds)
        stopper = None if stop is None else self._stopper(stop, evaluations)
        batch = batches.split(self.observation_space, observation)
        observations = [observation] if batch is None else batch
        masks = [action_masks] * len(observations)
        if batch is not None and action_masks is not None:
            masks = batches.split_masks(action_masks, len(batch))
        state = self._state_for(state, episode_start, len(observations), lag)
        actions = []
        nodes = self._nodes(evaluations, stopper)
        for row, session in enumerate(state.episodes):
            session.allow(evaluations, stopper, nodes)
            deadline = math.inf
            if seconds is not None:
                deadline = began + (1 - _SPARE) * seconds * (row + 1) / len(masks) - _AFTERWARDS
            actions.append(session.act(observations[row], masks[row], deadline))
        if batch is not None:
            return batches.joined(self.action_space, actions), state
        [action] = actions
        return self.action_space.dtype.type(action) if isinstance(action, int) else action, state

    def wrap(self, env: Any) -> Any:
        """That environment, under the `NormalizeObservation` statistics of the policy's training.

        Args:
            env: With the wrappers that it had in training, which are left as they are. A normaliser
                that was outermost may be left out. The statistics do not change as it is played.
        """
        if not isinstance(env, gymnasium.Env):
            raise wrong_kind("env", env, "a Gymnasium environment")
        return under_statistics(env, self._saved.groups.get(STATISTICS, {}))

    def agent(self) -> Agent:
        """This policy as the agent `continuous`, which thinks until a deadline: for a
        `BackgroundPilot`.
        """
        return ContinuousAgent("continuous", self.planner, None)

    def learn(
        self,
        env: Any = None,
        minutes: float | None = None,
        steps: int | None = None,
        *,
        callback: Callable[[Any], Any] | None = None,
        verbose: bool = True,
    ) -> "Policy":
        """Learn on from where it stopped, and return this same policy. An error loses nothing.

        Args:
            env: By default, the one that it last learnt in. A policy that was loaded has none.
            minutes: That many more. With neither this nor `steps`, five.
            steps: That many more of the world's steps.
            callback: As in `rtthink.learn`.
            verbose: Whether to show progress.
        """
        from rtthink.library.learning import learn_on  # noqa: PLC0415 - which makes policies

        if (env := self._env if env is None else env) is None:
            raise InputError("A policy that was loaded has no environment. Give `learn` one.")

        def take_up(saved: Checkpoint) -> Policy:
            self._env = env
            self._take_up(saved)
            return self

        return learn_on(self._saved, env, minutes, steps, callback, verbose, take_up)

    def save(self, path: str | Path, experience: bool = True) -> None:
        """Write a checkpoint, which `rtthink.load` and `--planner` take.

        Args:
            path: A new folder, or one that holds an earlier policy, which is then replaced.
                Other files there are kept.
            experience: Whether to keep the replay, without which it cannot learn on.
        """
        require_path("path", path)
        saving.save(self._saved, Path(path).expanduser(), experience)

    def compile(self) -> None:
        """Do now what would make the first `predict` slow. `learn` and `load` have called this."""
        game: Any = self.planner.game
        rehearse(game, 0)
        self.predict(game.spaces.example, evaluations=2)
        # On a mere guess at its pace, it would never risk a round before a near deadline.
        self.predict(game.spaces.example, evaluations=self.evaluations, seconds=1.0)

    def _take_up(self, saved: Checkpoint) -> None:
        self._saved = saved
        self.planner = Planner.of_checkpoint(saved)
        game: Any = self.planner.game
        self.observation_space = game.spaces.observation_space
        self.action_space = game.spaces.action_space
        self._pace = Pace()
        self._calls_without_state = 0  # in a row
        self._sizes: dict[tuple[int | None, bool], int] = {}  # of trees; checking memory is slow
        self._stoppers: dict[tuple[Stop, int], Stopper] = {}

    def _budget(self, evaluations: int | None, seconds: float | None) -> int | None:
        if seconds is not None:
            require_number("seconds", seconds, 0)
        elif evaluations is None:
            evaluations = self.evaluations
        if evaluations is not None:
            require_number("evaluations", evaluations, 0, whole=True)
            if evaluations > MAX_SIMULATIONS:
                raise InputError(f"An action has at most {MAX_SIMULATIONS:,} evaluations.")
        return evaluations

    def _stopper(self, stop: Stop, mean: int | None) -> Stopper:
        if not mean:
            raise InputError("A stopping rule needs `evaluations`, the mean that it is steered to.")
        if not (callable(stop) or (isinstance(stop, str) and stop in UNTRAINED)):
            raise wrong_kind("stop", stop, f"a function of a TreeView, or one of {list(UNTRAINED)}")
        if (stop, mean) not in self._stoppers:
            rule: StoppingRule = UNTRAINED[stop] if isinstance(stop, str) else UsersRule(stop)
            self._stoppers[stop, mean] = tuned(self.planner, rule, mean)
        return self._stoppers[stop, mean]

    def _nodes(self, evaluations: int | None, stopper: Stopper | None) -> int:
        budget = evaluations if stopper else max(evaluations or 0, _USUAL_BUDGET)
        if (budget, stopper is None) not in self._sizes:
            self._sizes[budget, stopper is None] = tree_nodes(self.planner, budget, stopper)
        return self._sizes[budget, stopper is None]

    def _new_session(self, lag: int) -> Session:
        session = Session(self.planner, nodes=self._nodes(None, None), lag=lag)
        session.pace = self._pace
        return session

    def _state_for(self, state: Any, episode_start: Any, count: int, lag: int) -> PolicyState:
        require_number("lag", lag, 0, whole=True)
        self._calls_without_state = (self._calls_without_state + 1) * (state is None)
        if self._calls_without_state == _FORGETFUL_CALLS and self.planner.spec.replay.history:
            tell(
                "This policy has a memory, which is lost unless each `predict` is given the state "
                "that the last one returned."
            )
        if state is None:
            return PolicyState([self._new_session(lag) for _ in range(count)])
        if not isinstance(state, PolicyState):
            raise wrong_kind("state", state, "what the last `predict` gave, or None")
        starts = np.ravel(False if episode_start is None else episode_start)
        if len(state.episodes) != count or len(starts) not in (1, count):
            raise InputError(
                f"There are {count} observations. `state` and `episode_start` must be for as many."
            )
        for row, episode in enumerate(state.episodes):
            if (
                starts[row % len(starts)]
                or episode.planner is not self.planner
                or episode.lag != lag
            ):
                state.episodes[row] = self._new_session(lag)
        return state


def load(path: str | Path) -> Policy:
    """A saved policy. It needs no environment, and no code is run.

    Args:
        path: What `Policy.save` or `rtthink train-planner` wrote. Or the ID of an environment for
            which one is shipped, such as `LunarLander-v3`.
    """
    require_path("path", path)
    policy = Policy(saving.find(path))
    policy.compile()
    return policy
