"""The row that a learnt planner's networks read: the observation, a memory, and the frame count.

The memory is a fixed linear filter of the changes and the actions so far: the last few as they
were, and traces that fade at several rates. So it needs no training, and a model that imagines the
next observation knows the next memory exactly.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from rtthink.games.picture import Picture, runs_of
from rtthink.worlds.action_codes import ActionCodes

_TRACE_RATES = np.array([[1 / 4], [1 / 16], [1 / 64]], np.float32)


@dataclass(frozen=True)
class Layout:
    """Its methods take NumPy's arrays or JAX's, and give the same kind.

    Attributes:
        observed: The number of an observation's features.
        history: The frames that the memory holds one by one. With 0 there is no memory.
        pictures: Those among the features that are read by convolutions.
    """

    codes: ActionCodes = field(compare=False)
    observed: int
    history: int = 0
    pictures: tuple[Picture, ...] = ()

    @property
    def remembered(self) -> int:
        """The width of the memory."""
        slots = self.history + len(_TRACE_RATES) if self.history else 0
        return slots * (self.observed + self.codes.width)

    @property
    def width(self) -> int:
        """The width of a row."""
        return self.observed + self.remembered + 1

    @cached_property
    def plain_columns(self) -> np.ndarray:
        """The columns of a row that are in no picture."""
        runs = runs_of(self.pictures, self.width)
        return np.concatenate([np.r_[span] for span, picture in runs if not picture])

    @property
    def plain_observed(self) -> int:
        """The number of an observation's features that are in no picture."""
        return len(self.plain_columns) - self.remembered - 1

    def rows(self, features: Any, frame: Any, before: Any = None, action: Any = None) -> Any:
        """A batch of rows. But for an episode's first, each follows a row and an action."""
        library = jnp if isinstance(features, jax.Array) else np
        features = features.reshape(len(frame), -1)
        if self.history and before is not None:
            memory = self._memory_after(library, before, action, features)
        else:
            memory = library.zeros((len(frame), self.remembered))
        parts = [features, memory, frame[:, None]]
        return library.concatenate([part.astype(features.dtype) for part in parts], -1)

    def joined(self, plain: Any, drawn: list[Any]) -> Any:
        """Values for an observation's features, from those for its plain ones and its pictures."""
        pieces = []
        used = 0
        for span, picture in runs_of(self.pictures, self.observed):
            if picture is None:
                pieces.append(plain[:, used : (used := used + span.stop - span.start)])
            else:
                pieces.append(drawn[self.pictures.index(picture)])
        return jnp.concatenate(pieces, -1)

    def _memory_after(self, library: Any, before: Any, action: Any, features: Any) -> Any:
        change = features - before[:, : self.observed]
        news = library.concatenate([change, self.codes.encode(action)], -1)[:, None]
        slots = before[:, self.observed : -1].reshape(len(before), -1, news.shape[-1])
        traces = slots[:, self.history :]
        slots = [news, slots[:, : self.history - 1], traces + _TRACE_RATES * (news - traces)]
        return library.concatenate(slots, 1).reshape(len(before), -1)
