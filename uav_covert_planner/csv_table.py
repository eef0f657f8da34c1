"""Reads named columns of numbers from a CSV file, however it was saved or cut off.

Each line is read by itself, so that a stray quote in a note cannot swallow the rows after it.
"""

import csv
import io
import logging
import math
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

from .errors import InputError
from .scenario.parameter import MAX_COORDINATE_M
from .text_file import read_text

log = logging.getLogger(__name__)
MAX_FILE_BYTES = 16 * 2**20
MAX_ROWS = 400_000
_MAX_TITLE_LINES = _MAX_NOTE_LINES = 20
# The rows that show what a column usually holds.
_SAMPLE = 50
# How loggers and spreadsheets write a missing value.
_GAPS = {"", "-", "nan", "-nan", "-inf", "na", "n/a", "#n/a", "null", "none"}
_NUMBER = re.compile(r"\s*'?[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?\s*")


class CsvTable:
    """The file must have all the columns of one of `layouts`, in any order and among any others."""

    def __init__(self, path: Path, layouts: Sequence[Sequence[str]]) -> None:
        # A logger that loses its power leaves zero bytes where its next lines would have been.
        text = re.sub("\0+\n?", "\0\n", read_text(path, MAX_FILE_BYTES, may_be_torn=True))
        if text.count("\n") > MAX_ROWS + _MAX_TITLE_LINES:
            raise InputError(f"{path} has more than the limit of {MAX_ROWS:,} rows; thin it out")
        self._path, self._lines = path, text.split("\n")
        wanted = {name for layout in layouts for name in layout}
        headers = [
            (index, delimiter, _names(self._quoted(line, delimiter)))
            for index, line in enumerate(self._lines[:_MAX_TITLE_LINES])
            for delimiter in ",;\t|"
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
        self._places: list[int] = []
        # Lines that `rows` has left out: those that were cut off, and rows behind a `#`.
        self.cut_lines: list[int] = []
        self.commented_lines: list[int] = []

    def rows(self, columns: Sequence[str], gaps: bool = False) -> Iterator[tuple[int, list[float]]]:
        """Each row's line number and its numbers. With `gaps`, a missing one is NaN, any size is
        taken, and a row that was cut off is left out."""
        header, self._places = self._header, [self._header.index(name) for name in columns]
        self.cut_lines, self.commented_lines, recent = [], [], list[list[str]]()
        firsts = [cells[0] for _, cells in islice(self._records(), _SAMPLE) if cells]
        has_notes_first = 2 * sum(_is_number(cell) for cell in firsts) < len(firsts)
        for line, cells in self._records():
            if not "".join(cells).strip("\0 \t") or self._is_remark(cells):
                continue
            is_marked = cells[0].lstrip().startswith("#") and cells[0].strip() != "#N/A"
            if is_marked and not (has_notes_first and self._is_row(cells)):
                self.commented_lines += [line] * self._is_row([cells[0].lstrip("# "), *cells[1:]])
                continue
            if self._is_cut(line, cells, recent, gaps):
                self.cut_lines.append(line)
                continue
            if "".join(cells[len(header) :]).strip():
                raise InputError(
                    f"{self._path}, line {line}: there are more cells than the header has names"
                )
            cells += [""] * (len(header) - len(cells))
            recent = [*recent[-_SAMPLE:], cells] if line > len(self._lines) - _SAMPLE else recent
            yield line, [self._number(cells[at], line, header[at], gaps) for at in self._places]

    def _is_cut(self, line: int, cells: list[str], recent: list[list[str]], gaps: bool) -> bool:
        """Many a sound file lacks its last line's end too, so there the last number must also be
        shorter than those above it."""
        is_torn, last = cells[-1].endswith("\0"), len(cells) - 1
        if not is_torn and (line < len(self._lines) or last > max(self._places)):
            return False
        above = [row[last].strip() for row in recent if _is_number(row[last])]
        number = cells[last].strip()
        whole, decimals = (min((_digits(c)[part] for c in above), default=0) for part in (0, 1))
        is_short = _is_number(number) and (
            _digits(number)[0] < whole or _digits(number)[1] < decimals
        )
        if gaps:
            return is_torn or is_short or last < max(self._places) or number in ("-", "+")
        where = f"{self._path}, line {line}"
        if is_torn or last < max(self._places):
            raise InputError(f"{where}: the file was cut off in this row")
        if is_short and number != "0":
            log.warning("%s: the file may have been cut off within its last number", where)
        return False

    def _is_remark(self, cells: list[str]) -> bool:
        """The header again, where files were joined."""
        return not _is_number(cells[0]) and _names(cells) == self._header

    def _is_row(self, cells: list[str]) -> bool:
        wanted = [cells[at].strip() for at in self._places if at < len(cells)]
        return (
            len(wanted) == len(self._places)
            and any(map(_is_number, wanted))
            and all(_is_number(cell) or cell.lower() in _GAPS for cell in wanted)
            and not "".join(cells[len(self._header) :]).strip()
        )

    def _records(self) -> Iterator[tuple[int, list[str]]]:
        index = self._first + 1
        while index < len(self._lines):
            cells, count = self._record(index)
            yield index + 1, cells
            index += count

    def _record(self, index: int) -> tuple[list[str], int]:
        """Its cells, and how many lines it has. A note runs on only over lines that are no rows."""
        line, delimiter = self._lines[index], self._delimiter
        if '"' not in line:
            return line.split(delimiter), 1
        for count in range(2, _MAX_NOTE_LINES) if line.count('"') % 2 else ():
            lines = self._lines[index : index + count]
            # A note that stands before the numbers leaves them all on its last line.
            if len(lines) < count or all(self._is_row(self._cells(at)) for at in (line, lines[-1])):
                break
            if lines[-1].count('"') % 2:
                if self._is_row(cells := self._quoted("\n".join(lines), delimiter)):
                    return cells, count
                break
        return self._cells(line), 1

    def _cells(self, line: str) -> list[str]:
        """Quotes are taken as they stand if that alone makes a whole row, as with a ditto mark."""
        quoted, plain = self._quoted(line, self._delimiter), line.split(self._delimiter)
        is_whole = len(quoted) == len(self._header) and self._is_row(quoted)
        is_better = self._is_row(plain) and (
            len(plain) == len(self._header) or not self._is_row(quoted)
        )
        return plain if is_better and not is_whole else quoted

    def _quoted(self, text: str, delimiter: str) -> list[str]:
        reader = csv.reader(
            io.StringIO(text.replace("\0", "")), delimiter=delimiter, skipinitialspace=True
        )
        try:
            cells = next(reader, [""])
        except csv.Error as error:
            raise InputError(f"{self._path} is not a CSV file: {error}") from error
        return [*cells[:-1], cells[-1] + "\0" * text.endswith("\0")]

    def _number(self, cell: str, line: int, name: str, gaps: bool) -> float:
        text = cell.strip().removeprefix("'")
        if gaps and text.lower() in _GAPS:
            return math.nan
        # Between commas, a quoted 1,234 could as well be a thousand and more.
        ambiguous = (
            "," in text
            and self._delimiter == ","
            and re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", text)
        )
        try:
            number = float(text if ambiguous else text.replace(",", "."))
        except ValueError:
            number = math.nan
        if gaps and not math.isnan(number):
            return max(min(number, 1e30), -1e30)
        if not abs(number) <= MAX_COORDINATE_M:
            raise InputError(
                f"{self._path}, line {line}: {name} is '{cell[:40]}'; it must be a number"
                f"{f' within {MAX_COORDINATE_M:g} of zero' * (not gaps)}, without separators "
                "between thousands"
            )
        return number


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def _digits(number: str) -> tuple[int, int]:
    """Before its point, and after it."""
    whole, _, decimals = number.replace(",", ".").partition(".")
    return len(whole), len(decimals)


def _names(cells: list[str]) -> list[str]:
    """`Received (dBm)` is received_dbm."""
    return [
        re.sub(r"[-\s(\[]+", "_", cell.strip("\ufeff\u200b\"'#)] \t").lower()) for cell in cells
    ]
