"""Opening a gate's checkpoint."""

from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from rtthink.agents.clock_gate import ClockGate
from rtthink.agents.gate import Gate
from rtthink.agents.planner import Planner
from rtthink.errors import InputError
from rtthink.store import checkpoint, folders

AnyGate = TypeVar("AnyGate", Gate, ClockGate)


def load_gate(kind: type[AnyGate], folder: Path, planner: Planner) -> AnyGate:
    """The gate in `folder`, which must have been trained on `planner`."""
    manifest = folders.open_manifest(folder, "gate", planner.spec.env)
    if manifest.planner_fingerprint != planner.fingerprint:
        raise InputError(
            f"The gate ({folders.describe(folder)}) was trained on planner "
            f"{manifest.planner_fingerprint}, not on this one ({planner.fingerprint}). Give "
            "its own with --planner (such as --planner shipped), or run `rtthink train-gate`."
        )
    gate = kind.untrained(planner, manifest.spec)
    params = checkpoint.load_weights(folder, manifest, gate.initial_params)
    return replace(gate, params=params, fingerprint=manifest.fingerprint)
