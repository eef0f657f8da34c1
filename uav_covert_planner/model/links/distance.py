"""Smooth stand-ins for the random squared distance to a target."""

import math

import numpy as np
from scipy.special import ndtri

from ..estimate import Geometry
from ..quantile import farthest_with_gradient, nearest_m
from ..smooth import Slopes, Smooth
from ..transform import Transform

# A target known to this share of the height is a point here: a cap is then off by under 1%.
_POINT_SHARE = 0.07
# Up to this share of the height for z standard deviations, a quantile's fit costs next to nothing.
_FIT_SHARE = 0.3


def to_the_mean(geometry: Geometry) -> Smooth:
    along, across = geometry[:2]
    square_m2 = along**2 + across**2 + geometry.height_m**2

    def log_slopes() -> Slopes:
        half = (along + 1j * across) * geometry.axis / square_m2
        return Slopes(2 * half, 2 * (geometry.height_m / square_m2) ** 2, -2 * half**2)

    return Smooth(square_m2, log_slopes)


def mean_square(geometry: Geometry, order: float) -> Smooth:
    """E[d2^-order]^(-1 / order): the distance at which a known target gets the same mean."""
    along, across, major, _, height_m, axis = geometry[:6]
    if not np.count_nonzero(major > (_POINT_SHARE * height_m) ** 2):
        return to_the_mean(geometry)
    transform = Transform(geometry, rough=order <= 1.5)
    moment = transform.inverse_moment(order)

    def log_slopes() -> Slopes:
        a, b, kernel = transform.t_along, transform.t_across, transform.t**order / math.gamma(order)
        kernels = (np.array((a, b, a * a, b * b, a * b)) * kernel).transpose(1, 2, 3, 0)
        if kernels.shape[1] == 1:
            sums = transform.mass @ kernels[:, 0]
        else:
            sums = (transform.mass[:, :, None] @ kernels)[:, :, 0]
        by_a, by_b, by_aa, by_bb, by_ab = sums.transpose(2, 0, 1)
        xx, yy = 2 * along**2 * by_aa - by_a, 2 * across**2 * by_bb - by_b
        gradient = -2 * along * by_a - 2j * across * by_b
        slopes = Slopes(gradient, xx + yy, xx - yy + 4j * along * across * by_ab)
        return slopes.of_log(moment, axis, -1 / order)

    return Smooth(moment ** (-1 / order), log_slopes)


def far_square(geometry: Geometry, probability: float) -> Smooth:
    """What d2 exceeds with `probability`.

    For a well-known target it is taken as a constant plus z standard deviations. For a vague one
    that fit misplaces the best spot, so it supplies the curvature alone.
    """
    along, across, major, minor, height_m, axis = geometry[:6]
    z = -float(ndtri(probability))
    along_m2, across_m2, height_m2 = along**2, across**2, height_m**2
    core_m4 = (major**2 + minor**2) / 3 + 1e-12
    spread_m2 = np.sqrt(major * along_m2 + minor * across_m2 + core_m4)
    # Exact above the target for a round and for a singular covariance.
    singular = float(ndtri(probability / 2)) ** 2
    above_m2 = singular * major - (singular + 2 * math.log(probability)) * minor + height_m2
    square_m2 = along_m2 + across_m2 + 2 * z * (spread_m2 - np.sqrt(core_m4)) + above_m2
    gradient = None
    if np.count_nonzero((z / _FIT_SHARE) ** 2 * major > height_m2):
        radius_m, direction = farthest_with_gradient(geometry, probability)
        square_m2, gradient = radius_m**2 + height_m2, 2 * radius_m * direction

    def log_slopes() -> Slopes:
        pull, bend = (major * along + 1j * minor * across) / spread_m2, z / spread_m2
        slopes = Slopes(
            2 * (along + 1j * across + z * pull) if gradient is None else gradient,
            2 + bend * (major + minor - np.abs(pull) ** 2),
            bend * (major - minor - pull**2),
        )
        return slopes.of_log(square_m2, axis, 1)

    return Smooth(square_m2, log_slopes)


def near_square(geometry: Geometry, confidence: float) -> Smooth:
    """What d2 exceeds with `confidence`."""
    radius_m, direction = nearest_m(geometry, confidence)
    square_m2 = radius_m**2 + geometry.height_m**2

    def log_slopes() -> Slopes:
        slopes = Slopes(2 * radius_m * direction, 2 * np.abs(direction) ** 2, 0 * direction)
        return slopes.of_log(square_m2, geometry.axis, 1)

    return Smooth(square_m2, log_slopes)
