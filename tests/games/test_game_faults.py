"""Games that go wrong now and then are found out: by the check, in training and in play."""

import gc
import random

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from toys import Toy, toy_spec

from rtthink import RunError, load_spec, make_game
from rtthink.arena.baselines import RandomAgent
from rtthink.arena.episodes.batched import play_episodes
from rtthink.games.conformance import problems
from rtthink.planner.alphazero.learner import AlphaZero
from rtthink.rl_search.blueprints.ppo import PpoLearner
from rtthink.runtime.events import SILENT
from rtthink.training.loop import train
from rtthink.worlds.game_world import GameWorld

pytestmark = pytest.mark.usefixtures("unoptimised")
WORDS = {
    "stuck": "legal allowed nothing",
    "blind": "observe gave",
    "huge": "observe gave",
    "pay": "a reward of NaN",
}


class Count(Toy):
    """It counts frames, and has one fault on one of them."""

    max_frames = 300

    def __init__(self, fault=None, at=4):
        self.fault, self.at = fault, at

    def broken(self, fault, state):
        return (self.fault == fault) & (state.position == self.at)

    def step(self, state, action):
        after = state._replace(position=state.position + 1)
        return after, jnp.where(self.broken("pay", after), jnp.nan, 0.0)

    def legal(self, state):
        return jnp.full(2, ~self.broken("stuck", state))

    def observe(self, state):
        size = jnp.where(self.broken("huge", state), 1e30, 1.0)
        return jnp.full(1, jnp.where(self.broken("blind", state), jnp.nan, size))


@pytest.mark.parametrize(("fault", "at"), [("stuck", 4), ("blind", 5), ("huge", 0), ("pay", 250)])
def test_the_check_finds_a_fault_on_any_frame(fault, at):
    [problem] = problems(Count(fault, at))
    assert WORDS[fault] in problem and f"on frame {at} " in problem


OWN = np.random.default_rng(0)


@pytest.mark.parametrize(
    "draw", [np.random.rand, random.random, OWN.random, lambda: np.random.default_rng().random()]
)
def test_the_check_refuses_a_step_that_draws_on_the_host(draw):
    class Coin(Count):
        def step(self, state, action):
            return state, jnp.float32(draw())

    [problem] = problems(Coin())
    assert "not pure" in problem


def test_a_rare_draw_from_the_host_is_refused_and_a_pure_game_is_not():
    class Rare(Count):
        def step(self, state, action):
            return state, jnp.float32(np.random.rand() < 1e-9)

    assert "not pure" in problems(Rare())[0] and problems(Count()) == []
    gc.freeze()  # as a command does, which hides NumPy's own generator from the collector
    try:
        assert "not pure" in problems(Rare())[0]
    finally:
        gc.unfreeze()


@pytest.mark.parametrize("fault", ["stuck", "blind", "pay"])
def test_play_stops_at_a_fault(fault):
    with pytest.raises(RunError, match=WORDS[fault]):
        play_episodes(RandomAgent(Count(fault)), np.arange(2))


@pytest.mark.parametrize(
    ("kind", "fault"), [(AlphaZero, "blind"), (AlphaZero, "stuck"), (PpoLearner, "pay")]
)
def test_training_names_the_fault_and_not_the_learning_rate(tmp_path, kind, fault):
    sizes = {"planner__games": 2, "planner__batch": 2, "planner__simulations": 1, "ppo__games": 2}
    spec = toy_spec(planner__model="ac" if kind is AlphaZero else "ppo", run__devices=1, **sizes)
    with pytest.raises(RunError, match=WORDS[fault]) as failure:
        train(kind(Count(fault), spec), tmp_path, SILENT, "")
    assert "learning rate" not in str(failure.value)


@pytest.mark.parametrize("action", [0, -1, 2])
def test_an_illegal_action_is_never_played(action):
    worlds = GameWorld(game := Count()).begin(np.zeros((1, 2), np.uint32))
    with pytest.raises(RunError, match="not legal"):
        GameWorld(game).step(worlds._replace(legal=np.array([[False, True]])), np.array([action]))


def test_go_on_the_full_board_is_not_cut_short():
    import pgx  # noqa: PLC0415 - it starts JAX, which must be configured first

    from rtthink.envs.pgx_adapter import PgxGame  # noqa: PLC0415

    assert PgxGame(pgx.make("go_19x19"), "go").max_frames == 722


def test_a_jumanji_episode_can_be_lengthened_and_its_limit_is_no_death():
    game = make_game(load_spec("jumanji:Maze-v0", overrides={"game.max_frames": 150}))

    def pace(state, _):  # to and fro, which never finds the target
        first = jnp.argmax(game.legal(state))
        state = game.step(game.step(state, first)[0], (first + 2) % 4)[0]
        return state, game.terminal(state)

    over = jax.lax.scan(pace, game.reset(jax.random.PRNGKey(0)), length=80)[1]
    assert game.max_frames == 150 and not over.any()  # jumanji's own limit is 100
