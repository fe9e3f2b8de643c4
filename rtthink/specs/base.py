"""The base of every spec, and the ranges that settings may take."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

MAX_SIMULATIONS = 100_000
CODE_NAME = r"^[^\W\d][\w.]*:[^\W\d]\w*$"  # module:name
ENGINE_NAME = r"(?is)^\s*(?:([^=:]*)=)?\s*gtp:(.*)$"  # [LABEL=]gtp:COMMAND
MAX_SEED = 2**31 - 1

Count = Annotated[int, Field(ge=1, le=10**9)]
Episodes = Annotated[int, Field(ge=1, le=100_000)]
Simulations = Annotated[int, Field(ge=0, le=MAX_SIMULATIONS)]
Moves = Annotated[int, Field(ge=0, le=1000)]
Horizon = Annotated[Moves, Field(ge=1)]
Width = Annotated[int, Field(ge=1, le=8192)]
Fraction = Annotated[float, Field(ge=0, le=1)]
Chance = Annotated[float, Field(ge=0, lt=1)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Ticks = Annotated[int, Field(ge=1, le=10**9)]
FrameRate = Annotated[float, Field(ge=0.01, le=1000)]
TimedFrameRate = Annotated[float, Field(ge=0.01, le=10_000)]  # which need not be deployed


class Section(BaseModel):
    """A frozen group of settings that refuses unknown keys and non-finite numbers.

    The docstring under a setting is what `list --settings` and docs/settings.md say of it.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)
