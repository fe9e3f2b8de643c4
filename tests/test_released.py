"""Programs that were written against the release go on working."""

import json
from pathlib import Path

import pytest
import surface
from places import FIXTURES

from rtthink.board.gtp.protocol import Greeting
from rtthink.catalog.agents import AGENTS
from rtthink.games.four_in_a_row.reference import POSITIONS
from rtthink.specs.resources import SHIPPED
from rtthink.store.manifest import read_manifest

RELEASED = json.loads((FIXTURES / "released.json").read_text(encoding="utf-8"))


def test_every_flag_is_given_as_it_was():
    now = surface.flags()
    for command, flags in RELEASED["flags"].items():
        assert {flag: now[command].get(flag) for flag in flags} == flags, command
        assert not [flag for flag, how in now[command].items() if how[0] and flag not in flags]


def test_every_setting_remains():
    assert set(RELEASED["settings"]) <= set(surface.settings())


def test_a_signature_gains_only_optional_parameters_at_its_end():
    now = surface.signatures()
    for name, parameters in RELEASED["signatures"].items():
        assert now[name][: len(parameters)] == parameters, name
        assert all(default is not None for *_, default in now[name][len(parameters) :]), name


def test_every_member_of_a_public_class_remains():
    now = surface.attributes()
    for name, members in RELEASED["attributes"].items():
        assert set(members) <= set(now[name]), name


def test_the_engine_knows_every_gtp_command_that_it_did():
    assert set(RELEASED["gtp"]) <= set(Greeting("speed-hex").names)


def test_every_agent_keeps_its_name():
    assert set(RELEASED["agents"]) <= {row.name for row in AGENTS}


def test_every_planner_that_a_users_gate_may_rest_on_is_still_shipped():
    manifests = [read_manifest(path.parent) for path in SHIPPED.rglob("manifest.json")]
    assert set(RELEASED["planners"]) <= {manifest.fingerprint for manifest in manifests}


@pytest.mark.long
@pytest.mark.parametrize("line", RELEASED["reports"])
def test_a_report_keeps_its_json_keys_and_files(cli, tmp_path, line, request):
    if not line.startswith("study figures"):  # which runs for longer than it compiles
        request.getfixturevalue("unoptimised")
    moves = tmp_path / "moves.tsv"
    late = [row for row in POSITIONS.read_text().splitlines() if row.count(".") > 20]
    moves.write_text("\n".join(late[:12]))
    words = line.replace("MOVES", str(moves))
    if line.startswith("train-gate"):
        cli.rows(words.replace("train-gate", "train-planner").removesuffix(" --continuous"))
    result = cli.run(words, "--json", input="e2\nquit\n")
    assert result.exit_code == 0, result.stderr
    report, expected = json.loads(result.stdout), RELEASED["reports"][line]
    assert report["command"] == line.split()[0]
    assert set(expected["keys"].split()) <= surface.json_keys(report)
    assert all((Path(report["folder"]) / name).exists() for name in expected["files"].split())
