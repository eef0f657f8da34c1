"""One mission's streams as a row for each slot, and as everything in between."""

import math
from collections import Counter, defaultdict
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...errors import InputError
from ...model.arrays import Reals
from ...onboard.radio.gate import LAPSE_S
from ...planning.problem import Fallback
from ..detail import Detail, Track
from ..flight import Change, Flight
from ..recording import Recording
from ..screening import Event
from ..stages import Stage, of_mission
from .holes import unrecorded_slots
from .outputs import Outputs
from .packets import by_slot
from .pieces import Pieces
from .reports import Reports
from .setpoints import at_slot_ends, recorded_setpoints
from .timing import TOGETHER_S
from .track import despiked, resampled


class RecordedMission:
    """One mission of a bag. `slots` gives its rows, and `in_full` adds what lies between them."""

    def __init__(
        self,
        recording: Recording,
        events: list[Event],
        track: Track,
        outputs: Outputs,
        start_s: float,
        stages: list[Stage] | None = None,
    ) -> None:
        """`stages` are those that the outputs were made under, if not the bag's own."""
        self._recording = recording
        self._track = track
        self._outputs = outputs
        self._start_s = start_s
        self._cancelled_s = recording.cancelled_s(start_s)
        stages = recording.stages if stages is None else stages
        self._stages = of_mission(recording.scenario, stages, start_s)
        # What was set before the start is a change to the scenario that was given, too.
        if self._stages[0].scenario is not recording.scenario:
            self._stages = [Stage(start_s, recording.scenario), *self._stages]
        self._times_s = self._slot_edges_s()
        self._reports = Reports(recording, events, start_s)
        self._setpoints = recorded_setpoints(recording, outputs, start_s)
        self._pieces = self._cut_into_pieces()

    def _slot_edges_s(self) -> Reals:
        """The mission's start, and the end of each slot that the bag reaches."""
        mission = self._stages[-1].scenario.mission
        slots = mission.slots
        if self._cancelled_s is not None:
            slots = max(math.ceil(self._cancelled_s / mission.slot_s), 1)
        times_s = self._start_s + mission.slot_s * np.arange(slots + 1)
        # Odometry that has stopped says nothing, but a radio that goes on sending must be judged.
        reached_s = max([self._track.time_s[-1], *self._outputs.sent_s[-1:]])
        times_s = times_s[times_s <= reached_s + LAPSE_S]
        if len(times_s) < 2:
            raise InputError(f"{self._recording.path} ends before the mission's first slot does")
        return times_s

    def _cut_into_pieces(self) -> Pieces:
        # Nothing was sent under a scenario that was replaced before the start.
        stages = [
            stage._replace(since_s=-np.inf) if stage.since_s <= self._start_s else stage
            for stage in self._stages
        ]
        end_s = self._times_s[-1]
        if self._cancelled_s is not None:  # the next mission may begin within the same slot
            end_s = min(end_s, self._start_s + self._cancelled_s)
        return Pieces(self._outputs.radio, self._times_s, stages, end_s)

    def slots(self) -> Flight:
        """Each slot's last position, and its last radio value or its packet."""
        radio = self._outputs.radio
        start_s = self._start_s
        ends_s = self._times_s[1:]
        last = radio.in_force(ends_s)
        # Where none was in force, the index is -1 and reads what is appended.
        power_w = np.append(radio.power_w, 0.0)[last]
        rate_bps_hz = np.append(radio.rate_bps_hz, 0.0)[last]
        issued_s = np.where(last < 0, ends_s, np.append(radio.time_s, 0.0)[last])
        if self._pieces.packets is not None:
            power_w, rate_bps_hz = by_slot(self._pieces.packets, len(ends_s))
        path = resampled(self._track, self._times_s)
        changes = (
            Change(after.since_s - start_s, _first_row(issued_s, after.since_s), before.scenario)
            for before, after in pairwise(self._stages)
        )
        targets = self._reports.targets(issued_s, ends_s)
        own = self._reports.odometry.at(issued_s, ends_s, self._track)
        return Flight(
            self._stages[-1].scenario,
            start_m=complex(path.xy_m[0]),
            xy_m=path.xy_m[1:],
            z_m=path.z_m[1:],
            power_w=power_w,
            rate_bps_hz=rate_bps_hz,
            targets=targets,
            seen=own.seen(targets),
            vehicle_error=own.error,
            commanded_m=self._setpoints and at_slot_ends(self._setpoints, self._times_s - start_s),
            solves=np.array(self._outputs.solves_s).reshape(-1, 2) - (start_s, 0),
            flown=True,
            changes=tuple(changes),
            fallbacks=self._fallbacks(),
            cancelled_s=self._cancelled_s,
        )

    def _fallbacks(self) -> Counter[Fallback]:
        counts: Counter[Fallback] = Counter()
        for time_s, kind, count in self._outputs.fallbacks:
            if count and self._start_s - LAPSE_S <= time_s <= self._times_s[-1]:
                counts[kind] += count
        return counts

    def in_full(self) -> Flight:
        """The same with all that an audit needs."""
        recording = self._recording
        times_s = self._times_s
        # The rows show the odometry as it was recorded. The checks of the path must not take a
        # single false reading for a breach of a zone.
        track = despiked(self._track)
        # The audited path has a point at each reading, each slot's end and each change.
        points_s = np.concatenate(
            (track.time_s, times_s, [stage.since_s for stage in self._stages])
        )
        path = resampled(track, np.unique(np.clip(points_s, times_s[0], times_s[-1])))
        detail = Detail(
            sent=self._pieces.sent(track, self._reports),
            bits_per_hz=self._pieces.bits_per_hz,
            timing_error=self._pieces.timing_error,
            in_doubt_s=self._pieces.in_doubt_s(recording, self._reports),
            track=path._replace(time_s=path.time_s - self._start_s),
            setpoints=self._setpoints,
            unrecorded=unrecorded_slots(recording, self._outputs, track, times_s),
            tilt_deg=self._pieces.tilt_deg(recording),
        )
        return replace(self.slots(), detail=detail, batteries=self._batteries())

    def _batteries(self) -> dict[str, Reals]:
        """For each battery, rows of the mission's time and its share of full."""
        rows = defaultdict(list)
        for time_s, charge in self._recording.charges():
            if self._start_s <= time_s <= self._times_s[-1] and 0 <= charge.share <= 1:
                rows[charge.battery].append((time_s - self._start_s, charge.share))
        return {name: np.array(each) for name, each in rows.items()}


def _first_row(issued_s: Reals, changed_s: float) -> int:
    """The first row that a change holds for. It is announced just before the first such value."""
    return int(np.count_nonzero(issued_s + TOGETHER_S < changed_s))
