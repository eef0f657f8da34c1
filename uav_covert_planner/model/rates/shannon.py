"""Shannon's capacity, which a real code reaches only with `snr_gap_db` more signal."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..arrays import Reals
from .base import RateModel


class Shannon(RateModel):
    """The `RateModel` ln(1 + snr / gap)."""

    def __init__(self, keys: Mapping[str, Any]) -> None:
        super().__init__(keys)
        self.gap = 10 ** (keys["snr_gap_db"] / 10)

    def nats(self, snr: Reals) -> Reals:
        nats: Reals = np.log1p(snr / self.gap)
        return nats

    def slope(self, snr: Reals) -> Reals:
        slope: Reals = snr / (self.gap + snr)
        return slope
