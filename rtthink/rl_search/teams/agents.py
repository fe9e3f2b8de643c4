"""Two partners that search over their beliefs. Each move rests on what its mover can see.

The first seat searches, and the second plays the blueprint, so that the first can read its moves.
In the multi-agent forms both may also search, wherever the other can repeat that search;
and with `beliefs.both_search`, elsewhere too.
"""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from rtthink.arena.agent import Decision, Situation, at_once
from rtthink.games.protocol import State
from rtthink.rl_search.blueprints.blueprint import Blueprint
from rtthink.rl_search.blueprints.model import BlueprintModel, Params
from rtthink.rl_search.searches import value_search
from rtthink.rl_search.searches.agents import SearchingAgent, global_replay
from rtthink.rl_search.searches.value_search import Agreed
from rtthink.rl_search.teams import sparta
from rtthink.rl_search.teams.beliefs import Beliefs, HostState, Range, Turn
from rtthink.runtime import lanes
from rtthink.runtime.compiling import jit
from rtthink.specs.blueprint_searches import QSearchSpec

_tune = jit(value_search.tune_values, static_argnums=(1, 2))
_SEARCHER = 0


class Adopted(NamedTuple):
    """Tuned weights, and the turn at which they lapse."""

    params: Params = None
    until: int = 0

    def at(self, turn: int, otherwise: Params) -> Params:
        """The weights that play that turn."""
        return self.params if turn < self.until else otherwise


_NOTHING = Adopted()


@dataclass
class Notes:
    """What the team carries from turn to turn, and what this turn has cost."""

    history: tuple[Turn, ...] = ()
    joint: Adopted = _NOTHING  # known to both seats
    joint_due: int = 0  # the turn of the next joint search
    secrets: tuple[Adopted, ...] = (_NOTHING, _NOTHING)  # each seat's own
    recoveries: int = 0
    deviations: int = 0
    shared_turns: int = 0
    samples: int = 0
    evaluations: int = 0

    def charge(self, held: Range) -> Range:
        """Count what a range took to build."""
        self.recoveries += held.recoveries
        self.evaluations += held.evaluations
        return held


class TeamSearcher(SearchingAgent):
    """Keeps the history that beliefs are built from."""

    def __init__(self, name: str, blueprint: Blueprint, multi: bool, *sections: str) -> None:
        super().__init__(name, blueprint, "beliefs", *sections)
        self.beliefs = Beliefs(blueprint.model, blueprint.spec.beliefs)
        self._multi = multi
        self._both = multi and blueprint.spec.beliefs.both_search

    def first_memory(self, count: int) -> Notes:
        return Notes()

    def counts(self, memory: Notes) -> dict[str, int]:
        return {
            "belief_recoveries": memory.recoveries,
            "deviations": memory.deviations,
            "shared_turns": memory.shared_turns,
        }

    def decide(self, situation: Situation, memory: Notes) -> tuple[Decision, Notes]:
        notes = replace(memory, samples=0, evaluations=0)
        table = self.beliefs.table(lanes.take(situation.state, 0))
        turn = self.move(table, notes, situation.key[0])
        notes.history += (turn,)
        notes.deviations += turn.action != self.greedy(self.blueprint.params, table.state)
        action = np.array([turn.action], np.int32)
        return at_once(action, notes.samples, notes.evaluations + 1), notes

    @abstractmethod
    def move(self, table: HostState, notes: Notes, key: np.ndarray) -> Turn:
        """Choose the mover's action.

        Both partners know `key`.
        """

    def searches_alone(self, seat: int) -> bool:
        """Whether that seat may make a search that its partner cannot repeat."""
        return seat == _SEARCHER or self._both

    def surcharges(self, params: Params, state: State) -> np.ndarray:
        """By action, the price of misleading a partner who expects the move of those weights."""
        spec = self.blueprint.spec.beliefs
        usual, legal, gaps = jax.device_get(_look(self.blueprint.model, params, state))
        charged = self._both & legal & (np.arange(len(legal)) != usual)
        return np.where(charged, spec.surcharge + spec.surcharge_per_point * gaps, 0.0)

    def greedy(self, params: Params, state: State) -> int:
        """The move of those weights."""
        return int(_look(self.blueprint.model, params, state)[0])


