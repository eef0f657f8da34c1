"""A calibrated warden who also knows a part of each packet, such as its preamble.

He knows that part and when it begins, but not the carrier's phase. So he correlates with it and
takes the magnitude, and he measures the energy in the rest of the slot.
"""

import math

import numpy as np
from scipy.special import i0e, logsumexp, ndtr

from ..model.arrays import Reals
from .radiometer import CalibratedRadiometer

_SIGNAL_LEVELS = 300
# Of the correlator's signal-to-noise ratio. Below the first his advantage is proportional to it,
# and above the second he is certain.
_FAINT = 1e-4
_CERTAIN = 400.0
# The magnitude is drawn at even steps, in units of its noise, up to this far past the signal.
_DRAW_STEP = 0.01
_DRAW_REACH = 7.0


class Correlator(CalibratedRadiometer):
    """His advantage in one slot is that of the best test on both statistics. His evidence is eight
    times the Bhattacharyya distance, which is a radiometer's squared separation."""

    def __init__(
        self, noise_dbm: float, samples: float, known_samples: float, rng: np.random.Generator
    ) -> None:
        rest = CalibratedRadiometer(noise_dbm, max(samples - known_samples, 1.0), rng)
        per_snr_w = 1e-3 * 10 ** (noise_dbm / 10) / known_samples
        least_w = min(_FAINT * per_snr_w, rest.span_w[0])
        most_w = min(_CERTAIN * per_snr_w, rest.span_w[1])
        signal_w = np.geomspace(least_w, most_w, _SIGNAL_LEVELS)
        self.span_w = least_w, most_w

        snr = signal_w[:, None] / per_snr_w
        farthest = math.sqrt(snr.max()) + _DRAW_REACH
        magnitude = np.arange(_DRAW_STEP * (0.25 + rng.random() / 2), farthest, _DRAW_STEP)
        # Without the signal the magnitude is Rayleigh's, and with it Rice's.
        log_quiet = np.log(magnitude) - magnitude**2
        log_quiet -= logsumexp(log_quiet)
        beat = 2 * magnitude * np.sqrt(snr)
        log_sending = log_quiet + np.log(i0e(beat)) + beat - snr
        log_sending -= logsumexp(log_sending, axis=1, keepdims=True)
        log_ratio = log_sending - log_quiet
        quiet = np.exp(log_quiet)

        # For each magnitude, the best threshold on the energy is where the two together tie.
        separation = np.sqrt(rest.evidence(signal_w))[:, None]
        hit = ndtr(log_ratio / separation + separation / 2)
        false_alarm = ndtr(log_ratio / separation - separation / 2)
        advantage = (np.exp(log_sending) * hit - quiet * false_alarm).sum(1)

        # This form of the distance keeps its digits for a faint signal.
        hellinger = ((np.exp(log_sending / 2) - np.sqrt(quiet)) ** 2).sum(1) / 2
        distance = -np.log1p(-np.minimum(hellinger, 1 - 1e-12))
        evidence = 8 * distance + separation[:, 0] ** 2
        self._log_signal = np.log(signal_w)
        self._log_advantage = np.log(np.minimum(advantage, 1.0))
        self._log_evidence = np.log(evidence)

    def advantage(self, signal_w: Reals) -> Reals:
        return self._looked_up(self._log_advantage, signal_w, 1)

    def evidence(self, signal_w: Reals) -> Reals:
        return self._looked_up(self._log_evidence, signal_w, 2)

    def _looked_up(self, log_table: Reals, signal_w: Reals, faint_order: int) -> Reals:
        log_signal = np.log(signal_w + 1e-300)
        fainter = np.minimum(log_signal - self._log_signal[0], 0.0)
        found: Reals = np.exp(
            np.interp(log_signal, self._log_signal, log_table) + faint_order * fainter
        )
        return found
