"""The transforms that the node used, as it recorded them."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from ...errors import InputError
from ...onboard.inputs.reading import Transform
from ...scenario.scenario import Scenario
from ...wire import frames, topics
from ...wire.decode import seconds
from ...wire.reframing import read_transform

# Stamps are published to the microsecond.
_SAME_S = 2e-6


class RecordedTransforms:
    """Stands in for tf2 when a bag is read, with the transforms by their frames and stamps."""

    def __init__(self, messages: Iterable[Any], scenario: Scenario) -> None:
        self._frame_id = scenario.frame_id.lstrip("/")
        self._gap_s = scenario.vehicle.timeout_s
        self._held: dict[tuple[str, str], list[tuple[float, Transform]]] = defaultdict(list)
        for message in messages:
            with suppress(ValueError):
                used = read_transform(message)
                self._held[used.target, used.source].append((seconds(message.header.stamp), used))
        for held in self._held.values():
            held.sort(key=lambda pair: pair[0])

    def lookup(self, frame_id: str, stamp_s: float) -> Transform | str:
        """A message that the node skipped for a newer one takes the transform before it."""
        held = self._held.get((self._frame_id, frame_id))
        if not held:
            return f"the bag has no transform for it on {topics.TRANSFORMS}"
        after = bisect_left(held, stamp_s - _SAME_S, key=lambda pair: pair[0])
        after_s = held[after][0] if after < len(held) else math.inf
        if after_s <= stamp_s + _SAME_S:
            return held[after][1]
        if after and after_s - held[after - 1][0] <= self._gap_s:
            return held[after - 1][1]
        return "the node had no fresh transform for it"

    def setpoint_m(self, message: Any) -> tuple[complex, float]:
        """Where a recorded setpoint lies in the scenario's frame."""
        point = message.pose.position
        frame_id = message.header.frame_id.lstrip("/")
        # Another planner's bag has no transforms, and may label its setpoints in any way.
        if frame_id in ("", self._frame_id) or not self._held:
            return complex(point.x, point.y), point.z
        held = self._held.get((frame_id, self._frame_id))
        if not held:
            raise InputError(
                f"{topics.SETPOINT} is in the frame '{frame_id[:80]}', not frame_id "
                f"'{self._frame_id}', and the bag has no transform for it on {topics.TRANSFORMS}"
            )
        stamp_s = seconds(message.header.stamp) - _SAME_S
        back = held[min(bisect_left(held, stamp_s, key=lambda pair: pair[0]), len(held) - 1)][1]
        return frames.moved(frames.inverse(back), complex(point.x, point.y), point.z)
