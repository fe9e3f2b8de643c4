import json

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from toys import Nim, ToyState, blank_planner, toy_spec

from rtthink import load_spec, make_game
from rtthink.arena.agent import Situation
from rtthink.catalog.trainers import family
from rtthink.games.four_in_a_row.reference import shipped_positions
from rtthink.games.four_in_a_row.rules import positions_of
from rtthink.learning.losses import quantile_huber_loss
from rtthink.planner.alphazero import learner as alphazero_learner
from rtthink.planner.alphazero import selfplay
from rtthink.planner.alphazero.learner import AlphaZero
from rtthink.planner.board_agent import BoardAgent
from rtthink.planner.frozen import Planner
from rtthink.planner.lookahead import Lookahead
from rtthink.runtime import lanes
from rtthink.search import quantiles
from rtthink.search.types import Result
from rtthink.specs.models import MODELS
from rtthink.specs.planners import SearchSpec
from rtthink.specs.resources import SHIPPED

pytestmark = pytest.mark.usefixtures("unoptimised")
KINDS = ["ac", "qr-ac", "qac", "qr-qac-81", "eqr-qac", "dqn", "qr-dqn-81", "eqr-dqn"]


def midpoints(count):
    return (2 * np.arange(count) + 1) / (2 * count)


def test_each_level_is_the_midpoints_of_its_own_count():
    for weights, count in zip(quantiles.level_means().T, (3, 9, 27, 81), strict=True):
        np.testing.assert_allclose(midpoints(81)[weights > 0], midpoints(count))
        np.testing.assert_allclose(weights[weights > 0], 1 / count)


refine = jax.jit(quantiles.refine)


@given(st.integers(0, 10**6))
def test_refinement_matches_the_plain_loop(seed):
    draw = np.random.default_rng(seed)
    means, legal = draw.normal(0, 0.1, (32, 5, 4)).astype("f"), draw.random((32, 5)) < 0.6
    values, levels = refine(means, legal, 0.1)
    for lane in range(32):
        for level in range(4):
            ranked = sorted(means[lane, legal[lane], level], reverse=True)
            if len(ranked) < 2 or ranked[0] - ranked[1] > 0.1:
                break
        assert levels[lane] == level
        np.testing.assert_array_equal(values[lane], means[lane, :, level])


def test_budgets_by_hand():
    assert quantiles.resource(SearchSpec(), 100) == (500, 250)
    assert quantiles.resource(SearchSpec(quantile_scale="linear"), 2) == (164, 41)
    assert quantiles.resource(SearchSpec(depth_cost=3, quantile_cost=0.5), 10) == (50, 15)
    assert quantiles.resource(SearchSpec(limit="simulations"), 100) == (100, 100)


def test_the_quantile_loss_by_hand():
    # Errors 3, 0.5 and -1 at the midpoints 1/6, 1/2 and 5/6.
    expected = (2.5 / 6 + 0.125 / 2 + 0.5 / 6) / 3
    assert quantile_huber_loss(jnp.array([-2, 0.5, 2]), jnp.array(1.0), 1.0) == pytest.approx(
        expected
    )


def test_a_small_kappa_recovers_quantiles_and_a_large_one_expectiles():
    samples = stats.beta(2, 5).ppf(midpoints(2000))

    def fit(kappa):
        slope = jax.grad(lambda z: quantile_huber_loss(z, samples, kappa).mean())
        return jax.lax.fori_loop(0, 3000, lambda _, z: z - 0.5 * slope(z), jnp.zeros(9))

    np.testing.assert_allclose(fit(0.001), stats.beta(2, 5).ppf(midpoints(9)), atol=0.003)
    np.testing.assert_allclose(
        fit(1.0), [stats.expectile(samples, t) for t in midpoints(9)], atol=0.003
    )


@pytest.fixture(scope="module")
def situation():
    table = lanes.take(shipped_positions()[0], slice(16))
    return Situation(positions_of(table), table.stones, np.zeros((16, 2), np.uint32))


def shipped_planner(model, **search):
    overrides = {f"search.{key}": value for key, value in search.items()}
    return Planner.load(
        SHIPPED / "four-in-a-row" / model, load_spec("four-in-a-row", overrides=overrides)
    )


@pytest.mark.long
def test_each_game_spends_its_own_resource(situation):
    effort = BoardAgent("", shipped_planner("eqr-qac"), 20).decide(situation, ())[0].effort
    assert 20 <= effort.simulations.min() < effort.simulations.max() <= 50
    assert (effort.nodes.sum(-1) <= effort.simulations).all()
    planner = shipped_planner("eqr-qac")
    found = jax.jit(
        lambda state: planner.model.search(
            planner.params, planner.model.node(planner.params, state), 1, 100.0, 50
        )
    )(situation.state)
    run = np.asarray(found.notes) > 0
    np.testing.assert_allclose(
        found.costs[run], 1 + np.log(found.notes[run]) / np.log(3), rtol=1e-5
    )
    assert ((found.costs.sum(-1) >= 100) & (found.costs.sum(-1) < 105)).all()


@pytest.mark.parametrize("model", ["qr-qac-9", "qr-dqn-9"])
def test_a_leafs_value_and_prior_follow_from_its_quantiles(situation, model):
    planner = shipped_planner(model)
    node = jax.jit(planner.model.node)(planner.params, situation.state)
    seen = jax.vmap(planner.model.game.observe)(situation.state)
    logits, values, *_ = jax.jit(planner.model.network.apply)(planner.params, seen)
    q, legal = np.clip(values.mean(-1), -1, 1), np.asarray(node.legal)
    np.testing.assert_allclose(node.action_values, q, atol=1e-5)
    if model == "qr-dqn-9":
        np.testing.assert_allclose(node.logits, q, atol=1e-5)
        expected = np.where(legal, q, -9).max(-1)
    else:
        expected = np.average(q, axis=-1, weights=np.exp(logits) * legal)
    np.testing.assert_allclose(node.value, expected, atol=1e-5)


