"""Agents that decide how much to think. docs/api.md describes what is exported here.

Names load on first use, so that importing the package does not import JAX. `__init__.pyi` lists
them again, with their types.
"""

from importlib import import_module
from typing import Any

_EXPORTS = {
    "errors": ("InputError", "RunError"),
    "runtime.setup": ("configure_jax",),
    "library.learning": ("learn", "Progress"),
    "library.policy": ("load", "Policy", "PolicyState"),
    "planner.thinking.stopping": ("TreeView",),
    "planner.frozen": ("Planner",),
    "specs.sections": ("Spec",),
    "specs.loading": ("load_spec",),
    "games.protocol": ("Game", "Symmetries"),
    "envs.registry": ("make_game",),
    "search.types": ("Edge", "Node"),
    "search.gumbel": ("Gumbel",),
    "search.puct": ("Puct",),
    "search.tree": ("tree_search",),
    "catalog.roster": ("load_agent", "load_planner"),
    "search.kept.rule": ("BestFirst",),
    "search.kept.tree": ("plant_tree", "grow_tree", "read_tree", "keep_subtree"),
    "arena.agent": ("Agent", "Situation", "Decision", "at_once"),
    "search.outcomes": ("Chance",),
    "arena.pilot": ("Pilot",),
    "realtime.continuous.pilot": ("BackgroundPilot",),
    "catalog.trainers": ("train_planner", "train_gate"),
    "board.matches.tournament": ("run_tournament",),
    "catalog.evaluation": ("compare_agents",),
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = sorted(_HOMES)  # noqa: PLE0605


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'rtthink' has no attribute '{name}'")
    return getattr(import_module(f"rtthink.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
