"""The parts of a state file as JSON, in format 2. Every number stands under its name."""

import json
import math
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..model.arrays import Reals
from ..model.detectors import DETECTORS
from ..model.estimate import Covariance, Estimate
from ..scenario.parts import Mission
from .inputs.sighting import Sighting
from .inputs.track import Point, Track
from .inputs.tracker import Memory
from .inputs.travel import Residual

FORMAT = 2
Json = dict[str, Any]

# The entries of a ledger's amount. The first kind of detector has the plain name.
_AMOUNT_KEYS = ("energy_j", "exposure", *(f"{name}_exposure" for name in list(DETECTORS)[1:]))
# These may be left out, so that a new kind of detector needs no new format.
_ZERO_BY_DEFAULT = dict.fromkeys(_AMOUNT_KEYS[2:], 0.0)


def checksum(content: object) -> int:
    return zlib.crc32(json.dumps(content, sort_keys=True).encode())


def non_negative(values: Mapping[str, float], name: str) -> float:
    """Raises ValueError if the value is negative or not finite, and KeyError if it is missing."""
    if not 0 <= values[name] < math.inf:
        raise ValueError("a value is out of range")
    return values[name]


def mission_json(mission: Mission) -> Json:
    """What tells one mission from another."""
    goal_m = [mission.goal_m.real, mission.goal_m.imag]
    return {"goal_m": goal_m, "slots": mission.slots, "slot_s": mission.slot_s}


def amount_json(amount: Reals) -> Json:
    return dict(zip(_AMOUNT_KEYS, amount.tolist(), strict=True))


def amount_from(values: Json) -> Reals:
    return np.array([non_negative(_ZERO_BY_DEFAULT | values, name) for name in _AMOUNT_KEYS])


def memory_json(memory: Memory) -> Json:
    """JSON has no infinity, so a time that never came is null."""
    return {
        "tracks": [_track_json(track) for track in memory.tracks],
        "believed": memory.believed,
        "newest": memory.newest,
        "is_confirmed": memory.is_confirmed,
        "missed_m": [memory.missed_m.real, memory.missed_m.imag],
        "garbled_s": memory.garbled_s if math.isfinite(memory.garbled_s) else None,
    }


def memory_from(values: Json) -> Memory:
    tracks = tuple(map(_track_from, values["tracks"]))
    if tracks and max(values["believed"], values["newest"]) >= len(tracks):
        raise ValueError("a track is missing")
    return Memory(
        tracks,
        believed=values["believed"],
        newest=values["newest"],
        is_confirmed=values["is_confirmed"],
        missed_m=complex(*values["missed_m"]),
        garbled_s=-math.inf if values["garbled_s"] is None else values["garbled_s"],
    )


def as_columns(rows: list[dict[str, float]]) -> dict[str, list[float]]:
    """A track's points are stored as columns, so that each name stands only once."""
    return {name: [float(row[name]) for row in rows] for name in rows[0]}


def _track_json(track: Track) -> Json:
    return {
        "points": as_columns([_point_json(point) for point in track.points]),
        "since_s": track.since_s,
        "was_believed": track.was_believed,
        "retired_s": track.retired_s if track.is_retired else None,
    }


def _track_from(values: Json) -> Track:
    columns = values["points"]
    rows = zip(*columns.values(), strict=True)
    return Track(
        [_point_from(dict(zip(columns, map(float, row), strict=True))) for row in rows],
        values["since_s"],
        values["was_believed"],
        math.inf if values["retired_s"] is None else values["retired_s"],
    )


def _point_json(point: Point) -> dict[str, float]:
    seen, ground, height = point
    estimate = seen.estimate
    return {
        "time_s": seen.time_s,
        "x_m": estimate.position_m.real,
        "y_m": estimate.position_m.imag,
        "z_m": estimate.z_m,
        "east_mps": estimate.velocity_mps.real,
        "north_mps": estimate.velocity_mps.imag,
        "climb_mps": seen.climb_mps,
        "major_m2": estimate.covariance.major_m2,
        "minor_m2": estimate.covariance.minor_m2,
        "axis_x": estimate.covariance.axis.real,
        "axis_y": estimate.covariance.axis.imag,
        "growth_m2ps": estimate.growth_m2ps,
        "z_variance_m2": estimate.z_variance_m2,
        "velocity_std_mps": seen.velocity_std_mps,
        "residual_x_m": ground.position_m.real,
        "residual_y_m": ground.position_m.imag,
        "unseen_m": ground.unseen_m,
        "bias_m": ground.bias_m,
        "residual_z_m": height.position_m.real,
        "unseen_z_m": height.unseen_m,
        "bias_z_m": height.bias_m,
    }


def _point_from(row: Mapping[str, float]) -> Point:
    estimate = Estimate(
        complex(row["x_m"], row["y_m"]),
        Covariance(row["major_m2"], row["minor_m2"], complex(row["axis_x"], row["axis_y"])),
        row["z_m"],
        complex(row["east_mps"], row["north_mps"]),
        row["growth_m2ps"],
        row["z_variance_m2"],
    )
    return Point(
        Sighting(row["time_s"], estimate, row["climb_mps"], row["velocity_std_mps"]),
        Residual(complex(row["residual_x_m"], row["residual_y_m"]), row["unseen_m"], row["bias_m"]),
        Residual(row["residual_z_m"], row["unseen_z_m"], row["bias_z_m"]),
    )
