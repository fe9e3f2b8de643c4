"""The settings of a replay planner that depend on its world, and the networks' rows."""

import math
from collections.abc import Collection
from typing import TYPE_CHECKING, Any

from rtthink.errors import InputError
from rtthink.models.learned.layout import Layout
from rtthink.specs.loading import given_settings, revise, with_replay_defaults
from rtthink.specs.planners import ReplaySpec
from rtthink.specs.sections import Spec
from rtthink.worlds.action_codes import ActionCodes
from rtthink.worlds.environment import LiveGame

if TYPE_CHECKING:
    from rtthink.worlds.gymnasium.spaces import Spaces

_USUAL_HORIZON, _LONGEST_HORIZON = 100, 250  # frames
_HORIZONS_IN_AN_EPISODE = 5
_MODELS = 3
_MOST_FEATURES_FOR_MANY = 4096
_WIDEST_MEMORY = 2**14
_SELF_PLAY = "That is for self-play in its copies, which planner.learns_in=model asks for."
_USED = (
    "network.widths",
    *(f"planner.{name}" for name in ("learns_in", "iterations", "games", "steps")),
    *("planner.discount", "planner.averaging"),
)


def refuse_unused(given: Collection[str]) -> None:
    """Refuse any of those settings that seem to bear on learning in a live world, and do not."""
    for key in given:
        section, _, name = key.partition(".")
        if section in ("network", "planner") and key not in _USED:
            instead = f"Set replay.{name}." if name in ReplaySpec.model_fields else _SELF_PLAY
            raise InputError(f"{key} has no effect on learning in a live world. {instead}")


def layout_of(spaces: "Spaces", spec: Spec) -> Layout:
    """The rows of a planner with those settings. Until its `history` is settled, it has none."""
    pictures = spaces.observations.pictures(spaces.example) if spec.replay.convolves else ()
    history = spec.replay.history or 0
    layout = Layout(ActionCodes(spaces.parts), math.prod(spaces.shape), history, pictures)
    if history and (pictures or layout.remembered > _WIDEST_MEMORY):
        raise InputError(
            f"The observations of {spaces.name} are too large for replay.history. Stack the last "
            "few with Gymnasium's FrameStackObservation."
        )
    return layout


def settled(spec: Spec, game: LiveGame, begun: Spec | None) -> Spec:
    """`spec` with what the user left open: as the run was `begun`, or else as suits the world."""
    if begun is None:
        is_large = layout_of(game.spaces, spec).observed > _MOST_FEATURES_FOR_MANY
        found: dict[str, Any] = {"replay.models": 1 if is_large else _MODELS}
        found["planner.discount"] = usual_discount(game.max_frames if game.has_time_limit else None)
    else:
        names = "models", "history", "convolves"
        found = {f"replay.{name}": getattr(begun.replay, name) for name in names}
        found["planner.discount"] = begun.planner.discount
    given = {key: value for key, value in given_settings(spec).items() if value is not None}
    return with_replay_defaults(revise(spec, found | given))


def usual_discount(frames: int | None) -> float:
    """It looks 100 frames ahead, but over no more than an episode, or a fifth of a long one."""
    if frames is None:
        return 1 - 1 / _USUAL_HORIZON
    horizon = min(max(frames / _HORIZONS_IN_AN_EPISODE, _USUAL_HORIZON), _LONGEST_HORIZON)
    return 1 - 1 / min(horizon, max(frames, 10))
