"""`--lag K`: an action takes effect K frames after the observation that it answers."""

import environments
import gymnasium
import numpy as np
import pytest
from toys import Toy

import rtthink
from rtthink.runtime import seeds
from rtthink.worlds.game_world import GameWorld
from rtthink.worlds.lag import with_lag

pytestmark = pytest.mark.usefixtures("unoptimised")


def lagging_loop(env, policy, seed, lag):
    seen, total, over = [env.reset(seed=seed)[0]] * (lag + 1), 0.0, False
    while not over:
        observation, reward, *ends, _ = env.step(policy(seen[0]))
        seen, total, over = [*seen[1:], observation], total + reward, any(ends)
    return total


@pytest.mark.parametrize("lag", [0, 1, 3])
def test_a_policy_scores_what_it_does_in_a_plain_loop_with_that_lag(cli, lag):
    line = "eval --env environments:Beacon --agent policy:environments:homing --episodes 4"
    [row] = cli.rows(f"{line} --lag {lag}")
    plain = [
        lagging_loop(environments.Beacon(), environments.homing, seed, lag) for seed in range(4)
    ]
    assert row["returns"] == pytest.approx(plain, abs=1e-5)


class Sums(Toy):
    """The position is the sum of the actions so far."""

    max_frames = 9

    def step(self, state, action):
        return state._replace(position=state.position + action), 0.0


@pytest.mark.parametrize(("foresees", "shown"), [(True, [1, 2, 2, 3, 4]), (False, [0, 0, 1, 2, 2])])
def test_the_model_crosses_the_actions_that_are_on_their_way(foresees, shown):
    world, positions = with_lag(GameWorld(Sums()), 2, foresees), []
    timestep = world.begin(seeds.keys(seeds.Stream.WORLD, np.arange(1)))
    for action in (1, 1, 0, 1, 1):
        timestep, _ = world.step(timestep, np.array([action]))
        positions.append(int(timestep.state.position[0]))
    assert positions == shown


@pytest.mark.long
def test_copies_undo_the_lag_of_a_world_with_no_chance(cli):
    line = "--env gymnasium:CartPole-v1 --preset smoke"
    cli.rows(f"train-planner {line} --steps 1500")
    line = f"eval {line} --agent reflex --set eval.max_frames=200 --set dynamics.kind=simulator"
    [prompt], (foreseeing, ignoring) = cli.rows(line), cli.rows(f"{line} --lag 6")
    assert foreseeing["returns"] == prompt["returns"]
    assert ignoring["agent"] == "reflex, ignoring the lag"
    assert ignoring["returns"] != prompt["returns"]
    # A kept tree goes on growing from a frame that is long past.
    line = f"{line.replace('reflex', 'continuous@16')} --episodes 1"
    assert cli.rows(f"{line} --lag 3")[0]["returns"][0] > 20


def test_lag_is_refused_where_it_has_no_meaning(cli):
    assert "--lag" in cli.refused("eval --env four-in-a-row --agent random --lag 1")
    with pytest.raises(rtthink.InputError, match="without lag"):
        rtthink.learn(gymnasium.make("CartPole-v1"), steps=9, settings={"world.lag": 1})
