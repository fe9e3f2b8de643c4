"""Policy fine-tuning: Algorithm 1 of Fickinger et al. (2021)."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import optax
from jax import Array

from rtthink.games.protocol import State
from rtthink.learning.clipping import clip_by_global_norm
from rtthink.learning.ppo import Ppo, Samples
from rtthink.learning.returns import advantages
from rtthink.rl_search.blueprints import playouts
from rtthink.rl_search.blueprints.model import BlueprintModel, Params
from rtthink.search.scoring import pick
from rtthink.specs.blueprint_searches import RlSearchSpec


def frames_played(spec: RlSearchSpec) -> int:
    """How long a tuned policy plays before the next search."""
    return max(round(spec.played * spec.horizon), 1)


def update_count(spec: RlSearchSpec, samples_per_frame: int) -> int:
    """The PPO updates that a budget buys for each search; one at least."""
    return max(
        round(
            samples_per_frame * frames_played(spec) / ((spec.rollouts + spec.trials) * spec.horizon)
        ),
        1,
    )


def tune_policy(
    model: BlueprintModel,
    spec: RlSearchSpec,
    blueprint: Params,
    state: State,
    key: Array,
    updates: Array,
) -> Params:
    """A copy of the blueprint, trained by PPO on the next `horizon` frames from one state.

    With `trials` it is the best copy on the way, the blueprint included, and not the last.
    """

    optimiser = optax.chain(clip_by_global_norm(1.0), optax.adam(spec.learning_rate))
    ppo = Ppo(model.predict, optimiser, spec.epochs, spec.minibatches, spec.clip, spec.entropy)

    def gather(params: Params, key: Array) -> Samples:
        def frame(carry: tuple[State, Array], noise: Array) -> tuple[Any, Any]:
            states, going = carry
            view = model.view(states)
            logits, value = model.predict(params, view)
            action = jnp.argmax(logits + noise, axis=-1)
            step = model.step(states, action)
            chance = pick(jax.nn.log_softmax(logits), action)
            record = view, action, chance, value, step.reward, step.discount, going
            return (step.state, going & (step.discount > 0)), record

        world_key, noise_key = jax.random.split(key)
        starts = model.futures(state, world_key, spec.rollouts), jnp.ones(spec.rollouts, bool)
        noise = jax.random.gumbel(noise_key, (spec.horizon, spec.rollouts, model.game.num_actions))
        held = jnp.arange(spec.horizon) // spec.persistence
        (ends, _), records = jax.lax.scan(frame, starts, noise[held])
        view, action, chance, value, reward, discount, going = records
        # The frozen value closes the horizon: the tuned one has seen nothing beyond it.
        closing = model.predict(blueprint, model.view(ends))[1]
        following = jnp.concatenate([value[1:], closing[None]])
        advantage = advantages(reward, discount, value, following, spec.gae_lambda)
        samples = Samples(view, action, chance, advantage, advantage + value, going)
        by_rollout: Samples = jax.tree.map(lambda leaf: leaf.swapaxes(0, 1), samples)
        return by_rollout

    def trial(params: Params) -> Array:
        """The greedy policy's return, on the same futures every time."""
        starts = playouts.begin(model.futures(state, jax.random.fold_in(key, updates), spec.trials))
        ended = playouts.follow(model, params, starts, spec.horizon)
        return playouts.worth(model, blueprint, ended).mean()

    def improve(index: Array, carry: tuple[Any, Any]) -> tuple[Any, Any]:
        (params, moments), best = carry
        gather_key, order_key = jax.random.split(jax.random.fold_in(key, index))
        params, moments, _ = ppo.update(params, moments, gather(params, gather_key), order_key)
        if spec.trials:
            latest = trial(params), params
            best = jax.tree.map(partial(jnp.where, latest[0] >= best[0]), latest, best)
        return (params, moments), best

    fit = blueprint, optimiser.init(blueprint)
    to_beat = (trial(blueprint), blueprint) if spec.trials else ()
    (last, _), best = jax.lax.fori_loop(0, updates, improve, (fit, to_beat))
    return best[1] if spec.trials else last
