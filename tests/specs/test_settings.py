import pytest

from rtthink import load_spec
from rtthink.specs.loading import as_begun


def test_later_settings_win(cli, tmp_path):
    config = tmp_path / "config.toml"
    config.write_text("seed = 1\n[eval]\nepisodes = 2\nmax_frames = 2\n[gate]\nepochs = 2\n")
    line = "eval --env SNAKE --agent Random --set eval.episodes=3 --set seed=3 --seed 4 --config"
    spec = cli.json(line, config)["spec"]
    assert (spec["seed"], spec["eval"]["episodes"]) == (4, 3)
    assert (spec["eval"]["max_frames"], spec["gate"]["epochs"]) == (2, 2)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_config_reads_alike_in_any_encoding_and_case(tmp_path, encoding):
    text = "# réglages\r\n[Search]\r\nRULE = 'Puct'\r\n"
    (tmp_path / "config.toml").write_bytes(text.encode(encoding))
    assert load_spec("snake", config=tmp_path / "config.toml").search.rule == "puct"


def test_an_openspiel_run_goes_on_with_the_network_that_it_began_with():
    spec = load_spec("openspiel:connect_four")
    earlier = {"network.kind": "grid", "network.widths": [128, 128], "planner.batch": 256}
    begun = load_spec("openspiel:connect_four", overrides=earlier)
    assert spec.network.kind == "any-board" and as_begun(spec, begun) == begun
