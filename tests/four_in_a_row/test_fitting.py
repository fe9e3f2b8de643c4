import csv
from pathlib import Path

import jax
import numpy as np
import pytest
from places import DATA, needs_data
from scipy.special import softmax

from rtthink import load_agent, load_spec
from rtthink.four_in_a_row.fitting import estimation, model
from rtthink.four_in_a_row.fitting.analysis import within_person
from rtthink.four_in_a_row.fitting.features import heuristic_features
from rtthink.four_in_a_row.fitting.model import TRAITS, Cells
from rtthink.four_in_a_row.fitting.searches import opinions
from rtthink.four_in_a_row.fitting.validation import cross_validate, describe, folds_of
from rtthink.games.four_in_a_row.board import stones_in_lines, to_field
from rtthink.games.four_in_a_row.move_table import MoveTable
from rtthink.games.four_in_a_row.reference import POSITIONS, shipped_positions
from rtthink.runtime import lanes
from rtthink.runtime.events import SILENT
from rtthink.specs.measuring import FitSpec

USUAL = np.array([0, 0, 0, -3.5, -0.3, -0.3, 0.8, 0.8, 0.3, 0.3])
SPREAD = np.array([1.5, 0.4, 0.25, 0.7, 0.15, 0.2, 0.3, 0.3, 0.2, 0.2])


@pytest.fixture(scope="module")
def moves(tmp_path_factory):
    """The positions of games between careless players, as the model sees them."""
    draw, own, other, seen = np.random.default_rng(0), *np.zeros((2, 100, 36), bool), []
    for _ in range(24):
        seen.append((to_field(own), to_field(other)))
        appeal = heuristic_features(own, other) @ USUAL[4:] + draw.gumbel(size=own.shape)
        cell = np.where(own | other, -np.inf, appeal).argmax(-1)
        own, other = other, own | (np.arange(36) == cell[:, None])
        own, other = lanes.take((own, other), stones_in_lines(other).max(-1) < 4)
    own, other = lanes.join(seen)
    table = MoveTable(own, other, *[np.zeros(len(own), int)] * 5)
    agent = load_agent(load_spec("four-in-a-row"), "eqr-qac@30", tmp_path_factory.mktemp("none"))
    return describe(table, opinions(agent.planner, table, "", SILENT))


def simulate(moves, people, each, draw):
    """People with known traits, who search in earnest."""
    traits = USUAL + SPREAD * draw.normal(size=(people, len(TRAITS)))
    person = np.repeat(np.arange(people), each)
    seen = lanes.take(moves, draw.integers(len(moves.move), size=len(person)))
    group = model.first_group(seen.patterns.shape[-1], 0, jax.random.PRNGKey(0))
    cells = model.as_cells(group._replace(search=np.array([1.0, 1.0])), seen)
    chances = np.asarray(model.log_chances(traits[person], cells))
    played = np.argmax(chances + draw.gumbel(size=chances.shape), -1)
    return traits, person, seen._replace(move=played), -chances[np.arange(len(played)), played]


def test_the_chances_are_those_of_the_formula():
    draw, empty = np.random.default_rng(0), np.arange(36) % 3 > 0
    habit, rules, search = draw.normal(size=36), draw.normal(size=(36, 6)), draw.normal(size=36)
    traits = np.array([0, 0.5, np.log(2), np.log(1 / 9), 1, 2, 3, 4, 5, 6])
    cells = Cells(habit, rules, np.stack([search] * 3, -1), empty, 0)
    meant = softmax((habit + rules @ traits[4:] + 1.5 * search)[empty] / 2)
    chances = np.exp(model.log_chances(traits, cells))
    assert chances[empty] == pytest.approx(0.9 * meant + 0.1 / 24, rel=1e-4)
    assert not chances[~empty].any()


