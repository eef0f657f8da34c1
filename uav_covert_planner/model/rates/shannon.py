"""Shannon's capacity: the rate of an ideal code."""

import numpy as np

from ..arrays import Reals
from .base import RateModel


class Shannon(RateModel):
    def nats(self, snr: Reals) -> Reals:
        nats: Reals = np.log1p(snr)
        return nats

    def slope(self, snr: Reals) -> Reals:
        slope: Reals = snr / (1 + snr)
        return slope
