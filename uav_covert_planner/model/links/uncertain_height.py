"""The gain of any link when the height between the vehicle and the target is uncertain.

The error in height is normal. If the gain varies smoothly over it, the link integrates over a few
layers of height. Otherwise the error becomes a margin, within which the worst case counts. That is
also the cheaper way for an error that hardly matters.

The counts and margins are empirical. `test_uncertain_height.py` checks them against dense grids.
"""

from bisect import bisect_left
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from ..arrays import Reals
from ..geometry import Geometry
from .base import Curve, Gain, Layers, Link, Response

# A variation is how much the integrand's logarithm changes over one standard deviation of height.
# Under this one, a margin of one standard deviation bounds any mean and costs next to nothing.
_NEGLIGIBLE_VARIATION = 0.02
# Up to each of these variations, 3, 5, 7 and 9 layers will do.
_MOST_VARIATIONS = (0.5, 1.0, 1.5, 2.0)
# For each unit of variation, this share covers the error of the layers, at a pattern's corners too.
_MARGIN_PER_VARIATION = 0.02
# A mean that varies too much for layers takes the worst case within so many standard deviations.
_MEAN_SIGMAS = 4.0
# The variation is sought at the target's places this many standard deviations from his mean.
_PLACES_SIGMAS = np.array([-3.0, -1.0, 1.0])[:, None, None]


class UncertainHeight:
    """A `Gain` that asks the link's own, in the way that suits each question."""

    def __init__(self, link: Link, geometry: Geometry) -> None:
        self._link = link
        self._geometry = geometry

    def moment(self, order: int) -> Reals:
        return self._for_means.moment(order)

    def assured(self, outage: float) -> Reals:
        return self._for_quantile(outage, outward=1.0).assured(outage)

    def bounded(self, confidence: float) -> Reals:
        return self._for_quantile(1 - confidence, outward=-1.0).bounded(confidence)

    def plausible(self) -> Reals | None:
        return self._for_means.plausible()

    def mean_of(self, curve: Curve, scale: Reals) -> Reals:
        return self._for_means.mean_of(curve, scale)

    def mean_response(self, response: Response, scale: Reals) -> Reals:
        return self._for_means.mean_response(response, scale)

    def max_scale(self, response: Response, limit: float) -> Reals:
        return self._for_means.max_scale(response, limit)

    @cached_property
    def _for_means(self) -> Gain:
        """Only wardens are asked for means, so the worst case is the strongest link."""
        variation = self._variation(per_log_gain=2.0)  # the steepest mean is of the gain's square
        return self._gain(variation, outward=-1.0, worst_case_sigmas=_MEAN_SIGMAS)

    def _for_quantile(self, probability: float, outward: float) -> Gain:
        roughness = self._link.roughness
        # Through a pattern, an error either way may do harm.
        tail = probability / 2 if self._link.is_directional else probability
        sigmas = max(-float(ndtri(tail)), 1.0)
        # The tail's logarithm rises by about `sigmas` for each standard deviation of the shadowing.
        variation = self._variation(
            per_log_gain=max(sigmas / 2, 1.0) / (roughness.shadowing + 1e-9)
        )
        return self._gain(variation, outward, sigmas)

    def _gain(self, variation: float, outward: float, worst_case_sigmas: float) -> Gain:
        geometry = self._geometry
        if _NEGLIGIBLE_VARIATION < variation <= _MOST_VARIATIONS[-1]:
            nodes = 3 + 2 * bisect_left(_MOST_VARIATIONS, variation)
            return self._link.gain(geometry, Layers(nodes, _MARGIN_PER_VARIATION * variation))
        sigmas = 1.0 if variation <= _NEGLIGIBLE_VARIATION else worst_case_sigmas
        margin_m = geometry.height_margin_m + outward * sigmas * geometry.height_std_m
        return self._link.gain(geometry.at_heights(geometry.drop_m, margin_m))

    def _variation(self, per_log_gain: float) -> float:
        """The greatest over all targets and positions, for an integrand whose logarithm changes by
        `per_log_gain` with each unit of ln(gain)."""
        roughness = self._link.roughness
        geometry = self._geometry
        ground_m = np.abs(geometry.ground_m + _PLACES_SIGMAS * np.sqrt(geometry.major_m2))
        ground_m[0] *= geometry.ground_m > -_PLACES_SIGMAS[0] * np.sqrt(geometry.major_m2)
        slant_m = np.hypot(ground_m, geometry.height_m)
        share = geometry.height_std_m / slant_m
        by_distance = per_log_gain * roughness.path_loss_exponent * share

        steepness_prad = per_log_gain * roughness.pattern_steepness_prad
        steepness_prad += roughness.terrain_steepness_prad
        by_angle = steepness_prad * share * ground_m / slant_m
        # A change of height turns the angle as a shift on the ground would, and the horizontal
        # error has already smoothed out whatever is finer than itself.
        shift_m = geometry.height_std_m * ground_m / geometry.height_m
        smoothed = shift_m / np.sqrt(geometry.minor_m2 + 1e-30)
        return float((by_distance + np.minimum(by_angle, smoothed)).max())
