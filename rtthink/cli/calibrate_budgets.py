"""`rtthink calibrate-budgets`."""

from rtthink.cli.common import Env, Episodes, Fps, Invocation, MaxFrames, PlannerChoice


def calibrate_budgets(
    call: Invocation,
    env: Env,
    fps: Fps = None,
    episodes: Episodes = None,
    max_frames: MaxFrames = None,
    planner: PlannerChoice = None,
) -> None:
    """Measure quality and latency by budget, and recommend options."""
    flags = {"fps": fps, "episodes": episodes, "max_frames": max_frames}
    spec = call.spec(env, {f"calibrate.{key}": value for key, value in flags.items()})
    from rtthink.evaluate.calibration import calibrate
    from rtthink.report.calibration import calibration_report
    from rtthink.report.files import new_report_folder
    from rtthink.specs.budgets import budgets_text

    frozen = call.roster(spec, planner).planner
    reports = call.reports(spec.env, "calibrate-budgets")
    rows = calibrate(frozen, call.display)
    folder = new_report_folder(reports)
    options = [row["simulations"] for row in rows if row["selected"]]
    budgets = folder / "budgets.json"
    budgets.write_text(budgets_text(spec.env, options, spec.pacing.simulations_per_frame))
    report = calibration_report(spec.env, spec.calibrate.fps, rows)
    call.publish("calibrate-budgets", frozen.spec, report, folder)
    call.display.notice(f"Next: rtthink train-gate --env {spec.env} --budgets {budgets}")
