"""Making a registered environment from its ID."""

import importlib
import inspect
import warnings
from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any

import gymnasium
from gymnasium.envs.registration import load_env_creator

from rtthink.errors import InputError
from rtthink.runtime.named_code import as_spelt, import_users

# Well-known IDs by how they begin, and the module whose import registers them.
_REGISTERED_BY = {
    "minigrid-": "minigrid",
    "babyai-": "minigrid",
    "ale/": "ale_py",
    "highway-": "highway_env",
}
_EXTRAS = ("box2d", "mujoco")  # Gymnasium's, which are named as their environments' packages are


def make_stock(name: str, keywords: Mapping[str, Any], render_mode: str | None = None) -> Any:
    """The registered environment of that name in any letter case, or `module:ID`."""
    module, _, name = name.rpartition(":")
    if module:
        import_users(module, "Write gymnasium:module:ID")
    spec = gymnasium.registry[_registered_id(name)]
    try:
        with warnings.catch_warnings(action="ignore"):
            entry = spec.entry_point
            creator = load_env_creator(entry) if isinstance(entry, str) else entry
            assert creator is not None
            names = [*inspect.signature(gymnasium.make).parameters, *spec.kwargs]
            names += inspect.signature(creator).parameters
            # Our own checks say more plainly what is wrong.
            given: dict[str, Any] = {"disable_env_checker": True} | as_spelt(keywords, names)
            if render_mode is not None and "render_mode" in names:
                given["render_mode"] = render_mode
            return gymnasium.make(spec.id, **given)
    except (gymnasium.error.DependencyNotInstalled, ModuleNotFoundError):
        package = str(spec.entry_point).removeprefix("gymnasium.envs.").partition(".")[0]
        if package not in _EXTRAS:
            raise
        raise InputError(
            f"{spec.id} needs a library that is not installed. "
            f"Run `pip install 'gymnasium[{package}]'`."
        ) from None


def _registered_id(name: str) -> str:
    wanted = name.lower()
    if wanted not in map(str.lower, gymnasium.registry):
        for start, module in _REGISTERED_BY.items():
            if wanted.startswith(start):
                importlib.import_module(module)
    known = {key.lower(): key for key in gymnasium.registry}
    if wanted in known:
        return known[wanted]
    nearest = get_close_matches(wanted, known, n=1, cutoff=0.75)
    suggestion = f" Did you mean '{known[nearest[0]]}'?" if nearest else ""
    raise InputError(
        f"Unknown Gymnasium environment '{name}'.{suggestion} If importing a module registers it, "
        "write gymnasium:module:ID."
    )
