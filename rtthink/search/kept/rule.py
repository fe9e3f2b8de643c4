"""What a node is worth, and which of its actions deserve a look.

A node is one row of numbers, worked out afresh from its children whenever one of them changes.
"""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from rtthink.search.kept import tails
from rtthink.search.types import Node

NEVER = -1e30  # the logarithm of zero
_LEAST_LOG_PRIOR = -20.0
_IN_BOUNDS = "promise_in_bounds"
_TRUST = 0.5  # how far an untried action's guess moves towards what its siblings were found to be


class Summary(NamedTuple):
    """What a node's parent needs to know of it."""

    q: Array  # the reward on the way in, plus its discounted value
    promise: Array  # the log-probability of reaching the likeliest untried edge below it
    size: Array  # its nodes, itself included
    tail: Array | None = None  # if the rule compares lines at equal depths

    @classmethod
    def at(cls, rows: Array, nodes: Array) -> "Summary":
        """The summaries of `nodes`, from a table of packed rows, of which it reads no more than it
        must.
        """
        q, promise, size = jnp.moveaxis(rows.at[nodes, :PARENT].get(mode=_IN_BOUNDS), -1, 0)
        start = _tail_start(rows)
        tail = None if start is None else rows.at[nodes, start:].get(mode=_IN_BOUNDS)
        return cls(q, promise, size, tail)


class NodeRow(NamedTuple):
    """A node. The last four fields have an entry for each action."""

    summary: Summary
    parent: Array
    reward: Array
    discount: Array
    value: Array  # the network's
    log_prior: Array
    child: Array  # 0 if the action is untried
    log_interest: Array  # the log-probability that the search goes this way
    promise: Array  # that, plus the child's own

    def packed(self) -> Array:
        """The row as one array [..., columns]."""
        *summary, tail = self.summary
        scalars = jnp.stack([*summary, *self[1:5]], axis=-1, dtype=jnp.float32)
        parts = [scalars, *self[5:], *([] if tail is None else [tail])]
        return jnp.concatenate(parts, axis=-1, dtype=jnp.float32)

    @classmethod
    def of(cls, packed: Array) -> "NodeRow":
        """The reverse of `packed`."""
        q, promise, size, parent, *scalars = (packed[..., column] for column in range(SCALARS))
        start = _tail_start(packed)
        prior, child, *rest = jnp.split(packed[..., SCALARS:start], 4, axis=-1)
        summary = Summary(q, promise, size, None if start is None else packed[..., start:])
        return cls._make((summary, parent.astype(int), *scalars, prior, child.astype(int), *rest))


SCALARS = 7  # the columns before those of the actions
PARENT = 3  # the column of `parent`


def first_guesses(rows: Array, nodes: Array) -> Array:
    """What each of those nodes was worth to its parent, before anything below it was tried."""
    scalars = rows.at[nodes, PARENT + 1 : SCALARS].get(mode=_IN_BOUNDS)
    reward, discount, value = jnp.moveaxis(scalars, -1, 0)
    return reward + discount * value


def _tail_start(packed: Array) -> int | None:
    """Each action has four columns, and a tail an odd number, so a row's length tells of one."""
    return -tails.COLUMNS if (packed.shape[-1] - SCALARS) % 2 else None


