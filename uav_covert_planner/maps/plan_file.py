"""Reads a QGroundControl plan: home, where the mission goes, and the fences."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError
from ..model.geodesy import Degrees
from ..shown_text import excerpt
from . import mavlink
from .json_file import Entry, read_json

_FENCE_KEYS = ("version", "polygon", "polygons", "circles", "breachReturn")
_CALCULATED_ABOVE_TERRAIN = 3  # an AltitudeMode


class Item(NamedTuple):
    """A step of the mission. One that is not flown to has nothing but its kind."""

    kind: str  # in words
    command: int | None = None  # None for a pattern whose path is not in the file
    position: Degrees | None = None  # None: wherever the vehicle is by then
    altitude_m: float | None = None
    datum: str = "home"
    hold_s: float = 0.0
    over_terrain_m: float | None = None  # what the editor turned into an altitude above the sea
    shown_m: float | None = None  # the editor's altitude, if that is not the one that is flown
    speed_mps: float | None = None  # that a change of speed has set, by then; 0 is the default


class Fence(NamedTuple):
    """One polygon or circle of a plan's geofence."""

    inclusion: bool
    points: tuple[Degrees, ...]  # a polygon's corners, or a circle's centre; none means home
    radius_m: float | None = None


@dataclass(frozen=True)
class StationPlan:
    """All that is read from a plan."""

    home: Degrees | None
    home_altitude_m: float | None  # above the sea
    route: tuple[Item, ...]  # up to where the mission ends
    hover_speed_mps: float | None
    fixed_wing: bool
    fences: tuple[Fence, ...]
    has_old_fence: bool
    fence_warnings: tuple[str, ...]  # of fences that may have been meant, and are not among them
    unused: Counter[str]  # what else it holds, in words


def read_plan(path: Path) -> StationPlan:
    """A plan without fences or rally points is taken, although QGroundControl refuses it."""
    root = read_json(path)
    if root["fileType"].value != "Plan":
        raise root["fileType"].refusal('"Plan", as QGroundControl saves it')
    if root["version"].number() != 1:
        raise root["version"].refusal("1, the only version of the format")
    mission = root["mission"]
    geofence = root["geoFence"]
    if mission.value is None:
        raise InputError(f"{path} has no mission, and so neither a home nor a goal")
    for part in (mission, geofence):
        if part["version"].number() not in (None, 1, 2):
            raise part["version"].refusal("1 or 2; a later one may mean something else")
    route, unused = _route([item for each in mission["items"].entries() for item in _items(each)])
    unused["rally point"] = len(root["rallyPoints"]["points"].entries())
    unused["return point for a breach of the fence"] = int(bool(geofence["breachReturn"].value))
    home = mission["plannedHomePosition"]
    return StationPlan(
        home.position(),
        home.numbers(3)[2],
        route,
        mission["hoverSpeed"].number(),
        mission["vehicleType"].number() == mavlink.FIXED_WING,
        tuple(_fences(geofence)),
        bool(geofence["polygon"].value),
        tuple(_fence_warnings(root)),
        +unused,
    )


def _items(entry: Entry) -> Iterator[Item]:
    if entry["type"].value != "ComplexItem":
        yield _simple_item(entry)
    elif inner := entry["TransectStyleComplexItem"]["Items"].entries():  # a survey or a corridor
        camera = entry["TransectStyleComplexItem"]["CameraCalc"]
        follows = entry["TransectStyleComplexItem"]["FollowTerrain"].value is True  # older files
        follows |= camera["DistanceMode"].number() == _CALCULATED_ABOVE_TERRAIN
        over_m = camera["DistanceToSurface"].number() if follows else None
        for item in map(_simple_item, inner):
            yield item._replace(over_terrain_m=over_m) if over_m and item.position else item
    elif entry["landCoordinate"].value:
        datum = "sea" if entry["altitudesAreRelative"].value is False else "home"
        for key in ("landingApproachCoordinate", "loiterCoordinate"):
            position = entry[key].position()
            if position:
                yield Item("waypoint", mavlink.WAYPOINT, position, entry[key].numbers(3)[2], datum)
        yield Item("landing", mavlink.LANDINGS[0], entry["landCoordinate"].position())
    else:
        yield Item(f"pattern of the type {excerpt(entry['complexItemType'].value)}")


