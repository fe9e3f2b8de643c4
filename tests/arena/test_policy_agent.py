"""A function from observations to actions, as a baseline."""

import environments
import numpy as np
import pytest

import rtthink

pytestmark = pytest.mark.usefixtures("unoptimised")


class Recurrent:
    """As a Stable-Baselines3 model with memory: it goes on for three frames, and then dies."""

    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        assert deterministic and episode_start[0] == (state is None)
        frames = state or 0
        return np.array(5 if frames < 3 else 6), frames + 1


def returns_of(env, policy):
    spec = rtthink.load_spec(env, overrides={"eval.episodes": 3})
    [row] = rtthink.compare_agents(spec, [rtthink.load_agent(spec, policy)]).rows
    return list(row["returns"])


def test_a_model_is_given_its_state_and_each_episodes_start():
    assert returns_of(environments.Corridor(), Recurrent()) == [4, 4, 4]


def test_a_games_policy_is_given_what_the_game_observes():
    assert returns_of("toys:Lock", lambda observation: 1) == [10, 10, 10]


@pytest.mark.parametrize("action", [4, 5.5, "left", [5, 5], None])
def test_what_is_no_action_is_told_of_in_a_line(action):
    with pytest.raises(rtthink.RunError, match=r"The policy .* failed"):
        returns_of(environments.Corridor, lambda observation: action)


def test_it_is_deployed_with_no_planner(cli):
    line = "--env environments:Beacon --agent mine=policy:environments:homing --episodes 2"
    [live], [evaluated] = cli.rows(f"deploy {line} --fps 500"), cli.rows(f"eval {line}")
    assert live["agent"] == "mine" and live["returns"] == pytest.approx(evaluated["returns"])
    assert "no budget" in cli.refused("eval --env snake --agent policy:environments:homing@4")
