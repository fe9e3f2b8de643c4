"""`rtthink play`."""

from typing import Annotated

from rtthink.cli import common
from rtthink.cli.common import GameArgument, Invocation, PlannerChoice, option
from rtthink.errors import unknown

_COLOURS = ("black", "white")


def play(
    call: Invocation,
    game: GameArgument,
    agent: Annotated[str | None, option("Your opponent, such as eqr-qac@10.", "NAME")] = None,
    colour: Annotated[str, option("Yours: black, which moves first, or white.", "C")] = "black",
    name: Annotated[str, option("Your name in the saved moves.", "TEXT", "--name")] = "human",
    clock: Annotated[
        str | None, option("Each player's ticks; a time, as 5m; or none.", "T")
    ] = None,
    strict: common.Strict = False,
    planner: PlannerChoice = None,
    gate: common.GateChoice = None,
) -> None:
    """Play against an agent, with undo and hints. Moves and times are saved."""
    if colour.lower() not in _COLOURS:
        raise unknown("colour", colour, _COLOURS)
    flags = common.clock_flags(None if clock is None else [clock], strict)
    spec = call.spec(game, flags, [agent] if agent else None)
    from rtthink.arena.referee import Ending
    from rtthink.board.play.against_person import Move, PersonsGame
    from rtthink.board.play.terminal_report import STONES, TerminalSeat, game_report

    roster = call.roster(spec, planner, gate)
    person = _COLOURS.index(colour.lower())
    roster.require_players(2)
    opponent = roster.agent(agent or spec.human.opponent)
    names = [opponent.name] * 2
    names[person] = name.strip() or "human"
    call.reports(spec.folder)
    record = call.folder / opponent.game.transcript_name

    def save(moves: list[Move]) -> None:
        text = opponent.game.transcript(
            [m.action for m in moves], [m.seconds for m in moves], names
        )
        record.write_text(text, encoding="utf-8")

    seat = TerminalSeat(opponent.game)
    seat.tell(
        f"You are {STONES[1 + person]}. Type a move, or hint, undo or quit. Moves go to {record}"
    )
    if opponent.game.aim:
        seat.tell(opponent.game.aim)
    if spec.clock.ticks:
        rate = spec.clock.ticks_per_second
        seat.tell(f"A simulation takes the agent one tick, and a second takes you {rate:g}.")
    live = PersonsGame(opponent, person, spec, seat, save)
    save([])
    live.play()
    actions = [move.action for move in live.moves]
    row = {
        "agent": opponent.name,
        "result": live.result,
        "on_time": live.ending == Ending.ON_TIME,
        "forfeits": int(live.ending == Ending.FORFEITED),
        "moves": len(actions),
        "actions": actions,
        "record": record,
    }
    call.publish(spec, game_report(row, live.moves, names))
