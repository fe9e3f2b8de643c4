"""Race Stable-Baselines3 to the target of each five-minute case of `bench --case learn/`.

Usage: python tools/race_sb3.py [--seed N] [--quick] [--evaluations N] [ENVIRONMENT...]

It needs `pip install rl_zoo3`. rtthink has the machine to itself, and then the peer has: PPO on
one core, and DQN or SAC on another, each with the RL Zoo's settings. The quicker of those counts.
A learner is paused every two seconds, or when it has trained a tenth longer if that is later, and
plays the case's episodes, which it gives up once it is three standard errors short. The same look
is a tie. rtthink begins with nothing compiled, and like the peer plays with no search by default.
"""

import argparse
import contextlib
import io
import json
import math
import multiprocessing
import os
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import gymnasium
import minigrid  # noqa: F401 - it registers its environments
import numpy as np

import rtthink
from rtthink.bench.learning import FIRST_SEED, TASKS, Task

_LOOK_SECONDS, _LOOK_GROWTH = 2.0, 1.1
_FEWEST_EPISODES = 4
_MOST_FRAMES = 1000  # for an environment with no time limit
Act = Callable[[Any], Any]


def _look_after(seconds: float) -> float:
    return round(max(seconds + _LOOK_SECONDS, seconds * _LOOK_GROWTH))


