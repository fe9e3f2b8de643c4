"""`predict` with no search, beside the compiled network alone."""

from functools import partial
from typing import Any

from rtthink.library.policy import load
from rtthink.runtime.stopwatch import race

SHIPPED_POLICIES = ("lunarlander-v3", "hopper-v5")
_CALLS = 100  # in a lap
_SECONDS = 2.0  # of all laps


def time_predict(env: str, seed: int) -> dict[str, Any]:
    """Time `predict` on one observation at a time, as a user's loop calls it."""
    policy = load(env)
    game: Any = policy.planner.game
    observation = game.spaces.example
    _, state = policy.predict(observation, evaluations=0)
    calls = (
        partial(policy.predict, observation, state, evaluations=0),
        partial(game.best_actions, game.state_of(observation, 0)),
    )
    laps = race([partial(_repeat, call) for call in calls], _SECONDS)
    seconds, bare = (lap / _CALLS for lap in laps)
    return {"seconds": seconds, "baseline_seconds": bare, "speedup": bare / seconds}


def _repeat(call: Any) -> None:
    for _ in range(_CALLS):
        call()
