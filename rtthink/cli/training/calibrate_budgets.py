"""`rtthink calibrate-budgets`."""

from typing import Annotated

from rtthink.cli import common
from rtthink.cli.common import Invocation, option, refuse


def calibrate_budgets(
    call: Invocation,
    env: common.Env,
    fps: common.Fps = None,
    episodes: common.Episodes = None,
    max_frames: common.MaxFrames = None,
    midpeak: Annotated[
        bool, option("Tune the midpeak baseline for each clock instead.", name="--midpeak")
    ] = False,
    clocks: common.Clocks = None,
    planner: common.PlannerChoice = None,
) -> None:
    """Measure what each budget scores, and how long it takes."""
    flags = {"fps": fps, "episodes": episodes, "max_frames": max_frames}
    settings = {f"calibrate.{key}": value for key, value in flags.items()} | {"pacing.fps": fps}
    spec = call.spec(env, settings | common.clock_flags(clocks, strict=False))
    from rtthink.board.calibration import calibrate as by_matches
    from rtthink.board.clocks.midpeak import tune_midpeak
    from rtthink.board.clocks.report import midpeak_report
    from rtthink.planner.calibration import paced_by_the_clock
    from rtthink.planner.calibration_report import calibration_report
    from rtthink.realtime.committed.calibration import calibrate as by_episodes
    from rtthink.specs.budgets import budgets_text

    roster = call.roster(spec, planner)
    if roster.game.num_players == 1:
        refuse(f"in {spec.env}", midpeak=midpeak)
    else:
        refuse(f"in {spec.env}", fps=fps, max_frames=max_frames)
    if not midpeak:
        refuse("without --midpeak", clock=clocks)
    frozen = roster.planner
    call.reports(spec.folder)
    if midpeak:
        report = midpeak_report(spec.env, tune_midpeak(roster))
        call.publish(frozen.spec, report)
        return
    if spec.pacing.fps is not None:
        frozen = paced_by_the_clock(frozen, max(spec.calibrate.simulations), call.display)
    rows = (by_episodes if roster.game.num_players == 1 else by_matches)(frozen, call.display)
    options = [row["simulations"] for row in rows if row["selected"]]
    budgets = call.folder / "budgets.json"
    budgets.write_text(budgets_text(spec.env, options, frozen.spec.pacing))
    report = calibration_report(spec.env, spec.calibrate.fps, rows)
    call.publish(frozen.spec, report)
    if len(options) > 1:
        call.display.notice(f"Next: rtthink train-gate --env {spec.env} --budgets {budgets}")
    else:
        call.display.notice("No other budget is worth having, so a gate would have no choice.")
