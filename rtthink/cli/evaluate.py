"""`rtthink eval`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from rtthink.cli import common
from rtthink.cli.common import Invocation, option
from rtthink.errors import InputError

if TYPE_CHECKING:
    from rtthink.agents.roster import Roster


def evaluate(
    call: Invocation,
    env: common.Env,
    agents: common.Agents = None,
    episodes: common.Episodes = None,
    max_frames: common.MaxFrames = None,
    record: common.Record = None,
    ablations: Annotated[
        bool, option("Also play each gate with each of its inputs removed.", name="--ablations")
    ] = False,
    opponents: Annotated[
        list[str] | None, option("In a two-player game; repeatable.", "NAME", "--opponent")
    ] = None,
    positions: Annotated[Path | None, option("Move in a move table's positions.", "FILE")] = None,
    claims: Annotated[
        bool, option("Test the four claims of resource-aware AlphaZero.", name="--claims")
    ] = False,
    planner: common.PlannerChoice = None,
    gate: common.GateChoice = None,
) -> None:
    """Compare agents on the same seeds."""
    flags = {"eval.episodes": episodes, "eval.max_frames": max_frames}
    spec = call.spec(env, flags, [*(agents or []), *(opponents or [])])
    from rtthink.store.folders import writable_file

    roster = call.roster(spec, planner, gate)
    writable_file(record)
    if roster.game.num_players == 1:
        _refuse(f"in {spec.env}", opponent=opponents, positions=positions, claims=claims)
        _episodes(call, roster, agents or [], record, ablations)
        return
    _refuse(f"in {spec.env}", max_frames=max_frames, ablations=ablations, gate=gate)
    if claims:
        _refuse(
            "with --claims", agent=agents, opponent=opponents, positions=positions, record=record
        )
        _claims(call, roster)
    elif positions is not None:
        _refuse("with --positions", opponent=opponents, record=record, episodes=episodes)
        _positions(call, roster, agents or list(spec.eval.agents), positions)
    else:
        _matches(
            call,
            roster,
            agents or list(spec.eval.agents),
            opponents or list(spec.eval.opponents),
            record,
        )


def _refuse(where: str, **flags: Any) -> None:
    for name, value in flags.items():
        if value:
            raise InputError(f"--{name.replace('_', '-')} has no meaning {where}. Leave it out.")


def _episodes(
    call: Invocation, roster: "Roster", names: list[str], record: Path | None, ablations: bool
) -> None:
    from rtthink.evaluate.comparison import compare_agents
    from rtthink.report.comparison import comparison_report
    from rtthink.report.files import new_report_folder, write_record
    from rtthink.report.pictures import save_gif

    spec, players = roster.spec, roster.agents(names or roster.spec.eval.agents)
    reports = call.reports(spec.env, "eval")
    comparison = compare_agents(spec, players, call.display, ablations)
    write_record(
        record, spec.env, (line for played in comparison.episodes for line in played.records())
    )
    folder = new_report_folder(reports)
    call.publish(
        "eval", roster.effective_spec, comparison_report(spec.env, comparison.rows), folder
    )
    best = max(range(len(players)), key=lambda index: comparison.rows[index]["mean"])
    save_gif(folder / "episode.gif", players[best], comparison.episodes[best])


def _matches(
    call: Invocation, roster: "Roster", names: list[str], opponents: list[str], record: Path | None
) -> None:
    from rtthink.evaluate.duels import duel_rows, play_duel
    from rtthink.evaluate.positions import shipped_position_figures
    from rtthink.report.board import board_report
    from rtthink.report.files import new_report_folder, write_record

    spec, players, rivals = roster.spec, roster.agents(names), roster.agents(opponents)
    reports = call.reports(spec.env, "eval")
    duels = [[play_duel(spec, agent, rival, call.display) for rival in rivals] for agent in players]
    write_record(
        record, spec.env, (line for own in duels for duel in own for line in duel.records())
    )
    rows = [
        shipped_position_figures(spec, agent, call.display) | row
        for agent, row in zip(players, duel_rows(duels), strict=True)
    ]
    call.publish("eval", spec, board_report(spec.env, rows), new_report_folder(reports))


def _positions(call: Invocation, roster: "Roster", names: list[str], path: Path) -> None:
    from rtthink.evaluate.positions import position_row, require_four_in_a_row, score_table
    from rtthink.games.four_in_a_row.move_table import read_move_table
    from rtthink.report.board import board_report
    from rtthink.report.files import new_report_folder

    spec = roster.spec
    require_four_in_a_row(spec, "--positions")
    table, players, reports = (
        read_move_table(path),
        roster.agents(names),
        call.reports(spec.env, "eval"),
    )
    scored = score_table(spec, table, call.reports(spec.env, "solve"), call.display)
    rows = [position_row(agent, table, scored, spec.seed, call.display) for agent in players]
    call.publish("eval", spec, board_report(spec.env, rows), new_report_folder(reports))


def _claims(call: Invocation, roster: "Roster") -> None:
    from rtthink.evaluate.claims import try_claims
    from rtthink.report.board import claims_report
    from rtthink.report.files import new_report_folder

    reports = call.reports(roster.spec.env, "eval")
    report = claims_report(try_claims(roster, call.display))
    call.publish("eval", roster.spec, report, new_report_folder(reports))
