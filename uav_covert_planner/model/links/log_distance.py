"""A measured link: a path-loss exponent, log-normal shadowing, and line of sight by elevation."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from ..arrays import Reals
from ..estimate import Geometry
from ..quantile import farthest_m, nearest_m
from .antenna import LOG_PER_DB, Antenna
from .base import Curve, Response
from .ground_distance import Axis, Rule, product_rule, quantile_rule
from .mixture import Mixture
from .tabulated import FINE_SPREAD_RATIO, SPREAD_RATIO, TabulatedGain

# Shares that cover the quadratures' error: of a mean by each kind of nodes, and of a probability.
_HERMITE_MARGIN, _GRADED_MARGIN, _PROBABILITY_MARGIN = 1e-4, 5e-4, 1e-3
# With less shadowing than this, a detectability keeps its corner where it reaches 1. A mean on
# graded nodes then gets this many times as many, and a wider margin.
_SLIGHT_SHADOWING, _CORNER_NODES, _CORNER_MARGIN = 0.3, 1.4, 4e-3
# In the distance's probit: the step between nodes, and the blur that makes them into a smooth
# distribution where no shadowing does.
_QUANTILE_STEP, _BLUR = 0.2, 0.14
# A pattern has corners. They take this many more nodes, times the root of what ln(gain) may change
# by across the spread, and this much more margin. Without shadowing it is cut into rings this wide.
_PATTERN_NODES, _PATTERN_MARGIN, _RING_STEP = 13, 4e-3, 0.025
# An axis has at least so many graded nodes. A quantile that needs more than the most in all is
# quicker found from the distance's own quantiles.
_LEAST_GRADED, _MOST_NODES = 14, 700
# Nodes that are worked out at once. More would leave the processor's cache, and would all be as
# fine as the nearest target needs them.
_BLOCK_NODES = 2**14
# Mixtures are kept for the next question if there are no more targets times positions than this.
_KEPT_VIEWS = 1024

Block = tuple[slice, slice]  # targets, positions
Axes = tuple[Axis, Axis | None]


class Terrain(NamedTuple):
    """The line of sight is clear with probability 1 / (1 + a exp(-b (degrees - a)))."""

    a: float
    b: float
    clear_db: float
    blocked_db: float


# Al-Hourani, Kandeepan and Lardner, "Optimal LAP altitude for maximum coverage", 2014.
TERRAINS = {
    "open": None,
    "suburban": Terrain(4.88, 0.43, 0.1, 21),
    "urban": Terrain(9.61, 0.16, 1, 20),
    "dense_urban": Terrain(12.08, 0.11, 1.6, 23),
    "high_rise": Terrain(27.23, 0.08, 2.3, 34),
}


@dataclass(frozen=True)
class LogDistance:
    reference_gain: float  # at 1 m
    path_loss_exponent: float = 2.0
    shadowing: float = 0.0  # the standard deviation of ln(gain)
    terrain: Terrain | None = None
    antenna: Antenna | None = None
    spread_ratio: float = SPREAD_RATIO  # between its tables' rows

    @classmethod
    def from_keys(cls, keys: Mapping[str, Any]) -> "LogDistance":
        return cls(
            10 ** (keys["reference_gain_db"] / 10),
            keys["path_loss_exponent"],
            keys["shadowing_db"] * LOG_PER_DB,
            TERRAINS[keys["terrain"]],
            keys["antenna"],
            FINE_SPREAD_RATIO if keys["in_band"] and TERRAINS[keys["terrain"]] else SPREAD_RATIO,
        )

    def gain(self, geometry: Geometry) -> "_Gain":
        return _Gain(self, geometry)

    def smooth_gain(self, geometry: Geometry) -> TabulatedGain:
        # A blocked line of sight is a cliff in distance, which shadowing does not blur.
        shadowing = 0.0 if self.terrain else self.shadowing
        return TabulatedGain(self, geometry, shadowing, self.spread_ratio)

    def mixture(self, geometry: Geometry, rule: Rule) -> Mixture:
        ground_m, weights = rule.ground_m[:, :, None], rule.weights[:, :, None]
        log_gain: Reals | float = math.log(self.reference_gain)
        if self.antenna is not None:
            log_gain = log_gain + self.antenna.log_gain(*angles_rad(geometry, rule))
            ground_m = np.maximum(ground_m + geometry.reach_m.real[..., None, None], 0.0)
        log_gain = log_gain - self.path_loss_exponent / 2 * np.log(
            ground_m**2 + geometry.height_m[..., None, None] ** 2
        )
        if self.terrain is None:
            return Mixture(np.broadcast_to(weights, log_gain.shape), log_gain, self.shadowing)
        a, b, clear_db, blocked_db = self.terrain
        zenith_rad = np.arctan(ground_m / geometry.rise_m[..., None, None])
        odds = a * np.exp(b * (a - 90) + math.degrees(b) * zenith_rad)
        clear = weights / (1 + odds)
        excess = LOG_PER_DB * np.array([[blocked_db], [clear_db]])
        return Mixture(np.concatenate((clear * odds, clear), 2), log_gain - excess, self.shadowing)


def angles_rad(geometry: Geometry, rule: Rule) -> tuple[Reals, Reals]:
    """The least and the greatest angle from straight down at which the vehicle may see a node."""
    ground_m = rule.ground_m[:, :, None]
    drop_m, reach_m = geometry.drop_m[..., None, None], geometry.reach_m[..., None, None]
    if not reach_m.any():
        return (np.arctan2(ground_m, drop_m),) * 2
    travel_m, climb_m = np.abs(reach_m.real), np.abs(reach_m.imag)
    near_m, far_m = np.maximum(ground_m - travel_m, 0.0), ground_m + travel_m
    high_m, low_m = drop_m + climb_m, drop_m - climb_m
    return (
        np.arctan2(np.where(high_m > 0, near_m, far_m), high_m),
        np.arctan2(np.where(low_m > 0, far_m, near_m), low_m - 1e-9),
    )


class _Gain:
    def __init__(self, link: LogDistance, geometry: Geometry) -> None:
        self._link, self._geometry, self._shape = link, geometry, geometry.along_m.shape
        self._for_means: list[tuple[Block, Mixture]] = []
        self._moments: dict[int, Reals] = {}

    def moment(self, order: int) -> Reals:
        if order not in self._moments:
            self._moments[order] = self._mean(lambda mixture, _: mixture.moment(order))
        return self._moments[order]

    def assured(self, outage: float) -> Reals:
        if self._link.shadowing or self._link.terrain or self._link.antenna:
            return self._quantile(Mixture.lower_quantile, outage)
        return self._at(farthest_m(self._geometry, outage)) * (1 - 1e-9)

    def bounded(self, confidence: float) -> Reals:
        if self._link.shadowing or self._link.terrain or self._link.antenna:
            return self._quantile(Mixture.upper_quantile, 1 - confidence)
        return self._at(nearest_m(self._geometry, confidence)[0])

    def _at(self, ground_m: Reals) -> Reals:
        """For a link in which nothing but the distance is random."""
        rule = Rule(ground_m[..., None], np.ones((1, 1, 1)))
        return np.exp(self._link.mixture(self._geometry, rule).log_gain[..., 0, 0])

    def plausible(self) -> Reals | None:
        if self._link.shadowing or self._link.antenna:
            return None
        ends_m = np.moveaxis(self._geometry.plausible_ground_m(), 0, -1)
        log_gain = self._link.mixture(self._geometry, Rule(ends_m, np.ones((1, 1, 2)))).log_gain
        return np.exp([log_gain[..., -1, 0], log_gain[..., 0, 1]])

    def mean_of(self, curve: Curve, scale: Reals) -> Reals:
        log_scale = np.log(scale + np.full(self._shape, 1e-300))
        mean = self._mean(lambda mixture, block: mixture.mean_of(curve, log_scale[block])[0])
        return np.where(scale > 0, mean, 0.0)

    def mean_response(self, response: Response, scale: Reals) -> Reals:
        return np.minimum(self.mean_of(response.detectability, scale), 1.0)

    def max_scale(self, response: Response, limit: float) -> Reals:
        start = response.max_snr(limit) / self.moment(1)
        return self._mean(
            lambda mixture, block: mixture.scale_for(response.detectability, limit, start[block])
        )

    def _mean(self, of: Callable[[Mixture, Block], Reals]) -> Reals:
        if not self._for_means and math.prod(self._shape) <= _KEPT_VIEWS:
            self._for_means = list(self._mixtures_for_means())
        found = np.empty(self._shape)
        for block, mixture in self._for_means or self._mixtures_for_means():
            found[block] = of(mixture, block)
        return found

    def _mixtures_for_means(self) -> Iterator[tuple[Block, Mixture]]:
        for block, geometry, axes in self._blocks(None):
            ground_m, weights = product_rule(geometry, *axes)
            margin = _CORNER_MARGIN if self._link.shadowing < _SLIGHT_SHADOWING else _GRADED_MARGIN
            margin = margin if axes[0].far_sigmas else _HERMITE_MARGIN
            margin += _PATTERN_MARGIN * bool(self._link.antenna)
            mixture = self._link.mixture(geometry, Rule(ground_m, weights * (1 + margin)))
            yield block, mixture._replace(first_target=block[0].start)

    def _quantile(self, of: Callable[[Mixture, float], Reals], probability: float) -> Reals:
        found = np.empty(self._shape)
        for block, geometry, axes in self._blocks(probability):
            if _nodes(axes) <= _MOST_NODES and axes[0].nodes <= _MOST_NODES // 4:
                mixture = self._link.mixture(geometry, product_rule(geometry, *axes))
                margin = _PROBABILITY_MARGIN + _PATTERN_MARGIN * bool(self._link.antenna)
                found[block] = of(mixture, probability * (1 - margin))
            else:
                mixture = (self._in_rings if self._link.antenna else self._blurred)(geometry)
                found[block] = of(mixture, probability * (1 - 10 * _PROBABILITY_MARGIN))
        return found

    def _blocks(self, probability: float | None) -> Iterator[tuple[Block, Geometry, Axes]]:
        """Targets and positions that share their counts of nodes, for means or for a quantile."""
        due = [((slice(0, self._shape[0]), slice(0, self._shape[1])), self._geometry)]
        while due:
            block, geometry = due.pop()
            rows, columns = block
            axes = _axes(self._link, geometry, probability)
            nodes, (targets, positions) = _nodes(axes), geometry.along_m.shape
            nodes = _MOST_NODES // 8 if probability and nodes > _MOST_NODES else nodes
            if targets * positions * nodes <= _BLOCK_NODES or targets * positions == 1:
                yield block, geometry, axes
                continue
            if targets > 1:
                parts = [(slice(row, row + 1), columns) for row in range(targets)]
            else:
                middle = columns.start + positions // 2
                parts = [(rows, slice(columns.start, middle)), (rows, slice(middle, columns.stop))]
            due += [(part, self._geometry.block(*part)) for part in parts]

    def _in_rings(self, geometry: Geometry) -> Mixture:
        """With a pattern the gain may turn anywhere, so each thin ring gets the worst within it."""
        antenna, rule = self._link.antenna, quantile_rule(geometry, _RING_STEP)
        assert antenna is not None
        edges, (low_rad, high_rad) = self._link.mixture(geometry, rule), angles_rad(geometry, rule)
        path = edges.log_gain - antenna.log_gain(low_rad, high_rad)
        inner, outer = np.s_[..., :-1], np.s_[..., 1:]
        pattern = antenna.log_gain(
            np.minimum(low_rad[inner], low_rad[outer]), np.maximum(high_rad[inner], high_rad[outer])
        )
        weights = (edges.weights[inner] + edges.weights[outer]) / 2
        return Mixture(weights, pattern + path[inner if antenna.side > 0 else outer], edges.std)

    def _blurred(self, geometry: Geometry) -> Mixture:
        """Where shadowing is too slight to join the nodes up, each is widened until it does."""
        rule = quantile_rule(geometry, _QUANTILE_STEP)
        weights, log_gain, shadowing, _ = self._link.mixture(geometry, rule)
        slope = np.gradient(log_gain, _QUANTILE_STEP, axis=-1)
        std = np.maximum(shadowing, _BLUR * np.abs(slope))
        # A node stands for a stretch of a curve, whose mean lies to one side of it.
        added = (std**2 - shadowing**2) / (slope**2 + 1e-100)
        log_gain = log_gain + added / 2 * np.gradient(slope, _QUANTILE_STEP, axis=-1)
        return Mixture(weights, log_gain, std)


def _axes(link: LogDistance, geometry: Geometry, probability: float | None) -> Axes:
    """The fewest nodes that will do for a mean, or for the quantile of a probability.

    The gain varies over the slant distance to the nearest place where the target may be. The counts
    were fitted so that the margins above cover the error.
    """
    std_m = np.sqrt(geometry.major_m2)
    near_m = np.maximum(np.hypot(geometry.along_m, geometry.across_m) - 5 * std_m, 0.0)
    slant_m = np.hypot(near_m, geometry.height_m)
    has_cusp = link.terrain is not None and _has_cusp(link.terrain) and not near_m.all()
    # Terrain steepens the fall by about as much as two more in the exponent would.
    steepness = math.sqrt(link.path_loss_exponent + 2 * bool(link.terrain))
    sharpness, far_sigmas = 0.0, 4.8
    if probability is not None:
        # Far in the tail, the mass that matters lies further from a target's mean.
        tail = -float(ndtri(probability))
        sharpness = (2 + tail) * link.path_loss_exponent / (link.shadowing + 1e-9) / 3
        far_sigmas = math.hypot(tail, 5.0)

    swing = 0.0 if link.antenna is None else link.antenna.steepness_prad * _spread_rad(geometry)

    def axis(share: float, most: int = 28) -> Axis:
        if share < 1e-5 / (1 + sharpness):
            return Axis(1)
        rate = share * max(steepness, sharpness)
        count = math.ceil(2 + 9 * rate + 14 * rate**2)
        graded = _LEAST_GRADED + 4 * bool(sharpness) + (3.5 + 8 * sharpness) * math.log1p(share)
        if not sharpness and link.shadowing < _SLIGHT_SHADOWING and share > 0.5:
            graded *= _CORNER_NODES
        turns = min(swing, 14 * share * link.antenna.steepness_prad) if link.antenna else 0.0
        graded += _PATTERN_NODES * math.sqrt(turns) + sharpness * turns
        is_smooth = count <= min(graded, most) and not has_cusp and turns < 10 * _PATTERN_MARGIN
        graded = graded if sharpness else min(graded, _MOST_NODES // 4)
        return Axis(count) if is_smooth else Axis(math.ceil(graded), far_sigmas)

    share = float((std_m / slant_m).max())
    if not geometry.is_round:
        return axis(share), axis(float((np.sqrt(geometry.minor_m2) / slant_m).max()))
    return axis(share, most=5), None


def _spread_rad(geometry: Geometry) -> float:
    """The widest angle that a target's plausible places fill, as the vehicle sees them."""
    near_rad, far_rad = np.arctan2(geometry.plausible_ground_m(), geometry.height_m)
    return float((far_rad - near_rad).max())


def _nodes(axes: Axes) -> int:
    along, across = axes
    if across is None:
        return along.nodes * (1 if along.far_sigmas else math.ceil(along.nodes / 2))
    return along.nodes * across.nodes


def _has_cusp(terrain: Terrain) -> bool:
    """Whether the line of sight is still in doubt overhead, where the angle peaks in a point."""
    return terrain.a * math.exp(-terrain.b * (90 - terrain.a)) > 1e-3
