"""Saving and loading one checkpoint: groups of orbax arrays beside a manifest.

`weights` is all that playing needs, `snapshots` holds earlier weights, and `training` is the rest
of what resuming needs.
"""

import hashlib
import json
import os
import re
import shutil
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import jax
import numpy as np
import orbax.checkpoint as ocp

from rtthink.errors import RunError
from rtthink.runtime import hosts
from rtthink.specs import migrations
from rtthink.store.manifest import MANIFEST, Manifest, Race, damaged

Arrays = dict[str, np.ndarray]
UNFINISHED = ".unfinished"
_SWEEPS = 10
_SWEEP_SECONDS = 0.5


def save(folder: Path, manifest: Manifest, groups: Mapping[str, Any]) -> Manifest:
    """Write a new checkpoint. It appears under its name only once it is whole and on the disk."""
    draft = folder.absolute().with_name(folder.name + UNFINISHED)
    named = {group: _named(tree) for group, tree in groups.items()}
    digests = {group: _digest(arrays) for group, arrays in named.items()}
    manifest = manifest.model_copy(
        update={"digests": digests, "format_version": migrations.FORMAT_VERSION}
    )
    try:
        shutil.rmtree(draft, ignore_errors=True)
        draft.mkdir(parents=True)
        for group, arrays in named.items():
            _checkpointer().save(draft / group, args=ocp.args.PyTreeSave(arrays))
        for marker in draft.glob("*/commit_success.txt"):
            marker.write_text("")  # orbax notes the absolute path there, and checkpoints are shared
        (draft / MANIFEST).write_text(manifest.model_dump_json() + "\n", encoding="utf-8")
        for path in (*draft.rglob("*"), draft):
            _flush(path)
        draft.rename(folder)
        _flush(folder.parent)
    except (OSError, ValueError) as error:  # tensorstore reports a full disk as a ValueError
        _discard(draft)
        reason = getattr(error, "strerror", None) or str(error).partition("[")[0][:200]
        raise RunError(
            f"Could not save {folder}: {reason}. Earlier checkpoints are kept."
        ) from error
    return manifest


def add_race(folder: Path, race: Race) -> None:
    """Put it in the manifest in one step. The rest stays in the format that it was saved in."""
    content = json.loads((folder / MANIFEST).read_bytes()) | {"race": race.model_dump()}
    draft = folder / (MANIFEST + UNFINISHED)
    draft.write_text(json.dumps(content, separators=(",", ":")) + "\n", encoding="utf-8")
    _flush(draft)
    draft.replace(folder / MANIFEST)


def load_arrays(folder: Path, manifest: Manifest, group: str) -> Arrays:
    """One group's arrays by name, checked against the manifest's digest."""
    try:
        arrays: Arrays = _checkpointer().restore(folder.absolute() / group)
        whole = _digest(arrays) == manifest.digests.get(group)
    except Exception:  # orbax and tensorstore raise many kinds on a bad file
        raise damaged(folder, f"its {group} cannot be read") from None
    if not whole:
        raise damaged(folder, f"its {group} do not match their checksum")
    version = manifest.format_version
    return {migrations.renamed_array(name, version): array for name, array in arrays.items()}


def load(folder: Path, manifest: Manifest, group: str, like: Any) -> Any:
    """One group, as NumPy arrays in the structure and shapes of `like`."""
    arrays = load_arrays(folder, manifest, group)
    steps = list(migrations.since(manifest.format_version))
    zeroed = [pattern for step in steps for pattern in step.zeroed]
    padded = [pattern for step in steps for pattern in step.padded]

    def fill(path: Any, expected: Any) -> np.ndarray:
        name = _name(path)
        if name not in arrays and _matches(name, zeroed):
            return np.zeros(expected.shape, expected.dtype)
        if name in arrays and _matches(name, padded):
            arrays[name] = _with_length(arrays[name], expected.shape[-1])
        if name not in arrays or np.shape(arrays[name]) != expected.shape:
            raise damaged(folder, f"the array {name} does not fit its spec")
        return np.array(arrays[name], expected.dtype)

    return jax.tree.map_with_path(fill, like)


def load_weights(folder: Path, manifest: Manifest, initial_params: Callable[[Any], Any]) -> Any:
    """The weights on the default device, shaped like those that `initial_params` makes."""
    like = jax.eval_shape(initial_params, np.zeros(2, np.uint32))
    return jax.device_put(load(folder, manifest, "weights", like))


def _matches(name: str, patterns: list[str]) -> bool:
    return any(re.search(pattern, name) for pattern in patterns)


def _with_length(array: np.ndarray, length: int) -> np.ndarray:
    missing = max(length - array.shape[-1], 0)
    return np.pad(array[..., :length], [(0, 0)] * (array.ndim - 1) + [(0, missing)])


def _discard(draft: Path) -> None:
    """Writes that were under way when one failed can bring the draft back."""
    for _ in range(_SWEEPS):
        shutil.rmtree(draft, ignore_errors=True)
        time.sleep(_SWEEP_SECONDS)
        if not draft.exists():
            return


def _checkpointer() -> Any:
    # Each process reads and writes on its own; orbax would otherwise wait for the others.
    process = hosts.index()
    alone = ocp.options.MultiprocessingOptions(primary_host=process, active_processes={process})
    handler = ocp.PyTreeCheckpointHandler(multiprocessing_options=alone)
    return ocp.Checkpointer(handler, multiprocessing_options=alone)


def _name(path: Any) -> str:
    return jax.tree_util.keystr(path, simple=True, separator="-")


def _named(tree: Any) -> Arrays:
    return {_name(path): np.asarray(leaf) for path, leaf in jax.tree.leaves_with_path(tree)}


def _digest(arrays: Arrays) -> str:
    digest = hashlib.sha256()
    for name in sorted(arrays):
        array = np.asarray(arrays[name])
        digest.update(f"{name}:{array.dtype}:{array.shape}".encode())
        digest.update(array.tobytes())
    return digest.hexdigest()


def _flush(path: Path) -> None:
    if os.name == "posix":
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
