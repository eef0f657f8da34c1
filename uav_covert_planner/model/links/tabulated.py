"""Smooth gains for any link, from tables of its exact ones.

A link's gain is a power of the distance times a function of the elevation angle, be that for the
line of sight or for an antenna. So a table that is made at a height of 1 m serves every height: it
holds the exact answer by the angle and by the target's spread in heights. It is made for round
covariances, and is read by a stand-in for the squared distance (`distance`), which carries the
shape of the real one.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from ..arrays import Indices, Reals
from ..estimate import Geometry
from ..smooth import Smooth
from . import distance
from .base import Link, Response

# A table's columns are the root of ln(the stand-in / the stand-in overhead). Near the vertical that
# is the angle from it, so a beam or a null is resolved to a degree.
_STEP, _COLUMNS = 0.005, 801
_EXACT_ROOTS = np.concatenate((np.arange(0.0, 2.4, 0.02), np.arange(2.4, 4.3, 0.1)))
# Rounds off the cliff where a quantile passes from the clear state to the blocked one.
_BLUR = 0.015
# Its rows are for spreads in this ratio, from the least one up, in heights.
SPREAD_RATIO, _LEAST_SPREAD = 1.5, 0.04
# Between two rows a cliff is smeared, so a plan that chooses its height would settle on a row.
FINE_SPREAD_RATIO = 1.12

Square = Callable[[Geometry, float], Smooth]


class _Question(NamedTuple):
    link: Link
    method: tuple[Any, ...]  # of `Gain`, by its name and arguments
    square_of: Square
    argument: float  # for `square_of`
    spread_ratio: float


class _Place(NamedTuple):
    """Where a stand-in falls in any table that is read by it."""

    square: Smooth
    cell: Indices
    beyond: Reals  # how far it is past the cell's column, in ln(the stand-in)


class TabulatedGain:
    def __init__(
        self, link: Link, geometry: Geometry, shadowing: float, spread_ratio: float
    ) -> None:
        """`shadowing` is the standard deviation of ln(gain) that hides a position's error."""
        self._link, self._geometry, self._shadowing = link, geometry, shadowing
        self._ratio, self._log_height = spread_ratio, np.log(geometry.height_m)
        self._places: dict[tuple[Square, float], _Place] = {}
        variance = (geometry.major_m2 + geometry.minor_m2) / geometry.height_m**2
        place = np.log1p(variance / (2 * _LEAST_SPREAD**2)) / (2 * math.log(spread_ratio))
        row = place.astype(int)
        # Each target's rows are stacked, up to the one after the last that he needs.
        spans, shifts, stacked = [], [], 0
        for rows, drop_m in zip(row.tolist(), cycle(geometry.drop_m[:, 0].tolist())):
            first, last = min(rows), max(rows) + 1
            spans.append((first, last, drop_m < 0))
            shifts.append([stacked - first])
            stacked += last + 1 - first
        self._spans, self._row, self._share = tuple(spans), row + shifts, place - row

    def moment(self, order: int) -> Smooth:
        exponent = order * self._link.path_loss_exponent
        return self._smooth(("moment", order), distance.mean_square, exponent / 2, -exponent)

    def assured(self, outage: float) -> Smooth:
        exponent = self._link.path_loss_exponent
        return self._smooth(("assured", outage), distance.far_square, self._felt(outage), -exponent)

    def bounded(self, confidence: float) -> Smooth:
        exponent, felt = self._link.path_loss_exponent, self._felt(confidence)
        return self._smooth(("bounded", confidence), distance.near_square, felt, -exponent)

    def max_scale(self, response: Response, limit: float) -> Smooth:
        exponent = self._link.path_loss_exponent
        return self._smooth(
            ("max_scale", response, limit), distance.mean_square, exponent / 2, exponent
        )

    def _felt(self, probability: float) -> float:
        """The quantile of the distance that moves the gain as far as the position's error moves
        the gain's own quantile: shadowing takes up most of a small error."""
        variance = _variance(max(last for _, last, _ in self._spans) - 0.5, self._ratio)
        spread = self._link.path_loss_exponent * math.sqrt(variance) / 3
        share = spread / (math.hypot(spread, self._shadowing) + self._shadowing)
        return float(ndtr(share * ndtri(probability)))

    def _smooth(
        self, method: tuple[Any, ...], square_of: Square, argument: float, by_height: float
    ) -> Smooth:
        question = _Question(self._link, method, square_of, argument, self._ratio)
        overhead, table = _stacked(question, self._spans)
        if (key := (square_of, argument)) not in self._places:  # a cap and a cost share theirs
            self._places[key] = self._place(square_of(self._geometry, argument), overhead)
        square, cell, beyond = self._places[key]
        below, rise = table.take(cell, axis=2)
        value, first, second = below + self._share * rise
        # The slope leads on to the next column. It also serves beyond the last, and before
        # the first, where only a covariance that is not round can lead.
        return Smooth(
            np.exp(value + first * beyond + by_height * self._log_height),
            lambda: square.log_slopes().chained(first, second),
        )

    def _place(self, square: Smooth, overhead: Reals) -> _Place:
        below, rise = overhead.take(self._row, axis=1)
        at = np.log(square.value) - (2 * self._log_height + below + self._share * rise)
        column = np.minimum(np.sqrt(np.maximum(at, 0.0)) / _STEP, _COLUMNS - 1).astype(int)
        return _Place(square, self._row * _COLUMNS + column, at - (_STEP * column) ** 2)


