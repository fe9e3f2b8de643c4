"""Results kept on disk as they come, so that long evaluations resume."""

import hashlib
import json
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

_LIBRARIES = (
    "rtthink",
    "jax",
    "jaxlib",
    "flax",
    "optax",
    "numpy",
    "jumanji",
    "pgx",
    "mctx",
    "ale-py",
)


@cache
def _code() -> str:
    """Names our own source, which a checkout changes between versions, and our libraries."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(path.read_bytes())
    for library in _LIBRARIES:
        with suppress(PackageNotFoundError):
            digest.update(version(library).encode())
    return digest.hexdigest()


class ResultCache:
    """An append-only mapping in JSON Lines. A line that a kill cut short is passed over."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.entries = dict[str, Any]()
        for line in path.read_bytes().splitlines() if path.exists() else []:
            try:
                self.entries.update(json.loads(line))
            except (ValueError, TypeError):
                continue

    @classmethod
    def for_work(cls, folder: Path, work: Any) -> "ResultCache":
        """The cache of the work that this JSON value describes, as this code would do it."""
        name = hashlib.sha256(json.dumps([work, _code()], sort_keys=True).encode()).hexdigest()[:16]
        return cls(folder / f"progress-{name}.jsonl")

    def write(self, key: str, value: Any) -> None:
        """Keep one result."""
        self.entries[key] = value
        with self._path.open("a", encoding="utf-8") as file:
            file.write("\n" + json.dumps({key: value}))
