"""Q-value fine-tuning: Algorithm 2 of Fickinger et al. (2021), and its adopt-or-keep test."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from rtthink.games.protocol import State
from rtthink.learning.q_learning import DoubleQ, QTraining, Transitions
from rtthink.rl_search.blueprints import playouts
from rtthink.rl_search.blueprints.model import BlueprintModel, Params
from rtthink.rl_search.blueprints.playouts import Playout
from rtthink.runtime import lanes
from rtthink.specs.blueprint_searches import QSearchSpec

_REPLAY_FRAMES = 512  # of each game in the global buffer
_REPLAY_EPSILON = 0.05


class Tuned(NamedTuple):
    """The outcome of one search."""

    params: Params
    gain: Array  # over the blueprint, in the game's own reward
    samples: Array  # frames imagined
    evaluations: Array


class Agreed(NamedTuple):
    """Weights that would play the horizon in the blueprint's place, were there no search."""

    searcher: Params
    partner: Params


class _Turns(NamedTuple):
    """How the horizon is played: a move of the searcher's, and then `stride - 1` of a partner's."""

    model: BlueprintModel
    stride: int
    agreed: Agreed

    def play(self, playout: Playout, action: Array) -> Playout:
        playout = playouts.advance(self.model, playout, action)
        return playouts.follow(self.model, self.agreed.partner, playout, self.stride - 1)

    def explore(
        self, states: State, epsilon: Array | float, dice: Array
    ) -> tuple[Transitions, Playout]:
        view = self.model.view(states)
        greedy = self.model.best(self.agreed.searcher, view)
        action = playouts.explore(greedy, view.legal, epsilon, dice)
        after = self.play(playouts.begin(states), action)
        ahead = self.model.view(after.state)
        return Transitions(*view, action, greedy, after.reward, after.discount, *ahead), after


