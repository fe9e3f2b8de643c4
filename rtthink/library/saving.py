"""Reading a policy's checkpoint, and writing one without harm to anything else in its folder."""

import shutil
import tempfile
from pathlib import Path

from rtthink.errors import InputError, RunError
from rtthink.runtime.events import tell
from rtthink.specs.loading import canonical
from rtthink.specs.sections import Spec
from rtthink.store import checkpoint, folders
from rtthink.store.checkpoint import Checkpoint
from rtthink.store.manifest import MANIFEST, read_manifest
from rtthink.store.ownership import our_manifest, users_files

EXPERIENCE = "training"  # the group that only learning on needs


def find(path: str | Path) -> Checkpoint:
    """The newest checkpoint there, or the shipped one for an environment's ID; read whole."""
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
    found = Checkpoint.read(folder, manifest, without=EXPERIENCE)
    if EXPERIENCE in manifest.digests:
        try:
            found.groups[EXPERIENCE] = checkpoint.load_arrays(folder, manifest, EXPERIENCE)
        except InputError:
            tell(
                f"The experience in {folder} cannot be read. The policy plays, but cannot learn on."
            )
    return found


def save(saved: Checkpoint, path: Path, experience: bool) -> None:
    """An earlier policy at `path` is replaced only once the new one is whole on the disk."""
    groups = {
        name: group for name, group in saved.groups.items() if experience or name != EXPERIENCE
    }
    earlier = _earlier_groups(path)
    if taken := [name for name in groups if name not in earlier and (path / name).exists()]:
        raise InputError(f"{path / taken[0]} is in the way of the policy. Choose another folder.")
    is_new = not path.exists()
    folders.writable(path)
    try:
        aside = Path(tempfile.mkdtemp(prefix=".saving-", dir=path))
        try:
            checkpoint.save(aside / "new", saved.manifest, groups, shown_as=path)
        except BaseException:
            shutil.rmtree(aside, ignore_errors=True)
            if is_new:
                path.rmdir()
            raise
        _swap(path, aside, earlier)
    except OSError as error:
        raise RunError(f"Could not save {path}: {error.strerror}.") from None


def _earlier_groups(path: Path) -> list[str]:
    """Of the policy that is saved there. Any other folder must be new or empty."""
    if not path.exists() or (path.is_dir() and not any(path.iterdir())):
        return []
    if (manifest := our_manifest(path)) is None or manifest.spaces is None:
        raise InputError(f"{path} exists, and is not a saved policy. Choose another name.")
    return [name for name in manifest.digests if name.isidentifier() and (path / name).is_dir()]


def _swap(path: Path, aside: Path, earlier: list[str]) -> None:
    """Move the earlier groups into `aside`, and the checkpoint `aside/new` into `path`."""
    among_arrays = [file for file in users_files(path, earlier) if file.parent != path]
    for name in earlier:
        (path / name).rename(aside / name)
    for part in sorted((aside / "new").iterdir(), key=lambda part: part.name == MANIFEST):
        part.replace(path / part.name)
    for file in among_arrays:
        file.parent.mkdir(exist_ok=True)
        (aside / file.relative_to(path)).rename(file)
    shutil.rmtree(aside)