@pytest.mark.long
@pytest.mark.parametrize(("each", "least", "least_in_search"), [(200, 0.5, 0.6), (1000, 0.7, 0.85)])
def test_known_traits_are_recovered(moves, each, least, least_in_search):
    true, person, played, _ = simulate(moves, 60, each, np.random.default_rng(1))
    found = estimation.fit(played, person, np.arange(len(person)), FitSpec(width=0, epochs=8), 0)
    matched = {
        name: np.corrcoef(truth, other)[0, 1]
        for name, truth, other in zip(TRAITS, true.T, found.traits.T, strict=True)
    }
    assert min(matched.values()) > least and matched["search"] > least_in_search


@pytest.mark.long
def test_nothing_of_a_fold_is_learnt_from_it_and_few_moves_stay_near_the_group(moves):
    _, person, played, best = simulate(moves, 12, 150, np.random.default_rng(2))
    person[-2:], fold, spec = 12, np.arange(len(person)) % 2, FitSpec(width=0, epochs=8)
    held = cross_validate(played, person, fold, spec, 0)
    assert best.mean() < held.loss.mean() < best.mean() + 0.15
    other = np.where(fold == 0, played.empty.argmax(-1), played.move)
    changed = cross_validate(played._replace(move=other), person, fold, spec, 0)
    assert (changed.doubt == held.doubt)[fold == 0].all()
    assert (changed.doubt != held.doubt)[fold == 1].all()
    traits = estimation.fit(played, person, np.arange(len(person)), spec, 0).traits
    strays = np.abs(traits - traits.mean(0))[:, 4:].sum(-1)
    assert strays[12] < np.median(strays[:12]) / 2


def test_folds_come_from_the_groups_or_are_dealt_within_each_person():
    table = lanes.take(shipped_positions()[0], slice(12))._replace(
        participant=np.array(list("ab") * 6), group=np.array(list("xyz") * 4)
    )
    assert folds_of(table, 5, 0).tolist() == [0, 1, 2] * 4
    dealt = [folds_of(table._replace(group=np.full(12, "")), 3, seed) for seed in (0, 1)]
    assert np.bincount(dealt[0][::2]).tolist() == [2, 2, 2] and (dealt[0] != dealt[1]).any()


def test_a_shared_trend_over_the_game_is_no_correlation():
    draw, stones = np.random.default_rng(0), np.arange(600) % 30
    time, effort = stones + 3 * draw.normal(size=(2, 600))
    assert abs(within_person(time, effort, stones)) < 0.1 and np.corrcoef(time, effort)[0, 1] > 0.8
    assert within_person(time, np.exp(time), stones) == pytest.approx(1)


@pytest.mark.long
def test_the_command_gives_every_moves_probability(cli):
    found = cli.json("human-heuristics --preset smoke --fit --data", POSITIONS)
    rows = {row["agent"]: row for row in found["results"]}
    with (Path(found["folder"]) / "moves.csv").open() as file:
        chances = [float(line["probability"]) for line in csv.DictReader(file)]
    assert len(chances) == len(POSITIONS.read_text().splitlines())
    assert rows["fitted"]["log_loss"] == pytest.approx(-np.log(chances).mean())
    assert rows["fitted"]["log_loss"] < rows["uniform"]["log_loss"] - 0.2


@pytest.mark.long
@needs_data
def test_real_people_are_predicted_better_than_by_the_fields_model(cli):
    path = DATA / "human-moves-2.txt"
    rows = cli.rows("human-heuristics --fit --set fit.rivals=false --set fit.epochs=6 --data", path)
    [fitted] = [row for row in rows if row["agent"] == "fitted"]
    names = np.array([line.split()[6] for line in path.read_text().splitlines()])
    theirs = np.loadtxt(DATA / "human-moves-2-loss.txt")
    better = [
        line["log_loss"] < theirs[names == line["participant"]].mean()
        for line in fitted["by_participant"]
    ]
    assert fitted["log_loss"] < 2.0 and np.mean(better) > 0.8
