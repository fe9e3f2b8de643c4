"""The match that a candidate network must win to take over self-play."""

import jax

from rtthink.arena.matches import paired_fixtures, play_games, scores_of
from rtthink.planner.board_agent import BoardAgent
from rtthink.planner.frozen import Planner
from rtthink.planner.lookahead import Lookahead, Params
from rtthink.runtime.seeds import Stream
from rtthink.specs.sections import Spec


def promotion_score(
    model: Lookahead, spec: Spec, candidate: Params, best: Params, iteration: int
) -> float:
    """The candidate's mean score. Above one half, it won more games than it lost."""
    agents = [
        BoardAgent(name, Planner(model, jax.device_put(params), spec), spec.planner.simulations)
        for name, params in (("candidate", candidate), ("best", best))
    ]
    games = spec.planner.promotion_games
    fixtures = paired_fixtures(0, 1, games, spec.seed + iteration * games)
    outcomes = play_games(agents, fixtures, spec.planner.promotion_opening, stream=Stream.PROMOTION)
    return float(scores_of(0, fixtures, outcomes).mean())
