"""The `learn/` cases: public environments, learnt with the default settings and then played."""

import tempfile
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from rtthink.arena.episodes.batched import play_episodes
from rtthink.arena.episodes.comparison import paired, summary
from rtthink.arena.options import Option
from rtthink.bench import variants
from rtthink.envs.registry import make_game
from rtthink.errors import InputError
from rtthink.planner.frozen import Planner
from rtthink.planner.replay.learner import ReplayLearner
from rtthink.realtime.committed.agent import fixed_agent
from rtthink.realtime.continuous.agent import ContinuousAgent
from rtthink.runtime import seeds
from rtthink.runtime.events import Listener
from rtthink.specs.loading import load_spec
from rtthink.training.loop import train

EVALUATIONS = 128
FIRST_SEED = 1_000_000  # of the episodes that are scored


class Task(NamedTuple):
    """An environment, how long it is learnt for, and the return that counts as solving it."""

    env: str
    target: float
    minutes: float | None = 5
    steps: int | None = None
    episodes: int = 50
    lasting: int | None = None  # if given, the target is the share of episodes that last so long
    made_by: Callable[[str], Any] | None = None  # from its ID, in place of `gymnasium.make`


_TASKS = (
    Task("CartPole-v1", 500, episodes=20),
    Task("Acrobot-v1", -80),
    Task("MountainCar-v0", -110),
    Task("MountainCarContinuous-v0", 90),
    Task("Pendulum-v1", -170),
    Task("LunarLander-v3", 200),
    Task("LunarLanderContinuous-v3", 200),
    Task("InvertedPendulum-v5", 950, episodes=20),
    Task("Reacher-v5", -5),
    Task("CliffWalking-v1", -13, episodes=2),
    Task("FrozenLake-v1", 0.7, episodes=300),
    Task("Taxi-v4", 7),
    Task("MiniGrid-DoorKey-5x5-v0", 0.9),
    Task("Hopper-v5", 3000, minutes=15, episodes=20),
    Task("HalfCheetah-v5", 5000, minutes=15, episodes=20),
    Task("BipedalWalker-v3", 250, minutes=15, episodes=20),
    Task("highway-fast-v0", 0.8, minutes=15, lasting=30),
)
_FEW_STEPS = (
    Task("Pendulum-v1", -170, minutes=None, steps=4000),
    Task("Acrobot-v1", -100, minutes=None, steps=10_000),
    Task("LunarLander-v3", 200, minutes=None, steps=60_000),
)
# The best published learners' returns. Each action of dm_control's is held for two steps.
_CONTROL = (
    *(
        Task(f"dm_control/{name}-v0", target, None, 25_000, 10, made_by=variants.holding_actions)
        for name, target in [
            ("walker-walk", 950),
            ("cheetah-run", 520),
            ("cartpole-swingup", 840),
            ("reacher-hard", 420),
        ]
    ),
    Task("HalfCheetah-v5", 8600, None, 100_000, 10),
    Task("Hopper-v5", 2900, None, 100_000, 10),
    Task("Walker2d-v5", 3600, None, 100_000, 10),
)
_MEMORY = (
    Task("CartPole-v1", 490, None, 20_000, 20, made_by=variants.without_velocities),
    Task("Pendulum-v1", -200, None, 20_000, made_by=variants.without_velocities),
)
_GRIDS = tuple(
    Task(f"MinAtar/{name}-v1", target, minutes=15, episodes=30, made_by=variants.from_minatar)
    for name, target in [("Breakout", 9), ("Freeway", 48), ("SpaceInvaders", 33)]
)
_GROUPS = {
    "": _TASKS,
    "few-steps/": _FEW_STEPS,
    "control/": _CONTROL,
    "memory/": _MEMORY,
    "grids/": _GRIDS,
}
TASKS = {
    f"learn/{group}{task.env.lower().rpartition('/')[2]}": task
    for group, tasks in _GROUPS.items()
    for task in tasks
}


def learn(task: Task, seed: int, listener: Listener, changes: Mapping[str, Any]) -> dict[str, Any]:
    """A row for one training. An environment that is not installed gets one with its `problem`."""
    settings: dict[str, Any] = {"seed": seed, "planner.learns_in": "world"}
    settings |= {"run.minutes": task.minutes, "run.steps": task.steps, **changes}
    env = f"gymnasium:{task.env}" if task.made_by is None else partial(task.made_by, task.env)
    spec = load_spec(env, overrides=settings)
    row: dict[str, Any] = {"target": task.target, "minutes": task.minutes}
    try:
        game: Any = make_game(spec)
    except InputError as error:
        listener.notice(str(error))
        return row | {"problem": str(error)}
    with tempfile.TemporaryDirectory() as run:
        trained = train(ReplayLearner(game, spec), Path(run), listener, "rtthink bench")
        planner = Planner.load(trained.checkpoint, spec)
    agents = (
        fixed_agent(planner, Option(0, 1)),
        ContinuousAgent(f"continuous@{EVALUATIONS}", planner, EVALUATIONS),
    )
    episode_seeds = seeds.episode_seeds(FIRST_SEED, task.episodes)
    reflex, searched = (play_episodes(agent, episode_seeds, None, listener) for agent in agents)
    row |= summary(searched) | paired(searched, reflex)
    score = row["mean"] if task.lasting is None else (searched.frames >= task.lasting).mean()
    return row | {
        "world_steps": trained.manifest.world_steps,
        "training_seconds": trained.manifest.training_seconds,
        "reflex_mean": reflex.returns.mean(),
        "score": score,
        "reached": bool(score >= task.target),
    }
