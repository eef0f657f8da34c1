"""The vehicle's antenna, as the worst that any tilt within a limit can make of it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Reals

LOG_PER_DB = math.log(10) / 10


@dataclass(frozen=True)
class Antenna:
    """A gain pattern that is the same in every azimuth, as one target sees it."""

    gains_db: tuple[float, ...]  # at even angles from straight down to straight up
    tilt_rad: float
    side: int  # 1 for a warden, who gets the greatest gain within the tilt; -1 for Bob, the least

    @cached_property
    def steepness_prad(self) -> float:
        """The most that ln(gain) changes by in a radian."""
        greatest_change = float(np.abs(np.diff(self._run_maxima[0])).max())
        return greatest_change * (len(self.gains_db) - 1) / math.pi

    @cached_property
    def _run_maxima(self) -> Reals:
        """A sparse table for range maxima of side * ln(gain), so that greater is worse. Row k holds
        the greatest of the 2^k values that begin at each column."""
        rows = [self.side * LOG_PER_DB * np.array(self.gains_db)]
        run = 1
        while run < len(self.gains_db):
            shifted = np.append(rows[-1][run:], rows[-1][-run:])
            rows.append(np.maximum(rows[-1], shifted))
            run *= 2
        return np.array(rows)

    def log_gain(self, low_rad: Reals, high_rad: Reals) -> Reals:
        """The worst ln(gain) toward a target whose angle from straight down lies between these."""
        maxima = self._run_maxima
        last_column = len(self.gains_db) - 1
        # The range of angles with the tilt added, in columns of the pattern.
        low = np.maximum(low_rad - self.tilt_rad, 0.0) * (last_column / math.pi)
        high = np.minimum((high_rad + self.tilt_rad) * (last_column / math.pi), last_column)
        columns = np.arange(last_column + 1)
        at_ends = np.maximum(
            np.interp(low, columns, maxima[0]), np.interp(high, columns, maxima[0])
        )

        # Two overlapping runs of 2^row columns cover the whole columns in between.
        first = np.minimum(np.ceil(low), last_column).astype(int)
        last = high.astype(int)
        row = np.frexp(np.maximum(last - first + 1, 1))[1] - 1
        between = np.maximum(maxima[row, first], maxima[row, last + 1 - (1 << row)])
        worst: Reals = self.side * np.where(last < first, at_ends, np.maximum(at_ends, between))
        return worst
