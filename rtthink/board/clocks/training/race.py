"""The race that ends the training of a clock's gate."""

from functools import partial

import numpy as np

from rtthink.arena.agent import Agent
from rtthink.arena.matches import game_signatures, paired_fixtures, play_games, scores_of
from rtthink.board.clocks.gate import ClockGate
from rtthink.board.clocks.ladder import gate_agent
from rtthink.board.clocks.spenders import ClockedAgent, RuleSpender
from rtthink.planner.board_agent import BoardAgent
from rtthink.planner.race import Field, Scores
from rtthink.runtime.events import Listener
from rtthink.runtime.seeds import Stream

EVEN = "proportional"
_CLOCKS = 4  # spread over the range that it trained on


def clock_field(name: str, gate: ClockGate, listener: Listener) -> Field:
    """The gate, its options alone, and the even spend that it began as. All play that one."""
    planner = gate.planner
    spec = gate.planner.spec
    spender = RuleSpender(EVEN, gate.options, gate.spec, planner.game.max_frames)
    even = ClockedAgent(EVEN, planner, spender)
    clocks = np.geomspace(*spec.clock.training, _CLOCKS).round().astype(int).tolist()

    def score(agent: Agent, first_seed: int, count: int) -> Scores:
        """An opening, played with both colours, is one sample."""
        openings = (count + 1) // 2
        if agent is even:
            return Scores(np.full(openings, 0.5), np.zeros(openings))
        fixtures = paired_fixtures(0, 1, 2 * openings, first_seed, clocks)
        outcomes = play_games(
            [agent, even],
            fixtures,
            spec.eval.opening_moves,
            on_ply=partial(listener.progress, f"{agent.name} against {EVEN}"),
            stream=Stream.RACE,
            strict=spec.clock.strict,
        )
        scores = scores_of(0, fixtures, outcomes)
        signatures = game_signatures(fixtures, outcomes)
        by_opening = scores.reshape(-1, 2).mean(-1), signatures.reshape(-1, 2).sum(-1)
        return Scores(*by_opening, fixtures.settings[-1, ::2])

    fixed = [BoardAgent(option.label, planner, option.simulations) for option in gate.options]
    fallbacks = [] if spec.gate.think_cost else [EVEN]
    return Field(gate_agent(name, gate), [even, *fixed], score, EVEN, fallbacks)
