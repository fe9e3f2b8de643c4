"""The four claims of resource-aware AlphaZero, each tested by direct matches."""

from typing import Any

from rtthink.arena.agent import Agent
from rtthink.arena.episodes.comparison import Comparison
from rtthink.arena.names import AgentName
from rtthink.board.makers import make_model
from rtthink.board.matches.duels import Duel, play_duel, score_of
from rtthink.planner.checkpoints import Checkpoints
from rtthink.planner.study import Request
from rtthink.specs.loading import revise

# The claim, and pairs of the model that should win and the one that should lose.
_PAIRS = {
    "actor-critic over DQN": [("qac", "dqn"), ("qr-qac-81", "qr-dqn-81")],
    "action over state values": [("qac", "ac"), ("qr-qac-81", "qr-ac")],
    "quantiles over a mean": [("qr-ac", "ac"), ("qr-qac-81", "qac"), ("qr-dqn-81", "dqn")],
}
_ADAPTIVE = [("eqr-qac", "qr-qac-81"), ("eqr-dqn", "qr-dqn-81")]


def try_claims(request: Request) -> Comparison:
    """A row for each match, at each of `eval.claim_budgets`."""
    source, spec, rows = request.source, request.source.spec, []
    counting = source.with_spec(revise(spec, {"search.limit": "simulations"}))

    def player(model: str, budget: int, source: Checkpoints = source) -> Agent:
        return make_model(AgentName(model, budget), source)

    def match(claim: str, agent: Agent, opponent: Agent) -> Duel:
        duel = play_duel(spec, agent, opponent, source.listener)
        rows.append(_row(claim, duel))
        return duel

    for budget in spec.eval.claim_budgets:
        for claim, pairs in _PAIRS.items():
            for pair in pairs:
                match(claim, *(player(model, budget) for model in pair))
        for adaptive_model, fixed_model in _ADAPTIVE:
            adaptive, fixed = player(adaptive_model, budget), player(fixed_model, budget)
            duel = match("adaptive, equal resource", adaptive, fixed)
            match("adaptive, equal simulations", player(adaptive_model, budget, counting), fixed)
            affordable = round(
                budget * duel.seconds_per_move / max(duel.opponent_seconds_per_move, 1e-9)
            )
            match("adaptive, equal time", adaptive, player(fixed_model, affordable))
    return Comparison(sorted(rows, key=lambda row: (row["claim"] not in _PAIRS, row["claim"])), [])


def _row(claim: str, duel: Duel) -> dict[str, Any]:
    score = score_of([duel])
    margin = score.moved_to(score.mean - 0.5)
    return {
        "claim": claim,
        "agent": duel.agent,
        "opponent": duel.opponent,
        "episodes": len(duel.scores),
        "mean": score.mean,
        "se": score.se,
        "low": score.low,
        "high": score.high,
        "verdict": ("holds" if margin.mean > 0 else "reversed")
        if margin.significant
        else "unclear",
        "returns": duel.scores.tolist(),
        "evaluations_per_step": duel.evaluations_per_move,
        "seconds_per_step": duel.seconds_per_move,
        "opponent_seconds_per_step": duel.opponent_seconds_per_move,
    }
