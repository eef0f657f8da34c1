"""Long missions, round trips and concave maps: does the flight get what its plan did?"""

import numpy as np

from rigs.closed_loop import Loop
from rigs.maps import random_map
from uav_covert_planner.api import plan_mission

# The gate's margins and the clearance cost a few percent. A flight that gets less has lost its way.
LEAST_SHARE = 0.9
CALIBRATED = {
    "willie.detector": "calibrated",
    "willie.noise_dbm": -110.0,
    "radio.bandwidth_hz": 1e5,
    "channel.shadowing_db": 6.0,
    "channel.path_loss_exponent": 2.3,
    "covertness.max_mission_detectability": 0.2,
}


def long_scenario(seed):
    rng = np.random.default_rng([seed, 19])
    duration_s = float(rng.choice([240, 400, 600, 1200], p=[0.4, 0.3, 0.2, 0.1]))
    values = {"mission.duration_s": duration_s, "mission.slot_s": float(rng.choice([0.5, 1, 1, 2]))}
    values |= {"mission.altitude_m": 80.0, "sim.seed": seed} | (CALIBRATED if seed % 2 else {})
    scenario = random_map(seed, **values)
    is_round_trip = rng.random() < 0.4
    home = {"mission.goal_m": scenario.values["mission.start_m"]}
    return scenario.replaced(home) if is_round_trip else scenario


def flown_share(scenario):
    """Of the offline plan's data; how many replans fell back; and any broken promises."""
    loop = Loop(scenario).finish()
    planned = plan_mission(scenario).mean_rate_bps_hz * scenario.mission.duration_s
    faults = loop.faults(every=len(loop.samples) // 10)
    faults |= {"late"} if loop.goal_miss_m > scenario.mission.goal_tolerance_m else set()
    return loop.bits_per_hz / planned, int(loop.report("solver").values["fallbacks"]), faults
