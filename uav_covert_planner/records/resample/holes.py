"""The stretches of a mission of which a bag lacks something."""

import logging
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...model.arrays import Flags, Reals
from ...onboard.radio.gate import LAPSE_S
from ...wire import topics
from ..detail import Track
from ..recording import Recording
from .outputs import Outputs
from .radio import published
from .timing import JITTER_S

log = logging.getLogger(__name__)
# A busy computer may hold the planner up for this long at a time. In all it may do so for as long
# again, and for this share of the mission.
_STALL_S = 1.0
_STALLED_SHARE = 0.01
_MOST_SHOWN = 5


class _Span(NamedTuple):
    """A stretch of time."""

    since_s: float
    until_s: float

    @property
    def length_s(self) -> float:
        return self.until_s - self.since_s

    def surely_holds_any(self, times_s: Reals) -> bool:
        """Whether a time lies within it by more than the recorder's error."""
        return bool(
            ((times_s > self.since_s + JITTER_S) & (times_s < self.until_s - JITTER_S)).any()
        )


class _Hole(NamedTuple):
    """A span in which something is missing."""

    span: _Span
    missing: str


def unrecorded_slots(recording: Recording, outputs: Outputs, track: Track, times_s: Reals) -> Flags:
    """Whether each slot has a hole. `times_s` are the mission's start and its slots' ends."""
    mission = _Span(times_s[0], times_s[-1])
    holes = [
        *_in_the_track(recording, track, mission),
        *_in_the_radio_values(recording, outputs, track, mission),
        *_while_sending(outputs, mission, recording.scenario.mission.slot_s),
        *_at_unreadable_messages(recording, mission),
    ]
    unrecorded = np.zeros(len(times_s) - 1, bool)
    for (since_s, until_s), _ in holes:
        unrecorded |= (times_s[1:] > since_s + JITTER_S) & (times_s[:-1] < until_s - JITTER_S)
        # However short it is, it spoils the slot in which its middle lies.
        unrecorded[np.searchsorted(times_s[1:-1], (since_s + until_s) / 2)] = True
    for (since_s, until_s), missing in holes[:_MOST_SHOWN]:
        log.warning(
            "%s has no %s from %.1f s to %.1f s of the mission, so that cannot be judged",
            *(recording.path, missing, since_s - mission.since_s, until_s - mission.since_s),
        )
    if len(holes) > _MOST_SHOWN:
        log.warning("%s has %d more holes", recording.path, len(holes) - _MOST_SHOWN)
    return unrecorded


def _in_the_track(recording: Recording, track: Track, mission: _Span) -> Iterator[_Hole]:
    longest_s = max(recording.scenario.vehicle.timeout_s, _STALL_S) + LAPSE_S
    for gap in _gaps(track.time_s, mission, longest_s):
        yield _Hole(gap, "position of the vehicle")


def _in_the_radio_values(
    recording: Recording, outputs: Outputs, track: Track, mission: _Span
) -> Iterator[_Hole]:
    """A running planner publishes zeros when it is silent, so a gap is no proof of silence.

    It is one only if the planner was down, or stalled for a moment: all its topics stop, and the
    vehicle's go on.
    """
    radio = outputs.radio
    signs_of_life_s = np.concatenate(
        (
            [time_s for time_s, _ in outputs.setpoints_m],
            [time_s for time_s, _ in recording.account.powers_w],
            published(outputs.rate_bps_hz)[0],
            published(outputs.enabled)[0],
        )
    )
    longest_s = max(recording.scenario.mission.slot_s, _STALL_S) + LAPSE_S
    stalls_left_s = _STALL_S + _STALLED_SHARE * mission.length_s
    for gap in _gaps(radio.time_s, mission, min(outputs.lapse_s + JITTER_S, longest_s)):
        values_before = int(np.searchsorted(radio.time_s, gap.until_s))
        is_at_the_end = values_before == len(radio.time_s)
        # A planner that is started again begins in silence, and one that is ended ends in it.
        may_have_been_down = not radio.power_w[-1 if is_at_the_end else values_before]
        has_stalled = False
        if not (may_have_been_down or is_at_the_end) and gap.length_s <= _STALL_S + LAPSE_S:
            stalls_left_s -= gap.length_s - LAPSE_S
            has_stalled = stalls_left_s >= 0
        is_explained = may_have_been_down or has_stalled
        was_recording = values_before > 0 and gap.surely_holds_any(track.time_s)
        if is_explained and was_recording and not gap.surely_holds_any(signs_of_life_s):
            log.warning(
                "%s has no radio value from %.1f s to %.1f s of the mission; the planner was down, "
                "so that is silence",
                *(recording.path, gap.since_s - mission.since_s, gap.until_s - mission.since_s),
            )
        else:
            yield _Hole(gap, "radio value")


def _while_sending(outputs: Outputs, mission: _Span, slot_s: float) -> Iterator[_Hole]:
    """No power goes out without a rate, and a planner that steers sends none without a setpoint."""
    streams = [(topics.RATE, published(outputs.rate_bps_hz)[0], outputs.lapse_s + JITTER_S)]
    if outputs.setpoints_m:
        # Another planner may publish only once in a slot.
        pause_s = max(_STALL_S, slot_s) if outputs.lapse_s > LAPSE_S else _STALL_S
        stamps_s = np.array([stamp_s for stamp_s, _ in outputs.setpoints_m])
        streams.append((topics.SETPOINT, stamps_s, LAPSE_S + pause_s))
    sent_s = np.array(outputs.sent_s)
    for topic, times_s, longest_s in streams:
        for gap in _gaps(times_s, mission, longest_s):
            if gap.surely_holds_any(sent_s):
                yield _Hole(gap, topic)


def _at_unreadable_messages(recording: Recording, mission: _Span) -> Iterator[_Hole]:
    for topic in (*topics.RADIO, topics.CHANGES):
        for time_s in recording.unreadable_s(topic):
            if mission.since_s <= time_s < mission.until_s:
                yield _Hole(_Span(time_s, time_s + LAPSE_S), f"readable {topic}")


def _gaps(times_s: Reals, within: _Span, longest_s: float) -> list[_Span]:
    """The gaps of more than `longest_s` between some times, and before and after them."""
    edges_s = np.clip(np.concatenate(([-math.inf], times_s, [math.inf])), *within)
    return [_Span(*edges_s[i : i + 2]) for i in np.flatnonzero(np.diff(edges_s) > longest_s)]
