"""The user's own code, by `module:name`. Only a name that the user gave may come here."""

import importlib
import inspect
import os
import sys
from collections.abc import Mapping
from typing import Any

from rtthink.errors import InputError, unknown


def find_code(place: str, advice: str) -> Any:
    """What `module:name` stands for. `advice` says what such a name should be."""
    source, _, name = place.partition(":")
    if (here := os.getcwd()) not in sys.path:  # noqa: PTH109 - the path holds text
        sys.path.append(here)
    try:
        module = importlib.import_module(source)
    except ModuleNotFoundError as error:
        if not f"{source}.".startswith(f"{error.name}."):
            raise
        raise InputError(
            f"There is no module '{source}' in this folder or on Python's path. {advice}, with no "
            ".py and no slashes."
        ) from None
    if not hasattr(module, name):
        public = [key for key, value in vars(module).items() if callable(value) and key[0] != "_"]
        raise unknown(f"factory in {source}:", name, public, listed=1000)
    return getattr(module, name)


def call_factory(place: str, keywords: Mapping[str, Any]) -> Any:
    """What a game's factory gives. Settings' keys are lower case, and its own may not be."""
    advice = "A game of your own is gymnasium:ID, openspiel:NAME, jumanji:ID, pgx:ID or"
    factory = find_code(place, f"{advice} module:factory")
    own = inspect.signature(factory).parameters if keywords else {}
    spelt = {name.lower(): name for name in own} | {name: name for name in own}
    return factory(**{spelt.get(key, key): value for key, value in keywords.items()})
