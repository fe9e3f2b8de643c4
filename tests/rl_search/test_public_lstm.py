"""The network with a memory of public events."""

import jax
import numpy as np
import pytest

from rtthink import load_spec, make_game
from rtthink.rl_search.blueprints.model import BlueprintModel

RAW = {"game.features": "raw", "network.kind": "public-lstm"}


@pytest.mark.long
@pytest.mark.usefixtures("unoptimised")
def test_its_memory_is_of_the_past_and_not_of_the_hands():
    spec = load_spec("hanabi", "smoke", overrides=RAW)
    model, key = BlueprintModel.of(make_game(spec), spec), jax.random.PRNGKey(0)
    params = model.initial_params(key)
    game = model.remembering(params).game
    step, redraw, observe = map(jax.jit, (game.step, game.redraw, game.observe))
    states = [game.reset(key)]
    for action in (5, 5):
        states.append(step(states[-1], action)[0])
    assert np.abs(states[2].memory - states[1].memory).max() > 0.01
    # After the next move, the partner sees the other cards that are supposed here.
    hint = int(np.flatnonzero(game.legal(states[2]))[-1])
    real, other = (step(state, hint)[0] for state in (states[2], redraw(states[2], key)))
    assert (observe(real) != observe(other)).any()
    np.testing.assert_array_equal(step(real, 5)[0].memory, step(other, 5)[0].memory)

    rows = np.stack([observe(state) for state in states + states])  # a game ends, and one begins
    stale = rows.copy()
    stale[:, -model.network.memory_size :] *= 3
    unrolled = model.network.unroll(params, stale[None])[0]
    np.testing.assert_allclose(unrolled, model.network.apply(params, rows), atol=1e-6)


def test_it_is_refused_where_nothing_is_public(cli):
    line = "train-planner --preset smoke --set network.kind=public-lstm --env"
    assert "game.features=raw" in cli.refused(line, "hanabi")
    assert "Hanabi" in cli.refused(line, "snake")


@pytest.mark.long
def test_it_learns_without_advice_and_both_searches_beat_it(cli):
    sizes = {"iterations": 150, "sequence": 8, "priority": 0.9, "batch": 512, "epsilon": 0.2}
    sizes |= {"epsilon_spread": 3, "advised_iterations": 0, "advice_weight": 0}
    settings = RAW | {f"q_learning.{key}": value for key, value in sizes.items()}
    settings |= {"run.checkpoint_seconds": 60, "network.widths": "[64]"}
    flags = " ".join(f"--set {key}={value}" for key, value in settings.items())
    cli.rows(f"train-planner --env hanabi-small --preset smoke {flags}")
    agents = "--agent random --agent blueprint --agent sparta --set sparta.rollouts=512"
    agents += " --agent rl-search --set q_search.rollouts=640 --set q_search.learning_rate=0.003"
    random, learnt, sparta, tuned = cli.rows(f"eval --env hanabi-small {agents} --episodes 50")
    assert sparta["reference"] == tuned["reference"] == "blueprint"
    assert sparta["difference_low"] > 0 and tuned["difference_low"] > 0
    assert learnt["mean"] > 3 > 1 > random["mean"]
    cli.rows("eval --env hanabi-small --preset smoke --agent rl-search-multi --episodes 1")
