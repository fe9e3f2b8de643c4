"""The networks that a study of the claims plays: those at hand, or a set for each training seed."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rtthink.arena.names import AgentName
from rtthink.arena.statistics import Estimate, estimate
from rtthink.board.makers import make_model
from rtthink.errors import InputError
from rtthink.planner.board_agent import BoardAgent
from rtthink.planner.checkpoints import Checkpoints
from rtthink.planner.frozen import Planner
from rtthink.planner.lookahead import Lookahead
from rtthink.planner.study import StudyRequest
from rtthink.runtime.events import SILENT
from rtthink.specs.loading import revise
from rtthink.specs.models import ALL
from rtthink.specs.sections import Spec
from rtthink.store.result_cache import ResultCache

FAMILIES = ("qac", "dqn")


@dataclass(frozen=True)
class Networks:
    """A trained network for each model.

    `spec` has a seed for their games that no other set shares.
    """

    spec: Spec
    usual: Checkpoints
    true: Checkpoints | None = None  # the 81-quantile models again, trained with a small kappa

    def agent(self, model: str, budget: int, true: bool = False) -> BoardAgent:
        """That model as it was trained."""
        source = self.true if true and self.true else self.usual
        planner = make_model(AgentName(model, budget), source).planner
        name = f"true {model}" if true else model
        return BoardAgent(f"{name}@{budget}", planner, budget)


def searching_as(planner: Planner, model: str, **search: Any) -> Planner:
    """The same weights, read by that model's search."""
    changes = {f"search.{key}": value for key, value in search.items()}
    spec = revise(planner.spec, {"planner.model": model, **changes})
    return replace(planner, model=Lookahead.of(planner.game, spec), spec=spec)


def for_each_seed(request: StudyRequest, measure: Callable[[Networks], Any]) -> list[Any]:
    """What `measure` finds in each set. Networks and findings are kept, so it resumes."""
    source = request.source
    spec = request.source.spec
    found = []
    if not spec.claims.seeds:
        return [measure(Networks(spec, source))]
    if source.planner_choice is not None:
        raise InputError("--seeds trains networks of its own. Leave out --planner.")
    for index in range(spec.claims.seeds):
        source.listener.notice(f"Training seed {index + 1} of {spec.claims.seeds}")
        seed_spec = revise(spec, {"seed": spec.seed + index, "planner.model": ALL})
        runs = source.runs / "seeds" / str(seed_spec.seed)
        trained = request.train(seed_spec, runs)
        true = runs / "true-quantiles"
        for family in FAMILIES:
            changes = {"planner.model": f"qr-{family}-81", "planner.huber_kappa": spec.claims.kappa}
            trained += request.train(revise(seed_spec, changes), true)
        games = revise(spec, {"seed": spec.seed + index * spec.eval.episodes})
        settings = games.model_dump(exclude={"run": True, "claims": {"seeds"}})
        weights = [run.manifest.fingerprint for run in trained]
        cache = ResultCache.for_work(request.folder, [settings, weights])
        if "found" not in cache.entries:
            sources = (replace(source, runs=folder, listener=SILENT) for folder in (runs, true))
            cache.write("found", measure(Networks(games, *sources)))
        found.append(cache.entries["found"])
    return found


def judged(figures: list[float], null: float, alone: Estimate | None = None) -> dict[str, Any]:
    """A row's keys for a claim that the figure is over `null`, from one figure for each seed.

    Seeds share no network and no opening, so their spread covers both training and play. A single
    seed has the interval that it found `alone`, if any.
    """
    found = alone if alone and len(figures) == 1 else estimate(np.array(figures))
    margin = found.moved_to(found.mean - null)
    verdict = ("holds" if margin.mean > 0 else "reversed") if margin.significant else "unclear"
    return found._asdict() | {"verdict": verdict, "by_seed": figures}
