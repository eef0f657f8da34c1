"""The preamble's formula against a correlator on real LoRa samples, which lora-phy makes.

It needs Python 3.12, and prints Markdown.
The warden tries the preamble at the known time, and measures the rest's energy.
"""

import numpy as np
from lora_phy import LoRaTransmitter
from scipy.special import erf, i0e

BANDWIDTH_HZ, TRIALS = 125e3, 400_000
SYMBOLS = 12.25 + 353  # of 240 bytes, by the SX1276's data sheet


def main():
    rng = np.random.default_rng(0)
    modem = LoRaTransmitter(
        7, BANDWIDTH_HZ, BANDWIDTH_HZ, has_header=False, coding_rate=1, preamble_len=8
    )
    payloads = rng.integers(0, 256, (32, 240), dtype=np.uint8)
    packets = np.array([modem.modulate(modem.encode(payload)) for payload in payloads])
    # lora-phy pads every packet to the length of a code rate of 4/8. A chip stops earlier.
    samples = round(SYMBOLS * 2**7)
    packets = packets[:, :samples]
    known = int(np.argmax(np.abs(packets - packets[0]).max(0) > 1e-6))
    print(f"The first {1e3 * known / BANDWIDTH_HZ:.2f} ms are the same whatever the payload.\n")
    print("| Packets | L g | The formula | The correlator |\n|---|---|---|---|")
    for count, peak_snr in ((1, 0.25), (18, 0.0592), (200, 0.0178)):
        snr = peak_snr / known
        formula = erf(np.sqrt(count * (samples - known + known**2) * snr**2 / 8))
        played = detectability(packets, known, snr, count, rng)
        print(f"| {count} | {peak_snr} | {formula:.3f} | {played:.3f} |")


def detectability(packets, known, snr, count, rng):
    """Both statistics of a pool of noisy packets, from which each trial draws its own."""
    pool = 60_000
    template = packets[0, :known].conj() / np.sqrt(known)
    magnitudes = []
    for _ in range(pool // 2000):
        sent = packets[rng.integers(len(packets), size=2000), :known]
        phase = np.exp(2j * np.pi * rng.random((2000, 1)))
        noise = rng.standard_normal((2000, known, 2)) @ [1, 1j] / np.sqrt(2)
        magnitudes.append(
            np.abs([noise @ template, (np.sqrt(snr) * phase * sent + noise) @ template])
        )
    beat = 2 * np.sqrt(known * snr) * np.concatenate(magnitudes, axis=1)
    of_preamble = np.log(i0e(beat)) + beat - known * snr
    # Energy in white noise depends on nothing but the signal's own, so it is drawn directly.
    rest = packets[0, known:]
    trials, freedom = TRIALS // max(count // 10, 1), 2 * len(rest)
    picks, ratios = rng.integers(pool, size=(trials, count)), []
    for is_sending, own in enumerate(of_preamble):
        signal = 2 * snr * np.sum(np.abs(rest) ** 2) * is_sending
        energy = rng.noncentral_chisquare(count * freedom, count * signal + 1e-12, trials) / 2
        of_energy = energy * snr / (1 + snr) - count * len(rest) * np.log1p(snr)
        ratios.append(own[picks].sum(1) + of_energy)
    return np.mean(ratios[1] > 0) - np.mean(ratios[0] > 0)


if __name__ == "__main__":
    main()
