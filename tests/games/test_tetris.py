"""Tetris against a plain Python reference."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from rtthink.games import tetris
from rtthink.games.tetris import landings, rules

pytestmark = pytest.mark.usefixtures("unoptimised")
GAME = tetris.make(tetris.Settings(features="raw"))
# (row, column) from the top left of the box, in the order I, O, T, S, Z, J, L.
SPAWNS = [
    {(0, 0), (0, 1), (0, 2), (0, 3)},
    {(0, 0), (0, 1), (1, 0), (1, 1)},
    {(0, 0), (0, 1), (0, 2), (1, 1)},
    {(0, 1), (0, 2), (1, 0), (1, 1)},
    {(0, 0), (0, 1), (1, 1), (1, 2)},
    {(0, 0), (0, 1), (0, 2), (1, 2)},
    {(0, 0), (0, 1), (0, 2), (1, 0)},
]
LEFT, RIGHT, CLOCKWISE, ANTICLOCKWISE, DROP, NOTHING = range(6)


class Reference:
    def __init__(self, stack, piece):
        self.stack = stack
        self.spawn(piece)

    def spawn(self, piece):
        self.shape, self.row, self.column = SPAWNS[piece], 0, 3
        self.over = not self.fits(self.shape, 0, 3)

    def cells(self):
        return {(self.row + r, self.column + c) for r, c in self.shape}

    def fits(self, shape, row, column):
        cells = {(row + r, column + c) for r, c in shape}
        return all(r < 20 and 0 <= c < 10 for r, c in cells) and not cells & self.stack

    def step(self, action, next_piece):
        shape = self.shape
        for _ in range({CLOCKWISE: 1, ANTICLOCKWISE: 3}.get(action, 0)):
            shape = {(c, max(r for r, _ in shape) - r) for r, c in shape}
        column = self.column + {LEFT: -1, RIGHT: 1}.get(action, 0)
        if self.fits(shape, self.row, column):
            self.shape, self.column = shape, column
        while self.fits(self.shape, self.row + 1, self.column):
            self.row += 1
            if action != DROP:
                return 0
        stack = self.stack | self.cells()
        full = [r for r in range(20) if all((r, c) in stack for c in range(10))]
        self.stack = {(r + sum(f > r for f in full), c) for r, c in stack if r not in full}
        self.spawn(next_piece)
        return [0, 40, 100, 300, 1200][len(full)]


def cells(mask):
    return set(map(tuple, np.argwhere(mask).tolist()))


def with_stack(state, grid):
    return state._replace(columns=(grid.T @ (1 << np.arange(20)[::-1])).astype(np.int32))


def test_random_play_matches_the_reference_frame_by_frame():
    games, frames, draw = 400, 150, np.random.default_rng(0)
    # Random play clears few lines on an empty board, so most games start with nearly full rows.
    grids = np.zeros((games, 20, 10), bool)
    for grid in grids[40:]:
        gap, rows = draw.integers(2, 6), draw.integers(1, 12)
        grid[-rows:] = True
        grid[-rows:, gap : gap + draw.integers(1, 3)] = False
        grid[-rows:] &= draw.random((rows, 10)) > 0.01
    actions = draw.choice(6, (games, frames), p=[0.2, 0.25, 0.15, 0.15, 0.1, 0.15])

    def episode(key, grid, actions):
        def frame(state, action):
            after, reward = GAME.step(state, action)
            return after, (GAME.observe(after), after.piece, after.over, reward)

        start = with_stack(GAME.reset(key), grid)
        return start.piece, jax.lax.scan(frame, start, actions)[1]

    keys = jax.random.split(jax.random.PRNGKey(0), games)
    first, played = jax.device_get(jax.jit(jax.vmap(episode))(keys, grids, actions))
    paid, ended = set(), 0
    for game in range(games):
        reference = Reference(cells(grids[game]), first[game])
        steps = zip(actions[game], *(field[game] for field in played), strict=True)
        for action, planes, piece, over, reward in steps:
            assert reward == reference.step(action, piece) and over == reference.over
            assert cells(planes[..., 0]) == reference.stack
            assert cells(planes[..., 1]) == reference.cells()
            paid.add(reward)
            if over:
                ended += 1
                break
    assert paid == {0, 40, 100, 300, 1200} and ended > games / 2


def test_pieces_are_uniform_and_independent():
    seeds = jax.vmap(lambda seed: GAME.reset(jnp.array([0, seed], jnp.uint32)).seed)(np.arange(200))
    deal = jax.vmap(lambda count, seed: rules._dealt(np.zeros(10, np.int32), count, seed).piece)
    pieces = np.asarray(deal(np.tile(np.arange(245), 200), np.repeat(seeds, 245))).reshape(200, -1)
    for first, second in ((pieces[:, :-1], pieces[:, 1:]), (pieces[:-1], pieces[1:])):
        counts = np.bincount((7 * first + second).ravel(), minlength=49)
        assert np.sum((counts - counts.mean()) ** 2 / counts.mean()) < 85  # chi-squared, p = 0.001


@pytest.mark.parametrize("piece", range(7))
def test_landings_match_dropping_the_piece(piece):
    grid = np.arange(20)[::-1, None] < np.array([3, 3, 2, 2, 4, 3, 3, 5, 3, 0])
    state = with_stack(GAME.reset(jax.random.PRNGKey(0)), grid)._replace(piece=jnp.int32(piece))
    found = jax.device_get(jax.jit(landings._landings)(state))
    checked = 0
    for turns, column in np.ndindex(4, 10):
        reference = Reference(cells(grid), piece)
        shifts = [LEFT] * (3 - column) + [RIGHT] * (column - 3)
        for action in [CLOCKWISE] * turns + shifts:
            reference.step(action, 0)
        landing = 10 * turns + column
        assert (found.untidiness[landing] < 1000) == (reference.column == column)
        if reference.column == column:
            lines = [0, 40, 100, 300, 1200].index(reference.step(DROP, 0))
            assert found.lines[landing] == lines
            tops = [min((r for r, c in reference.stack if c == k), default=20) for k in range(10)]
            assert lines or found.holes[landing] == 200 - sum(tops) - len(reference.stack)
            checked += 1
    assert checked >= 34


def test_a_veil_hides_a_new_piece_and_only_a_new_one():
    game = tetris.make(tetris.Settings())
    grid = np.arange(20)[::-1, None] < np.array([3, 3, 2, 2, 4, 3, 3, 5, 3, 0])
    state = with_stack(game.reset(jax.random.PRNGKey(0)), grid)

    def seen(piece, top):
        hidden, veiled = game.veil(state._replace(piece=piece, top=top))
        return jnp.append(game.observe(hidden), game.potential(hidden)), veiled

    look = jax.jit(jax.vmap(seen, (0, None)))
    for top, distinct in ((20, 1), (19, 7)):
        views, veiled = look(np.arange(7), top)
        assert len(np.unique(views, axis=0)) == distinct and (veiled == (top == 20)).all()
