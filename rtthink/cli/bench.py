"""`rtthink bench`."""

from typing import Annotated

from rtthink.cli.common import Invocation, option


def bench(
    call: Invocation,
    cases: Annotated[
        list[str] | None, option("Only cases that start with this; repeatable.", "NAME", "--case")
    ] = None,
) -> None:
    """Time the search and self-play beside mctx. Run nothing else meanwhile."""
    from rtthink.specs.loading import game_names

    spec = call.spec(game_names()[0])  # only the seed and the preset's name matter here
    from rtthink.evaluate.bench import CASES, QUICK_CASES, run_bench, select_cases
    from rtthink.report.bench import bench_report
    from rtthink.report.files import new_report_folder

    usual = QUICK_CASES if spec.preset == "smoke" else CASES
    chosen = select_cases(cases) if cases else usual
    reports = call.reports("bench")
    report = bench_report(run_bench(chosen, spec.seed, call.display))
    call.publish("bench", spec, report, new_report_folder(reports), about_game=False)
