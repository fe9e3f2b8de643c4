import numpy as np
import pytest

from rtthink.arena.matches import Outcomes, paired_fixtures
from rtthink.arena.referee import Ending
from rtthink.board.matches.duels import Duel
from rtthink.catalog import trainers
from rtthink.four_in_a_row.claims import matches
from rtthink.four_in_a_row.claims.calibration import errors_by_forecast
from rtthink.four_in_a_row.claims.figures import support
from rtthink.four_in_a_row.claims.networks import judged

pytestmark = pytest.mark.usefixtures("unoptimised")
LINE = "study claims --env four-in-a-row --episodes 8 --set eval.claim_budgets=[10]"


def test_every_claim_gets_the_verdict_of_its_games(cli, monkeypatch):
    def strength(name):  # a world in which a policy helps, quantiles harm, and nothing else counts
        return 2 * ("ac" in name) - ("qr" in name) - ("-3@" in name)

    weights = {}

    def staged(spec, agent, opponent, listener):
        weights.setdefault(agent.name, []).append(agent.planner.params is opponent.planner.params)
        fixtures, games = paired_fixtures(0, 1, 40, 0), np.arange(40)
        edge = np.sign(strength(agent.name) - strength(opponent.name)) * (games % 10 > 0)
        score = 0.5 + np.where(games % 2, -edge, edge) / 2
        outcomes = Outcomes(score, games[:, None], games * 0 + 1, None, games * 0 + Ending.BY_RULES)
        return Duel(agent.name, opponent.name, fixtures, outcomes, 1, 0.3, 0.1, None, None, None)

    monkeypatch.setattr(matches, "play_duel", staged)
    rows = cli.rows(LINE)
    assert {(row["claim"], row["verdict"]) for row in rows} == {
        ("actor-critic over DQN", "holds"),
        ("action over state values", "unclear"),
        ("quantiles over a mean", "reversed"),
        ("Elo rises with quantiles", "holds"),
        ("adaptive, linear resource", "unclear"),
        ("adaptive learns from fewer games", "unclear"),
        *((f"adaptive, equal {what}", "unclear") for what in ("resource", "simulations", "time")),
    }
    timed = [row["opponent"] for row in rows if row["claim"].endswith("time")]
    assert len(rows) == 19 and timed == ["qr-qac-81@30", "qr-dqn-81@30"]
    assert weights["eqr-qac@10"] == [True] * 4 + [False] * 4  # the searches, then the snapshots
    three, *more = next(row["elo"] for row in rows if "elo" in row)
    assert three < 1400 and more == pytest.approx([more[0]] * 3)


def test_an_interval_over_seeds_is_students():
    found = judged([0.52, 0.54, 0.56], 0.5)
    assert (found["low"], found["verdict"]) == (pytest.approx(0.4903, abs=1e-4), "unclear")
    assert judged([0.44, 0.45, 0.46], 0.5)["verdict"] == "reversed"


def test_trends_are_measured_in_the_lines_own_unit():
    lines = {"a": {1: 1.0, 10: 2.0, 100: 3.0}, "b": {1: -4.0, 10: -4.0}}
    assert support("rise", lines, True) == pytest.approx(1) == -support("fall", lines, True)
    assert (support("leads", lines), support("nearer", lines)) == (5.5, 2.5)


def test_a_shrunken_forecast_shows_in_its_errors():
    outcome = np.tile([1.0] * 9 + [-1.0], 10)
    forecast = np.full(100, 0.69)
    errors = errors_by_forecast(np.append(forecast, -1), np.append(outcome, 1), -1)
    assert errors == {0.7: pytest.approx(0.11)}


@pytest.mark.long
def test_the_adaptive_model_spends_what_each_control_allows(cli):
    rows = [r for r in cli.rows(LINE) if r["agent"] == "eqr-qac@10" and "equal" in r["claim"]]
    spent = {row["claim"].rpartition(" ")[2]: row["evaluations_per_step"] for row in rows}
    assert spent["simulations"] == 11 < spent["resource"] <= 26 and 11 < spent["time"] <= 26


@pytest.mark.long
def test_both_studies_pool_their_seeds_and_resume(cli, monkeypatch):
    # Training all the models twice would take minutes, so the shipped ones stand in for them.
    asked = []
    monkeypatch.setattr(trainers, "train_planner", lambda spec, *_: asked.append(spec) or [])
    flags = "--env four-in-a-row --preset smoke --seeds 2 --seed 5 --set tournament.budgets=[2,10]"
    rows = cli.rows(f"study claims {flags}")
    assert [(spec.seed, spec.planner.huber_kappa) for spec in asked] == [
        (seed, kappa) for seed in (5, 6) for kappa in (1, 0.02, 0.02)
    ]
    assert all(row["mean"] == pytest.approx(np.mean(row["returns"])) for row in rows)
    assert any(len(set(row["by_seed"])) == 2 for row in rows)
    monkeypatch.setattr(matches, "play_duel", None)
    assert cli.rows(f"study claims {flags}") == rows
    panels = cli.rows(f"study figures {flags}")
    assert {row["figure"] for row in panels} == {"6", "7", "8", "10", "14", "calibration"}
    assert all(row["mean"] > 0 for row in panels if row["claim"] == "adaptive searches deeper")
