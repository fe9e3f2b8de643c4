"""Finding and opening the planners and gates that the user means."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from rtthink.arena.names import STOP_GATE
from rtthink.errors import InputError
from rtthink.games.protocol import Game
from rtthink.games.registry import make_game
from rtthink.games.team import TeamGame
from rtthink.planner.frozen import Planner
from rtthink.runtime.events import SILENT, Listener
from rtthink.specs.models import ALL, BLUEPRINTS, MODELS
from rtthink.specs.sections import Spec
from rtthink.store import checkpoint, folders

_GATE_FLAGS = {"gate": "", "frugal-gate": " --think-cost X", STOP_GATE: " --continuous"}


@dataclass
class Checkpoints:
    """A choice is a path or `shipped`; by default the user's own under `runs`, else the shipped."""

    spec: Spec
    runs: Path = Path("runs")
    planner_choice: str | Path | None = None
    gate_choice: str | Path | None = None
    listener: Listener = SILENT
    loaded: dict[Path, Any] = field(default_factory=dict, init=False)  # planners and blueprints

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
        specs: list[Spec] = [own.spec for own in self.loaded.values()]
        return specs[0] if len(specs) == 1 else self.spec

    @property
    def on_a_clock(self) -> bool:
        """Whether games are played with clocks."""
        return self.game.num_players == 2 and bool(self.spec.clock.ticks or self.spec.clock.seconds)

    def with_spec(self, spec: Spec) -> Self:
        """The same checkpoints under other settings."""
        return replace(self, spec=spec, listener=SILENT)

    def planner_at(self, choice: str | Path | None) -> Planner:
        """That planner, or else the usual one."""
        if isinstance(self.game, TeamGame):
            raise InputError(
                f"{self.spec.env} has hidden cards, so it has no tree search and no gate. Use eval "
                "with blueprint, sparta or rl-search."
            )
        name = self.spec.planner.model
        command = "train-planner" + " --model ac" * (name in BLUEPRINTS)
        if self.game.num_players == 1:
            name = "planner"
        elif name == ALL:
            name = next(name for name, model in MODELS.items() if model.adaptive)
        return self.load(name, self.planner_choice if choice is None else choice, command)

    def load(self, name: str, choice: str | Path | None, command: str = "train-planner") -> Planner:
        """The planner whose run has that name. `command` is the one that would train it."""
        folder = self._require(name, choice, command)
        if not isinstance(self.loaded.get(folder), Planner):
            own = self.loaded[folder] = Planner.load(folder, self.spec)
            kind = "Planner" if self.game.num_players == 1 else own.spec.planner.model
            self.listener.notice(f"{kind}: {folders.describe(folder)} ({own.fingerprint})")
        planner: Planner = self.loaded[folder]
        return planner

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

    def gate(self, kind: Any, name: str) -> Any:
        """The gate of that name, as a `kind`. It must have been trained on the planner."""
        command = "train-gate" + _GATE_FLAGS[name]
        folder = self.given_gate or self._require(name, self.gate_choice, command)
        manifest, planner = (
            folders.open_manifest(folder, "gate", self.spec.env),
            self.planner_of(folder),
        )
        if manifest.spec.gate.continuous != (name == STOP_GATE):
            plays = "gated@N" if manifest.spec.gate.continuous else gate_name(manifest.spec)
            raise InputError(f"The gate in {folder} is of another kind. Play it as {plays}.")
        if manifest.planner_fingerprint != planner.fingerprint:
            raise InputError(
                f"The gate ({folders.describe(folder)}) was trained on planner "
                f"{manifest.planner_fingerprint}, not on this one ({planner.fingerprint}). Give "
                f"its own with --planner (such as --planner shipped), or run `rtthink {command}`."
            )
        gate = kind.untrained(planner, manifest.spec)
        params = checkpoint.load_weights(folder, manifest, gate.initial_params)
        plays_as = manifest.race and manifest.race.plays_as
        lost = f". It lost its race, so it plays as {plays_as}." if plays_as else ""
        self.listener.notice(f"{name.capitalize()}: {folders.describe(folder)}{lost}")
        return replace(gate, params=params, fingerprint=manifest.fingerprint, plays_as=plays_as)

    def _require(self, name: str, choice: str | Path | None, command: str) -> Path:
        folder = folders.find(choice, self.runs, self.spec.folder, name)
        if folder is None:
            raise InputError(
                f"There is no {name} for {self.spec.env}. "
                f"Train one with `rtthink {command} --env {self.spec.env}`."
            )
        return folder


def gate_name(spec: Spec) -> str:
    """Its folder. A gate trained with a think cost is the frugal one."""
    if spec.gate.continuous:
        return STOP_GATE
    return "frugal-gate" if spec.gate.think_cost > 0 else "gate"
