"""What every survey must be, whichever way it is then fitted."""

import numpy as np

from ..errors import InputError
from ..model.arrays import Reals
from ..scenario.physics import MAX_FIRST_METRE_DB
from .envelope import envelope
from .line import Line
from .pool import Pool

# The most shadowing that a scenario takes, and the least path-loss exponent.
_MAX_SCATTER_DB = 20.0
_MIN_EXPONENT = 0.5
# Under this elevation no usual antenna's gain makes up for the distance.
_LOW_DEG = 30.0
_LEAST_SAMPLES = 30
_LEAST_DISTANCE_RATIO = 3.0
# At a ceiling the strong levels stay within this of each other, while the distance grows by at
# least this factor. A dipole's hump, which is the flattest that an antenna makes, is narrower.
_FLAT_DB = 1.5
_FLAT_DISTANCE_RATIO = 2.3
_STRONG_SHARE = 0.85
_LEAST_FLAT_RINGS = 5
_FLAT_RINGS_SHARE = 0.75
_FLAT_EXPONENT = 0.3


def require_plausible(pool: Pool, transmit_dbm: float) -> None:
    """Raises InputError with the likely cause."""
    heard = pool.chosen(~pool.lost)
    if len(heard.part) < _LEAST_SAMPLES:
        return  # each fit says how many it needs
    if heard.distance_m.min() < 1:
        raise InputError("the flight passes within 1 m of the station; check --station")
    _require_no_ceiling(heard, transmit_dbm)
    _require_one_transmitter(heard)
    _require_falling(heard)
    first_metre_db = float(np.median(heard.excess_db))
    if first_metre_db > MAX_FIRST_METRE_DB:
        raise InputError(
            f"the levels mean a gain of {first_metre_db:+.0f} dB at 1 m, and nobody receives more "
            "than was sent; check --transmit-dbm, and that received_dbm is in dBm with its sign"
        )


def _require_no_ceiling(pool: Pool, transmit_dbm: float) -> None:
    distance_m, top_db = envelope(pool.distance_m, pool.gain_db, _STRONG_SHARE)
    if len(top_db) < _LEAST_FLAT_RINGS:
        return
    (flat,) = np.nonzero(top_db >= np.sort(top_db)[-2] - _FLAT_DB)
    near_m = distance_m[flat[0]]
    far_m = distance_m[flat[-1]]
    if (
        len(flat) >= max(_LEAST_FLAT_RINGS, _FLAT_RINGS_SHARE * (flat[-1] - flat[0] + 1))
        and far_m >= _FLAT_DISTANCE_RATIO * near_m
        and abs(_exponent(distance_m[flat], top_db[flat])) < _FLAT_EXPONENT
    ):
        raise InputError(
            f"the levels stop at a ceiling near {np.median(top_db[flat]) + transmit_dbm:.0f} dBm: "
            f"they are the same from {near_m:.0f} to {far_m:.0f} m. A fit would make the wardens "
            "deafer than they are. A receiver that saturates does that, and so does a level made "
            "from LoRa's SNR, which stops near 10 dB. Log the RSSI, or survey with less power"
        )


def _require_one_transmitter(pool: Pool) -> None:
    """Within narrow steps of elevation, so that no antenna counts as scatter."""
    scatter_db = np.median([pool.excess_db[rows].std() for rows in pool.cells()])
    if scatter_db > _MAX_SCATTER_DB:
        raise InputError(
            f"the levels scatter by {scatter_db:.0f} dB, and no shadowing is more than "
            f"{_MAX_SCATTER_DB:g}; check that received_dbm holds only measurements of this "
            "transmitter"
        )


def _require_falling(pool: Pool) -> None:
    low = pool.chosen(pool.elevation_deg < _LOW_DEG)
    if len(low.part) < _LEAST_SAMPLES:
        return
    near_m, far_m = np.quantile(low.distance_m, [0.05, 0.95])
    if far_m < _LEAST_DISTANCE_RATIO * near_m:
        return
    if _exponent(low.distance_m, low.gain_db) < _MIN_EXPONENT:
        raise InputError(
            f"the level hardly falls with distance, from {near_m:.0f} to {far_m:.0f} m; check "
            "--station, and that received_dbm is a level in dBm, with its sign, and not a loss"
        )


def _exponent(distance_m: Reals, gain_db: Reals) -> float:
    return Line.through(distance_m, gain_db, np.ones(len(gain_db))).exponent
