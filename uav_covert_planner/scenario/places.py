"""A scenario's places: positions in degrees, and the shapes of its zones and fences."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..errors import InputError
from ..model.airspace import Airspace
from ..model.geodesy import Origin
from ..model.regions import Disc, Polygon, Region
from . import keys
from .definitions import AREA_KEY, MAX_CORNERS, twin_of
from .parameter import refusal

# Farther from the origin than this, a position is a mistake: the frame is flat.
MAX_RANGE_M = 200e3
_REPORTING = "px4", "mavros", "ardupilot"
NEEDS_ORIGIN = (
    "that needs origin.latitude_deg and origin.longitude_deg. Only the node can take them from an "
    f"autopilot instead ({', '.join(_REPORTING)}), when it is configured; audit and replay then "
    "find them in its bag, on autopilot/origin"
)


def has_degrees(values: Mapping[str, Any]) -> bool:
    has_fixes = any(values[f"{name}.source"] == "fix" for name in ("bob", *values["wardens"]))
    return has_fixes or any(values[twin_of(key)] is not None for key in keys.twinned(values))


def lacks_origin(values: Mapping[str, Any]) -> bool:
    """Half an origin is a mistake, and is refused."""
    unset = values["origin.latitude_deg"] is None and values["origin.longitude_deg"] is None
    return unset and has_degrees(values)


def awaits_origin(values: Mapping[str, Any]) -> bool:
    """Whether the node would wait for its autopilot's."""
    return values["autopilot"] in _REPORTING and lacks_origin(values)


def in_metres(values: Mapping[str, Any], origin: Origin | None) -> dict[str, Any]:
    """`values`, with each position that was given in degrees also in metres."""
    found = dict(values)
    for key in keys.twinned(values):
        twin = twin_of(key)
        degrees = values[twin]
        if degrees is None:
            continue
        if values[key] is not None:
            raise InputError(f"{key} and {twin} are both given; keep one")
        if origin is None:
            raise refusal(twin, degrees, NEEDS_ORIGIN)
        if len(degrees) % 2 or len(degrees) > 2 * MAX_CORNERS + 2:
            raise refusal(
                twin,
                degrees,
                f"it must be latitude, longitude pairs of 3 to {MAX_CORNERS} corners",
            )
        points_m = [
            _placed(origin, twin, *pair) for pair in zip(degrees[::2], degrees[1::2], strict=True)
        ]
        found[key] = tuple(part for point_m in points_m for part in (point_m.real, point_m.imag))
    return found


def _placed(origin: Origin, key: str, latitude_deg: float, longitude_deg: float) -> complex:
    def is_near(latitude_deg: float, longitude_deg: float) -> bool:
        return (
            abs(latitude_deg) <= 90 and origin.range_m(latitude_deg, longitude_deg) <= MAX_RANGE_M
        )

    if is_near(latitude_deg, longitude_deg):
        return origin.to_frame(latitude_deg, longitude_deg)
    fault = "a latitude lies between -90 and 90"
    if abs(latitude_deg) <= 90:
        range_km = origin.range_m(latitude_deg, longitude_deg) / 1e3
        fault = (
            f"that is {range_km:,.0f} km from the origin, and the limit is {MAX_RANGE_M / 1e3:g} km"
        )
    if is_near(longitude_deg, latitude_deg):
        fault += ". The two numbers look swapped: the latitude comes first"
    raise InputError(f"{key} has the position [{latitude_deg}, {longitude_deg}]; {fault}")


def airspace_of(values: Mapping[str, Any]) -> Airspace:
    """`values` has every position in metres."""
    shapes = [key for key in values if key.endswith((".polygon_m", "geofence_m")) and values[key]]
    count = sum(_corner_count(values[key]) for key in shapes)
    if count > MAX_CORNERS:
        raise InputError(
            f"{', '.join(shapes)}: that is {count} corners, "
            f"and the limit for all polygons together is {MAX_CORNERS}"
        )
    regions = [
        _region(values, name, key == "keep_in")
        for key in ("keep_out", "keep_in")
        for name in values[key]
    ]
    if values["geofence_m"] is not None:
        regions.append(_polygon(values, "geofence_m", as_given(values, "geofence_m"), True))
    return Airspace(tuple(regions))


def _corner_count(numbers: Sequence[float]) -> int:
    is_closed_ring = numbers[:2] == numbers[-2:]  # which repeats its first corner
    return len(numbers) // 2 - (1 if is_closed_ring else 0)


def descent_area(values: Mapping[str, Any]) -> Airspace:
    """As a fence, which is open if there is no such area."""
    name = values[AREA_KEY]
    if not name:
        return Airspace()
    try:
        return Airspace((_region(values, name, True),))
    except InputError as error:
        raise refusal(AREA_KEY, name, str(error)) from None


def as_given(values: Mapping[str, Any], key: str) -> str:
    """A position's key in the unit that the user wrote it in."""
    twin = twin_of(key)
    return key if values[twin] is None else twin


def _region(values: Mapping[str, Any], name: str, keep_in: bool) -> Region:
    disc = {key: values[key] for key in (f"{name}.center_m", f"{name}.radius_m")}
    remedy = (
        f"give {name}.center_m (or _deg) and {name}.radius_m, or else {name}.polygon_m (or _deg)"
    )
    if values[f"{name}.polygon_m"] is not None:
        if any(value is not None for value in disc.values()):
            raise InputError(f"{name} is both a disc and a polygon; {remedy}")
        return _polygon(values, f"{name}.polygon_m", name, keep_in)
    for key, value in disc.items():
        if value is None:
            raise InputError(f"{key} has no value; {remedy}")
    return Disc(name, complex(*values[f"{name}.center_m"]), values[f"{name}.radius_m"], keep_in)


def _polygon(values: Mapping[str, Any], key: str, name: str, keep_in: bool) -> Polygon:
    numbers: Sequence[float] = values[key]
    try:
        if len(numbers) % 2 or len(numbers) < 6:
            raise ValueError("it must be x, y pairs of 3 or more corners")
        return Polygon.through(name, list(map(complex, numbers[::2], numbers[1::2])), keep_in)
    except ValueError as error:
        given = as_given(values, key)
        raise refusal(given, values[given], str(error)) from None


def require_legal(values: Mapping[str, Any], airspace: Airspace, key: str) -> None:
    name = airspace.breached_at(complex(*values[key]))
    if name is not None:
        is_zone = name in values["keep_out"]
        place = (
            "outside the keep-out zone"
            if is_zone
            else "inside the fence"
            if name in values["keep_in"]
            else "inside"
        )
        given = as_given(values, key)
        raise refusal(given, values[given], f"it must lie {place} {name}")
