"""One run of acting with a kept tree. `predict`, the pilots and every command share it."""

import math
import time
from collections.abc import Iterator, Sequence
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
from rtthink.planner.thinking.sizing import most_in_a_frame, sized_rule, tree_nodes
from rtthink.planner.thinking.stopping import Stopper
from rtthink.runtime import seeds
from rtthink.search.kept.packing import pack_on_host
from rtthink.worlds.lag import TREE_FRAMES
from rtthink.worlds.own_loop import OwnLoop

UNLIMITED = 2**30
_NO_ACTION = -1
_NO_CHANCE = np.zeros((1, 2), np.uint32)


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


class Session:
    """One run of acting by a planner: its tree, its budget, its stopping rule and its lag.

    In a loop of the user's own, call `act` on each frame. Where a world shows states, call `see`
    once a frame, or `follow` once a move; then `think` as time allows, or `decide`.

    Args:
        planner: Whose model it searches.
        budget: The evaluations of a frame, or their mean if there is a `stopper`. With None it
            needs deadlines, and with 0 it plays the reflex.
        stopper: Ends a frame's thought once more is not worth its price.
        nodes: The size of its tree; by default, what suits the budget.
        lag: The frames until an action takes effect; by default the planner's `world.lag`.
        seed: Of its own chance, where `see` is given no key.
    """

    played: int | None  # the action since the last `see`; None forgets the tree
    price: Price | None  # without one, it never stops early
    history: tuple[int, ...] | None  # that `follow` was last given
    _spent: int | None

    def __init__(
        self,
        planner: Planner,
        budget: float | None = None,
        stopper: Stopper | None = None,
        *,
        nodes: int | None = None,
        lag: int | None = None,
        seed: int = 0,
    ) -> None:
        self.planner = planner
        self.params = planner.params
        self.lag = planner.spec.world.lag if lag is None else lag
        self.pace = Pace()
        self._seed = np.array([seed])
        self._trusts_actions = (
            planner.game.num_players == 2 and not planner.model.dynamics.has_chance
        )
        # A tree's draw of chance lasts as long as it does, and it may shun an unlucky one for ever.
        self._lifetime = UNLIMITED if self._trusts_actions else planner.spec.continuous.lifetime
        if self.lag:
            self._lifetime = min(self._lifetime, TREE_FRAMES)
        self._age = 0
        self._design: tuple[int, Stopper | None] | None = None
        self.allow(budget, stopper, nodes)
        self.begin()

    def allow(
        self, budget: float | None, stopper: Stopper | None = None, nodes: int | None = None
    ) -> None:
        """Set what the coming frames may spend. Another size of tree or stopper drops the plan."""
        self.budget = (
            UNLIMITED if budget is None else most_in_a_frame(self.planner, budget, stopper)
        )
        nodes = nodes or tree_nodes(self.planner, budget, stopper)
        if self._design is not None and nodes == self._design[0] and stopper is self._design[1]:
            return
        self._design = nodes, stopper
        rule = sized_rule(self.planner, nodes, stopper)
        stopping = stopper and stopper.rule
        self.searcher = TreeSetup(self.planner.model, rule, stopping, self._trusts_actions)
        self.tree: Any = None
        self._nodes = nodes
        self._stopper = stopper
        self._stopping_params = stopper and stopper.params
        self._forget_plan()

    def begin(self) -> None:
        """Start an episode."""
        self._forget_plan()
        self._loop = OwnLoop(self.planner.game, self.lag)
        self._frame = 0

    @property
    def evaluations(self) -> int:
        """The network evaluations of this frame so far."""
        return self._spent or 0

    def act(self, observation: Any, mask: Any = None, deadline: float = math.inf) -> Any:
        """The environment's action for its observation, by the `deadline` if there is one."""
        if self.budget:
            self.observe(observation, mask)
            return self.action_for(self.decide(deadline).action)
        self._loop.see(observation, mask)
        self.played = None
        self._spent = 1
        return self._loop.play(None)

    def observe(self, observation: Any, mask: Any = None) -> None:
        """Begin a frame from an environment's observation, imagining across the actions on their
        way.
        """
        self.see(self._loop.see(observation, mask))

    def action_for(self, move: int) -> Any:
        """What the environment's `step` takes for that move, in the frame that was observed."""
        return self._loop.play(move)

    def decide(self, deadline: float = math.inf) -> Thought:
        """Think until the budget is spent, the stopper says so or the deadline comes; and play."""
        if deadline == math.inf:
            thought = self.think()
        else:
            *_, thought = self.thoughts(deadline, longest=0, strict=True)
        self.played = thought.action
        return thought

    def see(self, state: State, key: np.ndarray | None = None) -> None:
        """Begin a frame. `state` and the agent's own `key` are batches of one."""
        if key is None and self.planner.model.dynamics.has_chance:
            key = seeds.agent_keys(self._seed, np.array([self._frame]))
        self._frame += 1
        self.see_packed(self.pack(state), _NO_CHANCE if key is None else key)

    def pack(self, states: State) -> np.ndarray:
        """States as rows of bytes."""
        return pack_on_host(states, state_like(self.planner.game))

    def see_packed(self, row: np.ndarray, key: np.ndarray) -> None:
        """Begin a frame from a state that is packed."""
        self._move_on(row, key, () if self.played is None else (self.played,))

    def follow(self, state: State, key: np.ndarray, history: tuple[int, ...]) -> None:
        """Begin a move, in the position that all these actions of both players led to."""
        known = self.history
        self.history = history
        if history == known and self.searcher.trusts_actions:
            return
        follows = known is not None and history[: len(known)] == known
        played = history[len(known or ()) :] if follows else ()
        self._move_on(self.pack(state), key, () if SKIPPED in played else played)

    def think(self, budget: int | None = None, pause: int = UNLIMITED) -> Thought:
        """Search until the frame has had its `budget`, or the round that reaches `pause`.

        Once `played` is set, it searches below that action.
        """
        budget = self.budget if budget is None else budget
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
        self, deadline: float, longest: float, strict: bool = False, budget: int | None = None
    ) -> Iterator[Thought]:
        """A first answer at once, and better ones at most `longest` seconds apart.

        It stops short of the `deadline`, which is on `time.perf_counter`. Rounds are whole, so that
        the search can be replayed, and a new tree has one however late, so that there is something
        to keep. For a `strict` deadline they are cut short instead, and answers may be further
        apart.
        """
        rule = self.searcher.rule
        budget = self.budget if budget is None else budget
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

    def _forget_plan(self) -> None:
        self.played = self.price = self.history = self._spent = None
        if (stopper := self._stopper) is not None:
            grace = min(GRACE, self.planner.game.max_frames // 5 + 1)
            self.price = Price(
                stopper.mean, stopper.log_price, grace, stopper.reserve, stopper.firmness
            )

    def _move_on(self, row: np.ndarray, key: np.ndarray, played: Sequence[int]) -> None:
        if self.tree is None:
            self.tree = kernels.plant(self.searcher, self.params, self._nodes)
        if self.price is not None and self._spent is not None:
            self.price.pay(self._spent)
        self._age += 1
        most = self.planner.game.num_players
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
