import jax
import numpy as np
import pyspiel
import pytest

from rtthink import load_spec, make_game

pytestmark = pytest.mark.usefixtures("unoptimised")
VARIANTS = ["hanabi", "hanabi-two-hints", "hanabi-small"]


@pytest.mark.mostly_long
@pytest.mark.parametrize("env", VARIANTS)
def test_games_match_open_spiel_move_for_move(env):
    game, draw = make_game(load_spec(env)), np.random.default_rng(0)
    pack, step, reset = game.pack, jax.jit(game.step), jax.jit(game.reset)
    look = jax.jit(lambda s: (game.legal(s), game.advice(s), game.terminal(s), game.hand(s, 0)))
    sizes = {"colors": pack.colours, "ranks": pack.ranks, "hand_size": pack.hand, "players": 2}
    tokens = {"max_information_tokens": pack.hints, "max_life_tokens": pack.lives}
    stock, scores = pyspiel.load_game("hanabi", sizes | tokens), set()
    for seed in range(40):
        state, theirs, score = reset(jax.random.PRNGKey(seed)), stock.new_initial_state(), 0
        deck, blunders = iter(np.asarray(state.deck).tolist()), [0, 0.05, 1][seed % 3]
        while not theirs.is_terminal():
            if theirs.is_chance_node():
                theirs.apply_action(next(deck))
                continue
            legal, advice, over, hand = jax.device_get(look(state))
            assert not over and np.flatnonzero(legal).tolist() == theirs.legal_actions()
            assert f"Info tokens: {state.hints}\n" in str(theirs)
            assert hand.allowed[hand.places >= 0].tolist() == allowed_by(theirs, pack)
            action = draw.choice(theirs.legal_actions()) if draw.random() < blunders else advice
            state, reward = step(state, np.int32(action))
            theirs.apply_action(int(action))
            score += float(reward)
        assert look(state)[2] and score == theirs.returns()[0] and state.turn < game.max_frames
        scores.add(score)
    assert min(scores) == 0 and max(scores) >= 0.9 * game.perfect_score


def allowed_by(stock, pack):
    """What OpenSpiel prints as possible for each of the first player's cards."""
    lines = str(stock).partition("Hands:")[2].partition("-----")[0].splitlines()
    kinds = [(colour, rank) for colour in "RYGWB"[: pack.colours] for rank in "12345"[: pack.ranks]]
    known = [line.rpartition("|")[2] for line in lines if "||" in line]
    return [[colour in text and rank in text for colour, rank in kinds] for text in known]
