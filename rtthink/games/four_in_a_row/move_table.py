"""The move table, in which the field's tools exchange people's moves. See docs/files.md."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rtthink.errors import InputError
from rtthink.games.four_in_a_row.board import CELLS, LINES, to_cells, to_field
from rtthink.runtime.events import SILENT, Listener
from rtthink.specs.text import read_text

_MOST_BYTES = 64 * 2**20
_COLUMNS = ("black", "white", "colour", "move", "time", "group", "participant", "id")
_SIX_COLUMNS = (*_COLUMNS[:5], "participant")
_OTHER_NAMES = {
    "black": "b black_pieces black_stones",
    "white": "w white_pieces white_stones",
    "colour": "color turn player_color player_colour",
    "move": "m",
    "time": "rt ms response_time reaction_time seconds",
    "group": "fold cv_group cross_validation_group",
    "participant": "subject who participant_id subject_id participantid subjectid pid",
}
_SYNONYMS = {other: name for name, others in _OTHER_NAMES.items() for other in others.split()}
_COLOURS = {"black": 0, "white": 1, "0": 0, "1": 1}
_LINE_FIELDS = to_field(LINES).tolist()
_NUMBER = re.compile(r"[+-]?[.,]?\d[\d.,' ]*(e[+-]?\d+)?", re.IGNORECASE)
_GROUPED = re.compile(r"[1-9]\d{0,2}([,.' ])\d{3}(?:\1\d{3})*")
_MISSING = ("", "na", "n/a", "nan", "none", "null", "#n/a", "-")


class MoveTable(NamedTuple):
    """A row for each move, from the side of the player who made it."""

    own: np.ndarray  # bit fields
    other: np.ndarray
    move: np.ndarray  # a cell index
    time: np.ndarray  # in the file's own unit; NaN where it is missing
    participant: np.ndarray  # text
    line: np.ndarray  # in the file, from 1
    group: np.ndarray  # text: the cross-validation fold, or empty

    @property
    def stones(self) -> np.ndarray:
        """The number of stones on the board before each move."""
        counts: np.ndarray = to_cells(self.own | self.other).sum(-1)
        return counts


class _BadRowError(Exception):
    """Why one row cannot be read."""


def read_move_table(path: Path, listener: Listener = SILENT) -> MoveTable:
    """Read every row, or refuse the first impossible one with its line number."""
    columns: Sequence[str] = ()
    above: list[tuple[int, list[str]]] = []  # the lines before the first move
    rows: list[tuple[int, int, int, str, str, str, int]] = []
    width = 0
    for line, fields, spaced in _records(path):
        if not rows and (_numbered(fields) or not _looks_like_data(fields)):
            above.append((line, fields))
            continue
        if not rows:
            columns = _columns(path, above, len(fields), spaced)
        if columns and not _looks_like_data(fields) and _names(fields) == columns:
            continue  # files that were joined repeat their header
        width = width or len(fields)
        try:
            rows.append((*_parse(_by_column(fields, columns, width)), line))
        except _BadRowError as reason:
            raise InputError(f"{path}, line {line}: {reason}") from None
    if not rows:
        raise InputError(
            f"{path} holds no moves. A move table has the columns black, white, colour, move, "
            "time and participant."
        )
    own, other, move, times, participant, group, line_numbers = zip(*rows, strict=True)
    return MoveTable(
        own=np.array(own, np.int64),
        other=np.array(other, np.int64),
        move=np.array(move, np.int64),
        time=_times(path, times, line_numbers, listener),
        participant=np.array(participant, object),
        line=np.array(line_numbers),
        group=np.array(group, object),
    )


def game_as_table(cells: Sequence[int], seconds: Sequence[float], names: Sequence[str]) -> str:
    """One game as a seven-column table. `names` are Black's and White's; times are milliseconds."""
    text = io.StringIO()
    stones = [0, 0]
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    for ply, (cell, taken) in enumerate(zip(cells, seconds, strict=True)):
        side = ply % 2
        name = re.sub(r"^(?=[=+@-])", "'", " ".join(names[side].split()))  # never a formula
        writer.writerow([*stones, ("Black", "White")[side], 1 << cell, round(1e3 * taken), 1, name])
        stones[side] |= 1 << cell
    return text.getvalue()


def _records(path: Path) -> Iterator[tuple[int, list[str], bool]]:
    """Each row that holds anything: its line, its trimmed fields, and whether spaces part them."""
    text = re.sub("[\u00a0\u202f\u2009]", " ", read_text(path, _MOST_BYTES))
    lines = re.sub("[\u200b\ufeff]", "", text).split("\n")
    # A comment, but not a spreadsheet's #REF! or #### in the first cell.
    lines = ["" if re.match(r"\s*#+( |[a-z]|$)", line) else line for line in lines]
    sample = [line for line in lines if line.strip()][:50]
    separator = next((s for s in "\t;|," if _splits_rows(sample, s)), " ")
    if separator == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    try:
        for fields in reader:
            fields = [re.sub(r'^="(.*)"$|^\'', r"\1", field.strip()) for field in fields]  # noqa: PLW2901
            while fields and not fields[-1]:
                fields.pop()
            if fields:
                yield reader.line_num, fields, separator == " "
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}. Check its quotes.") from None


def _splits_rows(lines: Sequence[str], separator: str) -> bool:
    return sum(line.count(separator) >= 4 for line in lines) > max(len(lines) - 5, 0) // 2


def _looks_like_data(fields: Sequence[str]) -> bool:
    numeric = [bool(_NUMBER.fullmatch(field)) for field in fields]
    return numeric[:2] == [True, True] or (len(fields) >= 6 and sum(numeric) >= 3)


def _numbered(fields: Sequence[str]) -> bool:
    """Whether this is what pandas writes above columns that have no names."""
    numbers = list(fields[not fields[0] :])
    return len(numbers) >= 6 and numbers == list(map(str, range(len(numbers))))


def _names(fields: Sequence[str]) -> list[str]:
    """Our names for a header's, which may carry a unit."""
    words = (re.sub(r"[\W_]+", "_", field.lower()).strip("_") for field in fields)
    bare = (re.sub(r"(?<=.)_(ms|s|sec|seconds)$", "", word) for word in words)
    return [_SYNONYMS.get(word, word) for word in bare]


