"""The cases of `bench`. Searches race mctx in the same run, on a model that is almost free."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.bench.deadlines import AGENTS, count_misses
from rtthink.bench.hosted import HOSTED, time_hosted
from rtthink.bench.learning import TASKS, learn
from rtthink.bench.one_game import SIZES, time_one_game
from rtthink.bench.predicting import SHIPPED_POLICIES, time_predict
from rtthink.bench.selfplay import GAMES, time_selfplay
from rtthink.bench.start_up import SHORT_EVALS, time_start_up
from rtthink.errors import unknown
from rtthink.runtime.compiling import jit
from rtthink.runtime.events import SILENT, Listener
from rtthink.runtime.stopwatch import race
from rtthink.search.gumbel import Gumbel
from rtthink.search.mctx_backend import mctx_search
from rtthink.search.tree import tree_search
from rtthink.search.types import Edge, Node, Transition

_STATES = 4093
_TIMED_SECONDS = 3.0  # for a case, unless one lap takes longer
_TIMERS = {
    "selfplay": time_selfplay,
    "one-game": time_one_game,
    "deadlines": count_misses,
    "host": time_hosted,
    "predict": time_predict,
    "start-up": time_start_up,
}


class Case(NamedTuple):
    """A size of search. `search` cases race mctx; `scaling` cases race the smallest of them."""

    group: str
    actions: int
    simulations: int
    lanes: int

    def __str__(self) -> str:
        return f"{self.group}/{self.actions}-{self.simulations}-{self.lanes}"


_RACES = [(4, 128, 1), (4, 32, 256), (4, 128, 256), (36, 100, 128), (36, 400, 128), (122, 128, 128)]
CASES: tuple[Case | str, ...] = (
    *(Case("search", *size) for size in _RACES),
    *(Case("scaling", 36, simulations, 128) for simulations in (100, 200, 400, 1000)),
    *(f"selfplay/{env}" for env in GAMES),
    *(f"one-game/{size}" for size in SIZES),
    *(f"deadlines/{agent}" for agent in AGENTS),
    *(f"host/{env}" for env in HOSTED),
    *(f"predict/{env}" for env in SHIPPED_POLICIES),
    *(f"start-up/{name}" for name in SHORT_EVALS),
)
QUICK_CASES = CASES[:2]


def random_model(actions: int, seed: int = 0) -> tuple[Callable[[Array], Node], Transition]:
    """A deterministic game of numbered states, with random priors, values and rewards."""
    draw = np.random.default_rng(seed)
    logits = jnp.asarray(draw.normal(size=(_STATES, actions)), jnp.float32)
    values, rewards = jnp.asarray(draw.uniform(-1, 1, (2, _STATES)), jnp.float32)

    def node(state: Array) -> Node:
        return Node(state, logits[state], values[state], jnp.ones((len(state), actions), bool))

    def transition(state: Array, action: Array) -> tuple[Edge, Node]:
        state = (state * 131 + action * 17 + 1) % _STATES
        return Edge(0.1 * rewards[state], jnp.full(len(state), 0.99), state < 0), node(state)

    return node, transition


def select_cases(prefixes: Sequence[str]) -> list[Case | str]:
    """The cases whose names start with any of these. Only so are those of `learn/` run."""
    known = (*CASES, *TASKS)
    for prefix in prefixes:
        if not any(str(case).startswith(prefix.lower()) for case in known):
            raise unknown("case", prefix, map(str, known))
    return [case for case in known if str(case).startswith(tuple(map(str.lower, prefixes)))]


def run_bench(
    cases: Sequence[Case | str],
    seed: int,
    listener: Listener = SILENT,
    settings: Mapping[str, Any] | None = None,
) -> list[dict[str, Any]]:
    """A row for each case. Times are medians, after compiling. `settings` are for `learn/`."""
    rows: list[dict[str, Any]] = []
    per_level = None
    for index, case in enumerate(cases):
        listener.progress("Timing", index / len(cases), case=str(case))
        if str(case) in TASKS:
            rows.append({"case": case, **learn(TASKS[str(case)], seed, listener, settings or {})})
            continue
        if isinstance(case, str):
            group, _, name = case.partition("/")
            rows.append({"case": case, **_TIMERS[group](name, seed)})
            continue
        node, transition = random_model(case.actions, seed)
        root = node(jnp.arange(case.lanes))
        size = case.simulations
        model: dict[str, Any] = {"transition": transition, "rule": Gumbel()}
        ours = partial(jit(partial(tree_search, **model, budget=size, capacity=size)), root)
        found = ours()
        row = dict[str, Any](case=str(case))
        levels = int(found.depths.sum())
        if case.group == "search":
            theirs = partial(jit(partial(mctx_search, **model, simulations=size)), root)
            seconds, baseline = race([ours, theirs], _TIMED_SECONDS)
            row["same_actions"] = float(np.mean(found.action == theirs().action))
        else:
            [seconds] = race([ours], _TIMED_SECONDS)
            per_level = per_level or seconds / levels
            baseline = per_level * levels
        rows.append(
            row
            | {
                "seconds": seconds,
                "baseline_seconds": baseline,
                "speedup": baseline / seconds,
                "us_per_simulation": 1e6 * seconds / found.depths.size,
                "mean_depth": levels / found.depths.size,
                "us_per_level": 1e6 * seconds / levels,
            }
        )
    listener.progress("Timing", 1.0)
    return rows
