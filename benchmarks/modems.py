"""Random missions with a modem or a gap, beside IPOPT and HiGHS. Prints Markdown.

Usage: modems.py [COUNT [FIRST_SEED]]

IPOPT finds paths for a continuous rate from five heights. With a modem, HiGHS then picks the best
modes along each of them, as an integer program.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from deep import PEER_STEPS, random_mission
from field import table
from height_peer import HeightPeer
from rigs.modems import best_modes_bps_hz, modem_values

from uav_covert_planner.api import plan_mission


def shares(seed):
    """Our rate over the peers', with a gap and with a modem; and how many modes that has."""
    rng, plain = np.random.default_rng([seed, 23]), random_mission(seed)
    best_bps_hz = plan_mission(plain).rate_bps_hz.max()
    modem = plain.replaced(modem_values(rng, best_bps_hz, plain.radio.bandwidth_hz or 1e6))
    gapped = plain.replaced({"radio.snr_gap_db": rng.uniform(2, 10)})
    peer, band = HeightPeer(gapped, PEER_STEPS), plain.band
    answers = [
        peer.solver(**peer.arguments(height_m))
        for height_m in np.geomspace(band.floor_m, band.ceiling_m, 5)
    ]
    with_modes = max(best_modes_bps_hz(modem, *path) for path in map(peer.path, answers) if path)
    return (
        plan_mission(gapped).mean_rate_bps_hz / max(map(peer.mean_rate, answers)),
        (plan_mission(modem).mean_rate_bps_hz + 1e-100) / (with_modes + 1e-100),
        len(modem.values["radio.mode_snr_db"]),
    )


def main(count=12, first=100):
    seeds = range(first, first + count)
    with ProcessPoolExecutor() as pool:
        found = dict(zip(seeds, pool.map(shares, seeds), strict=True))
    rows = [[str(seed), f"{a:.1%}", f"{b:.1%}", str(n)] for seed, (a, b, n) in found.items()]
    table(["Seed", "With a gap: of IPOPT's rate", "With a modem: of the peers'", "Modes"], rows)
    missed = [seed for seed, each in found.items() if min(each[:2]) < 0.97]
    print("\n".join(f"**Missed:** seed {seed}" for seed in missed) or "Every target is met.")
    return bool(missed)


if __name__ == "__main__":
    sys.exit(int(main(*map(int, sys.argv[1:]))))
