"""Finds levels that were not heard: a last level that is held, gaps in the fades, a noise floor.

Such a sample says only that the level was too low. Leaving it out would make the link look
stronger and steadier than it is.
"""

import math

import numpy as np

from ..model.arrays import Flags, Points, Reals
from .envelope import envelope
from .line import Line, with_lost_drawn
from .strays import places

# A held level lasts at least this many usual runs and this far, and longer than any of the file's
# runs would by chance, at these odds.
_HELD_RUNS = 4
_HELD_M = 25.0
_ODDS = 1e-3
# A level that was reached by so small a step repeats because the link is steady.
_STEADY_DB = 0.05
# So many levels are weak if they rank this low on average, from 0 to 1.
_LEAST_WEAK = 6
_WEAK_RANK = 0.3
# At a floor this share of the samples pile up within this of their bottom, and those above the pile
# say that at least this share should lie under it.
_PILE_SHARE = 0.15
_PILE_DB = 3.5
_MISSING_SHARE = 0.03
_LEAST_PLACES = 20
# The weakest levels of a link that is still heard fall at least with this power of distance.
_FALLING_EXPONENT = 1.3
_WEAK_SHARE = 0.15
_RING_RATIO = 1.08
_LEAST_RINGS = 3
_LEAST_DISTANCE_RATIO = 1.5


def held(ground_m: Points, level_dbm: Reals) -> Flags:
    """The rows that repeat a weak level while the vehicle flies on, in the order of the file."""
    run = np.cumsum(np.diff(level_dbm, prepend=np.inf) != 0) - 1
    first = np.flatnonzero(np.diff(run, prepend=-1))
    lengths = np.bincount(run)
    # a reading may be logged often
    runs_dbm = level_dbm[first]
    usual = float(np.median(lengths))
    steps_db = np.abs(np.diff(runs_dbm, prepend=np.inf))
    is_weak = runs_dbm <= np.median(runs_dbm)
    # Strong levels show how often a reading repeats by chance, unless the log is so smooth that it
    # mostly moves by its last digit.
    is_longer = lengths > 1.5 * usual
    fair = is_longer[~is_weak] if np.median(steps_db) > 1.5 * steps_db.min() else is_longer
    by_chance = 1 + math.log(_ODDS / len(lengths)) / math.log((fair.sum() + 1) / (len(fair) + 2))
    flown_m = np.zeros(len(first))
    np.maximum.at(flown_m, run, np.abs(ground_m - ground_m[first][run]))
    is_longer &= (flown_m > 0) & (steps_db > _STEADY_DB)
    is_held = is_longer & is_weak
    if not _are_weak(runs_dbm[is_longer], runs_dbm):  # or else even short runs are held
        is_held &= (lengths >= usual * max(by_chance, _HELD_RUNS)) & (flown_m >= _HELD_M)
        is_held |= is_longer & (runs_dbm <= runs_dbm[is_held].max(initial=-np.inf))
    found: Flags = is_held[run] & (np.arange(len(run)) >= first[run] + usual)
    return found


def are_fades(is_gap: Flags, level_dbm: Reals) -> bool:
    """Whether the rows without a level come where the link is weak, and not at random."""
    beside = np.flatnonzero(~is_gap & (np.roll(is_gap, 1) | np.roll(is_gap, -1)))
    return _are_weak(level_dbm[beside], level_dbm[~is_gap])


def _are_weak(some_dbm: Reals, all_dbm: Reals) -> bool:
    if len(some_dbm) < _LEAST_WEAK:
        return False
    ranks = np.searchsorted(np.sort(all_dbm), some_dbm) / len(all_dbm)
    return bool(ranks.mean() < min(_WEAK_RANK, 0.5 - 1.2 / math.sqrt(len(some_dbm))))


def noise_floor_dbm(ground_m: Points, distance_m: Reals, level_dbm: Reals) -> float | None:
    """The level at which the samples pile up, where they should have gone on falling."""
    # Not overhead, where an antenna may have a null. Each place counts once.
    if not (far := np.abs(ground_m) > distance_m / 1.5).any():
        return None
    place = places(ground_m[far])
    distance_m = np.maximum(distance_m[far], 1)
    level_dbm = level_dbm[far]
    weight = 1 / np.bincount(place)[place] / (place.max() + 1)
    bottom_dbm = float(np.quantile(level_dbm, 0.01))
    in_pile = level_dbm <= bottom_dbm + _PILE_DB
    if in_pile.all() or place.max() < _LEAST_PLACES:
        return None
    if _goes_on_falling(distance_m, level_dbm, in_pile):
        return None
    most_dbm = np.maximum(level_dbm, bottom_dbm + _PILE_DB)
    line = Line.through(distance_m, with_lost_drawn(distance_m, most_dbm, weight, in_pile), weight)
    missing = weight @ line.chance_under(distance_m, bottom_dbm - 1)
    return (
        float(np.median(level_dbm[in_pile]))
        if missing > _MISSING_SHARE and weight @ in_pile > _PILE_SHARE
        else None
    )


def _goes_on_falling(distance_m: Reals, level_dbm: Reals, in_pile: Flags) -> bool:
    """Whether the weak levels fall with distance where the pile lies. A steady link also has many
    samples near its lowest level, but only noise is the same at every distance."""
    pile_from_m = float(np.quantile(distance_m[in_pile], 0.25))
    beyond = distance_m >= min(pile_from_m, distance_m.max() / _LEAST_DISTANCE_RATIO)
    rings_m, weak_dbm = envelope(distance_m[beyond], level_dbm[beyond], _WEAK_SHARE, _RING_RATIO)
    if len(rings_m) < _LEAST_RINGS:
        return False
    return Line.through(rings_m, weak_dbm, np.ones(len(rings_m))).exponent > _FALLING_EXPONENT
