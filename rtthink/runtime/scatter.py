"""Writing rows of a table at once, inside a compiled function."""

from typing import Any

from jax import Array


def put(table: Array, places: Any, values: Any, mode: str = "promise_in_bounds") -> Array:
    """`table[places] = values`, for writes whose order cannot matter.

    So a place may repeat only with equal values, or where it is scratch. Unless XLA is told that,
    a GPU that must be deterministic makes the writes one after another.
    """
    return table.at[places].set(values, mode=mode, unique_indices=True)
