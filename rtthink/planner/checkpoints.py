"""Finding and opening the planners and gates that the user means."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Self, TypeVar

from rtthink.arena.names import STOP_GATE
from rtthink.envs.registry import make_game
from rtthink.errors import InputError
from rtthink.games.protocol import Game
from rtthink.games.team import TeamGame
from rtthink.planner.frozen import Planner
from rtthink.planner.gates import AnyGate, with_weights
from rtthink.planner.trained import Frozen
from rtthink.runtime.events import SILENT, Listener
from rtthink.specs.loading import revise
from rtthink.specs.models import ALL, BLUEPRINTS, MODELS
from rtthink.specs.sections import Spec
from rtthink.store import folders

_GATE_FLAGS = {"gate": "", "frugal-gate": " --think-cost X", STOP_GATE: " --continuous"}
_Frozen = TypeVar("_Frozen", bound=Frozen)


@dataclass
class Checkpoints:
    """A choice is a path or `shipped`; by default the user's own under `runs`, else the shipped."""

    spec: Spec
    runs: Path = Path("runs")
    planner_choice: str | Path | None = None
    gate_choice: str | Path | None = None
    listener: Listener = SILENT
    loaded: dict[Path, Frozen] = field(default_factory=dict, init=False)

    @cached_property
    def game(self) -> Game:
        """The spec's game."""
        return make_game(self.spec)

    @property
    def planner(self) -> Planner:
        """The planner that `fixed@N`, the gates and the other baselines share."""
        return self.planner_at(None)

    @property
    def effective_spec(self) -> Spec:
        """The spec, with the planner's own game and network if just one was loaded."""
        specs = [frozen.spec for frozen in self.loaded.values()]
        return specs[0] if len(specs) == 1 else self.spec

    @property
    def on_a_clock(self) -> bool:
        """Whether games are played with clocks."""
        return self.game.num_players == 2 and bool(self.spec.clock.ticks or self.spec.clock.seconds)

    def with_spec(self, spec: Spec) -> Self:
        """The same checkpoints under other settings."""
        return replace(self, spec=spec, listener=SILENT)

    def off_the_clock(self) -> Self:
        """The same checkpoints with no clock, for moves that are no part of a whole game."""
        return replace(self, spec=revise(self.spec, {"clock.ticks": (), "clock.seconds": None}))

    def planner_at(self, choice: str | Path | None) -> Planner:
        """The planner that `choice` names, or else the usual one."""
        if isinstance(self.game, TeamGame):
            raise InputError(
                f"{self.spec.env} has hidden cards, so it has no tree search and no gate. Use eval "
                "with blueprint, sparta or rl-search."
            )
        name = self.spec.planner.model
        command = "train-planner --model ac" if name in BLUEPRINTS else "train-planner"
        if self.game.num_players == 1:
            name = "planner"
        elif name == ALL:
            name = next(name for name, model in MODELS.items() if model.adaptive)
        return self.load(name, self.planner_choice if choice is None else choice, command)

    def load(self, name: str, choice: str | Path | None, command: str = "train-planner") -> Planner:
        """The planner whose run has that name. `command` is the one that would train it."""
        return self.open(Planner, self._require(name, choice, command))

    def find(self, names: Sequence[str], choice: str | Path | None) -> Path | None:
        """The checkpoint of the first of those runs; but any of the user's before a shipped one."""
        home = self.runs / self.spec.folder
        if choice is not None and not folders.is_shipped(choice):
            home = Path(choice).expanduser()
        users = [name for name in names if folders.newest(home / name)]
        found = (folders.find(choice, self.runs, self.spec.folder, name) for name in users or names)
        return next(filter(None, found), None)

    def open(self, kind: type[_Frozen], folder: Path) -> _Frozen:
        """The planner or blueprint there. Each is loaded once, and the user is told of it."""
        if not isinstance(frozen := self.loaded.get(folder), kind):
            frozen = self.loaded[folder] = kind.load(folder, self.spec)
            place = f"{folders.describe(folder)} ({frozen.fingerprint})"
            self.listener.notice(f"{frozen.title}: {place}")
        return frozen

    def missing(self, what: str, command: str) -> InputError:
        """The error for a checkpoint that was not found. `command` would train it."""
        name, *flags = command.split()
        line = " ".join(["rtthink", name, "--env", self.spec.env, *flags])
        return InputError(f"There is no {what} for {self.spec.env}. Train one with `{line}`.")

    def planner_of(self, gate: Path | None) -> Planner:
        """The usual planner; or, in place of the shipped one, an earlier one that `gate` needs."""
        usual = self.planner
        if gate is None or usual.folder is None or folders.describe(usual.folder) != "shipped":
            return usual
        trained_on = folders.open_manifest(gate, "gate", self.spec.env).planner_fingerprint
        earlier = folders.retired(self.spec.folder, trained_on)
        return usual if earlier is None else self.load("planner", earlier)

    def has_gate(self, name: str) -> bool:
        """Whether that gate belongs among the default agents. It says why if it is left out."""
        if self.given_gate is not None:
            manifest = folders.open_manifest(self.given_gate, "gate", self.spec.env)
            return name == gate_name(manifest.spec)
        folder = folders.find(self.gate_choice, self.runs, self.spec.folder, name)
        if folder is None:
            return False
        trained_on = folders.open_manifest(folder, "gate", self.spec.env).planner_fingerprint
        if self.gate_choice is None and trained_on != self.planner_of(folder).fingerprint:
            self.listener.notice(
                f"Leaving out {name} ({folders.describe(folder)}): it was trained on another "
                "planner. `rtthink train-gate` makes one for this planner."
            )
            return False
        return True

    @cached_property
    def given_gate(self) -> Path | None:
        """The gate that was chosen by its path."""
        if self.gate_choice is None or folders.is_shipped(self.gate_choice):
            return None
        return folders.find(self.gate_choice, self.runs, self.spec.folder, "gate")

    def gate(self, kind: type[AnyGate], name: str) -> AnyGate:
        """The gate of that name, as a `kind`. It must have been trained on the planner."""
        command = "train-gate" + _GATE_FLAGS[name]
        folder = self.given_gate or self._require(name, self.gate_choice, command)
        manifest = folders.open_manifest(folder, "gate", self.spec.env)
        planner = self.planner_of(folder)
        if manifest.spec.gate.continuous != (name == STOP_GATE):
            plays = "gated@N" if manifest.spec.gate.continuous else gate_name(manifest.spec)
            raise InputError(f"The gate in {folder} is of another kind. Play it as {plays}.")
        if manifest.planner_fingerprint != planner.fingerprint:
            raise InputError(
                f"The gate ({folders.describe(folder)}) was trained on planner "
                f"{manifest.planner_fingerprint}, not on this one ({planner.fingerprint}). Give "
                f"its own with --planner (such as --planner shipped), or run `rtthink {command}`."
            )
        gate = with_weights(kind.untrained(planner, manifest.spec), folder)
        plays_as = manifest.race and manifest.race.plays_as
        lost = f". It lost its race, so it plays as {plays_as}." if plays_as else ""
        self.listener.notice(f"{name.capitalize()}: {folders.describe(folder)}{lost}")
        return replace(gate, plays_as=plays_as)

    def _require(self, name: str, choice: str | Path | None, command: str) -> Path:
        if (folder := self.find([name], choice)) is None:
            raise self.missing(name, command)
        return folder


def gate_name(spec: Spec) -> str:
    """The name of the run of the spec's gate.

    One that is trained with a think cost is the frugal one.
    """
    if spec.gate.continuous:
        return STOP_GATE
    return "frugal-gate" if spec.gate.think_cost > 0 else "gate"
