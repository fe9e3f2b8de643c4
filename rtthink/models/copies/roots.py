"""A frame of a live world, as the root of a search. It is copied only if something searches it."""

from typing import TYPE_CHECKING, Any

from rtthink.errors import USERS_FAILURES, InputError, RunError, brief
from rtthink.models.copies.gymnasium_copies import CopiedPosition
from rtthink.models.copies.gymnasium_simulator import GymnasiumSimulator

if TYPE_CHECKING:  # the pool's processes do without JAX
    from rtthink.worlds.gymnasium.world import Slot

TOO_LATE = "a state was searched after the world had moved on from it"


class LiveRoot:
    """A frame of a live world, as a search's root.

    Once it is copied, it can be pickled for another of our processes.
    """

    def __init__(self, words: bytes, slot: "Slot") -> None:
        self.words = words
        self._slot = slot
        self._copied: tuple[GymnasiumSimulator, CopiedPosition] | None = None
        self._data: bytes | None = None

    def position(self, simulator: GymnasiumSimulator) -> CopiedPosition:
        """The copy, which is made now if need be."""
        if self._copied is None:
            if self._slot.root is not self:
                raise RunError(TOO_LATE)
            try:
                position = simulator.copier.copy_of(self._slot.env, self._slot.frame)
            except USERS_FAILURES as error:
                raise RunError(f"The world could no longer be copied: {brief(error)}") from None
            self._copied = simulator, position
            self._slot.searched.append(self)  # a kept tree goes on growing from it
        return self._copied[1]

    def __reduce__(self) -> tuple[Any, ...]:
        assert self._copied is not None
        simulator, position = self._copied
        try:
            self._data = self._data or simulator.copier.dumps(position)
        except USERS_FAILURES as error:
            raise InputError(
                f"The planner's process cannot be sent a copy of the world ({brief(error)}). Give "
                "it get_state() and set_state(state), with a state that can be pickled."
            ) from None
        return SentRoot, (self.words, self._data)


class SentRoot:
    """A `LiveRoot` in the process that it was sent to."""

    def __init__(self, words: bytes, data: bytes) -> None:
        self.words = words
        self._data = data

    def position(self, simulator: GymnasiumSimulator) -> CopiedPosition:
        """That simulator's copy."""
        return simulator.copier.loads(self._data)
