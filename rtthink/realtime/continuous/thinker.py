"""One game's kept tree, driven from the host. `eval`, `deploy` and the pilot all use it."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np

from rtthink.games.protocol import State
from rtthink.planner.frozen import Planner
from rtthink.realtime.continuous import kernels
from rtthink.realtime.continuous.kernels import Searcher
from rtthink.realtime.continuous.stopping.judges import Stopper
from rtthink.realtime.continuous.stopping.price import GRACE, Price
from rtthink.realtime.continuous.stopping.probes import Probe
from rtthink.runtime.memory import require_memory, size_of
from rtthink.search.kept import tree as kept
from rtthink.search.kept.packing import pack_on_host
from rtthink.search.kept.rule import BestFirst
from rtthink.specs.sections import Spec

UNLIMITED = 2**30
_NO_ACTION = -1
_FEWEST_NODES = 256
_DEADLINE_BYTES = 2**29  # a tree that is sized by time alone is kept under this
_FORGETTING = 0.98  # so that a slow spell does not rule for ever
_SELDOM_FULL = 6  # an agent that stops early seldom spends its budget, so its tree is smaller
_MEAN_OVER_LEAVES = 6
_PROBING: dict[str, Any] = {"leaves": 1, "narrow": 8, "wide_leaves": 4, "stride": 1}


class Thought(NamedTuple):
    """Where the search of a frame stands."""

    action: int
    evaluations: int
    growing: bool  # more thought could add to the tree
    kept: bool  # the frame began with the last one's subtree


class Line(NamedTuple):
    """What the agent expects to play."""

    actions: list[int]
    trail: np.ndarray  # [rows, columns] bool: where that takes the player


def node_bytes(planner: Planner) -> int:
    """The memory that one node takes, with the working space of a move."""
    game = planner.model.game
    return size_of(kernels.state_like(game)) + 16 * game.num_actions + 64


def tree_nodes(planner: Planner, budget: int | None, fps: float = 1.0, stops: bool = False) -> int:
    """The size of tree for that many evaluations a frame, or else for frames of that length."""
    settings, each = planner.spec.continuous, node_bytes(planner)
    if budget is None:
        wanted = min(settings.nodes_per_second / fps, _DEADLINE_BYTES / 2 / each)
    else:
        wanted = settings.nodes_per_evaluation * budget / (_SELDOM_FULL if stops else 1)
    # Powers of two, so that near budgets share a compiled search.
    nodes = min(max(1 << int(wanted - 1).bit_length(), _FEWEST_NODES), kept.MAX_NODES - 1)
    remedy = "Use fewer evaluations, or lower continuous.nodes_per_evaluation."
    require_memory(3 * nodes * each, "A kept tree", remedy, "device")
    return nodes


def most_in_a_frame(spec: Spec, mean: float) -> int:
    """The evaluations that a hard frame may take, for an agent that stops early."""
    return round(spec.continuous.burst * mean)


def search_rule(spec: Spec, stopper: Stopper | None = None) -> BestFirst:
    """A search that may stop early has small rounds, since it stops only between them."""
    own = spec.continuous
    rule = BestFirst(**own.model_dump(include=set(BestFirst.__dataclass_fields__)))
    if stopper is None:
        return rule
    leaves = min(max(int(stopper.mean // _MEAN_OVER_LEAVES), 1), rule.leaves)
    # It may stop when all that it tried has proved bad, so it is free to play a guess.
    return replace(rule, leaves=leaves, guesses=True)


class Thinker:
    """Call `see` once a frame, and then `think` as often as time allows."""

    def __init__(self, planner: Planner, nodes: int, stopper: Stopper | None = None) -> None:
        self._own = Searcher(
            planner.model, search_rule(planner.spec, stopper), stopper and stopper.judge
        )
        self._params, self._judge_params = planner.params, stopper and stopper.params
        self._nodes, self._stopper = nodes, stopper
        self._lifetime, self._age = planner.spec.continuous.lifetime, 0
        self._seconds_each = [1e-4, 1e-4]  # for an evaluation of late, in narrow and wide rounds
        self._quickest = [1e-4, 1e-4]  # forgetting stops there
        self._tree: Any = None
        self.begin()

    def begin(self) -> None:
        """Start an episode."""
        self.played: int | None = None  # the action since the last `see`; None forgets the tree
        self._spent: int | None = None
        self.price: Price | None = None  # without one, it never stops early
        if (own := self._stopper) is not None:
            grace = min(GRACE, self._own.model.game.max_frames // 5 + 1)
            self.price = Price(own.mean, own.log_price, grace, own.reserve, own.firmness)

    def see(self, state: State, key: np.ndarray) -> None:
        """Begin a frame. `state` and the agent's own `key` are batches of one."""
        self.see_packed(self.pack(state), key)

    def pack(self, states: State) -> np.ndarray:
        """States as rows of bytes."""
        return pack_on_host(states, kernels.state_like(self._own.model.game))

    def see_packed(self, row: np.ndarray, key: np.ndarray) -> None:
        """`see`, for a state that is packed."""
        if self._tree is None:
            self._tree = kernels.plant(self._own, self._params, self._nodes)
        if self.price is not None and self._spent is not None:
            self.price.pay(self._spent)
        # A tree's draw of chance lasts as long as it does, and it may shun an unlucky one for ever.
        self._age += 1
        played = _NO_ACTION if self.played is None or self._age > self._lifetime else self.played
        self.played = None
        self._note(*kernels.move_on(self._own, self._params, self._tree, row, key, played))

    def think(self, budget: int, pause: int = UNLIMITED) -> Thought:
        """Search until the frame has had `budget` evaluations, or the round that reaches `pause`.

        Once `played` is set, it searches below that action.
        """
        focus = _NO_ACTION if self.played is None else self.played
        price = -math.inf if self.price is None else self.price.log
        orders = np.array(
            [budget, pause, focus, round(max(price * kernels.CENTS, -UNLIMITED))], np.int32
        )
        return self._note(
            *kernels.grow(self._own, self._params, self._tree, self._judge_params, orders)
        )

    def _note(self, tree: Any, figures: jax.Array) -> Thought:
        self._tree, self._thought = tree, Thought(*np.asarray(figures).tolist())
        self._spent, self._age = self._thought.evaluations, self._age if self._thought.kept else 1
        return self._thought

    def thoughts(self, budget: int, deadline: float, longest: float) -> Iterator[Thought]:
        """A first answer at once, and better ones at most `longest` seconds apart.

        It stops short of the `deadline`, which is on `time.perf_counter`.
        """
        rule, thought = (
            self._own.rule,
            self._thought if self.played is None else self.think(budget, 0),
        )
        yield thought
        if not thought.kept:  # however late, so that the next frame has a tree to keep
            yield (thought := self.think(budget, 2))
        while thought.growing and thought.evaluations < budget:
            began, before = time.perf_counter(), thought.evaluations
            wide = before >= rule.narrow
            one_round = rule.wide_leaves * rule.stride if wide else rule.leaves
            each = self._seconds_each[wide]
            if began + one_round * each > deadline:
                self._seconds_each[wide] = max(each * _FORGETTING, min(each, self._quickest[wide]))
                return
            count = max(int(min((deadline - began) / 2, longest) / each), 1)
            thought = self.think(
                budget, before + count if wide else min(before + count, rule.narrow)
            )
            if made := thought.evaluations - before:
                self._seconds_each[wide] = each = (time.perf_counter() - began) / made
                self._quickest[wide] = min(self._quickest[wide], each)
            yield thought

    def surplus(self) -> float:
        """The log of what more thought is worth, over its price."""
        assert self.price is not None
        worth = kernels.worth(self._own, self._params, self._tree, self._judge_params)
        return float(worth) - self.price.log

    def probe(self, ahead: int) -> Probe:
        """Search a copy of the tree for that many evaluations, and say what each step gained."""
        own = replace(self._own, rule=replace(self._own.rule, **_PROBING))
        found: Probe = jax.device_get(kernels.probe(own, self._params, self._tree, ahead))
        return found

    def line(self) -> Line:
        """The play that the tree expects from here."""
        actions, trail = jax.device_get(kernels.line(self._own, self._params, self._tree))
        return Line(actions[actions >= 0].tolist(), trail)