def _simple_item(entry: Entry) -> Item:
    if entry["type"].value not in ("SimpleItem", "missionItem"):
        raise entry["type"].refusal('"SimpleItem" or "ComplexItem"')
    command = entry["command"].integer()
    params = entry["params"]
    if command == mavlink.RETURN:
        return Item("return", command)
    if command == mavlink.CHANGE_SPEED:
        return _change_of_speed(*params.numbers(2))
    if command not in mavlink.FLOWN_TO:
        return Item(mavlink.kind_of(command), command)
    # Older files keep the last three parameters apart.
    place, first = (params, 4) if entry["coordinate"].value is None else (entry["coordinate"], 0)
    if len(place.entries()) != first + 3:
        raise place.refusal(f"a list of {first + 3} numbers")
    position = place.position(first)
    frame = entry["frame"].integer()
    if frame not in mavlink.DATUMS and (position or frame != mavlink.NO_FRAME):
        raise entry["frame"].refusal("a frame of latitude and longitude: 0, 3, 5, 6, 10 or 11")
    if command in mavlink.LANDINGS:
        return Item("landing", command, position)
    holds = command in (mavlink.WAYPOINT, mavlink.LOITER_TIME)
    altitude_m = place.numbers(first + 3)[-1] if frame in mavlink.DATUMS else None
    # The last parameter is what is uploaded. The editor shows another field.
    shown_m = entry["Altitude"].number()
    over_terrain_m = None
    if entry["AltitudeMode"].number() == _CALCULATED_ABOVE_TERRAIN:
        shown_m, over_terrain_m = None, shown_m
    return Item(
        "take-off" if command in mavlink.TAKEOFFS else "waypoint",
        command,
        position,
        altitude_m,
        mavlink.DATUMS.get(frame, "home"),
        max(params.numbers(1)[0] or 0.0, 0.0) * holds,
        over_terrain_m,
        shown_m if shown_m and abs(shown_m - (altitude_m or 0.0)) > 0.5 else None,
    )


def _change_of_speed(kind: float | None, speed_mps: float | None) -> Item:
    """Kinds 0 and 1 are through the air and over the ground, and the others are vertical. A speed
    of -2 goes back to the default, and -1 changes nothing."""
    if (kind or 0) not in (0, 1):
        return Item("change of the vertical speed", mavlink.CHANGE_SPEED)
    set_mps = speed_mps if (speed_mps or 0) > 0 else 0.0 if speed_mps == -2 else None
    return Item("change of speed that sets none", mavlink.CHANGE_SPEED, speed_mps=set_mps)


def _route(items: list[Item]) -> tuple[tuple[Item, ...], Counter[str]]:
    route: list[Item] = []
    unused = Counter[str]()
    speed_mps = None
    for index, item in enumerate(items):
        moves = item.command in (None, mavlink.RETURN, *mavlink.FLOWN_TO)
        last = route[-1].command if route else None
        stays_down = last in mavlink.LANDINGS and item.command not in mavlink.TAKEOFFS
        if moves and (stays_down or last in (mavlink.RETURN, mavlink.LOITER_FOREVER)):
            unused["item after the mission's end"] = len(items) - index
            break
        if moves:
            route.append(item._replace(speed_mps=speed_mps))
        if item.speed_mps is not None:
            speed_mps = item.speed_mps
        elif not moves or item.command is None:
            unused[item.kind] += 1
    return tuple(route), unused


def _fences(geofence: Entry) -> Iterator[Fence]:
    if geofence["polygon"].value:  # version 1 has this one, to stay inside
        yield Fence(True, _corners(geofence["polygon"]))
    for entry in geofence["polygons"].entries():
        if entry["polygon"].value != []:  # one that was added and never drawn
            yield Fence(entry["inclusion"].flag(), _corners(entry["polygon"]))
    for entry in geofence["circles"].entries():
        circle = entry["circle"]
        radius_m = circle["radius"].number() or 0
        if radius_m <= 0:
            raise circle["radius"].refusal("a positive number of metres")
        center = () if entry["homeCentered"].value is True else (_point(circle["center"]),)
        yield Fence(entry["inclusion"].flag(), center, radius_m)


def _fence_warnings(root: Entry) -> Iterator[str]:
    geofence = root["geoFence"].value
    if geofence is None:
        yield "The plan has no geoFence, so NO FENCE OR ZONE is taken from it."
    for key, value in root.value.items():
        if key != "geoFence" and "fence" in key.lower() and value:
            yield f"The plan's {excerpt(key)} is NOT READ: the key must be spelled geoFence."
    for key, value in (geofence or {}).items():
        if key not in _FENCE_KEYS and value and isinstance(value, list | dict):
            yield (
                f"The plan's geoFence.{excerpt(key)} is NOT READ: fences and zones must stand "
                "under polygons or circles."
            )


def _corners(entry: Entry) -> tuple[Degrees, ...]:
    corners = entry.entries()
    if len(corners) < 3:
        raise entry.refusal("a list of 3 or more corners")
    return tuple(map(_point, corners))


def _point(entry: Entry) -> Degrees:
    if None in entry.numbers(2):
        raise entry.refusal("a latitude and a longitude")
    return entry.position() or (0.0, 0.0)
