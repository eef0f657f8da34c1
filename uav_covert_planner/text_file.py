"""Reads text files as editors and spreadsheets save them, and replaces one safely."""

import codecs
import os
import re
from pathlib import Path

from .errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_TEXT_THEN_ZEROS = re.compile(r"[^\0-\x08\r\n]*[\r\n][^\0-\x08\x0e-\x1f]*\0")


def read_text(path: Path, max_bytes: int, may_be_torn: bool = False) -> str:
    """A log that `may_be_torn` keeps any zero bytes that come after some lines of text."""
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    if len(data) > max_bytes:
        raise InputError(f"{path} is larger than the limit of {max_bytes // 2**20} MiB")
    encoding = _encoding(data)
    if may_be_torn and encoding.startswith("utf-16"):
        data = data[: len(data) // 2 * 2]
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        # Keys and numbers are ASCII, so the wrong code page can spoil only a comment.
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    if "\0" in text and not (may_be_torn and _TEXT_THEN_ZEROS.match(text)):
        raise InputError(f"{path} is not a text file")
    text = text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")
    return text.replace("\N{NO-BREAK SPACE}", " ").replace("\N{MINUS SIGN}", "-")


def replace_text(path: Path, text: str) -> None:
    """In one step, once all of it is on the disk. After an OSError the file is whole: the old
    one, or the new one without the assurance that it outlasts a loss of power."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with (draft := path.with_name(path.name + ".new")).open("w") as file:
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


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if b"\0" in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8-sig"
