import numpy as np
import pytest

import rtthink

pytestmark = pytest.mark.usefixtures("unoptimised")
PLAYERS = """
import jax
import rtthink

def perfect(game, most=2):
    return lambda state, key: min(max(state.position[0] % 3, 1), most) - 1

class Counter(rtthink.Agent):
    def __init__(self, game):
        pass
    def first_memory(self, count):
        return jax.numpy.zeros(count, int).__array__().copy()
    def decide(self, situation, memory):
        return rtthink.at_once(1 * (memory < 3)), memory + 1

def peeker(game):
    return lambda state, key: max((0, 1), key=lambda action: game.step(state, action)[1])

class Keeper(rtthink.Agent):
    # It reports an evaluation for each frame on which its tree is dropped.
    def __init__(self, game):
        planner, rule = rtthink.load_planner(rtthink.load_spec("snake")), rtthink.BestFirst()

        @jax.jit
        def think(tree, played, states):
            root = planner.node(states)
            if tree is None:
                tree = rtthink.plant_tree(root, rule, 64)
            else:
                tree = rtthink.keep_subtree(tree, rule, played, root)
            tree = rtthink.grow_tree(tree, planner.transition, rule, 4)
            return tree, rtthink.read_tree(tree, rule).action

        self.think = think

    def first_memory(self, count):
        return None, None

    def decide(self, situation, memory):
        tree, action = self.think(*memory, situation.state)
        return rtthink.at_once(action)._replace(evaluations=1 - tree.kept), (tree, action)

def illegal(game):
    return lambda state, key: 7

def broken(game):
    return lambda state, key: 1 / 0

def number(game):
    return 3
"""


@pytest.fixture(autouse=True)
def players(tmp_path, monkeypatch):
    (tmp_path / "players.py").write_text(PLAYERS)
    monkeypatch.syspath_prepend(tmp_path)


def test_it_enters_a_tournament_under_a_label_and_with_a_budget(cli):
    agents = "--agent best=players:perfect --agent players:perfect@1 --agent random"
    rows = cli.rows(f"tournament toys:Nim {agents} --games 40")
    elo = {row["agent"]: row["elo"] for row in rows}
    assert elo["best"] > max(elo["players:perfect@1"], elo["random"]) + 100


def test_a_batched_one_keeps_memory(cli):
    [row] = cli.rows("eval --env toys:Lock --agent players:Counter --episodes 3")
    assert row["returns"] == [10] * 3


@pytest.mark.long
def test_a_tree_of_its_own_is_kept_until_chance_departs_from_it(cli):
    [row] = cli.rows("eval --env snake --agent players:Keeper --episodes 2 --max-frames 60")
    dropped = 60 * row["evaluations_per_step"]
    assert row["mean"] >= 3 and 1 < dropped <= 1 + row["mean"]  # at the start, and after a fruit


@pytest.mark.long
def test_it_cannot_see_the_worlds_chance():
    spec = rtthink.load_spec("environments:Toss", overrides={"eval.episodes": 1})
    spec = spec.model_copy(update={"game": {"max_frames": 40}})
    [row] = rtthink.compare_agents(spec, [rtthink.load_agent(spec, "players:peeker")]).rows
    assert 10 < np.mean(row["returns"]) < 30


@pytest.mark.parametrize(
    ("name", "code", "reason"),
    [
        ("players:illegal", 1, "not legal"),
        ("players:broken", 1, "ZeroDivisionError at players.py"),
        ("players:number", 2, "gave a int"),
        ("players:perfekt", 2, "Did you mean 'perfect'"),
        ("nowhere:perfect", 2, "no module 'nowhere'"),
    ],
)
def test_a_faulty_one_gets_a_clear_error(cli, name, code, reason):
    result = cli.run(f"eval --env toys:Lock --agent {name} --episodes 2")
    assert result.exit_code == code and reason in " ".join(result.stderr.split())
