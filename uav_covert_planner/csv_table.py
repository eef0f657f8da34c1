"""Reads named columns of numbers from a CSV file, however it was saved."""

import csv
import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from .errors import InputError
from .scenario.keys import MAX_COORDINATE_M
from .text_file import read_text

MAX_FILE_BYTES = 16 * 2**20
_MAX_TITLE_LINES = 20
# How loggers and spreadsheets write a missing value.
_GAPS = {"", "-", "nan", "-nan", "-inf", "na", "n/a", "#n/a", "null", "none"}


class CsvTable:
    """The file must have all the columns of one of `layouts`, in any order and among any others."""

    def __init__(self, path: Path, layouts: Sequence[Sequence[str]]) -> None:
        self._path, self._lines = path, read_text(path, MAX_FILE_BYTES).split("\n")
        wanted = {name for layout in layouts for name in layout}
        headers = [
            (index, delimiter, _names(cells))
            for index, line in enumerate(self._lines[:_MAX_TITLE_LINES])
            for delimiter in ",;\t|"
            for _, cells in self._split([line], delimiter)
        ]
        self._first, self._delimiter, self._header = max(
            headers, key=lambda header: len(wanted.intersection(header[2]))
        )
        faults = [[name for name in layout if self._header.count(name) != 1] for layout in layouts]
        self.layouts = [layout for layout, bad in zip(layouts, faults, strict=True) if not bad]
        if not self.layouts:
            name = min(faults, key=len)[0]
            raise InputError(
                f"{path} has the column {name} {'twice' if name in self._header else 'nowhere'}; "
                f"the header must name {' or '.join(map(','.join, layouts))}"
            )

    def rows(self, columns: Sequence[str], gaps: bool = False) -> Iterator[tuple[int, list[float]]]:
        """Each row's line number and its numbers. With `gaps`, a missing one is NaN."""
        header, places = self._header, [self._header.index(name) for name in columns]
        for count, cells in self._split(self._lines[self._first + 1 :], self._delimiter):
            line = self._first + 1 + count
            if not "".join(cells).strip() or self._is_remark(cells):
                continue
            if "".join(cells[len(header) :]).strip():
                raise InputError(
                    f"{self._path}, line {line}: there are more cells than the header has names"
                )
            cells += [""] * (len(header) - len(cells))
            yield line, [self._number(cells[at], line, header[at], gaps) for at in places]

    def _is_remark(self, cells: list[str]) -> bool:
        """A comment, or the header again where files were joined."""
        if cells[0].startswith("#"):
            return cells[0].strip() != "#N/A"
        return _names(cells[:1]) == self._header[:1] and _names(cells) == self._header

    def _split(self, lines: list[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        try:
            yield from ((reader.line_num, cells) for cells in reader)
        except csv.Error as error:
            raise InputError(f"{self._path} is not a CSV file: {error}") from error

    def _number(self, cell: str, line: int, name: str, gaps: bool) -> float:
        text = cell.strip().removeprefix("'")
        if gaps and text.lower() in _GAPS:
            return math.nan
        # Between commas, a quoted 1,234 could as well be a thousand and more.
        ambiguous = self._delimiter == "," and re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", text)
        try:
            number = float(text if ambiguous else text.replace(",", "."))
        except ValueError:
            number = math.nan
        if not abs(number) <= MAX_COORDINATE_M:
            raise InputError(
                f"{self._path}, line {line}: {name} is '{cell[:40]}'; it must be a number within "
                f"{MAX_COORDINATE_M:g} of zero, without separators between thousands"
            )
        return number


def _names(cells: list[str]) -> list[str]:
    """`Received (dBm)` is received_dbm."""
    return [
        re.sub(r"[-\s(\[]+", "_", cell.strip("\ufeff\u200b\"'#)] \t").lower()) for cell in cells
    ]
