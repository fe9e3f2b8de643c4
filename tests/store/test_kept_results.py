"""Kept games are taken up only by the same work."""

import jax.numpy as jnp
import numpy as np
import pytest
from toys import Lock, Nim, toy_spec

from rtthink import run_tournament
from rtthink.arena.baselines import RandomAgent
from rtthink.arena.episodes.batched import play_episodes
from rtthink.board.uct import UctAgent
from rtthink.store import result_cache

pytestmark = pytest.mark.usefixtures("unoptimised")


def paying(base, table):
    """The same name, version and source file; only a table that it reads differs."""

    class Scaled(base):
        def step(self, state, action):
            state, reward = super().step(state, action)
            return state, reward * jnp.asarray(table)[action]

    return Scaled()


def test_a_tournament_is_played_again_when_the_game_changes(tmp_path):
    spec, rows = toy_spec(tournament__games=10, tournament__bootstrap=20), []
    for scale in (0.0, 1.0, 1.0):
        game = paying(Nim, np.full(2, scale))
        rows.append(
            run_tournament(spec, [UctAgent("uct", game, spec, 60), RandomAgent(game)], tmp_path)[0]
        )
    assert (rows[0]["draws"], rows[1]["draws"]) == (10, 0) and rows[1] == rows[2]
    assert len(list(tmp_path.iterdir())) == 2


def test_episodes_are_played_again_when_the_game_changes(tmp_path):
    returns = []
    for scale in (1.0, 3.0):
        agent = RandomAgent(paying(Lock, np.full(2, scale)))
        agent.recipe = "the same"
        returns.append(play_episodes(agent, np.arange(3), folder=tmp_path).returns)
    assert returns[0].all() and (returns[1] == 3 * returns[0]).all()


@pytest.mark.parametrize("changed", ["source", "library"])
def test_nothing_is_taken_up_by_other_code(tmp_path, monkeypatch, changed):
    source = tmp_path / "package" / "store" / "result_cache.py"
    source.parent.mkdir(parents=True)
    source.write_text("one")
    monkeypatch.setattr(result_cache, "__file__", str(source))
    monkeypatch.setattr(result_cache, "_code", result_cache._code.__wrapped__)
    result_cache.ResultCache.for_work(tmp_path, "work").write("game", 1)
    assert result_cache.ResultCache.for_work(tmp_path, "work").entries == {"game": 1}
    if changed == "source":
        source.write_text("two")
    else:
        monkeypatch.setattr(result_cache, "version", lambda _: "99")
    assert result_cache.ResultCache.for_work(tmp_path, "work").entries == {}
