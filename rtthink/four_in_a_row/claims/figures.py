"""The quantile paper's Figures 6, 7, 8, 10 and 14. Each panel is one claim about a trend."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from rtthink.arena.episodes.comparison import Comparison
from rtthink.arena.statistics import estimate
from rtthink.board.matches.duels import play_duel
from rtthink.board.matches.effort import effort_summary
from rtthink.errors import InputError
from rtthink.four_in_a_row.claims.calibration import calibration
from rtthink.four_in_a_row.claims.networks import FAMILIES, Networks, for_each_seed, judged
from rtthink.four_in_a_row.positions import shipped_position_figures
from rtthink.planner.study import StudyRequest
from rtthink.runtime.events import Listener
from rtthink.specs.loading import revise
from rtthink.specs.models import QUANTILE_COUNTS

LOGARITHMIC = ("iteration", "budget", "opponent's quantiles")
_FEWEST_NODES = 20
Lines = Mapping[str, Mapping[float, float]]


class Panel(NamedTuple):
    """One panel of a figure. `trend` is what its claim says of the lines: see `support`."""

    figure: str
    claim: str
    trend: str
    x: str
    y: str


def support(trend: str, lines: Lines, logarithmic: bool = False) -> float:
    """A figure in the lines' own unit, which is positive if they bear the trend out.

    The first line `leads` the second on average, or is `nearer` zero. Or straight lines fitted to
    them all, on average, `rise` or `fall` by this much from end to end.
    """
    if trend in ("leads", "nearer"):
        first, second, *_ = lines.values()
        pairs = np.array([(first[x], second[x]) for x in first if x in second] or [(0, 0)])
        own, other = (pairs if trend == "leads" else -np.abs(pairs)).mean(0)
        return float(own - other)
    changes = []
    for line in (line for line in lines.values() if len(line) > 1):
        x = np.log(list(line)) if logarithmic else np.array(list(line))
        changes.append(np.polyfit(x, list(line.values()), 1)[0] * np.ptp(x))
    return float(np.mean(changes or [0])) * (1 if trend == "rise" else -1)


def redraw(request: StudyRequest) -> Comparison:
    """A row for each panel, with its points."""
    if request.source.spec.clock.ticks or 0 in request.source.spec.tournament.budgets:
        raise InputError("These figures need no clock, and tournament.budgets of 1 or more.")

    def measure(networks: Networks) -> list[Any]:
        listener = request.source.listener
        return [
            (family, panel, {name: list(line.items()) for name, line in lines.items()})
            for family in FAMILIES
            for part in (_in_positions, _in_games, _calibration)
            for panel, lines in part(networks, family, listener)
        ]

    rows = [_pooled(by_seed) for by_seed in zip(*for_each_seed(request, measure), strict=True)]
    return Comparison(sorted(rows, key=lambda row: row["figure"].zfill(2)), [])


def _in_positions(
    networks: Networks, family: str, listener: Listener
) -> Iterator[tuple[Panel, Lines]]:
    budgets = networks.spec.eval.claim_budgets
    adaptive = f"eqr-{family}"

    def row(model: str, budget: int) -> dict[str, Any]:
        return shipped_position_figures(networks.spec, networks.agent(model, budget), listener)

    rows = [row(model, min(budgets)) for model in (adaptive, f"qr-{family}-81", family)]
    for phase in ("all", "6-10", "16-20"):
        lines = {
            agent_rows["agent"]: _by_phase(
                agent_rows["by_iteration"], "iteration", "optimal_move_ratio"
            ).get(phase, {})
            for agent_rows in rows
        }
        claim = f"adaptive finds best moves sooner (moves: {phase})"
        yield Panel("6", claim, "leads", "iteration", "share of optimal moves"), lines
    deep = row(adaptive, max(budgets))
    common = [line for line in deep.get("by_node_depth", []) if line["nodes"] >= _FEWEST_NODES]
    panels = {
        Panel("10", "deeper nodes buy fewer quantiles", "fall", "node_depth", "quantiles"): common,
        Panel("14", "training deepens the search", "rise", "iteration", "depth"): None,
        Panel("14", "training lowers the quantiles", "fall", "iteration", "quantiles"): None,
    }
    for panel, points in panels.items():
        lines = _by_phase(deep["by_iteration"] if points is None else points, panel.x, panel.y)
        yield panel, {f"moves {phase}": line for phase, line in lines.items() if phase != "all"}


def _in_games(networks: Networks, family: str, listener: Listener) -> Iterator[tuple[Panel, Lines]]:
    spec = revise(networks.spec, {"eval.episodes": networks.spec.claims.effort_games})
    budgets = spec.tournament.budgets
    adaptive = f"eqr-{family}"
    fixed = f"qr-{family}-81"

    def efforts(model: str, key: str) -> np.ndarray:
        """One measure of a model's searches, [budget, opponent]."""
        return np.array([[cell[key] or np.nan for cell in line] for line in played[model]], float)

    def effort(model: str, budget: int, count: int) -> dict[str, Any]:
        sides = (networks.agent(name, budget) for name in (model, f"qr-{family}-{count}"))
        found = play_duel(spec, next(sides), next(sides), listener).effort
        assert found is not None
        return effort_summary(found)

    opponents = {adaptive: QUANTILE_COUNTS, fixed: QUANTILE_COUNTS[-1:]}
    played = {
        model: [[effort(model, budget, count) for count in counts] for budget in budgets]
        for model, counts in opponents.items()
    }
    for claim, trend, key, models in (
        ("adaptive searches deeper", "leads", "depth", [adaptive, fixed]),
        ("a larger budget buys fewer quantiles", "fall", "quantiles", [adaptive]),
    ):
        lines = {model: _line(budgets, efforts(model, key).mean(-1)) for model in models}
        yield Panel("7", claim, trend, "budget", key), lines
    for key in ("depth", "quantiles"):
        lines = {
            f"budget {budget}": _line(QUANTILE_COUNTS, by_count)
            for budget, by_count in zip(budgets, efforts(adaptive, key), strict=True)
        }
        claim = f"a more precise opponent draws more {key}"
        yield Panel("8", claim, "rise", "opponent's quantiles", key), lines


