"""Reading users' text files, however their editor saved them."""

from pathlib import Path

import chardet

from rtthink.errors import InputError

_UNICODE = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")


def read_text(path: Path, most_bytes: int = 2**20, legacy: str = "cp1252") -> str:
    """The file's text with Unix line ends. It is in a Unicode encoding, or in the `legacy` one."""
    data = read_bytes(path, most_bytes).rstrip(b"\x1a")  # the mark with which DOS ended a file
    encoding = chardet.detect(
        data, max_bytes=most_bytes, include_encodings=[*_UNICODE, legacy], no_match_encoding=legacy
    )["encoding"]
    if encoding is None:
        raise InputError(f"{path} is not a text file. Save it as plain text.")
    text = data.decode(encoding, errors="replace")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def read_bytes(path: Path, most_bytes: int = 2**20) -> bytes:
    """A file that is no larger than that."""
    try:
        with path.open("rb") as file:
            data = file.read(most_bytes + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    if len(data) > most_bytes:
        raise InputError(f"{path} is over the limit of {most_bytes >> 20} MiB. Check the path.")
    return data
