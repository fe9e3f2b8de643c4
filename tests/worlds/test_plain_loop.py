"""For the same seeds and actions, `eval` gives what a plain Gymnasium loop does."""

import json

import environments
import gymnasium
import minigrid  # noqa: F401 - it registers its environments
import numpy as np
import pytest
from toys import blank_planner

from rtthink import load_spec, make_game
from rtthink.arena.baselines import RandomAgent
from rtthink.arena.episodes.batched import play_episodes
from rtthink.arena.options import Option
from rtthink.models.copies.gymnasium_game import GymnasiumGame
from rtthink.realtime.committed.agent import fixed_agent
from rtthink.realtime.continuous.agent import ContinuousAgent

pytestmark = pytest.mark.usefixtures("unoptimised")


def plain_returns(name, episodes):
    source, _, rest = name.partition(":")
    env = gymnasium.make(rest) if source == "gymnasium" else getattr(environments, rest)()
    returns = []
    for episode in episodes:
        env.reset(seed=int(episode["seed"]))
        total, over = 0.0, False
        for action in episode["actions"]:
            assert not over
            given = np.float32(action) if np.ndim(action) else int(action)
            _, reward, terminated, truncated, _ = env.step(given)
            total, over = total + float(reward), terminated or truncated
        assert over
        returns.append(total)
    return returns


@pytest.mark.parametrize(
    "name",
    [
        "gymnasium:CartPole-v1",
        "gymnasium:Pendulum-v1",
        "gymnasium:FrozenLake-v1",
        "gymnasium:Blackjack-v1",
        "gymnasium:Taxi-v4",
        "gymnasium:LunarLander-v3",
        "gymnasium:Hopper-v5",
        "gymnasium:MiniGrid-Dynamic-Obstacles-5x5-v0",
        "environments:wrapped",
        "environments:Walk",
        "environments:Rota",
    ],
)
def test_random_play_has_a_plain_loops_rewards(name):
    agent = RandomAgent(make_game(load_spec(name)))
    played = play_episodes(agent, 5 + np.arange(12))
    assert played.returns.tolist() == plain_returns(name, played.records())
    assert len(set(played.signatures)) > 2


def test_a_record_of_real_values_replays_exactly(cli, tmp_path):
    record = tmp_path / "record"
    line = "eval --env gymnasium:Hopper-v5 --agent random --episodes 3 --record"
    [row] = cli.rows(line, record)
    episodes = list(map(json.loads, record.read_text().splitlines()))
    assert row["returns"] == plain_returns("gymnasium:Hopper-v5", episodes)


@pytest.mark.mostly_long
@pytest.mark.parametrize("name", ["gymnasium:FrozenLake-v1", "environments:wrapped"])
def test_a_search_leaves_the_world_and_its_chance_alone(name):
    spec = load_spec(name, "smoke")
    planner = blank_planner(make_game(spec), spec)
    for agent in (fixed_agent(planner, Option(4, 1)), ContinuousAgent("kept", planner, 4)):
        played = play_episodes(agent, np.arange(3))
        assert played.returns.tolist() == plain_returns(name, played.records())


def test_a_search_starts_from_the_world_as_earlier_episodes_left_it():
    spec = load_spec("environments:Rota", "smoke")
    agent = fixed_agent(blank_planner(make_game(spec), spec), Option(4, 1))
    assert play_episodes(agent, np.arange(5)).returns.tolist() == [1, 2, 3, 1, 2]


def test_a_factory_that_gives_one_object_has_its_episodes_played_in_turn():
    env = gymnasium.make("CartPole-v1")
    played = play_episodes(RandomAgent(GymnasiumGame(lambda: env, None, "one")), np.arange(6))
    assert played.returns.tolist() == plain_returns("gymnasium:CartPole-v1", played.records())


def test_an_agent_that_does_not_search_never_has_the_environment_copied():
    spec = load_spec("environments:Untouchable", "smoke")
    game = make_game(spec)
    reflex = fixed_agent(blank_planner(game, spec), Option(0, 1))
    assert play_episodes(reflex, np.arange(2)).returns.tolist() == [5, 5]
    assert play_episodes(RandomAgent(game), np.arange(9)).returns.min() == 1
    assert "_tried" not in vars(game)


def test_draws_that_look_alike_are_no_repeats(cli):
    result = cli.run("eval --env gymnasium:Blackjack-v1 --agent random --episodes 400 --json")
    [row] = json.loads(result.stdout)["results"]
    assert row["distinct_episodes"] < 30 and "differ" not in result.stderr
    assert row["se"] == pytest.approx(np.std(row["returns"], ddof=1) / 20)
