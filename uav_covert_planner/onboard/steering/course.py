"""A planned path as a function of time."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass, replace
from itertools import pairwise

from ..clock import TIME_TOLERANCE_S

# Of a limit that is steered by, such as the acceleration in a turn or the altitude's tolerance on
# leaving the descent area. The rest is left for whatever lags to catch up with.
USED_SHARE = 0.7
Reference = tuple[complex, complex]  # a position and a velocity


@dataclass
class Course:
    """Straight lines between timed corners. It is entered at a velocity, and ends at rest.

    Heights are a course too, along the real axis.
    """

    accel_mps2: float | None
    slot_s: float
    times_s: list[float]
    xy_m: list[complex]
    entry_mps: complex

    def __post_init__(self) -> None:
        legs = zip(pairwise(self.times_s), pairwise(self.xy_m), strict=True)
        # The velocity on the way to each corner, and then after the last.
        self._velocities_mps = [self.entry_mps, *((b - a) / (t - s) for (s, t), (a, b) in legs), 0j]

    def _leg(self, time_s: float) -> int:
        return bisect_left(self.times_s, time_s - TIME_TOLERANCE_S)

    def continued_by(
        self, times_s: list[float], xy_m: list[complex], since_s: float, delay_s: float
    ) -> "Course":
        """This course, flown `delay_s` later, from `since_s` until the new corners begin."""
        first = max(self._leg(min(since_s, times_s[0]) - delay_s) - 1, 0)
        kept = slice(first, self._leg(times_s[0] - delay_s))
        times_s = [time_s + delay_s for time_s in self.times_s[kept]] + times_s
        entry_mps = self._velocities_mps[first]
        return replace(self, times_s=times_s, xy_m=self.xy_m[kept] + xy_m, entry_mps=entry_mps)

    def position_m(self, time_s: float) -> complex:
        corner = min(leg := self._leg(time_s), len(self.times_s) - 1)
        return self.xy_m[corner] - self._velocities_mps[leg] * (self.times_s[corner] - time_s)

    def velocity_mps(self, time_s: float) -> complex:
        """At a corner, the velocity on the way to it."""
        return self._velocities_mps[self._leg(time_s)]

    def corners_m(self, since_s: float) -> list[complex]:
        """Of what is left to fly."""
        return [self.position_m(since_s), *self.xy_m[bisect_right(self.times_s, since_s) :]]

    def length_m(self, since_s: float) -> float:
        return sum(abs(b - a) for a, b in pairwise(self.corners_m(since_s)))

    def reference(self, time_s: float) -> Reference:
        """Under an acceleration limit, corners become parabolas."""
        accel_mps2, slot_s = self.accel_mps2, self.slot_s
        xy_m, velocity_mps = self.position_m(time_s), self.velocity_mps(time_s)
        if accel_mps2 is None:
            return xy_m, velocity_mps
        near = (bisect_left(self.times_s, time_s + side * slot_s / 2) for side in (-1, 1))
        for corner in range(*near):
            change_mps = self._velocities_mps[corner + 1] - self._velocities_mps[corner]
            turn_s = min(slot_s, abs(change_mps) / (USED_SHARE * accel_mps2))
            since_s = time_s - self.times_s[corner]
            if turn_s and (share := 0.5 - abs(since_s) / turn_s) > 0:
                xy_m += change_mps * share**2 * turn_s / 2
                velocity_mps += change_mps * (-share if since_s > TIME_TOLERANCE_S else share)
        return xy_m, velocity_mps
