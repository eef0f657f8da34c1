"""A plan or a flight as GeoJSON (RFC 7946), with its targets and its airspace."""

import math
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ..model.arrays import Points
from ..model.geodesy import Origin
from ..model.regions import Disc
from ..records.flight import Flight
from .gaps import require_origin
from .json_file import write_json

Json = dict[str, Any]
Position = tuple[float, ...]  # longitude, latitude, and perhaps the height above the ellipsoid

_DECIMALS = 8  # a millimetre
# A target that ends nearer than this to where he began has only jittered.
_MOVED_M = 10.0


def write_geojson(path: Path, flight: Flight) -> None:
    features = _features(flight, require_origin("GeoJSON", flight.scenario))
    write_json(path, {"type": "FeatureCollection", "features": list(features)})


def _features(flight: Flight, origin: Origin) -> Iterator[Json]:
    def feature(geometry: Json, role: str, name: str, **more: Any) -> Json:
        properties = {"role": role, "name": name, **more}
        return {"type": "Feature", "geometry": geometry, "properties": properties}

    def point(xy_m: complex) -> Json:
        (position,) = _positions(origin, np.array([xy_m]))
        return {"type": "Point", "coordinates": _wrapped(position, _turns(position))}

    scenario = flight.scenario
    track = _positions(origin, flight.path_m)
    heights = {}
    if not scenario.band.is_level:
        heights["heights_m"] = flight.heights_m.round(3).tolist()
        # A position's third number must count from the ellipsoid, which takes the origin's.
        zero_m = scenario.values["origin.altitude_m"]
        if zero_m is not None:
            track = [(*at, zero_m + z_m) for at, z_m in zip(track, flight.heights_m, strict=True)]
    yield feature(
        _line(track),
        "track",
        "track",
        altitude_m=scenario.mission.altitude_m,
        slot_s=scenario.mission.slot_s,
        mean_rate_bps_hz=flight.mean_rate_bps_hz,
        **heights,
    )
    for role, xy_m in (("start", flight.start_m), ("goal", scenario.mission.goal_m)):
        yield feature(point(xy_m), role, role)
    for target, track_m in zip(scenario.targets, flight.targets.position_m, strict=True):
        role = "bob" if target.name == "bob" else "warden"
        track_m = track_m[np.isfinite(track_m)]
        if len(track_m):
            yield feature(point(track_m[0]), role, target.name)
            if abs(track_m[-1] - track_m[0]) > _MOVED_M:
                yield feature(_line(_positions(origin, track_m)), f"{role}_track", target.name)
    regions = [(r, "keep_in" if r.keep_in else "keep_out") for r in scenario.airspace.regions]
    regions += [(region, "descent_area") for region in scenario.band.area.regions]
    for region, role in regions:
        size = {"radius_m": region.radius_m} if isinstance(region, Disc) else {}
        yield feature(_area(_positions(origin, region.outline_m[:-1])), role, region.name, **size)


def _positions(origin: Origin, xy_m: Points) -> list[Position]:
    """Longitudes run on past 180 degrees, so that neighbours stay neighbours."""
    own_deg = origin.longitude_deg
    return [
        (own_deg + math.remainder(longitude_deg - own_deg, 360.0), latitude_deg)
        for latitude_deg, longitude_deg in map(origin.to_geodetic, xy_m.tolist())
    ]


def _turns(position: Position) -> int:
    """-1 or 1 beyond the antimeridian, and otherwise 0."""
    if position[0] > 180:
        return 1
    return -1 if position[0] < -180 else 0


def _wrapped(position: Position, turns: int) -> list[float]:
    return [round(part, _DECIMALS) for part in (position[0] - 360 * turns, *position[1:])]


def _geometry(kind: str, parts: list[Any]) -> Json:
    if len(parts) == 1:
        return {"type": kind, "coordinates": parts[0]}
    return {"type": f"Multi{kind}", "coordinates": parts}


def _line(positions: list[Position]) -> Json:
    """Cut at the antimeridian, or a map would draw it round the world."""
    parts = [[_wrapped(positions[0], _turns(positions[0]))]]
    for a, b in pairwise(positions):
        if _turns(a) != _turns(b):
            edge_deg = 180.0 * (_turns(a) + _turns(b))
            share = (edge_deg - a[0]) / (b[0] - a[0])
            cut = edge_deg, *(x + share * (y - x) for x, y in zip(a[1:], b[1:], strict=True))
            parts[-1].append(_wrapped(cut, _turns(a)))
            parts.append([_wrapped(cut, _turns(b))])
        parts[-1].append(_wrapped(b, _turns(b)))
    return _geometry("LineString", parts)


def _area(corners: list[Position]) -> Json:
    """Cut likewise. Each ring is closed, and runs anticlockwise."""
    import shapely  # here, or every `plan` would wait for it

    shape = shapely.Polygon(corners)
    parts = []
    sides = sorted(set(map(_turns, corners)))
    for turns in sides:
        side = shapely.box(360 * turns - 180, -90, 360 * turns + 180, 90)
        for piece in shapely.get_parts(shape & side if sides[1:] else shape):
            if piece.area:
                ring = piece.exterior if piece.exterior.is_ccw else piece.exterior.reverse()
                parts.append([[_wrapped(position, turns) for position in ring.coords]])
    return _geometry("Polygon", parts)