@pytest.mark.mostly_long
@pytest.mark.parametrize("model", KINDS)
def test_every_kind_of_model_learns_nim(model):
    settings = {"games": 32, "steps": 8, "batch": 64, "updates": 16, "learning_rate": 0.01}
    settings |= {"model": model, "discount": 1.0, "td_lambda": 1.0, "random_moves": 0.1}
    planner = {f"planner__{key}": value for key, value in settings.items()}
    spec = toy_spec(search__rule="puct", run__devices=1, planner__opening_moves=2, **planner)
    learner = AlphaZero(Nim(), spec)
    state = learner.initial()
    for iteration in range(40):
        state, _ = learner.iterate(state, iteration)
    piles = np.array([1, 2, 4, 5, 7, 8, 3, 6, 9])
    states = ToyState(np.stack([piles, piles % 2], axis=-1), np.zeros((9, 2), np.uint32))
    lookahead, weights = Lookahead.of(Nim(), spec), jax.device_get(state["weights"])
    node, reflex = jax.jit(lambda w: (lookahead.node(w, states), lookahead.reflex(w, states)))(
        weights
    )
    np.testing.assert_array_equal(node.value > 0, piles % 3 > 0)
    np.testing.assert_array_equal(reflex[:6] + 1, piles[:6] % 3)


def test_only_a_candidate_that_wins_more_is_promoted(monkeypatch):
    scores = iter([0.5, 0.6])
    monkeypatch.setattr(alphazero_learner, "promotion_score", lambda *_: next(scores))
    learner = AlphaZero(
        Nim(), toy_spec(planner__games=2, planner__batch=2, planner__promotion_games=2)
    )
    first = jax.device_get(learner.initial())
    kept, _ = learner.iterate(jax.tree.map(np.array, first), 0)
    jax.tree.map(np.testing.assert_array_equal, kept["weights"], first["weights"])
    promoted, _ = learner.iterate(kept, 1)
    jax.tree.map(np.testing.assert_array_equal, promoted["weights"], promoted["training"].candidate)


def test_moves_are_sampled_early_and_then_greedy():
    spec, count = toy_spec(planner__sampled_moves=15).planner, 4000
    policy = jnp.tile(jnp.array([0.75, 0.25, 0]), (count, 1))
    found = Result(jnp.zeros(count, int), policy, *[None] * 6)
    keys, frames = jax.random.split(jax.random.PRNGKey(0), count), jnp.arange(count) % 2 + 14
    actions = selfplay._explore(spec, found, policy >= 0, frames, keys)
    assert actions[1::2].max() == 0 and actions.max() == 1 and 0.22 < actions[::2].mean() < 0.28


def test_the_paper_preset_is_70_agents_on_the_papers_network():
    spec = load_spec("four-in-a-row", "paper")
    members = family(spec, make_game(spec))
    assert (len(MODELS), len(members), members["qr-dqn-9@400"].planner.simulations) == (14, 70, 400)
    spec = members["ac@2"]
    shapes = jax.eval_shape(
        Lookahead.of(make_game(spec), spec).initial_params, np.zeros(2, np.uint32)
    )
    kernels = sorted(leaf.shape for leaf in jax.tree.leaves(shapes) if leaf.ndim == 4)
    assert kernels == [
        (1, 1, 128, 2),
        (1, 1, 128, 4),
        (3, 3, 3, 32),
        (3, 3, 32, 64),
        (3, 3, 64, 128),
    ]


@pytest.mark.long
def test_a_family_trains_resumes_and_plays(cli):
    command = (
        "train-planner --env four-in-a-row --preset smoke --model qac --set planner.budgets=[4]"
    )
    [first] = cli.rows(f"{command} --set planner.iterations=3")
    [resumed] = cli.rows(command)
    assert (resumed["resumed_from"], resumed["iteration"]) == (3, 4) and "qac@4" in first[
        "checkpoint"
    ]
    result = cli.run("eval --env four-in-a-row --preset smoke --agent qac@4 --episodes 32 --json")
    assert resumed["checkpoint"] in result.stderr
    [row] = json.loads(result.stdout)["results"]
    assert row["mean"] > 0.9 and {line["iteration"] for line in row["by_iteration"]} == {2, 4}


@pytest.mark.parametrize(("deepest", "nodes"), [(None, [2, 1, 0]), (1, [2, 0, 0])])
def test_finished_games_and_revisits_are_not_counted_as_nodes(deepest, nodes):
    # From a pile of three, play goes on at 2 and 1 after one move, and at 1 after two.
    spec = toy_spec(planner__model="eqr-qac", search__rule="puct", search__max_depth=deepest)
    state = ToyState(np.array([[3, 0]]), keys := np.zeros((1, 2), np.uint32))
    agent = BoardAgent("", blank_planner(Nim(), spec), 50)
    effort = agent.decide(Situation(state, np.zeros(1, int), keys), ())[0].effort
    assert effort.simulations[0] >= 50 and effort.nodes[0, :3].tolist() == nodes
    assert effort.quantiles[0, 0] == 81 + 3  # two actions that tie, and a single one
