"""What each option would have lost, at every move of some games."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.arena.agent import Situation
from rtthink.arena.matches import Fixtures, play_games
from rtthink.board.clocks.allowances import draw_clocks
from rtthink.board.clocks.gate import ClockGate
from rtthink.board.clocks.ladder import SearchSoFar, climb
from rtthink.board.clocks.spenders import ClockedAgent, RuleSpender
from rtthink.board.clocks.training.outcomes import by_seat
from rtthink.planner.frozen import Planner
from rtthink.planner.lookahead import Lookahead, Params
from rtthink.runtime import lanes
from rtthink.runtime.compiling import jit
from rtthink.runtime.seeds import Stream
from rtthink.specs.base import MAX_SEED


class Probes(NamedTuple):
    """One player's moves in each game: fields are [seats, moves, ...], padded with zeros."""

    board: tuple[Any, ...]  # the gate's inputs that no clock changes
    frame: Any
    searched: Any
    regret: Any  # of each option's move, beside the best of their moves
    ticks: Any  # that a climb to each option pays
    features: Any  # after each option's search but the last's
    played: Any


@dataclass(frozen=True)
class _Witness(RuleSpender):
    """Logs each position under its seat and move."""

    log: list[Any] = field(default_factory=list)

    def first_memory(self, count: int) -> Any:
        return np.arange(count), np.zeros(count, int)

    def choose(
        self, situation: Situation, memory: Any = (), searched: np.ndarray | None = None
    ) -> tuple[np.ndarray, Any]:
        seat, move = memory
        self.log.append((seat, move, (situation._replace(clocks=None), searched)))
        return super().choose(situation)[0], (seat, move + 1)


def probe_games(gate: ClockGate, draw: np.random.Generator, moves: int) -> Probes:
    """Play `gate.games` games with even spending, and try every option at their first `moves`."""
    planner = gate.planner
    spec = gate.planner.spec
    count = spec.gate.games
    witness = _Witness("proportional", gate.options, spec.clock, planner.game.max_frames)
    seats = np.zeros((count, 2), int)
    seeds = draw.integers(MAX_SEED, size=count)
    play_games(
        [ClockedAgent("gate", planner, witness)],
        Fixtures(seats, seeds, draw_clocks(spec.clock, draw, count)),
        spec.eval.opening_moves,
        stream=Stream.GATE_TRAINING,
    )

    def probe(logged: tuple[Situation, np.ndarray]) -> Probes:
        situation, searched = logged
        budgets = [option.simulations for option in gate.options]
        searches = list[SearchSoFar]()
        for budget in budgets:
            searches.append(climb(planner, situation, budget, searches[-1] if searches else None))
        actions, ticks, features = jax.tree.map(
            lambda *leaves: np.stack(leaves, axis=1),
            *(
                (search.decision.action, search.decision.ticks, search.features)
                for search in searches
            ),
        )
        found = (
            regrets(planner, situation, actions, budgets[-1]),
            np.float32(ticks),
            features[:, :-1],
        )
        frame = situation.frame.astype(np.int32)
        return Probes(gate.see_board(situation), frame, searched, *found, frame >= 0)

    table: Probes = by_seat(witness.log, np.arange(2 * count), moves, probe)
    return table


def regrets(
    planner: Planner, situation: Situation, actions: np.ndarray, simulations: int
) -> np.ndarray:
    """The regret of each of `actions` [positions, options].

    Where they differ, `simulations` search below each.
    """
    first = (actions[:, :, None] == actions[:, None]).argmax(-1)  # to choose the same move
    rows, columns = np.nonzero(
        (first == np.arange(actions.shape[1])) & first.any(-1, keepdims=True)
    )
    worth = np.zeros(actions.shape, np.float32)
    if len(rows):
        budget, most = planner.model.allowance(simulations)
        value_of = partial(_worth, planner.model, planner.capacity(most), planner.params, budget)
        disputed = lanes.take(situation, rows), actions[rows, columns]
        worth[rows, columns] = lanes.map_groups(
            lambda _, chunk: value_of(*chunk), disputed, 0 * rows, planner.spec.run.lanes
        )
    worth = np.take_along_axis(worth, first, -1)
    regret: np.ndarray = worth.max(-1, keepdims=True) - worth
    return regret


@partial(jit, static_argnums=(0, 1))
def _worth(
    model: Lookahead, capacity: int, params: Params, budget: Array, seen: Situation, action: Array
) -> Array:
    root = model.imagined_root(params, seen.state, seen.key)
    edge, node, _ = model.roll_out(params, root, action, 1)
    beyond = model.search(params, node, 1, budget, capacity).value
    return edge.reward + jnp.where(edge.terminal, 0.0, edge.discount * beyond)
