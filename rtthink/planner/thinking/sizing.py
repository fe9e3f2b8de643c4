"""The size of a kept tree, and of its rounds, for a budget or a frame's length."""

from dataclasses import replace

from rtthink.models.dynamics import state_like
from rtthink.planner.frozen import Planner
from rtthink.planner.thinking.stopping import Stopper
from rtthink.runtime.memory import require_memory, size_of
from rtthink.search.kept import tree as kept
from rtthink.search.kept.rule import BestFirst

_FEWEST_NODES = 256
_DEADLINE_BYTES = 2**29  # a tree that is sized by time alone is kept under this
_LARGE_NODE, _LARGE_NODES_BYTES = 2**15, 2**26  # bytes of one, and of a tree of such
_SELDOM_FULL = 6  # an agent that stops early seldom spends its budget, so its tree is smaller
_MEAN_OVER_LEAVES = 6
_FEWEST_FOR_OUTCOMES = 32  # evaluations a frame
_FEWEST_EDGES = 8
_MOST_OUTCOMES = 8


def node_bytes(planner: Planner) -> int:
    """The memory that one node takes, with the working space of a move."""
    game = planner.game
    return size_of(state_like(game)) + 16 * game.num_actions + 64


def tree_nodes(
    planner: Planner, budget: float | None, stopper: Stopper | None = None, fps: float = 1.0
) -> int:
    """The size of tree for a session's budget, or else for frames of that length."""
    settings = planner.spec.continuous
    each = node_bytes(planner)
    if budget is None:
        wanted = min(settings.nodes_per_second / fps, _DEADLINE_BYTES / 2 / each)
    else:
        most = most_in_a_frame(planner, budget, stopper)
        wanted = settings.nodes_per_evaluation * most / (_SELDOM_FULL if stopper else 1)
        if each > _LARGE_NODE:  # a frame's search still fits, but less of the last one's is kept
            wanted = min(wanted, max(most, _LARGE_NODES_BYTES / each))
    # Powers of two, so that near budgets share a compiled search.
    nodes = min(max(1 << int(wanted - 1).bit_length(), _FEWEST_NODES), kept.MAX_NODES - 1)
    require_room(planner, nodes, "Use fewer evaluations, or lower continuous.nodes_per_evaluation.")
    return nodes


def require_room(planner: Planner, nodes: int, remedy: str) -> None:
    """Refuse a tree that would not fit."""
    require_memory(3 * nodes * node_bytes(planner), "A kept tree", remedy, "device")


def most_in_a_frame(planner: Planner, budget: float, stopper: Stopper | None) -> int:
    """The evaluations that one frame may take. With a `stopper`, a hard one exceeds the mean."""
    return round(budget * (planner.spec.continuous.burst if stopper else 1))


def search_rule(planner: Planner, stopper: Stopper | None = None) -> BestFirst:
    """A search that may stop early has small rounds, since it stops only between them."""
    settings = planner.spec.continuous
    rule = BestFirst(**settings.model_dump(include=set(BestFirst.__dataclass_fields__)))
    if stopper is None:
        return rule
    if rule.follows_lines:  # one for each of the root's actions is enough to choose by
        return replace(rule, wide_leaves=min(rule.wide_leaves, planner.game.num_actions))
    leaves = min(max(int(stopper.mean // _MEAN_OVER_LEAVES), 1), rule.leaves)
    # It may stop when all that it tried has proved bad, so it is free to play a guess.
    return replace(rule, leaves=leaves, guesses=True)


def sized_rule(planner: Planner, nodes: int, stopper: Stopper | None) -> BestFirst:
    """The rule, fitted to the usual evaluations of a frame."""
    settings = planner.spec.continuous
    rule = search_rule(planner, stopper)
    usual = stopper.mean if stopper else nodes / settings.nodes_per_evaluation
    if settings.caps_move_weight and stopper is None and not rule.equal_depths:
        # A long line has met bad news that a short one has yet to meet, and a small search would
        # flee from one to the other and back. So values count by its size, as in Gumbel's rule.
        rule = replace(rule, move_weight=min(rule.move_weight, usual))
    if usual < _FEWEST_FOR_OUTCOMES or not planner.model.luck_misleads:
        return rule
    # As many draws of chance on each edge as leave a frame enough edges to choose among.
    outcomes = min(int(usual // _FEWEST_EDGES), _MOST_OUTCOMES)
    # A wide round must take no longer for them, or it would not fit in a frame.
    return replace(rule, outcomes=outcomes, wide_leaves=max(rule.wide_leaves // outcomes, 1))
