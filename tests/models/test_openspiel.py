import jax
import numpy as np
import pyspiel
import pytest

from rtthink import InputError, Spec, load_spec, make_game
from rtthink.envs.loading import load_outside
from rtthink.games.conformance import problems
from rtthink.games.trial import has_chance
from rtthink.runtime import seeds
from rtthink.specs.loading import as_begun, migrated
from rtthink.worlds.game_world import GameWorld

pytestmark = pytest.mark.usefixtures("unoptimised")


@pytest.mark.parametrize("name", ["connect_four(columns=5)", "dots_and_boxes", "chess"])
def test_a_random_game_is_openspiels_own(name):
    game, draw = load_outside(load_spec(f"openspiel:{name}")), np.random.default_rng(1)
    world = GameWorld(game).begin(seeds.keys(0, np.arange(1)))
    state = pyspiel.load_game(name).new_initial_state()
    first = state.current_player()
    while not state.is_terminal():
        mover = state.current_player()
        assert np.flatnonzero(world.legal).tolist() == state.legal_actions() and not world.over
        assert world.state.player == (mover != first)
        state.apply_action(action := draw.choice(state.legal_actions()))
        world, reward = GameWorld(game).step(world, np.array([action], np.int32))
        assert reward == np.sign(state.returns()[mover])
    assert world.over


def test_chance_nodes_are_drawn_by_their_odds():
    game = load_outside(load_spec("openspiel:2048"))
    tiles = GameWorld(game).begin(seeds.keys(0, np.arange(1000))).state.observation[..., 0]
    assert (np.count_nonzero(tiles, (1, 2)) == 2).all()
    assert np.mean(tiles[tiles > 0] == 4) == pytest.approx(0.1, abs=0.025)
    np.testing.assert_allclose((tiles > 0).mean(0), 1 / 8, atol=0.04)


def test_a_library_game_keeps_the_protocol_and_only_a_game_of_chance_has_any():
    plain, dice = (make_game(load_spec(f"openspiel:{name}")) for name in ("tic_tac_toe", "pig"))
    assert problems(plain) == problems(dice) == []
    assert (has_chance(plain), has_chance(dice)) == (False, True)


def test_parameters_may_be_settings():
    spec = load_spec("OpenSpiel:Hex", overrides={"game.board_size": 4})
    assert make_game(spec).num_actions == 16


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("kuhn_poker", "hidden information"),
        ("goofspiel", "do not move in turn"),
        ("pig(players=3)", "more than two players"),
        ("connect_for", "Did you mean 'connect_four'"),
        ("hex(bord_size=3)", "Did you mean 'game.board_size'"),
    ],
)
def test_other_games_are_refused_with_the_reason(name, reason):
    with pytest.raises(InputError, match=reason):
        load_outside(load_spec(f"openspiel:{name}"))


def test_its_bot_never_loses_tic_tac_toe(cli):
    line = "eval --env openspiel:tic_tac_toe --episodes 20 --set eval.opening_moves=0"
    [row] = cli.rows(f"{line} --agent openspiel-mcts@2000 --opponent random")
    assert min(row["returns"]) >= 0.5 and row["mean"] > 0.85
    timed = f"{line} --agent openspiel-mcts --opponent random"
    assert "or a clock" in cli.refused(timed)
    [row] = cli.rows(f"{timed} --clock 0.3s --strict")
    assert row["mean"] > 0.7 and row["out_of_time"] < 0.3
    assert "OpenSpiel's games" in cli.refused("eval --env speed-hex --agent openspiel-mcts@9")


@pytest.mark.long
def test_a_game_of_chance_is_learnt(cli):
    game = "openspiel:pig(winscore=20) --preset smoke"
    cli.rows(f"train-planner --env {game} --set planner.iterations=40")
    [row] = cli.rows(f"eval --env {game} --episodes 200 --agent fixed@32 --opponent random")
    assert row["mean"] > 0.55


@pytest.mark.long
def test_a_board_is_learnt_whose_actions_are_not_its_cells(cli):
    game = "openspiel:connect_four(rows=4,columns=5)"
    sizes = "--set planner.iterations=60 --set network.widths=[64] --set planner.simulations=8"
    cli.rows(f"train-planner --env {game} {sizes}")
    [row] = cli.rows(f"eval --env {game} --episodes 400 --agent reflex --opponent random")
    assert row["mean"] > 0.8  # an untrained network stacks its stones, and scores about 0.68


def seen_after(name, actions, **settings):
    game = make_game(load_spec(f"openspiel:{name}", overrides=settings))
    world = GameWorld(game).begin(seeds.keys(0, np.arange(1)))
    for action in actions:
        world, _ = GameWorld(game).step(world, np.array([action], np.int32))
    return np.asarray(jax.vmap(game.observe)(world.state))[0]


def test_a_tensor_that_lists_its_cells_is_read_as_their_board():
    seen = seen_after("gomoku(size=9)", [2 * 9 + 5])
    empty = seen_after("gomoku(size=9)", [])
    assert seen.shape == (9, 9, 4) and seen[..., -1].all() and not empty[..., -1].any()
    assert np.argwhere((seen != empty)[..., :2].any(-1)).tolist() == [[2, 5]]
    assert seen_after("gomoku(size=4,dims=3,connect=3)", []).shape == (3 * 64 + 1,)
    boxes = "dots_and_boxes(num_rows=2,num_cols=3)"
    changed = (seen_after(boxes, [4]) != seen_after(boxes, []))[..., :-1].any(-1)
    assert changed.shape == (3, 4) and np.argwhere(changed).tolist() == [[1, 1]]
    assert seen_after("tic_tac_toe", []).shape == (3, 3, 4)


def test_a_run_of_the_first_format_goes_on_seeing_the_list():
    spec = load_spec("openspiel:gomoku(size=9)")
    saved = spec.model_dump(mode="json")
    del saved["network"]["unfolds_cells"]
    resumed = as_begun(spec, Spec.model_validate(migrated(saved, 1)))
    assert not resumed.network.unfolds_cells
    assert seen_after("gomoku(size=9)", [], **{"network.unfolds_cells": False}).shape == (3, 81, 2)
