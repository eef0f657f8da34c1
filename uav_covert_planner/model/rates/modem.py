"""A modem with a few modes: a staircase of rates, with nothing under the slowest."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..arrays import Reals
from .base import RateModel

# The least power for a mode must still carry it after rounding, here and in a file.
_EXCESS = 1 + 1e-7


class Modem(RateModel):
    """Its modes are in rising order, without those that another beats at no more signal."""

    def __init__(self, keys: Mapping[str, Any]) -> None:
        super().__init__(keys)
        snr_db, rate_bps = np.array(keys["mode_snr_db"]), np.array(keys["mode_rate_bps"])
        order = np.lexsort((-rate_bps, snr_db))
        best_bps = np.maximum.accumulate(rate_bps[order])
        kept = order[np.diff(best_bps, prepend=0.0) > 0]
        self.mode_snr: Reals = 10 ** (snr_db[kept] / 10)
        self.mode_bps_hz: Reals = rate_bps[kept] / keys["bandwidth_hz"]

    def bps_hz(self, snr: Reals) -> Reals:
        rate: Reals = np.append(0.0, self.mode_bps_hz)[np.searchsorted(self.mode_snr, snr, "right")]
        return rate

    def nats(self, snr: Reals) -> Reals:
        return self.bps_hz(snr) * math.log(2)

    def slope(self, snr: Reals) -> Reals:
        return 0 * snr

    def least_powers_w(self, snr_per_w: Reals | float) -> Reals:
        """With the modes along a new first axis."""
        power_w: Reals = np.divide.outer(_EXCESS * self.mode_snr, snr_per_w + 1e-100)
        return power_w
