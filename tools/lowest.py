"""Print constraints that pin each dependency to the lowest version that pyproject.toml allows."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = project["optional-dependencies"]
wanted = [need for name in extras.keys() - {"cuda", "dev"} for need in extras[name]]
for requirement in project["dependencies"] + sorted(wanted):
    if (found := re.match(r"([\w-]+)(?:\[\w+\])?>=([\d.]+)", requirement)) is None:
        sys.exit(f"{requirement} has no lowest version.")
    sys.stdout.write(f"{found[1]}=={found[2]}\n")
