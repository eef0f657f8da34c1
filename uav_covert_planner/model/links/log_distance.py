"""A measured link: a path-loss exponent, log-normal shadowing, and line of sight by elevation."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Reals
from ..geometry import Geometry
from ..quantile import farthest_m, nearest_m
from .antenna import LOG_PER_DB, Antenna
from .base import ONE_LAYER, Curve, Layers, Response, Roughness
from .ground_distance import INNER, OUTER, Rule, product_rule, quantile_rule
from .mixture import Mixture
from .node_counts import MOST_AXIS_NODES, SLIGHT_SHADOWING, Axes, axes_for
from .tabulated import FINE_SPREAD_RATIO, SPREAD_RATIO, TabulatedGain

# Shares that cover a quadrature's error: in a mean, by the kind of nodes, and in a probability.
_HERMITE_MARGIN = 1e-4
_GRADED_MARGIN = 5e-4
_PROBABILITY_MARGIN = 1e-3
_COARSE_PROBABILITY_MARGIN = 1e-2
# This takes the place of the graded one under slight shadowing: see `SLIGHT_SHADOWING`.
_CORNER_MARGIN = 4e-3
# An antenna pattern has corners too, which add this to either margin.
_PATTERN_MARGIN = 4e-3
# A quantile that needs more nodes than this is quicker found from the distance's own quantiles.
# That takes about as long as the second count of nodes would.
_MOST_NODES = 700
_NODES_AS_SLOW = _MOST_NODES // 8
# Those quantiles are this far apart in probit. The blur joins them up where no shadowing does.
_QUANTILE_STEP = 0.2
_BLUR = 0.14
# With a pattern they are the edges of rings instead, and are closer.
_RING_STEP = 0.025
# So many nodes are worked out at once. More would leave the processor's cache, and would all be as
# fine as the nearest target needs them.
_BLOCK_NODES = 2**14
# Mixtures are kept for the next question if there are no more targets times positions than this.
_KEPT_VIEWS = 1024

Block = tuple[slice, slice]  # targets, positions


class Terrain(NamedTuple):
    """The line of sight is clear with probability 1 / (1 + a exp(-b (elevation_deg - a))). The
    other two fields are the excess loss in each state."""

    a: float
    b: float
    clear_db: float
    blocked_db: float

    @property
    def has_cusp(self) -> bool:
        """Whether the line of sight is still in doubt overhead, where the angle has a peak."""
        return self.a * math.exp(-self.b * (90 - self.a)) > 1e-3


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
    """A `Link` whose gain falls with a power of the distance."""

    reference_gain: float  # at 1 m
    path_loss_exponent: float = 2.0
    shadowing: float = 0.0  # the standard deviation of ln(gain)
    terrain: Terrain | None = None
    antenna: Antenna | None = None

    @classmethod
    def from_keys(cls, keys: Mapping[str, Any]) -> "LogDistance":
        return cls(
            10 ** (keys["reference_gain_db"] / 10),
            keys["path_loss_exponent"],
            keys["shadowing_db"] * LOG_PER_DB,
            TERRAINS[keys["terrain"]],
            keys["antenna"],
        )

    @property
    def is_directional(self) -> bool:
        return self.antenna is not None

    @property
    def depends_on_distance_alone(self) -> bool:
        return not (self.shadowing or self.terrain or self.antenna)

    @cached_property
    def roughness(self) -> Roughness:
        return Roughness(
            self.path_loss_exponent,
            self.shadowing,
            terrain_steepness_prad=math.degrees(self.terrain.b) if self.terrain else 0.0,
            has_cusp=self.terrain is not None and self.terrain.has_cusp,
            pattern_steepness_prad=self.antenna.steepness_prad if self.antenna else 0.0,
        )

    def gain(self, geometry: Geometry, layers: Layers = ONE_LAYER) -> "_Gain":
        return _Gain(self, geometry, layers)

    def smooth_gain(self, geometry: Geometry) -> TabulatedGain:
        if self.terrain:
            # A blocked line of sight is a cliff in distance, which shadowing does not blur.
            return TabulatedGain(self, geometry, 0.0, FINE_SPREAD_RATIO)
        return TabulatedGain(self, geometry, self.shadowing, SPREAD_RATIO)

    def mixture(self, geometry: Geometry, rule: Rule) -> Mixture:
        """The gain's distribution, if the target is at the nodes of a rule."""
        ground_m = rule.ground_m[:, :, None]
        weights = rule.weights[:, :, None]
        log_gain: Reals | float = math.log(self.reference_gain)
        if self.antenna is not None:
            log_gain = log_gain + self.antenna.log_gain(*angles_rad(geometry, rule))
            ground_m = np.maximum(ground_m + geometry.margin_m[..., None, None], 0.0)
        square_m2 = ground_m**2 + geometry.height_m[..., None, None] ** 2
        log_gain = log_gain - self.path_loss_exponent / 2 * np.log(square_m2)
        if self.terrain is None:
            return Mixture(np.broadcast_to(weights, log_gain.shape), log_gain, self.shadowing)

        a, b, clear_db, blocked_db = self.terrain
        zenith_rad = np.arctan(ground_m / geometry.elevation_height_m[..., None, None])
        odds_of_blocking = a * np.exp(b * (a - 90) + math.degrees(b) * zenith_rad)
        clear_weights = weights / (1 + odds_of_blocking)
        weights = np.concatenate((clear_weights * odds_of_blocking, clear_weights), 2)
        excess_loss = LOG_PER_DB * np.array([[blocked_db], [clear_db]])
        return Mixture(weights, log_gain - excess_loss, self.shadowing)


