"""An agent that `list` names for a game plays in each command, or is refused before any work."""

import json
import shutil

import jax
import numpy as np
import pytest

from rtthink import InputError, Pilot, load_agent, load_spec
from rtthink.specs.models import MODELS

pytestmark = pytest.mark.usefixtures("unoptimised")
QUICK = [
    *("race.episodes=0", "eval.rules=false", "eval.shipped_positions=3", "planner.iterations=1"),
    *("pacing.options=[0,2]", "run.lanes=1", "run.devices=1", "clock.nodes=256", "human.games=2"),
    *("gate.iterations=1", "stop_gate.iterations=1", "ppo.iterations=1", "q_learning.iterations=1"),
]
PLAYER = """
import jax.numpy as jnp

def first(game, *_):
    return lambda state, key: int(jnp.argmax(game.legal(state)))

def zero(observation):
    return 0

def five(observation):
    return 5
"""


def require_play(command, rows, agent=None):
    """The rows must show that the agent moved, and that it searched if its name says so."""
    assert rows
    if command == "tournament":
        assert len(rows) == 2 and all(row["games"] and not row["own_forfeits"] for row in rows)
    elif command == "deploy":
        assert rows[0]["frames"] == 3
    elif command == "eval":
        assert all(len(row["returns"]) and np.isfinite(row["returns"]).all() for row in rows)
        searches = agent.startswith(("fixed", "continuous@", "ac@", "rl-search", "mcts", "sparta"))
        assert not searches or rows[0]["evaluations_per_step"] > 1


class Bench:
    """One game, with whatever checkpoints its agents need."""

    def __init__(self, cli, tmp_path, monkeypatch):
        self.cli = cli
        self.policy = "policy:lowest:zero"
        (tmp_path / "lowest.py").write_text(PLAYER)
        monkeypatch.syspath_prepend(tmp_path)

    def set_up(self, env, *trainings, settings=()):
        self.env, self.settings = env, [*QUICK, *settings]
        for line in trainings:
            assert self.outcome(f"{line} --env {env}") == "played"

    def names(self):
        """Each kind of agent that is listed, as a user would type it."""
        [row] = self.cli.rows(f"list --env {self.env}")
        planners = [
            found["path"] for found in row["checkpoints"] if found["name"] in ("planner", "ac")
        ]
        typed = {
            "PATH": f"other={planners[-1]}" if planners else "",
            "module:factory": "lowest:first",
            "policy:module:function": self.policy,
            "stop:module:function": "stop:environments:eager",
        }
        typed["gtp:COMMAND"] = "gtp:/usr/games/gnugo --mode gtp --level 0"
        names = []
        for listed in (line["name"] for line in row["agents"]):
            kind = listed.partition("@")[0].rstrip("[")
            budget = listed.removeprefix(kind).strip("[]").replace("N", "2").replace("K", "2")
            # The planner's variants are one kind of agent, and `all` stands for them.
            if kind != "all" and (kind not in MODELS or kind == "ac"):
                names.append(typed.get(kind, kind) + budget)
        return names

    def outcome(self, line, *more, typed=None):
        sets = [word for setting in self.settings for word in ("--set", setting)]
        result = self.cli.run(line, *more, "--preset", "smoke", *sets, "--json", input=typed)
        if result.exit_code == 0:
            require_play(line.split()[0], json.loads(result.stdout)["results"], *more)
            return "played"
        assert result.exit_code == 2, (line, more, result.stderr)
        assert "%" not in result.stderr, (line, more, result.stderr)  # no progress had been made
        return "refused"

    def piloted(self, name, frames=4):
        overrides = {key: json.loads(value) for key, value in (s.split("=") for s in self.settings)}
        spec = load_spec(self.env, "smoke", overrides=overrides)
        try:
            agent = load_agent(spec, name, self.cli.runs)
            pilot = Pilot(agent, clock=spec.clock.ticks[0] if spec.clock.ticks else None)
        except InputError:
            return "refused"
        game = agent.game
        state, step = jax.jit(game.reset)(jax.random.PRNGKey(0)), jax.jit(game.step)
        for _ in range(frames):
            if not game.terminal(state):
                legal = np.asarray(game.legal(state))
                action = int(legal.argmax()) if game.player(state) else pilot.act(state)
                assert legal[action]
                state, _ = step(state, action)
        return "played"

    def of_one_player(self, deployed):
        found = {}
        for name in self.names():
            evaluated = self.outcome(
                f"eval --env {self.env} --episodes 1 --max-frames 3 --agent", name
            )
            found[name] = [evaluated, self.piloted(name)]
            if name in deployed or name.startswith(("random", "blueprint", "rl-", "sparta")):
                line = f"deploy --env {self.env} --fps 100 --max-frames 3 --agent"
                found[name].append(self.outcome(line, name))
        return found

    def of_two_players(self):
        found, env = {}, self.env
        for name in self.names():
            found[name] = [
                self.outcome(f"eval --env {env} --episodes 1 --opponent random --agent", name),
                self.outcome(f"tournament {env} --games 1 --agent x=lowest:first --agent", name),
                self.outcome(f"play {env} --colour white --agent", name, typed="hint\nquit\n"),
                self.piloted(name),
            ]
        return found


