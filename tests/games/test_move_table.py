import numpy as np
import pytest
from places import DATA, needs_data

from rtthink import InputError
from rtthink.games.four_in_a_row.move_table import game_as_table, read_move_table

ROWS = [
    ["0", "0", "Black", "34359738368", "7223", "5", "Zoë"],
    ["34359738368", "0", "White", "2048", "514", "5", "bo"],
    ["34359738368", "2048", "Black", "1", "3154", "2", "Zoë"],
]
HEADER = ["black", "white", "colour", "move", "time", "group", "participant"]


def text(rows=ROWS, separator="\t", end="\n"):
    return "".join(separator.join(row) + end for row in rows)


def changed(column, values):
    return [
        [*row[:column], value, *row[column + 1 :]] for row, value in zip(ROWS, values, strict=True)
    ]


def read(tmp_path, content):
    path = tmp_path / "moves.txt"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_move_table(path)


FORMS = {
    "tabs and CRLF": text(end="\r\n"),
    "old Mac line ends": text(end="\r"),
    "commas": text(separator=","),
    "commas and spaces": text(separator=", "),
    "spaces": text(separator="   "),
    "semicolons with a hint": "sep=;\n" + text(separator=";"),
    "quoted": text([[f'"{field}"' for field in row] for row in ROWS], ","),
    "six columns": text([row[:5] + row[6:] for row in ROWS]),
    "eight columns": text([[*row, "id-7"] for row in ROWS]),
    "a header": text([HEADER, *ROWS], ","),
    "a header in other words": text([["B", "W", "turn", "m", "ms", "fold", "who"], *ROWS]),
    "columns in another order": text([row[::-1] for row in [HEADER, *ROWS]]),
    "an index column": text([[str(i or ""), *row] for i, row in enumerate([HEADER, *ROWS])], ","),
    "an index column, and names with units": text(
        [["", "Black", "White", "Color", "Move", "RT (ms)", "Participant ID", "Group"]]
        + [[str(i), *row[:5], row[6], row[5]] for i, row in enumerate(ROWS)],
        ",",
    ),
    "pandas' numbers for names": text(
        [["", *"0123456"], *([str(i), *row] for i, row in enumerate(ROWS))], ","
    ),
    "a row of units": text([HEADER, [*["bits"] * 4, "(ms)", "-", "-"], *ROWS], ","),
    "a repeated header": text([HEADER, ROWS[0], HEADER, *ROWS[1:]], ","),
    "a title of seven words": "Moves of the second study in May\n" + text(separator=" "),
    "a title and empty rows": "Study 2,,,,,,\n,,,,,,\n" + text([HEADER, *ROWS], ",", ",,\n\n"),
    "comments": "# lab 4\n" + text(),
    "any letter case": text(changed(2, ["BLACK", "white", "bLaCk"])),
    "numbers for colours": text(changed(2, ["0", "1", "0.0"])),
    "grouped digits": text(changed(3, ["34,359,738,368", "2.048", "1"])),
    "floats that lose nothing": text(changed(3, ["3.4359738368E+10", "2048.0", "1,00"])),
    "text cells": text(changed(3, ['="34359738368"', "'2048", "1"])),
    "seconds": text(changed(4, ["7.223", "0.514", "3.154"])),
    "seconds with commas": text(changed(4, ["7,223", "0,514", "3,154"]), ";"),
    "grouped milliseconds": text(changed(4, ["7,223", "514", "3,154"])),
    **{name: text().encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_alike(tmp_path, form):
    table = read(tmp_path, FORMS[form])
    assert (table.own.tolist(), table.other.tolist()) == ([0, 0, 2**35], [0, 2**35, 2048])
    assert (table.move.tolist(), table.participant.tolist()) == ([35, 11, 0], ["Zoë", "bo", "Zoë"])
    np.testing.assert_allclose(
        table.time * (1000 if form.startswith("seconds") else 1), [7223, 514, 3154]
    )


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("3.44E+10 0 White 2048 5 1 a", "a spreadsheet has rounded it"),
        ("34359700000 0 White 2048 5 1 a", "A spreadsheet may have rounded"),
        ("1 1 Black 4 5 1 a", "both a black and a white stone"),
        ("1 0 White 1 5 1 a", "already taken"),
        ("1 0 White 6 5 1 a", "exactly one bit"),
        ("1 0 White 0 5 1 a", "exactly one bit"),
        ("1 0 Black 2 5 1 a", "Black cannot be to move"),
        ("1 0 Red 2 5 1 a", "the colour is 'Red'"),
        ("15 3584 White 16 5 1 a", "already over"),
        ("68719476736 0 White 2 5 1 a", "beyond the board"),
        ("#REF! 0 White 2 5 1 a", "whole number"),
        ("-1 0 White 2 5 1 a", "whole number"),
        ("1.5 0 White 2 5 1 a", "whole number"),
        ("1 0 White 2 soon 1 a", "the time is 'soon'"),
        ("1 0 White 2", "4 columns"),
        ("1 0 White 2 5 a", "the first row has 7"),
    ],
)
def test_an_impossible_row_is_refused_with_its_line(tmp_path, row, reason):
    with pytest.raises(InputError, match=f"line 5: .*{reason}"):
        read(tmp_path, text() + "\n" + row.replace(" ", "\t"))


