"""Which files in a checkpoint's folder rtthink wrote. It never removes any other."""

import re
from collections.abc import Collection
from pathlib import Path

from rtthink.errors import InputError
from rtthink.store.manifest import MANIFEST, Manifest, read_manifest

_OF_ORBAX = re.compile(
    r"_[A-Z_]*METADATA|_sharding|_strings\.json|commit_success\.txt|manifest\.ocdbt"
    r"|d|ocdbt\.process_\d+|array_metadatas"
)


def our_manifest(folder: Path) -> Manifest | None:
    """The folder's manifest, if rtthink wrote one that it can read."""
    try:
        return read_manifest(folder)
    except InputError:
        return None


def users_files(folder: Path, groups: Collection[str]) -> list[Path]:
    """What has been put beside a checkpoint's manifest and those groups, or among their arrays."""
    beside = [path for path in folder.iterdir() if path.name not in (MANIFEST, *groups)]
    among = [path for group in groups for path in (folder / group).glob("*")]
    return beside + [path for path in among if not _OF_ORBAX.fullmatch(path.name)]
