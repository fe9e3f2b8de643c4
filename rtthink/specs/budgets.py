"""The file in which `calibrate-budgets` hands its options to `train-gate`."""

import json
from pathlib import Path
from typing import Any

from rtthink.errors import InputError
from rtthink.specs.text import read_text
from rtthink.specs.timing import PacingSpec


def budgets_text(env: str, options: list[int], pacing: PacingSpec) -> str:
    """The file's contents."""
    content = {
        "env": env,
        "options": options,
        "simulations_per_frame": pacing.simulations_per_frame,
    }
    if not pacing.long_edges:
        content["long_edges"] = False
    return json.dumps(content) + "\n"


def read_budgets(path: Path, env: str) -> dict[str, Any]:
    """The file as overrides of the `pacing` settings."""
    fix = "Give the budgets.json that `rtthink calibrate-budgets` wrote."
    try:
        content = json.loads(read_text(path).lower())
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}. {fix}") from None
    if not isinstance(content, dict) or "options" not in content:
        raise InputError(f"{path} lists no options. {fix}")
    if (written_for := content.pop("env", env.lower())) != env.lower():
        raise InputError(f"{path} was calibrated for {written_for}, not {env}. {fix}")
    return {f"pacing.{key}": value for key, value in content.items()}
