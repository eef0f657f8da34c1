"""Reads state files of format 1, by turning their content into that of format 2."""

from typing import Any

from ..model.estimate import Covariance
from ..scenario import keys
from ..scenario.scenario import Scenario
from .inputs import Reading
from .inputs.sighting import Sighting
from .inputs.track import Point, Track
from .inputs.tracker import Memory
from .state_format import Json, as_columns, checksum, memory_json, non_negative

# Format 1 stored each point of a track as a list of these.
_POINT_ORDER = (
    *("x_m", "y_m", "east_mps", "north_mps", "axis_x", "axis_y", "residual_x_m", "residual_y_m"),
    *("time_s", "z_m", "growth_m2ps", "major_m2", "minor_m2", "z_std_m", "climb_mps"),
    *("velocity_std_mps", "unseen_m", "bias_m", "residual_z_m", "unseen_z_m", "bias_z_m"),
)
# Its checksum `fixed` was taken over all keys that cannot change in flight. These did not exist.
_NEWER_KEYS = (
    "preset",
    "radio.antenna",
    "radio.mode_preamble_s",
    "radio.pattern_includes_loss_db",
    "sim.drift_m",
    "sim.drift_time_s",
    "sim.height_drift_m",
    "vehicle.separation_m",
)
# Stands for a time that is long past, where format 1 did not say when.
_LONG_AGO_S = -1e12


def with_named_fields(content: Json) -> Json:
    """The part of the migration that needs no scenario."""
    migrated = dict(content)
    for name in content.keys() & {"mission", "launched"}:
        x_m, y_m, slots, slot_s = content[name]
        migrated[name] = {"goal_m": [x_m, y_m], "slots": slots, "slot_s": slot_s}
    if "prepaid" in content:
        migrated["prepaid"] = content["prepaid"] | {"per_slot": content["prepaid"]["level"]}
    migrated["inputs"] = {name: _memory(*row) for name, row in content.get("inputs", {}).items()}
    return migrated


def completed(content: Json, scenario: Scenario, launched: Scenario, fixed: int) -> Json:
    """The rest of it. `fixed` is the launched scenario's checksum of that name, in format 2."""
    migrated = dict(content)
    if content["state"] is not None and "bits" not in content:
        bits_per_hz = non_negative(content["state"], "bits_per_hz")
        migrated["bits"] = bits_per_hz * (scenario.radio.bandwidth_hz or 0.0)
    migrated["inputs"] = content["inputs"] | _optional_wardens(content.get("heard", {}), scenario)
    known = keys.table(launched.given)
    its_keys = (key for key in launched.given if not (known[key].live or _is_newer(key)))
    if content.get("fixed") == checksum({key: launched.given[key] for key in its_keys}):
        migrated["fixed"] = fixed
    return migrated


def _is_newer(key: str) -> bool:
    return key in _NEWER_KEYS or key.endswith(".height_std_m")  # each target has one


def _memory(
    tracks: list[Any],
    believed: int,
    newest: int,
    is_confirmed: bool,
    missed_m: list[float],
    garbled_s: float | None,
) -> Json:
    return {
        "tracks": [_track(*track) for track in tracks],
        "believed": believed,
        "newest": newest,
        "is_confirmed": is_confirmed,
        "missed_m": missed_m,
        "garbled_s": garbled_s,
    }


def _track(
    points: list[list[float]], since_s: float, was_believed: bool, retired_s: float | None
) -> Json:
    rows = [dict(zip(_POINT_ORDER, point, strict=True)) for point in points]
    for row in rows:
        row["z_variance_m2"] = row.pop("z_std_m") ** 2
    return {
        "points": as_columns(rows),
        "since_s": since_s,
        "was_believed": was_believed,
        "retired_s": retired_s,
    }


def _optional_wardens(heard: Json, scenario: Scenario) -> Json:
    """Some files have only each optional warden's last reading, or null if that was unreadable."""
    memories = {}
    for target in scenario.targets:
        if target.name not in heard:
            continue
        if heard[target.name] is None:
            memories[target.name] = Memory(garbled_s=_LONG_AGO_S)
            continue
        stamp_s, (x_m, y_m, z_m, east_mps, north_mps), matrix, z_variance_m2 = heard[target.name]
        reading = Reading(
            stamp_s,
            frame_id="",
            xy_m=complex(x_m, y_m),
            z_m=z_m,
            covariance=Covariance.from_matrix(*matrix) if matrix else None,
            velocity_mps=complex(east_mps, north_mps),
            z_variance_m2=z_variance_m2,
        )
        point = Point.first(Sighting.of(reading, stamp_s, target, None))
        track = Track([point], stamp_s, was_believed=True)
        memories[target.name] = Memory((track,), is_confirmed=True)
    return {name: memory_json(memory) for name, memory in memories.items()}
