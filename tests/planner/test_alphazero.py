from dataclasses import replace

import jax
import numpy as np
import pytest
from toys import Lottery, Stairs, ToyState, blank_planner, toy_spec, trained_weights

from rtthink import load_spec, make_game, train_planner
from rtthink.arena.episodes.batched import play_episodes
from rtthink.arena.options import Option
from rtthink.catalog.trainers import family, make_learner
from rtthink.errors import InputError
from rtthink.games.trial import random_play
from rtthink.planner.alphazero import selfplay
from rtthink.planner.alphazero.learner import AlphaZero
from rtthink.planner.frozen import Planner
from rtthink.planner.lookahead import Lookahead
from rtthink.realtime.committed.agent import fixed_agent
from rtthink.runtime import memory
from rtthink.specs.loading import game_names
from rtthink.specs.models import BLUEPRINTS
from rtthink.store import folders

TINY = {"planner__games": 32, "planner__steps": 8, "planner__batch": 64, "planner__updates": 16}


@pytest.mark.long
def test_alphazero_learns_snake(tmp_path):
    settings = {"planner.iterations": 40, "run.checkpoint_seconds": 60, "eval.episodes": 16}
    spec = load_spec("snake", "smoke", overrides=settings | {"eval.max_frames": 200})
    train_planner(spec, tmp_path)
    learnt = Planner.load(folders.newest(tmp_path / "snake" / "planner"), spec)
    untrained = replace(learnt, params=learnt.model.initial_params(jax.random.PRNGKey(0)))
    # The game's potential guides even an untrained search, so only the reflex shows learning.
    before, after = (
        play_episodes(fixed_agent(planner, Option(0, 1)), np.arange(16), 200).returns.mean()
        for planner in (untrained, learnt)
    )
    assert before < 3 and after > 17


def test_a_search_stops_at_a_veil_and_takes_the_learnt_mean(unoptimised):
    spec = toy_spec(**TINY, planner__discount=0.5, planner__learning_rate=0.01, run__devices=1)
    model, params = Lookahead.of(Lottery(), spec), trained_weights(AlphaZero(Lottery(), spec), 30)
    start = model.node(params, ToyState(np.array([0, 1, 2, 4]), np.ones((4, 2), np.uint32)))
    np.testing.assert_allclose(start.value, [0.25, 0, 1, 0.5], atol=0.06)
    edge = model.roll_out(params, start, np.zeros(4, int), 2).edge
    assert edge.terminal[0] and edge.reward[0] == pytest.approx(start.value[3] / 2)


def test_the_device_count_changes_only_rounding(unoptimised):
    if jax.local_device_count() < 2:
        pytest.skip("needs two cores")
    learners = [AlphaZero(Stairs(), toy_spec(**TINY, run__devices=count)) for count in (1, 2)]
    assert [learner.parallel.mesh.size for learner in learners] == [1, 2]
    one, two = (trained_weights(learner, 2) for learner in learners)
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, atol=1e-4), one, two)


def test_a_death_costs_the_learner_but_not_the_score(unoptimised):
    game = Stairs()
    spec = toy_spec(planner__end_cost=50.0)
    planner = blank_planner(game, spec)
    before = planner.model.node(planner.params, ToyState(np.array([4, 5]), np.ones((2, 2), "u4")))
    edge, _, score = planner.model.roll_out(planner.params, before, np.zeros(2, int), 1, real=True)
    assert edge.reward.tolist() == [5, 6 - 50] and score.tolist() == [5, 6]


def test_a_time_limit_bootstraps_and_a_training_delay_spans_frames(unoptimised):
    game = Stairs()
    game.max_frames = 4
    spec = toy_spec(planner__delay=2, planner__steps=2, planner__discount=0.5)
    planner, keys = blank_planner(game, spec), np.ones((1, 2), np.uint32)
    params = jax.tree.map(lambda leaf: leaf + 8 * (leaf.shape == (3,)), planner.params)  # value 8
    start = selfplay.new_games(game, keys)
    _, steps, tally = selfplay.play(planner.model, spec.planner, params, start, keys)
    np.testing.assert_allclose(steps.reward, [[101 + 2 / 2, 3 + 4 / 2 + 8 / 4]])
    np.testing.assert_allclose(steps.discount, [[0.25, 0]])
    assert tuple(tally)[:3] == (1, 110, 4)


