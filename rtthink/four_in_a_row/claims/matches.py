"""The claims of resource-aware AlphaZero, each tested by direct matches."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np

from rtthink.arena.agent import Agent
from rtthink.arena.episodes.comparison import Comparison
from rtthink.arena.statistics import Estimate
from rtthink.board.matches import ratings
from rtthink.board.matches.duels import Duel, play_duel, score_of
from rtthink.four_in_a_row.claims.networks import (
    FAMILIES,
    Networks,
    for_each_seed,
    judged,
    searching_as,
)
from rtthink.planner.board_agent import BoardAgent
from rtthink.planner.study import StudyRequest
from rtthink.runtime.events import Listener
from rtthink.specs.loading import revise
from rtthink.specs.models import QUANTILE_COUNTS

# The claim, and pairs of the model that should win and the one that should lose.
_PAIRS = {
    "action over state values": [("qac", "ac"), ("qr-qac-81", "qr-ac")],
    "actor-critic over DQN": [("qac", "dqn"), ("qr-qac-81", "qr-dqn-81")],
    "quantiles over a mean": [("qr-ac", "ac"), ("qr-qac-81", "qac"), ("qr-dqn-81", "dqn")],
}
_MEANS = ("evaluations_per_step", "seconds_per_step", "opponent_seconds_per_step")
Row = dict[str, Any]


def try_claims(request: StudyRequest) -> Comparison:
    """A row for each match, at each of `eval.claim_budgets`."""

    def measure(networks: Networks) -> list[Row]:
        budgets = networks.spec.eval.claim_budgets
        listener = request.source.listener
        return [row for n in budgets for row in _Matches(networks, n, listener).rows()]

    rows = [_pooled(by_seed) for by_seed in zip(*for_each_seed(request, measure), strict=True)]
    claims = list(dict.fromkeys(row["claim"] for row in rows))
    return Comparison(sorted(rows, key=lambda row: claims.index(row["claim"])), [])


class _Matches:
    def __init__(self, networks: Networks, budget: int, listener: Listener) -> None:
        self._networks = networks
        self._budget = budget
        self._listener = listener
        self._agent = partial(networks.agent, budget=budget)

    def rows(self) -> Iterator[Row]:
        for claim, pairs in _PAIRS.items():
            for winner, loser in pairs:
                yield self._match(claim, (self._agent(winner), self._agent(loser)))
        for family in FAMILIES:
            yield self._ladder(family)
            yield from self._adaptive(family)
            yield from self._learning(family)
            if self._networks.true is not None:
                yield from self._true_quantiles(family)

    def _adaptive(self, family: str) -> Iterator[Row]:
        """Both sides have the fixed model's weights, so only the search differs."""
        fixed = self._agent(f"qr-{family}-81")
        model = f"eqr-{family}"

        def adaptive(**search: Any) -> BoardAgent:
            planner = searching_as(fixed.planner, model, **search)
            return BoardAgent(f"{model}@{self._budget}", planner, self._budget)

        yield (usual := self._match("adaptive, equal resource", (adaptive(), fixed)))
        yield self._match("adaptive, linear resource", (adaptive(quantile_scale="linear"), fixed))
        yield self._match("adaptive, equal simulations", (adaptive(limit="simulations"), fixed))
        slower = usual["seconds_per_step"] / max(usual["opponent_seconds_per_step"], 1e-9)
        budget = round(self._budget * slower)
        hasty = BoardAgent(f"qr-{family}-81@{budget}", fixed.planner, budget)
        yield self._match("adaptive, equal time", (adaptive(), hasty))

    def _ladder(self, family: str) -> Row:
        """A round-robin of the counts of quantiles. The score is that of the side with more."""
        agents = [self._agent(f"qr-{family}-{count}") for count in QUANTILE_COUNTS]
        places = [pair[::-1] for pair in combinations(range(len(agents)), 2)]
        duels = self._duels([(agents[more], agents[fewer]) for more, fewer in places])
        seats = np.repeat(places, len(duels[0].scores), axis=0)
        scores = np.concatenate([duel.scores for duel in duels])
        elo = ratings.bradley_terry(*ratings.cross_table(seats, scores, len(agents)))
        names = {"agent": f"qr-{family}-more@{self._budget}"}
        names["opponent"] = f"qr-{family}-fewer@{self._budget}"
        return self._row("Elo rises with quantiles", duels) | names | {"elo": elo.tolist()}

    def _learning(self, family: str) -> Iterator[Row]:
        """Snapshots that have had as many games meet, both with the fixed search."""
        adaptive, fixed = self._agent(f"eqr-{family}"), self._agent(f"qr-{family}-81")
        ours, theirs = adaptive.planner.history(), fixed.planner.history()
        model = fixed.planner.spec.planner.model
        early = sorted(ours.keys() & theirs.keys())
        pairs = [
            (
                BoardAgent(adaptive.name, searching_as(ours[iteration], model), self._budget),
                BoardAgent(fixed.name, theirs[iteration], self._budget),
            )
            for iteration in early[:-1] or early
        ]
        if pairs:
            yield self._match("adaptive learns from fewer games", *pairs)

    def _true_quantiles(self, family: str) -> Iterator[Row]:
        true = self._agent(f"qr-{family}-81", true=True)
        model = f"eqr-{family}"
        yield self._match("true quantiles over a mean", (true, self._agent(family)))
        name = f"true {model}@{self._budget}"
        planner = searching_as(true.planner, model)
        yield self._match(
            "adaptive, true quantiles", (BoardAgent(name, planner, self._budget), true)
        )

    def _match(self, claim: str, *pairs: tuple[Agent, Agent]) -> Row:
        return self._row(claim, self._duels(pairs))

    def _duels(self, pairs: Sequence[tuple[Agent, Agent]]) -> list[Duel]:
        """The pairs share the games, and no two share an opening."""
        spec = self._networks.spec
        games = -(-spec.eval.episodes // len(pairs))
        if len(pairs) > 1:
            games += games % 2
        specs = (
            revise(spec, {"eval.episodes": games, "seed": spec.seed + index * (games // 2)})
            for index in range(len(pairs))
        )
        return [
            play_duel(duel_spec, *pair, self._listener)
            for duel_spec, pair in zip(specs, pairs, strict=True)
        ]

    def _row(self, claim: str, duels: Sequence[Duel]) -> Row:
        costs = [
            (duel.evaluations_per_move, duel.seconds_per_move, duel.opponent_seconds_per_move)
            for duel in duels
        ]
        return {
            "claim": claim,
            "agent": duels[0].agent,
            "opponent": duels[0].opponent,
            "budget": self._budget,
            "score": score_of(duels),
            "returns": np.concatenate([duel.scores for duel in duels]).tolist(),
            **dict(zip(_MEANS, np.mean(costs, axis=0).tolist(), strict=True)),
        }


def _pooled(seeds: Sequence[Row]) -> Row:
    """One match, over the training seeds."""
    scores = [Estimate(*row["score"]) for row in seeds]
    returns = [score for row in seeds for score in row["returns"]]
    means = [key for key in (*_MEANS, "elo") if key in seeds[0]]
    return {
        **{key: seeds[0][key] for key in ("claim", "agent", "opponent", "budget")},
        "episodes": len(returns),
        **judged([score.mean for score in scores], 0.5, scores[0]),
        "returns": returns,
        **{key: np.mean([row[key] for row in seeds], axis=0).tolist() for key in means},
    }
