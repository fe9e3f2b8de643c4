"""Hex and Go against pgx's own environments, and their features against plain Python."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import ndimage
from scipy.sparse.csgraph import dijkstra

from rtthink import load_spec, make_game
from rtthink.games.speed_go.groups import group_counts
from rtthink.games.trial import random_play
from rtthink.planner.lookahead import Lookahead

pytestmark = pytest.mark.usefixtures("unoptimised")


def random_states(game, games=16, frames=30):
    """States from random play, as one batch."""
    states = random_play(game).states
    return jax.tree.map(lambda leaf: jnp.concatenate(leaf[:games, :frames]), states)


def on_host(function):
    """Batched, with NumPy results: JAX would compile anew for each count of live games."""
    compiled = jax.jit(jax.vmap(function))
    return lambda *arguments: jax.device_get(compiled(*arguments))


def replay(game, actions):
    state, step, reward = game.reset(jax.random.PRNGKey(0)), jax.jit(game.step), 0
    for action in actions:
        assert game.legal(state)[action]
        state, reward = step(state, action)
    return state, reward


def named(game, moves):
    names = [game.action_name(action) for action in range(game.num_actions)]
    return [names.index(move) for move in moves.split()]


@pytest.mark.parametrize(("env", "stock_id"), [("speed-hex", "hex"), ("speed-go", "go_9x9")])
@pytest.mark.long
def test_random_games_match_pgx_move_for_move(env, stock_id):
    import pgx  # noqa: PLC0415 - it starts JAX, which must be configured first

    game, stock, count = make_game(load_spec(env)), pgx.make(stock_id), 48
    keys, draw = jax.random.split(jax.random.PRNGKey(0), count), np.random.default_rng(0)
    ours, theirs = on_host(game.reset)(keys), on_host(stock.init)(keys)
    our_step, their_step = on_host(game.step), on_host(stock.step)
    facts = on_host(lambda s: (game.legal(s), game.picture(s) == 1 + game.player(s)))
    live, rows, extra_actions, barred = np.ones(count, bool), np.arange(count), 0, 0
    for ply in range(game.max_frames):
        legal, own = facts(ours)
        np.testing.assert_array_equal(own[live], theirs.observation[live, ..., 0])
        assert not (legal & ~theirs.legal_action_mask)[live].any()
        if (repeats := live[:, None] & ~legal & theirs.legal_action_mask).any():
            tried, lanes = their_step(theirs, repeats.argmax(-1)), repeats.any(-1)
            assert (tried.rewards[rows, theirs.current_player][lanes] == -1).all()
            barred += lanes.sum()
        scores = draw.random(legal.shape) * legal
        scores[::4, -1] *= 100 if ply == 1 else 1  # some swap, or pass
        action, mover = scores.argmax(-1), theirs.current_player
        extra_actions += (action[live] == game.num_actions - 1).sum()
        (ours, reward), theirs = our_step(ours, action), their_step(theirs, action)
        np.testing.assert_array_equal(reward[live], theirs.rewards[rows, mover][live])
        np.testing.assert_array_equal(jax.vmap(game.terminal)(ours)[live], theirs.terminated[live])
        live &= ~theirs.terminated
    assert not live.any() and extra_actions > 8 and (barred > 0) == (env == "speed-go")


@pytest.mark.parametrize("env", ["speed-hex", "speed-go"])
def test_symmetries_match_playing_the_turned_game(env):
    game, draw = make_game(load_spec(env)), np.random.default_rng(1)
    step, observe = jax.jit(game.step), jax.jit(game.observe)
    state, actions = game.reset(jax.random.PRNGKey(0)), []
    for _ in range(60):
        actions.append(draw.choice(np.flatnonzero(game.legal(state)[:-1])))
        state = step(state, actions[-1])[0]
    for index, (cells, order) in enumerate(zip(*game.symmetries(), strict=True)):
        image = game.reset(jax.random.PRNGKey(0))
        if env == "speed-hex" and index >= 2:  # a transposed game is the other colour's
            image = image._replace(step_count=jnp.int32(3))
        for action in actions:
            image = step(image, np.argmax(order == action))[0]
        np.testing.assert_allclose(observe(image).ravel(), observe(state).ravel()[cells])


def test_the_swap_mirrors_the_first_stone_for_the_second_player():
    game = make_game(load_spec("speed-hex"))
    state, _ = replay(game, named(game, "c1 swap"))
    assert np.argwhere(game.picture(state)).tolist() == [[2, 0]] and game.picture(state)[2, 0] == 2
    assert game.player(state) == 0 and not game.legal(state)[-1]


def test_hex_path_lengths_match_dijkstra():
    from rtthink.games.speed_hex import features, game  # noqa: PLC0415 - it starts JAX

    states = random_states(make_game(load_spec("speed-hex")), games=1, frames=50)
    cells = np.array(list(np.ndindex(11, 11)))
    gaps = cells[:, None] - cells
    touching = (np.abs(gaps).max(-1) == 1) & (np.abs(gaps.sum(-1)) < 2)
    for ply in (10, 35, 49):
        stones = game._stones(jax.tree.map(lambda leaf, ply=ply: leaf[ply], states))
        own, other = np.reshape(stones, (2, -1))
        cost = np.where(own, 1e-6, 1.0)
        graph = np.zeros((122, 122))
        graph[:121, :121] = touching * cost * ~other
        graph[121, :121] = (cells[:, ply % 2] == 0) * cost * ~other
        expected = np.minimum(dijkstra(graph, indices=121)[:121].round(), 40)
        found = features.stones_needed(stones, ply % 2)[0, 0]
        np.testing.assert_array_equal(found.ravel(), expected)


def test_go_liberties_match_flood_fill():
    states = random_states(make_game(load_spec("speed-go")), games=2, frames=120)
    for own, other, liberties in zip(
        *(np.array(field[::7]) for field in (states.own, states.other, states.liberties)),
        strict=True,
    ):
        chains, count = ndimage.label(own)
        for chain in range(1, count + 1):
            expected = (ndimage.binary_dilation(chains == chain) & ~own & ~other).sum()
            assert (liberties[chains == chain] == expected).all()


def test_a_search_bars_the_simple_ko_and_rollouts_spare_their_own_eyes():
    game = make_game(load_spec("speed-go"))
    before, _ = replay(game, named(game, "a1 c2 b2 d1 c1"))
    taken, _ = game.imagine(before, named(game, "b1")[0])
    [retake], [eye] = named(game, "c1"), named(game, "a1")
    assert game.picture(taken)[8, 2] == 0 and not game.legal(taken)[retake]
    walled, _ = replay(game, named(game, "a2 e5 b1 e6"))
    assert game.legal(walled)[eye] and not game.sensible(walled)[np.array([eye, -1])].any()


def test_a_go_game_saves_as_sgf():
    game = make_game(load_spec("speed-go"))
    text = game.transcript(named(game, "c3 pass pass"), [1, 2.5, 0], ["A]nn", "gate"])
    # Black's one stone owns all 81 points.
    assert text == (
        "(;FF[4]GM[1]CA[UTF-8]SZ[9]RU[Chinese]KM[7.5]PB[A\\]nn]PW[gate]RE[B+73.5]"
        "\n;B[cg]C[1.00 s]\n;W[]C[2.50 s]\n;B[]C[0.00 s])\n"
    )
    assert "RE[" not in game.transcript(named(game, "c3 pass"), [1, 1], ["a", "b"])


def test_go_holdings_are_the_areas_of_a_finished_game():
    game = make_game(load_spec("speed-go"))
    walls = " ".join(f"c{row} e{row}" for row in range(1, 10))
    final, _ = replay(game, named(game, f"{walls} pass pass"))
    assert (game.holdings(final) == np.array([1, 1, 1, 0, -1, -1, -1, -1, -1])).all()


def test_go_groups_count_their_eye_space():
    game = make_game(load_spec("speed-go"))
    # Black has two eyes along the bottom, and one eye of two cells at the top. White walls both in.
    black = "a2 b2 c2 d2 b1 d1 a8 b8 c8 c9 j5 j6 j7 j8"
    white = "a3 b3 c3 d3 e2 e1 a7 b7 c7 d8 d9 g1 g2 g3"
    moves = " ".join(map(" ".join, zip(black.split(), white.split(), strict=True)))
    member, *counts = (
        np.array(counts[0]) for counts in group_counts(replay(game, named(game, moves))[0])
    )
    assert [count[7, 0] for count in counts] == [6, 2, 2]
    assert [count[1, 0] for count in counts] == [4, 2, 1]
    assert not member[6, 0] and not any(count[6, 0] for count in counts)


def test_go_groups_match_scipys_connected_sets():
    states = random_states(make_game(load_spec("speed-go")), games=2, frames=90)
    member, stones, space, _ = jax.device_get(jax.jit(jax.vmap(group_counts))(states))
    assert space.max() > 40 and stones.max() > 20
    for own, inside, found in zip(np.array(states.own), member[:, 0], stones[:, 0], strict=True):
        labels = ndimage.label(inside)[0]
        assert (found == np.bincount(labels.ravel(), own.ravel())[labels]).all()


@pytest.mark.parametrize(("last", "worth"), [("c1", -0.5 - 0.5 * 2 / 9), ("e1", 0.5 + 0.5 * 2 / 9)])
def test_a_search_counts_the_margin_and_a_score_does_not(last, worth):
    spec = load_spec("speed-go", "smoke", overrides={"planner.margin_weight": 0.5})
    model = Lookahead.of(game := make_game(spec), spec)
    walls = " ".join(f"c{row} e{row}" for row in range(2, 10))
    # Black holds three columns and White five. Whoever did not place the last stone passes first.
    ending = "c1 e1 pass" if last == "e1" else "pass e1 c1 pass"
    state = jax.tree.map(lambda leaf: leaf[None], replay(game, named(game, f"{walls} {ending}"))[0])
    params = jax.jit(model.initial_params)(jax.random.PRNGKey(0))
    finish = jax.jit(lambda: model.roll_out(params, model.node(params, state), jnp.array([81]), 1))
    edge, _, score = finish()
    assert edge.terminal[0] and score[0] == np.sign(worth)
    assert edge.reward[0] == pytest.approx(worth)