@pytest.mark.long
@pytest.mark.parametrize(
    ("env", "model"),
    [*((env, None) for env in game_names()), ("pacman", "ppo"), ("ms-pacman", "q-learning")],
)
def test_the_paper_preset_traces(monkeypatch, env, model):
    monkeypatch.setattr(memory, "_capacity", lambda _: 2**50)
    spec = load_spec(env, "paper", overrides={"planner.model": model} if model else {})
    learner = make_learner(list(family(spec, make_game(spec)).values())[-1])
    shapes = learner.shapes()
    before = {group: shapes[group] for group in ("weights", "training")}
    before |= {} if spec.planner.model in BLUEPRINTS else {"key": np.zeros(2, np.uint32)}
    state, figures = jax.eval_shape(learner.parallel.compiled, before, 0)
    assert jax.tree.map(np.shape, state) == jax.tree.map(np.shape, before)
    assert figures["loss"].shape == ()


def test_each_move_finds_the_end_of_its_own_game_round_the_ring():
    ring = selfplay.Steps(*[None] * 5, discount=np.array([[1.0, 0, 1, 1, 0, 1]]))
    assert selfplay.last_moves(ring, 3).tolist() == [[1, 1, -1, 4, 4, 1]]


@pytest.mark.parametrize(
    ("share", "done", "slots"),
    [
        (1.0, 3, {0, 1, 2}),
        (1.0, 11, set(range(8))),
        (0.1, 1, {0}),
        (0.1, 6, {3, 4, 5}),
        (0.1, 18, {6, 7, 0, 1}),
        (0.1, 99, set(range(8))),
    ],
)
def test_samples_come_evenly_from_the_newest_share_of_the_replay(share, done, slots):
    spec = toy_spec(planner__replay_share=share, planner__replay_iterations=8, planner__steps=2)
    times = selfplay.recent_times(spec.planner, np.int32(done - 1), np.arange(48))
    assert np.bincount(times // 2, minlength=8).tolist() == [
        48 // len(slots) * (slot in slots) for slot in range(8)
    ]


@pytest.mark.long
def test_every_block_of_a_tower_still_counts_after_large_steps():
    settings = {"network.widths": [16] * 4, "planner.learning_rate": 0.05, "run.devices": 1}
    spec = load_spec("speed-hex", "smoke", overrides=settings)
    game = make_game(spec)
    params = trained_weights(AlphaZero(game, spec), 12)
    seen = jax.vmap(game.observe)(jax.tree.map(lambda leaf: leaf[:, 21], random_play(game).states))
    network = Lookahead.of(game, spec).network
    slopes = jax.jit(jax.grad(lambda weights: network.apply(weights, seen).logits.std()))(params)
    [tower] = (layers for name, layers in slopes["params"].items() if name.startswith("Tower"))
    kernels = [layer["kernel"] for layer in tower.values() if "kernel" in layer]
    assert len(kernels) == 10
    assert all((np.abs(kernel).max(1) > 0).all() for kernel in kernels)


@pytest.mark.long
def test_a_hex_planner_learns_that_its_stones_stay_its_own():
    settings = {"planner.learning_rate": 0.02, "run.devices": 1}
    spec = load_spec("speed-hex", "smoke", overrides=settings)
    game = make_game(spec)
    params = trained_weights(AlphaZero(game, spec), 12)
    seen = jax.vmap(game.observe)(jax.tree.map(lambda leaf: leaf[:, 21], random_play(game).states))
    foreseen = (
        Lookahead.of(game, spec).network.apply(params, seen).ownership.reshape(seen.shape[:3])
    )
    assert (foreseen[seen[..., 0] == 1] > 1).all() and (foreseen[seen[..., 1] == 1] < -1).all()


def test_holdings_need_a_game_that_gives_them():
    with pytest.raises(InputError, match="no holdings"):
        AlphaZero(Stairs(), toy_spec(network__holdings=True))
