"""A trained blueprint, and the agent that plays it without search."""

import json
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.arena.agent import Agent, Decision, Situation, at_once
from rtthink.games.protocol import State
from rtthink.planner.trained import open_checkpoint
from rtthink.rl_search.blueprints.model import BlueprintModel, Params
from rtthink.runtime import lanes, seeds
from rtthink.runtime.compiling import jit
from rtthink.specs.models import PPO
from rtthink.specs.sections import Spec
from rtthink.store import checkpoint
from rtthink.store.manifest import read_manifest


@dataclass(frozen=True)
class Blueprint:
    """Frozen weights, and the model that they belong to."""

    model: BlueprintModel
    params: Params
    spec: Spec  # as asked for, but with the checkpoint's game, network and training
    fingerprint: str = ""
    folder: Path | None = None

    @classmethod
    def load(cls, folder: Path, spec: Spec) -> "Blueprint":
        """The blueprint in `folder`, playing and searching as `spec` says."""
        manifest, spec, game = open_checkpoint(folder, "blueprint", spec)
        model = BlueprintModel.of(game, spec)
        params = checkpoint.load_weights(folder, manifest, model.initial_params)
        return cls(model.remembering(params), params, spec, manifest.fingerprint, folder)

    @property
    def title(self) -> str:
        """What the user is told that it is."""
        return f"Blueprint by {self.spec.planner.model}"

    @property
    def samples_actions(self) -> bool:
        """Whether it draws its actions. Action values are always played greedily."""
        return self.spec.planner.model == PPO and not self.spec.blueprint.greedy

    def weak(self) -> "Blueprint":
        """This blueprint as it was early in its training."""
        assert self.folder is not None
        params = checkpoint.load(self.folder, read_manifest(self.folder), "weak", self.params)
        return self.with_params(params, "weak")

    def untrained(self) -> "Blueprint":
        """This blueprint with random weights."""
        key = seeds.key(seeds.Stream.BLUEPRINT_TRAINING, self.spec.seed)
        return self.with_params(self.model.initial_params(jnp.asarray(key)), "untrained")

    def with_params(self, params: Params, label: str) -> "Blueprint":
        """The same model with other weights, which `label` tells from these."""
        params = jax.device_put(params)
        fingerprint = self.fingerprint + label
        return Blueprint(
            self.model.remembering(params), params, self.spec, fingerprint, self.folder
        )

    def recipe(self, *sections: str) -> str:
        """All that the play of an agent depends on, if it searches by those sections."""
        settings = self.spec.model_dump(include={"env", "game", "network", "blueprint", *sections})
        return json.dumps([self.fingerprint, settings], sort_keys=True)

    def act(self, params: Params, states: State, keys: np.ndarray, sample: bool) -> np.ndarray:
        """The actions of these weights."""
        actions: np.ndarray = lanes.map_lanes(
            partial(_act, self.model, sample, params), (states, keys), lanes.FREE_PADDING
        )
        return actions


class BlueprintAgent(Agent):
    """Plays a blueprint without search, at one network evaluation a frame."""

    unsearched = True

    def __init__(self, name: str, blueprint: Blueprint) -> None:
        self.name = name
        self.blueprint = blueprint
        self.game = blueprint.model.game
        self.fingerprint = blueprint.fingerprint

    def decide(self, situation: Situation, memory: Any) -> tuple[Decision, Any]:
        blueprint = self.blueprint
        action = blueprint.act(
            blueprint.params, situation.state, situation.key, blueprint.samples_actions
        )
        return at_once(action, evaluations=1), memory


@partial(jit, static_argnums=1)
def _act(model: BlueprintModel, sample: bool, params: Params, inputs: tuple[State, Array]) -> Array:
    states, keys = inputs
    if not sample:
        return model.greedy(params, states)
    return jax.vmap(jax.random.categorical)(keys, model.predict(params, model.view(states))[0])
