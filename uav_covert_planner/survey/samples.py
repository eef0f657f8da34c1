"""A survey's samples, placed relative to the station and cut down to the level flight."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pymap3d

from ..errors import InputError
from ..model.arrays import Flags, Indices, Points, Reals
from .strays import PLACE_M, are_few, codes_among, detached
from .table import SurveyTable

GEODETIC = ("received_dbm", "latitude_deg", "longitude_deg", "altitude_m")
LOCAL = ("received_dbm", "x_m", "y_m", "z_m")
MAX_RANGE_M = 1e5
_LEVELS_DBM = (-250.0, 100.0)
# More different values than this outside that range are no codes, but levels in another unit.
_MAX_CODES = 3
# Level flight is within this share of its height over the station, or these metres if more.
_LEVEL_SHARE, _LEVEL_M = 0.1, 3.0


class Station(NamedTuple):
    """In the file's units: latitude and longitude, or x and y."""

    first: float
    second: float
    height_m: float


@dataclass(frozen=True)
class Survey:
    """Every usable sample, in the file's order."""

    station: Station
    ground_m: Points  # from the station
    altitude_m: Reals
    received_dbm: Reals
    level: Indices  # the samples in level flight, which are the ones to fit
    without_level: int  # rows left out, for lack of a received level
    without_position: int
    glitch_lines: tuple[int, ...]  # of rows left out, for a position that the flight never had
    codes_dbm: Reals  # of rows left out, for a level that stands for "no reading"
    apart: int  # samples far from the rest that are kept, being too many for glitches

    @property
    def distance_m(self) -> Reals:
        distance_m: Reals = np.hypot(np.abs(self.ground_m), self.altitude_m - self.station.height_m)
        return distance_m

    @property
    def level_altitude_m(self) -> float:
        return float(np.median(self.altitude_m[self.level]))

    @property
    def share_at_other_heights(self) -> float:
        """Of the places flown over, those with no sample in level flight."""
        place = places(self.ground_m)
        return 1 - len(np.unique(place[self.level])) / len(np.unique(place))


def places(ground_m: Points, side_m: float = PLACE_M) -> Indices:
    """Numbers the squares of a grid that hold samples, and gives each sample's."""
    square = np.round(ground_m / side_m)
    place: Indices = np.unique(square, return_inverse=True)[1]
    return place


def read_survey(path: Path, station: Station) -> Survey:
    table = SurveyTable(path, [GEODETIC, LOCAL])
    try:
        return _read(path, table, table.layouts[0] == GEODETIC, station)
    except _Misplaced:
        if len(table.layouts) == 1:
            raise
        # The file has both kinds of position, and the station is not in degrees.
        return _read(path, table, False, station)


class _Misplaced(InputError):
    """The station does not belong to these positions."""


