"""Run folders: where checkpoints live, which one is meant, and who may write."""

import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from rtthink.errors import InputError
from rtthink.specs.resources import SHIPPED
from rtthink.store.manifest import MANIFEST, Kind, Manifest, read_manifest
from rtthink.store.ownership import our_manifest, users_files

_CHECKPOINT = re.compile(r"checkpoint-(\d+)")
_LEFTOVER = re.compile(r"checkpoint-\d{6,}\.(expired|unfinished)")
_KEPT = 2
_RECORD_START = re.compile(rb'\{"env": .*"agent": .*"seed": \d+, "actions": \[')
_START_BYTES = 2**14


def checkpoint_path(run: Path, iteration: int) -> Path:
    """Where a run keeps that iteration."""
    return run / f"checkpoint-{iteration:06d}"


def checkpoints_in(run: Path) -> list[Path]:
    """A run's whole checkpoints, oldest first; without the user's saves under names like theirs."""
    return [path for path in _numbered_in(run) if not _is_users_save(path)]


def newest(folder: Path) -> Path | None:
    """`folder` itself if it is a checkpoint, else the last one in it."""
    if (_CHECKPOINT.fullmatch(folder.name) and folder.is_dir()) or (folder / MANIFEST).exists():
        return folder
    return next(reversed(checkpoints_in(folder) or _numbered_in(folder)), None)


def _numbered_in(folder: Path) -> list[Path]:
    found = [(_CHECKPOINT.fullmatch(path.name), path) for path in folder.glob("checkpoint-*")]
    return [path for _, path in sorted((int(match[1]), path) for match, path in found if match)]


def _is_users_save(path: Path) -> bool:
    manifest = our_manifest(path)
    return manifest is not None and path != checkpoint_path(path.parent, manifest.iteration)


def prune(run: Path) -> None:
    """Remove all but the last checkpoints, and what a killed save left.

    A checkpoint stays whole if the user has put anything in it.
    """
    for old in checkpoints_in(run)[:-_KEPT]:
        manifest = None if old.is_symlink() else our_manifest(old)
        if manifest is not None and not users_files(old, manifest.digests):
            # Renamed first, so that a half-deleted folder is never taken for a checkpoint.
            old.rename(old.with_suffix(".expired"))
    for path in run.iterdir():
        if _LEFTOVER.fullmatch(path.name):
            shutil.rmtree(path, ignore_errors=True)


def is_shipped(choice: str | Path) -> bool:
    """Whether a choice of checkpoint is the word `shipped`."""
    return str(choice).lower() == "shipped"


def find(choice: str | Path | None, runs: Path, env: str, name: str) -> Path | None:
    """The checkpoint meant by a path, by `shipped`, or by default: the user's own, else shipped."""
    shipped = newest(SHIPPED / env / name)
    if choice is None:
        return newest(runs / env / name) or shipped
    if is_shipped(choice):
        return shipped
    path = Path(choice).expanduser()
    found = newest(path.parent if path.name == MANIFEST else path) or newest(path / name)
    if found is None:
        problem = "holds no rtthink checkpoint" if path.exists() else "does not exist"
        raise InputError(f"{path} {problem}. Give a run folder, a checkpoint in one, or 'shipped'.")
    return found


def retired(env: str, fingerprint: str | None) -> Path | None:
    """A planner that was once shipped, and is kept for the gates that were trained on it."""
    return next(
        (path for path in (SHIPPED / env).glob("*-*") if path.name.endswith(f"-{fingerprint}")),
        None,
    )


def describe(folder: Path) -> str:
    """How to name a checkpoint to the user."""
    return "shipped" if folder.resolve().is_relative_to(SHIPPED) else str(folder)


def open_manifest(folder: Path, kind: Kind, env: str) -> Manifest:
    """The manifest, if the checkpoint is of this kind and game."""
    manifest = read_manifest(folder)
    if manifest.kind != kind or not manifest.is_for(env):
        raise InputError(
            f"{folder} is a {manifest.kind} for {manifest.game}, not a {kind} for {env}. "
            "Give another checkpoint."
        )
    return manifest


def writable(folder: Path) -> Path:
    """Make the folder, and prove that it takes files, before any work is spent."""
    if folder.resolve().is_relative_to(SHIPPED):
        raise InputError(f"{folder} is among the shipped checkpoints. Choose another folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder}: {error.strerror}. Choose another folder."
        ) from None
    return folder


def writable_file(path: Path | None) -> None:
    """Prove that the file, if one is wanted, can be written later. It is not touched now."""
    if path is None:
        return
    if path.is_dir() or (path.exists() and not os.access(path, os.W_OK)):
        raise InputError(f"Cannot write the file {path}. Choose another name.")
    if not path.exists():
        writable(path.parent)


def writable_record(path: Path | None) -> None:
    """Prove that a record can be written later.

    It may replace an earlier one, but no file of the user's.
    """
    writable_file(path)
    if path is not None and path.is_file():
        with path.open("rb") as file:
            start = file.read(_START_BYTES)
        if start and not _RECORD_START.match(start):
            raise InputError(
                f"{path} exists, and is not a record of episodes. Choose another name."
            )


@contextmanager
def exclusive(run: Path) -> Iterator[None]:
    """Hold the run folder. The system drops the lock when a process dies, however it dies."""
    lock = FileLock(writable(run) / ".rtthink.lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(
            f"Another rtthink is training in {run}. Wait for it, or give another --runs."
        ) from None
    try:
        yield
    finally:
        lock.release()
