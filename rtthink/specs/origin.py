"""What a spec's game is made from, where a name is not enough."""

import re
from collections.abc import Callable
from typing import Any

from rtthink.errors import InputError, wrong_kind

_PREFIX = "python-object:"  # no module can be called so


class Origin:
    """The object that `load_spec` was given, if any, and the games that were made for its spec.

    A spec shares it with its revisions, so they all play in one environment. It is no setting: it
    is neither compared, saved nor sent to another process.
    """

    def __init__(self, given: Any = None) -> None:
        self.given = given
        self.games: dict[object, Any] = {}
        self.closers: list[Callable[[], None]] = []

    def close(self) -> None:
        """Close the environments that its games made. They make more if they are played again."""
        for close in self.closers:
            close()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Origin)

    def __hash__(self) -> int:
        return 0

    def __reduce__(self) -> tuple[Any, ...]:
        return Origin, ()

    def __deepcopy__(self, memo: Any) -> "Origin":
        return self


def name_of_object(env: Any) -> str:
    """What stands in `Spec.env` for an environment, a `Game` or a function that makes one."""
    if hasattr(env, "num_envs"):
        raise InputError(
            "That is a vector of environments. Give one, or a function that makes one."
        )
    if not (callable(env) or hasattr(env, "step")):
        raise wrong_kind("env", env, "an environment, a function that makes one, or a name")
    bare = getattr(env, "unwrapped", env)
    registered = getattr(getattr(bare, "spec", None), "id", None)
    label = registered or getattr(env, "__name__", type(bare).__name__)
    return _PREFIX + re.sub(r"[^\w.-]", "", label)


def names_an_object(env: str) -> bool:
    """Whether it is such a name."""
    return env.startswith(_PREFIX)


def label_of(env: str) -> str:
    """A game's name as the user is shown it."""
    return env.removeprefix(_PREFIX)
