"""The user's own code, by `module:name`. Only a name that the user gave may come here."""

import importlib
import inspect
import os
import sys
from collections.abc import Collection, Mapping
from typing import Any

from rtthink.errors import InputError, unknown

_NO_PATH = "with no .py and no slashes."
# Only these are ever advised. A stranger may own the package of any other module's name.
_PACKAGES = {
    "Box2D": "box2d",
    "PIL": "pillow",
    "ale_py": "ale-py",
    "cv2": "opencv-python",
    "gymnasium": "gymnasium",
    "gymnax": "gymnax",
    "highway_env": "highway-env",
    "imageio": "imageio",
    "minigrid": "minigrid",
    "mujoco": "mujoco",
    "pygame": "pygame-ce",
    "pyspiel": "open-spiel",
    "sb3_contrib": "sb3-contrib",
    "sklearn": "scikit-learn",
    "stable_baselines3": "stable-baselines3",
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
            f"There is no module '{module}' in this folder or on Python's path. {advice}, "
            + _NO_PATH
        ) from None


def install_advice(error: ModuleNotFoundError) -> str:
    """A sentence on how to get the missing module, if it is a well-known one."""
    package = _PACKAGES.get(str(error.name).partition(".")[0])
    return "" if package is None else f" Run `pip install {package}`."


def name_of_code(place: Any) -> str:
    """What the user is shown for code of theirs, or for its `module:name`."""
    return place if isinstance(place, str) else getattr(place, "__name__", type(place).__name__)


def find_code(place: Any, advice: str) -> Any:
    """What `module:name` stands for; or else the object itself. `advice` says how to name one."""
    if not isinstance(place, str):
        return place
    source, _, name = place.partition(":")
    if not (name and all(part.isidentifier() for part in source.split("."))):
        raise InputError(f"'{place}' does not name Python code. {advice}, {_NO_PATH}")
    module = import_users(source, advice)
    if not hasattr(module, name):
        public = [key for key, value in vars(module).items() if callable(value) and key[0] != "_"]
        raise unknown(f"factory in {source}:", name, public, listed=1000)
    return getattr(module, name)


def call_factory(place: Any, keywords: Mapping[str, Any], render_mode: str | None = None) -> Any:
    """What a game's factory gives. It is given a `render_mode` if it takes one."""
    advice = "A game of your own is gymnasium:ID, openspiel:NAME, jumanji:ID, pgx:ID, gymnax:ID or"
    factory = find_code(place, f"{advice} module:factory")
    names = inspect.signature(factory).parameters if keywords or render_mode else ()
    drawing = {"render_mode": render_mode} if render_mode and "render_mode" in names else {}
    return factory(**as_spelt(keywords, names) | drawing)


def as_spelt(keywords: Mapping[str, Any], names: Collection[str]) -> dict[str, Any]:
    """Keywords that were typed in any letter case, as the function that takes them has them."""
    spelt = {name.lower(): name for name in names}
    return {
        key if key in names else spelt.get(key.lower(), key): value
        for key, value in keywords.items()
    }
