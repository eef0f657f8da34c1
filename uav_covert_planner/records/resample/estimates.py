"""What had been reported of each input at any time of a mission.

It is the newest message that the node would not drop, whether or not the node believed it.
"""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ...model.arrays import Reals
from ...model.estimate import Estimate, Targets
from ...onboard.clock import TIME_TOLERANCE_S
from ...onboard.inputs import VEHICLE, Reading
from ...onboard.inputs.feeds import MAX_LEAD_S
from ...onboard.inputs.reading import NoFix
from ...onboard.inputs.sighting import Sighting
from ...scenario.scenario import Target
from ..recording import Recording
from ..screening import Event


class Reports:
    def __init__(self, recording: Recording, events: list[Event], start_s: float) -> None:
        self._targets = recording.scenario.targets
        self._readings: dict[str, list[tuple[float, float, Reading]]] = {}
        self._garbled_s: dict[str, list[float]] = {}
        self._absent_s: dict[str, list[tuple[float, float]]] = {}  # arrival and stamp
        usable = set(map(id, recording.well_formed))
        for name in recording.inputs:
            mine = [event for event in events if event.name == name]
            self._readings[name] = _aged([event for event in mine if id(event) in usable])
            self._garbled_s[name] = [
                e.time_s for e in mine if id(e) not in usable and not isinstance(e.reading, NoFix)
            ]
            self._absent_s[name] = [
                (e.time_s, e.reading.stamp_s or -math.inf)
                for e in mine
                if isinstance(e.reading, NoFix) and e.reading.stamp_s <= e.time_s + MAX_LEAD_S
            ]
        ends_s = (other_s + recording.duration_s(other_s) for other_s in recording.account.starts_s)
        if any(end_s < start_s for end_s in ends_s):
            for target in self._targets:
                self._forget_if_stale(target, start_s)
        self._tables = [self._table(target, start_s) for target in self._targets]

    def _forget_if_stale(self, target: Target, start_s: float) -> None:
        """A later mission begins without the optional wardens who are no longer reported."""
        name = target.name
        if target.optional and self.age_s(name, np.array([start_s]))[0] > target.timeout_s:
            self._readings[name] = [row for row in self._readings[name] if row[0] > start_s]
            self._garbled_s[name] = [time_s for time_s in self._garbled_s[name] if time_s > start_s]

    def _table(self, target: Target, start_s: float) -> Reals:
        """A row for each estimate: since when it holds, its stamp, and what `_fields` gives."""
        filed, readings = target.estimate, self._readings.get(target.name, [])
        rows = [(-math.inf, start_s, *_fields(filed))]
        for since_s, until_s in self._absences_s(target):
            rows.append((since_s, start_s, *_fields(filed.out_of_range())))
            rows.append((until_s, start_s, *_fields(filed)))
        seen = None
        for time_s, stamp_s, reading in readings:
            seen = Sighting.of(reading, stamp_s, target, seen)
            motion = seen.climb_mps, seen.velocity_std_mps
            rows.append((time_s, stamp_s, *_fields(seen.estimate, *motion)))
        return np.array(rows, complex)

    def _absences_s(self, target: Target) -> Iterator[tuple[float, float]]:
        """The spans for which an optional warden's tracker said that he was absent, until the
        first message that told of him."""
        if not target.optional:
            return
        told_s = [row[0] for row in self._readings[target.name]] + self._garbled_s[target.name]
        first_told_s = min(told_s, default=math.inf)
        words = [*self._absent_s[target.name], (math.inf, math.inf)]
        for (time_s, stamp_s), (next_s, _) in pairwise(words):
            until_s = min(min(stamp_s, time_s) + target.timeout_s, next_s, first_told_s)
            if time_s < until_s:
                yield time_s, until_s

    def age_s(self, name: str, at_s: Reals) -> Reals:
        """Of an input's newest usable message. Infinite before the first."""
        rows = [(-math.inf, -math.inf), *(row[:2] for row in self._readings[name])]
        time_s, stamp_s = np.array(rows).T
        age_s: Reals = at_s - stamp_s[np.searchsorted(time_s, at_s + TIME_TOLERANCE_S) - 1]
        return age_s

    def is_lacking(self, name: str, at_s: Reals, timeout_s: Reals) -> Reals:
        """Whether the radio had to be silent for want of an input."""
        stale: Reals = self.age_s(name, at_s) > timeout_s
        if name == VEHICLE or not next(t for t in self._targets if t.name == name).optional:
            return stale
        garbled_s = np.array([-math.inf, *self._garbled_s[name]])
        lacking: Reals = stale & (
            at_s - garbled_s[np.searchsorted(garbled_s, at_s) - 1] < timeout_s
        )
        return lacking

    def targets(self, known_s: Reals, at_s: Reals) -> Targets:
        """What had been reported by `known_s`, carried forward to `at_s`."""
        columns = []
        for target, table in zip(self._targets, self._tables, strict=True):
            rows = np.searchsorted(table[:, 0].real, known_s + TIME_TOLERANCE_S) - 1
            _, stamp_s, position_m, axis, velocity_mps, *rest = table[rows].T
            z_m, major_m2, minor_m2, growth_m2ps, climb_mps, std_mps = np.real(rest)
            age_s = np.maximum(at_s - stamp_s.real, 0.0)
            if target.optional:  # once he is no longer reported, he counts as he last was
                age_s *= (age_s <= target.timeout_s) | np.isinf(self.age_s(target.name, known_s))
            grown_m2 = growth_m2ps * age_s + (std_mps * age_s) ** 2
            moved = position_m + velocity_mps * age_s, axis, z_m + climb_mps * age_s
            columns.append((*moved, major_m2 + grown_m2, minor_m2 + grown_m2))
        return Targets(*map(np.array, zip(*columns, strict=True)))


def _aged(events: list[Event]) -> list[tuple[float, float, Reading]]:
    """Arrival, the time that its age counts from, and the reading. A stamp that lies ahead or
    repeats makes nothing fresher."""
    rows: list[tuple[float, float, Reading]] = []
    for time_s, _, reading in events:
        assert isinstance(reading, Reading)
        repeats = bool(rows) and reading.stamp_s == rows[-1][2].stamp_s
        rows.append((time_s, rows[-1][1] if repeats else min(reading.stamp_s, time_s), reading))
    return rows


def _fields(known: Estimate, climb_mps: float = 0.0, std_mps: float = 0.0) -> tuple[complex, ...]:
    spread = known.covariance
    plane = known.position_m, spread.axis, known.velocity_mps
    growth = known.growth_m2ps, climb_mps, std_mps
    return (*plane, known.z_m, spread.major_m2, spread.minor_m2, *growth)
