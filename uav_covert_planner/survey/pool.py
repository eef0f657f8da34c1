"""The samples of all flights together, as gains, in parts that can be judged on each other."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..model.arrays import Flags, Indices, Points, Reals
from .samples import Survey
from .strays import place_weights

# A single flight is cut into this many sectors round the station, so that each is new ground.
_SECTORS = 5
# A null may be only a few degrees wide. A cell is as wide as this, or as it takes for so many.
_CELL_DEG = 2.0
_CELL_SAMPLES = 5


@dataclass(frozen=True)
class Pool:
    """Arrays with an entry for each sample."""

    ground_m: Points  # from the station
    height_m: Reals  # over it
    gain_db: Reals  # for a lost sample, the most that it can have been
    lost: Flags
    weight: Reals
    part: Indices

    @cached_property
    def distance_m(self) -> Reals:
        distance_m: Reals = np.maximum(np.hypot(np.abs(self.ground_m), self.height_m), 1e-3)
        return distance_m

    @cached_property
    def elevation_deg(self) -> Reals:
        degrees: Reals = np.degrees(np.arctan2(self.height_m, np.abs(self.ground_m)))
        return degrees

    @cached_property
    def excess_db(self) -> Reals:
        """The gain at 1 m, if the way from there were free space."""
        excess_db: Reals = self.gain_db + 20 * np.log10(self.distance_m)
        return excess_db

    def chosen(self, rows: Flags | Indices) -> "Pool":
        return Pool(*(getattr(self, name)[rows] for name in self.__dataclass_fields__))

    def cells(self) -> list[Indices]:
        """Its samples in narrow steps of elevation, from the highest down."""
        order = np.argsort(-self.elevation_deg, kind="stable")
        found = []
        falling_deg = -self.elevation_deg[order]
        first = 0
        while len(order) - first >= _CELL_SAMPLES:
            end = int(np.searchsorted(falling_deg, falling_deg[first] + _CELL_DEG))
            last = max(end, first + _CELL_SAMPLES)
            found.append(order[first:last])
            first = last
        return found

    def coverage(self) -> dict[str, tuple[float, float]]:
        """By the keys under `channel`. Strays at either end are no coverage."""
        named = {
            "surveyed_height_m": self.height_m,
            "surveyed_distance_m": self.distance_m,
            "surveyed_elevation_deg": self.elevation_deg,
        }
        ends = {key: np.sort(each)[[2, -3]].round(1).tolist() for key, each in named.items()}
        return {key: (low, high) for key, (low, high) in ends.items()}


def pooled(
    surveys: Sequence[Survey], rows_of: Callable[[Survey], Indices], transmit_dbm: float
) -> Pool:
    columns = [
        (
            survey.ground_m[rows],
            survey.height_m[rows],
            survey.received_dbm[rows] - transmit_dbm,
            survey.lost[rows],
            place_weights(survey.ground_m[rows]) * len(rows),
            np.full(len(rows), index) if surveys[1:] else _sectors(survey.ground_m[rows]),
        )
        for index, survey in enumerate(surveys)
        for rows in [rows_of(survey)]
    ]
    return Pool(*map(np.concatenate, zip(*columns, strict=True)))


def _sectors(ground_m: Points) -> Indices:
    bearing_rad = np.angle(ground_m * np.conj(ground_m.mean() or 1))
    edges_rad = quantiles(bearing_rad, place_weights(ground_m), np.arange(1, _SECTORS) / _SECTORS)
    sector: Indices = np.searchsorted(edges_rad, bearing_rad)
    return sector


def quantiles(values: Reals, weight: Reals, probabilities: Reals) -> Reals:
    """A further sample falls under each with that probability, as far as the samples reach."""
    order = np.argsort(values, kind="stable")
    below = np.cumsum(weight[order])
    found: Reals = np.interp(probabilities, below / (below[-1] + weight.mean()), values[order])
    return found
