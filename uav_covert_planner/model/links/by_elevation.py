"""A link that was measured by elevation angle: free space, times tables of what is left.

Real fades go far down and never far up, so no one distribution serves Bob and a warden. Quantiles
come from their own table, and means from the tables of the mean and the root mean square.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from ..arrays import Reals
from ..geometry import Geometry
from .antenna import LOG_PER_DB, Antenna
from .base import ONE_LAYER, Curve, Layers, Response, Roughness
from .ground_distance import INNER, OUTER, quantile_rule
from .log_distance import LogDistance, angles_rad
from .mixture import log_root
from .tabulated import SPREAD_RATIO, TabulatedGain

# The tables are read in tenths of a degree, from straight down to straight up.
_ELEVATIONS_DEG = np.linspace(90, -90, 1801)
# The target's distance is cut into rings this wide, in its probit. Each gets the worst within it.
_RING_STEP = 0.1
# Two quantiles are at least this far apart in ln(gain), so that their distribution has a slope.
_LEAST_GAP = 1e-4
# The share of a probability that covers the root finder's error.
_PROBABILITY_MARGIN = 1e-3


@dataclass(frozen=True)
class ByElevation:
    """A `Link` from a survey's tables, which its fields are named after."""

    elevation_deg: tuple[float, ...]
    probabilities: tuple[float, ...]
    quantile_gain_db: tuple[float, ...]  # a row of angles for each probability
    mean_gain_db: tuple[float, ...]
    rms_gain_db: tuple[float, ...]
    offset_db: float
    side: int  # as in `Antenna`: 1 if a stronger link is worse, and -1 if a weaker one is
    # The tables hold the antenna as it was in level flight, and a tilt turns it by up to this.
    tilt_rad: float
    path_loss_exponent = 2.0
    is_directional = True

    @classmethod
    def from_keys(cls, keys: Mapping[str, Any]) -> "ByElevation":
        return cls(*(keys[name] for name in cls.__dataclass_fields__))

    def _table(self, gains_db: Sequence[float] | Reals) -> Antenna:
        """One row of gains as an antenna pattern, which knows the worst of a range of angles."""
        fine_db = np.interp(_ELEVATIONS_DEG, self.elevation_deg, gains_db) + self.offset_db
        return Antenna(tuple(fine_db.tolist()), self.tilt_rad, self.side)

    @cached_property
    def _rows_db(self) -> Reals:
        return np.reshape(self.quantile_gain_db, (len(self.probabilities), -1))

    @cached_property
    def quantiles(self) -> list[Antenna]:
        return [self._table(row_db) for row_db in self._rows_db]

    @cached_property
    def means(self) -> tuple[LogDistance, LogDistance]:
        """Two links without fading. The first has the measured mean, and the second the measured
        mean square."""
        mean, rms = map(self._table, (self.mean_gain_db, self.rms_gain_db))
        return LogDistance(1.0, antenna=mean), LogDistance(1.0, antenna=rms)

    @cached_property
    def most_spread(self) -> LogDistance:
        """A log-normal link with the measured mean, and the widest spread of any angle."""
        widest_db = float(np.subtract(self.rms_gain_db, self.mean_gain_db).max())
        log_variance = 2 * LOG_PER_DB * widest_db
        return LogDistance(
            reference_gain=math.exp(-log_variance / 2),
            shadowing=math.sqrt(log_variance),
            antenna=self.means[0].antenna,
        )

    @cached_property
    def roughness(self) -> Roughness:
        """Its fading counts as the narrowest at any angle, in the tail that matters to this
        target."""
        probits = ndtri(self.probabilities)
        stds_db = np.diff(self._rows_db, axis=0) / np.diff(probits)[:, None]
        is_in_tail = self.side * (probits[1:] + probits[:-1]) >= 0
        least_db = float(stds_db[is_in_tail].min()) if is_in_tail.any() else 0.0
        tables = (*self.quantiles, self._table(self.mean_gain_db), self._table(self.rms_gain_db))
        steepest_prad = max(table.steepness_prad for table in tables)
        return Roughness(2.0, LOG_PER_DB * least_db, pattern_steepness_prad=steepest_prad)

    def gain(self, geometry: Geometry, layers: Layers = ONE_LAYER) -> "_Gain":
        return _Gain(self, geometry, layers)

    def smooth_gain(self, geometry: Geometry) -> TabulatedGain:
        return TabulatedGain(self, geometry, self.most_spread.shadowing / 2, SPREAD_RATIO)


