"""The upper or the lower edge of a survey's levels, against distance."""

import numpy as np

from ..model.arrays import Reals

_LEAST_SAMPLES = 8


def envelope(
    distance_m: Reals, level_db: Reals, share: float, ring_ratio: float = 1.15
) -> tuple[Reals, Reals]:
    """For each ring of distances that has enough samples, from the nearest: its middle distance,
    and the level that this share of its samples lie under."""
    ring = np.floor(np.log(distance_m / distance_m.min()) / np.log(ring_ratio)).astype(int)
    rings = [ring == number for number in np.flatnonzero(np.bincount(ring) >= _LEAST_SAMPLES)]
    middles_m = np.array([np.median(distance_m[rows]) for rows in rings])
    return middles_m, np.array([np.quantile(level_db[rows], share) for rows in rings])
