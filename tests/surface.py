"""What programs may rely on, as data. `fixtures/released.json` holds it as it was released."""

import inspect

from typer.main import get_command

import rtthink
from rtthink.arena.episodes.batched import Episodes
from rtthink.arena.episodes.comparison import Comparison
from rtthink.cli.main import app
from rtthink.search.kept.tables import KeptTree
from rtthink.search.kept.tree import Reading
from rtthink.search.types import Result
from rtthink.specs.loading import flatten, game_names
from rtthink.training.loop import Trained

_KEYED_BY_DATA = {"spec", "against", "option_shares", "features", "score_by_clock"}
_RETURNED = (Comparison, Episodes, KeptTree, Reading, Result, Trained)


def flags():
    """For each command, each flag or argument, and how it is given."""
    commands = get_command(app).commands
    studies = {f"study {name}": study for name, study in commands["study"].commands.items()}
    return {
        name: {
            option: [
                param.required,
                param.multiple,
                getattr(param, "is_flag", False),
                str(param.default),
            ]
            for param in command.params
            for option in param.opts
        }
        for name, command in (commands | studies).items()
    }


def settings():
    specs = [rtthink.load_spec(env).model_dump() for env in game_names()]
    return sorted({key for spec in specs for key in flatten(spec)})


def signatures():
    """The parameters of each exported function, class and public method."""
    found = {}
    for name in rtthink.__all__:
        thing = getattr(rtthink, name)
        if name != "Spec" and not name.endswith("Error"):
            members = inspect.getmembers(thing, inspect.isfunction)
            public = {f"{name}.{key}": own for key, own in members if not key.startswith("_")}
            found |= public | ({} if name == "Game" else {name: thing})
    return {
        name: [
            [p.name, p.kind.name, None if p.default is p.empty else _shown(p.default)]
            for p in inspect.signature(function).parameters.values()
        ]
        for name, function in found.items()
    }


def attributes():
    """The public members of each exported class, and the fields of what its functions return."""
    classes = {name: getattr(rtthink, name) for name in rtthink.__all__}
    classes |= {kind.__name__: kind for kind in _RETURNED}
    return {
        name: sorted(key for key in _members(kind) if not key.startswith("_"))
        for name, kind in classes.items()
        if inspect.isclass(kind) and name != "Spec" and not name.endswith("Error")
    }


def _members(kind):
    return {*dir(kind), *inspect.get_annotations(kind)} - set(dir(tuple))


def json_keys(value, prefix=""):
    """The dotted path of every key."""
    if isinstance(value, list):
        return {path for item in value for path in json_keys(item, prefix)}
    paths = set()
    for key, item in value.items() if isinstance(value, dict) else ():
        inner = () if key in _KEYED_BY_DATA else json_keys(item, f"{prefix}{key}.")
        paths |= {prefix + key, *inner}
    return paths


def _shown(default):
    return repr(default) if isinstance(default, str | int | float | None) else "an object"
