"""The missions in a bag."""

import logging
from typing import NamedTuple

from ...errors import InputError
from ...wire import topics
from ..flight import Flight
from ..recording import Recording
from ..stretch import Start, given_start, recorded_starts, unjudged, warn_if_assumed
from .lacking import lacking
from .outputs import recorded_outputs
from .rows import RecordedMission
from .track import true_track

log = logging.getLogger(__name__)


class Missions(NamedTuple):
    """All that a bag gives an audit."""

    flights: list[tuple[Start, Flight]]
    unjudged: list[str]  # in words: what the radio sent outside them, and what the bag lacks


def recorded_missions(recording: Recording, offset_s: float | None = None) -> Missions:
    """Every mission in a bag, or the one that starts `offset_s` into it."""
    events = recording.all_events()
    if not recording.has(topics.COMMAND):
        recording.require(topics.POWER)
        recording.require(topics.RATE)
    outputs = recorded_outputs(recording)
    track = true_track(recording)
    sent_s = outputs.sent_s
    slot_s = recording.scenario.mission.slot_s
    starts = recorded_starts(recording, sent_s)
    left_out: list[Start] = []
    if offset_s is not None:
        given = given_start(recording, offset_s)
        left_out = _other_missions(starts, given, slot_s)
        starts = [given]
        for start in left_out:
            log.warning("leaving out the mission that starts %s", start.described(recording))
    accounted_for = starts + left_out
    if not starts:
        raise InputError(f"{recording.path} holds no mission: the radio never sends")
    # A last mission that the bag hardly reaches has no slot to judge, unless the radio sends.
    reached_s = max([track.time_s[-1] - slot_s, *sent_s[-1:]])
    starts = starts[:1] + [start for start in starts[1:] if start.time_s <= reached_s]
    for start in starts:
        warn_if_assumed(recording, start)
    if recording.account.clock_steps_s:
        steps_s = sum(recording.account.clock_steps_s)
        log.warning("the clock was set by %.3g s in mid-flight; going by the new time", steps_s)
    flights = [
        (start, RecordedMission(recording, events, track, outputs, start.time_s).in_full())
        for start in starts
    ]
    outside = unjudged(recording, accounted_for, sent_s)
    return Missions(flights, [*filter(None, [outside]), *lacking(recording, outputs)])


def _other_missions(recorded: list[Start], given: Start, slot_s: float) -> list[Start]:
    """The missions that a given start leaves out. There are none unless it is the start of one,
    since a start in mid-mission must not excuse the rest of that mission."""
    stated = [start for start in recorded if not start.assumed]
    others = [start for start in stated if abs(start.time_s - given.time_s) > slot_s]
    return others if len(others) < len(stated) else []
