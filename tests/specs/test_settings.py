import pytest

from rtthink import load_spec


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


@pytest.mark.parametrize(
    ("name", "kind"), [("Connect_Four", "grid"), ("mnk(m=6,n=6,k=4)", "grid"), ("othello", "mlp")]
)
def test_only_a_small_game_of_lines_gets_the_grid_network(name, kind):
    assert load_spec(f"openspiel:{name}").network.kind == kind