def _columns(
    path: Path, above: Sequence[tuple[int, list[str]]], width: int, spaced: bool
) -> list[str]:
    """The columns that the header names; none if there is no header, and they go by position."""
    headers = [line for line in above if len(set(_names(line[1])) & set(_COLUMNS)) >= 4]
    # Failing that, a line with a field for each column is a header, unless it may be a sentence.
    headers = headers or [line for line in above[-1:] if len(line[1]) == width and not spaced]
    if not headers:
        return []
    line, fields = headers[-1]
    if _numbered(fields):
        return [] if fields[0] else ["", *(_COLUMNS if width > 7 else _SIX_COLUMNS)][:width]
    names = _names(fields)
    known = [name for name in names if name in _COLUMNS]
    if twice := [field for field, name in zip(fields, names, strict=True) if known.count(name) > 1]:
        raise InputError(f"{path}, line {line}: {' and '.join(twice)} name one column. Keep one.")
    if missing := [name for name in _SIX_COLUMNS if name not in known]:
        strange = [
            repr(f) for f, name in zip(fields, names, strict=True) if f and name not in known
        ]
        raise InputError(
            f"{path}, line {line}: the header has no column {' or '.join(missing)}. "
            + (f"Not understood: {', '.join(strange)}. Rename them." if strange else "Add it.")
        )
    return names


def _by_column(fields: Sequence[str], columns: Sequence[str], width: int) -> dict[str, str]:
    if columns and len(fields) <= len(columns):
        return dict.fromkeys(columns, "") | dict(zip(columns, fields, strict=False))
    if columns:
        raise _BadRowError(f"it has {len(fields)} columns and the header has {len(columns)}.")
    if not 6 <= len(fields) <= 8:
        raise _BadRowError(f"it has {len(fields)} columns, and a move table has 6 to 8.")
    if (len(fields) == 6) != (width == 6):
        raise _BadRowError(
            f"it has {len(fields)} columns and the first row has {width}. Fill any gap, and quote "
            "a name that holds the separator."
        )
    names = _SIX_COLUMNS if width == 6 else _COLUMNS
    return dict(zip(names, fields, strict=False))