def _variance(row: float, spread_ratio: float) -> float:
    return _LEAST_SPREAD**2 * (math.pow(spread_ratio, 2 * row) - 1)


@lru_cache(maxsize=32)
def _stacked(question: _Question, spans: tuple[tuple[int, int, bool], ...]) -> tuple[Reals, Reals]:
    """`_row` for each target's rows in turn, the tables end to end. Each of the two comes with its
    rise to the next row."""
    rows = [
        (target, *_row(question, row, is_above))
        for target, (first, last, is_above) in enumerate(spans)
        for row in range(first, last + 1)
    ]
    overhead = np.array([overhead for _, overhead, _ in rows])
    tables = np.hstack([table[:, target % table.shape[1]] for target, _, table in rows])
    below = tables[:, :-_COLUMNS]
    return (
        np.array((overhead[:-1], np.diff(overhead))),
        np.array((below, tables[:, _COLUMNS:] - below)),
    )


@lru_cache(maxsize=256)
def _row(question: _Question, row: int, is_above: bool) -> tuple[float, Reals]:
    """ln(the stand-in overhead); and ln(answer) with its two derivatives by ln(the stand-in),
    shaped (3, rows of the answer, columns)."""
    link, (name, *arguments), square_of, argument, spread_ratio = question
    variance = _variance(row, spread_ratio)
    ground_m = np.sqrt(np.expm1(_EXACT_ROOTS**2)) * (1 + math.sqrt(variance))
    geometry = Geometry.of_round(ground_m, variance)
    targets = len(arguments[0].max_snr(arguments[1])) if name == "max_scale" else 1
    each = Geometry.of_round(np.tile(ground_m, (targets, 1)), variance)
    each = each._replace(drop_m=-each.drop_m) if is_above else each
    answers = getattr(link.gain(each), name)(*arguments)
    known = np.maximum.accumulate(np.log(square_of(geometry, argument).value[0]))
    half = round(4 * _BLUR / _STEP)
    kernel = np.exp(-0.5 * (np.arange(-half, half + 1) * _STEP / _BLUR) ** 2)
    at = (_STEP * np.arange(-half, _COLUMNS + half)) ** 2
    values = np.array(
        [
            np.convolve(np.interp(at, known - known[0], answer), kernel / kernel.sum(), "valid")
            for answer in np.log(answers)
        ]
    )
    at = at[half:-half]
    first = np.diff(values) / np.diff(at)
    first = np.hstack((first, first[:, -1:]))
    # Columns crowd together overhead, where a second difference would be all noise.
    second = np.gradient(first, _STEP, axis=1) / np.maximum(2 * np.sqrt(at), 10 * _BLUR)
    return float(known[0]), np.array([values, first, second])
