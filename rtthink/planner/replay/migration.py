"""The arrays of a replay planner of format 2, as those of the present one.

They are a model of one member, with no memory, and origins of zero. A checkpoint keeps the arrays
that it was saved with, since its gates know it by them. So this runs whenever they are read.
"""

import re
from dataclasses import replace

import numpy as np

from rtthink.store.checkpoint import Arrays, Checkpoint
from rtthink.worlds.action_codes import ActionCodes

_ERROR = 0.25  # it recorded none, so only a gross change of world is noticed


def upgraded(saved: Checkpoint, codes: ActionCodes) -> Checkpoint:
    """The checkpoint in the present form."""
    if "scales-whole" not in saved.groups["weights"]:
        return saved
    groups = saved.groups | {"weights": _weights(saved.groups["weights"], "", codes)}
    if training := saved.groups.get("training"):
        arrays = _with_members(_weights(training, "average-", codes), "model-params-")
        rows = arrays.pop("ring-frames-observation")
        groups["training"] = arrays | {
            "ring-frames-observation-runs-0": rows,
            **dict.fromkeys(
                ("model-trust", "reward_origin", "first_step", "inherited"), np.zeros(())
            ),
            "usual_errors": np.full(rows.shape[1], _ERROR),
        }
    return replace(saved, groups=groups)


def _weights(arrays: Arrays, prefix: str, codes: ActionCodes) -> Arrays:
    whole, low, high = (arrays[f"{prefix}scales-{name}"] for name in ("whole", "low", "high"))
    declared = np.stack([codes.parts.low, codes.parts.high], -1)
    scales = {
        "origin": np.zeros(len(whole)),
        "grain": whole * 1.0,
        "is_flag": whole & (low >= 0) & (high <= 1),
        "action_ends": np.where(np.isfinite(declared), declared, codes.parts.first_ends),
        "reward_origin": np.zeros(()),
        "reward_middle": np.zeros(()),
        "end_value": np.zeros(()),
    }
    arrays = arrays | {f"{prefix}scales-{name}": array for name, array in scales.items()}
    return _with_members(_with_critics_stacked(arrays), f"{prefix}model-")


def _with_members(arrays: Arrays, prefix: str) -> Arrays:
    """Its head had an output for the frame count, and none for its own errors."""
    arrays = arrays | {
        name.replace("predictor-", "members-predictor-"): array[None]
        for name, array in arrays.items()
        if name.startswith(f"{prefix}predictor-")
    }
    head = f"{prefix}members-predictor-params-head-linear-"
    observed = len(arrays[f"{prefix}masks-params-Dense_0-linear-kernel"]) - 1
    for name in (f"{head}kernel", f"{head}bias"):
        arrays[name] = np.delete(arrays[name], observed, -1)
    errors = np.zeros((1, arrays[f"{head}kernel"].shape[1] + 1, observed + 2))
    return arrays | {f"{prefix}members-error_head": errors}


def _with_critics_stacked(arrays: Arrays) -> Arrays:
    firsts = [name for name in arrays if re.search("(critics|targets)-0-params-", name)]
    return arrays | {
        name.replace("-0-", "-"): np.stack([arrays[name], arrays[name.replace("-0-", "-1-")]])
        for name in firsts
    }
