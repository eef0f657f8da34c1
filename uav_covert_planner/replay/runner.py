"""Runs the onboard logic on a bag's inputs, as fast as it can and the same way each time."""

import logging
import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from ..onboard.clock import TICK_S, TIME_TOLERANCE_S
from ..onboard.executive import Executive
from ..onboard.inputs import Reading
from ..onboard.radio.gate import LAPSE_S
from ..onboard.replanning import Answer
from ..onboard.solver import Solver
from ..onboard.status import Severity, reports
from ..records import bag
from ..records.flight import Flight
from ..records.recording import Recording
from ..records.resample.outputs import Outputs, control_series, recorded_outputs
from ..records.resample.radio import Commanded
from ..records.resample.rows import RecordedMission
from ..records.resample.track import true_track
from ..records.screening import Event
from ..records.stages import stages
from ..records.stretch import Start, given_start, recorded_starts, warn_if_assumed
from ..scenario.changes import announcement, live_changes
from ..scenario.file import as_parameters, file_text
from ..wire import topics
from ..wire.outputs import ChangeDetector, PlanAhead
from .writer import Copy, ReplayWriter, Tick

log = logging.getLogger(__name__)
# Ticks go on this long after the mission's end, to show the radio falling silent.
_AFTERWARDS_S = 1.0
# A gap in a bag this long, before the mission, is skipped and not ticked through.
_IDLE_S = 60.0


@dataclass(frozen=True)
class Replay:
    """The flight that a replay has made, beside the one that was recorded."""

    flight: Flight
    recorded: Flight | None  # what the bag's own outputs amount to
    span_s: float
    start: Start

    def differences(self) -> dict[str, float]:
        """How far the new outputs are from the recorded ones."""
        new = self.flight
        old = self.recorded
        if old is None:
            return {}
        rows = slice(min(len(new.xy_m), len(old.xy_m)))
        found = {
            "recorded_mean_rate_bps_hz": old.mean_rate_bps_hz,
            "mean_rate_difference_bps_hz": replace(new, detail=None).mean_rate_bps_hz
            - old.mean_rate_bps_hz,
            "max_rate_difference_bps_hz": float(
                np.abs(new.rate_bps_hz[rows] - old.rate_bps_hz[rows]).max()
            ),
            "max_power_difference_w": float(np.abs(new.power_w[rows] - old.power_w[rows]).max()),
        }
        if new.commanded_m is not None and old.commanded_m is not None:
            apart_m = np.abs(new.commanded_m[1:][rows] - old.commanded_m[1:][rows])
            found["max_setpoint_difference_m"] = float(np.nan_to_num(apart_m).max())
        return found


def replay(recording: Recording, writer: ReplayWriter, offset_s: float | None = None) -> Replay:
    """`offset_s` is how far into the bag the mission starts, if the bag is not to say."""
    events = recording.all_events()
    before = recorded_outputs(recording)
    starts = recorded_starts(recording, before.sent_s)
    if offset_s is not None:
        starts = [given_start(recording, offset_s)]
    elif starts[1:]:
        times = ", ".join(f"{start.offset_s(recording):.2f}" for start in starts)
        log.warning("missions start %s s into the bag; replaying the first (see --start)", times)
    _copy_inputs(recording, events, writer)
    flown_with = file_text(as_parameters(recording.scenario))
    writer.add(_text(topics.SCENARIO, recording.span_s[0], flown_with))
    given_s = starts[0].time_s if starts else None
    outputs, announced, start_s, span_s = _run(recording, events, given_s, writer)
    _write_changes(recording, announced, writer)
    writer.flush()
    track = true_track(recording)
    recorded = None
    start = Start(start_s, "assumed to be as soon as the inputs allow", True)
    if starts:
        on_time = start_s <= starts[0].time_s + LAPSE_S
        start = starts[0]._replace(time_s=start_s) if on_time else start
        if before.power_w:
            recorded = RecordedMission(recording, events, track, before, starts[0].time_s).slots()
    warn_if_assumed(recording, start)
    flown = stages(recording.scenario, announced, recording.path)
    flight = RecordedMission(recording, events, track, outputs, start_s, flown).in_full()
    return Replay(flight, recorded, span_s, start)


def _copy_inputs(recording: Recording, events: list[Event], writer: ReplayWriter) -> None:
    encode = bag.encoder("")
    for name, (topic, type_name) in recording.inputs.items():
        mine = (event for event in events if event.name == name)
        for (time_s, record), event in zip(recording.records(topic), mine, strict=True):
            data = record.data
            if isinstance(event.reading, Reading) and name in recording.restamped:
                message = bag.deserialise(record)
                message.header.stamp = encode.time(event.reading.stamp_s)
                data = bag.typestore().serialize_cdr(message, type_name)
            writer.add(Copy(topic, type_name, time_s, bytes(data)))
    placing = topics.ORIGIN, topics.TRANSFORMS
    for topic in (topics.TRUTH, topics.IN_CONTROL, *placing, *topics.BATTERIES):
        for time_s, record in recording.records(topic):
            writer.add(Copy(topic, record.type_name, time_s, bytes(record.data)))


