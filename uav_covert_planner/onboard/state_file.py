"""A snapshot as a file. It is checksummed, and replaced in one step."""

import json
import math
import os
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..model.detectors import DETECTORS
from ..model.estimate import Covariance, Estimate
from ..scenario import keys
from ..scenario.changes import is_airspace_key, is_route_key, live_changes
from ..scenario.scenario import Mission, Scenario
from ..text_file import read_text, replace_text
from .inputs import Reading
from .inputs.sighting import Sighting
from .inputs.track import Point, Residual, Track
from .inputs.tracker import Memory
from .radio.ledger import Spent
from .snapshot import Snapshot
from .stored_flight import StoredFlight

_FORMAT = 1
# The first kind of detector has the plain key; the others appear once they are not zero.
_AMOUNT_KEYS = ("energy_j", "exposure", *(f"{name}_exposure" for name in list(DETECTORS)[1:]))
_NO_AMOUNT = dict.fromkeys(_AMOUNT_KEYS[2:], 0.0)

# Version 0.1 took the checksum `fixed` over all keys that it had, which these were not among.
_NEWER_KEYS = (
    "preset",
    "radio.antenna",
    "radio.mode_preamble_s",
    "radio.pattern_includes_loss_db",
    "vehicle.separation_m",
)


def state_path(value: str, own_file: Path | None) -> Path | None:
    """For a value of `state_file`. Only a node has a file of its own."""
    if value == keys.OWN_STATE_FILE:
        return own_file
    return Path(value).expanduser() if value else None


def stored_flight(path: Path) -> StoredFlight | None:
    """None if there is no file. Raises InputError if it is damaged."""
    if not os.path.lexists(path):
        return None
    with _content(path) as content:
        # Older files do not say when they were written. No comparison holds for NaN.
        written_s, ends_s = math.nan, -math.inf
        if (state := content["state"]) is not None:
            *_, slots, slot_s = content["mission"]
            asked_s = content.get("changed", {}).get("mission.duration_s", slots * slot_s)
            written_s = state["start_s"]
            if not content.get("over"):
                ends_s = state["start_s"] + content.get("shortened_s", asked_s)
        return StoredFlight(
            float(content.get("written_s", written_s)),
            state is not None,
            ends_s,
            bool(content.get("changed")),
        )


@contextmanager
def _content(path: Path) -> Iterator[dict[str, Any]]:
    """Whatever is amiss with it, also while it is being used, becomes an InputError."""
    try:
        content = json.loads(read_text(path, 2**22))
        if content.pop("crc32") != _checksum(content) or content["format"] != _FORMAT:
            raise ValueError("its checksum or format is wrong")
        yield content
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"state_file {path} is damaged ({error})") from error


