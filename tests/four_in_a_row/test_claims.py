import numpy as np
import pytest

from rtthink.arena.matches import Outcomes, paired_fixtures
from rtthink.board.matches.duels import Duel
from rtthink.four_in_a_row import claims

pytestmark = pytest.mark.usefixtures("unoptimised")
LINE = "study claims --env four-in-a-row --episodes 8 --set eval.claim_budgets=[10]"


def test_every_claim_gets_the_verdict_of_its_games(cli, monkeypatch):
    def strength(name):  # a world in which a policy helps, quantiles harm, and nothing else counts
        return 2 * ("ac" in name) - ("qr" in name)

    def staged(spec, agent, opponent, listener):
        fixtures, games = paired_fixtures(0, 1, 40, 0), np.arange(40)
        edge = np.sign(strength(agent.name) - strength(opponent.name)) * (games % 10 > 0)
        score = 0.5 + np.where(games % 2, -edge, edge) / 2
        outcomes = Outcomes(score, games[:, None], games * 0 + 1, None, games < 0)
        return Duel(agent.name, opponent.name, fixtures, outcomes, 1, 0.3, 0.1, None, None)

    monkeypatch.setattr(claims, "play_duel", staged)
    rows = cli.rows(LINE)
    assert {(row["claim"], row["verdict"]) for row in rows} == {
        ("actor-critic over DQN", "holds"),
        ("action over state values", "unclear"),
        ("quantiles over a mean", "reversed"),
        *((f"adaptive, equal {what}", "unclear") for what in ("resource", "simulations", "time")),
    }
    timed = [row["opponent"] for row in rows if row["claim"].endswith("time")]
    assert len(rows) == 13 and timed == ["qr-qac-81@30", "qr-dqn-81@30"]


@pytest.mark.long
def test_the_adaptive_model_spends_what_each_control_allows(cli):
    rows = [row for row in cli.rows(LINE) if row["agent"] == "eqr-qac@10"]
    spent = {row["claim"].rpartition(" ")[2]: row["evaluations_per_step"] for row in rows}
    assert spent["simulations"] == 11 < spent["resource"] <= 26 and 11 < spent["time"] <= 26
