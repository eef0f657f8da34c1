"""Builds QGroundControl plans, and checks one by the rules that QGroundControl loads it with."""

import json

import pymap3d

HOME = (-33.9, 151.2)
# What a plan cannot say, in the order in which `import` asks for it.
TARGETS = {
    "radio.frequency_hz": 2.4e9,
    "radio.bandwidth_hz": 1e5,
    "radio.antenna": "isotropic",
    "wardens": ["willie"],
    "bob.position_deg": [-33.8995, 151.2005],
    "bob.covariance_m2": [9, 0, 0, 9],
    "willie.position_deg": [-33.897, 151.2],
    "willie.covariance_m2": [25, 0, 0, 25],
}
# The same for a plan anywhere on the Earth.
IN_METRES = {key: value for key, value in TARGETS.items() if not key.endswith("_deg")}
IN_METRES |= {"bob.position_m": [40, 55], "willie.position_m": [0, 330]}


def at(east_m, north_m):
    return [float(part) for part in pymap3d.enu2geodetic(east_m, north_m, 0, *HOME, 0)[:2]]


def item(command, place=(None, None), altitude_m=40, frame=3, first=0, second=0):
    params = [first, second, 0, None, *place, altitude_m]
    return {"type": "SimpleItem", "command": command, "frame": frame, "params": params}


def box(west, south, east, north, inclusion=True):
    corners = [at(west, south), at(west, north), at(east, north), at(east, south)]
    return {"inclusion": inclusion, "polygon": corners, "version": 1}


def circle(east_m, north_m, radius_m, inclusion=False):
    shape = {"center": at(east_m, north_m), "radius": radius_m}
    return {"inclusion": inclusion, "circle": shape, "version": 1}


def plan(*items, polygons=(), circles=(), **mission):
    items = items or (item(22, HOME), item(16, at(200, 0)))
    usual = {"version": 2, "hoverSpeed": 8, "plannedHomePosition": [*HOME, 120], "items": items}
    return {
        "fileType": "Plan",
        "version": 1,
        "mission": usual | mission,
        "geoFence": {"version": 2, "polygons": polygons, "circles": circles},
    }


def settings(values):
    as_yaml = str.maketrans("()", "[]", "'")
    pairs = (f"{key}={str(value).translate(as_yaml)}" for key, value in values.items())
    return [word for pair in pairs for word in ("--set", pair)]


def _has(part, **kinds):
    for key, kind in kinds.items():
        assert type(part[key]) in ((int, float) if kind is float else (kind,)), key


def _is_position(numbers, count):
    assert len(numbers) == count and all(type(number) in (int, float) for number in numbers)
    assert abs(numbers[0]) <= 90 and abs(numbers[1]) <= 180


def load_strictly(path):
    """The required keys, their types and the versions, as QGroundControl's source has them."""
    root = json.loads(path.read_text("utf-8"), parse_constant=int)  # which refuses NaN
    _has(root, groundStation=str, mission=dict, geoFence=dict, rallyPoints=dict)
    assert (root["fileType"], root["version"]) == ("Plan", 1)
    mission, fence, rally = root["mission"], root["geoFence"], root["rallyPoints"]
    _has(mission, items=list, firmwareType=float, vehicleType=float, hoverSpeed=float)
    _is_position(mission["plannedHomePosition"], 3)
    for each in mission["items"]:
        _has(each, frame=float, command=float, params=list, autoContinue=bool, doJumpId=float)
        assert each["type"] == "SimpleItem" and len(each["params"]) == 7
        assert all(type(param) in (int, float, type(None)) for param in each["params"])
        assert len(each.keys() & {"Altitude", "AltitudeMode", "AMSLAltAboveTerrain"}) in (0, 3)
    _has(fence, polygons=list, circles=list)
    _has(rally, points=list)
    assert fence["version"] == rally["version"] == 2
    for each in fence["polygons"] + fence["circles"]:
        _has(each, inclusion=bool)
        assert each["version"] == 1
    for corner in (corner for each in fence["polygons"] for corner in each["polygon"]):
        _is_position(corner, 2)
    for each in fence["circles"]:
        _has(each["circle"], radius=float)
        _is_position(each["circle"]["center"], 2)
    return root
