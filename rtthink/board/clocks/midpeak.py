"""Tuning the `midpeak` baseline for each clock."""

from itertools import product
from typing import Any

from rtthink.arena.names import AgentName
from rtthink.board.makers import make_clocked
from rtthink.board.matches.duels import play_duel, score_of
from rtthink.errors import InputError
from rtthink.planner.checkpoints import Checkpoints
from rtthink.runtime.seeds import Stream
from rtthink.specs.loading import revise

# As shares of the moves that a player expects to make.
_PEAKS = (0.1, 0.3, 0.5)
_WIDTHS = (0.2, 0.45)


def tune_midpeak(source: Checkpoints) -> list[dict[str, Any]]:
    """A row for each clock and bell, with its score against `proportional` on shared openings."""
    spec = revise(source.spec, {"eval.episodes": source.spec.calibrate.episodes})
    if not spec.clock.ticks:
        raise InputError("--midpeak is tuned for each clock. Give them with --clock.")
    rival = make_clocked(AgentName("proportional"), source)
    rows = list[dict[str, Any]]()
    for shares in product(_PEAKS, _WIDTHS):
        peak, width = (max(round(share * spec.clock.moves), 1) for share in shares)
        tried = revise(spec, {"clock.midpeak": [(1, peak, width)]})
        agent = make_clocked(AgentName("midpeak"), source.with_spec(tried))
        agent.name = f"midpeak {peak} ± {width}"
        duel = play_duel(spec, agent, rival, source.listener, Stream.CALIBRATION)
        for clock in spec.clock.ticks:
            score = score_of([duel], clock)
            rows.append(
                {"clock": clock, "peak": peak, "width": width, "mean": score.mean, "se": score.se}
            )
    rows.sort(key=lambda row: (row["clock"], -row["mean"]))
    best = {row["clock"]: row for row in reversed(rows)}
    return [row | {"selected": row is best[row["clock"]]} for row in rows]
