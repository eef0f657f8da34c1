"""Smooth gains for any link, from tables of its exact ones.

A link's gain is a power of the distance times a function of the elevation angle, be that for the
line of sight or for an antenna. So a table that is made at a height of 1 m serves every height.

A table holds the exact answer to one question, such as the mean gain, for round covariances. It has
a row for each standard deviation of the target, measured in heights. Its columns go by an effective
squared distance from `distance.py`, which carries the shape of the real covariance.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from ..arrays import Indices, Reals
from ..geometry import Geometry
from ..smooth import Smooth
from . import distance
from .base import Link, Response

# The columns are even in sqrt(ln(the effective square / its value overhead)). Near the vertical
# that is the angle from it, so a beam or a null is resolved to a degree.
_COLUMN_STEP = 0.005
_COLUMNS = 801
# The exact answer is computed at these values of that root, and interpolated in between.
_EXACT_ROOTS = np.concatenate((np.arange(0.0, 2.4, 0.02), np.arange(2.4, 4.3, 0.1)))
# Rounds off the cliff where a quantile passes from the clear state to the blocked one.
_BLUR = 0.015
# The rows' standard deviations grow in this ratio, once they are well over the least one.
SPREAD_RATIO = 1.5
_LEAST_SPREAD = 0.04
# Between two rows a cliff is smeared, so a plan that chooses its height would settle on a row. A
# link that has a cliff therefore gets closer rows.
FINE_SPREAD_RATIO = 1.12

EffectiveSquare = Callable[[Geometry, float], Smooth]


class _Question(NamedTuple):
    """What a table answers. It is the key of the caches."""

    link: Link
    method: tuple[Any, ...]  # of `Gain`: its name, and then its arguments
    square_of: EffectiveSquare
    argument: float  # for `square_of`
    spread_ratio: float


class _RowSpan(NamedTuple):
    """The rows that one target needs."""

    first: int
    last: int
    is_above: bool  # he is higher than the vehicle


class _Lookup(NamedTuple):
    """Where an effective square falls in any table that is read by it."""

    square: Smooth
    cell: Indices
    beyond: Reals  # how far ln(the square) is past the cell's column


class TabulatedGain:
    """The `SmoothGain` of any link. It stacks the rows that its targets need, and interpolates."""

    def __init__(
        self, link: Link, geometry: Geometry, shadowing: float, spread_ratio: float
    ) -> None:
        """`shadowing` is the standard deviation of ln(gain) that hides a position's error."""
        self._link = link
        self._geometry = geometry
        self._shadowing = shadowing
        self._spread_ratio = spread_ratio
        self._log_height = np.log(geometry.height_m)
        self._lookups: dict[tuple[EffectiveSquare, float], _Lookup] = {}

        variance = (geometry.major_m2 + geometry.minor_m2) / geometry.height_m**2
        exact_row = np.log1p(variance / (2 * _LEAST_SPREAD**2)) / (2 * math.log(spread_ratio))
        row = exact_row.astype(int)
        self._next_row_share = exact_row - row

        spans = []
        shifts = []  # from each target's rows to their place in the stack
        stacked = 0
        for rows, drop_m in zip(row.tolist(), cycle(geometry.drop_m[:, 0].tolist())):
            span = _RowSpan(min(rows), max(rows) + 1, is_above=drop_m < 0)
            spans.append(span)
            shifts.append([stacked - span.first])
            stacked += span.last + 1 - span.first
        self._spans = tuple(spans)
        self._stacked_row = row + shifts

    def moment(self, order: int) -> Smooth:
        exponent = order * self._link.path_loss_exponent
        return self._read(("moment", order), distance.mean_square, exponent / 2, -exponent)

    def assured(self, outage: float) -> Smooth:
        exponent = self._link.path_loss_exponent
        probability = self._distance_probability(outage)
        return self._read(("assured", outage), distance.far_square, probability, -exponent)

    def bounded(self, confidence: float) -> Smooth:
        exponent = self._link.path_loss_exponent
        probability = self._distance_probability(confidence)
        return self._read(("bounded", confidence), distance.near_square, probability, -exponent)

    def max_scale(self, response: Response, limit: float) -> Smooth:
        exponent = self._link.path_loss_exponent
        method = "max_scale", response, limit
        return self._read(method, distance.mean_square, exponent / 2, exponent)

    def _distance_probability(self, probability: float) -> float:
        """Which quantile of the distance stands for this quantile of the gain.

        Shadowing takes up most of a small error in position, so it is nearer to the median.
        """
        widest_row = max(span.last for span in self._spans) - 0.5
        position_std = math.sqrt(_variance(widest_row, self._spread_ratio))
        log_gain_std = self._link.path_loss_exponent * position_std / 3
        share = log_gain_std / (math.hypot(log_gain_std, self._shadowing) + self._shadowing)
        return float(ndtr(share * ndtri(probability)))

    def _read(
        self,
        method: tuple[Any, ...],
        square_of: EffectiveSquare,
        argument: float,
        height_exponent: float,
    ) -> Smooth:
        """The answer of a method of `Gain`, which grows with that power of the height."""
        question = _Question(self._link, method, square_of, argument, self._spread_ratio)
        overhead, table = _stacked(question, self._spans)
        key = square_of, argument
        if key not in self._lookups:  # a cap and an exposure share theirs
            self._lookups[key] = self._lookup(square_of(self._geometry, argument), overhead)
        square, cell, beyond = self._lookups[key]
        in_row, to_next_row = table.take(cell, axis=2)
        log_value, slope, curvature = in_row + self._next_row_share * to_next_row
        # The slope leads on to the next column. It also serves beyond the last, and before
        # the first, where only a covariance that is not round can lead.
        return Smooth(
            np.exp(log_value + slope * beyond + height_exponent * self._log_height),
            lambda: square.log_slopes().chained(slope, curvature),
        )

    def _lookup(self, square: Smooth, overhead: Reals) -> _Lookup:
        in_row, to_next_row = overhead.take(self._stacked_row, axis=1)
        log_overhead = 2 * self._log_height + in_row + self._next_row_share * to_next_row
        log_ratio = np.log(square.value) - log_overhead
        exact_column = np.sqrt(np.maximum(log_ratio, 0.0)) / _COLUMN_STEP
        column = np.minimum(exact_column, _COLUMNS - 1).astype(int)
        cell = self._stacked_row * _COLUMNS + column
        return _Lookup(square, cell, log_ratio - (_COLUMN_STEP * column) ** 2)


