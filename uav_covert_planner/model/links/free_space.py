"""The paper's link: the gain falls with the square of distance, and nothing else is random."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Reals
from ..geometry import Geometry
from ..quantile import farthest_m, nearest_m
from ..smooth import Smooth
from ..transform import Transform
from . import distance
from .base import ONE_LAYER, Curve, Gain, Layers, Response, Roughness
from .log_distance import LogDistance


@dataclass(frozen=True)
class FreeSpace:
    """A `Link` whose means and quantiles have closed forms."""

    reference_gain: float  # at 1 m
    path_loss_exponent = 2.0
    is_directional = False
    roughness = Roughness(path_loss_exponent)

    @classmethod
    def or_log_distance(cls, keys: Mapping[str, Any]) -> "FreeSpace | LogDistance":
        """Free space is the case of the log-distance link that has closed forms."""
        link = LogDistance.from_keys(keys)
        return cls(link.reference_gain) if link == LogDistance(link.reference_gain) else link

    def gain(self, geometry: Geometry, layers: Layers = ONE_LAYER) -> Gain:
        if layers.nodes > 1:
            return LogDistance(self.reference_gain).gain(geometry, layers)
        return _Gain(self.reference_gain, geometry)

    def smooth_gain(self, geometry: Geometry) -> "_SmoothGain":
        return _SmoothGain(self.reference_gain, geometry)


class _Gain:
    """The `Gain` of free space."""

    def __init__(self, reference_gain: float, geometry: Geometry) -> None:
        self._reference = reference_gain
        self._geometry = geometry

    @cached_property
    def _transform(self) -> Transform:
        return Transform(self._geometry)

    @cached_property
    def _general(self) -> Gain:
        """The same gain by quadrature, for the questions that have no closed form."""
        return LogDistance(self._reference).gain(self._geometry)

    def _at(self, ground_m: Reals) -> Reals:
        """The gain at a known horizontal distance."""
        gain: Reals = self._reference / (ground_m**2 + self._geometry.height_m**2)
        return gain

    def moment(self, order: int) -> Reals:
        return self._reference**order * self._transform.inverse_moment(order)

    def assured(self, outage: float) -> Reals:
        # Above an exactly known Bob, one rounded digit would turn no outage into a certain one.
        return self._at(farthest_m(self._geometry, outage)) * (1 - 1e-9)

    def bounded(self, confidence: float) -> Reals:
        return self._at(nearest_m(self._geometry, confidence)[0])

    def plausible(self) -> Reals:
        return self._at(self._geometry.plausible_ground_m())

    def mean_of(self, curve: Curve, scale: Reals) -> Reals:
        return self._general.mean_of(curve, scale)

    def mean_response(self, response: Response, scale: Reals) -> Reals:
        if response.log_span is None:
            return self._general.mean_response(response, scale)
        signal_m2 = self._reference * scale
        mean_log = Transform(self._geometry, float(signal_m2.max())).mean_log(signal_m2)[0]
        mean: Reals = np.minimum(mean_log / response.log_span, 1.0)
        return mean

    def max_scale(self, response: Response, limit: float) -> Reals:
        if response.log_span is None:
            return self._general.max_scale(response, limit)
        transform = self._transform
        allowed = limit * response.log_span
        # Jensen's inequality gives a start below the root, and Newton's steps on a concave
        # function stay below it, so every iterate is safe.
        signal_m2: Reals = np.expm1(allowed) / transform.inverse_square_pm2
        if allowed.max() > 0.5:  # the signal may dwarf the distances that the nodes were placed for
            transform = Transform(self._geometry, 30 * float(signal_m2.max()))
        for _ in range(30):
            value, slope = transform.mean_log(signal_m2)
            step_m2 = (allowed - value) / slope
            signal_m2 = signal_m2 + step_m2
            if (step_m2 < 3e-3 * signal_m2).all():
                break
        return signal_m2 / self._reference


class _SmoothGain:
    """The `SmoothGain` of free space, by the effective distances of `distance.py`."""

    def __init__(self, reference_gain: float, geometry: Geometry) -> None:
        self._reference = reference_gain
        self._geometry = geometry

    @cached_property
    def _mean_square(self) -> Smooth:
        return distance.mean_square(self._geometry, 1)

    def moment(self, order: int) -> Smooth:
        square = self._mean_square if order == 1 else distance.mean_square(self._geometry, order)
        return Smooth(
            (self._reference / square.value) ** order, lambda: square.log_slopes().times(-order)
        )

    def assured(self, outage: float) -> Smooth:
        return distance.far_square(self._geometry, outage).dividing(self._reference)

    def bounded(self, confidence: float) -> Smooth:
        return distance.near_square(self._geometry, confidence).dividing(self._reference)

    def max_scale(self, response: Response, limit: float) -> Smooth:
        return self._mean_square.times(response.max_snr(limit) / self._reference)
