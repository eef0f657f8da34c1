"""A modem with a few modes, which sends one packet in a slot or none."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..arrays import Indices, Reals
from .base import RateModel

# The least power for a mode must still carry it after rounding, here and in a file.
_EXCESS = 1 + 1e-7


class Modem(RateModel):
    """A staircase of rates, with nothing under the slowest.

    Its modes are in rising order, without those that another beats at no more signal.

    A warden who knows L of a slot's n samples can correlate with them. For a weak signal that
    multiplies the slot's Bhattacharyya distance by (n - L + L^2) / n. The distance grows with the
    square of the power, so he hears the packet as he would a keyed signal whose power is greater by
    the root of that factor. This root is the mode's *preamble gain*.
    """

    def __init__(self, keys: Mapping[str, Any], slot_s: float) -> None:
        super().__init__(keys)
        snr_db, rate_bps = np.array(keys["mode_snr_db"]), np.array(keys["mode_rate_bps"])
        order = np.lexsort((-rate_bps, snr_db))
        best_bps = np.maximum.accumulate(rate_bps[order])
        kept = order[np.diff(best_bps, prepend=0.0) > 0]
        self.listed_as: Indices = kept  # each mode's index in the scenario's lists
        self.mode_snr: Reals = 10 ** (snr_db[kept] / 10)
        self.mode_bps_hz: Reals = rate_bps[kept] / keys["bandwidth_hz"]

        samples = keys["bandwidth_hz"] * slot_s
        known = keys["bandwidth_hz"] * np.array(keys["mode_preamble_s"] or 0 * rate_bps)
        gains = np.sqrt(np.maximum((samples - known + known**2) / samples, 1.0))
        self.preamble_gain: Reals = gains[kept]
        self.least_preamble_gain = float(self.preamble_gain.min())
        # A record may hold any of the listed modes.
        self._listed_bps_hz, self._listed_gains = rate_bps / keys["bandwidth_hz"], gains

    def bps_hz(self, snr: Reals) -> Reals:
        rate: Reals = np.append(0.0, self.mode_bps_hz)[np.searchsorted(self.mode_snr, snr, "right")]
        return rate

    def nats(self, snr: Reals) -> Reals:
        return self.bps_hz(snr) * math.log(2)

    def slope(self, snr: Reals) -> Reals:
        return 0 * snr

    def preamble_gain_at(self, rate_bps_hz: Reals) -> Reals:
        """That of the mode with the nearest rate. A packet that was cut has no rate in a record,
        and is given the greatest."""
        nearest = np.abs(np.subtract.outer(self._listed_bps_hz, rate_bps_hz)).argmin(0)
        gains = self._listed_gains
        gain: Reals = np.where(rate_bps_hz > 0, gains[nearest], gains.max())
        return gain

    def least_powers_w(self, snr_per_w: Reals | float) -> Reals:
        """With the modes along a new first axis."""
        power_w: Reals = np.divide.outer(_EXCESS * self.mode_snr, snr_per_w + 1e-100)
        return power_w
