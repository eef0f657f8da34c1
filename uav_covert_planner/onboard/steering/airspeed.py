"""An extended Kalman filter for the vehicle's top airspeed and the wind.

A saturated vehicle has a ground velocity that lies its top airspeed away from the wind. A speed
limit in the autopilot looks like an airspeed in still air.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from ...model.arrays import Reals, clamp
from ..clock import PERIOD_S

# These are standard deviations, as shares of the stated speed. The first is of the airspeed and of
# the wind's two components, before any is measured.
_PRIOR_SHARES = (0.2, 0.1, 0.1)
_DRIFT_SHARE = 0.004  # of their change in a second
_GUST_SHARE = 0.04  # of a measurement
# An innovation of more standard deviations than this means that the vehicle itself has changed.
_CHANGE_SIGMAS = 3.0
# An assured speed lies this many standard deviations under the likely one.
_ASSURED_SIGMAS = 2.0
# Uncertainty alone takes it no lower than this share of the stated speed.
_WORST_SHARE = 0.7
_LEAST_SPEED_MPS = 1e-3


class GroundSpeed(NamedTuple):
    """A vehicle's top speed on some heading."""

    likely_mps: float
    assured_mps: float  # which can be counted on


class Airspeed(NamedTuple):
    """The filter's state. It never changes: each step gives a new one."""

    stated_mps: float
    airspeed_mps: float
    wind_mps: complex
    covariance: Reals  # of the airspeed, and the wind to the east and to the north

    @staticmethod
    def prior(stated_mps: float) -> "Airspeed":
        covariance = np.diag(np.square(_PRIOR_SHARES)) * stated_mps**2
        return Airspeed(stated_mps, stated_mps, 0j, covariance)

    def aged(self) -> "Airspeed":
        """The estimate one period later."""
        drift_m2ps2 = (_DRIFT_SHARE * self.stated_mps) ** 2 * PERIOD_S
        return self._replace(covariance=self.covariance + np.eye(3) * drift_m2ps2)

    def corrected(self, velocity_mps: complex, is_saturated: bool) -> "Airspeed":
        """The estimate after a period of cruising at a ground velocity."""
        air_mps = velocity_mps - self.wind_mps
        innovation_mps = abs(air_mps) - self.airspeed_mps
        if innovation_mps < 0 and not is_saturated:
            return self  # it may have been slow by choice
        jacobian = np.array([abs(air_mps), air_mps.real, air_mps.imag]) / abs(air_mps)
        noise_m2ps2 = (_GUST_SHARE * self.stated_mps) ** 2
        covariance = self.covariance.copy()
        expected_m2ps2 = jacobian @ covariance @ jacobian + noise_m2ps2
        if innovation_mps**2 > _CHANGE_SIGMAS**2 * expected_m2ps2:
            covariance[0, 0] += innovation_mps**2
        cross_covariance = covariance @ jacobian
        gain = cross_covariance / (jacobian @ cross_covariance + noise_m2ps2)
        airspeed_mps, east_mps, north_mps = (gain * innovation_mps).tolist()
        return self._replace(
            airspeed_mps=self.airspeed_mps + airspeed_mps,
            wind_mps=self.wind_mps + complex(east_mps, north_mps),
            covariance=covariance - np.outer(gain, cross_covariance),
        )

    def ground_speed(self, heading: complex) -> GroundSpeed:
        """The top speed in a direction. It is never over the stated one."""
        forward = cmath.rect(1.0, cmath.phase(heading))
        wind_mps = self.wind_mps / forward  # its real part is a tail wind
        likely_mps = wind_mps.real + math.sqrt(max(self.airspeed_mps**2 - wind_mps.imag**2, 0.0))
        jacobian = np.array([1.0, forward.real, forward.imag])
        std_mps = math.sqrt(jacobian @ self.covariance @ jacobian)
        # A vehicle that is already under the worst share may lack half as much again.
        lacking_share = max(1 - self.airspeed_mps / self.stated_mps, 0.0)
        worst_mps = min(_WORST_SHARE * self.stated_mps, (1 - lacking_share / 2) * likely_mps)
        assured_mps = max(likely_mps - _ASSURED_SIGMAS * std_mps, worst_mps)
        return GroundSpeed(
            clamp(likely_mps, _LEAST_SPEED_MPS, self.stated_mps),
            clamp(assured_mps, _LEAST_SPEED_MPS, self.stated_mps),
        )
