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
from rtthink.games.team import TeamGame
from rtthink.rl_search.blueprints.blueprint import Blueprint
from rtthink.rl_search.blueprints.model import Model, Params, Shortlist
from rtthink.rl_search.searches import value_search
from rtthink.rl_search.searches.agents import Searcher, global_replay
from rtthink.rl_search.searches.value_search import Agreed
from rtthink.rl_search.teams import sparta
from rtthink.rl_search.teams.beliefs import Beliefs, Range, Table, Turn
from rtthink.runtime import lanes
from rtthink.specs.blueprints import QSearchSpec

_tune = jax.jit(value_search.tune_values, static_argnums=(0, 1, 2, 8))
_SEARCHER = 0


class Adopted(NamedTuple):
    """Tuned weights, and the turn at which they lapse."""

    params: Params = None
    until: int = 0

    def at(self, turn: int, otherwise: Params) -> Params:
        """The weights that play that turn."""
        return self.params if turn < self.until else otherwise


class Limits(NamedTuple):
    """What holds a private search back, so that its moves can still be read."""

    shortlist: Shortlist | None = None
    surcharge: float = 0.0  # on its threshold


_NOTHING, _FREE = Adopted(), Limits()


@dataclass
class Notes:
    """What the team carries from turn to turn, and what this turn has cost."""

    history: tuple[Turn, ...] = ()
    joint: Adopted = _NOTHING  # known to both seats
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


class TeamSearcher(Searcher):
    """Keeps the history that beliefs are built from."""

    def __init__(self, name: str, blueprint: Blueprint, multi: bool, *sections: str) -> None:
        super().__init__(name, blueprint, "beliefs", *sections)
        self.beliefs, self._multi = Beliefs(blueprint.model, blueprint.spec.beliefs), multi
        spec, game = blueprint.spec.beliefs, self.game
        assert isinstance(game, TeamGame)
        hints = tuple(action in game.hints for action in range(game.num_actions))
        shortlist = Shortlist(spec.candidates, hints) if spec.candidates else None
        self.limits = _FREE, Limits(shortlist, spec.surcharge)  # by seat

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
    def move(self, table: Table, notes: Notes, key: np.ndarray) -> Turn:
        """Both partners know `key`."""

    def searches_alone(self, seat: int) -> bool:
        """Whether that seat may make a search that its partner cannot repeat."""
        return seat == _SEARCHER or (self._multi and self.blueprint.spec.beliefs.both_search)

    def greedy(self, params: Params, state: State) -> int:
        """The move of those weights."""
        return self.choice(params, params, state, None)[0]

    def choice(
        self, params: Params, usual: Params, state: State, shortlist: Shortlist | None
    ) -> tuple[int, np.ndarray]:
        """The move of `params` among those that `usual` lists, and which those are."""
        action, listed = _choose(self.blueprint.model, shortlist, params, usual, state)
        return int(action), np.asarray(listed)


class SpartaAgent(TeamSearcher):
    """One-move search by rollouts."""

    def __init__(self, name: str, blueprint: Blueprint, multi: bool) -> None:
        super().__init__(name, blueprint, multi, "sparta")

    def move(self, table: Table, notes: Notes, key: np.ndarray) -> Turn:
        params = self.blueprint.params
        if self._multi and (answers := self._range_search(table, notes, key)):
            notes.shared_turns += 1
            return Turn(table, answers[table.cards(1 - table.seat).tobytes()], params, answers)
        if self.searches_alone(table.seat):
            limits = self.limits[table.seat]
            action = self._search(table, notes, key, limits)
            return Turn(table, action, params, private=True, shortlist=limits.shortlist)
        return Turn(table, self.greedy(params, table.state), params)

    def _range_search(self, table: Table, notes: Notes, key: np.ndarray) -> dict[bytes, int]:
        """The mover's answer to each hand that it may be looking at, if there are few enough."""
        most = self.blueprint.spec.sparta.range
        seen = notes.charge(self.beliefs.few(notes.history, table, 1 - table.seat, most))
        return {
            hand.tobytes(): self._search(self.beliefs.supposing(table, seen, hand), notes, key)
            for hand in seen.hands
        }

    def _search(self, table: Table, notes: Notes, key: np.ndarray, limits: Limits = _FREE) -> int:
        own, draw = self.blueprint, np.random.default_rng(key)
        usual, listed = self.choice(own.params, own.params, table.state, limits.shortlist)
        if listed.sum() == 1:
            return usual
        held = notes.charge(self.beliefs.private(notes.history, table, draw))
        if not len(held.hands):  # the hand supposed leaves no cards for the mover's
            return usual
        deal = partial(self.beliefs.deals, table, [held], draw=draw)
        dearer = {"threshold": own.spec.sparta.threshold + limits.surcharge}
        spec = own.spec.sparta.model_copy(update=dearer)
        action, samples = sparta.best_action(own.model, spec, own.params, deal, listed, usual)
        notes.samples += samples
        notes.evaluations += samples
        return action


