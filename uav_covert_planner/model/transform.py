"""Means over a target's Gaussian position, by the Laplace transform of his squared distance.

M(t) = E exp(-t d2) has a closed form, and each mean that is needed is an integral of it over t.
"""

import math
from functools import lru_cache

import numpy as np

from .arrays import Reals
from .geometry import Geometry

# The trapezoid rule in ln t converges like exp(-pi^2 / step).
_LOG_STEP = 0.55
_ROUGH_LOG_STEP = 0.8
# The first node is this, divided by the greatest squared distance that matters.
_FIRST_NODE = 1e-3
_ROUGH_FIRST_NODE = 2e-2


@lru_cache(maxsize=64)
def _rule(first: int, last: int, log_step: float) -> tuple[Reals, Reals, Reals]:
    """The nodes t, their inverses, and their weights for an integral over t."""
    t = np.exp(log_step * np.arange(first, last + 1))
    weights = np.full(len(t), log_step)
    # Below the first node every integrand is proportional to t, a geometric series.
    weights[0] /= 1 - math.exp(-log_step)
    return t, 1 / t, weights / t


class Transform:
    """The transform at the nodes `t` of a quadrature. `mass` is M(t) times the weights, shaped
    (targets, positions, nodes)."""

    def __init__(self, geometry: Geometry, signal_m2: float = 0.0, rough: bool = False) -> None:
        """`signal_m2` is the greatest signal that `mean_log` will get, if that dwarfs the
        distances. A `rough` transform is good enough to shape a path."""
        log_step = _ROUGH_LOG_STEP if rough else _LOG_STEP
        first_node = _ROUGH_FIRST_NODE if rough else _FIRST_NODE
        along_m2 = geometry.along_m**2
        across_m2 = geometry.across_m**2
        height_m2 = geometry.height_m**2
        extent_m2 = (along_m2 + across_m2 + (height_m2 + 3 * geometry.major_m2)).max() + signal_m2
        self.t, inverse, weights = _rule(
            math.floor(math.log(first_node / extent_m2) / log_step),
            math.ceil(math.log(16 / height_m2.min()) / log_step),
            log_step,
        )
        # M(t) is proportional to exp(-t_along * along^2 - t_across * across^2 - t * height^2).
        self.t_along = 1 / (inverse + 2 * geometry.major_m2[..., None])
        self.t_across = 1 / (inverse + 2 * geometry.minor_m2[..., None])
        if self.t_along.shape[1] == 1:  # no covariance grows, so one product serves each warden
            squares_m2 = np.empty((3, *along_m2.shape))
            squares_m2[0] = along_m2
            squares_m2[1] = across_m2
            squares_m2[2] = height_m2
            rates_pm2 = np.concatenate((self.t_along, self.t_across, self.t + 0 * self.t_along), 1)
            exponent = squares_m2.transpose(1, 2, 0) @ -rates_pm2
        else:
            exponent = -along_m2[..., None] * self.t_along
            exponent -= across_m2[..., None] * self.t_across
            exponent -= height_m2[..., None] * self.t
        # Underflow is slow on some processors, and such terms add nothing.
        self.mass = np.exp(np.maximum(exponent, -200.0, out=exponent), out=exponent)
        self.mass *= np.sqrt(self.t_along * self.t_across) * weights
        self.inverse_square_pm2: Reals = self.mass @ self.t  # E[1 / d2]

    def mean_log(self, signal_m2: Reals) -> tuple[Reals, Reals]:
        """E ln(1 + signal / d2) and its derivative by the signal."""
        lost = self.mass * np.expm1(signal_m2[..., None] * -self.t)
        return np.abs(lost.sum(-1)), self.inverse_square_pm2 + lost @ self.t

    def inverse_moment(self, order: float) -> Reals:
        """E[d2^-order]."""
        if order == 1:
            return self.inverse_square_pm2
        moment: Reals = self.mass @ (self.t**order / math.gamma(order))
        return moment
