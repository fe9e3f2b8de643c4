"""A gate that looks again after each search."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from rtthink import load_spec
from rtthink.arena.agent import Situation
from rtthink.arena.clock import Clocks
from rtthink.board.clocks.gate import ClockGate
from rtthink.board.clocks.ladder import climb, gate_agent
from rtthink.catalog.roster import Roster
from rtthink.planner.board_agent import search
from rtthink.runtime import seeds
from rtthink.search.gumbel import Gumbel
from rtthink.search.puct import Puct
from rtthink.search.tree import tree_search
from rtthink.search.types import Edge, Node
from rtthink.worlds.game_world import GameWorld

pytestmark = pytest.mark.usefixtures("unoptimised")


@pytest.mark.parametrize("rule", [Gumbel(8), Puct()])
def test_the_most_visits_of_each_move_count_the_distinct_simulations(rule):
    def node(path):  # a random tree, whose nodes note which they are
        draws = jax.vmap(lambda seed: jax.random.normal(jax.random.PRNGKey(seed), (13,)))(path)
        legal = jnp.ones((len(path), 12), bool)
        return Node(path, draws[:, 1:], jnp.tanh(draws[:, 0]), legal, note=path % 2**24)

    def transition(path, action):
        zeros = jnp.zeros(len(path))
        return Edge(zeros, zeros - 1, zeros > 0), node(path * 7919 + action + 1)

    run = jax.jit(lambda n: tree_search(node(1000 * jnp.arange(1, 9)), transition, rule, n, 96))
    found = [run(budget) for budget in (16, 32, 64, 96)]
    notes = np.hstack([one.notes for one in found])
    distinct = [len(set(row[row > 0])) for row in notes]
    assert np.max([one.visits for one in found], axis=0).sum(-1).tolist() == distinct
    assert (max(distinct) > 96) == isinstance(rule, Gumbel)


@pytest.mark.long
def test_a_climb_plays_the_move_of_its_last_option_and_keeps_within_its_clock():
    changes = {"gate.signal": "regret", "pacing.options": [0, 4, 16, 32], "clock.moves": 2}
    spec = load_spec("four-in-a-row", overrides=changes | {"clock.reserve_moves": 2})
    planner = Roster(spec, planner_choice="shipped").planner
    gate = ClockGate.untrained(planner, spec)
    agent = gate_agent("gate", replace(gate, params=gate.initial_params(jax.random.PRNGKey(0))))
    keys, ticks = seeds.keys(0, np.arange(4)), np.array([0, 9, 34, 500])
    world = GameWorld(agent.game).begin(keys)
    seen = Situation(world.state, world.frame, keys, Clocks(ticks, ticks, ticks))
    decision, _ = agent.decide(seen, agent.first_memory(4))
    assert decision.option.tolist() == [0, 1, 2, 3]
    budgets = np.array([0, 4, 16, 32])
    assert (decision.action == search(planner, seen, budgets)[0].action).all()
    assert (budgets <= decision.ticks).all() and (decision.ticks <= budgets.cumsum()).all()
    once = climb(planner, seen, 16, None)
    assert (climb(planner, seen, 16, once).decision.ticks == 16).all()