def _variance(row: float, spread_ratio: float) -> float:
    """The variance of a row's targets, in squared heights."""
    return _LEAST_SPREAD**2 * (math.pow(spread_ratio, 2 * row) - 1)


@lru_cache(maxsize=32)
def _stacked(question: _Question, spans: tuple[_RowSpan, ...]) -> tuple[Reals, Reals]:
    """The two parts of `_row`, for each target's rows end to end. Along its first axis, each has
    the row's values and then their change to the next row."""
    overheads = []
    tables = []
    for target, span in enumerate(spans):
        for row in range(span.first, span.last + 1):
            overhead, table = _row(question, row, span.is_above)
            overheads.append(overhead)
            tables.append(table[:, target % table.shape[1]])
    stack = np.hstack(tables)
    in_row = stack[:, :-_COLUMNS]
    return (
        np.array((overheads[:-1], np.diff(overheads))),
        np.array((in_row, stack[:, _COLUMNS:] - in_row)),
    )


@lru_cache(maxsize=256)
def _row(question: _Question, row: int, is_above: bool) -> tuple[float, Reals]:
    """The logarithm of the effective square overhead, and one row of the table.

    The row holds ln(answer) and its two derivatives by ln(the effective square). It is shaped
    (3, targets, columns), with one target unless the answer depends on a warden's detector.
    """
    name, *arguments = question.method
    variance = _variance(row, question.spread_ratio)
    ground_m = np.sqrt(np.expm1(_EXACT_ROOTS**2)) * (1 + math.sqrt(variance))
    targets = len(arguments[0].max_snr(arguments[1])) if name == "max_scale" else 1
    geometry = Geometry.of_round(np.tile(ground_m, (targets, 1)), variance)
    if is_above:
        geometry = geometry._replace(drop_m=-geometry.drop_m)
    log_answers = np.log(getattr(question.link.gain(geometry), name)(*arguments))
    squares = question.square_of(Geometry.of_round(ground_m, variance), question.argument)
    log_squares = np.maximum.accumulate(np.log(squares.value[0]))

    half = round(4 * _BLUR / _COLUMN_STEP)
    kernel = np.exp(-0.5 * (np.arange(-half, half + 1) * _COLUMN_STEP / _BLUR) ** 2)
    padded_ratios = (_COLUMN_STEP * np.arange(-half, _COLUMNS + half)) ** 2
    sharp = (np.interp(padded_ratios, log_squares - log_squares[0], each) for each in log_answers)
    values = np.array([np.convolve(each, kernel / kernel.sum(), "valid") for each in sharp])

    log_ratios = padded_ratios[half:-half]
    slopes = np.diff(values) / np.diff(log_ratios)
    slopes = np.hstack((slopes, slopes[:, -1:]))
    # Columns crowd together overhead, where a second difference would be all noise.
    spacing = np.maximum(2 * np.sqrt(log_ratios), 10 * _BLUR)
    curvatures = np.gradient(slopes, _COLUMN_STEP, axis=1) / spacing
    return float(log_squares[0]), np.array([values, slopes, curvatures])
