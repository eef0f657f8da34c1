"""A radiometer who knows his noise exactly, and is limited only by his number of samples."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
from scipy.special import erf, erfcx, erfinv, gammainc, ndtri_exp

from ..arrays import Reals
from ..links.base import Gain
from ..radio import watts
from ..roots import bisected

# With fewer samples in a slot, the pooled formula has not been shown to hold.
MIN_SAMPLES = 100
# Past these the exact formula loses digits, and the pooled one agrees with it and lies above.
_MAX_EXACT_SAMPLES = 1e6
_MIN_EXACT_DETECTABILITY = 1e-6


class Calibrated:
    """The `Detector` whose exposure is the mean Bhattacharyya distance B between noise alone and
    noise with the signal.

    Slots and wardens pooled have the detectability erf(sqrt(sum of B)). That is concave, so the sum
    of the means bounds it, however the gains are related from slot to slot.
    """

    order: ClassVar[int] = 2
    integrates: ClassVar[bool] = True
    log_span = None

    def __init__(
        self, wardens: Sequence[Mapping[str, Any]], slot_s: float, bandwidth_hz: float | None
    ) -> None:
        assert bandwidth_hz is not None
        self._samples = bandwidth_hz * slot_s
        self._max_snr: dict[float, Reals] = {}
        self.noise_w: Reals = np.array([[watts(keys["noise_dbm"])] for keys in wardens])
        self.weak_exposure: Reals = np.full_like(self.noise_w, self._samples / 8)

    def detectability(self, snr: Reals) -> Reals:
        samples = self._samples
        snr = np.clip(snr, 1e-100, 1e100)
        pooled: Reals = erf(np.sqrt(samples / 2 * np.log1p(snr**2 / (4 + 4 * snr))))
        if samples > _MAX_EXACT_SAMPLES:
            return pooled
        threshold = samples * np.log1p(snr) / snr
        exact = gammainc(samples, (1 + snr) * threshold) - gammainc(samples, threshold)
        return np.where(pooled > _MIN_EXACT_DETECTABILITY, exact, pooled)

    def max_snr(self, limit: float) -> Reals:
        def is_within_limit(log_snr: float) -> bool:
            return bool(self.detectability(np.exp(log_snr)) <= limit)

        if limit not in self._max_snr:
            log_snr, _ = bisected(is_within_limit, safe=-80.0, unsafe=10.0, halvings=45)
            self._max_snr[limit] = np.full_like(self.noise_w, math.exp(log_snr))
        return self._max_snr[limit]

    def exposure_cost(self, gain: Gain, power_w: Reals | float) -> Reals:
        cost_per_w2: Reals = self.weak_exposure * gain.moment(2) / self.noise_w**2
        return cost_per_w2

    def budget_cap_w(self, gain: Gain) -> float:
        return math.inf

    @staticmethod
    def surprisal(exposure: float) -> tuple[float, float]:
        if not exposure:
            return 0.0, math.inf
        root = math.sqrt(exposure)
        scaled = float(erfcx(root))
        # Each form keeps its digits where the other would not.
        value = -math.log1p(-math.erf(root)) if root < 1 else exposure - math.log(scaled)
        return value, 1 / (math.sqrt(math.pi) * root * scaled)

    @staticmethod
    def exposure_for(surprisal: float) -> float:
        if surprisal < 1:
            return float(erfinv(-math.expm1(-surprisal))) ** 2
        return float(ndtri_exp(-surprisal - math.log(2))) ** 2 / 2
