"""Does the planner find the best route? Random layouts, against IPOPT from many starts.

There are two kinds: around the paper's mission, and as people fly, with an acceleration limit,
short slots and often a round trip.

Usage: layouts.py [COUNT [FIRST_SEED]]
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from peer import Peer
from stage_peer import StagePeer

from uav_covert_planner.api import InputError, load_scenario
from uav_covert_planner.planning.polyline import PolylineGrid
from uav_covert_planner.planning.problem import Problem
from uav_covert_planner.planning.route import Route
from uav_covert_planner.planning.whole_mission import plan_whole_mission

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
            return load_scenario(overrides={"preset": "paper"} | values)
        except InputError:
            continue


def field_layout(seed):
    """1 to 6 wardens and up to 5 zones, for any speed, acceleration, height and slot."""
    rng = np.random.default_rng([seed, 1])
    while True:
        speed_mps, duration_s = rng.choice([5, 8, 15, 20]), rng.choice([60, 120, 180, 300])
        size_m = speed_mps * duration_s
        goal_m = size_m * rng.uniform(0.3, 0.85) * (rng.random() < 0.6)
        low, high = size_m * np.array([[0, -0.15], [max(goal_m / size_m, 0.5), 0.15]])
        values = {
            "mission.start_m": [0, 0],
            "mission.goal_m": [goal_m, 0],
            "mission.duration_s": duration_s,
            "mission.slot_s": rng.choice([0.1, 0.25, 0.5, 1]),
            "mission.altitude_m": rng.choice([30, 60, 120]),
            "vehicle.max_speed_mps": speed_mps,
            "vehicle.max_accel_mps2": rng.choice([0.5, 1, 2, 3]),
            "bob.position_m": list(rng.uniform(low, high)),
            "wardens": [f"w{index}" for index in range(rng.integers(1, 7))],
            "keep_out": [f"z{index}" for index in range(rng.integers(0, 6))],
        }
        for name in values["wardens"]:
            root = rng.normal(0, 25, (2, 2))
            values[f"{name}.position_m"] = list(rng.uniform(low, high) * [1, 1.5])
            values[f"{name}.covariance_m2"] = list((root @ root.T).ravel())
        for name in values["keep_out"]:
            values[f"{name}.center_m"] = list(rng.uniform(low, high) * [1, 0.7])
            values[f"{name}.radius_m"] = size_m * rng.uniform(0.01, 0.06)
        try:
            return load_scenario(overrides={"preset": "paper"} | values)
        except InputError:
            continue


def random_corners(scenario, rng, size_m, reach_m):
    """From the start to somewhere near Bob to the goal, bent at random and short enough to fly."""
    mission = scenario.mission
    spot = scenario.estimates[0].position_m + complex(*rng.normal(0, 0.1 * size_m, 2))
    corners = np.array([mission.start_m, 0, spot, 0, mission.goal_m])
    bends_m = rng.normal(0, 0.16 * size_m, (2, 2)) @ [1, 1j]
    corners[1::2] = (corners[:-1:2] + corners[2::2]) / 2 + bends_m
    line = np.linspace(mission.start_m, mission.goal_m, 5)
    while np.abs(np.diff(corners)).sum() > reach_m:
        corners[1:-1] = (0.9 * corners + 0.1 * line)[1:-1]
    return corners


def many_starts(scenario, starts, seed):
    rng, mission, rates = np.random.default_rng(seed), scenario.mission, []
    grid = PolylineGrid.even(Problem.whole_mission(scenario), mission.slots)
    if scenario.vehicle.has_accel_limit:
        peer = StagePeer(scenario, "ipopt", min(mission.slots, 120), 1e-5)
        for _ in range(starts):
            corners = random_corners(scenario, rng, grid.reach_m[-1] / 2, grid.reach_m[-1])
            rates.append(peer.mean_rate(peer.solver(**peer.arguments(corners, 2))))
    else:
        peer = Peer(scenario, mission.slots, tolerance=1e-6)
        for _ in range(starts):
            route = Route(random_corners(scenario, rng, 1000, grid.reach_m[-1]), 2)
            rates.append(peer.mean_rate(grid, peer.solver(**peer.arguments(grid, route.on(grid)))))
    return max(rates)


def compare(seed, starts=STARTS, layout=random_layout):
    """Our rate over IPOPT's best; NaN if IPOPT found no legal path."""
    scenario = layout(seed)
    return plan_whole_mission(scenario).mean_rate_bps_hz / (
        many_starts(scenario, starts, seed) or np.nan
    )


def main(count=30, first=0):
    missed = False
    for layout in (random_layout, field_layout):
        with ProcessPoolExecutor() as pool:
            seeds = range(first, first + count)
            ratios = np.array(list(pool.map(partial(compare, layout=layout), seeds)))
        print(f"{layout.__name__}: our rate / IPOPT's best:", np.round(ratios, 4))
        print(f"within 0.3%: {(ratios >= 0.997).sum()} of {count}; worst {np.nanmin(ratios):.4f}")
        missed |= np.nanmin(ratios) < 0.997
    return missed


if __name__ == "__main__":
    sys.exit(int(main(*map(int, sys.argv[1:]))))
