import sys

import jax
import numpy as np
import pytest
from toys import Puzzles

from rtthink.networks.moments import Standardised, with_moments
from rtthink.networks.planner import PlannerNetwork
from rtthink.specs.models import find_model
from rtthink.specs.planners import NetworkSpec

pytestmark = pytest.mark.usefixtures("unoptimised")


def test_moments_are_those_of_all_the_batches_and_flags_are_only_centred():
    draw = np.random.default_rng(0)
    amounts = draw.normal(1e6, 1e5, (3, 200)) + 3e5 * np.arange(3)[:, None]
    batches = np.stack([amounts, draw.random((3, 200)) < 0.1, 0 * amounts + 7], -1, dtype="f")
    params = Standardised().init(jax.random.PRNGKey(0), batches[0])
    for index, batch in enumerate(batches):
        params = with_moments(params, batch, index, lambda mean: mean)
    rows = batches.reshape(-1, 3)
    expected = (rows - rows.mean(0)) / [rows[:, 0].std(), 1, 1]
    np.testing.assert_allclose(Standardised().apply(params, rows), expected, atol=0.02)


@pytest.mark.mostly_long
@pytest.mark.parametrize(("actions", "placed"), [(9, [8]), (82, [80]), (162, [160, 161]), (5, [])])
def test_a_grid_network_gives_a_place_to_the_actions_that_seem_its_own(actions, placed):
    network = PlannerNetwork(NetworkSpec(kind="grid", widths=(4,)), find_model("ac"), actions, True)
    boards = np.zeros((2, 9, 9, 1), np.float32)
    boards[1, 8, 8] = 1
    params = jax.tree.map(np.zeros_like, network.init(jax.random.PRNGKey(0), boards))
    trunk = params["params"]["Grid_0"]
    trunk["_Mix_0"]["kernel"][0, 6] = 1  # the middle of a line of 7 cells, each of 2 planes
    trunk["_Mix_1"]["kernel"][0, 0] = params["params"]["by_place"][0] = 1
    blank, marked = network.apply(params, boards).logits
    assert np.flatnonzero(marked - blank).tolist() == placed


class Faint(Puzzles):
    """Action 1 pays in hard states and action 0 in easy ones, which differ by little."""

    def step(self, state, action):
        return super().step(state, action)[0], 1.0 * (action == state.position)

    def observe(self, state):
        return 1e-4 * (state.position + np.float32([3]))


@pytest.mark.long
@pytest.mark.parametrize(("model", "agent"), [("ac", "reflex"), ("ppo", "blueprint")])
def test_a_faint_observation_is_learnt_from(cli, model, agent):
    game = f"--env {__name__}:Faint --preset smoke --set blueprint.greedy=true"
    cli.rows(
        f"train-planner {game} --model {model} --set planner.iterations=20 --set ppo.iterations=20"
    )
    assert cli.rows(f"eval {game} --agent {agent}")[0]["mean"] == 30


@pytest.mark.long
def test_a_checkpoint_cannot_have_a_trunk_imported(cli, tmp_path, monkeypatch):
    (tmp_path / "Mine.py").write_text(
        "import flax.linen as nn\nclass Trunk(nn.Module):\n    widths: tuple\n    @nn.compact\n"
        "    def __call__(self, seen):\n        return nn.tanh(nn.Dense(self.widths[0])(seen))\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    game, trunk = "--env toys:Puzzles --preset smoke", "--set network.trunk=Mine:Trunk"
    cli.rows(f"train-planner {game} {trunk} --set planner.iterations=20")
    del sys.modules["Mine"]
    assert trunk in cli.refused(f"eval {game} --agent reflex") and "Mine" not in sys.modules
    assert cli.rows(f"eval {game} {trunk} --agent reflex")[0]["mean"] == 30
    wrong = f"train-planner {game} --set network.trunk=builtins:object"
    assert "must be a flax" in cli.refused(wrong, "--runs", tmp_path / "other")
