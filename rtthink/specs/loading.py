"""Building a spec from a preset, a config file and overrides, later over earlier."""

import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from rtthink.errors import InputError, require_path, unknown, wrong_kind
from rtthink.runtime.events import tell
from rtthink.specs import migrations
from rtthink.specs.base import ENGINE_NAME
from rtthink.specs.origin import Origin, name_of_object
from rtthink.specs.planners import REPLAY_DEFAULTS
from rtthink.specs.resources import PRESETS
from rtthink.specs.sections import Spec
from rtthink.specs.text import read_text

Model = TypeVar("Model", bound=BaseModel)
_BASE_PRESET = "cpu"
_LIBRARIES = ("gymnasium", "openspiel", "jumanji", "pgx", "gymnax")


def game_names() -> list[str]:
    """The games that have a preset file."""
    return sorted(path.stem for path in PRESETS.glob("*.toml"))


def is_outside(env: str) -> bool:
    """Whether the name is of a game that rtthink does not ship."""
    return ":" in env


def names_a_library(env: str) -> bool:
    """Whether the name is of a library's registered game, such as `pgx:othello`."""
    return env.partition(":")[0] in _LIBRARIES


def canonical(env: str) -> str:
    """A game's name as it is stored. Letter case matters only in the names of Python code."""
    source, colon, name = env.strip().partition(":")
    if colon and source.lower() not in _LIBRARIES:
        return env.strip()
    # A module may come before Gymnasium's id, and parameters after OpenSpiel's name.
    name, bracket, parameters = name.partition("(")
    module, second, name = name.rpartition(":")
    return source.lower() + colon + module + second + name.lower() + bracket + parameters


def _keeps_case(env: str) -> bool:
    """Whether the text of the game's settings does."""
    return is_outside(env) and not env.startswith(("jumanji:", "pgx:", "gymnax:"))


def _takes_keywords(env: str) -> bool:
    """Whether the game's settings are keywords of Python code, where `N` need not be `n`."""
    return _keeps_case(env) and not env.startswith("openspiel:")


def presets(env: str) -> dict[str, dict[str, Any]]:
    """A game's presets by name, with dotted keys. Each lists only its differences from `cpu`."""
    file = _preset_file(env)
    inherited = presets(file["like"]) if "like" in file else {}
    declared = {name: flatten(table) for name, table in file.items() if isinstance(table, dict)}
    if (library := env.partition(":")[0]) in _LIBRARIES:
        declared[_BASE_PRESET] |= declared.get(library, {})
    return {name: inherited.get(name, {}) | declared.get(name, {}) for name in inherited | declared}


def module_name(env: str) -> str:
    """The game's module in `rtthink.games`."""
    file = _preset_file(env)
    name: str = file.get("module", env.replace("-", "_"))
    return module_name(file["like"]) if "like" in file else name


def _preset_file(env: str) -> dict[str, Any]:
    if not is_outside(env) and env not in game_names():
        outside = [f"{library}:ID" for library in _LIBRARIES]
        raise unknown("game", env, [*game_names(), *outside, "module:factory"])
    path = PRESETS / ("outside/default.toml" if is_outside(env) else f"{env}.toml")
    return tomllib.loads(path.read_text(encoding="utf-8"))


