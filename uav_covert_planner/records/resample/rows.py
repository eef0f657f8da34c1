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
from .estimates import Reports
from .holes import unrecorded_slots
from .outputs import TOGETHER_S, Outputs
from .packets import by_slot
from .pieces import Pieces
from .setpoints import at_slot_ends, recorded_setpoints
from .track import despiked, resampled


class RecordedMission:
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
        self._recording, self._track, self._outputs = recording, track, outputs
        self._stages = of_mission(
            recording.scenario, recording.stages if stages is None else stages, start_s
        )
        # What was set before the start is a change to the scenario that was given, too.
        if self._stages[0].scenario is not recording.scenario:
            self._stages = [Stage(start_s, recording.scenario), *self._stages]
        mission = self._stages[-1].scenario.mission
        self._cancelled_s = recording.cancelled_s(start_s)
        slots = mission.slots
        if self._cancelled_s is not None:
            slots = max(math.ceil(self._cancelled_s / mission.slot_s), 1)
        times_s = start_s + mission.slot_s * np.arange(slots + 1)
        # Odometry that has stopped says nothing, but a radio that goes on sending must be judged.
        self._times_s = times_s[times_s <= max([track.time_s[-1], *outputs.sent_s[-1:]]) + LAPSE_S]
        if len(self._times_s) < 2:
            raise InputError(f"{recording.path} ends before the mission's first slot does")
        self._reports = Reports(recording, events, start_s)
        self._setpoints = recorded_setpoints(recording, outputs, start_s)
        # Nothing was sent under a scenario that was replaced before the start.
        in_force = [
            s._replace(since_s=-np.inf) if s.since_s <= start_s else s for s in self._stages
        ]
        # The next mission may begin in the very slot in which this one was cancelled.
        end_s = math.inf if self._cancelled_s is None else start_s + self._cancelled_s
        self._pieces = Pieces(outputs.radio, self._times_s, in_force, min(end_s, self._times_s[-1]))

    def slots(self) -> Flight:
        """Each slot's last position, and its last radio value or its packet."""
        radio, times_s, start_s = self._outputs.radio, self._times_s, self._times_s[0]
        last = radio.in_force(times_s[1:])
        issued_s, power_w, rate = (
            np.append(column, 0.0)[last] for column in (radio[0], radio.power_w, radio.rate_bps_hz)
        )
        issued_s = np.where(last < 0, times_s[1:], issued_s)
        if (packets := self._pieces.packets) is not None:
            power_w, rate = by_slot(packets, len(times_s) - 1)
        _, path_m, z_m = resampled(self._track, times_s)
        fallbacks: Counter[Fallback] = Counter()
        for time_s, kind, count in self._outputs.fallbacks:
            fallbacks[kind] += count * bool(start_s - LAPSE_S <= time_s <= times_s[-1])
        return Flight(
            self._stages[-1].scenario,
            complex(path_m[0]),
            path_m[1:],
            z_m[1:],
            power_w,
            rate,
            self._reports.targets(issued_s, times_s[1:]),
            self._setpoints and at_slot_ends(self._setpoints, times_s - start_s),
            np.array(self._outputs.solves_s).reshape(-1, 2) - (start_s, 0),
            flown=True,
            cancelled_s=self._cancelled_s,
            fallbacks=+fallbacks,
            changes=tuple(
                Change(
                    after.since_s - start_s, _first_row(issued_s, after.since_s), before.scenario
                )
                for before, after in pairwise(self._stages)
            ),
        )

    def in_full(self) -> Flight:
        """The same with all that an audit needs."""
        recording, outputs, times_s = self._recording, self._outputs, self._times_s
        start_s, track = times_s[0], despiked(self._track)
        pieces = self._pieces
        cuts_s = np.concatenate((track.time_s, [stage.since_s for stage in self._stages]))
        path = resampled(track, np.unique(np.clip(np.append(cuts_s, times_s), *times_s[[0, -1]])))
        detail = Detail(
            pieces.sent(track, self._reports),
            pieces.bits_per_hz,
            pieces.timing_error,
            pieces.in_doubt_s(recording, self._reports),
            path._replace(time_s=path.time_s - start_s),
            self._setpoints,
            unrecorded_slots(recording, outputs, track, times_s),
            pieces.tilt_deg(recording),
        )
        levels = defaultdict(list)
        for time_s, (name, share, _) in recording.charges():
            if start_s <= time_s <= times_s[-1] and 0 <= share <= 1:
                levels[name].append((time_s - start_s, share))
        batteries = {name: np.array(rows) for name, rows in levels.items()}
        return replace(self.slots(), detail=detail, batteries=batteries)


def _first_row(issued_s: Reals, changed_s: float) -> int:
    """A change is announced just before the first radio value that it holds for."""
    return int(np.count_nonzero(issued_s + TOGETHER_S < changed_s))
