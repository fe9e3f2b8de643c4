import pytest

from rtthink.specs.resources import SHIPPED

QUICK = "eval --env snake --episodes 4 --max-frames 5 --set eval.rules=false"


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("eval --env snak", "Did you mean 'snake'?"),
        ("eval --env snake --agent gat", "Did you mean 'gate'?"),
        ("eval --env snake --agent fixed", "number of simulations"),
        ("eval --env snake --agent fixed@-3", "number of simulations"),
        ("eval --env snake --agent fixed@999999999", "would not fit in memory"),
        ("eval --env snake --agent fixed@99999 --set run.lanes=65536", "GiB of memory"),
        ("eval --env snake --agent reflex@4", "takes no budget"),
        ("eval --env snake --preset smok", "Did you mean 'smoke'?"),
        ("eval --env snake --episodes 0", "eval.episodes = 0"),
        ("eval --env snake --seed -1", "seed = -1"),
        ("eval --env snake --planner [bold]nowhere", "[bold]nowhere does not exist"),
        ("eval --env snake --config missing.toml", "Cannot read missing.toml"),
        ("eval --env snake --agent random --record .", "Cannot write the file"),
        ("train-planner --env snake --set planner.gmaes=3", "Did you mean 'planner.games'?"),
        ("train-planner --env snake --set planer.games=3", "Did you mean 'planner.games'?"),
        ("train-planner --env snake --set game.feature=raw", "Did you mean 'game.features'?"),
        ("train-planner --env snake --set planner.games", "key=value"),
        ("train-planner --env snake --set planner=3", "Bad setting planner"),
        ("train-planner --env snake --model magic", "Unknown model 'magic'"),
        ("train-planner --env snake --set network.kind=residual", "needs a grid"),
        ("train-planner --env snake --set planner.games=90000000", "GiB of memory"),
        ("train-planner --env snake --set planner.steps=90000000", "GiB of memory"),
        ("train-planner --env snake --minutes nan", "finite"),
        ("train-gate --env snake --think-cost -1", "gate.think_cost"),
        ("train-gate --env snake --set pacing.options=[32]", "two or more options"),
        ("eval --env snake --agent continuous", "as in continuous@32"),
        ("eval --env snake --agent continuous@0", "a count for each step"),
        ("eval --env snake --agent continuous@999999999", "at most 100,000"),
        ("eval --env speed-hex --agent continuous@100000000", "more than the 100,000"),
        ("human-heuristics --agent random=toys:first_legal", "Choose another label"),
        ("human-heuristics --agent human=toys:first_legal", "Choose another label"),
        ("train-planner --env speed-go --set game.komi=6.5", "plays at any"),
        ("eval --env speed-go --agent doubt@8", "for one-player games"),
        ("deploy --fps 0", "deploy.fps"),
        ("deploy --fps nan", "deploy.fps"),
        ("deploy --env-gpu -1", "names no GPU"),
        ("deploy --agent random", "no planner to deploy"),
        ("train-planner --env snake --model qac", "has one player"),
        ("eval --env snake --agent qac@10", "for two-player games"),
        ("eval --env snake --opponent random", "no meaning in snake"),
        ("eval --env four-in-a-row --agent gate", "Give --clock"),
        ("eval --env four-in-a-row --agent eqr-qak@10", "Did you mean 'eqr-qac'?"),
        ("eval --env four-in-a-row --agent qac@2 --set search.backend=mctx", "action values"),
        ("tournament snake", "needs a two-player game"),
        ("tournament four-in-a-row --agent random", "two or more"),
        ("tournament four-in-a-row --games 0", "tournament.games"),
        ("tournament four-in-a-row --agent random --agent me=no/where@5", "does not exist"),
        ("eval --env four-in-a-row --agent gate --clock 99", "There is no gate"),
        ("eval --env four-in-a-row --strict", "needs a clock"),
        ("eval --env snake --clock 300", "no meaning in snake"),
        ("eval --env speed-hex --clock 0", "clock.ticks"),
        ("eval --env speed-hex --clock soon", "clock.ticks"),
        ("eval --env speed-hex --clock none --agent greedy", "Give --clock"),
        ("study claims --env speed-hex", "for four-in-a-row only"),
        ("eval --env speed-go --agent uct@99999 --set run.lanes=65536", "GiB of memory"),
        ("train-gate --env speed-go --set clock.training=[9,1]", "shortest training clock first"),
        ("calibrate-budgets --env speed-go --fps 9", "no meaning in speed-go"),
        ("deploy --env four-in-a-row", "needs a one-player game"),
        ("train-planner --env four-in-a-row --model ppo", "not for a game between rivals"),
        ("train-planner --env snake --model ppo --set ppo.games=900000000", "GiB of memory"),
        (
            "train-planner --env snake --model q-learning --set q_learning.advice_weight=1",
            "no rule",
        ),
        ("eval --env pacman --agent mcts", "number of simulations"),
        ("eval --env pacman --agent rl-search@0", "a count for each step"),
        ("eval --env pacman --agent rl-search --set rl_search.rollouts=1000000", "GiB of memory"),
        ("eval --env pacman --agent sparta", "partners with hidden cards"),
        ("eval --env pacman --agent rule-based", "for games with rules of thumb"),
        ("study horizons --env pacman --agent gate", "Leave out gate"),
        ("train-planner --env snake --set replay.batch=8", "not for self-play"),
        ("train-planner --env environments:Lever --set planner.batch=64", "Set replay.batch"),
        ("train-planner --env environments:Lever --delay 2", "planner.learns_in=model"),
        ("train-gate --env snake --set gate.critic_first=2", "Unknown setting"),
        ("eval --env snake --agent fixed@8/0", "from 1 to 64 frames"),
        ("eval --env snake --agent gated@0", "one evaluation a frame or more"),
        ("eval --env speed-hex --agent gated@4", "choose from"),
        ("train-gate --env snake --continuous --think-cost 1", "no meaning with --continuous"),
        ("train-gate --env speed-hex --continuous", "one-player game"),
        ("human-heuristics --fit", "Give a move table with --data"),
        ("study claims --env four-in-a-row --seeds 2 --planner shipped", "Leave out --planner"),
        ("study claims --env snake", "In snake, choose from: frontier, headroom"),
        ("study headroom --env speed-go", "speed-go has no studies"),
        ("study ablations --env snake --agent reflex", "is of gates"),
        ("eval --env hanabi-small --agent rl-search@9", "takes no budget"),
        ("eval --env tetris --agent rl-search", "--env tetris --model ppo"),
        ("eval --env four-in-a-row --agent blueprint", "for one player or one team"),
        ("deploy --env ms-pacman", "--model ac"),
        ("train-planner --env hanabi --model ppo", "q-learning only"),
        ("train-planner --env hanabi-small --set game.colours=1 --set game.hand=3", "whole deck"),
        ("train-gate --env hanabi", "no gate"),
        ("eval --env hanabi --agent mcts@10", "In hanabi, choose from: random, rule-based"),
        ("train-planner --env snake --processes 2", "together"),
        ("train-gate --env snake --processes 2 --process-id 2 --coordinator a:1", "counts from 0"),
        ("train-gate --env snake --processes 2 --process-id 1 --coordinator a", "HOST:PORT"),
        ("solve missing.txt", "Cannot read missing.txt"),
        ("play four-in-a-row --colour red", "Unknown colour"),
        ("bench --case serch", "Unknown case"),
    ],
)
def test_one_clear_message(cli, line, expected):
    assert expected in cli.refused(line)
    assert not list(cli.runs.rglob("*.json"))


@pytest.mark.parametrize("line", ["train-planner --env snake", f"{QUICK} --agent random"])
def test_an_unwritable_folder(cli, tmp_path, line):
    (tmp_path / "file").write_text("mine")
    assert "Cannot write to" in cli.refused(line, "--runs", tmp_path / "file" / "runs")
    assert "shipped checkpoints" in cli.refused(line, "--runs", SHIPPED)


@pytest.mark.long
def test_a_gate_never_runs_on_another_planner(cli):
    cli.rows("train-gate --env snake --preset smoke --set gate.iterations=1")
    cli.rows("train-planner --env snake --preset smoke --set planner.iterations=1")
    assert "was trained on planner" in cli.refused(f"{QUICK} --agent gate")
    assert "was trained on planner" in cli.refused("deploy --gate shipped")
    assert "another planner" in cli.refused("train-gate --env snake --preset smoke")
    result = cli.run(f"{QUICK} --set pacing.options=[0]")
    assert result.exit_code == 0 and "Leaving out gate" in result.stderr
    result = cli.run(f"{QUICK} --agent gate --planner shipped")
    assert "Planner: shipped" in result.stderr and f"Gate: {cli.runs}" in result.stderr
