import pytest

from rtthink import load_spec
from rtthink.catalog.agents import AGENTS, parse_name
from rtthink.catalog.roster import Roster
from rtthink.catalog.rows import load
from rtthink.catalog.studies import STUDIES


def test_list_shows_shipped_checkpoints_and_settings(cli):
    [row] = cli.rows("list --env snake")
    assert set(row["presets"]) == {"smoke", "cpu", "paper"}
    assert {found["name"] for found in row["checkpoints"]} >= {"planner", "gate", "frugal-gate"}
    assert {"setting": "deploy.fps", "snake": 9.0} in cli.rows("list --env snake --settings")


@pytest.mark.parametrize(
    ("env", "has", "lacks", "study"),
    [
        ("pacman", "q-search", "uct@N", "horizons"),
        ("four-in-a-row", "eqr-qac@N", "blueprint", "claims"),
        ("hanabi-small", "sparta", "fixed@N", None),
    ],
)
def test_every_agent_that_is_listed_can_be_made(cli, unoptimised, env, has, lacks, study):
    [row] = cli.rows(f"list --env {env}")
    names, studies = ([line["name"] for line in row[kind]] for kind in ("agents", "studies"))
    assert has in names and lacks not in names and len(set(names)) == len(names)
    assert study in studies if study else not studies
    roster = Roster(load_spec(env, "smoke", overrides={"clock.ticks": [99]}), cli.runs)
    untrained = {"gate", "frugal-gate"} if env == "four-in-a-row" else set()
    for name in set(names) - {"PATH@N", "module:factory[@N]", "all", *untrained}:
        typed = (
            name.replace("[@N]", "@2" * (env == "four-in-a-row"))
            .replace("@N/K", "@2/2")
            .replace("@N", "@2")
        )
        assert roster.agent(typed).name == typed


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
