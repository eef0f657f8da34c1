"""Reads text files as editors and spreadsheets save them, and replaces one safely."""

import math
import os
import re
from pathlib import Path

from charset_normalizer import from_bytes

from .errors import InputError

# What editors and spreadsheets save. Keys and numbers are ASCII, so any other code page can stand
# in for the last one and spoil only a comment.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "latin_1"]
# Other code pages have letters where Latin-1 has these, which YAML would refuse.
_CONTROLS = re.compile("[\x80-\x9f]")
_LINES_THEN_ZEROS = re.compile(r"[^\0-\x08\r\n]*[\r\n][^\0-\x08\x0e-\x1f]*\0")


def read_bytes(path: Path, max_bytes: int) -> bytes:
    """Raises InputError if the file cannot be read, or is too large."""
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    if len(data) > max_bytes:
        raise InputError(f"{path} is larger than the limit of {max_bytes // 2**20} MiB")
    return data


def read_text(path: Path, max_bytes: int, may_be_torn: bool = False) -> str:
    """The file's text, with plain line ends, spaces and minus signs.

    A log that `may_be_torn` keeps any zero bytes that come after some lines of text.
    """
    # No limit is set on how odd the text may look, since a comment may hold anything.
    best = from_bytes(
        read_bytes(path, max_bytes), cp_isolation=_ENCODINGS, threshold=math.inf
    ).best()
    text = str(best)
    if best is None or ("\0" in text and not (may_be_torn and _LINES_THEN_ZEROS.match(text))):
        raise InputError(f"{path} is not a text file")
    text = text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")
    text = _CONTROLS.sub("\N{REPLACEMENT CHARACTER}", text)
    return text.replace("\N{NO-BREAK SPACE}", " ").replace("\N{MINUS SIGN}", "-")


def replace_text(path: Path, text: str) -> None:
    """Replaces a file in one step, once all of the text is on the disk. After an OSError the file
    is whole: the old one, or the new one without the assurance that it outlasts a loss of power."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(path.name + ".new")
    with draft.open("w") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)
    # The new name is an entry of the folder, which a loss of power could otherwise take back.
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)
