"""What the search is given and what it returns.

Shapes: B games (lanes), A actions, N nodes besides the root.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from jax import Array


class Node(NamedTuple):
    """A state and its evaluation, for the player to move there."""

    state: Any  # any pytree of [B, ...]
    logits: Array  # [B, A]
    value: Array  # [B]
    legal: Array  # [B, A] bool
    action_values: Array | None = None  # [B, A] each child's first value, worth one visit
    cost: Array | None = None  # [B] what the simulation that made it takes from the budget; 1
    note: Array | None = None  # [B] any figure worth recording for each node
    foresaw: Callable[[Any, Any], Array] | None = None  # as `keep_subtree` has it


class Edge(NamedTuple):
    """What lies between a node and its child."""

    reward: Array  # [B] for the player who moved
    discount: Array  # [B] negative when the turn passes to an opponent
    terminal: Array  # [B] bool; the child is then worth zero and never entered


Transition = Callable[[Any, Array], tuple[Edge, Node]]
"""Maps states [B, ...] and actions [B] to the edges taken and the nodes reached."""


class Statistics(NamedTuple):
    """One node of every lane, as a rule sees it."""

    prior: Array  # [B, A] sums to one; zero exactly where the action is illegal
    visits: Array  # [B, A]
    q: Array  # [B, A] mean return; zero where not `known`
    known: Array  # [B, A] bool: visited, or given a first value
    value: Array  # [B] the node's own evaluation


class Rule(Protocol):
    """How simulations are steered and read. A rule must be deterministic given its noise."""

    def draw_noise(self, key: Array, legal: Array) -> Array:
        """Exploration noise [A] for one root."""
        return 0.0 * legal

    def root_prior(self, prior: Array, noise: Array) -> Array:
        """The root's prior [B, A] once noise is mixed in."""
        return prior

    def root_scores(
        self, root: Statistics, noise: Array, simulation: Array, budget: Array
    ) -> Array:
        """Scores [B, A]; the best legal action starts this simulation."""
        return self.scores(root)

    def scores(self, node: Statistics) -> Array:
        """Scores [B, A] below the root."""

    def conclude(self, root: Statistics, noise: Array) -> tuple[Array, Array, Array]:
        """The action [B], the improved policy [B, A] and the root's value [B]."""


class Result(NamedTuple):
    """The outcome of a search."""

    action: Array  # [B]
    policy: Array  # [B, A] the training target
    value: Array  # [B]
    visits: Array  # [B, A]
    q: Array  # [B, A] zero where unvisited
    depths: Array  # [B, N] the depth each simulation reached; zero if it was not run
    costs: Array  # [B, N] what each simulation took from the budget
    notes: Array  # [B, N] each node's `note`
