"""Places the frame on the Earth.

A fix must land where the autopilot itself would put it, and the autopilots' projections differ from
each other by metres in a kilometre.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import pymap3d

Degrees = tuple[float, float]  # latitude and longitude

_PX4_RADIUS_M = 6_371_000.0
_ARDUPILOT_M_PER_DEG = math.radians(6_378_100.0)


def _wgs84_to_frame(origin: Degrees, fix: Degrees) -> complex:
    """Projects onto the tangent plane of the ellipsoid."""
    east_m, north_m, _ = pymap3d.geodetic2enu(*fix, 0.0, *origin, 0.0)
    return complex(east_m, north_m)


def _wgs84_to_geodetic(origin: Degrees, xy_m: complex) -> Degrees:
    up_m = 0.0
    for _ in range(3):  # the ground falls away under the plane
        latitude_deg, longitude_deg, height_m = pymap3d.enu2geodetic(
            xy_m.real, xy_m.imag, up_m, *origin, 0.0
        )
        up_m -= height_m
    return float(latitude_deg), float(longitude_deg)


def _px4_to_frame(origin: Degrees, fix: Degrees) -> complex:
    """The azimuthal equidistant projection of a sphere: the great circle's length, along its first
    bearing."""
    east, north, up = pymap3d.ecef2enuv(*_unit_vector(fix), *origin)
    horizontal = complex(east, north)
    if not horizontal:
        return 0j
    arc_rad = math.atan2(abs(horizontal), up)
    return horizontal / abs(horizontal) * arc_rad * _PX4_RADIUS_M


def _px4_to_geodetic(origin: Degrees, xy_m: complex) -> Degrees:
    arc_rad = abs(xy_m) / _PX4_RADIUS_M
    horizontal = xy_m / abs(xy_m) * math.sin(arc_rad) if xy_m else 0j
    x, y, z = pymap3d.enu2uvw(horizontal.real, horizontal.imag, math.cos(arc_rad), *origin)
    return math.degrees(math.atan2(z, math.hypot(x, y))), math.degrees(math.atan2(y, x))


def _unit_vector(place: Degrees) -> tuple[float, float, float]:
    latitude_rad, longitude_rad = map(math.radians, place)
    from_axis = math.cos(latitude_rad)
    x = from_axis * math.cos(longitude_rad)
    y = from_axis * math.sin(longitude_rad)
    return x, y, math.sin(latitude_rad)


def _ardupilot_to_frame(origin: Degrees, fix: Degrees) -> complex:
    """The equirectangular projection of a sphere."""
    east_deg = math.remainder(fix[1] - origin[1], 360.0) * _longitude_scale(origin[0], fix[0])
    return complex(east_deg, fix[0] - origin[0]) * _ARDUPILOT_M_PER_DEG


def _ardupilot_to_geodetic(origin: Degrees, xy_m: complex) -> Degrees:
    offset_deg = xy_m / _ARDUPILOT_M_PER_DEG
    latitude_deg = origin[0] + offset_deg.imag
    longitude_deg = origin[1] + offset_deg.real / _longitude_scale(origin[0], latitude_deg)
    return latitude_deg, math.remainder(longitude_deg, 360.0)


def _longitude_scale(first_deg: float, second_deg: float) -> float:
    """The cosine of the latitude. ArduPilot takes it midway between the two latitudes, and keeps it
    from zero at the poles."""
    return max(math.cos(math.radians(first_deg + second_deg) / 2), 0.01)


_TO_FRAME: dict[str, Callable[[Degrees, Degrees], complex]] = {
    "wgs84": _wgs84_to_frame,
    "px4": _px4_to_frame,
    "ardupilot": _ardupilot_to_frame,
}
_TO_GEODETIC: dict[str, Callable[[Degrees, complex], Degrees]] = {
    "wgs84": _wgs84_to_geodetic,
    "px4": _px4_to_geodetic,
    "ardupilot": _ardupilot_to_geodetic,
}


@dataclass(frozen=True)
class Origin:
    """The point on the Earth where the frame has its origin, and the projection about it."""

    latitude_deg: float
    longitude_deg: float
    projection: str = "wgs84"

    def to_frame(self, latitude_deg: float, longitude_deg: float) -> complex:
        origin = self.latitude_deg, self.longitude_deg
        return _TO_FRAME[self.projection](origin, (latitude_deg, longitude_deg))

    def range_m(self, latitude_deg: float, longitude_deg: float) -> float:
        """The distance along the Earth. A flat projection would put the far side of it near."""
        origin = self.latitude_deg, self.longitude_deg
        here = _unit_vector(origin)
        there = _unit_vector((latitude_deg, longitude_deg))
        return 2 * _PX4_RADIUS_M * math.asin(min(math.dist(here, there) / 2, 1.0))

    def to_geodetic(self, xy_m: complex) -> Degrees:
        return _TO_GEODETIC[self.projection]((self.latitude_deg, self.longitude_deg), xy_m)


class Datum(NamedTuple):
    """An origin as an autopilot reports it. The fields are named like the `origin` keys."""

    latitude_deg: float
    longitude_deg: float
    altitude_m: float | None = None  # above the ellipsoid

    @property
    def is_valid(self) -> bool:
        """Zeros mean unset, and MAVROS before 2.8 fills these fields with metres."""
        on_earth = abs(self.latitude_deg) <= 90 and abs(self.longitude_deg) <= 180
        placed = on_earth and bool(self.latitude_deg or self.longitude_deg)
        return placed and -1e3 <= (self.altitude_m or 0.0) <= 1e4

    @property
    def values(self) -> dict[str, float]:
        return {f"origin.{key}": v for key, v in self._asdict().items() if v is not None}

    def apart_m(self, other: "Datum") -> float:
        here = Origin(self.latitude_deg, self.longitude_deg)
        across_m = here.range_m(other.latitude_deg, other.longitude_deg)
        return math.hypot(across_m, (self.altitude_m or 0.0) - (other.altitude_m or 0.0))
