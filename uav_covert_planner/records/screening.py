"""Puts a bag's inputs through the node's own checks, and says what those find."""

import logging
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from ..errors import InputError
from ..onboard.clock import FOREIGN_CLOCK_S
from ..onboard.inputs import Inputs, Reading, Situation
from ..onboard.inputs.reading import NoFix
from ..scenario.scenario import Scenario

log = logging.getLogger(__name__)


class Event(NamedTuple):
    """One input's message, at the time when it was recorded."""

    time_s: float
    name: str  # of the input
    reading: Reading | str


def screened(
    events: Iterable[Event], scenario: Scenario, topics: Mapping[str, str], path: object
) -> list[Event]:
    """The events that the node would not drop. Raises InputError if an input has none."""
    inputs = Inputs(scenario)
    kept = []
    first_s = None
    inputs.situation = Situation(flying=True)
    # By input and kind: how many messages, the first one's time, and its reason.
    findings: dict[tuple[str, str], tuple[int, float, str]] = {}
    for event in events:
        time_s, name, reading = event
        inputs.offer(name, reading, time_s)
        feed = inputs.feeds[name]
        first_s = time_s if first_s is None else first_s
        if feed.optional and isinstance(reading, NoFix):
            continue
        if feed.drop_reason:
            kind = "are dropped"
            reason = feed.drop_reason
        else:
            kept.append(event)
            kind = "are in dispute"
            reason = feed.dispute
            if not reason and time_s - feed.heard_s > max(FOREIGN_CLOCK_S, inputs.timeout_s(name)):
                kind = "are stale"
                reason = "the stamp is from before the clock was set"
            elif not reason:
                kind = "are used in part"
                reason = feed.caveat
        if reason:
            count, since_s, reason = findings.get((name, kind), (0, time_s - first_s, reason))
            findings[name, kind] = count + 1, since_s, reason
    for name in sorted(topics.keys() - {event.name for event in kept}):
        if inputs.feeds[name].optional:
            continue
        reason = inputs.feeds[name].drop_reason
        raise InputError(f"{path} has no usable message on {topics[name]}: {reason}")
    for (name, kind), (count, since_s, reason) in findings.items():
        log.warning(
            "%d messages on %s %s, the first after %.1f s: %s",
            *(count, topics[name], kind, since_s, reason),
        )
    return kept