def angles_rad(geometry: Geometry, rule: Rule) -> tuple[Reals, Reals]:
    """The least and the greatest angle from straight down at which the vehicle may see a node."""
    ground_m = rule.ground_m[:, :, None]
    drop_m = geometry.drop_m[..., None, None]
    if not (geometry.margin_m.any() or geometry.height_margin_m.any()):
        angle_rad = np.arctan2(ground_m, drop_m)
        return angle_rad, angle_rad
    margin_m = np.abs(geometry.margin_m)[..., None, None]
    height_margin_m = np.abs(geometry.height_margin_m)[..., None, None]
    near_m = np.maximum(ground_m - margin_m, 0.0)
    far_m = ground_m + margin_m
    high_m = drop_m + height_margin_m
    low_m = drop_m - height_margin_m
    return (
        np.arctan2(np.where(high_m > 0, near_m, far_m), high_m),
        np.arctan2(np.where(low_m > 0, far_m, near_m), low_m - 1e-9),
    )


class _Gain:
    """The `Gain` of a log-distance link, by quadrature over the target's position."""

    def __init__(self, link: LogDistance, geometry: Geometry, layers: Layers) -> None:
        self._link = link
        self._layers = layers
        self._geometry = geometry
        self._shape = geometry.along_m.shape
        self._for_means: list[tuple[Block, Mixture]] = []
        self._moments: dict[int, Reals] = {}

    def moment(self, order: int) -> Reals:
        if order not in self._moments:
            self._moments[order] = self._mean(lambda mixture, _: mixture.moment(order))
        return self._moments[order]

    def assured(self, outage: float) -> Reals:
        if self._link.depends_on_distance_alone:
            return self._at(farthest_m(self._geometry, outage)) * (1 - 1e-9)
        return self._quantile(Mixture.lower_quantile, outage)

    def bounded(self, confidence: float) -> Reals:
        if self._link.depends_on_distance_alone:
            return self._at(nearest_m(self._geometry, confidence)[0])
        return self._quantile(Mixture.upper_quantile, 1 - confidence)

    def _at(self, ground_m: Reals) -> Reals:
        """The gain at a known horizontal distance, if nothing else is random."""
        rule = Rule(ground_m[..., None], np.ones((1, 1, 1)))
        return np.exp(self._link.mixture(self._geometry, rule).log_gain[..., 0, 0])

    def plausible(self) -> Reals | None:
        if self._link.shadowing or self._link.antenna or self._layers.nodes > 1:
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
        """Answers a question about means, block by block."""
        if not self._for_means and math.prod(self._shape) <= _KEPT_VIEWS:
            self._for_means = list(self._mixtures_for_means())
        found = np.empty(self._shape)
        for block, mixture in self._for_means or self._mixtures_for_means():
            found[block] = of(mixture, block)
        return found

    def _mixtures_for_means(self) -> Iterator[tuple[Block, Mixture]]:
        """Their weights are raised by a margin, so that every mean is an upper bound."""
        for block, geometry, axes in self._blocks(None):
            if not axes.along.is_graded:
                margin = _HERMITE_MARGIN
            elif self._link.shadowing < SLIGHT_SHADOWING:
                margin = _CORNER_MARGIN
            else:
                margin = _GRADED_MARGIN
            ground_m, weights = product_rule(geometry, *axes)
            margin += self._pattern_margin + self._layers.margin
            rule = Rule(ground_m, weights * (1 + margin))
            mixture = self._over_layers(partial(self._link.mixture, rule=rule), geometry)
            yield block, mixture._replace(first_target=block[0].start)

    def _over_layers(
        self, mixture_of: Callable[[Geometry], Mixture], geometry: Geometry
    ) -> Mixture:
        layers = geometry.layers(self._layers.nodes)
        return Mixture.joined([(mixture_of(layer), weight) for layer, weight in layers])

    @property
    def _pattern_margin(self) -> float:
        return _PATTERN_MARGIN if self._link.antenna else 0.0

    def _quantile(self, of: Callable[[Mixture, float], Reals], probability: float) -> Reals:
        found = np.empty(self._shape)
        for block, geometry, axes in self._blocks(probability):
            if axes.nodes <= _MOST_NODES and axes.along.nodes <= MOST_AXIS_NODES:
                rule = product_rule(geometry, *axes)
                mixture = self._over_layers(partial(self._link.mixture, rule=rule), geometry)
                margin = _PROBABILITY_MARGIN + self._pattern_margin
            else:
                coarse = self._in_rings if self._link.antenna else self._blurred
                mixture = self._over_layers(coarse, geometry)
                margin = _COARSE_PROBABILITY_MARGIN
            found[block] = of(mixture, probability * (1 - margin - self._layers.margin))
        return found

    def _blocks(self, probability: float | None) -> Iterator[tuple[Block, Geometry, Axes]]:
        """Splits the targets and positions into blocks of a good size, each with the axes that it
        needs: for the quantile of `probability`, or without one for means."""
        whole = slice(0, self._shape[0]), slice(0, self._shape[1])
        pending = [(whole, self._geometry)]
        while pending:
            block, geometry = pending.pop()
            axes = axes_for(self._link.roughness, geometry, probability)
            nodes = _NODES_AS_SLOW if probability and axes.nodes > _MOST_NODES else axes.nodes
            views = geometry.along_m.size
            if views * nodes * self._layers.nodes <= _BLOCK_NODES or views == 1:
                yield block, geometry, axes
            else:
                pending += [(part, self._geometry.block(*part)) for part in _split(block)]

    def _in_rings(self, geometry: Geometry) -> Mixture:
        """With a pattern the gain may turn anywhere, so each thin ring gets the worst within it."""
        antenna = self._link.antenna
        assert antenna is not None
        rule = quantile_rule(geometry, _RING_STEP)
        edges = self._link.mixture(geometry, rule)
        low_rad, high_rad = angles_rad(geometry, rule)
        without_pattern = edges.log_gain - antenna.log_gain(low_rad, high_rad)
        pattern = antenna.log_gain(
            np.minimum(low_rad[INNER], low_rad[OUTER]), np.maximum(high_rad[INNER], high_rad[OUTER])
        )
        worse_edge = INNER if antenna.side > 0 else OUTER
        weights = (edges.weights[INNER] + edges.weights[OUTER]) / 2
        return Mixture(weights, pattern + without_pattern[worse_edge], edges.std)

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


def _split(block: Block) -> list[Block]:
    """Into single targets, or for a single target into two halves of the positions."""
    rows, columns = block
    if rows.stop - rows.start > 1:
        return [(slice(row, row + 1), columns) for row in range(rows.start, rows.stop)]
    middle = (columns.start + columns.stop) // 2
    return [(rows, slice(columns.start, middle)), (rows, slice(middle, columns.stop))]
