"""What had been reported of each input, at any time of a mission.

That is the newest message that the node would not drop, whether or not the node believed it. The
rules for ages and for optional wardens are those of `onboard/inputs/`. They are written again here
on purpose, so that a fault in the node's own cannot hide from the audit.
"""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...model.arrays import Flags, Reals
from ...model.estimate import Estimate
from ...model.targets import Targets
from ...onboard.inputs import VEHICLE, Reading
from ...onboard.inputs.feeds import MAX_LEAD_S
from ...onboard.inputs.reading import NoFix
from ...onboard.inputs.sighting import Sighting
from ...scenario.parts import Target
from ..recording import Recording
from ..screening import Event
from .own_position import Odometry
from .timing import last_until


class _Report(NamedTuple):
    """A message that the node would not drop."""

    arrival_s: float
    stamp_s: float  # that its age counts from
    reading: Reading


class _Stream:
    """One input's messages, sorted into usable ones, unusable ones, and those that say "absent"."""

    def __init__(self, events: list[Event], usable_ids: set[int]) -> None:
        self.reports: list[_Report] = []
        self.garbled_s: list[float] = []
        self.absences: list[tuple[float, float]] = []  # each one's arrival and stamp
        for event in events:
            time_s, _, message = event
            if isinstance(message, NoFix):
                if message.stamp_s <= time_s + MAX_LEAD_S:
                    self.absences.append((time_s, message.stamp_s or -math.inf))
            elif isinstance(message, Reading) and id(event) in usable_ids:
                self.reports.append(_Report(time_s, self._fresh_since_s(message, time_s), message))
            else:
                self.garbled_s.append(time_s)

    def _fresh_since_s(self, reading: Reading, arrival_s: float) -> float:
        """A stamp that repeats, or that lies ahead, makes nothing fresher."""
        if self.reports and reading.stamp_s == self.reports[-1].reading.stamp_s:
            return self.reports[-1].stamp_s
        return min(reading.stamp_s, arrival_s)

    def forget_until(self, time_s: float) -> None:
        self.reports = [report for report in self.reports if report.arrival_s > time_s]
        self.garbled_s = [each_s for each_s in self.garbled_s if each_s > time_s]

    def age_s(self, at_s: Reals) -> Reals:
        """The age of the newest usable message at each time. It is infinite before the first."""
        arrivals_s = np.array([report.arrival_s for report in self.reports])
        stamps_s = np.array([report.stamp_s for report in self.reports] + [-math.inf])
        age_s: Reals = at_s - stamps_s[last_until(arrivals_s, at_s)]
        return age_s

    def since_garbled_s(self, at_s: Reals) -> Reals:
        garbled_s = np.array([*self.garbled_s, -math.inf])
        since_s: Reals = at_s - garbled_s[np.searchsorted(self.garbled_s, at_s) - 1]
        return since_s

    def absent_spans_s(self, timeout_s: float) -> Iterator[tuple[float, float]]:
        """The spans for which a tracker said that its warden was absent. That counts only until the
        first message that tells of him."""
        told_s = [report.arrival_s for report in self.reports] + self.garbled_s
        first_told_s = min(told_s, default=math.inf)
        for (arrival_s, stamp_s), (next_s, _) in pairwise([*self.absences, (math.inf, math.inf)]):
            until_s = min(min(stamp_s, arrival_s) + timeout_s, next_s, first_told_s)
            if arrival_s < until_s:
                yield arrival_s, until_s


class _History:
    """One target's estimates as arrays, with an entry for each time at which another came to
    hold."""

    def __init__(self, entries: list[tuple[float, Sighting]]) -> None:
        sightings = [seen for _, seen in entries]
        estimates = [seen.estimate for seen in sightings]
        self.since_s = np.array([since_s for since_s, _ in entries])
        self.stamp_s = np.array([seen.time_s for seen in sightings])
        self.climb_mps = np.array([seen.climb_mps for seen in sightings])
        self.velocity_std_mps = np.array([seen.velocity_std_mps for seen in sightings])
        self.position_m = np.array([each.position_m for each in estimates], complex)
        self.z_m = np.array([each.z_m for each in estimates])
        self.velocity_mps = np.array([each.velocity_mps for each in estimates], complex)
        self.growth_m2ps = np.array([each.growth_m2ps for each in estimates])
        self.axis = np.array([each.covariance.axis for each in estimates], complex)
        self.major_m2 = np.array([each.covariance.major_m2 for each in estimates])
        self.minor_m2 = np.array([each.covariance.minor_m2 for each in estimates])
        self.z_variance_m2 = np.array([each.z_variance_m2 for each in estimates])


