"""A flax module of the user's as the trunk."""

import inspect
from pathlib import Path
from typing import Any

import flax.linen as nn
from jax import Array

from rtthink.errors import InputError, brief
from rtthink.runtime.named_code import find_code
from rtthink.specs.planners import NetworkSpec


def own_features(place: str, widths: tuple[int, ...], observations: Array) -> Array:
    """Apply a new module of that name, inside a compact one. It gets `widths` if it takes them."""
    try:
        make = find_code(place, "network.trunk is module:Class")
        trunk = make(**{"widths": widths} if "widths" in inspect.signature(make).parameters else {})
        features: Any = trunk(observations) if isinstance(trunk, nn.Module) else None
    except InputError:
        raise
    except Exception as error:  # the user's code may raise anything
        raise InputError(f"The trunk {place} failed: {brief(error)}.") from None
    if not isinstance(features, Array) or features.shape[:1] != observations.shape[:1]:
        raise InputError(
            f"The trunk {place} must be a flax.linen.Module that maps a batch of observations to "
            "one array of features, with a row for each."
        )
    if others := set(trunk.variables) - {"params"}:
        raise InputError(
            f"The trunk {place} keeps {', '.join(sorted(others))}. It may have only params: use "
            "LayerNorm in place of BatchNorm."
        )
    return features.reshape(len(features), -1)


def require_named(trained: NetworkSpec, asked: NetworkSpec, folder: Path) -> None:
    """A checkpoint cannot have a module imported: the user must name it."""
    if trained.trunk not in (None, asked.trunk):
        raise InputError(
            f"{folder} was trained with the trunk {trained.trunk}. If you trust that code, add "
            f"--set network.trunk={trained.trunk}."
        )
