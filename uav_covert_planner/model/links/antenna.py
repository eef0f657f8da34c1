"""The vehicle's antenna, as the worst that any tilt within a limit can make of it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Reals

GRAVITY_MPS2 = 9.80665
LOG_PER_DB = math.log(10) / 10


@dataclass(frozen=True)
class Antenna:
    gains_db: tuple[float, ...]  # at even angles from straight down to straight up
    tilt_rad: float
    side: int  # 1 for a warden, who gets the greatest gain within the tilt; -1 for Bob, the least

    @property
    def steepness_prad(self) -> float:
        """The most that ln(gain) changes by in a radian."""
        return float(np.abs(np.diff(self._peaks[0])).max()) * (len(self.gains_db) - 1) / math.pi

    @cached_property
    def _peaks(self) -> Reals:
        """Row k has the greatest of the 2^k values from each on, where greater is worse."""
        rows = [self.side * LOG_PER_DB * np.array(self.gains_db)]
        while (run := 2 ** (len(rows) - 1)) < len(self.gains_db):
            rows.append(np.maximum(rows[-1], np.append(rows[-1][run:], rows[-1][-run:])))
        return np.array(rows)

    def log_gain(self, low_rad: Reals, high_rad: Reals) -> Reals:
        """For a target whose angle from straight down lies between these."""
        peaks, last = self._peaks, len(self.gains_db) - 1
        low = np.maximum(low_rad - self.tilt_rad, 0.0) * (last / math.pi)
        high = np.minimum((high_rad + self.tilt_rad) * (last / math.pi), last)
        places = np.arange(last + 1)
        at_ends = np.maximum(np.interp(low, places, peaks[0]), np.interp(high, places, peaks[0]))
        # Two runs of values cover those in between.
        first, final = np.minimum(np.ceil(low), last).astype(int), high.astype(int)
        row = np.frexp(np.maximum(final - first + 1, 1))[1] - 1
        between = np.maximum(peaks[row, first], peaks[row, final + 1 - (1 << row)])
        worst: Reals = self.side * np.where(final < first, at_ends, np.maximum(at_ends, between))
        return worst
