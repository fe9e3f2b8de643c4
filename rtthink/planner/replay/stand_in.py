"""A learned model needs only its environment's spaces. So a stand-in can take that one's place."""

import json
from functools import cache
from typing import Any

from rtthink.given import label_of, name_for
from rtthink.specs.planners import DynamicsSpec
from rtthink.specs.sections import Spec
from rtthink.specs.timing import WorldSpec


def spec_for_stand_in(spec: Spec, spaces: dict[str, Any]) -> Spec:
    """The same settings, with no environment to make and no code to import."""
    env = _stand_in(json.dumps(spaces), label_of(spec.env).rpartition(":")[2])
    dynamics = DynamicsSpec(kind="learned", tolerance=spec.dynamics.tolerance)
    return spec.model_copy(update={"env": env, "dynamics": dynamics, "world": WorldSpec()})


@cache
def _stand_in(spaces: str, label: str) -> str:
    from rtthink.worlds.gymnasium.stand_in import stand_in_for  # noqa: PLC0415 - a slow import

    return name_for(stand_in_for(json.loads(spaces)), label)
