import jax
import numpy as np
import pytest

from rtthink import load_spec, make_game
from rtthink.arena.baselines import RandomAgent
from rtthink.arena.episodes.batched import play_episodes

pytestmark = pytest.mark.usefixtures("unoptimised")


def played_at_random(name, **settings):
    overrides = {f"game.{key}": value for key, value in settings.items()}
    game = make_game(load_spec(f"gymnax:{name}", overrides=overrides))
    return play_episodes(RandomAgent(game), np.arange(3))


@pytest.mark.parametrize(
    ("name", "settings"), [("CartPole-v1", {"gravity": 3.0}), ("Pendulum-v1", {"g": 3.0})]
)
def test_an_episode_is_gymnaxs_own(name, settings):
    import gymnax  # noqa: PLC0415 - it starts JAX, which must be configured first

    stock, params = gymnax.make(name)
    params = params.replace(**settings)
    for episode in played_at_random(name.lower(), **settings).records():
        key = jax.random.PRNGKey(episode["seed"])
        state, total, over = stock.reset(key, params)[1], 0.0, False
        for action in episode["actions"]:
            assert not over
            given = action if action.ndim else int(action)
            _, state, reward, *ends, _ = stock.step(key, state, given, params)
            total, over = total + float(reward), any(ends)
        assert over and total == pytest.approx(episode["return"], rel=1e-3)


def test_its_time_limit_can_be_raised_and_is_no_death():
    assert played_at_random("MountainCar-v0", max_frames=230).frames.tolist() == [230] * 3
    game = make_game(load_spec("gymnax:MountainCar-v0", overrides={"game.max_frames": 1}))
    state, _ = game.step(game.reset(jax.random.PRNGKey(0)), 0)
    assert game.truncated(state)


def test_a_wrong_name_or_setting_is_refused(cli):
    assert "Did you mean 'Catch-bsuite'" in cli.refused("check --env gymnax:catch-bsuit")
    assert "'game.rows'" in cli.refused("check --env gymnax:catch-bsuite --set game.row=3")
