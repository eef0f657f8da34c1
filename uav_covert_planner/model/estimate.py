"""What is known of a target: a Gaussian position, and how that changes with time."""

import cmath
import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from .arrays import Points

_OUT_OF_RANGE_M = 1e12


@dataclass(frozen=True)
class Covariance:
    """A 2x2 covariance, given by its principal axes."""

    major_m2: float
    minor_m2: float
    axis: complex = 1 + 0j  # unit vector along the major axis

    @staticmethod
    def from_matrix(xx: float, xy: float, yx: float, yy: float) -> "Covariance":
        """Raises ValueError unless it is a covariance, give or take the rounding of its digits."""
        if not all(map(math.isfinite, (xx, xy, yx, yy))):
            raise ValueError("not finite")
        # The eigenvalues are mean +- |skew|, and the major axis has half of the skew's phase.
        mean = (xx + yy) / 2
        skew = complex(xx - yy, xy + yx) / 2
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
        """The entries xx, xy, yx and yy."""
        mean = (self.major_m2 + self.minor_m2) / 2
        skew = (self.major_m2 - self.minor_m2) / 2 * self.axis**2
        return mean + skew.real, skew.imag, skew.imag, mean - skew.real

    def variance_m2(self, direction: complex) -> float:
        """The variance along a unit vector."""
        turned = direction / self.axis
        return self.major_m2 * turned.real**2 + self.minor_m2 * turned.imag**2

    def widened(self, variance_m2: float) -> "Covariance":
        return Covariance(self.major_m2 + variance_m2, self.minor_m2 + variance_m2, self.axis)

    def spread(self, standard: Points) -> Points:
        """Maps points of the standard normal plane to errors with this covariance."""
        along = math.sqrt(self.major_m2)
        across = math.sqrt(self.minor_m2)
        error_m: Points = (along * standard.real + 1j * across * standard.imag) * self.axis
        return error_m


@dataclass(frozen=True)
class Estimate:
    """A target's mean position and its covariance. With age the mean moves at `velocity_mps`, and
    the variance along each axis grows at `growth_m2ps`."""

    position_m: complex
    covariance: Covariance
    z_m: float = 0.0
    velocity_mps: complex = 0j
    growth_m2ps: float = 0.0
    z_variance_m2: float = 0.0

    def out_of_range(self) -> "Estimate":
        """A stand-in for a warden who does not count. He is so high up that no limit feels him."""
        return Estimate(self.position_m, self.covariance, _OUT_OF_RANGE_M)

    @property
    def is_out_of_range(self) -> bool:
        return self.z_m == _OUT_OF_RANGE_M

    def after(self, elapsed_s: float) -> "Estimate":
        if not (self.velocity_mps or self.growth_m2ps):
            return self
        return replace(
            self,
            position_m=self.position_m + self.velocity_mps * elapsed_s,
            covariance=self.covariance.widened(self.growth_m2ps * elapsed_s),
        )


class PositionError(NamedTuple):
    """The covariance of the vehicle's own position. Its fields are floats, or arrays with an entry
    for each moment.

    A link depends only on where the vehicle is relative to a target, so this simply adds to each
    target's covariance. Horizontally it is given in the form that adds: its principal variances are
    mean +- |skew|, and its major axis has half of the skew's phase.
    """

    mean_m2: Any = 0.0
    skew_m2: Any = 0j
    z_variance_m2: Any = 0.0

    @staticmethod
    def of(covariance: Covariance, z_variance_m2: float) -> "PositionError":
        mean_m2 = (covariance.major_m2 + covariance.minor_m2) / 2
        return PositionError(
            mean_m2, (covariance.major_m2 - mean_m2) * covariance.axis**2, z_variance_m2
        )
