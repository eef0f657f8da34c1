"""What the planner and the gate ask of a rate model."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..arrays import Reals


class RateModel(ABC):
    """The rate that Bob's receiver achieves at a signal-to-noise ratio."""

    # Powers are shared out by water-filling, as is best for ln(1 + snr / gap).
    gap = 1.0
    # The path is shaped for the least of the gains that `preamble_gain_at` gives.
    least_preamble_gain = 1.0

    def __init__(self, keys: Mapping[str, Any]) -> None:
        """`keys` are those under `radio`."""
        self.keys = keys

    @abstractmethod
    def nats(self, snr: Reals) -> Reals:
        """The rate in nats for each second and hertz. It rises with the ratio, from zero."""

    @abstractmethod
    def slope(self, snr: Reals) -> Reals:
        """The derivative of `nats` by the ratio's logarithm. It only shapes the path."""

    def preamble_gain_at(self, rate_bps_hz: Reals) -> Reals:
        """How many times as strong a signal at these rates seems to a warden, for what he knows of
        its waveform."""
        return np.ones_like(rate_bps_hz)

    def bps_hz(self, snr: Reals) -> Reals:
        rate: Reals = self.nats(snr) / math.log(2)
        return rate
