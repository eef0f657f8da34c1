"""Missions with a band of heights, beside IPOPT and the same missions level. Prints Markdown.

Usage: deep.py [COUNT [FIRST_SEED]], for that many random missions besides the named ones.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import sys

import numpy as np
from field import BEST_KNOWN, HERE, table, timed
from height_peer import HeightPeer
from link_cost import TimedLoop
from rigs.deep_missions import DIPOLE_DB, beam_db

from uav_covert_planner.api import load_scenario, plan_mission

LEVEL = {"mission.min_altitude_m": None, "mission.max_altitude_m": None}
PEER_STEPS = 100


def random_mission(seed):
    """In a town or in the open, with any antenna, and with Bob known well or roughly."""
    rng = np.random.default_rng([seed, 21])
    base = load_scenario(HERE / "missions" / f"deep_{('town', 'descend')[seed % 2]}.yaml")
    values = {
        "bob.position_m": rng.uniform((-300, 0), (300, 400)).tolist(),
        "bob.covariance_m2": (rng.choice([2, 10, 40]) ** 2 * np.array([1, 0, 0, 1])).tolist(),
        "willie.position_m": rng.uniform((-400, -200), (400, 600)).tolist(),
        "mission.altitude_m": (altitude_m := rng.uniform(40, 100)),
        "mission.min_altitude_m": rng.uniform(15, altitude_m),
        "mission.max_altitude_m": rng.uniform(altitude_m, 160),
        "vehicle.max_speed_mps": rng.uniform(7, 14),
        "vehicle.max_climb_mps": rng.uniform(1.5, 4),
        "vehicle.max_descent_mps": rng.uniform(1, 3),
        "radio.antenna_pattern_db": [None, beam_db(rng.uniform(40, 90)), DIPOLE_DB][seed % 3],
    }
    if seed % 4 == 3:  # a narrow beam must be high up to cover a Bob who is known only roughly
        values["radio.antenna_pattern_db"] = beam_db(rng.uniform(40, 60))
        values["bob.covariance_m2"] = (rng.uniform(12, 20) ** 2 * np.array([1, 0, 0, 1])).tolist()
        values |= {"mission.min_altitude_m": 15, "mission.altitude_m": rng.uniform(20, 35)}
    return base.replaced(values)


def against_ipopt(scenario):
    """Our plan, its rate over IPOPT's best from five heights, and IPOPT's median time over ours.
    A start from which it stops far short of its own best has not solved the problem."""
    peer, band, found = HeightPeer(scenario, PEER_STEPS), scenario.band, []
    plan = plan_mission(scenario)
    for height_m in np.geomspace(band.floor_m, band.ceiling_m, 5):
        took_s, answer = timed(peer.solver, **peer.arguments(height_m))
        found.append((peer.mean_rate(answer), took_s / timed(plan_mission, scenario)[0]))
    rates, ratios = np.transpose(found)
    quicker = np.median(ratios[rates >= 0.97 * rates.max()])
    return plan, plan.mean_rate_bps_hz / (rates.max() or np.nan), quicker


def flown(scenario):
    """Its data over its plan's, and its median replan over the level mission's."""
    loops = TimedLoop(scenario), TimedLoop(scenario.replaced(LEVEL))
    for _ in range(round(scenario.mission.duration_s / 5) + 1):
        for loop in loops:
            loop.run(5)
    planned = plan_mission(scenario).mean_rate_bps_hz * scenario.mission.duration_s
    deep_s, level_s = (np.median(loop.replans_s) for loop in loops)
    return loops[0].bits_per_hz / planned, deep_s / level_s


def main(count=12, first=0):
    rows, missed = [], []
    for path in sorted((HERE / "missions").glob("deep_*.yaml")):
        scenario = load_scenario(path)
        share = plan_mission(scenario).mean_rate_bps_hz / BEST_KNOWN[path.stem]
        has_peer = (
            not scenario.band.is_level and scenario.band.area.is_open and not scenario.bob.modem
        )
        quicker = against_ipopt(scenario)[2] if has_peer else np.nan
        kept, slower = (np.nan, np.nan) if scenario.band.is_level else flown(scenario)
        cells = f"{share:.1%}", f"{quicker:.3g}", f"{kept:.1%}", f"{slower:.2f}"
        rows.append([path.stem, *("" if "nan" in cell else cell for cell in cells)])
        missed += [path.stem] * bool(share < 0.97 or quicker < 5 or kept < 0.8 or slower > 3)
    header = "Mission", "Of the best known rate", "Cold plan: IPOPT / ours", "Flown / planned"
    table([*header, "Median replan / level mission's"], rows)
    rows = []
    for seed in range(first, first + count):
        plan, share, quicker = against_ipopt(scenario := random_mission(seed))
        rise_m = plan.position_m[plan.rate_bps_hz.argmax(), 2] - scenario.mission.altitude_m
        rows.append([str(seed), f"{rise_m:+.0f} m", f"{share:.1%}", f"{quicker:.3g}"])
        missed += [f"seed {seed}"] * bool(share < 0.97 or quicker < 5)
    table(["Seed", "Its best slot, from the altitude", "Of IPOPT's rate", "IPOPT / ours"], rows)
    print("\n".join(f"**Missed:** {target}" for target in missed) or "Every target is met.")
    return bool(missed)


if __name__ == "__main__":
    sys.exit(int(main(*map(int, sys.argv[1:]))))
