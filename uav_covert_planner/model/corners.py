"""Bob's worst case within small margins, from a few positions at their corners.

On a directional link, `Geometry.with_margins` gives each of Bob's places a worst position of its
own. The vehicle cannot be at all of those at once, and even in a hover that costs a tenth of the
data. But the outage is a mean over Bob's Gaussian error, which makes it smooth. In a box of
circumradius R, it exceeds that of the worst corner by at most the factor exp(R^2 / 2 sigma^2).
"""

import math
from typing import NamedTuple

import numpy as np

from .arrays import Reals
from .geometry import Geometry

# A margin is small up to this share of Bob's least standard deviation.
_SMALL_SHARE = 0.6
# The signs of each corner's offset: along the major axis, across it, and in height.
_ROUND_CORNERS = np.array([(along, 0, up) for along in (-1, 1) for up in (-1, 1)])
_CORNERS = np.array([(a, b, up) for a in (-1, 1) for b in (-1, 1) for up in (-1, 1)])


class Corners(NamedTuple):
    """The positions to judge in place of some margins."""

    geometry: Geometry  # all positions at one corner, then all at the next
    excess: float  # the outage between them is at most this many times the worst of theirs


def corners(geometry: Geometry, margin_m: Reals, height_margin_m: Reals) -> Corners | None:
    """None if no margin is small. A margin that is not small stays a margin at each corner."""
    small_m = _SMALL_SHARE * np.sqrt(geometry.minor_m2)
    ground_m = geometry.ground_m
    # A change of height turns the angles as much as this shift on the ground would.
    shift_m = height_margin_m * (ground_m + 2 * np.sqrt(geometry.major_m2)) / geometry.height_m
    step_m = np.where(margin_m < small_m, margin_m, 0.0)
    rise_m = np.where(shift_m < small_m, height_margin_m, 0.0)
    if not (step_m.any() or rise_m.any()):
        return None
    is_round = geometry.is_round
    radius_m2 = (1 if is_round else 2) * step_m**2 + np.where(rise_m > 0, shift_m**2, 0.0)
    excess = math.exp((radius_m2 / (2 * geometry.minor_m2 + 1e-30)).max())

    signs = _ROUND_CORNERS if is_round else _CORNERS
    along, across, up = signs.T[:, None, :, None]
    shape = len(ground_m), len(signs), ground_m.shape[1]

    def at_corners(values: Reals, offsets: Reals | float = 0.0) -> Reals:
        flat: Reals = np.broadcast_to(values[:, None] + offsets, shape).reshape(shape[0], -1)
        return flat

    # With a round covariance only the distance counts, so one axis can point at the vehicle.
    along_m = ground_m if is_round else np.abs(geometry.along_m)
    across_m = np.zeros_like(ground_m) if is_round else np.abs(geometry.across_m)
    moved = geometry._replace(
        along_m=np.maximum(at_corners(along_m, along * step_m[:, None]), 0.0),
        across_m=np.maximum(at_corners(across_m, across * step_m[:, None]), 0.0),
        major_m2=at_corners(geometry.major_m2),
        minor_m2=at_corners(geometry.minor_m2),
        axis=at_corners(geometry.axis),
        drop_m=at_corners(geometry.drop_m, up * rise_m[:, None]),
        height_std_m=at_corners(geometry.height_std_m),
    )
    left = at_corners(margin_m - step_m), at_corners(height_margin_m - rise_m)
    # In whole percent, since some links keep a table for each probability.
    return Corners(moved.with_margins(*left), math.ceil(100 * excess) / 100)
