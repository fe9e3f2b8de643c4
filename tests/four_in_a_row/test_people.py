import numpy as np
import pytest
from places import DATA, needs_data
from scipy.stats import spearmanr

from rtthink import load_agent, load_spec
from rtthink.four_in_a_row.people import peoples_moves
from rtthink.four_in_a_row.positions import decide_all
from rtthink.games.four_in_a_row import heuristics
from rtthink.games.four_in_a_row.heuristics import METRICS
from rtthink.games.four_in_a_row.move_table import read_move_table
from rtthink.games.four_in_a_row.reference import POSITIONS, shipped_positions
from rtthink.runtime import lanes

pytestmark = pytest.mark.usefixtures("unoptimised")
PEOPLE = [2.6689, 3.2907, 0.2725, 0.1775]  # published with the data


def stones(*cells):
    return np.isin(np.arange(36), cells)[None]


def test_heuristics_by_hand():
    #   X X * . . . . . .     The mover is X, and plays *. It makes three in the top row,
    #   . . O . . . . . .     and blocks the column.
    #   . . O . . . . . .
    #   . . O . . . . . X
    own, other, move = stones(0, 1, 35), stones(11, 20, 29), np.array([2])
    np.testing.assert_allclose(
        heuristics.of_moves(own, other, move), [[3.5, (2 + 1 + 9) / 3, 1, 1]]
    )
    assert heuristics.of_moves(own, other, move, count_pairs=True)[0, 2] == 2
    assert np.isnan(heuristics.of_moves(stones(), stones(), move)[0, 1])


@needs_data
def test_the_published_means_are_reproduced(cli):
    human, random = cli.rows("human-heuristics --agent random --data", DATA / "human-moves.txt")
    assert (human["agent"], random["agent"]) == ("human", "random")
    np.testing.assert_allclose([human[key] for key in METRICS], PEOPLE, atol=6e-5)
    np.testing.assert_allclose(
        [random[key] for key in METRICS], [3.5719, 4.2654, 0.0930, 0.0136], atol=6e-5
    )


def test_without_data_agents_play_themselves_against_the_shipped_curves(cli):
    human, agent, random = cli.rows("human-heuristics --preset smoke")
    np.testing.assert_allclose([human[key] for key in METRICS], PEOPLE, atol=6e-5)
    assert (
        agent["distance_low"] < agent["distance"] < agent["distance_high"] < random["distance_low"]
    )


@pytest.mark.long
def test_people_who_copy_an_agent_are_at_distance_zero_from_it(cli, tmp_path):
    table, _ = shipped_positions()
    decision, _ = decide_all(
        load_agent(load_spec("four-in-a-row"), "eqr-qac@10", tmp_path), table, 0
    )
    times = decision.effort.depth**2
    lines = [line.split("\t") for line in POSITIONS.read_text().splitlines()]
    rows = zip(lines, decision.action.tolist(), times, strict=True)
    path = tmp_path / "copies.csv"
    path.write_text(
        "".join(f"{b},{w},{c},{1 << move},{time},p\n" for (b, w, c, *_), move, time in rows)
    )
    _, copied, other, _ = cli.rows(
        "human-heuristics --agent eqr-qac@2 --agent eqr-qac@10 --data", path
    )
    assert (copied["agent"], copied["distance"], copied["move_agreement"]) == ("eqr-qac@10", 0, 1)
    assert copied["time_correlation"]["depth"] == pytest.approx(1)
    expected = spearmanr(times, decision.effort.simulations).statistic
    assert copied["time_correlation"]["simulations"] == pytest.approx(expected)
    assert other["distance"] > 0 and other["move_agreement"] < 1


@pytest.mark.long
def test_eval_scores_the_moves_that_it_reports(cli, tmp_path):
    letters = shipped_positions()[1][:120]
    path = tmp_path / "positions.tsv"
    path.write_text(
        "".join(POSITIONS.read_text().splitlines(keepends=True)[:120]) + "0\t0\t0\t1\t5\t1\ta\n"
    )
    line = "eval --env four-in-a-row --agent eqr-qac@50 --agent random --positions"
    strong, weak = cli.rows(line, path)
    counted = np.flatnonzero(read_move_table(path).stones >= 8)
    for row in (strong, weak):
        kept = [letters[i][row["moves"][i]] == ("W" if "W" in letters[i] else "D") for i in counted]
        assert (len(row["moves"]), row["scored"]) == (121, len(counted))
        assert (row["optimal_move_ratio"], row["recorded_optimal_move_ratio"]) == (np.mean(kept), 1)
    assert strong["optimal_move_ratio"] > 0.85 > 0.5 > weak["optimal_move_ratio"]


@pytest.mark.parametrize(("people", "clusters"), [(6, 6), (2, 12)])
def test_intervals_resample_people_unless_there_are_too_few(people, clusters):
    table = lanes.take(shipped_positions()[0], slice(12))
    found = peoples_moves(table._replace(participant=np.arange(12) % people), False)
    assert np.bincount(found.cluster).tolist() == [12 // clusters] * clusters
