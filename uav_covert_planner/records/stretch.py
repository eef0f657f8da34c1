"""Which stretch of a bag is the mission, and whether the radio sent outside it."""

import logging
from typing import NamedTuple

from ..errors import InputError
from ..onboard.radio.gate import LAPSE_S
from ..wire import topics
from ..wire.decode import seconds
from .recording import Recording

log = logging.getLogger(__name__)


class Start(NamedTuple):
    """When a mission began."""

    time_s: float
    basis: str  # where it comes from, in words
    assumed: bool = False

    def offset_s(self, recording: Recording) -> float:
        return round(self.time_s - recording.span_s[0], 6)

    def described(self, recording: Recording) -> str:
        return f"{self.offset_s(recording):.2f} s into the bag, {self.basis}"


def given_start(recording: Recording, offset_s: float) -> Start:
    first_s, last_s = recording.span_s
    if not -recording.duration_s(first_s + offset_s) < offset_s < last_s - first_s:
        raise InputError(
            f"--start {offset_s:g}: it counts seconds from the bag's first message, and "
            f"{recording.path} lasts {last_s - first_s:.2f} s"
        )
    return Start(first_s + offset_s, "as given")


def recorded_starts(recording: Recording, sent_s: list[float]) -> list[Start]:
    """The start of every mission that the bag holds some of. `sent_s` are the times at which the
    radio sent."""
    (first_s, last_s) = recording.span_s
    mission = recording.scenario.mission

    def is_held(start_s: float) -> bool:
        return first_s + mission.slot_s - recording.duration_s(start_s) < start_s <= last_s

    stated_s = sorted(filter(is_held, recording.account.starts_s))
    if stated_s:
        return [Start(start_s, "by the planner's diagnostics") for start_s in stated_s]
    for _, message in recording.messages(topics.SCHEDULE):
        start_s = seconds(message.header.stamp)
        if is_held(start_s):
            return [Start(start_s, "assumed from the first radio/schedule", True)]
    return [Start(start_s, "assumed from the radio's first value", True) for start_s in sent_s[:1]]


def warn_if_assumed(recording: Recording, start: Start) -> None:
    if start.assumed:
        log.warning(
            "%s does not say when the mission started; taking %s. Give another with --start",
            recording.path,
            start.described(recording),
        )


def unjudged(recording: Recording, starts: list[Start], sent_s: list[float]) -> str:
    """Says so if the radio sent outside every one of these missions."""
    spans_s = [(start.time_s, recording.duration_s(start.time_s)) for start in starts]
    duration_s = spans_s[0][1]
    first_s = recording.span_s[0]
    outside_s = [
        time_s - first_s
        for time_s in sent_s
        if not any(-LAPSE_S <= time_s - start_s <= long_s + LAPSE_S for start_s, long_s in spans_s)
    ]
    if not outside_s:
        return ""
    return (
        f"the radio sends {len(outside_s)} values from {outside_s[0]:.2f} s to {outside_s[-1]:.2f} "
        f"s into {recording.path}, outside the mission of {duration_s:g} s that starts "
        f"{starts[0].described(recording)}. Give the scenario that it was flown with, or its "
        "start with --start"
    )
