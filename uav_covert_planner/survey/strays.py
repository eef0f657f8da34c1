"""Finds what a logger wrote but nobody measured: glitches of the position, and codes for a level.

Neither depends on the order of the rows. No level is judged by its distance from the fit, because
the deep fades that this would trim are what sets the outage.
"""

import numpy as np

from ..model.arrays import Flags, Indices, Points, Reals

# More of the rows than this are no glitch, but a part of the survey or a fault of the whole file.
MAX_GLITCH_SHARE = 0.1
# Samples within a square of this side are at one place.
PLACE_M = 10.0
_LEAST_JUMP_M = 100.0
# A hover weighs at most this share of what a steady flight over all the places would.
_MAX_HOVER = 0.15
# What loggers write for "no reading", where that could also be a level.
_CODES_DBM = (-200, -199, -128, -127, -99, -1, 0, 99, 100)
_REPEATED = 3
# How far a code must lie from all other levels. Fades reach much farther down than peaks go up.
_ABOVE_DB = 6.0
_REPEATEDLY_BELOW_DB = 10.0
_ONCE_BELOW_DB = 40.0
# Amid other levels, 0 is a code if it is this many times as common as is usual so near to it.
_SPIKE = 5
_NEAR_DB = 3.0


def places(ground_m: Points, side_m: float = PLACE_M) -> Indices:
    """Numbers the squares of a grid that hold samples, and gives each sample's."""
    square = np.round(ground_m / side_m)
    place: Indices = np.unique(square, return_inverse=True)[1]
    return place


def place_weights(ground_m: Points) -> Reals:
    """Equal, but for a hover so long that its one shadow would become the whole survey's."""
    place = places(ground_m)
    count = np.bincount(place)
    most = np.median(count) * max(_MAX_HOVER * len(count), 3)
    weight: Reals = np.minimum(most / count, 1.0)[place]
    return weight / float(weight.sum())


def are_few(flags: Flags) -> bool:
    return bool(flags.sum() <= MAX_GLITCH_SHARE * len(flags))


def detached(ground_m: Points) -> Flags:
    """The positions beyond an empty ring around the flight, about as wide as the flight's radius.

    A leg that was flown leaves samples on its way, however long it is. The flight is measured by
    its places and not by its samples, since it may have waited on the pad for most of those.
    """
    places_m = PLACE_M * np.unique(np.round(ground_m / PLACE_M))
    middle_m = complex(np.median(places_m.real), np.median(places_m.imag))
    ranges_m = np.sort(np.abs(places_m - middle_m))
    outer_m = ranges_m[len(ranges_m) // 2 :]
    jumps = np.flatnonzero(np.diff(outer_m) > max(2 * outer_m[0], _LEAST_JUMP_M))
    edge_m = outer_m[jumps[0]] + PLACE_M if len(jumps) else np.inf
    beyond: Flags = np.abs(ground_m - middle_m) > edge_m
    return beyond


def codes_among(levels_dbm: Reals) -> list[float]:
    """The values that stand for "no reading"."""
    values_dbm, counts = np.unique(levels_dbm, return_counts=True)
    suspect = np.isin(values_dbm, _CODES_DBM)
    if suspect.all():
        return []
    others_dbm = values_dbm[~suspect]
    other_counts = counts[~suspect]

    def is_code(value_dbm: float, count: int) -> bool:
        if value_dbm > others_dbm[-1]:
            return bool(value_dbm - others_dbm[-1] >= _ABOVE_DB)
        if value_dbm < others_dbm[0]:
            gap_db = _REPEATEDLY_BELOW_DB if count >= _REPEATED else _ONCE_BELOW_DB
            return bool(others_dbm[0] - value_dbm >= gap_db)
        near = other_counts[np.abs(others_dbm - value_dbm) <= _NEAR_DB]
        return value_dbm == 0 and bool(count >= _SPIKE * (np.median(near) if len(near) else 1))

    found = zip(values_dbm[suspect].tolist(), counts[suspect].tolist(), strict=True)
    return [value_dbm for value_dbm, count in found if is_code(value_dbm, count)]


def doubtful_floor(levels_dbm: Reals) -> bool:
    """Whether the lowest level looks like a code, although it may be a fade to a receiver's end."""
    values_dbm, counts = np.unique(levels_dbm, return_counts=True)
    return len(values_dbm) > 1 and bool(
        counts[0] >= _REPEATED and values_dbm[1] - values_dbm[0] >= 2 * _REPEATEDLY_BELOW_DB
    )
