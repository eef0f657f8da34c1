"""A planned path as a function of time."""

import math
from bisect import bisect_left, bisect_right
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

from ..clock import TIME_TOLERANCE_S

# A turn uses this share of the acceleration limit. The rest is for the setpoint to catch up with.
TURN_ACCEL_SHARE = 0.7


class Reference(NamedTuple):
    """Where a setpoint should be, and how it should be moving."""

    position_m: complex
    velocity_mps: complex = 0j


@dataclass
class Course:
    """Straight legs between timed corners. It is entered at a velocity, and ends at rest.

    A plan's heights are a course too, along the real axis.
    """

    accel_mps2: float  # infinite if there is no limit
    slot_s: float
    times_s: list[float]
    corners_m: list[complex]
    entry_mps: complex

    def __post_init__(self) -> None:
        spans_s = (after - before for before, after in pairwise(self.times_s))
        legs_m = (after - before for before, after in pairwise(self.corners_m))
        legs_mps = (leg_m / span_s for leg_m, span_s in zip(legs_m, spans_s, strict=True))
        # The velocity on the way to each corner, and then after the last.
        self._velocities_mps = [self.entry_mps, *legs_mps, 0j]

    def _next_corner(self, time_s: float) -> int:
        return bisect_left(self.times_s, time_s - TIME_TOLERANCE_S)

    def continued_by(
        self, times_s: list[float], corners_m: list[complex], since_s: float, delay_s: float
    ) -> "Course":
        """This course, flown `delay_s` later, from `since_s` until the new corners begin."""
        first = max(self._next_corner(min(since_s, times_s[0]) - delay_s) - 1, 0)
        kept = slice(first, self._next_corner(times_s[0] - delay_s))
        return replace(
            self,
            times_s=[time_s + delay_s for time_s in self.times_s[kept]] + times_s,
            corners_m=self.corners_m[kept] + corners_m,
            entry_mps=self._velocities_mps[first],
        )

    def position_m(self, time_s: float) -> complex:
        leg = self._next_corner(time_s)
        corner = min(leg, len(self.times_s) - 1)
        return self.corners_m[corner] - self._velocities_mps[leg] * (self.times_s[corner] - time_s)

    def velocity_mps(self, time_s: float) -> complex:
        """At a corner, this is the velocity on the way to it."""
        return self._velocities_mps[self._next_corner(time_s)]

    def rest_m(self, since_s: float) -> list[complex]:
        """The corners of what is left to fly."""
        return [self.position_m(since_s), *self.corners_m[bisect_right(self.times_s, since_s) :]]

    def length_m(self, since_s: float) -> float:
        return sum(abs(after - before) for before, after in pairwise(self.rest_m(since_s)))

    def reference(self, time_s: float) -> Reference:
        """The position and the velocity, with each corner rounded into a parabola."""
        position_m = self.position_m(time_s)
        velocity_mps = self.velocity_mps(time_s)
        if self.accel_mps2 == math.inf:
            return Reference(position_m, velocity_mps)
        # No turn lasts longer than a slot.
        first = bisect_left(self.times_s, time_s - self.slot_s / 2)
        end = bisect_left(self.times_s, time_s + self.slot_s / 2)
        for corner in range(first, end):
            change_mps = self._velocities_mps[corner + 1] - self._velocities_mps[corner]
            turn_s = min(self.slot_s, abs(change_mps) / (TURN_ACCEL_SHARE * self.accel_mps2))
            since_s = time_s - self.times_s[corner]
            if abs(since_s) >= turn_s / 2:
                continue
            # The share of the turn that lies between now and its nearer end.
            share = 0.5 - abs(since_s) / turn_s
            position_m += change_mps * share**2 * turn_s / 2
            is_past = since_s > TIME_TOLERANCE_S
            velocity_mps += change_mps * (-share if is_past else share)
        return Reference(position_m, velocity_mps)
