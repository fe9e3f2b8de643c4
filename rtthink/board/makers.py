"""Making the agents of two-player games."""

from rtthink.arena.names import GATES, AgentName
from rtthink.arena.options import make_options
from rtthink.board.clocks.gate import ClockGate
from rtthink.board.clocks.spenders import ClockedAgent, RuleSpender, needs_clock
from rtthink.board.uct import UctAgent
from rtthink.planner.board_agent import BoardAgent
from rtthink.planner.checkpoints import Checkpoints
from rtthink.specs.models import find_model
from rtthink.store import folders


def make_fixed(name: AgentName, source: Checkpoints) -> BoardAgent:
    """The usual planner or a checkpoint, at one budget."""
    return BoardAgent(str(name), source.planner_at(name.path), name.simulations or 0)


def make_model(name: AgentName, source: Checkpoints) -> BoardAgent:
    """A variant of the planner. One given with --planner stands for its own model only."""
    model, choice, planner = find_model(name.kind).name, source.planner_choice, None
    if choice is None or not folders.is_shipped(choice):
        planner = None if choice is None else source.load(model, choice)
        choice = folders.newest(source.runs / source.spec.folder / f"{model}@{name.simulations}")
    if planner is None or planner.spec.planner.model != model:
        planner = source.load(model, choice, f"train-planner --model {model}")
    return BoardAgent(str(name), planner, name.simulations or 0)


def make_uct(name: AgentName, source: Checkpoints) -> UctAgent:
    """It needs no checkpoint."""
    return UctAgent(str(name), source.game, source.spec, name.simulations or 0)


def make_clocked(name: AgentName, source: Checkpoints) -> ClockedAgent:
    """A gate, or a rule for spending."""
    if name.kind != "random-budget" and not source.on_a_clock:
        raise needs_clock(name.kind)
    if name.kind in GATES:
        gate = source.gate(ClockGate, name.kind)
        return ClockedAgent(name.kind, gate.planner, gate)
    options = make_options(source.spec.pacing)
    spender = RuleSpender(name.kind, options, source.spec.clock, source.game.max_frames)
    return ClockedAgent(name.kind, source.planner, spender)
