"""`rtthink gtp`."""

import os
from typing import Annotated

from rtthink.catalog.rows import ENGINES
from rtthink.cli import common
from rtthink.cli.common import GameArgument, Invocation, option, refuse
from rtthink.errors import InputError


def gtp(
    call: Invocation,
    game: GameArgument,
    agent: Annotated[str, option("Who plays; see `rtthink list`.", "NAME")] = "continuous",
    clock: Annotated[str | None, option("Its time for a game, until it is told.", "30s")] = None,
    ponder: Annotated[bool, option("Think on the opponent's time.", name="--ponder")] = False,
    planner: common.PlannerChoice = None,
    gate: common.GateChoice = None,
) -> None:
    """Be a Go or Hex engine, speaking GTP on stdin and stdout."""
    refuse("for an engine", json=call.json)
    flags = common.clock_flags(None if clock is None else [clock], False)
    if flags.get("clock.ticks"):
        raise InputError("An engine's clock is in time, as in --clock 30s.")
    spec = call.spec(game, flags | {"gtp.ponder": ponder or None}, [agent])
    # The reader's thread must hold no lock of sys.stdin's at the exit.
    inbox, outbox = os.fdopen(os.dup(0), "rb"), call.stdout.buffer
    from rtthink.board.gtp.commands import Commands
    from rtthink.board.gtp.server import serve
    from rtthink.specs.loading import revise

    # The controller may start a clock at any time, so the agent is always one that can keep it.
    roster = call.roster(revise(spec, {"clock.seconds": spec.clock.seconds or 1}), planner, gate)
    if not ENGINES.test(roster.game):
        raise InputError(f"GTP is for {ENGINES.words}, not {spec.env}.")
    serve(Commands(roster.agent(agent), spec), inbox, outbox)
