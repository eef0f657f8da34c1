"""The vehicle's position relative to Gaussian targets, which is all that a link's formulas need."""

from functools import cache
from typing import NamedTuple

import numpy as np

from .arrays import Points, Reals

# Keeps the integrals finite for a target who is level with the vehicle.
MIN_HEIGHT_M = 0.01
# A target is farther than this from his mean with probability 2e-11.
_PLAUSIBLE_SIGMAS = np.array([-7.0, 7.0])[:, None, None]
_ONE = np.ones((1, 1))
_ZERO = np.zeros((1, 1))


class Geometry(NamedTuple):
    """The vehicle's offset from each target's mean, in the principal axes of his covariance.

    The arrays broadcast to (targets, positions). In the methods that take margins, a positive
    margin asks for the weakest link within it and a negative one for the strongest.
    """

    along_m: Reals  # the major axis
    across_m: Reals
    major_m2: Reals
    minor_m2: Reals
    height_m: Reals  # the unsigned difference in height, which lengthens the link
    axis: Points  # the direction of `along_m` in the frame
    # The height that sets the elevation angle. It differs from `height_m` only in a worst case.
    elevation_height_m: Reals
    # How far the vehicle is above the target, for an antenna. It is negative if it is below.
    drop_m: Reals = _ONE
    # The margins that an antenna has yet to allow for: see `with_margins`.
    margin_m: Reals = _ZERO
    height_margin_m: Reals = _ZERO
    height_std_m: Reals = _ZERO  # of the drop

    @staticmethod
    def of_round(ground_m: Reals, variance_m2: float) -> "Geometry":
        """The geometry of targets with a round covariance, 1 m below the vehicle."""
        ground_m = np.atleast_2d(ground_m)
        variance = variance_m2 * _ONE
        return Geometry(ground_m, np.zeros_like(ground_m), variance, variance, _ONE, _ONE, _ONE)

    @property
    def is_round(self) -> bool:
        """Whether every covariance is the same in all directions."""
        return not np.count_nonzero(self.major_m2 != self.minor_m2)

    @property
    def ground_m(self) -> Reals:
        """The horizontal distance to each target's mean."""
        return np.hypot(self.along_m, self.across_m)

    def plausible_ground_m(self) -> Reals:
        """The least and the greatest horizontal distance that can occur in practice, stacked."""
        ends_m = self.ground_m + _PLAUSIBLE_SIGMAS * np.sqrt(self.major_m2)
        ground_m: Reals = np.maximum(ends_m, 0.0)
        return ground_m

    def block(self, targets: slice, positions: slice) -> "Geometry":
        """The geometry of some targets from some positions."""
        parts = (part[targets] if len(part) > 1 else part for part in self)
        return Geometry(*(part[:, positions] if part.shape[1] > 1 else part for part in parts))

    def displaced(self, margin_m: Reals, height_margin_m: Reals) -> "Geometry":
        """The worst geometry within the margins, for a link that weakens with distance.

        Such a link weakens with the offset along each principal axis, so the corner of a box around
        the margin bounds every position in it. A round covariance has any axes, so one of them can
        point at the vehicle. Height lengthens the link but also clears its line of sight, so each
        of those two effects gets its own worst height.
        """
        is_round = self.major_m2 == self.minor_m2
        along_m = np.where(is_round, self.ground_m, np.abs(self.along_m))
        across_m = np.maximum(np.abs(self.across_m) + margin_m, 0.0)
        displaced = self._replace(
            along_m=np.maximum(along_m + margin_m, 0.0), across_m=np.where(is_round, 0.0, across_m)
        )
        return displaced.at_heights(self.drop_m, height_margin_m)

    def with_margins(self, margin_m: Reals, height_margin_m: Reals) -> "Geometry":
        """The same for a directional link, which may grow stronger with distance. No one position
        is then the worst, so the link finds the worst for each place where the target may be."""
        return self.at_heights(self.drop_m, height_margin_m)._replace(margin_m=margin_m)

    def at_heights(self, drop_m: Reals, height_margin_m: Reals) -> "Geometry":
        """The same geometry with another drop, and another margin in height."""
        height_m = np.maximum(np.abs(drop_m), MIN_HEIGHT_M)
        return self._replace(
            drop_m=drop_m,
            height_margin_m=height_margin_m,
            height_m=np.maximum(height_m + height_margin_m, MIN_HEIGHT_M),
            elevation_height_m=np.maximum(height_m - height_margin_m, MIN_HEIGHT_M),
        )

    def layers(self, count: int) -> list[tuple["Geometry", float]]:
        """The geometry at each of so many Gauss-Hermite nodes of the height, with its weight."""
        if count == 1:
            return [(self, 1.0)]
        return [
            (
                self.at_heights(self.drop_m + sigmas * self.height_std_m, self.height_margin_m),
                weight,
            )
            for sigmas, weight in _hermite(count)
        ]


@cache
def _hermite(count: int) -> list[tuple[float, float]]:
    sigmas, weights = np.polynomial.hermite_e.hermegauss(count)
    return list(zip(sigmas.tolist(), (weights / weights.sum()).tolist(), strict=True))
