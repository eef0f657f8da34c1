"""What the planner's own diagnostics, or the stamps, show to be missing from a bag."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from ...onboard.clock import FOREIGN_CLOCK_S
from ...onboard.inputs import Reading
from ...onboard.radio.gate import LAPSE_S
from ...wire import topics
from ..recording import Recording
from .outputs import Outputs

# Of the setpoints: a recorder that is short of so many radio values has not just missed a few.
_RECORDED_SHARE = 0.9


def lacking(recording: Recording, outputs: Outputs) -> list[str]:
    """In words. The recording's events must have been read."""
    found = _late(recording), _thinned(recording, outputs), _wardens(recording), _changes(recording)
    return list(chain(*found))


def _thinned(recording: Recording, outputs: Outputs) -> Iterator[str]:
    """This planner publishes a power and a rate with every setpoint."""
    streams = {topics.POWER: outputs.power_w, topics.RATE: outputs.rate_bps_hz}
    if outputs.commands:
        streams = {topics.COMMAND: outputs.power_w}
    for topic, series in streams.items():
        span_s = (series[0][0], series[-1][0]) if series else (0.0, 0.0)
        ticks = sum(span_s[0] <= stamp_s <= span_s[1] for stamp_s, _ in outputs.setpoints_m)
        if outputs.is_ours and len(series) < _RECORDED_SHARE * ticks:
            yield f"{recording.path} has {len(series)} values on {topic} for {ticks} setpoints"


def _late(recording: Recording) -> Iterator[str]:
    path = recording.path
    for name, delay_s in recording.restamped.items():
        if 0 < delay_s <= FOREIGN_CLOCK_S:
            yield (
                f"the messages on {recording.inputs[name][0]} are {delay_s:.3g} s old when {path} "
                f"records them, which is more than {name}.timeout_s"
            )


def _wardens(recording: Recording) -> Iterator[str]:
    path, first_s = recording.path, recording.span_s[0]
    for target in recording.scenario.targets:
        if target.optional and (said := recording.account.stamps_s.get(target.name)):
            newest_s = [
                event.reading.stamp_s
                for event in recording.well_formed
                if event.name == target.name and isinstance(event.reading, Reading)
            ]
            time_s, stamp_s = np.array(said).T
            held_s = np.array([-np.inf, *newest_s])[np.searchsorted(newest_s, time_s + LAPSE_S)]
            # The planner may have heard him just before the recorder did.
            missed = stamp_s > np.maximum(held_s, first_s * bool(newest_s)) + target.timeout_s
            if missed.any() or not newest_s:
                yield (
                    f"the planner reports {time_s[missed.argmax()] - first_s:.1f} s into {path} "
                    f"that it has heard of {target.name}, but that is not on "
                    f"{recording.inputs[target.name][0]}"
                )


def _changes(recording: Recording) -> Iterator[str]:
    path, first_s = recording.path, recording.span_s[0]
    said_s = [time_s for time_s, _ in recording.messages(topics.CHANGES)]
    texts = ["{}", *(message.data for _, message in recording.messages(topics.CHANGES))]
    for time_s, text in recording.account.changes:
        first, last = np.searchsorted(said_s, [time_s - LAPSE_S, time_s + LAPSE_S])
        if text not in texts[first : last + 1] and (first or text not in texts[1:2]):
            yield (
                f"the planner reports {time_s - first_s:.1f} s into {path} that the mission was "
                f"changed in flight, but that change is not on {topics.CHANGES}"
            )
            return
