"""The slow error of a position that rests on GNSS."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

# An estimator smooths the receiver's error with about this time constant.
_SMOOTHING_S = 2.0


class Drift:
    """A Gauss-Markov process for each axis, smoothed as an estimator would. The velocity that the
    odometry reports knows nothing of it."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        self._rng = np.random.default_rng([values["sim.seed"], 1])
        self._time_s = values["sim.drift_time_s"]
        self._std_m = np.array([values["sim.drift_m"]] * 2 + [values["sim.height_drift_m"]])
        # The smoothing takes some of the variance away, which the raw error makes up for.
        smoothed_share = self._time_s / (self._time_s + _SMOOTHING_S)
        self._raw_std_m = self._std_m / math.sqrt(smoothed_share)
        self._error_m = self._std_m * self._rng.standard_normal(3)
        unsmoothed_m = self._raw_std_m * math.sqrt(1 - smoothed_share)
        self._raw_m = self._error_m + unsmoothed_m * self._rng.standard_normal(3)

    @property
    def xy_m(self) -> complex:
        return complex(self._error_m[0], self._error_m[1])

    @property
    def z_m(self) -> float:
        return float(self._error_m[2])

    def advance(self, step_s: float) -> None:
        if not self._std_m.any():
            return
        kept = math.exp(-step_s / self._time_s)
        fresh_m = math.sqrt(1 - kept**2) * self._raw_std_m * self._rng.standard_normal(3)
        self._raw_m = kept * self._raw_m + fresh_m
        self._error_m += (self._raw_m - self._error_m) * -math.expm1(-step_s / _SMOOTHING_S)
