"""A policy's checkpoint: finding one, making its planner with no environment, and copying it."""

import shutil
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from rtthink.errors import InputError
from rtthink.planner.frozen import Planner
from rtthink.planner.replay.stand_in import spec_for_stand_in
from rtthink.specs.loading import canonical
from rtthink.specs.sections import Spec
from rtthink.store import checkpoint, folders
from rtthink.store.manifest import MANIFEST, Manifest, read_manifest


@dataclass(frozen=True)
class Saved:
    """A checkpoint, or the weights of a run that is under way."""

    manifest: Manifest
    folder: Path | None = None
    weights: Any = None  # where there is no folder
    scratch: Any = None  # a temporary folder that must last as long as this

    @property
    def steps(self) -> int:
        """Of the world."""
        return round(self.manifest.curve[-1]["world_steps"] or 0)

    def planner(self) -> Planner:
        """On its learned model."""
        assert self.manifest.spaces is not None
        spec = spec_for_stand_in(self.manifest.spec, self.manifest.spaces)
        if self.folder is None:
            return Planner.of(spec, self.weights)
        return Planner.load(self.folder, spec)


def find(path: str | Path) -> Saved:
    """The newest checkpoint there; or the shipped one, for an environment's ID."""
    name = str(path).lower().removeprefix("gymnasium:")
    env = Spec(env=canonical(f"gymnasium:{name}")).folder
    is_there = Path(path).expanduser().exists()
    folder = None if is_there else folders.find("shipped", Path(), env, "planner")
    folder = folder or folders.find(Path(path), Path(), env, "planner")
    assert folder is not None
    if (manifest := read_manifest(folder)).spaces is None:
        raise InputError(
            f"{path} holds a {manifest.kind} that needs the states of {manifest.game}. Use "
            "`load_agent` and a `Pilot` for it."
        )
    return Saved(manifest, folder.absolute())


def save(saved: Saved, path: Path, experience: bool) -> None:
    """An earlier policy at `path` is lost only once the new one is whole."""
    if path.exists() and not (
        (path / MANIFEST).is_file() or (path.is_dir() and not any(path.iterdir()))
    ):
        raise InputError(f"{path} exists, and is not a saved policy. Choose another name.")
    folders.writable(path.absolute().parent)
    groups = {"weights": saved.weights}
    if saved.folder is not None:
        manifest = read_manifest(saved.folder)
        if manifest.fingerprint != saved.manifest.fingerprint:
            raise InputError(f"{saved.folder} has changed since this policy was loaded from it.")
        names = [name for name in manifest.digests if experience or name != "training"]
        groups = {name: checkpoint.load_arrays(saved.folder, manifest, name) for name in names}
    with tempfile.TemporaryDirectory(prefix=f".{path.name}-", dir=path.absolute().parent) as aside:
        checkpoint.save(Path(aside, "new"), saved.manifest, groups)
        if path.exists():
            path.rename(Path(aside, "old"))
        Path(aside, "new").rename(path)


def in_scratch(saved: Saved) -> Saved:
    """A copy in a run of its own, which can go on and leave the original as it is."""
    scratch = tempfile.TemporaryDirectory(prefix="rtthink-")
    assert saved.folder is not None
    folder = folders.checkpoint_path(Path(scratch.name), saved.manifest.iteration)
    shutil.copytree(saved.folder, folder)
    return replace(saved, folder=folder, scratch=scratch)
