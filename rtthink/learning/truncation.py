"""The one rule for a limit of time: it is no death, so the state that it leaves keeps its value.

These take NumPy's arrays or JAX's.
"""

from typing import Any


def is_cut_short(terminal: Any, truncated: Any, frames: Any, max_frames: int) -> Any:
    """Whether time alone ended each episode: by the world's own limit, or by ours."""
    return truncated | ~terminal & (frames >= max_frames)


def value_beyond(cut_short: Any, discount: Any, next_value: Any) -> Any:
    """What is added to an episode's last reward, for all that would have followed."""
    return cut_short.__array_namespace__().where(cut_short, discount * next_value, 0.0)
