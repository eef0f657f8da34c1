"""Steps of the odometry's height that no climb explains.

After one, the vehicle has two heights: the reported one, and the one that goes on from before.
Nothing on board can tell which is true, so the difference is kept for the rest of the flight.
"""

import statistics
from collections import deque

from .reading import SURPRISE_MPS2, Reading

# An estimator corrects itself by less than this as a matter of course.
_LEAST_STEP_M = 2.0
# A step is this many times the median innovation, which is 6.7 standard deviations of a Gaussian.
# The stated variance cannot serve: it is mostly of slow errors, which cause no steps.
_NOISE_FACTOR = 10.0
_LEAST_INNOVATIONS, _MOST_INNOVATIONS = 10, 100
# Until the noise is known, only this much is a step.
_UNLEARNT_STEP_M = 10.0


class HeightSteps:
    """Sees each of the vehicle's readings, believed or not, and sums the steps between them."""

    def __init__(self, top_climb_mps: float, sum_m: float = 0.0) -> None:
        self.sum_m = sum_m  # positive if the reported height has stepped up
        self._top_climb_mps = top_climb_mps
        self._last: Reading | None = None
        self._innovations_m: deque[float] = deque(maxlen=_MOST_INNOVATIONS)
        self._has_just_stepped = False

    def take(self, reading: Reading) -> None:
        last = self._last
        if last is not None and reading.z_m == last.z_m and reading.climb_mps:
            return  # the position is renewed less often than it is sent
        self._last = reading
        if last is None or reading.epoch != last.epoch:
            return
        step_s = max(reading.stamp_s - last.stamp_s, 0.0)
        innovation_m = reading.z_m - last.z_m - (reading.climb_mps + last.climb_mps) / 2 * step_s
        unseen_m = self._top_climb_mps * step_s
        if reading.climb_mps and last.climb_mps:
            unseen_m = abs(reading.climb_mps - last.climb_mps) * step_s / 2
            unseen_m += SURPRISE_MPS2 * step_s**2 / 4
        is_step = abs(innovation_m) - unseen_m > _LEAST_STEP_M and self._stands_out(innovation_m)
        # The innovation after a step takes back whatever of the step was noise.
        if is_step or (self._has_just_stepped and not self._stands_out(innovation_m)):
            self.sum_m += innovation_m
            if abs(self.sum_m) < _LEAST_STEP_M or not self._stands_out(self.sum_m):
                self.sum_m = 0.0
        self._has_just_stepped = is_step
        self._innovations_m.append(abs(innovation_m))

    def _stands_out(self, step_m: float) -> bool:
        if len(self._innovations_m) < _LEAST_INNOVATIONS:
            return abs(step_m) > _UNLEARNT_STEP_M
        usual_m = statistics.median(self._innovations_m)
        return abs(step_m) > _NOISE_FACTOR * usual_m