class _Gain:
    """The `Gain` of a link that was measured by elevation."""

    def __init__(self, link: ByElevation, geometry: Geometry, layers: Layers) -> None:
        self._link = link
        self._layers = layers
        self._geometry = geometry
        self._mean, self._rms = (each.gain(geometry, layers) for each in link.means)

    def moment(self, order: int) -> Reals:
        return (self._mean if order == 1 else self._rms).moment(order)

    def assured(self, outage: float) -> Reals:
        return np.exp(self._quantile(outage, 1))

    def bounded(self, confidence: float) -> Reals:
        return np.exp(-self._quantile(1 - confidence, -1))

    def plausible(self) -> None:
        return None

    def mean_of(self, curve: Curve, scale: Reals) -> Reals:
        """Spread lowers the mean where the curve is concave, and raises it where it is convex."""
        spread = self._link.most_spread.gain(self._geometry, self._layers)
        return np.maximum(self._mean.mean_of(curve, scale), spread.mean_of(curve, scale))

    def mean_response(self, response: Response, scale: Reals) -> Reals:
        """A detectability is concave, so this bounds it for any fading with the measured mean."""
        return self._mean.mean_response(response, scale)

    def max_scale(self, response: Response, limit: float) -> Reals:
        return self._mean.max_scale(response, limit)

    def _quantile(self, probability: float, sign: int) -> Reals:
        """The value that sign * ln(gain) falls short of with `probability`.

        Within a ring, the probit of that probability is linear between the table's quantiles, and
        goes on in a straight line beyond the first and the last.
        """
        layers = self._geometry.layers(self._layers.nodes)
        rings = [(*self._rings(layer, sign), chance) for layer, chance in layers]
        ring_weights = np.concatenate([weights * chance for weights, _, chance in rings])
        quantiles = np.concatenate([of_layer for _, of_layer, _ in rings], -2)
        probits = sign * ndtri(self._link.probabilities)[::sign]
        probit_steps = np.diff(probits)
        gaps = np.diff(quantiles)
        # Each piece of the line counts from 0 to 1 of its gap, but the outer two have no end.
        least_shares = np.append(-np.inf, np.zeros(len(probit_steps) - 1))
        most_shares = np.append(np.ones(len(probit_steps) - 1), np.inf)
        wanted_probit = ndtri(probability * (1 - _PROBABILITY_MARGIN - self._layers.margin))

        def excess_and_slope(log_gain: Reals) -> tuple[Reals, Reals]:
            shares = (log_gain[..., None, None] - quantiles[..., :-1]) / gaps
            ring_probits = probits[0] + np.clip(shares, least_shares, most_shares) @ probit_steps
            ring_probits = np.clip(ring_probits, -30.0, 30.0)
            probit = ndtri(np.clip(ndtr(ring_probits) @ ring_weights, 1e-200, 1 - 1e-15))
            is_on_piece = (shares >= least_shares) & (shares < most_shares)
            ring_slopes = np.where(is_on_piece, 1 / gaps, 0.0) @ probit_steps
            density = (np.exp(-(ring_probits**2) / 2) * ring_slopes) @ ring_weights
            return probit - wanted_probit, density * np.exp(probit**2 / 2)

        # The first guess is the mean of the rings' own quantiles.
        place = np.interp(wanted_probit, probits, np.arange(len(probits)))
        piece = min(int(place), len(probit_steps) - 1)
        guess = (quantiles[..., piece] + (place - piece) * gaps[..., piece]) @ ring_weights
        return log_root(excess_and_slope, guess) - _LEAST_GAP

    def _rings(self, geometry: Geometry, sign: int) -> tuple[Reals, Reals]:
        """Cuts the target's distance into thin rings, and gives each the worst link within it.

        Returns each ring's probability, and the rising quantiles of sign * ln(gain), shaped
        (targets, positions, rings, quantiles).
        """
        edges = quantile_rule(geometry, _RING_STEP)
        low_rad, high_rad = (each[:, :, 0] for each in angles_rad(geometry, edges))
        low_rad = np.minimum(low_rad[INNER], low_rad[OUTER])
        high_rad = np.maximum(high_rad[INNER], high_rad[OUTER])
        ground_m = edges.ground_m[OUTER if sign > 0 else INNER] + geometry.margin_m[..., None]
        log_loss = np.log(np.maximum(ground_m, 0.0) ** 2 + geometry.height_m[..., None] ** 2)
        tables = self._link.quantiles[::sign]
        quantiles = [sign * (table.log_gain(low_rad, high_rad) - log_loss) for table in tables]
        separation = _LEAST_GAP * np.arange(1 - len(quantiles), 1)
        weights = edges.weights[0, 0, 1:] + edges.weights[0, 0, :-1]
        return weights / weights.sum(), np.stack(quantiles, -1) + separation
