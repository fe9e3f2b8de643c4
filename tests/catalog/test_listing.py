import pytest

from rtthink.catalog.agents import AGENTS, parse_name
from rtthink.catalog.rows import load
from rtthink.catalog.studies import STUDIES


def test_list_shows_shipped_checkpoints_and_settings(cli):
    [row] = cli.rows("list --env snake")
    assert set(row["presets"]) == {"smoke", "cpu", "paper"}
    assert {found["name"] for found in row["checkpoints"]} >= {"planner", "gate", "frugal-gate"}
    assert {"setting": "deploy.fps", "snake": 9.0} in cli.rows("list --env snake --settings")


def test_settings_are_explained_and_the_likeliest_come_first(cli):
    first, rest = cli.run("list --env speed-go --settings").stdout.split("The rest")
    assert "The frames in a second." in first and "The points" in rest


@pytest.mark.parametrize(
    ("env", "has", "lacks", "study"),
    [
        ("pacman", "q-search", "uct@N", "horizons"),
        ("four-in-a-row", "eqr-qac@N", "blueprint", "claims"),
        ("hanabi-small", "sparta", "fixed@N", None),
    ],
)
def test_a_game_lists_its_own_agents_and_studies(cli, env, has, lacks, study):
    [row] = cli.rows(f"list --env {env}")
    names, studies = ([line["name"] for line in row[kind]] for kind in ("agents", "studies"))
    assert has in names and lacks not in names and len(set(names)) == len(names)
    assert study in studies if study else not studies


def test_every_row_names_a_function():
    places = [row.maker for row in AGENTS if row.name != "all"]
    places += [place for row in STUDIES.values() for place in (row.maker, row.report)]
    assert all(callable(load(place)) for place in places)


@pytest.mark.parametrize(
    ("typed", "name"),
    [("Gated@1.5", "gated@1.5"), ("doubt@6.0", "doubt@6"), ("gated@2", "gated@2")],
)
def test_a_mean_need_not_be_whole(typed, name):
    assert str(parse_name(typed)) == name
