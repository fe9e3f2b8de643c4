import jax
import pytest

from rtthink import Pilot, load_spec, make_game
from rtthink.arena.episodes.batched import play_episodes
from rtthink.runtime import seeds

pytestmark = pytest.mark.usefixtures("unoptimised")


def test_a_pilot_plays_the_episode_that_eval_does(shipped):
    agent, game = shipped.agent("gate"), make_game(load_spec("snake"))
    expected = play_episodes(agent, seeds.episode_seeds(7, 1), 40).actions[0].tolist()
    pilot, state, step, actions = (
        Pilot(agent, 7),
        game.reset(jax.random.PRNGKey(7)),
        jax.jit(game.step),
        [],
    )
    for _ in expected:
        actions.append(pilot.act(state))
        state, _ = step(state, actions[-1])
    assert actions == expected