def load_spec(
    env: Any,
    preset: str = _BASE_PRESET,
    config: Path | str | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> Spec:
    """All the settings for one game. Each argument's lie over those of the one before.

    Args:
        env: A name, as `--env` takes it. Or an environment, a `Game`, or a function that makes one.
        preset: `smoke`, `cpu` or `paper`.
        config: A TOML file of settings.
        overrides: Dotted keys, such as `planner.games`, and their values.
    """
    origin = Origin(None if isinstance(env, str) else env)
    env = env if isinstance(env, str) else name_of_object(env)
    if not isinstance(preset, str):
        raise wrong_kind("preset", preset, "a preset's name")
    if config is not None:
        require_path("config", config)
    if not isinstance(overrides, Mapping | None):
        raise wrong_kind("overrides", overrides, "a dict of settings")
    env = canonical(env)
    preset = preset.strip().lower()
    available = presets(env)
    if preset not in available:
        raise unknown("preset", preset, available)
    given = {} if config is None else _normalised(flatten(_read_toml(Path(config))), env)
    given = _without_removed(given, config) | _normalised(flatten(overrides or {}), env)
    values = available[_BASE_PRESET] | available[preset]
    if values.get("gate.share") and "gate.think_cost" in given:
        values |= {"gate.share": 0.0, "gate.probe": 0}
    if "continuous.move_weight" in given:
        values |= {"continuous.caps_move_weight": False}
    values |= given
    _refuse_commands(values)
    for key, chosen in (("env", env), ("preset", preset)):
        if str(values.get(key, chosen)).lower() != chosen.lower():
            raise InputError(f"'{key}' is not a setting. Choose it with --{key}.")
        values[key] = chosen
    spec = validate(Spec, _nested(values)).made_from(origin)
    is_made = origin.given is not None and not callable(origin.given)
    if is_made and (keywords := sorted(spec.game.keys() - {"max_frames"})):
        raise InputError(
            f"game.{keywords[0]} is a keyword for making the game, and that one is already made. "
            "Give a function that makes it, or leave the setting out."
        )
    return spec


def _without_removed(values: dict[str, Any], config: Path | str | None) -> dict[str, Any]:
    """A config does not say when it was written, so it may have settings that are gone."""
    for migration in migrations.since(1):
        for key, value in migration.removed.items():
            if values.get(key, value) != value:
                tell(f"{config} sets {key}, which is no longer a setting. It is now {value}.")
        values = migrations.in_present_words(values, migration)
    return values


def require_spec(spec: object) -> None:
    """Refuse an argument that is no `Spec`."""
    if not isinstance(spec, Spec):
        raise wrong_kind("spec", spec, "what `load_spec` gives")


def _refuse_commands(values: Mapping[str, Any]) -> None:
    """A file of settings must not be able to start a program."""
    for key, value in values.items():
        texts = value if isinstance(value, list | tuple) else [value]
        if any(isinstance(text, str) and re.match(ENGINE_NAME, text) for text in texts):
            raise InputError(f"{key} may not name an engine. Give it with --agent or --opponent.")


def revise(spec: Spec, overrides: Mapping[str, Any]) -> Spec:
    """`spec` with dotted keys replaced, and checked again. Defaults stay defaults."""
    return validate(Spec, _nested(given_settings(spec) | dict(overrides))).made_from(spec.origin)


def with_replay_defaults(spec: Spec) -> Spec:
    """`spec` with the defaults of a planner that learnt in its world, where none was given."""
    return revise(spec, REPLAY_DEFAULTS | given_settings(spec))


def departures(spec: Spec) -> list[str]:
    """The settings in which `spec` differs from its preset. A game without one has defaults."""
    has_presets = is_outside(spec.env) or spec.env in game_names()
    usual = load_spec(spec.env, spec.preset) if has_presets else Spec(env=spec.env)
    before, values = (flatten(version.model_dump()) for version in (usual, spec))
    return [key for key in given_settings(spec) if before.get(key) != values[key]]


def given_settings(spec: Spec) -> dict[str, Any]:
    """The settings that a preset or the user gave, by their dotted keys."""
    return flatten(spec.model_dump(exclude_unset=True))


def migrated(saved: Mapping[str, Any], version: int) -> dict[str, Any]:
    """A spec's JSON as that format version saved it, in today's form."""
    values = flatten({section: value for section, value in saved.items() if section != "game"})
    values |= {f"game.{key}": value for key, value in saved.get("game", {}).items()}
    for migration in migrations.since(version):
        values = migration.then(
            {**migration.implied, **migrations.in_present_words(values, migration)}
        )
    values["env"] = migrations.renamed_game(values.get("env"))
    return _nested(values)


def as_begun(spec: Spec, begun: Spec) -> Spec:
    """`spec` for a run that began as `begun`, perhaps before a preset or a default changed."""
    available = presets(spec.env)
    usual = available[_BASE_PRESET] | available.get(spec.preset, {})
    values, earlier = (flatten(version.model_dump(mode="json")) for version in (spec, begun))
    file = _preset_file(spec.env)
    for key in file.get("revised", _preset_file(file.get("like", spec.env)).get("revised", ())):
        if key in usual and values.get(key) == usual[key]:
            del values[key]
            values |= {key: earlier[key]} if key in earlier else {}
    defaults = flatten(Spec(env=spec.env).model_dump(mode="json"))
    for migration in migrations.since(1):
        values |= {key: earlier[key] for key in migration.implied if values[key] == defaults[key]}
    if values["dynamics.kind"] == "auto":  # a gate's saved games are of the model that it began in
        values["dynamics.kind"] = earlier["dynamics.kind"]
    given = given_settings(spec)
    values = {
        key: value for key, value in values.items() if key in given or value != defaults.get(key)
    }
    return validate(Spec, _nested(values)).made_from(spec.origin)


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """Read `key=value` pairs. A value is TOML, `none`, or else plain text."""
    values: dict[str, Any] = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals or not key:
            raise InputError(
                f"--set takes key=value, such as planner.games=64, not '{assignment}'."
            )
        try:
            values[key] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            values[key] = None if text.lower() in ("none", "null") else text
    return values


def validate(model: type[Model], values: Mapping[str, Any], prefix: str = "") -> Model:
    """`model` built from `values`, or an InputError about the first thing wrong."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        problem = error.errors()[0]
        key = prefix + ".".join(part for part in problem["loc"] if isinstance(part, str))
        if problem["type"] == "extra_forbidden":
            raise _unknown_setting(key, problem["input"], _keys(model, prefix)) from None
        if isinstance(cause := problem.get("ctx", {}).get("error"), InputError):
            raise cause from None
        shown = "" if isinstance(problem["input"], dict) else f" = {problem['input']!r}"
        reason = problem["msg"].removeprefix("Value error, ")
        raise InputError(f"Bad setting {key}{shown}: {reason[0].lower()}{reason[1:]}.") from None


def flatten(values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested tables as one mapping with dotted keys."""
    flat: dict[str, Any] = {}
    for key, value in values.items():
        if isinstance(value, Mapping):
            flat |= flatten(value, f"{prefix}{key}.")
        else:
            flat[prefix + key] = value
    return flat


def _nested(flat: Mapping[str, Any]) -> dict[str, Any]:
    nested: dict[str, Any] = {}
    for key, value in flat.items():
        section, dot, name = key.partition(".")
        if dot and isinstance(nested.setdefault(section, {}), dict):
            nested[section][name] = value
        else:
            nested[section] = value
    return nested


def _normalised(flat: Mapping[str, Any], env: str) -> dict[str, Any]:
    """Keys and named choices are lower case. Text that may be a path, or code, keeps its own."""
    values = {}
    verbatim: tuple[str, ...] = ("human.opponent", "network.trunk", "run.teacher")
    if _keeps_case(env):
        verbatim += ("game.",)
    for typed, value in flat.items():
        key = str(typed).strip().lower().replace("-", "_")
        if key.startswith("game.") and key != "game.max_frames" and _takes_keywords(env):
            key = "game." + typed.strip().replace("-", "_").partition(".")[2]
        is_choice = isinstance(value, str) and not key.startswith(verbatim)
        values[key] = value.strip().lower() if is_choice else value
    return values


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None


def _keys(model: type[BaseModel], prefix: str) -> list[str]:
    keys = []
    for name, field in model.model_fields.items():
        if isinstance(field.default, BaseModel):
            keys += _keys(type(field.default), f"{prefix}{name}.")
        else:
            keys.append(prefix + name)
    return keys


def _unknown_setting(key: str, value: Any, keys: list[str]) -> InputError:
    if isinstance(value, dict) and value:
        key = f"{key}.{next(iter(value))}"
    section = key.partition(".")[0]
    siblings = [known for known in keys if known.startswith(f"{section}.")]
    namesakes = [known for known in keys if known.endswith(f".{key}")]
    return unknown("setting", key, siblings or namesakes or keys, listed=12)
