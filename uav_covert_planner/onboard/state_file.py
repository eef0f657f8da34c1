"""A snapshot as a file. It is checksummed, and replaced in one step."""

import json
import math
import os
import zlib
from collections.abc import Mapping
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

_FORMAT = 1
# The first kind of detector has the plain key; the others appear once they are not zero.
_AMOUNT_KEYS = ("energy_j", "exposure", *(f"{name}_exposure" for name in list(DETECTORS)[1:]))
_NO_AMOUNT = dict.fromkeys(_AMOUNT_KEYS[2:], 0.0)


class StateFile:
    def __init__(self, path: Path, scenario: Scenario, launched: Scenario) -> None:
        """`launched` is what a restarted node would be given."""
        self.path, self._scenario, self._launched = path, scenario, launched
        known = keys.table(given := launched.given)
        self._airspace = _checksum({k: v for k, v in given.items() if is_airspace_key(k)})
        self._fixed = _checksum({k: v for k, v in given.items() if not known[k].live})

    def load(self) -> Snapshot:
        """An empty one if there is no file. Raises InputError if the file cannot be trusted."""
        if not os.path.lexists(self.path):
            return Snapshot()
        try:
            content = json.loads(read_text(self.path, 2**22))
            if content.pop("crc32") != _checksum(content) or content["format"] != _FORMAT:
                raise ValueError("its checksum or format is wrong")
            state = content["state"]
            return Snapshot(
                self._changes(content),
                None if state is None else _amounts(state, "start_s")[0],
                bool(content.get("over")),
                Spent() if state is None else self._spent(content),
                self._heard(content),
                _amounts(content, "shortened_s")[0] if "shortened_s" in content else None,
            )
        except InputError:
            raise
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
            raise InputError(f"state_file {self.path} is damaged ({error})") from error

    def _changes(self, content: dict[str, Any]) -> dict[str, Any]:
        """Those that were made to this scenario. A mission that was flown on another is refused."""
        changed = dict(content.get("changed", {}))
        flown = content["mission"], content.get("launched")
        same_mission = _identity(self._scenario.mission) in flown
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
        return changed | (content["configured"] if content.get("fixed") == self._fixed else {})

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
        """Raises OSError, and then the file is as it was."""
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
        if snapshot.shortened_s is not None:
            content["shortened_s"] = snapshot.shortened_s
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
