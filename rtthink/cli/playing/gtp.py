"""`rtthink gtp`."""

import os
import threading
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import TYPE_CHECKING, Annotated

from rtthink.board.gtp.server import Server
from rtthink.catalog.rows import ENGINES
from rtthink.cli import common
from rtthink.cli.common import GameArgument, Invocation, option, refuse
from rtthink.errors import InputError

if TYPE_CHECKING:
    from rtthink.board.gtp.player import Player
    from rtthink.specs.sections import Spec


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
    if spec.env not in ("speed-go", "speed-hex"):
        raise InputError(f"GTP is for {ENGINES.words}, not {spec.env}.")
    server = Server(spec.env)
    loaded = Future[None]()
    making = partial(_make_engine, call, spec, agent, planner, gate)
    preparing = threading.Thread(target=_prepare, args=(making, server, loaded), daemon=True)
    preparing.start()
    # The reader's thread must hold no lock of sys.stdin's at the exit.
    server.serve(os.fdopen(os.dup(0), "rb"), call.stdout.buffer)
    loaded.result()
    if preparing.is_alive():  # Python cannot end in good order while a thread compiles
        os._exit(0)


def _make_engine(
    call: Invocation,
    spec: "Spec",
    agent: str,
    planner: str | None,
    gate: str | None,
    server: Server,
) -> "Player":
    """In the order in which a controller needs them: the board, and then the agent."""
    from rtthink.board.gtp.commands import Commands
    from rtthink.envs.registry import make_game
    from rtthink.specs.loading import revise

    server.commands.set_result(commands := Commands(make_game(spec), spec))
    from rtthink.board.gtp.player import Player

    # The controller may start a clock at any time, so the agent is always one that can keep it.
    roster = call.roster(revise(spec, {"clock.seconds": spec.clock.seconds or 1}), planner, gate)
    commands.arrival.set_result(player := Player(roster.agent(agent), spec, commands.board))
    return player


def _prepare(make: Callable[[Server], "Player"], server: Server, loaded: Future[None]) -> None:
    """If loading fails, whatever waits for it fails too, and the command ends with that error."""
    try:
        player = make(server)
    except Exception as error:
        waited_for = server.commands.result().arrival if server.commands.done() else server.commands
        waited_for.set_exception(error)
        loaded.set_exception(error)
        server.stop()
        return
    loaded.set_result(None)
    player.compile()