class TeamTuner(TeamSearcher):
    """Q-value fine-tuning: on the searcher's own belief, or for both seats on the public one."""

    def __init__(self, name: str, blueprint: Blueprint, multi: bool) -> None:
        super().__init__(name, blueprint, multi, "q_search", "joint_search")
        alone, joint = blueprint.spec.q_search, blueprint.spec.joint_search
        changes = {"horizon": 2 * joint.horizon, "threshold": joint.threshold}
        self._joint = alone.model_copy(update=changes | {"updates": joint.updates})
        self._replay = global_replay(self, self._joint if multi else alone)

    def move(self, table: Table, notes: Notes, key: np.ndarray) -> Turn:
        own, now, draw = self.blueprint, len(notes.history), np.random.default_rng(key)
        if self._multi and now >= notes.joint.until:
            ranges = [self.beliefs.public(notes.history, table, seat, draw) for seat in (0, 1)]
            notes.joint = self._search(table, ranges, self._joint, notes, draw)
        notes.shared_turns += now < notes.joint.until
        usual = notes.joint.at(now, own.params)
        barred = self._multi and not own.spec.joint_search.fall_back
        if barred or not self.searches_alone(table.seat):
            return Turn(table, self.greedy(usual, table.state), usual)
        # A joint policy has beaten only the blueprint, so the private search goes on from it.
        secrets, shortlist = list(notes.secrets), self.limits[table.seat].shortlist
        if now >= secrets[table.seat].until or now < notes.joint.until:
            secrets[table.seat] = self._search_alone(table, usual, notes, key)
        notes.secrets = tuple(secrets)
        action = self.choice(secrets[table.seat].at(now, usual), usual, table.state, shortlist)[0]
        return Turn(table, action, usual, private=True, shortlist=shortlist)

    def _search_alone(self, table: Table, usual: Params, notes: Notes, key: np.ndarray) -> Adopted:
        spec, (shortlist, surcharge) = self.blueprint.spec.q_search, self.limits[table.seat]
        if self.choice(usual, usual, table.state, shortlist)[1].sum() == 1:
            return _NOTHING
        changes = {"threshold": spec.threshold + surcharge}
        if len(notes.history) < notes.joint.until:
            changes["horizon"] = 1
        if shortlist:  # fewer moves to try need fewer copies of the same deals
            copies = min(spec.copies, shortlist.best)
            changes |= {"copies": copies, "rollouts": -(-spec.rollouts * copies // spec.copies)}
        draw = np.random.default_rng(key)
        held = self.beliefs.private(notes.history, table, draw)
        return self._search(table, [held], spec.model_copy(update=changes), notes, draw, shortlist)

    def _search(
        self,
        table: Table,
        ranges: list[Range],
        spec: QSearchSpec,
        notes: Notes,
        draw: np.random.Generator,
        shortlist: Shortlist | None = None,
    ) -> Adopted:
        """Tuned weights, if they prove better than those that would otherwise play."""
        own, now = self.blueprint, len(notes.history)
        starts = self.beliefs.deals(table, list(map(notes.charge, ranges)), spec.starts, draw)
        if starts is None:
            return _NOTHING
        stride, key = 1 if len(ranges) == 2 else 2, draw.integers(0, 2**32, 2, np.uint32)
        agreed = Agreed(*(notes.joint.at(turn, own.params) for turn in (now, now + 1)))
        given = own.params, self._replay, starts, key, agreed, shortlist
        tuned = _tune(own.model, spec, stride, *given)
        notes.samples += int(tuned.samples)
        notes.evaluations += int(tuned.evaluations)
        if tuned.gain > spec.threshold:
            return Adopted(tuned.params, now + stride * spec.horizon)
        return _NOTHING


@partial(jax.jit, static_argnums=(0, 1))
def _choose(
    model: Model, shortlist: Shortlist | None, params: Params, usual: Params, state: State
) -> tuple[Array, Array]:
    view = model.view(jax.tree.map(lambda leaf: leaf[None], state))
    view = model.narrow(usual, view, shortlist)
    return model.best(params, view)[0], view.legal[0]
