"""The channel of a link that was measured by elevation, as the audit draws it."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from ..model.arrays import Reals
from .channel import Channel, Curve, View, channel_keys, offset_db, shadowed, worst_within_tilt_db

# Spreads at which a curve's mean is worked out, to interpolate between.
_SPREADS = 4
_ANGLES_DEG = np.linspace(-90, 90, 1801)


def channel_of(values: Mapping[str, Any], name: str) -> Channel:
    is_measured = channel_keys(values, name)["link"] == "by_elevation"
    return (MeasuredChannel if is_measured else Channel)(values, name)


class MeasuredChannel(Channel):
    """Chances come from the measured quantiles. Means are those of a log-normal gain that has the
    measured mean and mean square at each angle. The tilt is the worst within its limit."""

    def __init__(self, values: Mapping[str, Any], name: str) -> None:
        keys = channel_keys(values, name)
        more_db = offset_db(values, name)
        self.fades = True
        self._angles_deg = _ANGLES_DEG
        self._probits = ndtri(keys["probabilities"])

        def tilted_db(gains_db: Reals) -> Reals:
            known_deg = keys["elevation_deg"]
            worst_db: Reals = worst_within_tilt_db(values, name, _ANGLES_DEG, known_deg, gains_db)
            return worst_db + float(more_db)

        rows_db = np.reshape(keys["quantile_gain_db"], (len(self._probits), -1))
        self._quantiles_db = np.array([tilted_db(row_db) for row_db in rows_db])
        self._mean_db = tilted_db(keys["mean_gain_db"])
        spread_db = tilted_db(keys["rms_gain_db"]) - self._mean_db
        self._variance = spread_db.clip(0) * math.log(10) / 5

    @staticmethod
    def _degrees(view: View) -> Reals:
        degrees: Reals = np.degrees(
            np.arcsin(np.clip(view.height_m / np.sqrt(view.square_m2), -1, 1))
        )
        return degrees

    def unfaded_w(self, view: View) -> Reals:
        """The mean that arrives."""
        gain_db = np.interp(self._degrees(view), self._angles_deg, self._mean_db)
        received_w: Reals = view.power_w / view.square_m2 * 10 ** (gain_db / 10)
        return received_w

    def _variances(self, view: View) -> Reals:
        """Of the gain's logarithm."""
        variance: Reals = np.interp(self._degrees(view), self._angles_deg, self._variance)
        return variance

    def steady(self, rng: np.random.Generator, draws: int) -> Callable[[View], Reals]:
        score = rng.standard_normal(draws)

        def received_w(view: View) -> Reals:
            variance = self._variances(view)
            drawn_w: Reals = self.unfaded_w(view) * np.exp(np.sqrt(variance) * score - variance / 2)
            return drawn_w

        return received_w

    def mean_of(
        self, curve: Curve, span_w: tuple[float, float], rng: np.random.Generator
    ) -> Callable[[View], Reals]:
        known = np.linspace(self._variance.min() + 1e-4, self._variance.max() + 2e-4, _SPREADS)
        curves = [shadowed(curve, math.sqrt(variance), span_w, rng) for variance in known]

        def mean(view: View) -> Reals:
            mean_w = self.unfaded_w(view)
            place = np.interp(self._variances(view), known, range(_SPREADS))
            # For a power of the signal, the mean's logarithm is linear in the variance.
            logarithms = (
                np.maximum(1 - np.abs(place - row), 0)
                * np.log(each(mean_w * math.exp(-variance / 2)) + 1e-300)
                for row, (variance, each) in enumerate(zip(known, curves, strict=True))
            )
            value: Reals = np.exp(sum(logarithms))
            return value

        return mean

    def chance(self, view: View, level_w: Reals | float, above: bool) -> Reals:
        degrees = self._degrees(view)
        level_db = 10 * np.log10(level_w * view.square_m2 / (view.power_w + 1e-200))
        rows_db = (np.interp(degrees, self._angles_deg, row) for row in self._quantiles_db)
        under_db = next(rows_db)
        score = np.zeros_like(degrees)
        for row, over_db in enumerate(rows_db):
            share = (level_db - under_db) / np.maximum(over_db - under_db, 1e-6)
            between = self._probits[row] + share * (self._probits[row + 1] - self._probits[row])
            score = np.where((share >= 0) | (row == 0), between, score)
            under_db = over_db
        beyond: Reals = ndtr(-score if above else score)
        return beyond
