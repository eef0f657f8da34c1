"""Steps of the odometry's height that no climb explains.

After one, the vehicle has two heights: the reported one, and the one that goes on from before.
Nothing on board can tell which is true, so the difference is kept for the rest of the flight.
"""

import statistics
from collections import deque

from .reading import Reading
from .travel import Residual

# An estimator corrects itself by less than this as a matter of course.
_LEAST_STEP_M = 2.0
# A step is this many times the median innovation, which is 6.7 standard deviations of a Gaussian.
# The stated variance cannot serve: it is mostly of slow errors, which cause no steps.
_NOISE_FACTOR = 10.0
# The median is of up to the second count, and needs the first.
_LEAST_INNOVATIONS = 10
_MOST_INNOVATIONS = 100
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
        climbs_mps = last.climb_mps, reading.climb_mps
        residual = Residual(0.0).after(
            reading.z_m - last.z_m, step_s, climbs_mps, std_mps=0.0, top_mps=self._top_climb_mps
        )
        innovation_m = residual.position_m.real
        is_unexplained = abs(innovation_m) - residual.unseen_m > _LEAST_STEP_M
        is_step = is_unexplained and self._stands_out(innovation_m)
        # The innovation after a step takes back whatever of the step was noise.
        if is_step or (self._has_just_stepped and not self._stands_out(innovation_m)):
            self.sum_m += innovation_m
            if abs(self.sum_m) < _LEAST_STEP_M or not self._stands_out(self.sum_m):
                self.sum_m = 0.0
        self._has_just_stepped = is_step
        self._innovations_m.append(abs(innovation_m))

    def forget_steps(self) -> None:
        self.sum_m = 0.0

    def _stands_out(self, step_m: float) -> bool:
        if len(self._innovations_m) < _LEAST_INNOVATIONS:
            return abs(step_m) > _UNLEARNT_STEP_M
        usual_m = statistics.median(self._innovations_m)
        return abs(step_m) > _NOISE_FACTOR * usual_m
