"""The one interface of a trained gate, of whichever kind."""

from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar, Protocol, Self, TypeVar

from jax import Array

from rtthink.planner.frozen import Planner
from rtthink.planner.lookahead import Params
from rtthink.specs.sections import Spec
from rtthink.store import checkpoint
from rtthink.store.manifest import read_manifest


class TrainedGate(Protocol):
    """A frozen dataclass. It plays as a `Chooser`, or gives a `StoppingRule`."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    @property
    def planner(self) -> Planner:
        """The one that it was trained on."""

    @property
    def params(self) -> Params:
        """Its weights, or None before it has any."""

    @property
    def fingerprint(self) -> str:
        """Names them."""

    @property
    def plays_as(self) -> str | None:
        """The untrained agent that it lost its race to, and now copies."""

    @classmethod
    def untrained(cls, planner: Planner, spec: Spec) -> Self:
        """The gate that `spec` describes, without weights."""

    def initial_params(self, key: Array) -> Params:
        """Untrained weights."""


AnyGate = TypeVar("AnyGate", bound=TrainedGate)


def with_weights(untrained: AnyGate, folder: Path) -> AnyGate:
    """The gate as that checkpoint has it."""
    manifest = read_manifest(folder)
    params = checkpoint.load_weights(folder, manifest, untrained.initial_params)
    return replace(untrained, params=params, fingerprint=manifest.fingerprint)