def _calibration(networks: Networks, family: str, _: Listener) -> Iterator[tuple[Panel, Lines]]:
    if networks.true is None:
        return
    spec = networks.spec
    found = {}
    for name, true in (("true quantiles", True), ("expectiles", False)):
        planner = networks.agent(f"qr-{family}-81", max(spec.eval.claim_budgets), true).planner
        found[name] = calibration(planner, spec.claims.calibration_games, spec.seed)
    for what in found["expectiles"]:
        claim = f"true quantiles forecast the {what} better"
        panel = Panel("calibration", claim, "nearer", f"forecast {what}", "outcome less forecast")
        yield panel, {name: curves[what] for name, curves in found.items()}


def _by_phase(points: Sequence[Mapping[str, Any]], x: str, y: str) -> dict[str, dict[float, float]]:
    lines: dict[str, dict[float, float]] = {}
    for point in points:
        if point[y] is not None:
            lines.setdefault(point["moves"], {})[int(point[x])] = float(point[y])
    return lines


def _line(x: Sequence[int], y: np.ndarray) -> dict[float, float]:
    return {at: value for at, value in zip(x, y.tolist(), strict=True) if np.isfinite(value)}


def _pooled(seeds: Sequence[Any]) -> dict[str, Any]:
    family = seeds[0][0]
    panel = Panel(*seeds[0][1])
    each = [{name: dict(points) for name, points in lines.items()} for *_, lines in seeds]
    values: dict[tuple[str, float], list[float]] = {}
    for lines in each:
        for name, line in lines.items():
            for x, y in line.items():
                values.setdefault((name, x), []).append(y)
    figures = [support(panel.trend, lines, panel.x in LOGARITHMIC) for lines in each]
    points = [
        {"line": name, "x": x, **estimate(np.array(by_seed))._asdict()}
        for (name, x), by_seed in values.items()
        if len(by_seed) == len(seeds)
    ]
    return {"agent": f"eqr-{family}", **panel._asdict(), **judged(figures, 0), "points": points}
