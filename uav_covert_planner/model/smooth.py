"""Smooth positive functions of the vehicle's position, with the derivatives that the SCA needs."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .arrays import Points, Reals


class Slopes(NamedTuple):
    """A gradient and a Hessian. The Hessian maps v to mean * v + skew * conj(v), so its
    eigenvalues are mean +- |skew|, and g g^T has mean |g|^2 / 2 and skew g^2 / 2."""

    gradient: Points
    mean: Reals
    skew: Points

    def times(self, factor: Reals | float) -> "Slopes":
        return Slopes(factor * self.gradient, factor * self.mean, factor * self.skew)

    def chained(self, first: Reals, second: Reals) -> "Slopes":
        """The slopes of a function of this one, given its first two derivatives."""
        half = second / 2 * self.gradient
        return Slopes(
            first * self.gradient,
            first * self.mean + (half * self.gradient.conjugate()).real,
            first * self.skew + half * self.gradient,
        )

    def of_log(self, value: Reals, axis: Points, power: float) -> "Slopes":
        """From the slopes of `value` in a target's axes, those of ln(value^power) in the frame."""
        scale = power / value
        gradient = self.gradient * scale * axis
        half = gradient * (0.5 / power)
        return Slopes(
            gradient,
            scale * self.mean - (half * gradient.conjugate()).real,
            scale * self.skew * axis**2 - half * gradient,
        )


class Smooth:
    """Values shaped (targets, positions). Most are never asked for slopes, so those wait."""

    def __init__(self, value: Reals, log_slopes: Callable[[], Slopes]) -> None:
        self.value, self._work_out = value, log_slopes
        self._slopes: Slopes | None = None

    def log_slopes(self) -> Slopes:
        """Of ln(value), in the frame's axes."""
        if self._slopes is None:
            self._slopes = self._work_out()
        return self._slopes

    def times(self, factor: Reals | float) -> "Smooth":
        return Smooth(factor * self.value, self.log_slopes)

    def under(self, numerator: Reals | float) -> "Smooth":
        return Smooth(numerator / self.value, lambda: self.log_slopes().times(-1.0))

    @staticmethod
    def stacked(parts: Sequence["Smooth"]) -> "Smooth":
        if len(parts) == 1:
            return parts[0]

        def log_slopes() -> Slopes:
            columns = zip(*(part.log_slopes() for part in parts), strict=True)
            return Slopes(*map(np.concatenate, columns))

        return Smooth(np.concatenate([part.value for part in parts]), log_slopes)
