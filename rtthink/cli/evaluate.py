"""`rtthink eval`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from rtthink.cli import common
from rtthink.cli.common import Invocation, option, refuse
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
    delay_table: Annotated[
        bool, option("Play each --planner at each delay.", name="--delay-table")
    ] = False,
    headroom: Annotated[
        bool, option("Estimate a perfect chooser's gain over a fixed --agent.", name="--headroom")
    ] = False,
    weak_blueprints: Annotated[
        bool,
        option("Set rl-search against more PPO, from poor blueprints.", name="--weak-blueprints"),
    ] = False,
    horizons: Annotated[
        bool, option("Play rl-search at each of eval.horizons.", name="--horizons")
    ] = False,
    opponents: Annotated[
        list[str] | None, option("In a two-player game; repeatable.", "NAME", "--opponent")
    ] = None,
    clocks: common.Clocks = None,
    strict: common.Strict = False,
    positions: Annotated[Path | None, option("Move in a move table's positions.", "FILE")] = None,
    claims: Annotated[
        bool, option("Test the four claims of resource-aware AlphaZero.", name="--claims")
    ] = False,
    planners: Annotated[
        list[str] | None,
        option(
            "A planner's folder, or 'shipped'; several with --delay-table.", "PATH", "--planner"
        ),
    ] = None,
    gate: common.GateChoice = None,
) -> None:
    """Compare agents on the same seeds."""
    flags = {"eval.episodes": episodes, "eval.max_frames": max_frames}
    flags |= common.clock_flags(clocks, strict)
    spec = call.spec(env, flags, [*(agents or []), *(opponents or [])])
    from rtthink.store.folders import writable_file

    if len(planners or []) > 1 and not delay_table:
        raise InputError("Several planners need --delay-table. Or compare them as --agent PATH@32.")
    roster = call.roster(spec, planners[0] if planners else None, gate)
    writable_file(record)
    studies = {"delay_table": delay_table, "headroom": headroom, "ablations": ablations}
    studies |= {"weak_blueprints": weak_blueprints, "horizons": horizons}
    if roster.game.num_players == 1:
        refuse(
            f"in {spec.env}", opponent=opponents, positions=positions, claims=claims, clock=clocks
        )
        if chosen := next((name for name, wanted in studies.items() if wanted), None):
            refuse(f"with --{chosen.replace('_', '-')}", **(studies | {chosen: False}))
        if delay_table:
            refuse("with --delay-table", agent=agents, gate=gate)
            _delay_table(call, roster, planners or [], record)
        elif headroom:
            refuse("with --headroom", gate=gate, record=record)
            _headroom(call, roster, agents or [])
        elif weak_blueprints or horizons:
            refuse("in a study of rl-search", gate=gate)
            _tuning(call, roster, agents or [], record, horizons)
        else:
            _episodes(call, roster, agents or [], record, ablations)
        return
    refuse(f"in {spec.env}", max_frames=max_frames, **studies)
    if claims or positions is not None:
        refuse("with --claims or --positions", clock=clocks, gate=gate)
    if claims:
        refuse(
            "with --claims", agent=agents, opponent=opponents, positions=positions, record=record
        )
        _claims(call, roster)
    elif positions is not None:
        refuse("with --positions", opponent=opponents, record=record, episodes=episodes)
        _positions(call, roster, agents or list(spec.eval.agents), positions)
    else:
        usual = agents or spec.eval.agents or roster.gates() or roster.baselines()[-1:]
        rivals = opponents or spec.eval.opponents or roster.baselines()
        _matches(call, roster, list(usual), list(rivals), record)


def _episodes(
    call: Invocation, roster: "Roster", names: list[str], record: Path | None, ablations: bool
) -> None:
    from rtthink.agents.paced import PacedAgent
    from rtthink.evaluate.comparison import compare_agents
    from rtthink.report.blueprints import search_report
    from rtthink.report.comparison import comparison_report
    from rtthink.report.files import new_report_folder, write_record
    from rtthink.report.pictures import save_gif

    spec, players = roster.spec, roster.agents(names or roster.spec.eval.agents)
    reports = call.reports(spec.folder, "eval")
    comparison = compare_agents(spec, players, call.display, ablations, reports)
    write_record(record, spec.env, comparison.records())
    folder = new_report_folder(reports)
    paced = any(isinstance(agent, PacedAgent) for agent in players)
    report = (comparison_report if paced else search_report)(spec.env, comparison.rows)
    call.publish("eval", roster.effective_spec, report, folder)
    best = max(range(len(players)), key=lambda index: comparison.rows[index]["mean"])
    save_gif(folder / "episode.gif", players[best], comparison.episodes[best])


def _tuning(
    call: Invocation, roster: "Roster", names: list[str], record: Path | None, horizons: bool
) -> None:
    from rtthink.evaluate import tuning
    from rtthink.report.blueprints import horizon_report, training_on_report
    from rtthink.report.files import new_report_folder, write_record
    from rtthink.specs.models import PPO

    budgets, blueprint = tuning.budgets_of(names), roster.blueprints.blueprint(PPO)
    spec, reports = blueprint.spec, call.reports(roster.spec.folder, "eval")
    study = tuning.compare_horizons if horizons else tuning.compare_with_training
    comparison = study(blueprint, budgets, call.display, reports)
    write_record(record, spec.env, comparison.records())
    report = (horizon_report if horizons else training_on_report)(spec.env, comparison.rows)
    call.publish("eval", spec, report, new_report_folder(reports))


def _delay_table(
    call: Invocation, roster: "Roster", choices: list[str], record: Path | None
) -> None:
    from rtthink.evaluate.delays import compare_delays
    from rtthink.report.files import new_report_folder, write_record
    from rtthink.report.studies import delay_report

    spec, planners = roster.spec, roster.planners(choices)
    reports = call.reports(spec.folder, "eval")
    comparison = compare_delays(spec, planners, call.display)
    write_record(record, spec.env, comparison.records())
    call.publish("eval", spec, delay_report(spec.env, comparison.rows), new_report_folder(reports))


def _headroom(call: Invocation, roster: "Roster", names: list[str]) -> None:
    from rtthink.evaluate.headroom import measure_headroom
    from rtthink.report.files import new_report_folder
    from rtthink.report.studies import headroom_report

    spec = roster.spec
    usual = spec.gate.warm_start or spec.pacing.simulations_per_frame
    players, reports = roster.agents(names or [f"fixed@{usual}"]), call.reports(spec.folder, "eval")
    report = headroom_report(spec.env, measure_headroom(spec, players, call.display))
    call.publish("eval", roster.effective_spec, report, new_report_folder(reports))


def _matches(
    call: Invocation, roster: "Roster", names: list[str], opponents: list[str], record: Path | None
) -> None:
    from rtthink.evaluate.duels import duel_rows, play_duel
    from rtthink.evaluate.positions import shipped_position_figures
    from rtthink.report.board import board_report
    from rtthink.report.files import new_report_folder, write_record

    spec, players, rivals = roster.spec, roster.agents(names), roster.agents(opponents)
    reports = call.reports(spec.folder, "eval")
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
    table, players = read_move_table(path), roster.agents(names)
    reports = call.reports(spec.folder, "eval")
    scored = score_table(spec, table, call.reports(spec.folder, "solve"), call.display)
    rows = [position_row(agent, table, scored, spec.seed, call.display) for agent in players]
    call.publish("eval", spec, board_report(spec.env, rows), new_report_folder(reports))


def _claims(call: Invocation, roster: "Roster") -> None:
    from rtthink.evaluate.claims import try_claims
    from rtthink.evaluate.positions import require_four_in_a_row
    from rtthink.report.board import claims_report
    from rtthink.report.files import new_report_folder

    require_four_in_a_row(roster.spec, "--claims")
    reports = call.reports(roster.spec.folder, "eval")
    report = claims_report(try_claims(roster, call.display))
    call.publish("eval", roster.spec, report, new_report_folder(reports))
