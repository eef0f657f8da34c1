"""What is known of a target, and how it looks from the vehicle."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .arrays import Points, Reals

# Keeps the integrals finite for a target level with the vehicle.
MIN_HEIGHT_M = 0.01


@dataclass(frozen=True)
class Covariance:
    """A 2x2 covariance by its principal axes."""

    major_m2: float
    minor_m2: float
    axis: complex = 1 + 0j  # unit vector along the major axis

    @staticmethod
    def from_matrix(xx: float, xy: float, yx: float, yy: float) -> "Covariance":
        """Raises ValueError unless it is a covariance, give or take the rounding of its digits."""
        if not all(map(math.isfinite, (xx, xy, yx, yy))):
            raise ValueError("not finite")
        mean, skew = (xx + yy) / 2, complex(xx - yy, xy + yx) / 2
        rounding = 1e-4 * abs(mean)
        if abs(xy - yx) > rounding:
            raise ValueError("not symmetric")
        if mean - abs(skew) < -rounding:
            raise ValueError("not positive semi-definite")
        axis = cmath.rect(1.0, cmath.phase(skew) / 2)
        return Covariance(mean + abs(skew), max(mean - abs(skew), 0.0), axis)

    @property
    def is_round(self) -> bool:
        return self.major_m2 == self.minor_m2

    def matrix(self) -> tuple[float, float, float, float]:
        mean = (self.major_m2 + self.minor_m2) / 2
        skew = (self.major_m2 - self.minor_m2) / 2 * self.axis**2
        return mean + skew.real, skew.imag, skew.imag, mean - skew.real

    def widened(self, variance_m2: float) -> "Covariance":
        return Covariance(self.major_m2 + variance_m2, self.minor_m2 + variance_m2, self.axis)

    def spread(self, standard: Points) -> Points:
        """Maps points of the standard normal plane to errors with this covariance."""
        along, across = math.sqrt(self.major_m2), math.sqrt(self.minor_m2)
        error_m: Points = (along * standard.real + 1j * across * standard.imag) * self.axis
        return error_m


@dataclass(frozen=True)
class Estimate:
    position_m: complex
    covariance: Covariance
    z_m: float = 0.0
    velocity_mps: complex = 0j
    growth_m2ps: float = 0.0

    def after(self, elapsed_s: float) -> "Estimate":
        if not (self.velocity_mps or self.growth_m2ps):
            return self
        return replace(
            self,
            position_m=self.position_m + self.velocity_mps * elapsed_s,
            covariance=self.covariance.widened(self.growth_m2ps * elapsed_s),
        )


class Sight(NamedTuple):
    """The vehicle relative to targets, in each target's principal axes.

    The arrays broadcast to (targets, positions).
    """

    along_m: Reals
    across_m: Reals
    major_m2: Reals
    minor_m2: Reals
    height_m: Reals


class Targets:
    """Estimates stacked in columns, so that all are seen from all positions at once."""

    def __init__(self, estimates: Sequence[Estimate]) -> None:
        planar = [(e.position_m, e.velocity_mps, e.covariance.axis) for e in estimates]
        scalar = [
            (e.covariance.major_m2, e.covariance.minor_m2, e.growth_m2ps, e.z_m) for e in estimates
        ]
        self._position_m, self._velocity_mps, self.axis = np.array(planar, complex).T[..., None]
        self._major_m2, self._minor_m2, self._growth_m2ps, self._z_m = np.array(scalar).T[..., None]
        self._moves = any(e.velocity_mps for e in estimates)
        self._grows = any(e.growth_m2ps for e in estimates)

    def seen_from(self, xy_m: Points, z_m: float | Reals, ahead_s: float | Reals = 0.0) -> Sight:
        offset_m = xy_m - self._position_m
        if self._moves:
            offset_m = offset_m - self._velocity_mps * ahead_s
        offset_m = offset_m / self.axis
        growth_m2 = self._growth_m2ps * ahead_s if self._grows else 0.0
        return Sight(
            offset_m.real,
            offset_m.imag,
            self._major_m2 + growth_m2,
            self._minor_m2 + growth_m2,
            np.maximum(np.abs(z_m - self._z_m), MIN_HEIGHT_M),
        )
