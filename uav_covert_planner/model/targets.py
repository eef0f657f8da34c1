"""Targets, and the gain with which each one hears the vehicle.

The planner and the gate never look at a target's place themselves. They ask a `View` for gains, so
another kind of target needs only another kind of view.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from .arrays import Indices, Points, Reals
from .corners import corners
from .estimate import Estimate, PositionError
from .geometry import MIN_HEIGHT_M, Geometry
from .links.base import Gain, Link, SmoothGain
from .links.uncertain_height import UncertainHeight

# The rows of anything that has one for each target.
BOB = slice(0, 1)
WARDENS = slice(1, None)


class Margins(NamedTuple):
    """How far the vehicle may be from a position. An array is shaped (positions) or
    (targets, positions)."""

    horizontal_m: Any = 0.0
    vertical_m: Any = 0.0


class View(Protocol):
    """Some targets as the vehicle sees them from some positions, each within a margin.

    Every answer has a row for each target and a column for each position.
    """

    @property
    def positions(self) -> int:
        """How many columns there are."""

    def rows(self, targets: Indices) -> "View":
        """The view of some of the targets."""

    def assured_gain(self, link: Link, outage: float) -> Reals:
        """What Bob's gain falls short of with that probability, from anywhere within the
        margins."""

    def strongest_gain(self, link: Link) -> Gain:
        """The gain from the best position within the margins for a warden."""

    def smooth_gain(self, link: Link) -> SmoothGain:
        """A differentiable approximation of the gain, which ignores the margins."""

    def margin_loss(self, link: Link) -> Reals:
        """Roughly the gain without the margins, as a share of the strongest gain within them."""


@dataclass(frozen=True)
class Targets:
    """Gaussian estimates as arrays that broadcast to (targets, moments)."""

    position_m: Points
    axis: Points
    z_m: Reals
    major_m2: Reals
    minor_m2: Reals
    z_variance_m2: Reals
    velocity_mps: Points | None = None  # None if all are zero, which saves the work of moving them
    growth_m2ps: Reals | None = None

    @staticmethod
    def of(*moments: Sequence[Estimate]) -> "Targets":
        """Takes the targets' estimates at each of some moments."""
        table = np.array([[_fields(estimate) for estimate in row] for row in moments], complex).T
        position_m, axis, z_m, major_m2, minor_m2, z_variance_m2, velocity_mps, growth_m2ps = table
        return Targets(
            position_m,
            axis,
            z_m.real,
            major_m2.real,
            minor_m2.real,
            z_variance_m2.real,
            velocity_mps if np.count_nonzero(velocity_mps) else None,
            growth_m2ps.real if np.count_nonzero(growth_m2ps) else None,
        )

    def after(self, elapsed_s: Reals) -> "Targets":
        """The estimates carried forward, with a column for each time if any of them changes."""
        later = self
        if self.velocity_mps is not None:
            later = replace(later, position_m=self.position_m + self.velocity_mps * elapsed_s)
        if self.growth_m2ps is not None:
            grown_m2 = self.growth_m2ps * elapsed_s
            later = replace(
                later, major_m2=self.major_m2 + grown_m2, minor_m2=self.minor_m2 + grown_m2
            )
        return later

    def relative_to(self, error: PositionError) -> "Targets":
        """The estimates relative to a vehicle whose own position has this error."""
        z_variance_m2 = self.z_variance_m2 + error.z_variance_m2
        if not np.count_nonzero(error.skew_m2):  # a round error leaves the axes as they are
            major_m2 = self.major_m2 + error.mean_m2
            minor_m2 = self.minor_m2 + error.mean_m2
            return replace(self, major_m2=major_m2, minor_m2=minor_m2, z_variance_m2=z_variance_m2)
        mean_m2 = (self.major_m2 + self.minor_m2) / 2 + error.mean_m2
        skew_m2 = (self.major_m2 - self.minor_m2) / 2 * self.axis**2 + error.skew_m2
        return replace(
            self,
            axis=np.exp(0.5j * np.angle(skew_m2)),
            major_m2=mean_m2 + np.abs(skew_m2),
            minor_m2=np.maximum(mean_m2 - np.abs(skew_m2), 0.0),
            z_variance_m2=z_variance_m2,
        )

    def repeated(self, moments: int) -> "Targets":
        """The same with a column for each moment, also where all moments are alike."""
        return self._mapped(lambda field: np.broadcast_to(field, (len(field), moments)))

    def select(self, targets: slice | Indices, moments: slice | Indices = slice(None)) -> "Targets":
        return self._mapped(lambda field: field[targets, moments])

    def _mapped(self, change: Callable[[Reals], Reals]) -> "Targets":
        fields: Any = (None if field is None else change(field) for field in vars(self).values())
        return Targets(*fields)

    def seen_from(
        self, xy_m: Points | complex, z_m: Reals | float, margins: Margins | None = None
    ) -> "GaussianView":
        return GaussianView(self, xy_m, z_m, margins)


