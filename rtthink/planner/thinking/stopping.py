"""The one interface of a stopping rule. A search goes on while more is worth its price."""

from typing import NamedTuple, Protocol

from jax import Array

from rtthink.planner.lookahead import Params
from rtthink.search.kept.rule import BestFirst
from rtthink.search.kept.tree import KeptTree


class StoppingRule(Protocol):
    """Says what another evaluation is worth. It is hashable, so `jit` takes it as static."""

    @property
    def reads_features(self) -> bool:
        """Whether each node must keep the planner's features."""

    def log_worth(self, params: Params, tree: KeptTree, rule: BestFirst) -> Array:
        """Of another evaluation in each tree."""


class Stopper(NamedTuple):
    """A stopping rule, and the mean cost that its price is steered to."""

    rule: StoppingRule
    params: Params
    mean: float  # evaluations a frame
    log_price: float  # at the start of an episode
    # As in `Price`:
    reserve: float = 0.0
    firmness: float = 1.0