def tune_values(
    model: BlueprintModel,
    spec: QSearchSpec,
    stride: int,
    blueprint: Params,
    replay: Transitions,
    starts: State,
    key: Array,
    agreed: Agreed | None = None,
) -> Tuned:
    """Tune a copy of the blueprint on the first of `spec.starts` states, and try it on the rest.

    The copy makes `horizon` moves. After each the blueprint makes `stride - 1`, as a partner would.
    What is `agreed` is copied, partnered and beaten instead, and the blueprint only plays on.
    """
    agreed = agreed or Agreed(blueprint, blueprint)
    gather_key, local_key, global_key = jax.random.split(key, 3)
    practice = lanes.take(starts, np.arange(spec.rollouts) // spec.copies)
    turns = _Turns(model, stride, agreed)
    local, counted, frames = _gather(turns, spec, blueprint, practice, gather_key)
    from_replay = int(spec.replay_share * spec.batch)
    shape = (spec.updates, spec.batch - from_replay)
    local_rows = jnp.argsort(~counted)[jax.random.randint(local_key, shape, 0, counted.sum())]
    global_rows = jax.random.randint(global_key, (spec.updates, from_replay), 0, len(replay.action))
    # The rate falls to zero, since the last steps' noise would outweigh a gap between actions.
    rate = optax.linear_schedule(spec.learning_rate, 0.0, spec.updates)
    learner = DoubleQ(model.network.apply, optax.adam(rate), spec.target_rate)

    def descend(fit: QTraining, rows: tuple[Array, Array]) -> tuple[QTraining, None]:
        parts = lanes.take(local, rows[0]), lanes.take(replay, rows[1])
        batch = jax.tree.map(lambda *leaves: jnp.concatenate(leaves), *parts)
        return learner.update(fit, batch)[0], None

    begun = learner.begin(agreed.searcher)
    tuned = jax.lax.scan(descend, begun, (local_rows, global_rows))[0].params
    trials = lanes.take(starts, slice(spec.starts - spec.trials, None))
    gain, tried = _try(turns, spec, blueprint, tuned, trials)
    return Tuned(tuned, gain, frames + tried, frames + tried + 3 * spec.updates * spec.batch)


def blueprint_replay(
    model: BlueprintModel, size: int, blueprint: Params, key: Array
) -> Transitions:
    """The global buffer: the blueprint's own play, with a little exploration."""
    games = max(size // _REPLAY_FRAMES, 1)
    turns = _Turns(model, 1, Agreed(blueprint, blueprint))
    deal = jax.vmap(model.game.reset)

    def frame(states: State, luck: tuple[Array, Array]) -> tuple[State, Transitions]:
        transitions, after = turns.explore(states, _REPLAY_EPSILON, luck[0])
        ended = jax.vmap(model.game.terminal)(after.state)
        return lanes.renew(ended, deal, luck[1], after.state), transitions

    dice_key, deal_key = jax.random.split(key)
    dice = jax.random.uniform(dice_key, (size // games, games))
    deals = jax.random.split(deal_key, (1 + len(dice), games))
    played: Transitions = jax.lax.scan(frame, deal(deals[0]), (dice, deals[1:]))[1]
    return played.flat()


def _gather(
    turns: _Turns, spec: QSearchSpec, blueprint: Params, starts: State, key: Array
) -> tuple[Transitions, Array, Array]:
    """The local transitions, which of them came before the end, and the frames imagined."""

    def move(carry: tuple[State, Array], exploring: tuple[Array, Array]) -> tuple[Any, Any]:
        states, going = carry
        transitions, after = turns.explore(states, *exploring)
        return (after.state, going & (after.discount > 0)), (transitions, going, after.frames)

    dice = jax.random.uniform(key, (spec.horizon, spec.rollouts))
    # The copies of a start spread evenly over its first actions, which thus meet the same luck.
    dice = dice.at[0].set((dice[0] + np.arange(spec.rollouts) % spec.copies) / spec.copies)
    first = starts, jnp.ones(spec.rollouts, bool)
    early = spec.epsilon if spec.early_epsilon is None else spec.early_epsilon
    epsilons = jnp.full(spec.horizon, early).at[-1].set(spec.epsilon)
    (ends, going), (steps, counted, frames) = jax.lax.scan(move, first, (epsilons, dice))
    # Copies that moved alike would go on alike, so the first of them plays the tail for all.
    rows = np.arange(spec.rollouts)
    leads = (rows % spec.copies == 0) | (steps.action != jnp.roll(steps.action, 1, 1)).any(0)
    last = playouts.begin(ends)._replace(discount=leads * going * steps.discount[-1])
    tail = playouts.follow_unfinished(turns.model, blueprint, last, spec.tail)
    worth = playouts.worth(turns.model, blueprint, tail)[jax.lax.cummax(leads * rows)]
    closed = steps._replace(
        reward=steps.reward.at[-1].add(worth), discount=steps.discount.at[-1].set(0)
    )
    return closed.flat(), counted.ravel(), jnp.sum(frames * counted) + tail.frames.sum()


def _try(
    turns: _Turns, spec: QSearchSpec, blueprint: Params, tuned: Params, starts: State
) -> tuple[Array, Array]:
    """What the tuned weights gain on the agreed ones from those starts, and the frames imagined."""
    model = turns.model

    def horizon(params: Params) -> tuple[Playout, Array]:
        def move(playout: Playout, _: None) -> tuple[Playout, Array]:
            action = model.greedy(params, playout.state)
            return turns.play(playout, action), action

        return jax.lax.scan(move, playouts.begin(starts), length=spec.horizon)

    def close(playout: Playout) -> tuple[Array, Array]:
        playout = playouts.follow(model, blueprint, playout, spec.trial_tail)
        return playouts.worth(model, blueprint, playout), playout.frames.sum()

    both = jax.tree.map(lambda *leaves: jnp.stack(leaves), tuned, turns.agreed.searcher)
    ends, actions = jax.lax.map(horizon, both)
    # Where both moved alike the rest would cancel, so it is not played.
    apart = (actions[0] != actions[1]).any(0)
    returns, frames = jax.lax.map(close, ends._replace(discount=ends.discount * apart))
    return jnp.mean(returns[0] - returns[1]) / model.goal.reward_scale, frames.sum()
