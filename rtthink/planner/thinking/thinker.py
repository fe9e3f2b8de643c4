"""One game's kept tree, driven from the host. Every agent that keeps one uses it."""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np

from rtthink.arena.agent import SKIPPED
from rtthink.games.protocol import State
from rtthink.models.dynamics import state_like
from rtthink.planner.frozen import Planner
from rtthink.planner.thinking import kernels
from rtthink.planner.thinking.kernels import TreeSetup
from rtthink.planner.thinking.pace import Pace
from rtthink.planner.thinking.price import GRACE, Price
from rtthink.planner.thinking.stopping import Stopper
from rtthink.runtime.memory import require_memory, size_of
from rtthink.search.kept import tree as kept
from rtthink.search.kept.packing import pack_on_host
from rtthink.search.kept.rule import BestFirst
from rtthink.specs.sections import Spec
from rtthink.worlds.lag import TREE_FRAMES

UNLIMITED = 2**30
_NO_ACTION = -1
_FEWEST_NODES = 256
_DEADLINE_BYTES = 2**29  # a tree that is sized by time alone is kept under this
_LARGE_NODE, _LARGE_NODES_BYTES = 2**15, 2**26  # bytes of one, and of a tree of such
_SELDOM_FULL = 6  # an agent that stops early seldom spends its budget, so its tree is smaller
_MEAN_OVER_LEAVES = 6
_FEWEST_FOR_OUTCOMES = 32  # evaluations a frame
_FEWEST_EDGES = 8
_MOST_OUTCOMES = 8


class Thought(NamedTuple):
    """Where the search of a frame stands."""

    action: int
    evaluations: int
    growing: bool  # more thought could add to the tree
    kept: bool  # the frame began with the last one's subtree
    value: float  # for the mover
    confidence: float  # what the policy that picks the move gives to its choice


class Line(NamedTuple):
    """What the agent expects to play."""

    actions: list[int]
    trail: np.ndarray  # [rows, columns] bool: where that takes the player


class Candidate(NamedTuple):
    """An action that has been searched."""

    visits: int
    value: float  # for the mover
    prior: float
    line: list[int]  # it, and the play that is expected to follow


def node_bytes(planner: Planner) -> int:
    """The memory that one node takes, with the working space of a move."""
    game = planner.game
    return size_of(state_like(game)) + 16 * game.num_actions + 64


def tree_nodes(planner: Planner, budget: int | None, fps: float = 1.0, stops: bool = False) -> int:
    """The size of tree for that many evaluations a frame, or else for frames of that length."""
    settings = planner.spec.continuous
    each = node_bytes(planner)
    if budget is None:
        wanted = min(settings.nodes_per_second / fps, _DEADLINE_BYTES / 2 / each)
    else:
        wanted = settings.nodes_per_evaluation * budget / (_SELDOM_FULL if stops else 1)
        if each > _LARGE_NODE:  # a frame's search still fits, but less of the last one's is kept
            wanted = min(wanted, max(budget, _LARGE_NODES_BYTES / each))
    # Powers of two, so that near budgets share a compiled search.
    nodes = min(max(1 << int(wanted - 1).bit_length(), _FEWEST_NODES), kept.MAX_NODES - 1)
    require_room(planner, nodes, "Use fewer evaluations, or lower continuous.nodes_per_evaluation.")
    return nodes


def require_room(planner: Planner, nodes: int, remedy: str) -> None:
    """Refuse a tree that would not fit."""
    require_memory(3 * nodes * node_bytes(planner), "A kept tree", remedy, "device")


def most_in_a_frame(spec: Spec, mean: float) -> int:
    """The evaluations that a hard frame may take, for an agent that stops early."""
    return round(spec.continuous.burst * mean)


