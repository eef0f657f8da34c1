"""What the planner knew of the vehicle's own position when it issued a radio value.

The promises are means over the odometry's error. So a value is judged from where its reading put
the vehicle, with that reading's covariance added to each target's. That holds only as far as the
stated error explains the difference from the recorded path. A reading that is farther off was
false, and the recorded path then counts.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...model.arrays import Points, Reals
from ...model.estimate import PositionError
from ...model.targets import Targets
from ...onboard.inputs import Reading
from ...scenario.parts import Vehicle
from ..detail import Track
from .timing import last_until
from .track import resampled

# Two honest readings differ by more than this many standard deviations less than once in a million.
_EXPLAINED_SIGMAS = 5.3 * math.sqrt(2)
# The gate's margin for travel is never under 0.19 m, so it covers a difference of this size.
_SAME_M = 0.1
# The planner's newest reading may be any of these, counted from the newest by the recorder's times.
_SHIFTS = (0, -1, -2, 1)


class OwnPosition(NamedTuple):
    """The vehicle by its odometry, at some moments."""

    offset_m: Points  # from the recorded path
    rise_m: Reals
    error: PositionError

    def seen(self, targets: Targets) -> Targets:
        """The estimates as they count from the recorded path."""
        position_m = targets.position_m - self.offset_m
        shifted = replace(targets, position_m=position_m, z_m=targets.z_m - self.rise_m)
        return shifted.relative_to(self.error)


class Odometry:
    """The vehicle's readings as arrays, in the order of their arrival."""

    def __init__(
        self,
        arrivals_s: list[float],
        stamps_s: list[float],
        readings: list[Reading],
        limits: Vehicle,
    ) -> None:
        self._arrival_s = np.array(arrivals_s)
        self._stamp_s = np.array(stamps_s)
        self._xy_m = np.array([reading.xy_m for reading in readings], complex)
        self._z_m = np.array([reading.z_m for reading in readings])
        self._velocity_mps = np.array([reading.velocity_mps for reading in readings], complex)
        self._climb_mps = np.array([reading.climb_mps for reading in readings])
        errors = np.array([reading.vehicle_error(limits) for reading in readings], complex)
        mean_m2, skew_m2, z_variance_m2 = errors.reshape(-1, 3).T
        self._errors = PositionError(mean_m2.real, skew_m2, z_variance_m2.real)
        self._unstated = limits.position_error

    def at(self, issued_s: Reals, at_s: Reals, track: Track, shift: int = 0) -> OwnPosition:
        """At each of `at_s` on the recorded track, by the newest reading at each of `issued_s`."""
        if not len(self._arrival_s):
            return OwnPosition(0j * at_s, 0 * at_s, self._unstated)
        index = np.clip(last_until(self._arrival_s, issued_s) + shift, 0, len(self._arrival_s) - 1)
        error = PositionError(*(part[index] for part in self._errors))
        velocity_mps = self._velocity_mps[index]
        # Without a velocity, the vehicle has moved since the reading as the track says.
        compared_s = np.where(velocity_mps == 0, self._stamp_s[index], at_s)
        recorded = resampled(track, compared_s)
        elapsed_s = compared_s - self._stamp_s[index]
        offset_m = self._xy_m[index] + velocity_mps * elapsed_s - recorded.xy_m
        rise_m = self._z_m[index] + self._climb_mps[index] * elapsed_s - recorded.z_m
        explained_m = _EXPLAINED_SIGMAS * np.sqrt(error.mean_m2 + np.abs(error.skew_m2))
        explained_rise_m = _EXPLAINED_SIGMAS * np.sqrt(error.z_variance_m2)
        return OwnPosition(
            np.where(np.abs(offset_m) <= explained_m, offset_m, 0.0),
            np.where(np.abs(rise_m) <= explained_rise_m, rise_m, 0.0),
            error,
        )

    def candidates(self, issued_s: list[Reals], at_s: Reals, track: Track) -> list[OwnPosition]:
        """One for each reading that the values may rest on, if they were issued at any of these
        times. Those that are as good as the first are left out, which spares the audit work."""
        first, *others = (
            self.at(each_s, at_s, track, shift) for each_s in issued_s for shift in _SHIFTS
        )
        found = [first]
        for other in others:
            apart_m = np.hypot(np.abs(other.offset_m - first.offset_m), other.rise_m - first.rise_m)
            other_stds_m, stds_m = (
                np.sqrt(each.error.mean_m2 + each.error.z_variance_m2) for each in (other, first)
            )
            differs = apart_m + np.abs(other_stds_m - stds_m) > _SAME_M
            if differs.any():
                offset_m = np.where(differs, other.offset_m, first.offset_m)
                rise_m = np.where(differs, other.rise_m, first.rise_m)
                found.append(OwnPosition(offset_m, rise_m, other.error))
        return found
