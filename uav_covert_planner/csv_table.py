"""Reads named columns of numbers from a CSV file, however it was saved or cut off.

No row is lost in silence: each is used, refused by its line number, or counted as left out.
"""

import csv
import logging
import math
import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path

from .csv_lines import cells_of, records
from .errors import InputError
from .scenario.parameter import MAX_COORDINATE_M
from .text_file import read_text

log = logging.getLogger(__name__)
MAX_FILE_BYTES = 16 * 2**20
MAX_ROWS = 400_000
_MAX_TITLE_LINES = 20
_DELIMITERS = ",;\t|"
# The rows that show what a column usually holds.
_SAMPLE = 50
# How loggers and spreadsheets write a missing value.
_GAPS = {"", "-", "nan", "-nan", "-inf", "na", "n/a", "#n/a", "null", "none"}
_NUMBER = re.compile(r"\s*'?[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?\s*")


class CsvTable:
    """An opened CSV file. It must have all the columns of one of `layouts`, in any order and among
    any others. `rows` reads them, and notes the lines that it has left out."""

    def __init__(self, path: Path, layouts: Sequence[Sequence[str]]) -> None:
        # A logger that loses its power leaves zero bytes where its next lines would have been. One
        # of them is kept, as the mark of a torn line.
        text = re.sub("\0+\n?", "\0\n", read_text(path, MAX_FILE_BYTES, may_be_torn=True))
        if text.count("\n") > MAX_ROWS + _MAX_TITLE_LINES:
            raise InputError(f"{path} has more than the limit of {MAX_ROWS:,} rows; thin it out")
        self._path = path
        self._lines = text.split("\n")
        with self._as_csv():
            self._header_index, self._delimiter, self._header = self._find_header(layouts)
        faults = [[name for name in layout if self._header.count(name) != 1] for layout in layouts]
        self.layouts = [layout for layout, bad in zip(layouts, faults, strict=True) if not bad]
        if not self.layouts:
            name = min(faults, key=len)[0]
            # A layout that only adds columns to another is no further choice.
            needed = [one for one in layouts if not any({*one} > {*other} for other in layouts)]
            raise InputError(
                f"{path} has the column {name} {'twice' if name in self._header else 'nowhere'}; "
                f"the header must name {' or '.join(map(','.join, needed))}"
            )
        self._places: list[int] = []  # of the columns that are being read
        self.cut_lines: list[int] = []
        self.commented_lines: list[int] = []  # rows behind a `#`

    @contextmanager
    def _as_csv(self) -> Iterator[None]:
        try:
            yield
        except csv.Error as error:
            raise InputError(f"{self._path} is not a CSV file: {error}") from error

    def _find_header(self, layouts: Sequence[Sequence[str]]) -> tuple[int, str, list[str]]:
        """The line and the delimiter that give the most of the wanted names, and all its names."""
        wanted = {name for layout in layouts for name in layout}
        candidates = (
            (index, delimiter, _names(cells_of(line, delimiter)))
            for index, line in enumerate(self._lines[:_MAX_TITLE_LINES])
            for delimiter in _DELIMITERS
        )
        return max(candidates, key=lambda candidate: len(wanted.intersection(candidate[2])))

    def _records(self) -> Iterator[tuple[int, list[str]]]:
        with self._as_csv():
            first = self._header_index + 1
            yield from records(self._lines, first, self._delimiter, len(self._header), self._is_row)

    def rows(self, columns: Sequence[str], gaps: bool = False) -> Iterator[tuple[int, list[float]]]:
        """Each row's line number and its numbers. With `gaps`, a missing number is NaN, any size is
        taken, and a row that was cut off is left out."""
        header = self._header
        self._places = [header.index(name) for name in columns]
        self.cut_lines = []
        self.commented_lines = []
        first_cells = [cells[0] for _, cells in islice(self._records(), _SAMPLE)]
        # In a first column of text, a `#` may begin a note such as "#3 north".
        has_text_first = 2 * sum(map(_is_number, first_cells)) < len(first_cells)
        recent: deque[list[str]] = deque(maxlen=_SAMPLE)
        for line, cells in self._records():
            if not "".join(cells).strip("\0 \t") or self._is_remark(cells):
                continue
            is_marked = cells[0].lstrip().startswith("#") and cells[0].strip() != "#N/A"
            if is_marked and not (has_text_first and self._is_row(cells)):
                if self._is_row([cells[0].lstrip("# "), *cells[1:]]):
                    self.commented_lines.append(line)
                continue
            if self._is_cut(line, cells, recent, gaps):
                self.cut_lines.append(line)
                continue
            if "".join(cells[len(header) :]).strip():
                raise InputError(
                    f"{self._path}, line {line}: there are more cells than the header has names"
                )
            cells += [""] * (len(header) - len(cells))
            recent.append(cells)
            yield line, [self._number(cells[at], line, header[at], gaps) for at in self._places]

    def _is_cut(self, line: int, cells: list[str], recent: Iterable[list[str]], gaps: bool) -> bool:
        """Whether a row was cut off. Without `gaps` that raises InputError instead.

        Many a sound file lacks its last line's end too. So that line counts as cut only if it lacks
        a column, or if its last number is shorter than those above it.
        """
        is_torn = cells[-1].endswith("\0")
        last = len(cells) - 1
        may_be_cut = line == len(self._lines) and last <= max(self._places)
        if not (is_torn or may_be_cut):
            return False
        is_surely_cut = is_torn or last < max(self._places)
        number = cells[last].strip()
        is_short = not is_surely_cut and _is_shorter(number, [row[last].strip() for row in recent])
        if gaps:
            return is_surely_cut or is_short or number in ("-", "+")
        where = f"{self._path}, line {line}"
        if is_surely_cut:
            raise InputError(f"{where}: the file was cut off in this row")
        if is_short and number != "0":
            log.warning("%s: the file may have been cut off within its last number", where)
        return False

    def _is_remark(self, cells: list[str]) -> bool:
        """Whether it is the header again, as where files were joined."""
        return not _is_number(cells[0]) and _names(cells) == self._header

    def _is_row(self, cells: list[str]) -> bool:
        wanted = [cells[at].strip() for at in self._places if at < len(cells)]
        return (
            len(wanted) == len(self._places)
            and any(map(_is_number, wanted))
            and all(_is_number(cell) or cell.lower() in _GAPS for cell in wanted)
            and not "".join(cells[len(self._header) :]).strip()
        )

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
            size = "" if gaps else f" within {MAX_COORDINATE_M:g} of zero"
            raise InputError(
                f"{self._path}, line {line}: {name} is '{cell[:40]}'; it must be a number{size}, "
                "without separators between thousands"
            )
        return number


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def _is_shorter(number: str, above: list[str]) -> bool:
    """Whether a number has fewer digits, before or after its point, than all the numbers above."""
    digits = [_digits(each) for each in above if _is_number(each)]
    if not (digits and _is_number(number)):
        return False
    whole, decimals = _digits(number)
    return whole < min(each[0] for each in digits) or decimals < min(each[1] for each in digits)


def _digits(number: str) -> tuple[int, int]:
    """How many it has before its point, and after it."""
    whole, _, decimals = number.replace(",", ".").partition(".")
    return len(whole), len(decimals)


def _names(cells: list[str]) -> list[str]:
    """`Received (dBm)` is received_dbm."""
    return [
        re.sub(r"[-\s(\[]+", "_", cell.strip("\ufeff\u200b\"'#)] \t").lower()) for cell in cells
    ]
