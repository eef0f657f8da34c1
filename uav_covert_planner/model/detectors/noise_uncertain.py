"""The paper's warden: a radiometer who measures without error, but is unsure of his own noise.

The noise is uniform in dB. With `snr` taken against its lowest value, and `log_span` the logarithm
of its highest over its lowest, his detectability is ln(1 + snr) / log_span, up to 1.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from ..arrays import Reals
from ..links.base import Gain
from ..radio import watts

# Exposure is infinite at detectability 1, so a mission budget keeps every plausible one below.
_MAX_PLAUSIBLE_DETECTABILITY = 0.9
# Under shadowing no power rules certainty out, so a slot's exposure is cut off at 15. That is safe
# for any budget L up to 14: the tangent to 1 - exp(-x) at L has passed 1 by x = L + 1.
_NEAR_CERTAIN = -math.expm1(-15)
# Stands in for a power of zero, where the cost per watt is a limit.
_FAINT_SNR = 1e-12


class NoiseUncertain:
    """The `Detector` whose exposure is the mean of -ln(1 - detectability).

    By Jensen's inequality, 1 - exp(-sum of exposures) bounds the pooled detectability, however the
    gains are related from slot to slot.
    """

    order: ClassVar[int] = 1
    integrates: ClassVar[bool] = False

    def __init__(
        self, wardens: Sequence[Mapping[str, Any]], slot_s: float, bandwidth_hz: float | None
    ) -> None:
        ratio = np.array([[10 ** (keys["noise_uncertainty_db"] / 10)] for keys in wardens])
        self.noise_w: Reals = np.array([[watts(keys["noise_dbm"])] for keys in wardens]) / ratio
        self.log_span: Reals = 2 * np.log(ratio)
        self.weak_exposure: Reals = 1 / self.log_span

    def detectability(self, snr: Reals) -> Reals:
        result: Reals = np.minimum(np.log1p(snr) / self.log_span, 1.0)
        return result

    def max_snr(self, limit: float) -> Reals:
        return np.expm1(limit * self.log_span)

    def exposure_cost(self, gain: Gain, power_w: Reals | float) -> Reals:
        extremes = gain.plausible()
        if extremes is None:
            power_w = np.maximum(power_w, _FAINT_SNR * self.noise_w / gain.moment(1))
            return gain.mean_of(self._exposure, power_w / self.noise_w) / power_w
        # -ln(1 - detectability) / snr falls and then rises, so its greatest value over the
        # plausible ratios is at one of their ends.
        snr = extremes * (power_w / self.noise_w) + 1e-30
        detectability = np.minimum(self.detectability(snr), 1 - 1e-15)
        exposure_per_snr = (np.log1p(-detectability) / -snr).max(0)
        cost_per_w: Reals = exposure_per_snr * gain.moment(1) / self.noise_w
        return cost_per_w

    def _exposure(self, snr: Reals) -> Reals:
        exposure: Reals = -np.log1p(-np.minimum(self.detectability(snr), _NEAR_CERTAIN))
        return exposure

    def budget_cap_w(self, gain: Gain) -> Reals | float:
        extremes = gain.plausible()
        if extremes is None:
            return math.inf
        cap_w: Reals = self.max_snr(_MAX_PLAUSIBLE_DETECTABILITY) * self.noise_w / extremes[0]
        return cap_w

    @staticmethod
    def surprisal(exposure: float) -> tuple[float, float]:
        return exposure, 1.0

    @staticmethod
    def exposure_for(surprisal: float) -> float:
        return surprisal
