"""A survey's samples, placed relative to the station."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pymap3d

from ..errors import InputError
from ..model.arrays import Flags, Indices, Points, Reals
from .strays import PLACE_M, are_few, codes_among, detached, places
from .table import SurveyTable
from .unheard import are_fades, held, noise_floor_dbm

GEODETIC = ("received_dbm", "latitude_deg", "longitude_deg", "altitude_m")
LOCAL = ("received_dbm", "x_m", "y_m", "z_m")
MAX_RANGE_M = 1e5
_LEVELS_DBM = (-250.0, 100.0)
# Many rows outside that range, with more different values than this, are levels in another unit.
_MAX_CODES = 3
# Level flight is within this share of its height over the station, or these metres if more.
_LEVEL_SHARE = 0.1
_LEVEL_M = 3.0
_MAX_PAD_PLACES = 8


class Station(NamedTuple):
    """In the file's units: latitude and longitude, or x and y."""

    first: float
    second: float
    height_m: float


class LeftOut(NamedTuple):
    """Rows of the file that are no samples."""

    without_level: int
    without_position: int
    glitch_lines: tuple[int, ...]  # with a position that the flight never had
    codes_dbm: Reals  # with a level that stands for "no reading"
    cut_lines: tuple[int, ...]
    commented: int


@dataclass(frozen=True)
class Survey:
    """Every usable sample of one flight, in the file's order."""

    name: str
    station: Station
    ground_m: Points  # from the station
    altitude_m: Reals
    received_dbm: Reals  # of a lost sample, the most that it can have been
    lost: Flags  # too weak to be heard
    left_out: LeftOut
    apart: int  # samples far from the rest that are kept, being too many for glitches
    held: int  # lost samples that repeat the last level
    weak_gaps: int  # lost samples that have no level
    floor_dbm: float | None = None  # the noise under which the other lost samples lie

    @property
    def height_m(self) -> Reals:
        return self.altitude_m - self.station.height_m

    @property
    def distance_m(self) -> Reals:
        distance_m: Reals = np.hypot(np.abs(self.ground_m), self.height_m)
        return distance_m

    @cached_property
    def level(self) -> Indices:
        """The samples in level flight."""
        return _level_flight(self.ground_m, self.altitude_m, self.station.height_m)

    @cached_property
    def pad_m(self) -> Points:
        """Where it took off and landed. Empty if its lowest samples cover ground."""
        lowest = self.altitude_m < self.altitude_m.min() + _LEVEL_M
        pad_m = PLACE_M * np.unique(np.round(self.ground_m[lowest] / PLACE_M))
        has_climbed = self.level_altitude_m > self.altitude_m.min() + 2 * _LEVEL_M
        found: Points = pad_m if has_climbed and len(pad_m) <= _MAX_PAD_PLACES else pad_m[:0]
        return found

    @cached_property
    def airborne(self) -> Indices:
        """All samples but those of the take-off and the landing."""
        at_pad = (np.abs(self.ground_m[:, None] - self.pad_m) < 1.5 * PLACE_M).any(1)
        if at_pad.all():
            return self.level
        least_m = np.quantile(self.altitude_m[~at_pad], 0.05)
        return np.flatnonzero(~at_pad | (self.altitude_m > least_m - _LEVEL_M / 2))

    @property
    def level_altitude_m(self) -> float:
        return float(np.median(self.altitude_m[self.level]))

    @property
    def share_at_other_heights(self) -> float:
        """Of the places flown over, those with no sample in level flight."""
        place = places(self.ground_m)
        return 1 - len(np.unique(place[self.level])) / len(np.unique(place))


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
    numbers = chain.from_iterable((line, *row) for line, row in table.rows(columns, gaps=True))
    rows = np.fromiter(numbers, float).reshape(-1, 5)
    # A GNSS receiver without a fix reports zeros.
    unplaced = np.isnan(rows[:, 2:]).any(1) | (geodetic & (rows[:, 2:4] == 0).all(1))
    lines, received_dbm, first, second, altitude_m = rows[~unplaced].T
    if (unheard := np.isnan(received_dbm)).all():
        raise InputError(f"{path} has no row with both a position and a received level")

    def outside(name: str, column: Reals, low: float, high: float) -> Flags:
        """Raises InputError unless they can be codes or glitches."""
        wrong: Flags = (column < low) | (column > high)
        are_codes = len(np.unique(column[wrong])) <= _MAX_CODES and not (wrong | unheard).all()
        if not (are_few(wrong) or (are_codes and name == "received_dbm")):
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
    glitch |= outside(columns[3], altitude_m, -MAX_RANGE_M, MAX_RANGE_M)
    # Rows without a level count here, since they show which way the vehicle flew.
    apart = np.zeros_like(glitch)
    apart[~glitch] = detached(ground_m[~glitch])
    if are_few(apart):
        glitch |= apart
    coded |= np.isin(received_dbm, codes_among(received_dbm[~(unheard | coded)]))
    if not (heard := ~(unheard | coded | glitch)).any():
        raise InputError(f"{path} has no row with both a possible position and a received level")
    repeated = np.zeros_like(heard)
    repeated[heard] = held(ground_m[heard], received_dbm[heard])
    faded = ~heard & ~glitch & are_fades(~heard[~glitch], received_dbm[~glitch])
    kept = heard | faded
    lost = repeated | faded
    left_out = LeftOut(
        int((unheard & ~glitch & ~faded).sum()),
        int(unplaced.sum()),
        tuple(map(int, lines[glitch])),
        received_dbm[coded & ~glitch & ~faded],
        tuple(table.cut_lines),
        len(table.commented_lines),
    )
    survey = Survey(
        path.name,
        station,
        ground_m[kept],
        altitude_m[kept],
        received_dbm[kept],
        lost[kept],
        left_out,
        *(int(flags.sum()) for flags in (apart[kept], repeated, faded)),
    )
    return _with_least_level(survey) if lost.any() else _without_noise(survey)


def _with_least_level(survey: Survey) -> Survey:
    """A lost sample was weaker than nearly all that were heard in flight."""
    flying = survey.airborne[~survey.lost[survey.airborne]]
    least_dbm = np.quantile(survey.received_dbm[flying if len(flying) else ~survey.lost], 0.01)
    return replace(survey, received_dbm=np.where(survey.lost, least_dbm, survey.received_dbm))


def _without_noise(survey: Survey) -> Survey:
    """A receiver reads the signal plus its own noise. A signal that is weaker than that is lost."""
    rows = survey.airborne
    floor_dbm = noise_floor_dbm(
        *(c[rows] for c in (survey.ground_m, survey.distance_m, survey.received_dbm))
    )
    if floor_dbm is None:
        return survey
    signal = 10 ** ((survey.received_dbm - floor_dbm) / 10) - 1
    signal_dbm = floor_dbm + 10 * np.log10(np.maximum(signal, 1.0))
    return replace(survey, received_dbm=signal_dbm, lost=signal < 1, floor_dbm=floor_dbm)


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
    sorted_m = altitude_m[order]
    before = np.concatenate(([0.0], np.cumsum(weight[order])))
    band_m = np.maximum(_LEVEL_SHARE * np.abs(sorted_m - station_height_m), _LEVEL_M)
    first = np.searchsorted(sorted_m, sorted_m - band_m)
    last = np.searchsorted(sorted_m, sorted_m + band_m, "right")
    best = np.argmax(before[last] - before[first])
    middle = np.searchsorted(before, (before[first[best]] + before[last[best]]) / 2) - 1
    return np.sort(order[first[middle] : last[middle]])
