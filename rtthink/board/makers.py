"""Making the agents of two-player games."""

from rtthink.arena.agent import Agent
from rtthink.arena.choosers import Chooser, UniformChooser
from rtthink.arena.names import AgentName
from rtthink.arena.options import make_options
from rtthink.board.clocks.gate import ClockGate
from rtthink.board.clocks.ladder import gate_agent
from rtthink.board.clocks.spenders import ClockedAgent, RuleSpender, needs_clock
from rtthink.board.kept_agent import KeptAgent
from rtthink.board.uct import UctAgent
from rtthink.errors import InputError
from rtthink.planner.board_agent import BoardAgent
from rtthink.planner.checkpoints import Checkpoints
from rtthink.specs.base import MAX_SIMULATIONS
from rtthink.specs.models import find_model
from rtthink.store import folders


def make_fixed(name: AgentName, source: Checkpoints) -> BoardAgent:
    """The usual planner or a checkpoint, at one budget."""
    return BoardAgent(str(name), source.planner_at(name.path), name.simulations or 0)


def make_model(name: AgentName, source: Checkpoints) -> BoardAgent:
    """A variant of the planner. One given with --planner stands for its own model only."""
    model = find_model(name.kind).name
    choice = source.planner_choice
    planner = None
    if choice is None or not folders.is_shipped(choice):
        planner = None if choice is None else source.load(model, choice)
        choice = folders.newest(source.runs / source.spec.folder / f"{model}@{name.simulations}")
    if planner is None or planner.spec.planner.model != model:
        planner = source.load(model, choice, f"train-planner --model {model}")
    return BoardAgent(str(name), planner, name.simulations or 0)


def make_uct(name: AgentName, source: Checkpoints) -> UctAgent:
    """The agent `uct@N`, which needs no checkpoint."""
    return UctAgent(str(name), source.game, source.spec, name.simulations or 0)


def make_kept(name: AgentName, source: Checkpoints) -> Agent:
    """The agent `continuous`.

    Without a count, it thinks longest in the middle game, and on moves in doubt.
    """
    if name.simulations:
        if name.simulations > (most := max(source.spec.clock.nodes, MAX_SIMULATIONS)):
            raise InputError(
                f"'{name}' asks for more than the {most:,} evaluations that a move may have. "
                "Ask for fewer, or raise clock.nodes."
            )
        return KeptAgent(str(name), source.planner, name.simulations)
    if not source.spec.clock.seconds:
        raise InputError("'continuous' needs a clock in time, as --clock 30s, or a count, as @256.")
    return KeptAgent(str(name), source.planner, None)


def make_clocked(name: AgentName, source: Checkpoints) -> Agent:
    """A gate, or a rule for spending. On a clock in seconds it keeps its tree."""
    if name.kind != "random-budget" and not source.on_a_clock:
        raise needs_clock(name.kind)
    live = source.spec.clock.seconds
    if name.is_gate:
        gate = source.gate(ClockGate, name.kind)
        return KeptAgent(name.kind, gate.planner, gate) if live else gate_agent(name.kind, gate)
    kind = KeptAgent if live else ClockedAgent
    return kind(name.kind, source.planner, _rule(name.kind, source))


def _rule(rule: str, source: Checkpoints) -> Chooser:
    options = make_options(source.spec.pacing)
    if rule == "random-budget":
        return UniformChooser(options)
    return RuleSpender(rule, options, source.spec.clock, source.game.max_frames)
