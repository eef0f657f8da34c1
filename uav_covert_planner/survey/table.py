"""A survey's CSV file, which may have a row of units under its header."""

import re
from collections.abc import Iterator, Sequence

from ..csv_table import CsvTable
from ..errors import InputError

# By the end of a column's name. A datum or a direction may follow, as in `m AGL` or `deg N`.
_UNITS = {
    "dbm": re.compile(r"dbm\b"),
    "deg": re.compile(r"(decimal )?(deg(rees?)?(\b|_)|°|dd\b)"),
    "m": re.compile(r"(m|meters?|metres?)(\b(?!/)|_)"),
}


class SurveyTable(CsvTable):
    """A table that passes over a row of units, and refuses one that gives the wrong units."""

    def rows(self, columns: Sequence[str], gaps: bool = False) -> Iterator[tuple[int, list[float]]]:
        self._columns = columns
        return super().rows(columns, gaps)

    def _is_remark(self, cells: list[str]) -> bool:
        return super()._is_remark(cells) or self._gives_units(cells)

    def _gives_units(self, cells: list[str]) -> bool:
        """Raises InputError if one of them is not its column's."""
        units = {}
        if cells[0].lstrip().startswith("#"):
            return False
        for name, cell in zip(self._header, cells, strict=False):
            if name in self._columns and (unit := cell.strip("[]()- \t")):
                if re.match(r"[+.,']*\d", unit):
                    return False
                units[name] = unit
        wrong = [n for n, unit in units.items() if not _UNITS[_unit_of(n)].match(unit.lower())]
        if len(wrong) == len(units):
            return False
        if wrong:
            raise InputError(
                f"{self._path}: the row of units gives {wrong[0]} in '{units[wrong[0]][:40]}'; "
                f"convert the column to {_unit_of(wrong[0]).replace('dbm', 'dBm')}"
            )
        return True


def _unit_of(column: str) -> str:
    return column.rpartition("_")[2]
