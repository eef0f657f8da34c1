"""Means and quantiles of a gain whose logarithm is a mixture of normals."""

import math
from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from ..arrays import Flags, Reals, clipped
from ..roots import NewtonStep, newton_roots
from .base import Curve

# Curves are tabulated over ln(argument), finely enough to interpolate to 2e-5.
_TABLE_START = -70.0
_TABLE_STEP = 0.0125
_TABLE_SIZE = 9600
# A component needs some width to be solved for. The margin covers what that width can change.
_MIN_STD = 2e-5
_WIDTH_MARGIN = 6 * _MIN_STD
# These two are for the root finder, in ln(gain).
_TOLERANCE = 1e-5
_MAX_LOG_STEP = 3.0


class Mixture(NamedTuple):
    """A gain's distribution: ln(gain) is normal about each `log_gain`, with that entry's weight.

    The arrays are shaped (targets, positions, states, nodes). A node is a place where the target
    may be. A state is the line of sight being blocked or clear, with the weakest first.
    """

    weights: Reals
    log_gain: Reals
    std: Reals | float
    first_target: int = 0  # among those that a curve has rows for

    @staticmethod
    def joined(parts: list[tuple["Mixture", float]]) -> "Mixture":
        """The mixture of several of the same shape, each with its probability."""
        first = parts[0][0]
        if len(parts) == 1:
            return first
        shape = np.broadcast_shapes(first.weights.shape, first.log_gain.shape)

        def side_by_side(arrays: Iterable[Reals | float]) -> Reals:
            return np.concatenate([np.broadcast_to(array, shape) for array in arrays], -1)

        has_one_std = isinstance(first.std, float)
        return Mixture(
            side_by_side(part.weights * chance for part, chance in parts),
            side_by_side(part.log_gain for part, _ in parts),
            first.std if has_one_std else side_by_side(part.std for part, _ in parts),
        )

    def moment(self, order: int) -> Reals:
        return _total(self.weights * np.exp(order * self.log_gain + (order * self.std) ** 2 / 2))

    def lower_quantile(self, probability: float) -> Reals:
        """The gain falls short of this with at most `probability`."""
        if isinstance(self.std, float) and not self.std:
            return self._sorted_quantile(probability)
        std = np.hypot(self.std, _MIN_STD)
        wanted_probit = ndtri(probability)
        peak_densities = self.weights / std

        def excess_and_slope(log_gain: Reals) -> tuple[Reals, Reals]:
            """In the probit of the probability, which is nearly linear in ln(gain)."""
            score = clipped((log_gain[..., None, None] - self.log_gain) / std, -30.0, 30.0)
            probit = ndtri(np.minimum(_total(self.weights * ndtr(score)), 1 - 1e-15))
            density = _total(peak_densities * np.exp(-(score**2) / 2))
            return probit - wanted_probit, density * np.exp(probit**2 / 2)

        log_gain = log_root(excess_and_slope, self._guess(probability, std))
        return np.exp(log_gain - _WIDTH_MARGIN)

    def _sorted_quantile(self, probability: float) -> Reals:
        """The same for components of no width, by counting from the weakest."""
        parts = np.broadcast_arrays(self.log_gain, self.weights)
        log_gain, weights = (part.reshape(*part.shape[:2], -1) for part in parts)
        order = log_gain.argsort(-1)
        cumulative = np.take_along_axis(weights, order, -1).cumsum(-1)
        weaker = np.count_nonzero(cumulative <= probability, axis=-1)
        chosen = np.take_along_axis(order, weaker[..., None], -1)
        gain: Reals = np.exp(np.take_along_axis(log_gain, chosen, -1)[..., 0] - _WIDTH_MARGIN)
        return gain

    def upper_quantile(self, probability: float) -> Reals:
        """The gain passes this with at most `probability`."""
        std = self.std if isinstance(self.std, float) else self.std[:, :, ::-1]
        inverse = Mixture(self.weights[:, :, ::-1], -self.log_gain[:, :, ::-1], std)
        return 1 / inverse.lower_quantile(probability)

    def _guess(self, probability: float, std: Reals) -> Reals:
        """The quantile's logarithm if each state were one normal, far from the others."""
        share = self.weights.sum(-1) + 1e-300
        mean = (self.weights * self.log_gain).sum(-1) / share
        squares = (self.log_gain - mean[..., None]) ** 2 + std**2
        variance = (self.weights * squares).sum(-1) / share
        # The probability that is left for each state, after all weaker ones, as a share of its own.
        within = (probability - share.cumsum(-1)) / share + 1
        guesses = mean + np.sqrt(variance) * ndtri(clipped(within, 1e-12, 0.999))
        guess: Reals = np.where(within > 0, guesses, -np.inf).max(-1)
        return guess

    def mean_of(self, curve: Curve, log_scale: Reals) -> tuple[Reals, Reals]:
        """E curve(scale * gain), and its derivative by ln(scale)."""
        assert isinstance(self.std, float)
        values, rises = _blurred(curve, self.std)
        place = (self.log_gain + (log_scale - _TABLE_START)[..., None, None]) / _TABLE_STEP
        place = clipped(place, 0.0, _TABLE_SIZE - 1.001)
        cell = place.astype(int)
        fraction = place - cell
        if len(values) > _TABLE_SIZE:  # each target has a table of his own
            targets = self.first_target + np.arange(len(cell))
            cell += _TABLE_SIZE * targets[:, None, None, None]
        rise = self.weights * rises.take(cell)
        mean = _total(self.weights * values.take(cell) + rise * fraction)
        return mean, _total(rise) / _TABLE_STEP

    def scale_for(self, curve: Curve, mean: float, start: Reals) -> Reals:
        """The greatest scale at which the curve's mean stays within `mean`."""

        def excess_and_slope(log_scale: Reals) -> tuple[Reals, Reals]:
            value, slope = self.mean_of(curve, log_scale)
            return np.log(value / mean), slope / value

        return np.exp(log_root(excess_and_slope, np.log(start)))


