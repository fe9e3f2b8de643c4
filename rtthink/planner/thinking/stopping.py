"""The one interface of a stopping rule. A search goes on while more is worth its price."""

from typing import NamedTuple, Protocol

import jax.numpy as jnp
from jax import Array

from rtthink.planner.lookahead import Params
from rtthink.search.kept import tree as kept
from rtthink.search.kept.rule import NEVER, BestFirst, NodeRow, first_guesses
from rtthink.search.kept.tables import KeptTree, rows_of
from rtthink.search.scoring import pick


class TreeView(NamedTuple):
    """What a tree says of its root, which costs no evaluation. Values are in the tree's own unit.

    The first six fields have an entry for each action.
    """

    legal: Array
    prior: Array  # the network's
    q: Array  # a guess, where the action is untried
    visits: Array  # the nodes below it
    policy: Array  # that picks the move
    preference: Array  # its log-odds, were untried actions free to be played
    value: Array  # the network's
    evaluations: Array  # spent on this frame so far
    kept: Array  # the frame was foreseen, and began with the last one's subtree
    features: Array  # the network's last layer
    # The rest are the tree's own, and may change from one version to the next.
    root: NodeRow
    favourite: NodeRow  # the child by the move that would be played now, if that has been tried
    first_guess: Array  # of each action that has been tried, before anything below it was


def view_of(tree: KeptTree, rule: BestFirst) -> TreeView:
    """The view of a batch of trees, whose states are the model's and the features."""
    root, children = kept.top_rows(tree)
    q, visits = rule.action_values(root, children)
    policy = rule.policy(root, q)
    return TreeView(
        legal=root.log_prior > NEVER,
        prior=jnp.exp(root.log_prior),
        q=q,
        visits=visits,
        policy=policy,
        preference=root.log_prior + rule.move_weight * q,
        value=root.value,
        evaluations=tree.spent,
        kept=tree.kept,
        features=kept.root_state(tree)[1],
        root=root,
        favourite=rows_of(tree, pick(root.child, policy.argmax(-1))),
        first_guess=first_guesses(tree.rows, root.child),
    )


class StoppingRule(Protocol):
    """Says what another evaluation is worth. It is hashable, so `jit` takes it as static."""

    @property
    def reads_features(self) -> bool:
        """Whether each node must keep the planner's features."""

    def log_worth(self, params: Params, view: TreeView) -> Array:
        """The log of what another evaluation is worth, in each tree of a batch."""


class Stopper(NamedTuple):
    """A stopping rule, and the mean cost that its price is steered to."""

    rule: StoppingRule
    params: Params
    mean: float  # evaluations a frame
    log_price: float  # at the start of an episode
    # As in `Price`:
    reserve: float = 0.0
    firmness: float = 1.0
