"""Running the search that a spec describes."""

import jax
from jax import Array

from rtthink.models.dynamics import Dynamics
from rtthink.search.gumbel import Gumbel
from rtthink.search.outcomes import Chance
from rtthink.search.puct import Puct
from rtthink.search.tree import tree_search
from rtthink.search.types import Node, Result, Transition
from rtthink.specs.planners import SearchSpec


def make_rule(spec: SearchSpec, by_chance: bool = False) -> Gumbel | Puct:
    """The spec's rule, for a tree whose actions have one outcome or several."""
    if spec.rule == "gumbel":
        constants = spec.candidates, spec.value_scale, spec.visit_offset, spec.rescale
        return Gumbel(*constants, second_chances=float(by_chance))
    return Puct(
        exploration=spec.exploration,
        dirichlet_alpha=spec.dirichlet_alpha,
        dirichlet_fraction=spec.dirichlet_fraction,
        rescale=spec.rescale,
    )


def run_search(
    spec: SearchSpec,
    root: Node,
    transition: Transition,
    budget: Array | float,
    capacity: int,
    noise_keys: Array | None = None,
    chance: Chance | None = None,
) -> Result:
    """Search on the spec's backend, exploring if given `noise_keys`. mctx fills `capacity`."""
    rule = make_rule(spec, chance is not None)
    if spec.backend == "mctx" and capacity > 0:
        from rtthink.search.mctx_backend import mctx_search  # noqa: PLC0415 - slow to import

        key = None if noise_keys is None else noise_keys[0]
        return mctx_search(root, transition, rule, capacity, key, spec.max_depth)
    noise = None if noise_keys is None else jax.vmap(rule.draw_noise)(noise_keys, root.legal)
    return tree_search(root, transition, rule, budget, capacity, noise, spec.max_depth, chance)


def chance_of(dynamics: Dynamics, spec: SearchSpec) -> Chance | None:
    """How to search the model's chance. A model without any is searched as if it were off."""
    if not spec.widening or not dynamics.has_chance:
        return None
    return Chance(dynamics.root, dynamics.known, spec.widening)
