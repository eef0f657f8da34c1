"""How many quadrature nodes a log-distance link needs.

The formulas are empirical. Their constants were fitted against dense grids, so that the margins in
`log_distance.py` cover the error. `test_real_link.py` checks that on random links.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ..arrays import Reals
from ..geometry import Geometry
from .base import Roughness
from .ground_distance import Axis

# With less shadowing than this, in ln(gain), a detectability keeps its corner where it reaches 1.
# A mean on graded nodes then gets more of them.
SLIGHT_SHADOWING = 0.3
_CORNER_FACTOR = 1.4
_LEAST_GRADED_NODES = 14
MOST_AXIS_NODES = 175
# Gauss-Hermite nodes are used up to these counts. A round covariance has a cheap graded rule.
_MOST_HERMITE_NODES = 28
_MOST_ROUND_HERMITE_NODES = 5
# A pattern's corners take this many more nodes, times the root of its swing: the most that ln(gain)
# may change by across the target's spread. A swing under the second figure needs none.
_PATTERN_NODES = 13
_NEGLIGIBLE_SWING = 0.04
# A target is out of reach if he is more than this many standard deviations from under the vehicle.
# Gauss-Hermite nodes then serve for a mean: so many for each unit that ln(gain) changes by in one.
_REACH_SIGMAS = 9.0
_CORNER_NODES = 120


class Axes(NamedTuple):
    """The nodes along each of a covariance's principal axes. A round one has no `across`."""

    along: Axis
    across: Axis | None

    @property
    def nodes(self) -> int:
        """How many their product rule has."""
        if self.across is not None:
            return self.along.nodes * self.across.nodes
        if self.along.is_graded:
            return self.along.nodes
        return self.along.nodes * math.ceil(self.along.nodes / 2)


def axes_for(link: Roughness, geometry: Geometry, probability: float | None) -> Axes:
    """The fewest nodes that will do for the quantile of `probability`, or without one for a mean.

    The gain varies over the slant distance to the nearest place where the target may be. So the
    counts depend on his standard deviation as a share of that distance.
    """
    major_std_m = np.sqrt(geometry.major_m2)
    nearest_ground_m = _nearest_ground_m(geometry, 5.0)
    slant_m = np.hypot(nearest_ground_m, geometry.height_m)
    meets_cusp = link.has_cusp and not nearest_ground_m.all()
    # Terrain steepens the fall by about as much as two more in the exponent would.
    steepness = math.sqrt(link.path_loss_exponent + (2 if link.terrain_steepness_prad else 0))
    # A quantile integrates a step, which is the sharper the less shadowing blurs it.
    sharpness = 0.0
    far_sigmas = 4.8
    if probability is not None:
        tail_sigmas = -float(ndtri(probability))
        sharpness = (2 + tail_sigmas) * link.path_loss_exponent / (link.shadowing + 1e-9) / 3
        # Far in the tail, the mass that matters lies further from the target's mean.
        far_sigmas = math.hypot(tail_sigmas, 5.0)
    widest_rad = _widest_angle_rad(geometry) if link.pattern_steepness_prad else 0.0
    is_within_reach = not _nearest_ground_m(geometry, _REACH_SIGMAS).all()
    # How much ln(gain) may change through the pattern, for each unit of a standard deviation's
    # share.
    likely_m2 = _nearest_ground_m(geometry, 1.0) ** 2 + geometry.height_m**2
    turn = link.pattern_steepness_prad * float((geometry.height_m * slant_m / likely_m2).max())

    def axis(std_share: float, most_hermite: int) -> Axis:
        if std_share < 1e-5 / (1 + sharpness):
            return Axis(1)
        variation = std_share * max(steepness, sharpness)
        hermite = math.ceil(2 + 9 * variation + 14 * variation**2)

        graded = _LEAST_GRADED_NODES + (3.5 + 8 * sharpness) * math.log1p(std_share)
        if sharpness:
            graded += 4
        elif link.shadowing < SLIGHT_SHADOWING and std_share > 0.5:
            graded *= _CORNER_FACTOR
        swing = link.pattern_steepness_prad * min(widest_rad, 14 * std_share)
        graded += _PATTERN_NODES * math.sqrt(swing) + sharpness * swing

        is_smooth = not meets_cusp and swing < _NEGLIGIBLE_SWING
        if not (is_smooth or sharpness or is_within_reach):
            # Far from the vehicle the angle changes little, and its corners only need more nodes.
            hermite = max(hermite, math.ceil(_CORNER_NODES * turn * std_share))
            is_smooth = True
        if is_smooth and hermite <= min(graded, most_hermite):
            return Axis(hermite)
        if not sharpness:
            graded = min(graded, MOST_AXIS_NODES)
        return Axis(math.ceil(graded), far_sigmas)

    major_share = float((major_std_m / slant_m).max())
    if geometry.is_round:
        return Axes(axis(major_share, _MOST_ROUND_HERMITE_NODES), None)
    minor_share = float((np.sqrt(geometry.minor_m2) / slant_m).max())
    return Axes(axis(major_share, _MOST_HERMITE_NODES), axis(minor_share, _MOST_HERMITE_NODES))


def _nearest_ground_m(geometry: Geometry, sigmas: float) -> Reals:
    """A lower bound on the distance to a target who is within so many standard deviations."""
    major_m = sigmas * np.sqrt(geometry.major_m2)
    along_m = np.maximum(np.abs(geometry.along_m) - major_m, 0.0)
    across_m = np.maximum(np.abs(geometry.across_m) - sigmas * np.sqrt(geometry.minor_m2), 0.0)
    nearest_m: Reals = np.maximum(np.hypot(along_m, across_m), geometry.ground_m - major_m)
    return nearest_m


def _widest_angle_rad(geometry: Geometry) -> float:
    """The widest angle that a target's plausible places fill, as the vehicle sees them."""
    near_rad, far_rad = np.arctan2(geometry.plausible_ground_m(), geometry.height_m)
    return float((far_rad - near_rad).max())
