"""The straight line through a survey's gains against the logarithm of distance."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from ..model.arrays import Flags, Reals


class Line(NamedTuple):
    """A gain at 1 m, an exponent, and the spread about them."""

    gain_db: float  # at 1 m
    exponent: float
    shadowing_db: float

    @staticmethod
    def through(distance_m: Reals, gain_db: Reals, weight: Reals) -> "Line":
        loss = 10 * np.log10(distance_m)
        weight = weight / weight.sum()
        centred = loss - weight @ loss
        exponent = -float(weight * centred @ gain_db / (weight @ centred**2 + 1e-12))
        at_one_db = gain_db + exponent * loss
        mean_db = float(weight @ at_one_db)
        return Line(mean_db, exponent, math.sqrt(weight @ (at_one_db - mean_db) ** 2))

    def median_db(self, distance_m: Reals) -> Reals:
        gain_db: Reals = self.gain_db - 10 * self.exponent * np.log10(distance_m)
        return gain_db

    def chance_under(self, distance_m: Reals, gain_db: Reals | float) -> Reals:
        chance: Reals = ndtr((gain_db - self.median_db(distance_m)) / (self.shadowing_db + 1e-6))
        return chance


def with_lost_drawn(distance_m: Reals, most_db: Reals, weight: Reals, lost: Flags) -> Reals:
    """The gains, with each lost one drawn from the line's own spread, under the most that it can
    have been. Repeating that finds the line which explains both what was heard and what was not."""
    gain_db = most_db
    luck = (np.random.default_rng(0).permutation(len(lost)) + 0.5) / len(lost)
    for _ in range(40 if lost.any() else 0):
        line = Line.through(distance_m, gain_db, weight)
        under = np.maximum(line.chance_under(distance_m[lost], most_db[lost]), 1e-9) * luck[lost]
        gain_db = most_db.copy()
        drawn_db = line.median_db(distance_m[lost]) + line.shadowing_db * ndtri(under)
        gain_db[lost] = np.minimum(drawn_db, most_db[lost])
    return gain_db
