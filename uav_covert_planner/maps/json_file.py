"""Reads and writes JSON. A value knows where it stands in its file, so that an error can say."""

import json
import math
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..model.geodesy import Degrees
from ..shown_text import excerpt
from ..text_file import read_text

MAX_FILE_BYTES = 16 * 2**20
# Each value takes far more memory than text. A mission item has about twenty.
MAX_VALUES = 500_000
_AS_A_FENCE = "In QGroundControl, load it as the polygon of a fence, and save that as a .plan file"
_AS_CORNERS = "Copy its corners into geofence_deg or a zone's polygon_deg, latitude first"
# What ground stations and maps also save, by how such a file begins.
_OTHER_FORMATS = {
    "QGC WPL": "a waypoint list; open it in QGroundControl, and save it as a .plan file",
    r"<.{0,2000}?\bkml\b": f"a KML file, and not a .plan. {_AS_A_FENCE}",
    r"<.{0,2000}?\bgpx\b": "a GPX file; draw its route in QGroundControl, and save a .plan file",
    r"(#[^\n]*\n\s*){0,20}-?\d+\.\d+[ \t,]+-?\d+\.\d+": "a list of corners, such as Mission "
    f"Planner's .poly or .fen, and not a .plan. {_AS_CORNERS}",
}


@dataclass(frozen=True)
class Entry:
    """A value in a JSON file, with its place there."""

    value: Any  # None if it is null or absent
    file: Path
    place: str = ""

    def refusal(self, expected: str) -> InputError:
        found = "missing" if self.value is None else excerpt(json.dumps(self.value))
        return InputError(
            f"{self.file}: {self.place or 'the file'} is {found}; it must be {expected}"
        )

    def __getitem__(self, key: str) -> "Entry":
        if not isinstance(self.value, dict | None):
            raise self.refusal("an object, in { }")
        return Entry((self.value or {}).get(key), self.file, f"{self.place}.{key}".lstrip("."))

    def entries(self) -> list["Entry"]:
        if not isinstance(self.value, list | None):
            raise self.refusal("a list, in [ ]")
        return [
            Entry(value, self.file, f"{self.place}[{index}]")
            for index, value in enumerate(self.value or ())
        ]

    def number(self) -> float | None:
        """None for null, which stands for NaN in a plan, and for NaN, which scripts write."""
        if self.value is None or self.value != self.value:
            return None
        if type(self.value) not in (int, float) or abs(self.value) > 1e39:
            raise self.refusal("a finite number, without quotes")
        return float(self.value)

    def integer(self) -> int:
        number = self.number()
        if number is None or not number.is_integer():
            raise self.refusal("a whole number")
        return int(number)

    def flag(self) -> bool:
        if not isinstance(self.value, bool):
            raise self.refusal("true or false")
        return self.value

    def numbers(self, count: int) -> list[float | None]:
        """The first `count` of a list, with None for those that it lacks."""
        return ([entry.number() for entry in self.entries()[:count]] + [None] * count)[:count]

    def position(self, first: int = 0) -> Degrees | None:
        """From a list. None if it is null or 0, 0: both mean that no position was chosen."""
        latitude_deg, longitude_deg = self.numbers(first + 2)[first:]
        if not latitude_deg and not longitude_deg:
            return None
        if latitude_deg is None or longitude_deg is None:
            raise self.refusal("a latitude and a longitude, or neither")
        if abs(latitude_deg) > 90 or abs(longitude_deg) > 360:
            raise self.refusal("a latitude from -90 to 90 and then a longitude, in degrees")
        return latitude_deg, math.remainder(longitude_deg, 360.0)


def read_json(path: Path) -> Entry:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found = dict(pairs)
        if len(found) < len(pairs):
            key = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise ValueError(f"{excerpt(key)} is given twice in one object; keep one")
        return found

    if path.suffix.lower() == ".kmz":
        raise InputError(f"{path} is a zipped KML file; unzip it. {_AS_A_FENCE}")
    text = read_text(path, MAX_FILE_BYTES)
    for beginning, advice in _OTHER_FORMATS.items():
        if re.match(beginning, text.lstrip(), re.DOTALL):
            raise InputError(f"{path} is {advice}")
    if not text.strip():
        raise InputError(f"{path} is empty")
    if sum(map(text.count, ",[{")) > MAX_VALUES:
        raise InputError(f"{path} holds more than the limit of {MAX_VALUES:,} values")
    try:
        return Entry(json.loads(text, object_pairs_hook=unique), path)
    except RecursionError:
        raise InputError(f"{path} is nested too deeply to be a plan") from None
    except json.JSONDecodeError as error:
        line = excerpt(
            text[error.pos - min(error.colno - 1, 39) :][:200].partition("\n")[0].strip()
        )
        raise InputError(
            f"{path}, line {error.lineno}, is not valid JSON at `{line}`: {error.msg}. A plan "
            "must be whole, without comments and without a comma before } or ]"
        ) from None
    except ValueError as error:
        raise InputError(f"{path} is not valid JSON: {error}") from None


def write_json(path: Path, document: dict[str, Any], indent: int | None = None) -> None:
    path.write_text(json.dumps(document, indent=indent, allow_nan=False) + "\n", "utf-8")
