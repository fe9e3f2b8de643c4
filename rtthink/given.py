"""Objects that were passed in Python, under names that a spec can hold.

Such a name means something only in the process that made it.
"""

import re
from typing import Any

from rtthink.errors import InputError

_PREFIX = "python-object:"  # no module can be called so
_objects: dict[str, Any] = {}


def name_for(thing: Any, label: str) -> str:
    """The same object always gets the same name. The `label` makes it readable."""
    for name, known in _objects.items():
        if known is thing:
            return name
    readable = re.sub(r"[^\w.-]", "", label)
    _objects[name := f"{_PREFIX}{readable}#{len(_objects)}"] = thing
    return name


def is_given(name: str) -> bool:
    """Whether it is such a name."""
    return name.startswith(_PREFIX)


def label_of(name: str) -> str:
    """What the user is shown."""
    return name.removeprefix(_PREFIX).partition("#")[0] if is_given(name) else name


def given(name: str) -> Any:
    """The object."""
    if name not in _objects:
        raise InputError(
            f"{label_of(name)} was an object in another process. Name it as module:factory."
        )
    return _objects[name]