def _parse(row: dict[str, str]) -> tuple[int, int, int, str, str, str]:
    fields = black, white, move = [
        _bit_field(name, row[name]) for name in ("black", "white", "move")
    ]
    colour = _COLOURS.get(re.sub(r"[.,]0+$", "", row["colour"].lower()))
    if colour is None:
        raise _BadRowError(f"the colour is '{row['colour']}'. It must be Black, White, 0 or 1.")
    if reason := _impossibility(black, white, colour, move):
        rounded = any(field > 10**6 and field % 1000 == 0 for field in fields)
        raise _BadRowError(
            reason + (". A spreadsheet may have rounded its numbers." if rounded else ".")
        )
    own, other = (white, black) if colour else (black, white)
    group = re.sub(r"[.,]0+$", "", row.get("group", "").lower())
    group = "" if group in _MISSING else group
    return own, other, move.bit_length() - 1, row["time"], row["participant"], group


def _impossibility(black: int, white: int, colour: int, move: int) -> str:
    if black & white:
        return "a cell holds both a black and a white stone"
    if move.bit_count() != 1:
        return f"the move {move} must have exactly one bit set"
    if move & (black | white):
        return "the move is on a cell that is already taken"
    if black.bit_count() - white.bit_count() != colour:
        return (
            f"{('Black', 'White')[colour]} cannot be to move with {black.bit_count()} black and "
            f"{white.bit_count()} white stones"
        )
    if any(line in (black & line, white & line) for line in _LINE_FIELDS):
        return "the game is already over, since one side has four in a row"
    return ""


def _bit_field(name: str, text: str) -> int:
    digits = text
    if _GROUPED.fullmatch(text) and not re.fullmatch(r"\d+[.,]000", text):
        digits = re.sub(r"\D", "", text)
    digits = digits.replace(",", ".")
    if not re.fullmatch(
        r"\+?\d{1,30}(\.\d{0,30})?(e[+-]?\d{1,3})?", digits, re.IGNORECASE | re.ASCII
    ):
        raise _BadRowError(f"{name} is '{text}', and must be a whole number of 0 or more.")
    number = Decimal(digits)
    if number and int(number.as_tuple().exponent) > 0:
        raise _BadRowError(
            f"{name} is '{text}': a spreadsheet has rounded it, and its stones are lost. Export "
            "the original again with the column formatted as text."
        )
    if number != int(number):
        raise _BadRowError(f"{name} is '{text}', and must be a whole number.")
    if int(number) >> CELLS:
        raise _BadRowError(f"{name} is {text}, which has a stone beyond the board's {CELLS} cells.")
    return int(number)


def _times(
    path: Path, texts: Sequence[str], lines: Sequence[int], listener: Listener
) -> np.ndarray:
    """Whether `7,223` is grouped or has a decimal comma is settled by the whole column."""
    negative = [
        row
        for row, text in enumerate(texts)
        if re.fullmatch(r"-[\d.,' ]*[1-9][\d.,' ]*(e[+-]?\d+)?", text, re.I)
    ]
    if negative:
        listener.notice(
            f"{path}: a negative time counts as missing. It has {len(negative)}, the first on line "
            f"{lines[negative[0]]}."
        )
        dropped = set(negative)
        texts = ["" if row in dropped else text for row, text in enumerate(texts)]
    present = [text for text in texts if text.lower() not in _MISSING]
    marked = [text for text in present if not text.isdecimal()]
    grouped = len(marked) < len(present) and all(map(_GROUPED.fullmatch, marked))
    times = np.full(len(texts), np.nan)
    for row, text in enumerate(texts):
        if text.lower() in _MISSING:
            continue
        digits = re.sub(r"\D", "", text) if grouped else re.sub(r"[,.](?=.*[,.])|[' ]", "", text)
        try:
            times[row] = float(digits.replace(",", "."))
        except ValueError:
            times[row] = -1
        if not 0 <= times[row] < np.inf:
            raise InputError(
                f"{path}, line {lines[row]}: the time is '{text}', and must be a number from 0."
            )
    return times
