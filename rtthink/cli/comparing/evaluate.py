"""`rtthink eval`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from rtthink.catalog.rows import FOUR_IN_A_ROW
from rtthink.cli import common
from rtthink.cli.common import Invocation, option, refuse
from rtthink.errors import InputError

if TYPE_CHECKING:
    from rtthink.catalog.roster import Roster


def evaluate(
    call: Invocation,
    env: common.Env,
    agents: common.Agents = None,
    episodes: common.Episodes = None,
    max_frames: common.MaxFrames = None,
    record: common.Record = None,
    lag: common.Lag = None,
    video: Annotated[
        Path | None, option("Film an episode of the last agent: .gif, .webp or .mp4.", "FILE")
    ] = None,
    opponents: Annotated[
        list[str] | None, option("In a two-player game; repeatable.", "NAME", "--opponent")
    ] = None,
    clocks: common.Clocks = None,
    strict: common.Strict = False,
    positions: Annotated[Path | None, option("Move in a move table's positions.", "FILE")] = None,
    planners: Annotated[
        list[str] | None, option("A planner's folder, or 'shipped'.", "PATH", "--planner")
    ] = None,
    gate: common.GateChoice = None,
) -> None:
    """Compare agents on the same seeds."""
    if len(planners or []) > 1:
        raise InputError(
            "Several planners need `study delays`. Or compare them as --agent PATH@32."
        )
    flags = {"eval.episodes": episodes, "eval.max_frames": max_frames, "world.lag": lag}
    flags |= common.clock_flags(clocks, strict)
    spec = call.spec(env, flags, [*(agents or []), *(opponents or [])])
    roster = call.roster(spec, planners[0] if planners else None, gate)
    if roster.game.num_players == 1:
        refuse(f"in {spec.env}", opponent=opponents, positions=positions, clock=clocks)
        return _episodes(call, roster, agents or [], record, video)
    refuse(f"in {spec.env}", max_frames=max_frames, lag=lag, video=video)
    if positions is not None:
        refuse("with --positions", clock=clocks, gate=gate, opponent=opponents)
        refuse("with --positions", record=record, episodes=episodes)
        return _positions(call, roster.off_the_clock(), agents or list(spec.eval.agents), positions)
    usual = agents or spec.eval.agents or roster.gates() or roster.baselines()[-1:]
    rivals = opponents or spec.eval.opponents or roster.baselines()
    return _matches(call, roster, list(usual), list(rivals), record)


def _episodes(
    call: Invocation,
    roster: "Roster",
    names: list[str],
    record: Path | None,
    video: Path | None,
) -> None:
    from rtthink.catalog.evaluation import compare_agents
    from rtthink.realtime.committed.agent import PacedAgent
    from rtthink.realtime.comparison_report import comparison_report
    from rtthink.realtime.continuous.agent import ContinuousAgent
    from rtthink.report.files import write_record
    from rtthink.report.pictures import save_gif
    from rtthink.report.video import film, require_writable_video
    from rtthink.rl_search.blueprints.blueprint import BlueprintAgent
    from rtthink.rl_search.report import search_report

    require_writable_video(video)
    spec = roster.spec
    players = roster.agents(names or roster.spec.eval.agents)
    reports = call.reports(spec.folder, record=record)
    comparison = compare_agents(spec, players, call.display, folder=reports)
    write_record(record, spec.env, comparison.records())
    paced = any(isinstance(agent, PacedAgent | ContinuousAgent) for agent in players)
    report = (comparison_report if paced else search_report)(spec.env, comparison.rows)
    if paced and any(isinstance(agent, BlueprintAgent) for agent in players):
        report.plots |= search_report(spec.env, comparison.rows).plots
    call.publish(roster.effective_spec, report)
    played = {episodes.agent: episodes for episodes in comparison.episodes}
    best = max(players, key=lambda agent: played[agent.name].returns.mean())
    save_gif(call.folder / "episode.gif", best, played[best.name])
    if video is not None:
        call.display.notice(film(video, players[-1], spec.seed, spec.eval.max_frames))


def _matches(
    call: Invocation, roster: "Roster", names: list[str], opponents: list[str], record: Path | None
) -> None:
    from rtthink.board.matches.duels import duel_rows, play_duel
    from rtthink.board.matches.duels_report import board_report
    from rtthink.report.files import write_record

    spec = roster.spec
    players = roster.agents(names)
    rivals = roster.agents(opponents)
    call.reports(spec.folder, record=record)
    play = partial(play_duel, spec, listener=call.display, records=call.folder / "games")
    duels = [[play(agent, rival) for rival in rivals] for agent in players]
    write_record(
        record,
        spec.env,
        (line for agent_duels in duels for duel in agent_duels for line in duel.records()),
    )
    rows = duel_rows(duels)
    if FOUR_IN_A_ROW.test(roster.game):
        from rtthink.four_in_a_row.positions import shipped_position_figures
        from rtthink.four_in_a_row.positions_report import positions_report

        figures = [shipped_position_figures(spec, agent, call.display) for agent in players]
        if any(figures):
            rows = [found | row for found, row in zip(figures, rows, strict=True)]
            return call.publish(spec, positions_report(spec.env, rows))
    call.publish(spec, board_report(spec.env, rows))


def _positions(call: Invocation, roster: "Roster", names: list[str], path: Path) -> None:
    from rtthink.four_in_a_row.positions import position_row, score_table
    from rtthink.four_in_a_row.positions_report import positions_report
    from rtthink.games.four_in_a_row.move_table import read_move_table
    from rtthink.store.folders import writable

    spec = roster.spec
    if not FOUR_IN_A_ROW.test(roster.game):
        raise InputError(f"--positions is for {FOUR_IN_A_ROW.words}, not {spec.env}.")
    table = read_move_table(path, call.display)
    players = roster.agents(names)
    call.reports(spec.folder)
    scored = score_table(spec, table, writable(call.runs / spec.folder / "solve"), call.display)
    rows = [position_row(agent, table, scored, spec.seed, call.display) for agent in players]
    call.publish(spec, positions_report(spec.env, rows))
