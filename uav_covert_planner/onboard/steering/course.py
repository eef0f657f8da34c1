"""A planned path as a function of time."""

from bisect import bisect_left, bisect_right
from itertools import pairwise
from typing import NamedTuple

from ..clock import TIME_TOLERANCE_S

# Of the acceleration limit; the rest is left for the setpoint to catch up with.
TURN_SHARE = 0.7


class Turning(NamedTuple):
    accel_mps2: float | None
    slot_s: float


class Course:
    """Straight lines between timed corners. It is entered at a velocity, and ends at rest.

    Heights are a course too, along the real axis.
    """

    def __init__(
        self, turning: Turning, times_s: list[float], xy_m: list[complex], entry_mps: complex
    ) -> None:
        self._turning, self._times_s, self._xy_m = turning, times_s, xy_m
        legs = zip(pairwise(times_s), pairwise(xy_m), strict=True)
        # The velocity on the way to each corner, and then after the last.
        self._velocities_mps = [entry_mps, *((b - a) / (t - s) for (s, t), (a, b) in legs), 0j]

    def continued_by(
        self, times_s: list[float], xy_m: list[complex], since_s: float, delay_s: float
    ) -> "Course":
        """This course, flown `delay_s` later, from `since_s` until the new corners begin."""
        first = bisect_left(self._times_s, min(since_s, times_s[0]) - delay_s - TIME_TOLERANCE_S)
        first = max(first - 1, 0)
        last = max(bisect_left(self._times_s, times_s[0] - delay_s - TIME_TOLERANCE_S), first)
        return Course(
            self._turning,
            [time_s + delay_s for time_s in self._times_s[first:last]] + times_s,
            self._xy_m[first:last] + xy_m,
            self._velocities_mps[first],
        )

    def position_m(self, time_s: float) -> complex:
        leg = bisect_left(self._times_s, time_s - TIME_TOLERANCE_S)
        corner = min(leg, len(self._times_s) - 1)
        return self._xy_m[corner] - self._velocities_mps[leg] * (self._times_s[corner] - time_s)

    def velocity_mps(self, time_s: float) -> complex:
        """At a corner, the velocity on the way to it."""
        return self._velocities_mps[bisect_left(self._times_s, time_s - TIME_TOLERANCE_S)]

    def corners_m(self, since_s: float) -> list[complex]:
        """Of what is left to fly."""
        return [self.position_m(since_s), *self._xy_m[bisect_right(self._times_s, since_s) :]]

    def length_m(self, since_s: float) -> float:
        return sum(abs(b - a) for a, b in pairwise(self.corners_m(since_s)))

    def reference(self, time_s: float) -> tuple[complex, complex]:
        """Position and velocity. Under an acceleration limit, corners become parabolas."""
        accel_mps2, slot_s = self._turning
        xy_m, velocity_mps = self.position_m(time_s), self.velocity_mps(time_s)
        if accel_mps2 is None:
            return xy_m, velocity_mps
        near = (bisect_left(self._times_s, time_s + side * slot_s / 2) for side in (-1, 1))
        for corner in range(*near):
            change_mps = self._velocities_mps[corner + 1] - self._velocities_mps[corner]
            turn_s = min(slot_s, abs(change_mps) / (TURN_SHARE * accel_mps2))
            since_s = time_s - self._times_s[corner]
            if turn_s and (share := 0.5 - abs(since_s) / turn_s) > 0:
                xy_m += change_mps * share**2 * turn_s / 2
                velocity_mps += change_mps * (-share if since_s > TIME_TOLERANCE_S else share)
        return xy_m, velocity_mps
