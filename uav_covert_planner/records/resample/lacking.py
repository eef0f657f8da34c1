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

# A bag with fewer radio values than this share of its setpoints has not just missed a few.
_RECORDED_SHARE = 0.9


def lacking(recording: Recording, outputs: Outputs) -> list[str]:
    """Each finding in words. The recording's events must have been read."""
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
    """Messages that were already stale when they were recorded."""
    path = recording.path
    for name, delay_s in recording.restamped.items():
        if 0 < delay_s <= FOREIGN_CLOCK_S:
            yield (
                f"the messages on {recording.inputs[name][0]} are {delay_s:.3g} s old when {path} "
                f"records them, which is more than {name}.timeout_s"
            )


def _wardens(recording: Recording) -> Iterator[str]:
    """The diagnostics give each input's age, which shows if the planner heard more than the bag."""
    first_s = recording.span_s[0]
    for target in recording.scenario.targets:
        reported = recording.account.stamps_s.get(target.name)
        if not (target.optional and reported):
            continue
        time_s, planners_stamp_s = np.array(reported).T
        stamps_s = [
            event.reading.stamp_s
            for event in recording.well_formed
            if event.name == target.name and isinstance(event.reading, Reading)
        ]
        is_missed = np.ones(len(time_s), bool)
        if stamps_s:
            # The planner may have heard him just before the recorder began.
            bags_stamp_s = np.array([first_s, *stamps_s])[
                np.searchsorted(stamps_s, time_s + LAPSE_S)
            ]
            is_missed = planners_stamp_s > np.maximum(bags_stamp_s, first_s) + target.timeout_s
        if is_missed.any():
            yield (
                f"the planner reports {time_s[is_missed.argmax()] - first_s:.1f} s into "
                f"{recording.path} that it has heard of {target.name}, but that is not on "
                f"{recording.inputs[target.name][0]}"
            )


def _changes(recording: Recording) -> Iterator[str]:
    """The diagnostics repeat the changes that are in force, so each must have been announced."""
    announced = list(recording.messages(topics.CHANGES))
    announced_s = [time_s for time_s, _ in announced]
    # Entry k is what was in force after k announcements.
    in_force = ["{}", *(message.data for _, message in announced)]
    for time_s, text in recording.account.changes:
        least, most = np.searchsorted(announced_s, [time_s - LAPSE_S, time_s + LAPSE_S])
        # The first announcement is latched, and may have been made long before it was recorded.
        if text not in in_force[least : max(most, 1) + 1]:
            yield (
                f"the planner reports {time_s - recording.span_s[0]:.1f} s into {recording.path} "
                "that the mission was changed in flight, but that change is not on "
                f"{topics.CHANGES}"
            )
            return
