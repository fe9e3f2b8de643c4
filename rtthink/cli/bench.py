"""`rtthink bench`."""

from typing import Annotated

from rtthink.cli.common import Invocation, option


def bench(
    call: Invocation,
    cases: Annotated[
        list[str] | None, option("Only cases that start with this; repeatable.", "NAME", "--case")
    ] = None,
) -> None:
    """Time the searches and self-play. Run nothing else meanwhile."""
    from rtthink.specs.loading import departures, game_names, given_settings

    spec = call.spec(game_names()[0])  # any game will do
    from rtthink.bench.cases import CASES, QUICK_CASES, run_bench, select_cases
    from rtthink.bench.report import bench_report

    usual = QUICK_CASES if spec.preset == "smoke" else CASES
    chosen = select_cases(cases) if cases else usual
    call.reports("")
    values = given_settings(spec)
    settings = {key: values[key] for key in departures(spec) if key.startswith("replay.")}
    report = bench_report(run_bench(chosen, spec.seed, call.display, settings))
    call.publish(spec, report, about_game=False)
