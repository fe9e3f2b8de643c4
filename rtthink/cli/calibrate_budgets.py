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
    """Measure quality and latency by budget, and recommend options."""
    flags = {"fps": fps, "episodes": episodes, "max_frames": max_frames}
    settings = {f"calibrate.{key}": value for key, value in flags.items()}
    spec = call.spec(env, settings | common.clock_flags(clocks, strict=False))
    from rtthink.evaluate.calibration import calibrate
    from rtthink.evaluate.midpeak import tune_midpeak
    from rtthink.report.calibration import calibration_report
    from rtthink.report.clocks import midpeak_report
    from rtthink.report.files import new_report_folder
    from rtthink.specs.budgets import budgets_text

    roster = call.roster(spec, planner)
    if roster.game.num_players == 1:
        refuse(f"in {spec.env}", midpeak=midpeak)
    else:
        refuse(f"in {spec.env}", fps=fps, max_frames=max_frames)
    if not midpeak:
        refuse("without --midpeak", clock=clocks)
    frozen, reports = roster.planner, call.reports(spec.folder, "calibrate-budgets")
    if midpeak:
        report = midpeak_report(spec.env, tune_midpeak(roster, call.display))
        call.publish("calibrate-budgets", frozen.spec, report, new_report_folder(reports))
        return
    rows = calibrate(frozen, call.display)
    folder = new_report_folder(reports)
    options = [row["simulations"] for row in rows if row["selected"]]
    budgets = folder / "budgets.json"
    budgets.write_text(budgets_text(spec.env, options, spec.pacing.simulations_per_frame))
    report = calibration_report(spec.env, spec.calibrate.fps, rows)
    call.publish("calibrate-budgets", frozen.spec, report, folder)
    call.display.notice(f"Next: rtthink train-gate --env {spec.env} --budgets {budgets}")