def test_a_bad_first_row_is_not_taken_for_a_header(tmp_path):
    with pytest.raises(InputError, match="line 1: black is 'x'"):
        read(tmp_path, text(changed(0, ["x", "0", "0"])))


@pytest.mark.parametrize(
    "content", ["", text([HEADER]), b"PK\x03\x04\x14\0\0\0\x08\x01" + b"\xa1" * 99]
)
def test_a_file_without_moves_is_refused(tmp_path, content):
    with pytest.raises(InputError, match=r"no moves|not a text file"):
        read(tmp_path, content)


def test_a_missing_time_is_allowed(tmp_path):
    assert np.isnan(read(tmp_path, text(changed(4, ["NA", "", "3"]))).time).tolist() == [1, 1, 0]


def test_a_saved_game_reads_back(tmp_path):
    table = read(tmp_path, game_as_table([13, 4, 35], [1.5, 0.02, 3], ["=Ann\tLee", "ac@2"]))
    assert (table.move.tolist(), table.time.tolist()) == ([13, 4, 35], [1500, 20, 3000])
    assert table.participant.tolist() == ["=Ann Lee", "ac@2", "=Ann Lee"]


@pytest.mark.parametrize(
    ("names", "reason"),
    [
        (
            "black white colour move time volunteer group",
            "no column participant. Not understood: 'volunteer'",
        ),
        ("schwarz weiss farbe zug zeit gruppe person", "Not understood: 'schwarz', 'weiss'"),
        (
            "black white colour move time subject participant",
            "subject and participant name one column",
        ),
    ],
)
def test_a_header_that_is_not_understood_is_refused_by_name(tmp_path, names, reason):
    with pytest.raises(InputError, match=f"line 1: .*{reason}"):
        read(tmp_path, text([names.split(), *ROWS], ","))


def test_a_negative_time_is_missing_with_a_notice(cli, tmp_path):
    content = text(changed(4, ["1.5", "-0.002", "2.25"]))
    np.testing.assert_array_equal(read(tmp_path, content).time, [1.5, np.nan, 2.25])
    (tmp_path / "moves").write_text(content, encoding="utf-8")
    result = cli.run("human-heuristics --preset smoke --agent random --data", tmp_path / "moves")
    assert result.exit_code == 0 and "It has 1, the first on line 2" in result.stderr


@needs_data
def test_the_developmental_studys_file_is_read():
    table = read_move_table(DATA / "human-moves-2.txt")
    assert (len(table.move), len(set(table.participant)), np.isnan(table.time).sum()) == (
        18635,
        79,
        1,
    )
