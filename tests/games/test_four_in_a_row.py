from functools import cache

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from places import DATA, needs_data
from toys import has_four

from rtthink import load_spec, make_game
from rtthink.games.four_in_a_row.board import IMAGES, LINES, to_cells, to_field
from rtthink.games.four_in_a_row.reference import shipped_positions
from rtthink.games.four_in_a_row.solver import best_cells, solve

pytestmark = pytest.mark.usefixtures("unoptimised")


def free_cells(own, other):
    return [cell for cell in range(36) if not (own | other) >> cell & 1]


@cache
def brute_force(own, other, cell):
    """The value of that move, by plain minimax."""
    own |= 1 << cell
    if has_four(own):
        return 1
    best = -1 if free_cells(own, other) else 0
    for reply in free_cells(own, other):
        if (best := max(best, brute_force(other, own, reply))) == 1:
            break
    return -best


def unfinished_position(order, stones):
    """Play the cells in this order, passing over any that would end the game."""
    own = other = 0
    for cell in order:
        if (own | other).bit_count() < stones and not has_four(own | 1 << cell):
            own, other = other, own | 1 << cell
    return own, other


@given(st.permutations(range(36)), st.integers(26, 33))
def test_the_solver_agrees_with_brute_force(order, stones):
    own, other = unfinished_position(order, stones)
    expected = ["."] * 36
    for cell in free_cells(own, other):
        expected[cell] = "LDW"[1 + brute_force(own, other, cell)]
    assert solve(own, other, 10**9) == "".join(expected)


@pytest.mark.long
def test_quiet_late_positions_agree_with_brute_force():
    table, letters = shipped_positions()
    late = np.flatnonzero(table.stones >= 26)[:25]
    assert len(late) == 25
    for row in late:
        own, other = int(table.own[row]), int(table.other[row])
        assert solve(own, other, 10**9) == letters[row]
        for cell in free_cells(own, other):
            assert letters[row][cell] == "LDW"[1 + brute_force(own, other, cell)]


@pytest.mark.long
@needs_data
def test_solve_agrees_with_an_independent_solver_on_200_human_positions(cli, tmp_path):
    moves = (DATA / "human-moves.txt").read_text().splitlines()
    solved = [line.split() for line in (DATA / "solved-rows.tsv").read_text().splitlines()]
    (tmp_path / "rows.txt").write_text("\n".join(moves[int(line) - 1] for line, _ in solved))
    rows = cli.rows("solve", tmp_path / "rows.txt")
    assert [row["cells"] for row in rows] == [cells for _, cells in solved]


def test_a_node_limit_leaves_cells_open_and_never_guesses():
    table, letters = shipped_positions()
    unproved = 0
    for row in np.flatnonzero(table.stones == 10):
        for limit in (1, 300, 5000):
            found = solve(int(table.own[row]), int(table.other[row]), limit)
            assert all(
                cell in ("?", exact) for cell, exact in zip(found, letters[row], strict=True)
            )
            assert (best_cells(found) is None) == ("?" in found)
            unproved += found.count("?")
    assert unproved > 100


def test_a_kept_unproved_row_is_solved_again_under_a_higher_limit(cli, tmp_path):
    table, letters = shipped_positions()
    row = np.flatnonzero(table.stones == 10)[0]
    path = tmp_path / "one.csv"
    path.write_text(f"{table.own[row]},{table.other[row]},black,{1 << table.move[row]},1,me")
    assert "?" in cli.rows("solve --node-limit 1", path)[0]["cells"]
    assert cli.rows("solve", path)[0]["cells"] == letters[row]


GAME = make_game(load_spec("four-in-a-row"))
step, observe = jax.jit(GAME.step), jax.jit(GAME.observe)


@given(st.permutations(range(36)))
def test_the_rules_match_a_plain_reference(order):
    state, stones = GAME.reset(None), [0, 0]
    for ply, cell in enumerate(order):
        assert np.flatnonzero(GAME.legal(state)).tolist() == free_cells(*stones)
        state, reward = step(state, cell)
        stones[ply % 2] |= 1 << cell
        assert reward == has_four(stones[ply % 2])
        assert (to_field(np.asarray(state.other)), state.player) == (stones[ply % 2], 1 - ply % 2)
        assert state.over == (reward == 1 or ply == 35)
        if state.over:
            break


@given(st.permutations(range(36)), st.integers(0, 25))
def test_symmetries_match_flipping_the_board(order, stones):
    own, other = to_cells(np.array(unfinished_position(order, stones)))
    state = GAME.reset(None)._replace(own=own, other=other)
    for cells, features in zip(IMAGES, GAME.symmetries().observation, strict=True):
        image = observe(state._replace(own=own[cells], other=other[cells]))
        np.testing.assert_array_equal(np.ravel(image), np.ravel(observe(state))[features])


def test_there_are_45_lines():
    assert (
        len({int(field) for field in to_field(LINES) if has_four(int(field))}) == len(LINES) == 45
    )
