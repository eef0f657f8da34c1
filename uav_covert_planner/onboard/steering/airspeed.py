"""A Kalman filter for the vehicle's top airspeed and the wind.

A vehicle that is flat out has a ground velocity that lies its top airspeed away from the wind.
A limit in the autopilot looks like an airspeed in still air.
"""

import cmath
import math

import numpy as np

from ..clock import PERIOD_S
from .tracking import SAME_RAD, SAME_SHARE, SPANS

# Standard deviations, as shares of the stated speed: of the airspeed and of each of the wind's
# components before any is measured, and of their change in a second.
_PRIOR_SHARES, _DRIFT_SHARE = (0.2, 0.1, 0.1), 0.004
# Doubt alone takes a speed no lower than this share of the stated one.
_WORST_SHARE = 0.7


class AirspeedFilter:
    def __init__(self, stated_mps: float) -> None:
        self._stated_mps = stated_mps
        self.forget()

    def forget(self) -> None:
        self.slow_heading = 0j  # on which the vehicle last fell short; zero while it is trusted
        self._state = np.array([self._stated_mps, 0.0, 0.0])
        self._covariance = np.diag(np.square(_PRIOR_SHARES)) * self._stated_mps**2
        self._short = self._full = 0  # periods in a row

    def observe(self, velocity_mps: complex, flat_out: bool, saturated: int = 0) -> None:
        """Of a period of cruising. Unless the vehicle was `flat_out`, it may be faster still. It
        may be known to have been so for `saturated` periods."""
        is_full = abs(velocity_mps) >= (1 - SAME_SHARE / 2) * self._stated_mps
        turn_rad = abs(cmath.phase(velocity_mps * self.slow_heading.conjugate()))
        self._short = max(self._short + 1, saturated + 1 - SPANS[0]) * (flat_out and not is_full)
        self._full = (self._full + 1) * (is_full and turn_rad < 2 * SAME_RAD)
        if self._short and (self.slow_heading or self._short >= SPANS[0]):
            self.slow_heading = velocity_mps / abs(velocity_mps)
        if self._full >= SPANS[0]:  # whatever held it back has passed
            self.forget()
        elif self.slow_heading:
            self._correct(velocity_mps, flat_out)

    def _correct(self, velocity_mps: complex, flat_out: bool) -> None:
        airspeed_mps, *wind_mps = self._state.tolist()
        air_mps = velocity_mps - complex(*wind_mps)
        if (surprise_mps := abs(air_mps) - airspeed_mps) < 0 and not flat_out:
            return
        slope = np.array([abs(air_mps), air_mps.real, air_mps.imag]) / abs(air_mps)
        gusts_m2ps2 = (2 * SAME_SHARE * self._stated_mps) ** 2
        if surprise_mps**2 > 9 * (slope @ self._covariance @ slope + gusts_m2ps2):
            self._covariance[0, 0] += surprise_mps**2  # the vehicle itself has changed
        spread = self._covariance @ slope
        gain = spread / (slope @ spread + gusts_m2ps2)
        self._state += gain * surprise_mps
        self._covariance -= np.outer(gain, spread)

    def age(self) -> None:
        """By a period."""
        if self.slow_heading:
            self._covariance += np.eye(3) * (_DRIFT_SHARE * self._stated_mps) ** 2 * PERIOD_S

    def ground_speed_mps(self, heading: complex) -> tuple[float, float]:
        """The top speed that way: the likely one, and one that can be counted on."""
        airspeed_mps, east_mps, north_mps = self._state.tolist()
        ahead = cmath.rect(1.0, cmath.phase(heading))
        wind_mps = complex(east_mps, north_mps) / ahead
        likely_mps = wind_mps.real + math.sqrt(max(airspeed_mps**2 - wind_mps.imag**2, 0.0))
        slope = np.array([1.0, ahead.real, ahead.imag])
        doubt_mps = 2 * math.sqrt(slope @ self._covariance @ slope)
        # A vehicle that is slower than that already may be half as far again from its word.
        lacking = max(1 - airspeed_mps / self._stated_mps, 0.0)
        worst_mps = min(_WORST_SHARE * self._stated_mps, (1 - lacking / 2) * likely_mps)
        assured_mps, top_mps = max(likely_mps - doubt_mps, worst_mps), self._stated_mps
        return min(max(likely_mps, 1e-3), top_mps), min(max(assured_mps, 1e-3), top_mps)
