"""Means and quantiles of a gain whose logarithm is a mixture of normals."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from ..arrays import Reals, clipped
from .base import Curve

# Curves are tabulated over ln(argument), finely enough to interpolate to 2e-5.
_TABLE_START, _TABLE_STEP, _TABLE_SIZE = -70.0, 0.0125, 9600
# A component needs some width to be solved for; the answer is moved by more than that can matter.
_MIN_STD = 2e-5
_TOLERANCE = 1e-5


class Mixture(NamedTuple):
    """The arrays are (targets, positions, states, nodes), with the weakest state first."""

    weights: Reals
    log_gain: Reals
    std: Reals | float
    first_target: int = 0  # among those that a curve has rows for

    def moment(self, order: int) -> Reals:
        return _total(self.weights * np.exp(order * self.log_gain + (order * self.std) ** 2 / 2))

    def lower_quantile(self, probability: float) -> Reals:
        """The gain falls short of it with at most this probability."""
        if isinstance(self.std, float) and not self.std:
            return self._sorted_quantile(probability)
        std = np.hypot(self.std, _MIN_STD)
        target, density = ndtri(probability), self.weights / std

        def miss(log_gain: Reals) -> tuple[Reals, Reals]:
            score = clipped((log_gain[..., None, None] - self.log_gain) / std, -30.0, 30.0)
            probit = ndtri(np.minimum(_total(self.weights * ndtr(score)), 1 - 1e-15))
            return probit - target, _total(density * np.exp(-(score**2) / 2)) * np.exp(
                probit**2 / 2
            )

        return np.exp(rising_root(miss, self._guess(probability, std)) - 6 * _MIN_STD)

    def _sorted_quantile(self, probability: float) -> Reals:
        log_gain, weights = (
            part.reshape(*part.shape[:2], -1) for part in np.broadcast_arrays(self[1], self[0])
        )
        order = log_gain.argsort(-1)
        under = (np.take_along_axis(weights, order, -1).cumsum(-1) <= probability).sum(-1)
        chosen = np.take_along_axis(order, under[..., None], -1)
        gain: Reals = np.exp(np.take_along_axis(log_gain, chosen, -1)[..., 0] - 6 * _MIN_STD)
        return gain

    def upper_quantile(self, probability: float) -> Reals:
        """The gain passes it with at most this probability."""
        std = self.std if isinstance(self.std, float) else self.std[:, :, ::-1]
        inverse = Mixture(self.weights[:, :, ::-1], -self.log_gain[:, :, ::-1], std)
        return 1 / inverse.lower_quantile(probability)

    def _guess(self, probability: float, std: Reals) -> Reals:
        """The quantile if each state were one normal, far from the others."""
        share = self.weights.sum(-1) + 1e-300
        mean = (self.weights * self.log_gain).sum(-1) / share
        variance = (self.weights * ((self.log_gain - mean[..., None]) ** 2 + std**2)).sum(
            -1
        ) / share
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
        place -= cell
        if len(values) > _TABLE_SIZE:
            cell += _TABLE_SIZE * (self.first_target + np.arange(len(cell)))[:, None, None, None]
        rise = self.weights * rises.take(cell)
        mean = _total(self.weights * values.take(cell) + rise * place)
        return mean, _total(rise) / _TABLE_STEP

    def scale_for(self, curve: Curve, mean: float, start: Reals) -> Reals:
        """The greatest scale at which the curve's mean stays within `mean`."""

        def miss(log_scale: Reals) -> tuple[Reals, Reals]:
            value, slope = self.mean_of(curve, log_scale)
            return np.log(value / mean), slope / value

        return np.exp(rising_root(miss, np.log(start)))


def _total(terms: Reals) -> Reals:
    total: Reals = terms.sum((-2, -1))
    return total


@lru_cache(maxsize=64)
def _blurred(curve: Curve, std: float) -> tuple[Reals, Reals]:
    """E curve(exp(x + std * normal)) at the table's x, and its rises; a curve's rows end to end."""
    # An exponential's mean gathers its mass `std` deviations up the tail.
    half = math.ceil((7 + std) * std / _TABLE_STEP)
    kernel = np.exp(-0.5 * (np.arange(-half, half + 1) * _TABLE_STEP / (std + 1e-30)) ** 2)
    rows = np.atleast_2d(
        curve(np.exp(_TABLE_START + _TABLE_STEP * np.arange(-half, _TABLE_SIZE + half)))
    )
    values = np.array([np.convolve(row, kernel / kernel.sum(), "valid") for row in rows])
    return values.ravel(), np.diff(values, append=values[:, -1:]).ravel()


def rising_root(miss: Callable[[Reals], tuple[Reals, Reals]], at: Reals) -> Reals:
    """Newton's method, kept in a bracket. It ends on the root, or else safely below it."""
    low, high = np.full(at.shape, -np.inf), np.full(at.shape, np.inf)
    for _ in range(80):
        value, slope = miss(at)
        newton = at - clipped(value / (slope + 1e-300), -3.0, 3.0)
        # A short step from so near leaves an error of about its square.
        close = (np.abs(value) < math.sqrt(_TOLERANCE)) & (np.abs(newton - at) < 0.01)
        if close.all():
            return newton
        low, high = np.where(value <= 0, at, low), np.where(value <= 0, high, at)
        if (close | (high - low < _TOLERANCE)).all():
            break
        inside = close | ((newton > low) & (newton < high))
        at = np.where(inside, newton, (np.maximum(low, at - 6) + np.minimum(high, at + 6)) / 2)
    return np.where(close, newton, low)