class Scorer:
    """Keeps the time at which a learner first met the target, and its best score until then."""

    def __init__(self, task: Task, env: Any) -> None:
        self._task = task
        self._env = env
        self.next_look = _LOOK_SECONDS
        self.seconds = math.inf
        self.best = -math.inf

    def is_due(self, seconds: float) -> bool:
        """Whether a learner that has trained so long is to be looked at."""
        return seconds >= self.next_look

    def goes_on(self, seconds: float, new_episode: Callable[[], Act]) -> bool:
        """Look, and say whether the learner has more to do."""
        while self.next_look <= seconds:
            look = self.next_look
            self.next_look = _look_after(look)
        scores = list[float]()
        for seed in range(FIRST_SEED, FIRST_SEED + self._task.episodes):
            scores.append(self._play(new_episode(), seed))
            if self._is_hopeless(scores):
                break
        score = float(np.mean(scores))
        self.best = max(self.best, score)
        if score >= self._task.target:
            self.seconds = look
        return score < self._task.target and seconds < 60 * (self._task.minutes or 0)

    def _is_hopeless(self, scores: list[float]) -> bool:
        if len(scores) < max(self._task.episodes // 10, _FEWEST_EPISODES):
            return False
        error = np.std(scores, ddof=1) / math.sqrt(len(scores))
        return bool(np.mean(scores) + 3 * error < self._task.target)

    def _play(self, act: Act, seed: int) -> float:
        observation = self._env.reset(seed=seed)[0]
        score = 0.0
        for _ in range(_MOST_FRAMES):
            observation, reward, terminated, truncated, _ = self._env.step(act(observation))
            score += reward
            if terminated or truncated:
                break
        return score


def train_ours(task: Task, seed: int, evaluations: int) -> tuple[float, float]:
    """The seconds to the target, and the best score."""
    scorer = Scorer(task, gymnasium.make(task.env))

    def goes_on(progress: rtthink.Progress) -> bool:
        def new_episode() -> Act:
            state = None

            def act(observation: Any) -> Any:
                nonlocal state
                action, state = progress.policy.predict(observation, state, evaluations=evaluations)
                return action

            return act

        return not scorer.is_due(progress.seconds) or scorer.goes_on(progress.seconds, new_episode)

    rtthink.learn(task.env, task.minutes, seed=seed, callback=goes_on, verbose=False)
    return scorer.seconds, scorer.best


def train_peer(algorithm: str, task: Task, seed: int, rival_won: Any) -> tuple[float, float]:
    """The same. It gives up once the peer's other algorithm has met the target."""
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        zoo = _experiment(algorithm, task.env, seed, Path(folder))
        began = time.perf_counter()
        model, _ = zoo.setup_experiment()
        env = gymnasium.make(task.env)
        normaliser = model.get_vec_normalize_env()
        scorer = Scorer(task, zoo.env_wrapper(env) if zoo.env_wrapper else env)

        def act(observation: Any) -> Any:
            seen = normaliser.normalize_obs(observation) if normaliser else observation
            action = model.predict(seen, deterministic=True)[0]
            return action if action.ndim else action.item()

        def goes_on(*_: Any) -> bool:
            nonlocal began
            if not scorer.is_due(seconds := time.perf_counter() - began):
                return True
            has_more = scorer.goes_on(seconds, lambda: act)
            began = time.perf_counter() - seconds
            if scorer.seconds < rival_won.value:
                rival_won.value = scorer.seconds
            return has_more and scorer.next_look <= rival_won.value

        # The Zoo's schedules run over its own count of steps. Any time that is left is used too.
        model.learn(zoo.n_timesteps, callback=goes_on)
        if model.num_timesteps >= zoo.n_timesteps:
            _hold_schedules(model)
            model.learn(10**12, callback=goes_on, reset_num_timesteps=False)
    return scorer.seconds, scorer.best


def _hold_schedules(model: Any) -> None:
    """At their last values, which a longer run would otherwise begin again."""
    model._update_current_progress_remaining = lambda *_: None
    model._current_progress_remaining = 0.0


def _experiment(algorithm: str, env: str, seed: int, folder: Path) -> Any:
    """The Zoo's settings for any version of that environment, or else its defaults."""
    import rl_zoo3  # noqa: PLC0415 - only the peer's processes need torch
    import torch  # noqa: PLC0415
    import yaml  # noqa: PLC0415
    from rl_zoo3.exp_manager import ExperimentManager  # noqa: PLC0415

    torch.set_num_threads(1)
    path = Path(rl_zoo3.__file__).parent / "hyperparams" / f"{algorithm}.yml"
    tuned = {
        name.rpartition("-v")[0] or name: row
        for name, row in yaml.safe_load(path.read_text()).items()
    }
    settings = tuned.get(env.rpartition("-v")[0], tuned["default"])
    if env.startswith("MiniGrid"):  # whose mission is text
        settings = {"env_wrapper": "minigrid.wrappers.FlatObsWrapper", **settings}
    (config := folder / "settings.yml").write_text(yaml.safe_dump({env: settings}))
    quiet = {"eval_freq": -1, "verbose": 0, "device": "cpu", "config": str(config)}
    return ExperimentManager(argparse.Namespace(), algorithm, env, str(folder), seed=seed, **quiet)


def race(task: Task, seed: int, evaluations: int, quick: bool) -> dict[str, Any]:
    """A row. Each learner has a new process, so that it compiles and warms up as a user's would."""
    is_discrete = isinstance(gymnasium.make(task.env).action_space, gymnasium.spaces.Discrete)
    context = multiprocessing.get_context("spawn")
    with tempfile.TemporaryDirectory() as cache, ProcessPoolExecutor(1, context) as pool:
        os.environ["JAX_COMPILATION_CACHE_DIR"] = cache
        results = {"rtthink": pool.submit(train_ours, task, seed, evaluations).result()}
    with ProcessPoolExecutor(2, context) as pool, context.Manager() as manager:
        rival_won = manager.Value("d", results["rtthink"][0] if quick else math.inf)
        jobs = {
            algorithm: pool.submit(train_peer, algorithm, task, seed, rival_won)
            for algorithm in ("ppo", "dqn" if is_discrete else "sac")
        }
        results |= {algorithm: job.result() for algorithm, job in jobs.items()}
    ours, *theirs = (seconds for seconds, _ in results.values())
    row: dict[str, Any] = {"env": task.env, "target": task.target, "sooner": ours < min(theirs)}
    for name, (seconds, best) in results.items():
        row[name] = {"seconds": round(seconds) if seconds < math.inf else None, "best": best}
    return row


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--evaluations", type=int, default=0, help="of rtthink's search, a frame")
    parser.add_argument("--quick", action="store_true", help="stop the peer once it has lost")
    parser.add_argument("environments", nargs="*", help="by default, all thirteen")
    arguments = parser.parse_args()
    tasks = {task.env: task for task in TASKS.values() if task.minutes == 5}
    for name in arguments.environments or tasks:
        row = race(tasks[name], arguments.seed, arguments.evaluations, arguments.quick)
        sys.stdout.write(json.dumps(row) + "\n")
        sys.stdout.flush()
