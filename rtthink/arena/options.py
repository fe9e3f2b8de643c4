"""The budgets that an agent can choose among."""

from typing import NamedTuple

from rtthink.specs.timing import PacingSpec

NO_PLAN = -1  # in place of an action: the reflex decides


class Option(NamedTuple):
    """A search budget, and the frames that it takes."""

    simulations: int
    frames: int

    @property
    def label(self) -> str:
        """The name of the agent that always takes it."""
        return f"fixed@{self.simulations}" if self.simulations else "reflex"


def make_option(pacing: PacingSpec, simulations: int) -> Option:
    """The option that searches `simulations`, with the frames that this pacing gives it."""
    return Option(simulations, pacing.frames(simulations))


def make_options(pacing: PacingSpec) -> tuple[Option, ...]:
    """All the options, cheapest first."""
    return tuple(make_option(pacing, simulations) for simulations in pacing.options)
