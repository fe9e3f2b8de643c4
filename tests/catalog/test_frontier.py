"""`study frontier`."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

pytestmark = pytest.mark.usefixtures("unoptimised")
LINE = (
    "study frontier --env environments:Beacon --preset smoke --steps 600 --episodes 3 "
    "--set frontier.budgets=[4,6] --set frontier.methods=['continuous@N']"
)


@pytest.mark.long
def test_it_trains_resumes_and_draws_each_method_with_the_users(cli):
    users = "--agent stop:environments:eager --agent policy:environments:homing"
    one = cli.rows(f"{LINE} --seeds 1 --agent continuous@4")
    assert [row["agent"] for row in one] == ["random", "reflex", "continuous@4", "continuous@6"]
    report = cli.json(f"{LINE} --seeds 2 {users}")
    rows = {row["agent"]: row for row in report["results"]}
    assert list(rows) == [
        *("random", "reflex", "continuous@4", "continuous@6"),
        *("stop:environments:eager@4", "stop:environments:eager@6", "policy:environments:homing"),
    ]
    for row in one:  # the first training was not made again
        assert rows[row["agent"]]["returns"][0] == row["returns"][0]
    means = np.mean(rows["reflex"]["returns"], 1)
    assert means[0] != means[1]
    band = stats.t.interval(0.95, 1, means.mean(), stats.sem(means))
    assert (rows["reflex"]["low"], rows["reflex"]["high"]) == pytest.approx(band)
    assert (rows["random"]["share"], rows["policy:environments:homing"]["share"]) == (0, 1)
    assert (Path(report["folder"]) / "frontier.png").exists()


def test_a_slip_in_a_name_is_told_of_before_any_training(cli):
    assert "eager" in cli.refused(f"{LINE} --agent stop:environments:eagre")
    assert not list(cli.runs.rglob("checkpoint-*"))