def _read(path: Path, table: SurveyTable, geodetic: bool, station: Station) -> Survey:
    columns = GEODETIC if geodetic else LOCAL
    rows = np.array([[line, *row] for line, row in table.rows(columns, gaps=True)]).reshape(-1, 5)
    # A GNSS receiver without a fix reports zeros.
    unplaced = np.isnan(rows[:, 2:]).any(1) | (geodetic & (rows[:, 2:4] == 0).all(1))
    lines, received_dbm, first, second, altitude_m = rows[~unplaced].T
    if (unheard := np.isnan(received_dbm)).all():
        raise InputError(f"{path} has no row with both a position and a received level")

    def outside(name: str, column: Reals, low: float, high: float) -> Flags:
        """Raises InputError unless they can be codes or glitches."""
        wrong: Flags = (column < low) | (column > high)
        are_codes = len(np.unique(column[wrong])) <= _MAX_CODES and not (wrong | unheard).all()
        if wrong.any() and not (are_codes if name == "received_dbm" else are_few(wrong)):
            raise InputError(
                f"{path}, line {lines[wrong][0]:.0f}: {name} is {column[wrong][0]:g}; it must be "
                f"from {low:g} to {high:g}, or empty if it was not measured"
            )
        return wrong

    coded = outside(columns[0], received_dbm, *_LEVELS_DBM)
    if geodetic:
        nowhere = outside(columns[1], first, -90, 90) | outside(columns[2], second, -180, 360)
        ground_m = np.full(len(lines), np.inf, complex)
        ground_m[~nowhere] = _from_degrees(first[~nowhere], second[~nowhere], station)
    else:
        ground_m = first - station.first + 1j * (second - station.second)
    glitch = _out_of_range(path, columns, lines, ground_m)
    # Rows without a level count here, since they show which way the vehicle flew.
    apart = np.zeros_like(glitch)
    apart[~glitch] = detached(ground_m[~glitch])
    if are_few(apart):
        glitch |= apart
    coded |= np.isin(received_dbm, codes_among(received_dbm[~(unheard | coded)]))
    if not (kept := ~(unheard | coded | glitch)).any():
        raise InputError(f"{path} has no row with both a possible position and a received level")
    return Survey(
        station,
        ground_m[kept],
        altitude_m[kept],
        received_dbm[kept],
        _level_flight(ground_m[kept], altitude_m[kept], station.height_m),
        int((unheard & ~glitch).sum()),
        int(unplaced.sum()),
        tuple(map(int, lines[glitch])),
        received_dbm[coded & ~glitch],
        int(apart[kept].sum()),
    )


def _out_of_range(path: Path, columns: Sequence[str], lines: Reals, ground_m: Points) -> Flags:
    """Raises InputError if they are too many for glitches."""
    far: Flags = np.abs(ground_m) > MAX_RANGE_M
    if not are_few(far) and are_few(~far):
        raise _Misplaced(
            f"{'' if far.all() else 'nearly '}every sample of {path} is more than "
            f"{MAX_RANGE_M / 1e3:g} km from the station; --station must be its "
            f"{','.join(columns[1:])}, in that order"
        )
    if not are_few(far):
        raise InputError(
            f"{path}, line {lines[far][0]:.0f}: the position is more than {MAX_RANGE_M / 1e3:g} km "
            f"from the station, as it is in {far.mean():.0%} of the rows; correct or delete them"
        )
    return far


def _from_degrees(latitude_deg: Reals, longitude_deg: Reals, station: Station) -> Points:
    if abs(station.first) > 90 or not -180 <= station.second <= 360:
        raise _Misplaced(
            f"--station is at {station.first:g},{station.second:g}, but the survey is in degrees; "
            "give its latitude, longitude and height"
        )
    east_m, north_m, up_m = pymap3d.geodetic2enu(
        latitude_deg, longitude_deg, 0.0, station.first, station.second, 0.0
    )
    # The far side of the Earth also has small east and north.
    ground_m: Points = np.where(up_m < -MAX_RANGE_M, np.inf, east_m + 1j * north_m)
    return ground_m


def _level_flight(ground_m: Points, altitude_m: Reals, station_height_m: float) -> Indices:
    """The samples near the height at which the most ground was covered.

    Ground counts and not time, because a vehicle may wait on the pad for longer than it flies.
    """
    place = places(ground_m)
    weight = 1 / np.bincount(place)[place]
    order = np.argsort(altitude_m, kind="stable")
    sorted_m, before = altitude_m[order], np.concatenate(([0.0], np.cumsum(weight[order])))
    band_m = np.maximum(_LEVEL_SHARE * np.abs(sorted_m - station_height_m), _LEVEL_M)
    first = np.searchsorted(sorted_m, sorted_m - band_m)
    last = np.searchsorted(sorted_m, sorted_m + band_m, "right")
    best = np.argmax(before[last] - before[first])
    middle = np.searchsorted(before, (before[first[best]] + before[last[best]]) / 2) - 1
    return np.sort(order[first[middle] : last[middle]])
