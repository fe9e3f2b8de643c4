import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize
from toys import Nim, blank_planner, has_four, toy_spec

from rtthink import load_spec, run_tournament
from rtthink.arena.baselines import RandomAgent
from rtthink.board.matches import ratings, tournament
from rtthink.board.matches.duels import duel_rows, play_duel
from rtthink.board.matches.tournament_report import tournament_report
from rtthink.catalog.roster import Roster
from rtthink.planner.board_agent import BoardAgent
from rtthink.runtime.events import Listener
from rtthink.specs.models import MODELS
from rtthink.specs.resources import SHIPPED
from rtthink.store.manifest import read_manifest

pytestmark = pytest.mark.usefixtures("unoptimised")


def test_sequential_elo_by_hand():
    # A win between equals moves 10 points; then 1510 expects 0.5288 against 1490, and draws.
    found = ratings.sequential_elo(np.array([[0, 1], [0, 1]]), np.array([1, 0.5]), 2)
    np.testing.assert_allclose(found, [1509.425, 1490.575], atol=1e-3)


def simulated_games(elo, count, seed):
    draw = np.random.default_rng(seed)
    seats = np.array([draw.permutation(len(elo))[:2] for _ in range(count)])
    expected = 1 / (1 + 10 ** ((elo[seats[:, 1]] - elo[seats[:, 0]]) / 400))
    return seats, (draw.random(count) < expected).astype(float)


def test_bradley_terry_matches_a_general_optimiser_in_any_order():
    seats, score = simulated_games(np.array([1300, 1500, 1550, 1800]), 200, 0)

    def surprise(strength):
        gaps = strength[seats[:, 0]] - strength[seats[:, 1]]
        prior = (np.logaddexp(0, strength) + np.logaddexp(0, -strength)).sum() / 2
        return np.logaddexp(0, np.where(score == 1, -gaps, gaps)).sum() + prior

    best = minimize(surprise, np.zeros(4)).x
    found = ratings.bradley_terry(*ratings.cross_table(seats[::-1], score[::-1], 4))
    np.testing.assert_allclose(found, 1500 + 400 / np.log(10) * (best - best.mean()), atol=0.05)


def test_an_unbeaten_player_has_a_finite_rating():
    found = ratings.bradley_terry(
        *ratings.cross_table(np.tile([0, 1], (5000, 1)), np.ones(5000), 2)
    )
    assert 1000 < found[0] - found[1] < 2500


def test_intervals_cover_the_true_ratings():
    truth, covered = np.array([1400, 1480, 1520, 1600]), []
    for seed in range(25):
        low, high = ratings.rating_intervals(
            *simulated_games(truth, 300, seed), np.arange(300), 4, 100, seed
        )
        covered += list((low <= truth) & (truth <= high))
    assert 0.86 <= np.mean(covered) < 1


def test_each_opening_is_played_from_both_sides():
    seats, seeds, _ = tournament.schedule(4, 6, seed=100)
    assert len(seeds) == 36 and len(set(seeds)) == 18
    for seed in set(seeds):
        first, second = seats[seeds == seed]
        assert first.tolist() == second[::-1].tolist()


def test_any_two_player_game_is_rated_and_a_broken_tournament_resumes(tmp_path, monkeypatch):
    spec = toy_spec(
        tournament__games=20, eval__opening_moves=0, planner__discount=1.0, search__rule="puct"
    )
    planner = blank_planner(Nim(), spec)
    agents = [
        RandomAgent(planner.model.game),
        *(BoardAgent(f"at-{n}", planner, n) for n in (2, 512)),
    ]
    monkeypatch.setattr(tournament, "_BLOCK", 20)
    whole = run_tournament(spec, agents)
    assert whole[0]["agent"] == "at-512" and whole[0]["elo_low"] > whole[1]["elo"]
    assert [row["games"] for row in whole] == [40] * 3 and sum(
        row["score"] for row in whole
    ) == pytest.approx(1.5)

    play, calls = tournament.play_fixtures, []

    def interrupted_once(*arguments, **named):
        calls.append(1)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return play(*arguments, **named)

    monkeypatch.setattr(tournament, "play_fixtures", interrupted_once)
    with pytest.raises(KeyboardInterrupt):
        run_tournament(spec, agents, tmp_path)
    with next(tmp_path.glob("progress-*")).open("a") as file:
        file.write('\n{"2": [1, 0')  # as a kill would leave it
    assert run_tournament(spec, agents, tmp_path) == whole and len(calls) == 4


