"""Agents that improve on a blueprint as they play one game: by fine-tuning, or by a tree."""

from abc import abstractmethod
from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from rtthink.arena.agent import Decision, Situation, at_once
from rtthink.games.protocol import State
from rtthink.games.weighted import jit_on_game
from rtthink.learning.q_learning import Transitions
from rtthink.planner.tree_room import require_tree_room
from rtthink.rl_search.blueprints.blueprint import Blueprint, BlueprintAgent
from rtthink.rl_search.blueprints.model import BlueprintModel, Params
from rtthink.rl_search.searches import mcts, policy_search, value_search
from rtthink.runtime import lanes, seeds
from rtthink.runtime.compiling import jit
from rtthink.runtime.memory import require_memory, size_of
from rtthink.specs.blueprint_searches import QSearchSpec

_tune_policy = jit(policy_search.tune_policy, static_argnums=1)
_replay = jit(value_search.blueprint_replay, static_argnums=1)
_plan = jit(mcts.plan, static_argnums=(1, 2))
_legal = jit_on_game(lambda game, states: jax.vmap(game.legal)(states))


class Plan(NamedTuple):
    """The weights that are playing."""

    params: Params = None
    frames: int = 0  # left until the next search
    lives: int = 0  # when the search was made; it did not look past losing one


class SearchingAgent(BlueprintAgent):
    """An agent that searches from a blueprint, one episode at a time.

    `recipe` names all that its play depends on.
    """

    unsearched = False

    def __init__(self, name: str, blueprint: Blueprint, *sections: str) -> None:
        super().__init__(name, blueprint)
        self.recipe = blueprint.recipe(*sections)

    def require_room(self, frames: int, states: int, remedy: str) -> None:
        """Refuse searches that would hold too many observations and states."""
        state = jax.eval_shape(self.game.reset, np.zeros(2, np.uint32))
        seen = size_of(jax.eval_shape(self.game.observe, state))
        each = 3 * seen + 16 * sum(self.blueprint.spec.network.widths)
        needed = frames * each + 4 * states * size_of(state)
        require_memory(lanes.worker_count() * needed, f"The search of {self.name}", remedy)


class FineTuner(SearchingAgent):
    """Plays by tuned weights until their time is up, and then searches again."""

    def first_memory(self, count: int) -> Plan:
        return Plan()

    @abstractmethod
    def search(self, state: State, key: np.ndarray) -> tuple[Params, int, int, int]:
        """The weights to play and for how many frames, and the samples and evaluations spent."""

    def decide(self, situation: Situation, memory: Plan) -> tuple[Decision, Plan]:
        state = lanes.take(situation.state, 0)
        samples = 0
        evaluations = 0
        lives = int(self.game.lives(state))
        if not memory.frames or lives < memory.lives:
            params, frames, samples, evaluations = self.search(state, situation.key[0])
            memory = Plan(params, frames, lives)
        action = self.blueprint.act(memory.params, situation.state, situation.key, sample=False)
        return at_once(action, samples, evaluations + 1), memory._replace(frames=memory.frames - 1)


class RlSearchAgent(FineTuner):
    """Policy fine-tuning, at about `samples` imagined frames for each frame played."""

    def __init__(self, name: str, blueprint: Blueprint, samples: int | None = None) -> None:
        super().__init__(name, blueprint, "rl_search")
        self._spec = spec = blueprint.spec.rl_search
        self._updates = policy_search.update_count(spec, samples or spec.samples)
        remedy = "Lower rl_search.rollouts or rl_search.horizon."
        self.require_room(spec.rollouts * spec.horizon, spec.rollouts, remedy)

    def search(self, state: State, key: np.ndarray) -> tuple[Params, int, int, int]:
        blueprint = self.blueprint
        spec = self._spec
        # The budget is data, so that every budget shares one compiled search.
        unbudgeted = spec.model_copy(update={"samples": 1, "played": 1.0})
        params = _tune_policy(
            blueprint.model, unbudgeted, blueprint.params, state, key, self._updates
        )
        learnt = self._updates * spec.rollouts * spec.horizon
        samples = learnt + (self._updates + 1) * spec.trials * spec.horizon
        return params, policy_search.frames_played(spec), samples, samples + learnt * spec.epochs


class QSearchAgent(FineTuner):
    """Q-value fine-tuning. It keeps the blueprint unless the tuned copy proves better."""

    def __init__(self, name: str, blueprint: Blueprint) -> None:
        super().__init__(name, blueprint, "q_search")
        self._replay = global_replay(self, blueprint.spec.q_search)

    def search(self, state: State, key: np.ndarray) -> tuple[Params, int, int, int]:
        blueprint = self.blueprint
        spec = self.blueprint.spec.q_search
        tuned = _tune_values(blueprint.model, spec, blueprint.params, self._replay, state, key)
        spent = int(tuned.samples), int(tuned.evaluations)
        if tuned.gain > spec.threshold:
            return tuned.params, spec.horizon, *spent
        return blueprint.params, spec.retry, *spent


class MctsAgent(SearchingAgent):
    """A new tree every `mcts.played` frames. The blueprint plays where the line cannot."""

    def __init__(self, name: str, blueprint: Blueprint, samples: int) -> None:
        super().__init__(name, blueprint, "mcts")
        self._size = mcts.tree_size(blueprint.spec.mcts, samples)
        require_tree_room(self.game, self._size, lanes.worker_count(), "Use fewer simulations.")

    def first_memory(self, count: int) -> list[int]:
        return []

    def decide(self, situation: Situation, memory: list[int]) -> tuple[Decision, list[int]]:
        blueprint = self.blueprint
        states = situation.state
        keys = situation.key
        size = 0
        if not memory:
            size = self._size
            memory = _plan(
                blueprint.model, blueprint.spec.mcts, size, blueprint.params, states, keys
            )[0].tolist()
        action = np.array(memory[:1], np.int32)
        if not size and (action[0] < 0 or not np.asarray(_legal(self.game, states))[0, action[0]]):
            action = blueprint.act(blueprint.params, states, keys, sample=False)
        return at_once(action, size * blueprint.spec.mcts.repeat, size + 1), memory[1:]


def global_replay(agent: SearchingAgent, spec: QSearchSpec) -> Transitions:
    """The buffer that steadies Q-value fine-tuning, once the search is known to fit."""
    frames = 2 * (spec.rollouts * spec.horizon + spec.replay + spec.batch)
    remedy = "Lower q_search.rollouts, .horizon, .trials, .replay, .batch or .updates."
    draws = spec.updates * spec.batch // 100
    agent.require_room(frames + spec.trials + draws, spec.rollouts + spec.trials, remedy)
    blueprint = agent.blueprint
    key = seeds.key(seeds.Stream.REPLAY, 0)
    replay: Transitions = _replay(blueprint.model, spec.replay, blueprint.params, key)
    return replay


def _tune_from_state(
    model: BlueprintModel,
    spec: QSearchSpec,
    params: Params,
    replay: Transitions,
    state: State,
    key: Array,
) -> value_search.Tuned:
    world_key, own_key = jax.random.split(key)
    starts = model.futures(state, world_key, spec.starts)
    return value_search.tune_values(model, spec, 1, params, replay, starts, own_key)


_tune_values = jit(_tune_from_state, static_argnums=1)
