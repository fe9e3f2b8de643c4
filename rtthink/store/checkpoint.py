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
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jax
import numpy as np
import orbax.checkpoint as ocp

from rtthink.errors import RunError
from rtthink.runtime import hosts
from rtthink.specs import migrations
from rtthink.specs.origin import Origin
from rtthink.store.echoes import without_echoes
from rtthink.store.manifest import MANIFEST, Manifest, damaged

Arrays = dict[str, np.ndarray]
UNFINISHED = ".unfinished"
_SWEEPS = 10
_SWEEP_SECONDS = 0.5


@dataclass(frozen=True)
class Checkpoint:
    """A checkpoint that is held in memory, and so needs no folder."""

    manifest: Manifest
    groups: dict[str, Arrays]
    source: Path | str = "in memory"  # for messages

    @classmethod
    def of(cls, manifest: Manifest, state: Mapping[str, Any]) -> "Checkpoint":
        """The checkpoint of a state, which has a pytree for each group."""
        groups = {group: _named(tree) for group, tree in state.items()}
        changes = {
            "digests": {group: _digest(arrays) for group, arrays in groups.items()},
            "format_version": migrations.FORMAT_VERSION,
            "spec": manifest.spec.made_from(Origin()),  # which would keep an environment alive
        }
        return cls(manifest.model_copy(update=changes), groups)

    @classmethod
    def read(cls, folder: Path, manifest: Manifest, without: str = "") -> "Checkpoint":
        """The checkpoint in `folder`; but for one group, if `without` names it."""
        names = [name for name in manifest.digests if name != without]
        return cls(manifest, {name: load_arrays(folder, manifest, name) for name in names}, folder)

    def tree(self, group: str, like: Any) -> Any:
        """One group, in the structure and shapes of `like`. It shares this one's arrays."""
        arrays = self.groups.get(group, {})
        steps = migrations.since(self.manifest.format_version)
        # Of every format, since a policy that is loaded and saved again has gained no array.
        zeroed = [pattern for step in migrations.since(1) for pattern in step.zeroed]
        padded = [pattern for step in steps for pattern in step.padded]

        def fill(path: Any, expected: Any) -> np.ndarray:
            name = _name(path)
            if (array := arrays.get(name)) is None and _matches(name, zeroed):
                return np.zeros(expected.shape, expected.dtype)
            if array is not None and _matches(name, padded):
                array = _with_length(array, expected.shape[-1])
            if array is None or np.shape(array) != expected.shape:
                raise damaged(self.source, f"the array {name} does not fit its spec")
            return np.asarray(array, expected.dtype)

        return jax.tree.map_with_path(fill, like)


def save(
    folder: Path, manifest: Manifest, groups: Mapping[str, Any], shown_as: Path | None = None
) -> Manifest:
    """Write a new checkpoint. It appears under its name only once it is whole and on the disk."""
    draft = folder.absolute().with_name(folder.name + UNFINISHED)
    whole = Checkpoint.of(manifest, groups)
    manifest = whole.manifest
    try:
        shutil.rmtree(draft, ignore_errors=True)
        draft.mkdir(parents=True)
        with without_echoes():
            for group, arrays in whole.groups.items():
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
        code = re.search(r"os_error_code='(\d+)'", str(error))
        reason = os.strerror(int(code[1])) if code else getattr(error, "strerror", None) or error
        raise RunError(
            f"Could not save {shown_as or folder}: {reason}. Earlier checkpoints are kept."
        ) from None
    return manifest


def amend(folder: Path, fields: Mapping[str, Any]) -> None:
    """Put these in the manifest in one step. The rest stays in the format that it was saved in."""
    content = json.loads((folder / MANIFEST).read_bytes()) | dict(fields)
    draft = folder / (MANIFEST + UNFINISHED)
    draft.write_text(json.dumps(content, separators=(",", ":")) + "\n", encoding="utf-8")
    _flush(draft)
    draft.replace(folder / MANIFEST)


def load_arrays(folder: Path, manifest: Manifest, group: str) -> Arrays:
    """One group's arrays by name, checked against the manifest's digest."""
    try:
        with without_echoes():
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
    return Checkpoint(manifest, {group: load_arrays(folder, manifest, group)}, folder).tree(
        group, like
    )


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
    # A save is over before anything changes, so it needs no copy of the arrays.
    in_place = np.ndarray, ocp.type_handlers.NumpyHandler(deepcopy_host_arrays=False)
    usual = jax.Array, ocp.type_handlers.ArrayHandler()
    registry = ocp.type_handlers.create_type_handler_registry(in_place, usual)
    handler = ocp.PyTreeCheckpointHandler(
        multiprocessing_options=alone, type_handler_registry=registry
    )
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
        digest.update(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)
    return digest.hexdigest()


def _flush(path: Path) -> None:
    if os.name == "posix":
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