class StateFile:
    """Reads and writes the file for one scenario, and refuses a mission that is of another."""

    def __init__(self, path: Path, scenario: Scenario, launched: Scenario) -> None:
        """`launched` is what a restarted node would be given."""
        self.path, self._scenario, self._launched = path, scenario, launched
        known = keys.table(given := launched.given)
        self._airspace = _checksum({k: v for k, v in given.items() if is_airspace_key(k)})
        fixed = {key: value for key, value in given.items() if not known[key].live}
        self._fixed_in_0_1 = _checksum({k: v for k, v in fixed.items() if k not in _NEWER_KEYS})
        # Defaults are left out, so that a key which a later release adds changes no checksum.
        stated = {key: value for key, value in given.items() if value != known[key].default}
        self._fixed = _checksum({key: value for key, value in stated.items() if key in fixed})
        self._whole = _checksum(
            {k: v for k, v in stated.items() if k.partition(".")[0] not in keys.NODE_ROOTS}
        )

    def load(self) -> Snapshot:
        """An empty one if there is no file. Raises InputError if the file cannot be trusted."""
        if not os.path.lexists(self.path):
            return Snapshot()
        with _content(self.path) as content:
            state = content["state"]
            return Snapshot(
                self._changes(content),
                None if state is None else _amounts(state, "start_s")[0],
                bool(content.get("over")),
                Spent() if state is None else self._spent(content),
                self._heard(content),
                _optional_amount(content, "shortened_s"),
                _optional_amount(content, "cancelled_s"),
                bool(content.get("climbing_out")),
                _optional_amount(content, "written_s"),
                (_optional_amount(content, "height_step_up_m") or 0.0)
                - (_optional_amount(content, "height_step_down_m") or 0.0),
            )

    def load_without_mission(self) -> Snapshot:
        """What may outlast a flight: the changes, and that it was cancelled."""
        with _content(self.path) as content:
            cancelled_s = 0.0 if "cancelled_s" in content else None
            return Snapshot(self._changes(content | {"state": None}), cancelled_s=cancelled_s)

    def is_of_another_scenario(self) -> bool:
        with _content(self.path) as content:
            if "scenario" in content:
                return bool(content["scenario"] != self._whole)
            return not self._is_same_mission(content)

    def _is_same_mission(self, content: dict[str, Any]) -> bool:
        return _identity(self._scenario.mission) in (content["mission"], content.get("launched"))

    def _changes(self, content: dict[str, Any]) -> dict[str, Any]:
        """Those that were made to this scenario. A mission that was flown on another is refused."""
        changed = dict(content.get("changed", {}))
        same_mission = self._is_same_mission(content)
        # Zones that were set again since the launch must be those that the file holds.
        since = live_changes(self._scenario, self._launched)
        zones = {key: value for key, value in since.items() if is_airspace_key(key)}
        same_airspace = "airspace" not in content or (
            content["airspace"] == self._airspace
            and _checksum({key: changed.get(key) for key in zones}) == _checksum(zones)
        )
        if content["state"] and not same_mission:
            cause = "is from a mission with another goal or length"
            raise InputError(f"state_file {self.path} {cause}")
        if content["state"] and not same_airspace:
            raise InputError(
                f"state_file {self.path} holds zones that were changed in flight, and the "
                "scenario's have been changed too"
            )
        if not (same_mission and same_airspace):
            changed = {key: value for key, value in changed.items() if not is_route_key(key)}
        # A scenario that has been edited since is the later word on what cannot change in flight.
        is_unedited = content.get("fixed") in (self._fixed, self._fixed_in_0_1)
        return changed | (content["configured"] if is_unedited else {})

    def _spent(self, content: dict[str, Any]) -> Spent:
        state, bandwidth_hz = content["state"], self._scenario.radio.bandwidth_hz or 0.0
        bits = content.get("bits", _amounts(state, "bits_per_hz")[0] * bandwidth_hz)
        spent = Spent(np.array(_amounts(_NO_AMOUNT | state, *_AMOUNT_KEYS)), float(bits))
        if (prepaid := content.get("prepaid")) is None:
            return spent
        level = np.array([_amounts(_NO_AMOUNT | row, *_AMOUNT_KEYS) for row in prepaid["level"]])
        return spent._replace(level=level, slots=range(*prepaid["slots"]), slot_s=prepaid["slot_s"])

    def _heard(self, content: dict[str, Any]) -> dict[str, Memory]:
        heard = {name: _memory(*row) for name, row in content.get("inputs", {}).items()}
        # Earlier releases stored only the last reading of each optional warden.
        for target in self._scenario.targets:
            if (row := content.get("heard", {}).get(target.name, ())) is None:
                heard[target.name] = Memory(garbled_s=-1e12)
            elif row:
                stamp_s, (x_m, y_m, z_m, *velocity_mps), spread, z_variance_m2 = row
                place = complex(x_m, y_m), z_m, spread and Covariance.from_matrix(*spread)
                reading = Reading(stamp_s, "", *place, complex(*velocity_mps), 0.0, z_variance_m2)
                point = Point.first(Sighting.of(reading, stamp_s, target, None))
                heard[target.name] = Memory((Track([point], stamp_s, True),), is_confirmed=True)
        return heard

    def store(self, snapshot: Snapshot) -> None:
        """Raises OSError."""
        mission, spent = _identity(self._scenario.mission), snapshot.spent
        known = keys.table(keys.overridden(self._launched.given, snapshot.changed))
        changed = {key: value for key, value in snapshot.changed.items() if known[key].live}
        configured = {key: v for key, v in snapshot.changed.items() if key not in changed}
        content: dict[str, Any] = {"format": _FORMAT, "mission": mission, "state": None}
        if snapshot.start_s is not None:
            bits_per_hz = spent.bits / (self._scenario.radio.bandwidth_hz or 1.0)
            content["state"] = {"start_s": snapshot.start_s, "bits_per_hz": bits_per_hz}
            content["state"] |= _named(spent.total)
            slots = [spent.slots.start, spent.slots.stop]
            prepaid = {"level": [*map(_named, spent.level)], "slots": slots, "slot_s": spent.slot_s}
            content |= {"over": snapshot.is_over, "bits": spent.bits, "prepaid": prepaid}
        optional = {
            "shortened_s": snapshot.shortened_s,
            "cancelled_s": snapshot.cancelled_s,
            "climbing_out": snapshot.is_climbing_out or None,
            "written_s": snapshot.written_s,
            "height_step_up_m": max(snapshot.height_step_m, 0.0) or None,
            "height_step_down_m": max(-snapshot.height_step_m, 0.0) or None,
        }
        content |= {name: value for name, value in optional.items() if value is not None}
        content["scenario"] = self._whole
        content |= {"changed": changed, "configured": configured, "fixed": self._fixed}
        content["launched"] = _identity(self._launched.mission)
        content["inputs"] = {name: _row(heard) for name, heard in snapshot.heard.items()}
        if any(map(is_airspace_key, changed)):
            content["airspace"] = self._airspace
        replace_text(self.path, json.dumps({**content, "crc32": _checksum(content)}))


