import json
from pathlib import Path

import pytest
from toys import has_four

from rtthink.games.four_in_a_row.move_table import read_move_table

pytestmark = pytest.mark.usefixtures("unoptimised")


def test_play_takes_hints_undoes_and_saves_a_move_table(cli):
    typed = ["undo", "z9", "a1", "a1", "undo", "hint", "E2", "quit"]
    result = cli.run(
        "play four-in-a-row --agent eqr-qac@2 --json --name Ann", input="\n".join(typed)
    )
    for said in ("nothing to undo", "Type a move", "a1 is not legal", "Hint:"):
        assert said in result.stderr
    [row] = json.loads(result.stdout)["results"]
    table = read_move_table(Path(row["record"]))
    assert (row["result"], table.move[0], table.move.tolist()) == ("unfinished", 13, row["actions"])
    assert table.participant.tolist() == ["Ann", "eqr-qac@2"]


def test_a_careless_person_loses_as_white(cli):
    cells = [f"{column}{row}" for column in "aibhcgdfe" for row in "1423"]
    result = cli.run(
        "play four-in-a-row --agent eqr-qac@10 --colour White --json", input="\n".join(cells)
    )
    [row] = json.loads(result.stdout)["results"]
    assert row["result"] == "loss" and has_four(sum(1 << cell for cell in row["actions"][::2]))


@pytest.mark.parametrize(
    ("game", "shown"), [("openspiel:tic_tac_toe", ".x."), ("pgx:tic_tac_toe", " .  X  .")]
)
def test_a_board_of_another_library_is_shown_and_played_by_numbers(cli, game, shown):
    result = cli.run(f"play {game} --agent random --json", input="4\n0\n1\n2\n3\n5\n6\n7\n8")
    [row] = json.loads(result.stdout)["results"]
    assert row["actions"][0] == 4 and row["result"] != "unfinished"
    assert shown in result.stderr and "Moves" in result.stderr
