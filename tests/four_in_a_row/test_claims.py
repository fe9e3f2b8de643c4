import pytest

from rtthink.four_in_a_row import claims

pytestmark = pytest.mark.usefixtures("unoptimised")


def test_the_claims_run_under_all_three_controls(cli, monkeypatch):
    monkeypatch.setattr(claims, "_PAIRS", {})
    monkeypatch.setattr(claims, "_ADAPTIVE", claims._ADAPTIVE[:1])
    rows = cli.rows("eval --env four-in-a-row --claims --episodes 8 --set eval.claim_budgets=[10]")
    spent = {
        row["claim"].removeprefix("adaptive, equal "): row["evaluations_per_step"] for row in rows
    }
    assert spent["simulations"] == 11 < spent["resource"] <= 26 and "time" in spent
