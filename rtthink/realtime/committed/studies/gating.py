"""When does gating pay? A gate is trained for each strength of planner and speed of machine.

Three sets of seeds are kept apart. The race's pick the option that a gate starts from, the
table's measure every cell, and the best cell is measured again on the seeds that follow those.
"""

from dataclasses import replace
from pathlib import Path
from typing import Any

from rtthink.arena.episodes.comparison import Comparison, compare_on_shared_seeds
from rtthink.arena.options import make_options
from rtthink.planner.frozen import Planner
from rtthink.planner.gates import with_weights
from rtthink.planner.race import best_of
from rtthink.planner.study import StudyRequest
from rtthink.realtime.committed.agent import PacedAgent, fixed_agent
from rtthink.realtime.committed.gate.training import OptionsLearner
from rtthink.realtime.committed.studies.headroom import measure_headroom
from rtthink.realtime.races import scorer
from rtthink.runtime.events import Listener
from rtthink.specs.loading import revise
from rtthink.specs.sections import Spec
from rtthink.store import checkpoint
from rtthink.store.result_cache import ResultCache
from rtthink.training.loop import train

_KEPT = (
    "mean",
    "se",
    "low",
    "high",
    "evaluations_per_step",
    "reference",
    "difference",
    "difference_low",
    "difference_high",
)


def study(request: StudyRequest) -> Comparison:
    """A row for each cell. Planners, gates and finished cells are kept, so it resumes."""
    spec = request.source.spec
    listener = request.source.listener
    planners = _planners(request)
    rows = []
    cells = []
    work = spec.model_dump(exclude={"run": True, "gating": {"strengths", "per_frame"}})
    cache = ResultCache.for_work(
        request.folder, [work, [planner.fingerprint for planner in planners.values()]]
    )
    for strength, planner in planners.items():
        for per_frame in sorted(set(spec.gating.per_frame)):
            name = f"gate-{strength}-{per_frame}"
            cell = _Cell(planner, per_frame, request.folder / name, listener)
            if name not in cache.entries:
                listener.notice(f"{strength} iterations, {per_frame} simulations a frame")
                cache.write(name, cell.measure(spec.seed, with_headroom=True))
            place = {"agent": name, "planner_iterations": strength, "per_frame": per_frame}
            rows.append(place | cache.entries[name])
            cells.append(cell)
    row, cell = max(zip(rows, cells, strict=True), key=lambda pair: pair[0]["gain"] or 0)
    if (name := f"{row['agent']} again") not in cache.entries:
        cache.write(name, cell.measure(spec.seed + spec.gating.episodes))
    row["confirmed"] = cache.entries[name]
    return Comparison(rows, [])


def _planners(request: StudyRequest) -> dict[int, Planner]:
    """Snapshots of one run, each saved as a checkpoint that `--planner` takes."""
    spec = request.source.spec
    *early, last = sorted(set(spec.gating.strengths))
    length = {"planner.iterations": last, "planner.snapshots": early, "run.minutes": None}
    by_self_play = {"planner.model": "ac", "planner.learns_in": "model"}  # which keeps snapshots
    [trained] = request.train(revise(spec, length | by_self_play), request.folder)
    whole = Planner.load(trained.checkpoint, spec)
    planners = {}
    plain = revise(trained.manifest.spec, {"planner.snapshots": ()})
    for iteration, weights in whole.history().items():
        if not (folder := request.folder / f"planner-{iteration}").exists():
            changes = {"iteration": iteration, "spec": plain, "curve": []}
            manifest = trained.manifest.model_copy(update=changes)
            checkpoint.save(folder, manifest, {"weights": weights.params})
        planners[iteration] = Planner.load(folder, spec)
    return planners


class _Cell:
    def __init__(self, planner: Planner, per_frame: int, run: Path, listener: Listener) -> None:
        settings = planner.spec.gating
        changes = {
            "pacing.simulations_per_frame": per_frame,
            "pacing.options": [per_frame * frames for frames in range(settings.frames + 1)],
            "gate.share": 0.0,
            "gate.probe": 0,
            "gate.iterations": settings.iterations,
            "eval.episodes": settings.episodes,
            "race.max_frames": planner.spec.eval.max_frames,
            "run.minutes": None,
        }
        self._planner = replace(planner, spec=revise(planner.spec, changes))
        self._run = run
        self._listener = listener

    def measure(self, seed: int, with_headroom: bool = False) -> dict[str, Any]:
        """The gate against the best of its options, from that seed on."""
        planner = self._planner
        listener = self._listener
        fixed = [fixed_agent(planner, option) for option in make_options(planner.spec.pacing)]
        spec: Spec = revise(planner.spec, {"seed": seed})
        *others, row = compare_on_shared_seeds(spec, [*fixed, self._gate(fixed)], listener).rows
        best = next(other for other in others if other["agent"] == row["reference"])
        found = {key: row[key] for key in _KEPT} | {"episodes": row["episodes"]}
        found |= {"fixed_mean": best["mean"], "option_shares": row["option_shares"]}
        found["gain"] = row["difference"] / abs(best["mean"]) if best["mean"] else None
        if with_headroom:
            few = revise(spec, {"eval.episodes": spec.race.heats})
            [room] = measure_headroom(few, [fixed[others.index(best)]], listener)
            low, high = (line["share_of_reward"] for line in room["headroom"][:2])
            found |= {"headroom_low": low, "headroom_high": high}
        return found

    def _gate(self, fixed: list[PacedAgent]) -> PacedAgent:
        """It plays as it was trained, with no falling back."""
        spec = self._planner.spec
        score = scorer(self._planner, self._listener)
        start = best_of(fixed, score, spec.seed, max(spec.race.episodes, spec.race.heats))
        spec = revise(spec, {"gate.warm_start": start.options[0].simulations})
        learner = OptionsLearner(replace(self._planner, spec=spec))
        trained = train(
            learner, self._run, self._listener, f"rtthink study gating --env {spec.env}"
        )
        return PacedAgent(
            "gate", learner.gate.planner, with_weights(learner.gate, trained.checkpoint)
        )
