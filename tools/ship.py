"""Copy finished runs into `checkpoints/`, without what only resuming needs.

Usage: python tools/ship.py RUN_FOLDER...
"""

import shutil
import sys
from pathlib import Path

from rtthink.specs.resources import SHIPPED
from rtthink.store import checkpoint, folders
from rtthink.store.manifest import read_manifest
from rtthink.store.ownership import users_files


def ship(run: Path) -> None:
    """Replace the shipped checkpoint of the same game and name, but keep an old planner."""
    source = folders.newest(run)
    if source is None:
        sys.exit(f"{run} holds no checkpoint.")
    manifest = read_manifest(source)
    kept = [group for group in manifest.digests if group != "training"]
    groups = {group: checkpoint.load_arrays(source, manifest, group) for group in kept}
    target = SHIPPED / manifest.spec.folder / run.name
    if target.exists() and (old := read_manifest(target)).kind == "planner":
        if old.fingerprint == manifest.fingerprint:
            return
        target.rename(target.with_name(f"{run.name}-{old.fingerprint}"))  # for users' gates
    if target.exists() and (found := users_files(target, old.digests)):
        sys.exit(f"Move {found[0]} away first.")
    shutil.rmtree(target, ignore_errors=True)
    checkpoint.save(target, manifest, groups)


if __name__ == "__main__":
    for argument in sys.argv[1:]:
        ship(Path(argument))