@dataclass(frozen=True)
class BestFirst:
    """Opens the untried edges that play is likeliest to reach.

    Three policies have the form `softmax(power * log prior + weight * q)`. One averages a node's
    action values, a broader one steers the search, and a sharper one picks the move. Weights are
    in the inverse of the values' unit.
    """

    value_weight: float = 10.0
    search_weight: float = 25.0
    move_weight: float = 50.0
    breadth: float = 0.3  # the search's power; under 1, it looks at what the prior dislikes
    caution: float = 0.05  # what an untried action is marked down, for each nat of its prior
    depth_cost: float = 0.1  # in nats for each level, so that one sure line does not take it all
    neglect: float = 5.0  # the most nats that an action costs, so that a large tree looks at all
    # The first `narrow` evaluations after a move are made `leaves` at a time. Later ones are made
    # `wide_leaves` at a time, each followed down for `stride` levels before it is backed up.
    leaves: int = 4
    narrow: int = 64
    wide_leaves: int = 16
    stride: int = 4
    guesses: bool = False  # whether the move may be one that is untried
    counts_guesses: bool = True  # whether untried actions count in a node's value
    equal_depths: bool = False  # whether lines are compared as if they were equally long
    outcomes: int = 1  # the evaluations that a node takes, one for each draw of chance

    @property
    def follows_lines(self) -> bool:
        """Whether every round is of whole lines, so that none is cheap."""
        return self.narrow == 0

    def columns(self, actions: int) -> int:
        """The length of a packed row."""
        return SCALARS + 4 * actions + (tails.COLUMNS if self.equal_depths else 0)

    def leaf(
        self, node: Node, parent: Array, reward: Array, discount: Array, shut: Array
    ) -> NodeRow:
        """The row of a new node. Nothing is tried below one that is `shut`."""
        log_prior = jax.nn.log_softmax(jnp.where(node.legal, node.logits, NEVER))
        log_prior = jnp.maximum(log_prior, _LEAST_LOG_PRIOR)
        log_prior = jnp.where(node.legal & ~shut[..., None], log_prior, NEVER)
        zeros = jnp.zeros_like(log_prior)
        tail = jnp.zeros((*zeros.shape, tails.COLUMNS)) if self.equal_depths else None
        nothing = Summary(zeros, zeros, zeros, tail)
        row = NodeRow(nothing, parent, reward, discount, node.value, log_prior, zeros, zeros, zeros)
        return self.refreshed(row, nothing)

    def action_values(self, row: NodeRow, children: Summary) -> tuple[Array, Array]:
        """Each action's value, guessed where it is untried; and the nodes below it."""
        tried = row.child > 0
        sizes = jnp.where(tried, children.size, 0.0)
        q = children.q
        if children.tail is not None:
            q += tails.borrowed(children.tail, tried).sum(-1)
        weights = jnp.where(tried, jnp.exp(row.log_prior), 0.0)
        found = jnp.sum(weights * q, -1) / jnp.maximum(weights.sum(-1), 1e-30)
        if self.equal_depths:  # a guess is a line of no length, so it borrows all
            trust = tried.any(-1) * 1.0
        else:
            trust = _TRUST * sizes.sum(-1) / (1 + sizes.sum(-1))
        guess = (row.value + trust * (found - row.value))[..., None]
        guess += self.caution * jnp.maximum(row.log_prior, _LEAST_LOG_PRIOR)
        return jnp.where(tried, q, guess), sizes

    def refreshed(self, row: NodeRow, children: Summary) -> NodeRow:
        """The row, in the light of its children."""
        q, sizes = self.action_values(row, children)
        preference = row.log_prior + self.value_weight * q
        if not self.counts_guesses:
            preference = jnp.where(row.child > 0, preference, 2 * NEVER)
        policy = jax.nn.softmax(preference)
        value = jnp.where(sizes.sum(-1) > 0, jnp.sum(policy * q, -1), row.value)
        appeal = self.breadth * row.log_prior + self.search_weight * q
        appeal = jnp.where(row.log_prior > NEVER, appeal, NEVER)
        interest = jnp.maximum(jax.nn.log_softmax(appeal), -self.neglect) - self.depth_cost
        below = interest + jnp.where(row.child > 0, children.promise, 0.0)
        promise = jnp.where(row.log_prior > NEVER, jnp.maximum(below, NEVER), NEVER)
        summary = Summary(row.reward + row.discount * value, promise.max(-1), 1 + sizes.sum(-1))
        if children.tail is not None:
            shut = (row.log_prior <= NEVER).all(-1)
            tail = tails.tail_above(
                children.tail, row.child > 0, policy, value - row.value, row.discount, shut
            )
            summary = summary._replace(tail=tail)
        return row._replace(summary=summary, log_interest=interest, promise=promise)

    def policy(self, row: NodeRow, q: Array) -> Array:
        """The policy that picks the move. Once anything is tried, it keeps to what is."""
        tried = row.child > 0
        allowed = tried | ~tried.any(-1, keepdims=True) | self.guesses
        return jax.nn.softmax(jnp.where(allowed, row.log_prior + self.move_weight * q, 2 * NEVER))
