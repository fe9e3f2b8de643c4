"""How an agent's search spends its budget: on depth, or on quantiles."""

from typing import Any

import numpy as np

from rtthink.arena.agent import Effort


def effort_summary(effort: Effort) -> dict[str, Any]:
    """Means over decisions; the quantile count is a mean over all the nodes searched."""
    return {
        "depth": effort.depth.mean(),
        "depth_sd": effort.depth.std(),
        "simulations": effort.simulations.mean(),
        "quantiles": effort.quantiles.sum() / effort.nodes.sum() if effort.nodes.any() else None,
    }


def quantiles_by_node_depth(effort: Effort) -> list[dict[str, Any]]:
    """The mean quantile count of the nodes at each depth."""
    nodes = effort.nodes.sum(0)
    quantiles = effort.quantiles.sum(0)
    return [
        {
            "node_depth": index + 1,
            "nodes": nodes[index],
            "quantiles": quantiles[index] / nodes[index],
        }
        for index in np.flatnonzero(nodes)
    ]


def effort_by_decision(effort: Effort) -> dict[str, np.ndarray]:
    """Three measures of how hard each decision was thought about."""
    quantiles = effort.quantiles.sum(-1) / np.maximum(effort.nodes.sum(-1), 1)
    return {"depth": effort.depth, "simulations": effort.simulations, "quantiles": quantiles}