def search_rule(planner: Planner, stopper: Stopper | None = None) -> BestFirst:
    """A search that may stop early has small rounds, since it stops only between them."""
    settings = planner.spec.continuous
    rule = BestFirst(**settings.model_dump(include=set(BestFirst.__dataclass_fields__)))
    if stopper is None:
        return rule
    if rule.follows_lines:  # one for each of the root's actions is enough to choose by
        return replace(rule, wide_leaves=min(rule.wide_leaves, planner.game.num_actions))
    leaves = min(max(int(stopper.mean // _MEAN_OVER_LEAVES), 1), rule.leaves)
    # It may stop when all that it tried has proved bad, so it is free to play a guess.
    return replace(rule, leaves=leaves, guesses=True)


def _sized_rule(planner: Planner, nodes: int, stopper: Stopper | None) -> BestFirst:
    """The rule, fitted to the usual evaluations of a frame."""
    settings = planner.spec.continuous
    rule = search_rule(planner, stopper)
    usual = stopper.mean if stopper else nodes / settings.nodes_per_evaluation
    if settings.caps_move_weight and stopper is None and not rule.equal_depths:
        # A long line has met bad news that a short one has yet to meet, and a small search would
        # flee from one to the other and back. So values count by its size, as in Gumbel's rule.
        rule = replace(rule, move_weight=min(rule.move_weight, usual))
    if usual < _FEWEST_FOR_OUTCOMES or not planner.model.luck_misleads:
        return rule
    # As many draws of chance on each edge as leave a frame enough edges to choose among.
    outcomes = min(int(usual // _FEWEST_EDGES), _MOST_OUTCOMES)
    # A wide round must take no longer for them, or it would not fit in a frame.
    return replace(rule, outcomes=outcomes, wide_leaves=max(rule.wide_leaves // outcomes, 1))


class Thinker:
    """Call `see` once a frame, or `follow` once a move, and then `think` as time allows."""

    def __init__(self, planner: Planner, nodes: int, stopper: Stopper | None = None) -> None:
        model = planner.model
        trusts_actions = model.game.num_players == 2 and not model.dynamics.has_chance
        rule = _sized_rule(planner, nodes, stopper)
        self.searcher = TreeSetup(model, rule, stopper and stopper.rule, trusts_actions)
        self.params = planner.params
        self.tree: Any = None
        self._nodes = nodes
        self._stopper = stopper
        self._stopping_params = stopper and stopper.params
        # A tree's draw of chance lasts as long as it does, and it may shun an unlucky one for ever.
        self._lifetime = UNLIMITED if trusts_actions else planner.spec.continuous.lifetime
        if planner.spec.world.lag:
            self._lifetime = min(self._lifetime, TREE_FRAMES)
        self._age = 0
        self.pace = Pace()
        self.begin()

    def begin(self) -> None:
        """Start an episode."""
        self.played: int | None = None  # the action since the last `see`; None forgets the tree
        self.price: Price | None = None  # without one, it never stops early
        self.history: tuple[int, ...] | None = None  # that `follow` was last given
        self._spent: int | None = None
        if (stopper := self._stopper) is not None:
            grace = min(GRACE, self.searcher.model.game.max_frames // 5 + 1)
            self.price = Price(
                stopper.mean, stopper.log_price, grace, stopper.reserve, stopper.firmness
            )

    def see(self, state: State, key: np.ndarray) -> None:
        """Begin a frame. `state` and the agent's own `key` are batches of one."""
        self.see_packed(self.pack(state), key)

    def pack(self, states: State) -> np.ndarray:
        """States as rows of bytes."""
        return pack_on_host(states, state_like(self.searcher.model.game))

    def see_packed(self, row: np.ndarray, key: np.ndarray) -> None:
        """`see`, for a state that is packed."""
        self._move_on(row, key, () if self.played is None else (self.played,))

    def follow(self, state: State, key: np.ndarray, history: tuple[int, ...]) -> None:
        """`see`, for the position that all these actions of both players led to."""
        known = self.history
        self.history = history
        if history == known and self.searcher.trusts_actions:
            return
        follows = known is not None and history[: len(known)] == known
        played = history[len(known or ()) :] if follows else ()
        self._move_on(self.pack(state), key, () if SKIPPED in played else played)

    def think(self, budget: int, pause: int = UNLIMITED) -> Thought:
        """Search until the frame has had `budget` evaluations, or the round that reaches `pause`.

        Once `played` is set, it searches below that action.
        """
        focus = _NO_ACTION if self.played is None else self.played
        price = -math.inf if self.price is None else self.price.log
        orders = np.array(
            [budget, pause, focus, round(max(price * kernels.CENTS, -UNLIMITED))], np.int32
        )
        self.tree, figures = kernels.grow(
            self.searcher, self.params, self.tree, self._stopping_params, orders, self._legal
        )
        return self._note(figures)

    def thoughts(
        self, budget: int, deadline: float, longest: float, strict: bool = False
    ) -> Iterator[Thought]:
        """A first answer at once, and better ones at most `longest` seconds apart.

        It stops short of the `deadline`, which is on `time.perf_counter`. Rounds are whole, so that
        the search can be replayed, and a new tree has one however late, so that there is something
        to keep. For a `strict` deadline they are cut short instead, and answers may be further
        apart.
        """
        rule = self.searcher.rule
        thought = self._thought if self.played is None else self.think(budget, 0)
        yield thought
        if not strict and not thought.kept and thought.evaluations < 2:
            yield (thought := self.think(budget, 2))
        while thought.growing and thought.evaluations < budget:
            began = time.perf_counter()
            before = thought.evaluations
            wide = before >= rule.narrow
            one_round = rule.outcomes * (rule.wide_leaves * rule.stride if wide else rule.leaves)
            each = self.pace.seconds_each(wide)
            if strict:
                affordable = int((deadline - began) / 2 / each)
                is_late = affordable < (rule.wide_leaves if wide else 1)
            else:
                affordable = int(min((deadline - began) / 2, longest) / each)
                is_late = began + self.pace.round_seconds(wide, one_round) > deadline
            if is_late:
                self.pace.forget(wide, longest)
                return
            goal = min(before + max(affordable, 1), UNLIMITED)
            if not wide:
                goal = min(goal, rule.narrow)
            thought = self.think(min(budget, goal) if strict else budget, goal)
            made = thought.evaluations - before
            is_cut = strict and wide and affordable < one_round  # so it says little of the pace
            if made and not is_cut:
                self.pace.note(wide, time.perf_counter() - began, made)
            yield thought

    def surplus(self) -> float:
        """The log of what more thought is worth, over its price if it has one."""
        worth = kernels.worth(self.searcher, self.params, self.tree, self._stopping_params)
        return float(worth) - (0.0 if self.price is None else self.price.log)

    def line(self) -> Line:
        """The play that the tree expects from here."""
        actions, trail = jax.device_get(kernels.line(self.searcher, self.params, self.tree))
        return Line(actions[actions >= 0].tolist(), trail)

    def candidates(self) -> list[Candidate]:
        """The best actions so far, best first."""
        found = jax.device_get(kernels.candidates(self.searcher, self.params, self.tree))
        return [
            Candidate(visits, value, prior, [action, *(later for later in line if later >= 0)])
            for action, visits, value, prior, line in zip(*(a.tolist() for a in found), strict=True)
            if visits
        ]

    def forget(self) -> None:
        """Have the next `follow` begin a new tree, as when the rules of scoring change."""
        self.history = None

    def _move_on(self, row: np.ndarray, key: np.ndarray, played: Sequence[int]) -> None:
        if self.tree is None:
            self.tree = kernels.plant(self.searcher, self.params, self._nodes)
        if self.price is not None and self._spent is not None:
            self.price.pay(self._spent)
        self._age += 1
        most = self.searcher.model.game.num_players
        if len(played) > most or self._age > self._lifetime:
            played = ()
        padded = np.array([*[_NO_ACTION] * (most - len(played)), *played], np.int32)
        self.played = None
        self.tree, figures, self._legal = kernels.move_on(
            self.searcher, self.params, self.tree, row, key, padded
        )
        self._note(figures)

    def _note(self, figures: jax.Array) -> Thought:
        action, spent, growing, was_kept, value, confidence = np.asarray(figures).tolist()
        self._spent = int(spent)
        self._thought = Thought(
            int(action), self._spent, bool(growing), bool(was_kept), value, confidence
        )
        if not was_kept:
            self._age = 1
        return self._thought