class SpartaAgent(TeamSearcher):
    """One-move search by rollouts."""

    def __init__(self, name: str, blueprint: Blueprint, multi: bool) -> None:
        super().__init__(name, blueprint, multi, "sparta")

    def move(self, table: HostState, notes: Notes, key: np.ndarray) -> Turn:
        params = self.blueprint.params
        if self._multi and (answers := self._range_search(table, notes, key)):
            notes.shared_turns += 1
            return Turn(table, answers[table.cards(1 - table.seat).tobytes()], params, answers)
        if self.searches_alone(table.seat):
            action = self._search(table, notes, key, self.surcharges(params, table.state))
            return Turn(table, action, params, private=True)
        return Turn(table, self.greedy(params, table.state), params)

    def _range_search(self, table: HostState, notes: Notes, key: np.ndarray) -> dict[bytes, int]:
        """The mover's answer to each hand that it may be looking at, if there are few enough."""
        most = self.blueprint.spec.sparta.range
        seen = notes.charge(self.beliefs.few(notes.history, table, 1 - table.seat, most))
        return {
            hand.tobytes(): self._search(self.beliefs.supposing(table, seen, hand), notes, key)
            for hand in seen.hands
        }

    def _search(
        self, table: HostState, notes: Notes, key: np.ndarray, costs: np.ndarray | float = 0.0
    ) -> int:
        blueprint = self.blueprint
        draw = np.random.default_rng(key)
        usual, legal, _ = jax.device_get(_look(blueprint.model, blueprint.params, table.state))
        held = notes.charge(self.beliefs.private(notes.history, table, draw))
        if not len(held.hands):  # the hand supposed leaves no cards for the mover's
            return int(usual)
        deal = partial(self.beliefs.deals, table, [held], draw=draw)
        action, samples = sparta.best_action(
            blueprint.model, blueprint.spec.sparta, blueprint.params, deal, legal, int(usual), costs
        )
        notes.samples += samples
        notes.evaluations += samples
        return action


class TeamTuner(TeamSearcher):
    """Q-value fine-tuning: on the searcher's own belief, or for both seats on the public one."""

    def __init__(self, name: str, blueprint: Blueprint, multi: bool) -> None:
        super().__init__(name, blueprint, multi, "q_search", "joint_search")
        alone = blueprint.spec.q_search
        joint = blueprint.spec.joint_search
        changes = {"horizon": 2 * joint.horizon, "threshold": joint.threshold}
        self._joint = alone.model_copy(update=changes | {"updates": joint.updates})
        if multi and joint.fall_back_threshold is not None:
            alone = alone.model_copy(update={"threshold": joint.fall_back_threshold})
        self._alone = alone
        self._replay = global_replay(self, self._joint if multi else alone)

    def move(self, table: HostState, notes: Notes, key: np.ndarray) -> Turn:
        blueprint = self.blueprint
        now = len(notes.history)
        draw = np.random.default_rng(key)
        if self._multi and now >= notes.joint_due:
            ranges = [self.beliefs.public(notes.history, table, seat, draw) for seat in (0, 1)]
            notes.joint = self._search(table, ranges, self._joint, notes, draw)
            notes.joint_due = notes.joint.until or now + blueprint.spec.joint_search.retry
        notes.shared_turns += now < notes.joint.until
        usual = notes.joint.at(now, blueprint.params)
        barred = self._multi and not blueprint.spec.joint_search.fall_back
        if barred or not self.searches_alone(table.seat):
            return Turn(table, self.greedy(usual, table.state), usual)
        # A joint policy has beaten only the blueprint, so the private search goes on from it.
        secrets = list(notes.secrets)
        if now >= secrets[table.seat].until or now < notes.joint.until:
            secrets[table.seat] = self._search_alone(table, usual, notes, key)
        notes.secrets = tuple(secrets)
        action = self.greedy(secrets[table.seat].at(now, usual), table.state)
        return Turn(table, action, usual, private=True)

    def _search_alone(
        self, table: HostState, usual: Params, notes: Notes, key: np.ndarray
    ) -> Adopted:
        spec = self._alone
        draw = np.random.default_rng(key)
        if len(notes.history) < notes.joint.until:
            spec = spec.model_copy(update={"horizon": 1})
        held = self.beliefs.private(notes.history, table, draw)
        return self._search(table, [held], spec, notes, draw, self.surcharges(usual, table.state))

    def _search(
        self,
        table: HostState,
        ranges: list[Range],
        spec: QSearchSpec,
        notes: Notes,
        draw: np.random.Generator,
        costs: np.ndarray | None = None,
    ) -> Adopted:
        """Tuned weights, if they prove better than those that would otherwise play."""
        blueprint = self.blueprint
        now = len(notes.history)
        starts = self.beliefs.deals(table, list(map(notes.charge, ranges)), spec.starts, draw)
        if starts is None:
            return _NOTHING
        stride = 1 if len(ranges) == 2 else 2
        key = draw.integers(0, 2**32, 2, np.uint32)
        agreed = Agreed(*(notes.joint.at(turn, blueprint.params) for turn in (now, now + 1)))
        tuned = _tune(
            blueprint.model, spec, stride, blueprint.params, self._replay, starts, key, agreed
        )
        notes.samples += int(tuned.samples)
        notes.evaluations += int(tuned.evaluations)
        cost = 0.0 if costs is None else costs[self.greedy(tuned.params, table.state)]
        if tuned.gain - cost > spec.threshold:
            return Adopted(tuned.params, now + stride * spec.horizon)
        return _NOTHING


@jit
def _look(model: BlueprintModel, params: Params, state: State) -> tuple[Array, Array, Array]:
    """The greedy move, the legal ones, and how far behind it each is valued."""
    view = model.view(jax.tree.map(lambda leaf: leaf[None], state))
    return model.best(params, view)[0], view.legal[0], model.gaps(params, view)[0]
