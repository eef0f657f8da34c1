"""What is known of a target, and how it looks from the vehicle."""

import cmath
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .arrays import Indices, Points, Reals

# Keeps the integrals finite for a target level with the vehicle.
MIN_HEIGHT_M = 0.01
_OUT_OF_RANGE_M = 1e12
_ONE = np.ones((1, 1))
# A target is farther than this from his mean with probability 2e-11.
_PLAUSIBLE_SIGMAS = np.array([-7.0, 7.0])[:, None, None]
# Rows of anything that has one for each target.
BOB, WARDENS = slice(0, 1), slice(1, None)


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

    def out_of_range(self) -> "Estimate":
        """Stands for a warden who does not count: so high up that no limit feels him."""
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


class Geometry(NamedTuple):
    """The vehicle relative to targets, in each target's principal axes.

    The arrays broadcast to (targets, positions).
    """

    along_m: Reals
    across_m: Reals
    major_m2: Reals
    minor_m2: Reals
    height_m: Reals
    axis: Points  # of `along_m`, in the frame
    # The height that sets the elevation angle. It differs only in a worst case: see `displaced`.
    rise_m: Reals
    # For an antenna: how far the vehicle is above him, which is negative if it is below; and how
    # far it may move, in the signs of `displaced`.
    drop_m: Reals = _ONE
    reach_m: Points = 0j * _ONE  # along the ground + 1j * in height

    @property
    def is_round(self) -> bool:
        """Whether every covariance is."""
        return not np.count_nonzero(self.major_m2 != self.minor_m2)

    def plausible_ground_m(self) -> Reals:
        """The least and the greatest ground distance that can occur in practice, stacked."""
        ends_m = np.hypot(self.along_m, self.across_m) + _PLAUSIBLE_SIGMAS * np.sqrt(self.major_m2)
        ground_m: Reals = np.maximum(ends_m, 0.0)
        return ground_m

    @staticmethod
    def of_round(ground_m: Reals, variance_m2: float) -> "Geometry":
        """Targets with a round covariance, 1 m below the vehicle."""
        ground_m, variance = np.atleast_2d(ground_m), variance_m2 * _ONE
        return Geometry(ground_m, 0 * ground_m, variance, variance, _ONE, _ONE, _ONE)

    def block(self, targets: slice, positions: slice) -> "Geometry":
        parts = (part[targets] if len(part) > 1 else part for part in self)
        return Geometry(*(part[:, positions] if part.shape[1] > 1 else part for part in parts))

    def rows(self, targets: Indices) -> "Geometry":
        # On short arrays `take` is several times as quick as an index.
        return Geometry(*[part.take(targets, 0) if len(part) > 1 else part for part in self])

    def within_reach(self, travel_m: Reals, climb_m: Reals) -> "Geometry":
        """As `displaced`, for a link that need not weaken with distance: it gives each place where
        the target may be the worst view of its own."""
        moved = self.displaced(0 * travel_m, climb_m)
        return moved._replace(reach_m=travel_m + 1j * climb_m)

    def displaced(self, travel_m: Reals, climb_m: Reals) -> "Geometry":
        """The farthest view that a vehicle can reach by these distances; if they are negative,
        the nearest.

        A link weakens with the offset along each principal axis, so the corner of a box around the
        reachable positions bounds them all. A round covariance has any axes, so one can point at
        the vehicle. Height lengthens the link but also clears its line of sight, so each of those
        gets its own worst height.
        """
        is_round = self.major_m2 == self.minor_m2
        along_m = np.hypot(self.along_m, self.across_m * is_round)
        return self._replace(
            along_m=np.maximum(along_m + travel_m, 0.0),
            across_m=np.maximum(np.abs(self.across_m) + travel_m, 0.0) * ~is_round,
            height_m=np.maximum(self.height_m + climb_m, MIN_HEIGHT_M),
            rise_m=np.maximum(self.rise_m - climb_m, MIN_HEIGHT_M),
        )


@dataclass(frozen=True)
class Targets:
    """Estimates as arrays that broadcast to (targets, moments)."""

    position_m: Points
    axis: Points
    z_m: Reals
    major_m2: Reals
    minor_m2: Reals
    velocity_mps: Points | None = None  # None: all are zero
    growth_m2ps: Reals | None = None

    @staticmethod
    def of(*moments: Sequence[Estimate]) -> "Targets":
        """From the targets' estimates at each moment."""
        table = np.array([[_fields(estimate) for estimate in row] for row in moments], complex).T
        moves, grows = np.count_nonzero(table[5]), np.count_nonzero(table[6])
        z_m, major_m2, minor_m2 = table[2:5].real
        motion = table[5] if moves else None, table[6].real if grows else None
        return Targets(table[0], table[1], z_m, major_m2, minor_m2, *motion)

    def after(self, elapsed_s: Reals) -> "Targets":
        later = self
        if self.velocity_mps is not None:
            later = replace(later, position_m=self.position_m + self.velocity_mps * elapsed_s)
        if self.growth_m2ps is not None:
            grown_m2 = self.growth_m2ps * elapsed_s
            later = replace(
                later, major_m2=self.major_m2 + grown_m2, minor_m2=self.minor_m2 + grown_m2
            )
        return later

    def repeated(self, moments: int) -> "Targets":
        """With a column for each moment, also where all are alike."""
        return self._mapped(lambda column: np.broadcast_to(column, (len(column), moments)))

    def select(self, targets: slice, moments: slice | Indices = slice(None)) -> "Targets":
        return self._mapped(lambda column: column[targets, moments])

    def _mapped(self, change: Callable[[Reals], Reals]) -> "Targets":
        columns: Any = (None if part is None else change(part) for part in vars(self).values())
        return Targets(*columns)

    def seen_from(self, xy_m: Points | complex, z_m: float | Reals) -> Geometry:
        offset_m = (xy_m - self.position_m) / self.axis
        height_m = np.maximum(np.abs(drop_m := z_m - self.z_m), MIN_HEIGHT_M)
        return Geometry(
            offset_m.real,
            offset_m.imag,
            self.major_m2,
            self.minor_m2,
            height_m,
            self.axis,
            height_m,
            drop_m,
        )


def _fields(known: Estimate) -> tuple[complex, ...]:
    spread = known.covariance
    place = known.position_m, spread.axis, known.z_m, spread.major_m2, spread.minor_m2
    return (*place, known.velocity_mps, known.growth_m2ps)


def is_within_bobs_error(travel_m: float, places: Sequence[Estimate]) -> bool:
    """Whether the vehicle's travel is so small that Bob's outage is smooth across it."""
    return all(travel_m**2 < place.covariance.minor_m2 for place in places)
