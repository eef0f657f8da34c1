"""Splits a CSV file's lines into cells, so that a stray quote cannot swallow the rows after it."""

import csv
from collections.abc import Callable, Iterator

# A quoted note may run over this many lines.
_MAX_NOTE_LINES = 20

# Whether some cells make a row of the table.
IsRow = Callable[[list[str]], bool]


def cells_of(text: str, delimiter: str) -> list[str]:
    """One record's cells. A zero byte that marks a torn line stays at the end of the last. Raises
    csv.Error."""
    reader = csv.reader([text.replace("\0", "")], delimiter=delimiter, skipinitialspace=True)
    cells = next(reader, None) or [""]
    if text.endswith("\0"):
        cells[-1] += "\0"
    return cells


def records(
    lines: list[str], first: int, delimiter: str, columns: int, is_row: IsRow
) -> Iterator[tuple[int, list[str]]]:
    """The line number and the cells of each record, from the line with the index `first` on."""

    def split(line: str) -> list[str]:
        """A quote is taken as it stands if that alone makes a whole row, as with a ditto mark."""
        plain = line.split(delimiter)
        if '"' not in line:
            return plain
        quoted = cells_of(line, delimiter)
        return max(quoted, plain, key=lambda cells: _fit(cells, columns, is_row))

    def note_lines(index: int) -> int:
        """How many lines a record has. A note runs on only over lines that are no rows
        themselves."""
        if lines[index].count('"') % 2 == 0:
            return 1
        opens_in_a_row = is_row(split(lines[index]))
        for count, line in enumerate(lines[index + 1 : index + _MAX_NOTE_LINES - 1], 2):
            if opens_in_a_row and is_row(split(line)):
                break
            if line.count('"') % 2:
                joined = "\n".join(lines[index : index + count])
                return count if is_row(cells_of(joined, delimiter)) else 1
        return 1

    index = first
    while index < len(lines):
        count = note_lines(index)
        joined = "\n".join(lines[index : index + count])
        yield index + 1, split(joined) if count == 1 else cells_of(joined, delimiter)
        index += count


def _fit(cells: list[str], columns: int, is_row: IsRow) -> int:
    """How well some cells fit the table: 2 for a row with every column, 1 for any row, or 0."""
    if not is_row(cells):
        return 0
    return 2 if len(cells) == columns else 1
