"""A warden who knows a part of each packet, by plain Monte Carlo."""

import numpy as np
from scipy.special import i0e


def detectability(snr, samples, known, rng, trials=40_000):
    """Of the best test on all packets together. `snr` is for each packet, and may be a function
    that draws it for each trial. He correlates with `known` of a packet's samples, and sums the
    energy of the rest."""
    snr = snr(rng, trials) if callable(snr) else np.tile(snr, (trials, 1))
    rest, peak = samples - known, known * snr

    noise = (rng.standard_normal(snr.shape) + 1j * rng.standard_normal(snr.shape)) / np.sqrt(2)
    beat = 2 * np.sqrt(peak) * np.abs(noise + np.sqrt(peak))
    energy = rng.gamma(rest, 1 + snr)
    of_energy = energy * snr / (1 + snr) - rest * np.log1p(snr)
    log_ratio = (np.log(i0e(beat)) + beat - peak + of_energy).sum(1)
    # The total variation is the mean of the positive part of 1 - 1 / ratio while the radio sends.
    return float(np.mean(np.maximum(-np.expm1(-log_ratio), 0)))