def _named(amount: Any) -> dict[str, float]:
    named = zip(_AMOUNT_KEYS, amount.tolist(), strict=True)
    return {key: value for key, value in named if value or key not in _NO_AMOUNT}


def _amounts(values: Mapping[str, float], *names: str) -> list[float]:
    if not all(0 <= values[name] < math.inf for name in names):
        raise ValueError("a value is out of range")
    return [values[name] for name in names]


def _optional_amount(values: Mapping[str, float], name: str) -> float | None:
    return _amounts(values, name)[0] if name in values else None


def _row(memory: Memory) -> list[Any]:
    """JSON has no infinity, so a time that never came is null."""
    tracks, *rest, missed_m, garbled_s = memory
    rows = [
        [list(map(_numbers, t.points)), t.since_s, t.was_believed, _finite(t.retired_s)]
        for t in tracks
    ]
    return [rows, *rest, [missed_m.real, missed_m.imag], _finite(garbled_s)]


def _memory(rows: list[Any], believed: int, newest: int, *rest: Any) -> Memory:
    is_confirmed, missed_m, garbled_s = rest
    tracks = tuple(
        Track([*map(_point, points)], since_s, was_believed, math.inf if end_s is None else end_s)
        for points, since_s, was_believed, end_s in rows
    )
    if tracks and max(believed, newest) >= len(tracks):
        raise ValueError("a track is missing")
    garbled_s = -math.inf if garbled_s is None else garbled_s
    return Memory(tracks, believed, newest, is_confirmed, complex(*missed_m), garbled_s)


def _numbers(point: Point) -> list[float]:
    (time_s, known, *twist), ground, height = point
    spread = known.covariance
    vectors = known.position_m, known.velocity_mps, spread.axis, ground.rest_m
    numbers = [part for vector in vectors for part in (vector.real, vector.imag)]
    numbers += time_s, known.z_m, known.growth_m2ps, spread.major_m2, spread.minor_m2, *twist
    return [*map(float, (*numbers, *ground[1:], height.rest_m.real, *height[1:]))]


def _point(numbers: list[float]) -> Point:
    position_m, velocity_mps, axis, rest_m = map(complex, numbers[:8:2], numbers[1:8:2])
    time_s, z_m, growth_m2ps, major_m2, minor_m2, *more = map(float, numbers[8:])
    spread = Covariance(major_m2, minor_m2, axis)
    seen = Sighting(time_s, Estimate(position_m, spread, z_m, velocity_mps, growth_m2ps), *more[:3])
    return Point(seen, Residual(rest_m, *more[3:5]), Residual(*more[5:]))


def _finite(time_s: float) -> float | None:
    return time_s if math.isfinite(time_s) else None


def _identity(mission: Mission) -> list[float]:
    return [mission.goal_m.real, mission.goal_m.imag, mission.slots, mission.slot_s]


def _checksum(content: object) -> int:
    return zlib.crc32(json.dumps(content, sort_keys=True).encode())
