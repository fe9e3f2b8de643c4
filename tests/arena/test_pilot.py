import jax
import pytest
from toys import Nim, blank_planner, toy_spec

from rtthink import Pilot, load_spec, make_game
from rtthink.arena.episodes.batched import play_episodes
from rtthink.board.kept_agent import KeptAgent
from rtthink.planner.board_agent import BoardAgent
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


def test_against_a_rival_it_keeps_its_tree_and_its_ticks():
    game, spec = Nim(), toy_spec(clock__nodes=256, planner__discount=1.0)
    kept = KeptAgent("kept", blank_planner(game, spec), 256)
    pilots = Pilot(kept), Pilot(BoardAgent("fixed", kept.planner, 4), clock=10)
    state, spent, ticks = game.reset(jax.random.PRNGKey(0)), [], []
    while not game.terminal(state):
        mover = int(game.player(state))
        state, reward = game.step(state, pilots[mover].act(state))
        ticks += [pilots[1].ticks] if mover else []
        spent += [] if mover else [kept.thought.evaluations]
    assert (mover, reward, ticks) == (0, 1, [6, 2, 2])
    assert spent[0] > 100 and spent[1:] == [0, 0, 0]
