"""What the planner and the gate ask of a rate model."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

from ..arrays import Reals


class RateModel(ABC):
    # Powers are shared out by water-filling, as is best for ln(1 + snr / gap).
    gap = 1.0

    def __init__(self, keys: Mapping[str, Any]) -> None:
        """`keys` are those under `radio`."""
        self.keys = keys

    @abstractmethod
    def nats(self, snr: Reals) -> Reals:
        """For each second and hertz. It rises with the ratio, from zero."""

    @abstractmethod
    def slope(self, snr: Reals) -> Reals:
        """The derivative of `nats` by the ratio's logarithm. It only shapes the path."""

    def bps_hz(self, snr: Reals) -> Reals:
        rate: Reals = self.nats(snr) / math.log(2)
        return rate
