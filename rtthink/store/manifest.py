"""The JSON that stands beside a checkpoint's arrays."""

import json
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, ValidationError

from rtthink.errors import InputError
from rtthink.games.protocol import Game
from rtthink.specs.loading import migrated
from rtthink.specs.migrations import FORMAT_VERSION, renamed_game
from rtthink.specs.origin import label_of, names_an_object
from rtthink.specs.sections import Spec
from rtthink.worlds.environment import environment_of

MANIFEST = "manifest.json"
Kind = Literal["planner", "gate", "blueprint"]


class _Header(BaseModel):
    format: Literal["rtthink"]
    format_version: int


class Thrift(BaseModel):
    """What a gate with a share spent in its race, beside the option whose cost it shares."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    evaluations_per_step: float
    option: str
    option_mean: float
    option_evaluations_per_step: float


class Race(BaseModel):
    """How a trained gate did against the best untrained agent, on seeds of its own."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    agent: str
    episodes: int
    mean: float
    reference: str
    difference: float
    difference_low: float | None
    difference_high: float | None
    plays_as: str | None = None  # the agent that it lost to, and now copies
    thrift: Thrift | None = None


class Manifest(BaseModel):
    """What a checkpoint is, and how it was made."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    format: Literal["rtthink"] = "rtthink"
    format_version: int = FORMAT_VERSION  # in which its arrays were saved
    kind: Kind
    game: str
    game_version: int
    spec: Spec
    seed: int
    command: str
    iteration: int
    training_seconds: float
    machine: dict[str, Any]
    spaces: dict[str, Any] | None = None  # of a planner that needs only observations
    marks: dict[str, str] = {}  # by which a user's own game is known again
    planner_fingerprint: str | None = None  # a gate's planner
    race: Race | None = None  # a gate's, once its training has ended
    digests: dict[str, str] = {}  # of each group of arrays
    curve: list[dict[str, float | None]] = []

    @property
    def fingerprint(self) -> str:
        """Names the weights."""
        return self.digests["weights"][:16]

    @property
    def world_steps(self) -> int:
        """How often a live world has been stepped in training; else 0."""
        return round(self.curve[-1].get("world_steps") or 0) if self.curve else 0

    def is_for(self, env: str) -> bool:
        """An object in Python has no lasting name. So there, the spaces decide."""
        is_nameless = names_an_object(self.game) or names_an_object(env)
        return label_of(self.game) == label_of(env) or (is_nameless and self.spaces is not None)

    def require_fit(self, folder: Path | str, game: Game) -> None:
        """Refuse weights that were trained on other rules, features or spaces."""
        if self.game_version != game.version:
            raise InputError(
                f"{folder} was trained on version {self.game_version} of {self.game}, and this "
                f"is version {game.version}. Train a new {self.kind}."
            )
        if self.spaces is None:
            return
        if part := environment_of(game).misfit(self.spaces):
            raise InputError(
                f"{folder} was trained on another {part} space than {game.name} has. Give the "
                f"environment that it learnt, {label_of(self.game)}, or train another."
            )


def damaged(folder: Path | str, reason: str) -> InputError:
    """The error for a checkpoint that cannot be trusted."""
    return InputError(
        f"The checkpoint {folder} is damaged: {reason}. Restore it from a copy, or move it away; "
        "a run then falls back on the checkpoint before it."
    )


def read_manifest(folder: Path) -> Manifest:
    """The manifest of the checkpoint in `folder`."""
    try:
        text = (folder / MANIFEST).read_bytes()
    except OSError as error:
        raise damaged(folder, f"cannot read {MANIFEST} ({error.strerror})") from None
    try:
        version = _Header.model_validate_json(text).format_version
    except ValidationError:
        raise InputError(
            f"{folder} is damaged, or is not an rtthink checkpoint: its {MANIFEST} is not one of "
            "ours. Give a folder that rtthink wrote, or move this one away."
        ) from None
    if version > FORMAT_VERSION:
        raise InputError(
            f"{folder} has format version {version}, and this rtthink reads up to "
            f"{FORMAT_VERSION}. Upgrade rtthink."
        )
    try:
        manifest = Manifest.model_validate(_migrated(json.loads(text), version))
    except ValidationError as error:
        field = ".".join(map(str, error.errors()[0]["loc"]))
        raise damaged(folder, f"'{field}' in {MANIFEST} is invalid") from None
    if "weights" not in manifest.digests:
        raise damaged(folder, "it lists no weights")
    return manifest


def _migrated(content: dict[str, Any], version: int) -> dict[str, Any]:
    spec = content.get("spec")
    if isinstance(spec, dict) and isinstance(spec.get("game", {}), dict):
        return content | {
            "spec": migrated(spec, version),
            "game": renamed_game(content.get("game")),
        }
    return content  # which validation will refuse
