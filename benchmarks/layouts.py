"""Does the planner find the best route? Random layouts, against IPOPT from many starts.

Usage: layouts.py [COUNT [FIRST_SEED]]
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from peer import Peer

from uav_covert_planner.api import InputError, load_scenario
from uav_covert_planner.planning.grid import Grid
from uav_covert_planner.planning.planner import plan_whole_mission
from uav_covert_planner.planning.problem import Problem
from uav_covert_planner.planning.seeds import Route

STARTS = 24


def random_layout(seed):
    """2 to 6 wardens and up to 3 zones, around the paper's start and goal."""
    rng = np.random.default_rng(seed)
    while True:
        values = {
            "mission.duration_s": 2.0 * rng.integers(115, 210),
            "mission.slot_s": 2.0,
            "bob.position_m": list(rng.uniform((-400, -250), (400, 450))),
            "wardens": [f"w{index}" for index in range(rng.integers(2, 7))],
            "keep_out": [f"z{index}" for index in range(rng.integers(0, 4))],
        }
        for name in values["wardens"]:
            root = rng.normal(0, 10, (2, 2))
            values[f"{name}.position_m"] = list(rng.uniform((-500, -300), (500, 500)))
            values[f"{name}.covariance_m2"] = list((root @ root.T).ravel())
            values[f"{name}.noise_dbm"] = rng.uniform(-92, -88)
        for name in values["keep_out"]:
            values[f"{name}.center_m"] = list(rng.uniform((-400, -100), (400, 300)))
            values[f"{name}.radius_m"] = rng.uniform(30, 110)
        try:
            return load_scenario(overrides=values)
        except InputError:
            continue


def many_starts(scenario, starts, seed):
    rng = np.random.default_rng(seed)
    mission = scenario.mission
    grid = Grid.even(Problem.whole_mission(scenario), mission.slots)
    peer, rates = Peer(scenario, mission.slots, tolerance=1e-6), []
    for _ in range(starts):
        spot = scenario.estimates[0].position_m + complex(*rng.normal(0, 100, 2))
        corners = np.array([mission.start_m, 0, spot, 0, mission.goal_m])
        corners[1::2] = (corners[:-1:2] + corners[2::2]) / 2 + rng.normal(0, 160, (2, 2)) @ [1, 1j]
        line = np.linspace(mission.start_m, mission.goal_m, 5)
        while np.abs(np.diff(corners)).sum() > grid.reach_m[-1]:
            corners[1:-1] = (0.9 * corners + 0.1 * line)[1:-1]
        answer = peer.solver(**peer.arguments(grid, Route(corners, 2).on(grid)))
        rates.append(peer.mean_rate(grid, answer))
    return max(rates)


def compare(seed, starts=STARTS):
    scenario = random_layout(seed)
    return plan_whole_mission(scenario).mean_rate_bps_hz / many_starts(scenario, starts, seed)


def main(count=30, first=0):
    with ProcessPoolExecutor() as pool:
        ratios = np.array(list(pool.map(compare, range(first, first + count))))
    print("our rate / IPOPT's best:", np.round(ratios, 4))
    print(f"within 0.5%: {(ratios >= 0.995).sum()} of {count}; worst {ratios.min():.4f}")
    return (ratios >= 0.995).mean() < 28 / 30


if __name__ == "__main__":
    sys.exit(int(main(*map(int, sys.argv[1:]))))