class Reports:
    """Every input's messages during one mission, to be asked about any times at once."""

    def __init__(self, recording: Recording, events: list[Event], start_s: float) -> None:
        self._targets = recording.scenario.targets
        self._optional = {target.name for target in self._targets if target.optional}
        usable_ids = set(map(id, recording.well_formed))
        self._streams = {
            name: _Stream([event for event in events if event.name == name], usable_ids)
            for name in recording.inputs
        }
        ends_s = (other_s + recording.duration_s(other_s) for other_s in recording.account.starts_s)
        if any(end_s < start_s for end_s in ends_s):
            self._forget_lapsed_wardens(start_s)
        self._histories = [self._history(target, start_s) for target in self._targets]
        own = self._streams[VEHICLE].reports
        self.odometry = Odometry(
            [report.arrival_s for report in own],
            [report.stamp_s for report in own],
            [report.reading for report in own],
            recording.scenario.vehicle,
        )

    def _forget_lapsed_wardens(self, start_s: float) -> None:
        """A later mission begins without the optional wardens who are no longer reported."""
        for target in self._targets:
            if target.optional:
                stream = self._streams[target.name]
                if stream.age_s(np.array([start_s]))[0] > target.timeout_s:
                    stream.forget_until(start_s)

    def _history(self, target: Target, start_s: float) -> _History:
        """Until he is reported he is where the scenario puts him, or is absent."""

        def as_filed(estimate: Estimate) -> Sighting:
            return Sighting(start_s, estimate)

        entries = [(-math.inf, as_filed(target.estimate))]
        stream = self._streams.get(target.name)
        if stream is None:
            return _History(entries)
        if target.optional:
            for since_s, until_s in stream.absent_spans_s(target.timeout_s):
                entries.append((since_s, as_filed(target.estimate.out_of_range())))
                entries.append((until_s, as_filed(target.estimate)))
        seen = None
        for report in stream.reports:
            seen = Sighting.of(report.reading, report.stamp_s, target, seen)
            entries.append((report.arrival_s, seen))
        return _History(entries)

    def is_lacking(self, name: str, at_s: Reals, timeout_s: Reals) -> Flags:
        """Whether the radio had to be silent for want of an input. An optional warden is missed
        only while there is news of him that cannot be read."""
        stream = self._streams[name]
        is_lacking: Flags = stream.age_s(at_s) > timeout_s
        if name in self._optional:
            is_lacking &= stream.since_garbled_s(at_s) < timeout_s
        return is_lacking

    def targets(self, known_s: Reals, at_s: Reals) -> Targets:
        """What had been reported by each of `known_s`, carried forward to each of `at_s`."""
        rows = []
        for target, history in zip(self._targets, self._histories, strict=True):
            entry = last_until(history.since_s, known_s)
            age_s = np.maximum(at_s - history.stamp_s[entry], 0.0)
            if target.optional:  # once he is no longer reported, he counts as he last was
                was_reported = np.isfinite(self._streams[target.name].age_s(known_s))
                age_s = np.where(was_reported & (age_s > target.timeout_s), 0.0, age_s)
            grown_m2 = history.growth_m2ps[entry] * age_s
            grown_m2 += (history.velocity_std_mps[entry] * age_s) ** 2
            rows.append(
                (
                    history.position_m[entry] + history.velocity_mps[entry] * age_s,
                    history.axis[entry],
                    history.z_m[entry] + history.climb_mps[entry] * age_s,
                    history.major_m2[entry] + grown_m2,
                    history.minor_m2[entry] + grown_m2,
                    history.z_variance_m2[entry],
                )
            )
        return Targets(*map(np.array, zip(*rows, strict=True)))
