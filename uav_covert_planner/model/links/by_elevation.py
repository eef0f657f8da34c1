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
from ..estimate import Geometry
from .antenna import LOG_PER_DB, Antenna
from .base import Curve, Response
from .ground_distance import quantile_rule
from .log_distance import LogDistance, angles_rad
from .mixture import rising_root
from .tabulated import SPREAD_RATIO, TabulatedGain

# The tables are read in tenths of a degree, from straight down to straight up.
_ELEVATIONS_DEG = np.linspace(90, -90, 1801)
# The target's distance is cut into rings this wide, in its probit. Each gets the worst within it.
_RING_STEP = 0.1
# Two quantiles are at least this far apart in ln(gain), so that their distribution has a slope.
_LEAST_GAP = 1e-4


@dataclass(frozen=True)
class ByElevation:
    elevation_deg: tuple[float, ...]
    probabilities: tuple[float, ...]
    quantile_gain_db: tuple[float, ...]  # a row of angles for each probability
    mean_gain_db: tuple[float, ...]
    rms_gain_db: tuple[float, ...]
    offset_db: float
    side: int  # as an antenna's: which way is worse, where the vehicle may move
    # The tables hold the antenna as it was in level flight, and a tilt turns it by up to this.
    tilt_rad: float
    path_loss_exponent = 2.0

    @classmethod
    def from_keys(cls, keys: Mapping[str, Any]) -> "ByElevation":
        return cls(*(keys[name] for name in cls.__dataclass_fields__))

    def _table(self, gains_db: Sequence[float] | Reals) -> Antenna:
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
        """Links without fading, whose first and whose second moment are the measured ones."""
        mean, rms = map(self._table, (self.mean_gain_db, self.rms_gain_db))
        return LogDistance(1.0, antenna=mean), LogDistance(1.0, antenna=rms)

    @cached_property
    def most_spread(self) -> LogDistance:
        """A log-normal link with the measured mean, and the widest spread of any angle."""
        variance = 2 * LOG_PER_DB * float(np.subtract(self.rms_gain_db, self.mean_gain_db).max())
        table = self.means[0].antenna
        return LogDistance(math.exp(-variance / 2), shadowing=math.sqrt(variance), antenna=table)

    def gain(self, geometry: Geometry) -> "_Gain":
        return _Gain(self, geometry)

    def smooth_gain(self, geometry: Geometry) -> TabulatedGain:
        return TabulatedGain(self, geometry, self.most_spread.shadowing / 2, SPREAD_RATIO)


class _Gain:
    def __init__(self, link: ByElevation, geometry: Geometry) -> None:
        self._link, self._geometry = link, geometry
        self._mean, self._rms = (each.gain(geometry) for each in link.means)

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
        spread = self._link.most_spread.gain(self._geometry)
        return np.maximum(self._mean.mean_of(curve, scale), spread.mean_of(curve, scale))

    def mean_response(self, response: Response, scale: Reals) -> Reals:
        """A detectability is concave, so this bounds it for any fading with the measured mean."""
        return self._mean.mean_response(response, scale)

    def max_scale(self, response: Response, limit: float) -> Reals:
        return self._mean.max_scale(response, limit)

    def _quantile(self, probability: float, sign: int) -> Reals:
        """Of sign * ln(gain). Between the table's rows, and beyond them, it is linear in probit."""
        weights, rows = self._rings(sign)
        probits = sign * ndtri(self._link.probabilities)[::sign]
        rises, gaps = np.diff(probits), np.diff(rows)
        low, high = np.zeros(len(rises)), np.ones(len(rises))
        low[0], high[-1], target = -np.inf, np.inf, ndtri(probability * (1 - 1e-3))

        def miss(level: Reals) -> tuple[Reals, Reals]:
            share = (level[..., None, None] - rows[..., :-1]) / gaps
            inside = (share >= low) & (share < high)
            score = np.clip(probits[0] + np.clip(share, low, high) @ rises, -30.0, 30.0)
            probit = ndtri(np.clip(ndtr(score) @ weights, 1e-200, 1 - 1e-15))
            density = (np.exp(-(score**2) / 2) * ((inside / gaps) @ rises)) @ weights
            return probit - target, density * np.exp(probit**2 / 2)

        place = np.interp(target, probits, np.arange(len(probits)))
        row = min(int(place), len(gaps[0, 0, 0]) - 1)
        guess = (rows[..., row] + (place - row) * gaps[..., row]) @ weights
        return rising_root(miss, guess) - _LEAST_GAP

    def _rings(self, sign: int) -> tuple[Reals, Reals]:
        """Their probabilities, and rising quantiles shaped (targets, positions, rings, rows)."""
        geometry, rule = self._geometry, quantile_rule(self._geometry, _RING_STEP)
        low_rad, high_rad = (each[:, :, 0] for each in angles_rad(geometry, rule))
        inner, outer = np.s_[..., :-1], np.s_[..., 1:]
        ends_rad = (
            np.minimum(low_rad[inner], low_rad[outer]),
            np.maximum(high_rad[inner], high_rad[outer]),
        )
        ground_m = rule.ground_m[outer if sign > 0 else inner] + geometry.reach_m.real[..., None]
        loss = np.log(np.maximum(ground_m, 0.0) ** 2 + geometry.height_m[..., None] ** 2)
        rows = [sign * (each.log_gain(*ends_rad) - loss) for each in self._link.quantiles[::sign]]
        weights = rule.weights[0, 0, 1:] + rule.weights[0, 0, :-1]
        apart = _LEAST_GAP * np.arange(1 - len(rows), 1)
        return weights / weights.sum(), np.stack(rows, -1) + apart
