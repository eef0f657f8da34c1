"""The wardens' receivers. Each measures received power and compares it with a threshold.

For each signal strength a warden is given the threshold that does best against draws of what he
would measure. The draws are evenly spaced, with one random offset: plain draws are so uneven that
a search over thresholds would find an advantage in their gaps.
"""

import math
from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np
from scipy.special import erf, gammainccinv, gammaincinv, log_ndtr, ndtr, ndtri_exp

from ..errors import InputError
from ..model.arrays import Reals

_NOISE_DRAWS = 1024
_ENERGY_DRAWS = 512
_SIGNAL_LEVELS = 400
# The energy's draws reach this many standard deviations, where a probability is still a float.
_FARTHEST_PROBIT = 36.0
# With fewer samples in a slot, separations do not add in squares.
_FEW_SAMPLES = 100 * (1 - 1e-9)
# With more, scipy's gamma quantiles lose their tails, and the energy's cube root is normal.
_MANY_SAMPLES = 1e5


class Radiometer(Protocol):
    """One kind of warden's receiver, as the audit plays it."""

    # Below the first his advantage is proportional to the signal; above the second he is certain.
    span_w: tuple[float, float]
    # Whether his evidence grows with a value's time in force. If not, one moment of it will do.
    integrates: bool

    def advantage(self, signal_w: Reals) -> Reals:
        """One minus the least total error rate in a slot."""

    def evidence(self, signal_w: Reals) -> Reals:
        """What a slot tells him, in a measure that adds up over slots and wardens of his kind."""

    @staticmethod
    def log_error(evidence: Reals) -> Reals:
        """The logarithm of the least total error rate on that much evidence."""


class NoiseUncertainRadiometer:
    """Measures without error, but his noise is drawn anew in each slot."""

    integrates = False

    def __init__(self, noise_dbm: float, uncertainty_db: float, rng: np.random.Generator) -> None:
        below = np.concatenate(
            ([0.0], (np.arange(_NOISE_DRAWS) + rng.random()) / _NOISE_DRAWS, [1.0])
        )
        noise_w = 1e-3 * 10 ** ((noise_dbm + uncertainty_db * (2 * below - 1)) / 10)
        self.span_w = 1e-6 * (noise_w[2] - noise_w[1]), noise_w[-1] - noise_w[0]
        signal_w = np.geomspace(*self.span_w, _SIGNAL_LEVELS)
        signal_w = np.union1d(
            signal_w, np.geomspace(1e-3 * signal_w[-1], signal_w[-1], _SIGNAL_LEVELS)
        )
        thresholds_w = noise_w + signal_w[:, None]
        false_alarm = 1 - np.interp(thresholds_w, noise_w, below)
        miss = below
        self._signal_w = np.concatenate(([0.0], signal_w))
        self._advantage = np.concatenate(([0.0], 1 - (false_alarm + miss).min(1)))

    def advantage(self, signal_w: Reals) -> Reals:
        return np.interp(signal_w, self._signal_w, self._advantage)

    def evidence(self, signal_w: Reals) -> Reals:
        # An error rate of one in a million stands for certainty: no limit can be set that high,
        # and the mean over shadowing would otherwise be infinite.
        evidence: Reals = -np.log1p(-np.minimum(self.advantage(signal_w), 1 - 1e-6))
        return evidence

    @staticmethod
    def log_error(evidence: Reals) -> Reals:
        return -evidence


class CalibratedRadiometer:
    """Knows his noise, but the energy in his samples is drawn anew in each slot.

    His error rate is kept as a separation: the distance between two unit normal distributions that
    are confused as often. The squares of independent separations add up.
    """

    integrates = True

    def __init__(self, noise_dbm: float, samples: float, rng: np.random.Generator) -> None:
        evenly = 2 * (np.arange(_ENERGY_DRAWS) + rng.random()) / _ENERGY_DRAWS - 1
        probit = np.sinh(evenly * math.asinh(_FARTHEST_PROBIT))
        log_energy = _log_energy(samples, probit)
        # A Gaussian signal multiplies the energy, so it shifts the logarithm.
        shift = np.geomspace(1e-5 / math.sqrt(samples), np.ptp(log_energy), 2 * _SIGNAL_LEVELS)
        false_alarm = log_ndtr(-probit)
        miss = log_ndtr(np.interp(log_energy - shift[:, None], log_energy, probit))
        separation = -2 * ndtri_exp(np.logaddexp(false_alarm, miss).min(1) - math.log(2))
        signal_w = 1e-3 * 10 ** (noise_dbm / 10) * np.expm1(shift)
        self.span_w = signal_w[0], signal_w[-1]
        self._signal_w = np.concatenate(([0.0], signal_w))
        self._separation = np.concatenate(([0.0], separation))

    def advantage(self, signal_w: Reals) -> Reals:
        advantage: Reals = erf(np.interp(signal_w, self._signal_w, self._separation) / math.sqrt(8))
        return advantage

    def evidence(self, signal_w: Reals) -> Reals:
        evidence: Reals = np.interp(signal_w, self._signal_w, self._separation) ** 2
        return evidence

    @staticmethod
    def log_error(evidence: Reals) -> Reals:
        log_error: Reals = math.log(2) + log_ndtr(-np.sqrt(evidence) / 2)
        return log_error


def _log_energy(samples: float, probit: Reals) -> Reals:
    """Draws of the energy in complex Gaussian samples, over its mean, by their normal scores."""
    if samples > _MANY_SAMPLES:
        return 3 * np.log1p(probit / math.sqrt(9 * samples) - 1 / (9 * samples))
    tail = ndtr(-np.abs(probit))
    energy = np.where(probit < 0, gammaincinv(samples, tail), gammainccinv(samples, tail))
    log_energy: Reals = np.log(energy / samples)
    return log_energy


def slot_samples(values: Mapping[str, Any]) -> float | None:
    """What a calibrated warden gets in a slot. None if that is unknown, or too few to play him."""
    samples = (values["radio.bandwidth_hz"] or 0.0) * values["mission.slot_s"]
    return samples if samples >= _FEW_SAMPLES else None


def radiometer_of(values: Mapping[str, Any], name: str, rng: np.random.Generator) -> Radiometer:
    detector = values[f"{name}.detector"]
    if detector == "calibrated" and (samples := slot_samples(values)):
        return CalibratedRadiometer(values[f"{name}.noise_dbm"], samples, rng)
    if detector == "noise_uncertain":
        return NoiseUncertainRadiometer(
            values[f"{name}.noise_dbm"], values[f"{name}.noise_uncertainty_db"], rng
        )
    raise InputError(f"the audit cannot play {name}.detector = {detector}, so it gives no verdict")
