"""What planners and blueprints are as checkpoints, and the one way to open them."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, Self

from rtthink.envs.registry import make_game
from rtthink.games.protocol import Game
from rtthink.networks.own_trunk import require_named
from rtthink.specs.origin import label_of, names_an_object
from rtthink.specs.sections import Spec
from rtthink.store import checkpoint, folders
from rtthink.store.manifest import Kind, Manifest
from rtthink.worlds.environment import environment_of

if TYPE_CHECKING:
    from rtthink.worlds.gymnasium.spaces import Spaces

STATISTICS = "statistics"  # the group of a checkpoint that holds those of the world's wrappers
_TRAINED_SECTIONS = {
    "planner": ("network", "planner", "replay"),
    "blueprint": ("network", "planner", "ppo", "q_learning", "blueprint"),
}


class Frozen(Protocol):
    """A planner or a blueprint."""

    @property
    def spec(self) -> Spec:
        """The settings as asked for, but with the checkpoint's game, network and training."""

    @property
    def fingerprint(self) -> str:
        """Names its weights."""

    @property
    def title(self) -> str:
        """What the user is told that it is."""

    @classmethod
    def load(cls, folder: Path, spec: Spec) -> Self:
        """The one in `folder`, playing and searching as `spec` says."""


class Opened(NamedTuple):
    """A checkpoint that is fit to play, and what it plays under."""

    manifest: Manifest
    spec: Spec
    game: Game


def spaces_of(spec: Spec, description: dict[str, Any]) -> "Spaces":
    """The spaces that a manifest describes."""
    from rtthink.worlds.gymnasium.spaces import Spaces  # noqa: PLC0415 - a slow import

    return Spaces.of(description, label_of(spec.env).rpartition(":")[2])


def open_checkpoint(folder: Path, kind: Kind, spec: Spec) -> Opened:
    """Check a checkpoint against its game.

    It keeps the settings of its training, but for those that bear on play alone.
    """
    manifest = folders.open_manifest(folder, kind, spec.env)
    then = manifest.spec
    if names_an_object(then.env):  # an object was made with its settings, and left none here
        then = then.model_copy(update={"game": spec.game})
    require_named(then.network, spec.network, folder)
    trained = {name: getattr(then, name) for name in _TRAINED_SECTIONS[kind]}
    # The game is always the one that the user named, and never code that a checkpoint names.
    made = make_game(spec if kind == "blueprint" else spec.model_copy(update={"game": then.game}))
    # A one-player planner's game is part of what it learnt.
    free = made.free_settings if kind == "blueprint" or made.num_players == 2 else ()
    trained["game"] = {key: value for key, value in then.game.items() if key not in free}
    trained["game"] |= {key: value for key, value in spec.game.items() if key in free}
    if kind == "blueprint":
        trained["blueprint"] = then.blueprint.model_copy(update={"greedy": spec.blueprint.greedy})
    spec = spec.model_copy(update=trained)
    game = make_game(spec)
    manifest.require_fit(folder, game)
    if STATISTICS in manifest.digests:
        game = environment_of(game).with_statistics(
            checkpoint.load_arrays(folder, manifest, STATISTICS)
        )
    return Opened(manifest, spec, game)