@pytest.fixture
def bench(cli, tmp_path, monkeypatch):
    return Bench(cli, tmp_path, monkeypatch)


def refusals(found):
    return {name: outcomes for name, outcomes in found.items() if "refused" in outcomes}


@pytest.mark.long
def test_with_one_player_in_a_live_world(bench):
    trainings = ["train-planner", "train-planner --model ppo", "train-planner --model q-learning"]
    trainings += ["train-gate", "train-gate --think-cost 0.01", "train-gate --continuous"]
    bench.set_up("environments:Corridor", *trainings)
    bench.policy = "policy:lowest:five"  # its actions begin there
    found = bench.of_one_player(deployed=("gate", "gated@2", "fixed@2/2", bench.policy))
    assert len(found) == 20
    # Only a planner or a policy can be deployed, and a policy needs no Pilot.
    undeployed = ["played", "played", "refused"]
    expected = dict.fromkeys(("random", "blueprint", "rl-search@2"), undeployed)
    assert refusals(found) == expected | {bench.policy: ["played", "refused", "played"]}


@pytest.mark.long
def test_with_real_valued_actions(bench):
    trainings = ["train-planner", "train-gate", "train-gate --think-cost 0.01"]
    bench.set_up("gymnasium:Pendulum-v1", *trainings, "train-gate --continuous")
    found = bench.of_one_player(deployed=("gate", "continuous@2"))
    assert len(found) == 15
    assert refusals(found) == {
        "random": ["played", "refused", "refused"],
        bench.policy: ["played", "refused"],
        "rl-search@2": ["played", "played", "refused"],
    }
    assert bench.outcome("calibrate-budgets --env gymnasium:Pendulum-v1") == "played"


@pytest.mark.long
def test_with_a_team(bench):
    bench.set_up("hanabi-small")
    found = bench.of_one_player(deployed=())
    assert len(found) == 9 and all(each[:2] == ["played"] * 2 for each in found.values())


@pytest.mark.long
@pytest.mark.parametrize("env", ["openspiel:tic_tac_toe", "pgx:tic_tac_toe"])
def test_with_another_librarys_board(bench, env):
    gates = ["train-gate", "train-gate --think-cost 0.01"] if "pgx" in env else []
    bench.set_up(env, "train-planner", *gates, settings=["clock.ticks=[40]"])
    found = bench.of_two_players()
    assert ("openspiel-mcts@2" in found) == (not gates)
    assert set(refusals(found)) == (set() if gates else {"gate", "frugal-gate", "openspiel-mcts"})


@pytest.mark.long
def test_with_four_in_a_row_and_its_people(bench):
    bench.set_up("four-in-a-row")
    found = bench.of_two_players()
    for name, outcomes in found.items():
        outcomes.append(bench.outcome("human-heuristics --agent", name))
    on_a_clock = ("greedy", "midpeak", "proportional", "gate", "frugal-gate")
    assert refusals(found) == dict.fromkeys(on_a_clock, ["refused"] * 5)


def test_a_kept_tree_moves_in_given_positions(cli):
    line = "eval --env four-in-a-row --preset smoke --episodes 1 --opponent random"
    [row] = cli.rows(f"{line} --agent continuous@32 --set eval.shipped_positions=12")
    assert row["optimal_move_ratio"] > 0.7 > row["random_optimal_move_ratio"]


@pytest.mark.long
@pytest.mark.skipif(not shutil.which("/usr/games/gnugo"), reason="GNU Go is not installed")
def test_a_pilot_tells_an_engine_the_rivals_moves(bench):
    bench.set_up("speed-go")
    agent = load_agent(load_spec("speed-go"), "gtp:/usr/games/gnugo --mode gtp --level 0")
    game, pilot, moves = agent.game, Pilot(agent), []
    state = game.reset(jax.random.PRNGKey(0))
    for corner in (0, 8, 80):
        state, _ = game.step(state, corner)
        moves += [corner, pilot.act(state)]
        state, _ = game.step(state, moves[-1])
    assert agent._told == tuple(moves)


def test_openspiels_bot_is_listed_only_where_it_plays(cli):
    [row] = cli.rows("list --env openspiel:2048")
    assert "openspiel-mcts@N" not in [line["name"] for line in row["agents"]]
    assert "pay only at their end" in cli.refused(
        "eval --env openspiel:2048 --agent openspiel-mcts@9"
    )
