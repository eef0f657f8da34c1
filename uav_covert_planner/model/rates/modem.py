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

    Its modes are in rising order. A mode is left out if another is as fast at no more signal.

    A warden who knows L of a slot's n samples can correlate with them. For a weak signal that
    multiplies the slot's Bhattacharyya distance by (n - L + L^2) / n. The distance grows with the
    square of the power, so he hears the packet as he would a keyed signal whose power is greater by
    the root of that factor. This root is the mode's *preamble gain*.
    """

    def __init__(self, keys: Mapping[str, Any], slot_s: float) -> None:
        super().__init__(keys)
        snr_db = np.array(keys["mode_snr_db"])
        rate_bps = np.array(keys["mode_rate_bps"])
        bandwidth_hz = keys["bandwidth_hz"]
        by_signal = np.lexsort((-rate_bps, snr_db))
        best_so_far_bps = np.maximum.accumulate(rate_bps[by_signal])
        kept = by_signal[np.diff(best_so_far_bps, prepend=0.0) > 0]
        self.listed_as: Indices = kept  # each mode's index in the scenario's lists
        self.mode_snr: Reals = 10 ** (snr_db[kept] / 10)
        self.mode_bps_hz: Reals = rate_bps[kept] / bandwidth_hz

        samples = bandwidth_hz * slot_s
        known_samples = bandwidth_hz * np.array(keys["mode_preamble_s"] or np.zeros_like(rate_bps))
        gains = np.sqrt(np.maximum((samples - known_samples + known_samples**2) / samples, 1.0))
        self.preamble_gain: Reals = gains[kept]
        self.least_preamble_gain = float(self.preamble_gain.min())
        # A record may hold any of the listed modes, also one that was not kept.
        self._listed_bps_hz = rate_bps / bandwidth_hz
        self._listed_gains = gains

    def bps_hz(self, snr: Reals) -> Reals:
        modes_reached = np.searchsorted(self.mode_snr, snr, "right")
        rate: Reals = np.append(0.0, self.mode_bps_hz)[modes_reached]
        return rate

    def nats(self, snr: Reals) -> Reals:
        return self.bps_hz(snr) * math.log(2)

    def slope(self, snr: Reals) -> Reals:
        return np.zeros_like(snr)

    def preamble_gain_at(self, rate_bps_hz: Reals) -> Reals:
        """The preamble gain of the mode with the nearest rate. A packet that was cut has no rate in
        a record, and is given the greatest gain."""
        nearest = np.abs(np.subtract.outer(self._listed_bps_hz, rate_bps_hz)).argmin(0)
        gains = self._listed_gains
        gain: Reals = np.where(rate_bps_hz > 0, gains[nearest], gains.max())
        return gain

    def least_powers_w(self, snr_per_w: Reals | float) -> Reals:
        """The power that just carries each mode, with the modes along a new first axis."""
        power_w: Reals = np.divide.outer(_EXCESS * self.mode_snr, snr_per_w + 1e-100)
        return power_w
