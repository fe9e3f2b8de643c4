"""A trained planner: its reflex, and its plans under any mix of options."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from rtthink.arena.options import NO_PLAN, Option
from rtthink.envs.registry import make_game
from rtthink.games.protocol import Game, State
from rtthink.models.simulators import PREFER_LEARNED
from rtthink.planner.delayed_plan import delayed_plan
from rtthink.planner.lookahead import Lookahead, Params
from rtthink.planner.replay.learned_game import DynamicsOfMoves, LearnedGame
from rtthink.planner.replay.lookahead import (
    ReplayLookahead,
    require_no_learned_model,
)
from rtthink.planner.replay.migration import upgraded
from rtthink.planner.replay.networks import Networks, weights_like
from rtthink.planner.trained import open_checkpoint, spaces_of
from rtthink.planner.tree_room import require_tree_room
from rtthink.runtime import lanes
from rtthink.runtime.compiling import jit
from rtthink.search.types import Edge, Node
from rtthink.specs.loading import revise, with_replay_defaults
from rtthink.specs.sections import Spec
from rtthink.specs.timing import PacingSpec, WorldSpec
from rtthink.store import checkpoint
from rtthink.store.checkpoint import Checkpoint
from rtthink.store.manifest import read_manifest
from rtthink.worlds.environment import LiveGame, require_searchable

if TYPE_CHECKING:
    from rtthink.worlds.gymnasium.spaces import Spaces

_reflex = jit(Lookahead.reflex, static_argnums=0)
_node = jit(Lookahead.node, static_argnums=0)
_plan = jit(delayed_plan, static_argnums=(0, 6, 7))
_SMALLEST_TREE = 128  # one size serves the usual budgets, so they share a compiled search


@dataclass(frozen=True)
class Planner:
    """Frozen weights, and the model that they belong to."""

    model: Lookahead
    params: Params
    spec: Spec  # as asked for, but with the checkpoint's game, network and training
    fingerprint: str = ""
    folder: Path | None = None
    spaces: "Spaces | None" = None  # of a planner that searches its learned model
    live: LiveGame | None = None  # its environment, if that is at hand

    @classmethod
    def of(cls, spec: Spec, params: Params, spaces: dict[str, Any] | None = None) -> "Planner":
        """A planner from weights in memory, and the spec of the one that they were loaded by.

        Given the `spaces` of a manifest, it searches its learned model, and makes no environment.
        """
        params = jax.device_put(params)
        if spaces is None:
            return cls._on(make_game(spec), spec, params)
        return cls._on_learned_model(spaces_of(spec, spaces), None, spec, params)

    @classmethod
    def of_checkpoint(cls, saved: Checkpoint) -> "Planner":
        """A planner that learnt in its world, searching its learned model.

        It makes no environment.
        """
        manifest = saved.manifest
        assert manifest.spaces is not None
        spec = manifest.spec.model_copy(update={"world": WorldSpec()})
        spaces = spaces_of(spec, manifest.spaces)
        params = _replay_weights(saved, Networks(spaces, spec))
        planner = cls._on_learned_model(spaces, None, spec, params)
        return replace(planner, fingerprint=manifest.fingerprint)

    @classmethod
    def load(cls, folder: Path, spec: Spec) -> "Planner":
        """The planner in `folder`, searching as `spec` says."""
        manifest, spec, game = open_checkpoint(folder, "planner", spec)
        if spec.planner.learns_in == "world" and isinstance(game, LiveGame):
            groups = {"weights": checkpoint.load_arrays(folder, manifest, "weights")}
            saved = Checkpoint(manifest, groups, folder)
            params = _replay_weights(saved, Networks(game.spaces, spec))
        else:
            initial_params = Lookahead.of(game, spec).initial_params
            params = checkpoint.load_weights(folder, manifest, initial_params)
        return replace(cls._on(game, spec, params), fingerprint=manifest.fingerprint, folder=folder)

    @classmethod
    def _on(cls, game: Game, spec: Spec, params: Params) -> "Planner":
        if spec.planner.learns_in != "world" or not isinstance(game, LiveGame):
            require_no_learned_model(spec)
            return cls(Lookahead.of(game, spec), params, spec)
        if spec.dynamics.kind in PREFER_LEARNED:
            return cls._on_learned_model(game.spaces, game, spec, params)
        require_searchable(game, " Leave out dynamics.kind, to search the learned model.")
        spec = with_replay_defaults(spec)
        return cls(ReplayLookahead.in_copies(game, spec), params, spec)

    @classmethod
    def _on_learned_model(
        cls, spaces: "Spaces", live: LiveGame | None, spec: Spec, params: Params
    ) -> "Planner":
        spec = revise(with_replay_defaults(spec), {"dynamics.kind": "learned"})
        model = ReplayLookahead.in_learned_model(spaces, spec)
        return cls(model, params, spec, spaces=spaces, live=live)

    @property
    def title(self) -> str:
        """What the user is told that it is."""
        return "Planner" if self.model.game.num_players == 1 else self.spec.planner.model

    @cached_property
    def game(self) -> Game:
        """Whose states it searches. With a learned model, that is not the environment's own."""
        if isinstance(dynamics := self.model.dynamics, DynamicsOfMoves):
            return LearnedGame(dynamics, self.params, self.spaces, self.live)
        return self.model.game

    @cached_property
    def value_scale(self) -> float:
        """What rewards are multiplied by, to be in the unit of its values."""
        return float(self.model.value_scale(self.params))

    def node(self, states: State) -> Node:
        """A batch of states, evaluated. It is the root that any of the searches takes."""
        return self._knowing(_node(self.model, self.params, states))

    def transition(self, states: State, actions: jax.Array) -> tuple[Edge, Node]:
        """One imagined frame from each state, in the same unit as the nodes' values."""
        edge, node = self.model.transition(self.params, 1)(states, actions)
        return edge, self._knowing(node)

    def _knowing(self, node: Node) -> Node:
        return node._replace(foresaw=self._foresaw)

    @cached_property
    def _foresaw(self) -> Any:
        # It has no leaves, so that a user may index the node's arrays as a batch.
        return jax.tree_util.Partial(partial(self.model.dynamics.foresaw, self.params))

    def with_edges_of(self, pacing: PacingSpec) -> "Planner":
        """The same weights, planning with edges of that kind."""
        if pacing.long_edges == self.spec.pacing.long_edges:
            return self
        return replace(self, spec=revise(self.spec, {"pacing.long_edges": pacing.long_edges}))

    def history(self) -> dict[int, "Planner"]:
        """This planner as it was at each iteration that its training kept, and as it is."""
        assert self.folder is not None
        manifest = read_manifest(self.folder)
        kept = self.spec.planner.snapshots
        like = jax.tree.map(
            lambda leaf: np.empty((len(kept), *leaf.shape), leaf.dtype), self.params
        )
        stack = checkpoint.load(self.folder, manifest, "snapshots", like) if kept else None
        earlier = {
            iteration: replace(self, params=jax.device_put(lanes.take(stack, index)))
            for index, iteration in enumerate(kept)
            if iteration < manifest.iteration
        }
        return dict(sorted((earlier | {manifest.iteration: self}).items()))

    def reflex(self, states: State) -> np.ndarray:
        """The policy head's best legal action in each state."""
        actions: np.ndarray = lanes.map_lanes(partial(_reflex, self.model, self.params), states)
        return actions

    def plan(
        self, states: State, keys: np.ndarray, options: Sequence[Option], chosen: np.ndarray
    ) -> np.ndarray:
        """Each game's plan under the option it chose. No game pays for another's option."""

        def plan_chunk(index: int, chunk: tuple[State, np.ndarray]) -> Any:
            return self.plan_alike(*chunk, options[index], options[index].simulations)

        plans: np.ndarray = lanes.map_groups(
            plan_chunk, (states, keys), chosen, self.spec.run.lanes
        )
        return plans

    def plan_alike(self, states: State, keys: np.ndarray, option: Option, simulations: int) -> Any:
        """Plans under one option, with all of its simulations or fewer."""
        if simulations == 0:
            return np.full(len(keys), NO_PLAN, np.int32)
        capacity = self.capacity(option.simulations)
        sizes = option.frames, simulations, capacity, self.spec.pacing.long_edges
        return _plan(self.model, self.params, states, keys, *sizes)

    def evaluations(self, option: Option) -> int:
        """The network evaluations of one plan: up to the frame where it lands, and then along each
        edge.
        """
        edge = option.frames if self.spec.pacing.long_edges else 1
        return option.frames + edge * option.simulations if option.simulations else 0

    def capacity(self, simulations: int) -> int:
        """The size of tree that serves a budget."""
        if self.spec.search.backend == "mctx":
            return simulations
        return max(_SMALLEST_TREE, 1 << (simulations - 1).bit_length())

    def require_room(self, simulations: int) -> None:
        """Refuse a budget whose trees would not fit."""
        trees = self.spec.run.lanes * lanes.worker_count()
        remedy = "Use fewer simulations, or lower run.lanes."
        require_tree_room(self.model.game, self.capacity(simulations), trees, remedy)


def _replay_weights(saved: Checkpoint, networks: Networks) -> Params:
    return jax.device_put(upgraded(saved, networks.codes).tree("weights", weights_like(networks)))
