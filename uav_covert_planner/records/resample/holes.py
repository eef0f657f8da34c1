"""The stretches of a mission of which a bag lacks something."""

import logging
import math
from collections.abc import Iterator

import numpy as np

from ...model.arrays import Flags, Reals
from ...onboard.radio.gate import LAPSE_S
from ...wire import topics
from ..detail import Track
from ..recording import Recording
from .outputs import Outputs, published

log = logging.getLogger(__name__)
# How far a recorder's times may be off.
JITTER_S = 0.1
# A busy computer may hold the planner up for this long at a time, and in all for as long again
# and this share of the mission.
_STALL_S, _STALLED_SHARE = 1.0, 0.01
_SHOWN = 5
Hole = tuple[float, float, str]  # since, until, and what is missing


def unrecorded_slots(recording: Recording, outputs: Outputs, track: Track, times_s: Reals) -> Flags:
    """`times_s` are the mission's start and its slots' ends."""
    span_s = times_s[0], times_s[-1]
    longest_s = max(recording.scenario.vehicle.timeout_s, _STALL_S) + LAPSE_S
    holes = [(*gap_s, "position of the vehicle") for gap_s in _gaps_s(track[0], span_s, longest_s)]
    holes += _of_the_radio(recording, outputs, track, span_s)
    holes += _while_sending(outputs, span_s, recording.scenario.mission.slot_s)
    for topic in (*topics.RADIO, topics.CHANGES):
        spoilt_s = (t for t in recording.unreadable_s(topic) if span_s[0] <= t < span_s[1])
        holes += [(time_s, time_s + LAPSE_S, f"readable {topic}") for time_s in spoilt_s]
    unrecorded = np.zeros(len(times_s) - 1, bool)
    for since_s, until_s, _ in holes:
        unrecorded |= (times_s[1:] > since_s + JITTER_S) & (times_s[:-1] < until_s - JITTER_S)
        unrecorded[np.searchsorted(times_s[1:-1], (since_s + until_s) / 2)] = True
    for since_s, until_s, what in holes[:_SHOWN]:
        log.warning(
            "%s has no %s from %.1f s to %.1f s of the mission, so that cannot be judged",
            *(recording.path, what, since_s - times_s[0], until_s - times_s[0]),
        )
    if holes[_SHOWN:]:
        log.warning("%s has %d more holes", recording.path, len(holes) - _SHOWN)
    return unrecorded


def _of_the_radio(
    recording: Recording, outputs: Outputs, track: Track, span_s: tuple[float, float]
) -> Iterator[Hole]:
    """A running planner publishes zeros when it is silent. Without them the radio has keyed off
    only if the planner was down: all its topics stop, and the vehicle's go on."""
    radio = outputs.radio
    said = outputs.setpoints_m, recording.account.powers_w
    others_s = [time_s for series in said for time_s, _ in series]
    running_s = np.concatenate(
        (others_s, published(outputs.rate_bps_hz)[0], published(outputs.enabled)[0])
    )
    stalled_s, longest_s = 0.0, max(recording.scenario.mission.slot_s, _STALL_S) + LAPSE_S
    for since_s, until_s in _gaps_s(
        radio.time_s, span_s, min(outputs.lapse_s + JITTER_S, longest_s)
    ):
        is_running, is_heard = (
            ((times_s > since_s + JITTER_S) & (times_s < until_s - JITTER_S)).any()
            for times_s in (running_s, track.time_s)
        )
        after = int(np.searchsorted(radio.time_s, until_s))
        # A planner that is started again begins in silence, and one that is ended ends in it.
        is_down = not radio.power_w[min(after, len(radio.time_s) - 1)]
        if not is_down and after < len(radio.time_s) and until_s - since_s <= _STALL_S + LAPSE_S:
            stalled_s += until_s - since_s - LAPSE_S
            is_down = stalled_s <= _STALL_S + _STALLED_SHARE * (span_s[1] - span_s[0])
        if after and is_down and is_heard and not is_running:
            log.warning(
                "%s has no radio value from %.1f s to %.1f s of the mission; the planner was down, "
                "so that is silence",
                *(recording.path, since_s - span_s[0], until_s - span_s[0]),
            )
        else:
            yield since_s, until_s, "radio value"


def _while_sending(outputs: Outputs, span_s: tuple[float, float], slot_s: float) -> Iterator[Hole]:
    """No power goes out without a rate, and a planner that steers sends none without a setpoint."""
    sent_s = np.array([*outputs.sent_s, math.inf])
    streams = [(topics.RATE, published(outputs.rate_bps_hz)[0], outputs.lapse_s + JITTER_S)]
    if stamps_s := [stamp_s for stamp_s, _ in outputs.setpoints_m]:
        longest_s = LAPSE_S + max(_STALL_S, slot_s * (outputs.lapse_s > LAPSE_S))
        streams.append((topics.SETPOINT, np.array(stamps_s), longest_s))
    for topic, times_s, longest_s in streams:
        for since_s, until_s in _gaps_s(times_s, span_s, longest_s):
            if sent_s[np.searchsorted(sent_s, since_s + JITTER_S)] < until_s - JITTER_S:
                yield since_s, until_s, topic


def _gaps_s(
    times_s: Reals, span_s: tuple[float, float], longest_s: float
) -> list[tuple[float, float]]:
    """Those of more than `longest_s` within a span."""
    edges_s = np.clip(np.concatenate(([-math.inf], times_s, [math.inf])), *span_s)
    return [(edges_s[i], edges_s[i + 1]) for i in np.flatnonzero(np.diff(edges_s) > longest_s)]
