"""Our own console, against ALE."""

import jax
import numpy as np
import pytest

from rtthink import load_spec, make_game
from rtthink.catalog.roster import Roster
from rtthink.errors import RunError
from rtthink.games.atari.headless import instructions
from rtthink.games.atari.headless.console import Headless

pytestmark = pytest.mark.usefixtures("unoptimised")
GAMES = ["ms-pacman", "space-invaders"]


def both(env):
    settings = {"game.sticky": 0.25, "game.noops": 30}
    return [
        make_game(load_spec(env, overrides=settings | {"game.emulator": emulator}))
        for emulator in ("ale", "headless")
    ]


def trace(game, count, steps, act):
    def step(states, index):
        states, reward = jax.vmap(game.step)(states, act(states, index))
        return states, (reward, states.machine.ram, states.machine.lives, states.machine.over)

    first = jax.vmap(game.reset)(jax.random.split(jax.random.PRNGKey(1), count))
    return jax.device_get(jax.lax.scan(step, first, np.arange(steps)))


@pytest.mark.mostly_long
@pytest.mark.parametrize("env", GAMES)
def test_random_games_agree_in_every_byte_to_their_end_and_beyond(env):
    real, headless = both(env)
    held = jax.numpy.array(np.random.default_rng(0).integers(real.num_actions, size=(300, 3)))
    expected, found = (
        trace(game, 3, 900, lambda _, at: held[at // 3])[1] for game in (real, headless)
    )
    jax.tree.map(np.testing.assert_array_equal, found, expected)
    assert found[0].sum(0).min() > 0 and found[-1][-10].any()


@pytest.mark.long
@pytest.mark.parametrize(("env", "cleared"), [("ms-pacman", 6000), ("space-invaders", 1260)])
def test_a_blueprints_games_agree_through_later_levels(tmp_path, env, cleared):
    blueprint = Roster(load_spec(env), tmp_path).agent("blueprint").blueprint
    expected, found = (
        trace(game, 8, 2500, lambda states, _: blueprint.model.greedy(blueprint.params, states))[1]
        for game in both(env)
    )
    jax.tree.map(np.testing.assert_array_equal, found, expected)
    assert found[0].sum(0).max() > cleared


@pytest.mark.parametrize("env", GAMES)
def test_ale_draws_the_picture_from_ram_alone(env):
    def pictures(game):
        states = trace(game, 1, 120, lambda *_: np.full(1, 3))[0]
        return jax.vmap(game.picture)(states), game.picture(game.reset(jax.random.PRNGKey(1)))

    (expected, first), (found, _) = map(pictures, both(env))
    np.testing.assert_array_equal(found, expected)
    assert (found != first).any()


def test_the_table_has_the_documented_instructions_but_for_two_of_interrupts():
    table = instructions.TABLE
    assert np.count_nonzero(table[:, instructions.OPERATION]) == 151 - 2
    # LDA (zp),Y; STA (zp),Y; INC abs,X; JMP abs; PLA
    lengths_and_cycles = table[[0xB1, 0x91, 0xFE, 0x4C, 0x68], instructions.LENGTH :][:, :2]
    assert lengths_and_cycles.tolist() == [[2, 5], [2, 6], [3, 7], [3, 3], [1, 4]]


def test_an_instruction_that_it_lacks_is_an_error_and_not_a_wrong_game():
    console = Headless("ms_pacman")
    first = console.starts(0, 0)
    console._rom[:] = 0x02
    with pytest.raises(RunError, match=r"game\.emulator"):
        console.play(first, np.zeros((1, 4), int))