def _write_changes(
    recording: Recording, announced: list[tuple[float, str]], writer: ReplayWriter
) -> None:
    """The replay's own, since its battery may end the mission at another time than the bag's."""
    if announced and announced[0][0] > -math.inf:
        announced = [(-math.inf, "{}"), *announced]
    for time_s, text in announced:
        writer.add(_text(topics.CHANGES, max(time_s, recording.span_s[0]), text))


def _text(topic: str, time_s: float, text: str) -> Copy:
    kind = topics.TYPES[topic]
    data = bag.typestore().serialize_cdr(bag.typestore().types[kind](data=text), kind)
    return Copy(topic, kind, time_s, bytes(data))


def _slot_end_s(executive: Executive) -> float:
    """Of the slot in which a mission was cancelled, which is judged to its end."""
    mission = executive.mission
    if mission.start_s is None or mission.cancelled_s is None:
        return -math.inf
    return mission.start_s + mission.cancelled_s + executive.scenario.mission.slot_s


def _run(
    recording: Recording, events: list[Event], start_s: float | None, writer: ReplayWriter
) -> tuple[Outputs, list[tuple[float, str]], float, float]:
    """What was published, the changes among it, when the mission started, and how long a time was
    ticked through."""
    by_hand = {"state_file": "", "autostart": False}
    scenario = recording.scenario.replaced(by_hand)
    asked = deque(recording.stages)
    charges = deque(recording.charges())
    announced = []
    in_force = scenario
    executive = Executive(scenario, simulated_clock=True)
    solver = Solver(timed=False)
    changes = ChangeDetector()
    outputs = Outputs()
    names = {name: topic for name, (topic, _) in recording.inputs.items()}
    pending = deque(events)
    control = deque(control_series(recording))
    executive.in_control = not control
    answer: Answer | None = None
    cancelled_s = None if start_s is None else recording.cancelled_s(start_s)
    # Ticks fall on the recorded mission's start, and the first plan is asked for one tick earlier.
    origin_s = events[0].time_s if start_s is None else start_s
    tick = math.floor((events[0].time_s - origin_s) / TICK_S)
    ticks = 0
    end_s = events[-1].time_s + TICK_S
    while (now_s := origin_s + tick * TICK_S) <= end_s:
        while pending and pending[0].time_s <= now_s + TIME_TOLERANCE_S:
            time_s, name, reading = pending.popleft()
            executive.offer(name, reading, time_s)
        while control and control[0][0] <= now_s + TICK_S / 2:
            executive.in_control = bool(control.popleft()[1])
        while charges and charges[0][0] <= now_s + TIME_TOLERANCE_S:
            time_s, charge = charges.popleft()
            executive.offer_charge(charge, time_s)
        changed_s = now_s
        while asked and asked[0].since_s <= now_s + TICK_S / 2:
            changed_s, then = asked.popleft()
            if live_changes(then.asked, executive.scenario.asked):
                executive.follow(then.asked.changed_in_flight(by_hand))
        executive.start_wanted = start_s is None or tick >= -1
        if cancelled_s is not None and executive.mission.elapsed_s >= cancelled_s - TICK_S / 2:
            executive.cancel()
            cancelled_s = None
        command = executive.tick(now_s, answer)
        if executive.scenario is not in_force:
            in_force = executive.scenario
            announced.append((min(changed_s, now_s), announcement(in_force, scenario)))
        news = (
            (PlanAhead.of(executive), reports(executive, names))
            if changes.has_changed(executive, answer)
            else None
        )
        writer.add(Tick(now_s, command, news))
        value = command.radio
        outputs.add(Commanded(now_s, now_s, LAPSE_S, value.power_w, value.rate_bps_hz, value.slot))
        if command.setpoint is not None:
            outputs.setpoints_m.append((now_s, command.setpoint.xy_m))
            outputs.heights_m.append((now_s, command.setpoint.z_m))
        if answer is not None and answer.fallback:
            outputs.fallbacks.append((now_s, answer.fallback, 1))
        request = executive.next_request()
        # The solve's duration is left out, so that the bag repeats byte for byte.
        answer = None if request is None else solver.answer(request)._replace(solve_s=0.0)
        tick = tick + 1
        ticks = ticks + 1
        if executive.mission.is_over:
            end_s = min(end_s, max(now_s, _slot_end_s(executive)) + _AFTERWARDS_S)
        is_idle = pending and pending[0].time_s > now_s + _IDLE_S
        if is_idle and executive.mission.start_s is None:
            tick = math.floor((pending[0].time_s - origin_s) / TICK_S)
    if executive.mission.start_s is None:
        reasons = [
            report.message for report in reports(executive, names) if report.level != Severity.OK
        ]
        raise InputError(f"the mission never starts in {recording.path}: {'; '.join(reasons)}")
    return outputs, announced, executive.mission.start_s, ticks * TICK_S