def _total(terms: Reals) -> Reals:
    total: Reals = terms.sum((-2, -1))
    return total


@lru_cache(maxsize=64)
def _blurred(curve: Curve, std: float) -> tuple[Reals, Reals]:
    """A table of E curve(exp(x + std * normal)) over x, and the rise from each entry to the next.
    If the curve has a row for each target, their tables stand end to end."""
    # The mean of an exponential gathers its mass `std` deviations up the tail.
    half = math.ceil((7 + std) * std / _TABLE_STEP)
    kernel = np.exp(-0.5 * (np.arange(-half, half + 1) * _TABLE_STEP / (std + 1e-30)) ** 2)
    log_arguments = _TABLE_START + _TABLE_STEP * np.arange(-half, _TABLE_SIZE + half)
    rows = np.atleast_2d(curve(np.exp(log_arguments)))
    values = np.array([np.convolve(row, kernel / kernel.sum(), "valid") for row in rows])
    return values.ravel(), np.diff(values, append=values[:, -1:]).ravel()


def log_root(excess_and_slope: Callable[[Reals], tuple[Reals, Reals]], guess: Reals) -> Reals:
    """The logarithm at which a rising excess is zero, or else one that is safely below it."""

    def step_from(points: Reals, _: Flags) -> NewtonStep:
        excess, slope = excess_and_slope(points)
        step = clipped(excess / (slope + 1e-300), -_MAX_LOG_STEP, _MAX_LOG_STEP)
        # A short step from so near leaves an error of about its square.
        is_final = (np.abs(excess) < math.sqrt(_TOLERANCE)) & (np.abs(step) < 0.01)
        return NewtonStep(excess <= 0, points - step, is_final)

    return newton_roots(step_from, guess, (-np.inf, np.inf), _TOLERANCE, 2 * _MAX_LOG_STEP)