@dataclass(frozen=True)
class GaussianView:
    """The `View` of targets who each have a mean position and a covariance."""

    targets: Targets
    xy_m: Points | complex  # the vehicle's
    z_m: Reals | float
    margins: Margins | None

    @cached_property
    def geometry(self) -> Geometry:
        """The offsets from the targets, without the margins."""
        targets = self.targets
        offset_m = (self.xy_m - targets.position_m) / targets.axis
        drop_m = self.z_m - targets.z_m
        height_m = np.maximum(np.abs(drop_m), MIN_HEIGHT_M)
        return Geometry(
            along_m=offset_m.real,
            across_m=offset_m.imag,
            major_m2=targets.major_m2,
            minor_m2=targets.minor_m2,
            height_m=height_m,
            axis=targets.axis,
            elevation_height_m=height_m,
            drop_m=drop_m,
            height_std_m=np.sqrt(targets.z_variance_m2),
        )

    @property
    def positions(self) -> int:
        return max(np.size(self.xy_m), self.targets.position_m.shape[1])

    def rows(self, targets: Indices) -> "GaussianView":
        margins = self.margins
        if margins is not None:
            margins = Margins(*(each[targets] if np.ndim(each) == 2 else each for each in margins))
        return GaussianView(self.targets.select(targets), self.xy_m, self.z_m, margins)

    def assured_gain(self, link: Link, outage: float) -> Reals:
        found = None
        if self.margins is not None and link.is_directional:
            found = corners(self.geometry, *map(np.atleast_2d, self.margins))
        if found is None:
            return _gain(link, self._worst_geometry(link, outward=1.0)).assured(outage)
        gains = _gain(link, found.geometry).assured(outage / found.excess)
        least: Reals = gains.reshape(len(gains), -1, self.positions).min(1)
        return least

    def strongest_gain(self, link: Link) -> Gain:
        return _gain(link, self._worst_geometry(link, outward=-1.0))

    def _worst_geometry(self, link: Link, outward: float) -> Geometry:
        if self.margins is None:
            return self.geometry
        margins_m = (outward * np.atleast_2d(each_m) for each_m in self.margins)
        if link.is_directional:
            return self.geometry.with_margins(*margins_m)
        return self.geometry.displaced(*margins_m)

    def smooth_gain(self, link: Link) -> SmoothGain:
        return link.smooth_gain(self.geometry)

    def margin_loss(self, link: Link) -> Reals:
        margins = self.margins or Margins()
        ground_m = self.geometry.ground_m
        height_m = self.geometry.height_m
        nearest_ground_m = np.maximum(ground_m - margins.horizontal_m, 0)
        nearest_height_m = np.maximum(height_m - margins.vertical_m, MIN_HEIGHT_M)
        square_ratio = (nearest_ground_m**2 + nearest_height_m**2) / (ground_m**2 + height_m**2)
        loss: Reals = square_ratio ** (link.path_loss_exponent / 2)
        return loss


def _gain(link: Link, geometry: Geometry) -> Gain:
    is_uncertain = np.count_nonzero(geometry.height_std_m)
    return UncertainHeight(link, geometry) if is_uncertain else link.gain(geometry)


def _fields(estimate: Estimate) -> tuple[complex, ...]:
    """An estimate's numbers, in the order of the fields of `Targets`."""
    covariance = estimate.covariance
    return (
        estimate.position_m,
        covariance.axis,
        estimate.z_m,
        covariance.major_m2,
        covariance.minor_m2,
        estimate.z_variance_m2,
        estimate.velocity_mps,
        estimate.growth_m2ps,
    )
