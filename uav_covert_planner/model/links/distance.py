"""Effective squared distances to a Gaussian target, as smooth functions of the vehicle's position.

Each is the squared distance, d2, at which an exactly known target would have about the same gain.
They only shape the path.
"""

import math

import numpy as np
from scipy.special import ndtri

from ..geometry import Geometry
from ..quantile import farthest_with_gradient, nearest_m
from ..smooth import Slopes, Smooth
from ..transform import Transform

# A target known to this share of the height is a point here: a cap is then off by under 1%.
_POINT_SHARE = 0.07
# The fit of a quantile is good enough while z standard deviations are within this share of the
# height.
_FIT_SHARE = 0.3


def to_the_mean(geometry: Geometry) -> Smooth:
    """The squared distance to the target's mean."""
    along_m = geometry.along_m
    across_m = geometry.across_m
    square_m2 = along_m**2 + across_m**2 + geometry.height_m**2

    def log_slopes() -> Slopes:
        half_gradient = (along_m + 1j * across_m) * geometry.axis / square_m2
        mean = 2 * (geometry.height_m / square_m2) ** 2
        return Slopes(2 * half_gradient, mean, -2 * half_gradient**2)

    return Smooth(square_m2, log_slopes)


def mean_square(geometry: Geometry, order: float) -> Smooth:
    """E[d2^-order]^(-1 / order), at which a known target has the same moment of the gain."""
    if not np.count_nonzero(geometry.major_m2 > (_POINT_SHARE * geometry.height_m) ** 2):
        return to_the_mean(geometry)
    transform = Transform(geometry, rough=order <= 1.5)
    moment = transform.inverse_moment(order)

    def log_slopes() -> Slopes:
        # The transform is proportional to exp(-a x^2 - b y^2), with x along and y across. So each
        # derivative of the moment is the same integral with factors of a and b in it.
        a = transform.t_along
        b = transform.t_across
        kernel = transform.t**order / math.gamma(order)
        kernels = (np.array((a, b, a * a, b * b, a * b)) * kernel).transpose(1, 2, 3, 0)
        if kernels.shape[1] == 1:
            integrals = transform.mass @ kernels[:, 0]
        else:
            integrals = (transform.mass[:, :, None] @ kernels)[:, :, 0]
        with_a, with_b, with_aa, with_bb, with_ab = integrals.transpose(2, 0, 1)
        x = geometry.along_m
        y = geometry.across_m
        gradient = -2 * x * with_a - 2j * y * with_b
        half_xx = 2 * x**2 * with_aa - with_a
        half_yy = 2 * y**2 * with_bb - with_b
        slopes = Slopes(gradient, half_xx + half_yy, half_xx - half_yy + 4j * x * y * with_ab)
        return slopes.of_log(moment, geometry.axis, -1 / order)

    return Smooth(moment ** (-1 / order), log_slopes)


def far_square(geometry: Geometry, probability: float) -> Smooth:
    """The value that d2 exceeds with `probability`.

    For a well-known target it is fitted as a constant plus z standard deviations of d2. For a vague
    one that fit misplaces the best spot, so the exact quantile is used, and the fit supplies only
    the curvature.
    """
    along_m, across_m, major_m2, minor_m2, height_m, axis = geometry[:6]
    z = -float(ndtri(probability))
    # Half the standard deviation of d2. The core is what is left of it straight above the target.
    core_m4 = (major_m2**2 + minor_m2**2) / 3 + 1e-12
    half_std_m2 = np.sqrt(major_m2 * along_m**2 + minor_m2 * across_m**2 + core_m4)
    # The constant is exact above the target, for a round covariance and for a singular one.
    singular = float(ndtri(probability / 2)) ** 2
    overhead_m2 = singular * major_m2 - (singular + 2 * math.log(probability)) * minor_m2
    square_m2 = along_m**2 + across_m**2 + 2 * z * (half_std_m2 - np.sqrt(core_m4))
    square_m2 = square_m2 + (overhead_m2 + height_m**2)
    exact_gradient = None
    is_vague = (z / _FIT_SHARE) ** 2 * major_m2 > height_m**2
    if np.count_nonzero(is_vague):
        radius_m, direction = farthest_with_gradient(geometry, probability)
        square_m2 = radius_m**2 + height_m**2
        exact_gradient = 2 * radius_m * direction

    def log_slopes() -> Slopes:
        std_gradient = (major_m2 * along_m + 1j * minor_m2 * across_m) / half_std_m2
        gradient = 2 * (along_m + 1j * across_m + z * std_gradient)
        curvature = z / half_std_m2
        slopes = Slopes(
            gradient if exact_gradient is None else exact_gradient,
            2 + curvature * (major_m2 + minor_m2 - np.abs(std_gradient) ** 2),
            curvature * (major_m2 - minor_m2 - std_gradient**2),
        )
        return slopes.of_log(square_m2, axis, 1)

    return Smooth(square_m2, log_slopes)


def near_square(geometry: Geometry, confidence: float) -> Smooth:
    """The value that d2 exceeds with `confidence`, which is more than one half."""
    radius_m, direction = nearest_m(geometry, confidence)
    square_m2 = radius_m**2 + geometry.height_m**2

    def log_slopes() -> Slopes:
        slopes = Slopes(2 * radius_m * direction, 2 * np.abs(direction) ** 2, 0 * direction)
        return slopes.of_log(square_m2, geometry.axis, 1)

    return Smooth(square_m2, log_slopes)
