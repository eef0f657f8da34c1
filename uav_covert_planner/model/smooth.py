"""Smooth positive functions of the vehicle's position, with the derivatives that the SCA needs."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .arrays import Points, Reals


class Slopes(NamedTuple):
    """The gradient and the Hessian of a function of the horizontal position.

    A symmetric 2x2 matrix is written as a real `mean` and a complex `skew`: it maps a vector v to
    mean * v + skew * conj(v). Its eigenvalues are mean +- |skew|. The outer product of a vector g
    with itself has the mean |g|^2 / 2 and the skew g^2 / 2.
    """

    gradient: Points
    mean: Reals
    skew: Points

    def times(self, factor: Reals | float) -> "Slopes":
        return Slopes(factor * self.gradient, factor * self.mean, factor * self.skew)

    def chained(self, first: Reals, second: Reals) -> "Slopes":
        """The chain rule: the slopes of f(this function), from the derivatives of f."""
        half = second / 2 * self.gradient
        return Slopes(
            first * self.gradient,
            first * self.mean + (half * self.gradient.conjugate()).real,
            first * self.skew + half * self.gradient,
        )

    def of_log(self, value: Reals, axis: Points, power: float) -> "Slopes":
        """The slopes of ln(value^power) in the frame's axes, if these are the slopes of `value` in
        a target's own axes."""
        scale = power / value
        gradient = self.gradient * scale * axis
        half = gradient * (0.5 / power)
        return Slopes(
            gradient,
            scale * self.mean - (half * gradient.conjugate()).real,
            scale * self.skew * axis**2 - half * gradient,
        )


class Smooth:
    """A positive function's values, shaped (targets, positions). Its slopes are computed only on
    demand, because most are never asked for."""

    def __init__(self, value: Reals, log_slopes: Callable[[], Slopes]) -> None:
        self.value = value
        self._compute_slopes = log_slopes
        self._slopes: Slopes | None = None

    def log_slopes(self) -> Slopes:
        """The slopes of ln(value), in the frame's axes."""
        if self._slopes is None:
            self._slopes = self._compute_slopes()
        return self._slopes

    def times(self, factor: Reals | float) -> "Smooth":
        return Smooth(factor * self.value, self.log_slopes)

    def dividing(self, numerator: Reals | float) -> "Smooth":
        """The function numerator / value."""
        return Smooth(numerator / self.value, lambda: self.log_slopes().times(-1.0))

    @staticmethod
    def stacked(parts: Sequence["Smooth"]) -> "Smooth":
        """One function with the rows of all the parts."""
        if len(parts) == 1:
            return parts[0]

        def log_slopes() -> Slopes:
            columns = zip(*(part.log_slopes() for part in parts), strict=True)
            return Slopes(*map(np.concatenate, columns))

        return Smooth(np.concatenate([part.value for part in parts]), log_slopes)
