"""Results kept on disk as they come, so that long evaluations resume."""

import hashlib
import json
from pathlib import Path
from typing import Any


class Notebook:
    """An append-only mapping in JSON Lines. A line that a kill cut short is passed over."""

    def __init__(self, path: Path) -> None:
        self._path, self.entries = path, dict[str, Any]()
        for line in path.read_bytes().splitlines() if path.exists() else []:
            try:
                self.entries.update(json.loads(line))
            except (ValueError, TypeError):
                continue

    @classmethod
    def for_work(cls, folder: Path, work: Any) -> "Notebook":
        """The notebook of the work that this JSON value describes fully."""
        name = hashlib.sha256(json.dumps(work, sort_keys=True).encode()).hexdigest()[:16]
        return cls(folder / f"progress-{name}.jsonl")

    def write(self, key: str, value: Any) -> None:
        """Keep one result."""
        self.entries[key] = value
        with self._path.open("a", encoding="utf-8") as file:
            file.write("\n" + json.dumps({key: value}))
