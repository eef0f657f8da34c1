"""What Bob's modem needs for a rate, and whether it has that rate at all."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import InputError
from ..model.arrays import Reals

# Of a mode's rate: room for the rounding of files.
MODE_TOLERANCE = 2e-3
# Beyond this no link carries a rate, and its power of two is no float.
_MAX_RATE_BPS_HZ = 500


def needed_snr(values: Mapping[str, Any], rate_bps_hz: Reals) -> Reals:
    """With modes, that of the least demanding one which is as fast; or else of the fastest."""
    model = values["radio.rate_model"]
    if model != "shannon":
        raise InputError(
            f"the audit cannot play radio.rate_model = {model}, so it gives no verdict"
        )
    if values["radio.mode_rate_bps"] is None:
        ideal = np.expm1(np.minimum(rate_bps_hz, _MAX_RATE_BPS_HZ) * math.log(2))
        snr: Reals = ideal * 10 ** (values["radio.snr_gap_db"] / 10)
        return snr
    modes_bps_hz = _modes_bps_hz(values)
    nearest = modes_bps_hz[np.abs(modes_bps_hz / (rate_bps_hz + 1e-100) - 1).argmin(0), 0]
    rate_bps_hz = np.where(off_mode(values, rate_bps_hz) <= MODE_TOLERANCE, nearest, rate_bps_hz)
    is_as_fast = modes_bps_hz >= np.minimum(rate_bps_hz, modes_bps_hz.max())
    snr_db = np.array(values["radio.mode_snr_db"])[:, None]
    of_modes: Reals = 10 ** (np.where(is_as_fast, snr_db, np.inf).min(0) / 10)
    return of_modes


def preambles_s(values: Mapping[str, Any], rate_bps_hz: Reals) -> Reals:
    """How much of each packet a warden knows. One whose rate is no mode's gets the longest."""
    listed_s = values["radio.mode_preamble_s"]
    if listed_s is None:
        return np.zeros(len(rate_bps_hz))
    is_mode = np.abs(rate_bps_hz / _modes_bps_hz(values) - 1) <= MODE_TOLERANCE
    possible = is_mode | ~is_mode.any(0)
    longest_s: Reals = (np.array(listed_s)[:, None] * possible).max(0)
    return longest_s


def off_mode(values: Mapping[str, Any], rate_bps_hz: Reals) -> Reals:
    """By what share of the nearest mode's each rate misses it. Silence misses none."""
    share = np.abs(rate_bps_hz / _modes_bps_hz(values) - 1).min(0)
    return np.where(rate_bps_hz > 0, share, 0.0)


def _modes_bps_hz(values: Mapping[str, Any]) -> Reals:
    column: Reals = np.array(values["radio.mode_rate_bps"])[:, None] / values["radio.bandwidth_hz"]
    return column