def test_a_tournament_takes_a_users_own_checkpoint(cli, tmp_path):
    copied = shutil.copytree(SHIPPED / "four-in-a-row" / "eqr-qac", tmp_path / "own")
    line = "tournament four-in-a-row --games 8 --agent random --agent EQR-QAC@10 --agent"
    report = cli.json(line, f"[mine]={copied}@10")
    rows = {row["agent"]: row for row in report["results"]}
    assert rows["[mine]@10"]["against"] == {
        "eqr-qac@10": 0.5,
        "random": 1.0,
    }  # it is the same network
    assert all(row["elo_low"] <= row["elo"] <= row["elo_high"] for row in rows.values())
    assert {"cross-table.csv", "ratings.png"} <= {
        path.name for path in Path(report["folder"]).iterdir()
    }


def test_all_14_shipped_variants_load_and_had_equal_budgets(tmp_path):
    spec = load_spec("four-in-a-row", "paper")
    agents = Roster(spec, tmp_path).agents(spec.tournament.agents)
    assert len(agents) == 70 and len({agent.planner.fingerprint for agent in agents}) == 14
    manifests = [read_manifest(SHIPPED / "four-in-a-row" / model) for model in MODELS]
    assert [manifest.spec.planner.model for manifest in manifests] == list(MODELS)
    budgets = {
        (m.iteration, m.spec.planner.model_copy(update={"model": ""}), m.spec.network)
        for m in manifests
    }
    assert len(budgets) == 1


@pytest.mark.long
def test_eval_scores_matches_and_its_record_replays(cli, tmp_path):
    line = "eval --env four-in-a-row --preset smoke --opponent eqr-qac@2 --opponent random --record"
    rows = cli.rows(line, tmp_path / "games.jsonl")
    games = [json.loads(text) for text in (tmp_path / "games.jsonl").read_text().splitlines()]
    assert [game["return"] for game in games] == rows[0]["returns"] + rows[1]["returns"]
    assert [line["mean"] for line in rows[0]["by_opponent"]] == [0.5, 1.0]
    assert rows[0]["depth"] < rows[1]["depth"] and 3 < rows[1]["quantiles"] < 81
    for game in games:
        own, other = (sum(1 << cell for cell in game["actions"][side::2]) for side in (0, 1))
        first_scored = 0.5 + (has_four(own) - has_four(other)) / 2
        assert game["return"] == (first_scored if game["moves_first"] else 1 - first_scored)


class Notices(Listener, list):
    notice = list.append


def test_many_models_at_the_same_budgets_get_a_table_of_elo_by_budget():
    def views(names):
        keys = "elo", "elo_low", "elo_high", "elo_sequential"
        rows = [
            {"agent": name, **dict.fromkeys(keys, 1000 + place), "against": {}}
            for place, name in enumerate(names)
        ]
        return tournament_report("game", rows).views

    names = [f"{model}@{budget}" for model in "abcde" for budget in (100, 2, 30)]
    _, legend, grid = views([*names, "random"])
    assert [str(column.header) for column in grid.columns] == ["model", "2", "30", "100", "mean"]
    first_row = [str(next(iter(column.cells))) for column in grid.columns]
    assert first_row == ["e", "1013", "1014", "1012", "1013"]
    assert len(views(names[1:])) == 2 and "Sequential is" in str(legend)


def test_a_sweep_of_two_games_proves_little():
    low, high = ratings.rating_intervals(
        np.array([[0, 1], [1, 0]]), np.array([1, 0]), np.zeros(2), 2, 400, 0
    )
    assert low[0] < 1500 < high[0] - 100


def test_repeats_of_one_game_count_once():
    spec, heard = (
        toy_spec(eval__episodes=400, tournament__games=400, eval__opening_moves=0),
        Notices(),
    )
    agents = [BoardAgent(f"fixed@{n}", blank_planner(Nim(), spec), n) for n in (128, 0)]
    [row] = duel_rows([[play_duel(spec, *agents, heard)]])
    assert (row["mean"], row["distinct_games"]) == (1, 2) and row["low"] < 0.5 and row["se"] > 0.2
    best, _ = tournament.run_tournament(spec, agents, None, heard)
    assert best["distinct_games"] == 2 and best["elo_low"] < 1520
    assert len(heard) == 2 and all("only 2 of the 400 games differ" in line for line in heard)


def test_a_game_that_is_cut_short_is_reported():
    game, heard = type("Short", (Nim,), {"max_frames": 4})(), Notices()
    spec, agents = (
        toy_spec(eval__episodes=6, tournament__games=6),
        [RandomAgent(game), RandomAgent(game, True)],
    )
    agents[1].name = "other"
    [row] = duel_rows([[play_duel(spec, *agents, heard)]])
    assert (
        row["cut_games"]
        == tournament.run_tournament(spec, agents, None, heard)[0]["cut_games"]
        == 6
    )
    assert sum("6 of the 6 games were stopped unfinished at 4 plies" in line for line in heard) == 2
