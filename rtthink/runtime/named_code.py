"""The user's own code, by `module:name`. Only a name that the user gave may come here."""

import importlib
import inspect
import os
import sys
from collections.abc import Collection, Mapping
from typing import Any

from rtthink.errors import InputError, unknown
from rtthink.given import given, is_given

_PACKAGES = {  # well-known ones that are not named as their modules are
    "Box2D": "box2d",
    "PIL": "pillow",
    "cv2": "opencv-python",
    "pyspiel": "open-spiel",
    "sklearn": "scikit-learn",
    "yaml": "pyyaml",
}


def import_users(module: str, advice: str) -> Any:
    """A module on Python's path or in the working folder. `advice` says how to name one."""
    if (here := os.getcwd()) not in sys.path:  # noqa: PTH109 - the path holds text
        sys.path.append(here)
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        if not f"{module}.".startswith(f"{error.name}."):
            raise
        raise InputError(
            f"There is no module '{module}' in this folder or on Python's path. {advice}, with no "
            f".py and no slashes. If it is a package, run `{install_command(error)}`."
        ) from None


def install_command(error: ModuleNotFoundError) -> str:
    """What would supply the missing module, going by its name."""
    module = str(error.name).partition(".")[0]
    return f"pip install {_PACKAGES.get(module, module.replace('_', '-'))}"


def find_code(place: str, advice: str) -> Any:
    """What `module:name` stands for. `advice` says what such a name should be."""
    if is_given(place):
        return given(place)
    source, _, name = place.partition(":")
    module = import_users(source, advice)
    if not hasattr(module, name):
        public = [key for key, value in vars(module).items() if callable(value) and key[0] != "_"]
        raise unknown(f"factory in {source}:", name, public, listed=1000)
    return getattr(module, name)


def call_factory(place: str, keywords: Mapping[str, Any]) -> Any:
    """What a game's factory gives."""
    advice = "A game of your own is gymnasium:ID, openspiel:NAME, jumanji:ID, pgx:ID, gymnax:ID or"
    factory = find_code(place, f"{advice} module:factory")
    return factory(**as_spelt(keywords, inspect.signature(factory).parameters if keywords else ()))


def as_spelt(keywords: Mapping[str, Any], names: Collection[str]) -> dict[str, Any]:
    """Keywords that were typed in any letter case, as the function that takes them has them."""
    spelt = {name.lower(): name for name in names}
    return {
        key if key in names else spelt.get(key.lower(), key): value
        for key, value in keywords.items()
    }
