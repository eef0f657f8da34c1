"""Seeded missions among polygons, concave fences and round fences."""

import numpy as np

from uav_covert_planner.api import InputError, load_scenario

# Bob stands in a U that opens to the north, and the fence is an L.
U_AND_L = {
    "mission.start_m": [0, 0],
    "mission.goal_m": [330, 300],
    "mission.duration_s": 180,
    "mission.altitude_m": 40,
    "vehicle.max_speed_mps": 8,
    "bob.position_m": [150, 30],
    "willie.position_m": [120, 330],
    "geofence_m": [-50, -80, 400, -80, 400, 350, 260, 350, 260, 160, -50, 160],
    "keep_out": ["yard"],
    "yard.polygon_m": [100, 90, 100, -20, 200, -20, 200, 90, 180, 90, 180, 0, 120, 0, 120, 90],
}


def star(rng, center_m, size_m, least=0.3):
    """The flat corners of a polygon that is seldom convex."""
    count = rng.integers(3, 11)
    angles = 2 * np.pi * (np.arange(count) + rng.uniform(0, 0.45, count)) / count + rng.uniform(
        0, 7
    )
    return (
        (center_m + size_m * rng.uniform(least, 1, count) * np.exp(1j * angles))
        .view(float)
        .tolist()
    )


def random_map(seed, **changes):
    rng = np.random.default_rng([seed, 14])

    def place(spread_m):
        return complex(*rng.uniform(-spread_m, spread_m, 2))

    while True:
        values = {"keep_out": [f"z{index}" for index in range(rng.integers(1, 5))]}
        for key in ("mission.start_m", "mission.goal_m", "bob.position_m", "willie.position_m"):
            values[key] = rng.uniform(-300, 300, 2).tolist()
        for name in values["keep_out"]:
            if rng.random() < 0.75:
                values[f"{name}.polygon_m"] = star(rng, place(200), rng.uniform(40, 160))
            else:
                values[f"{name}.center_m"] = rng.uniform(-200, 200, 2).tolist()
                values[f"{name}.radius_m"] = rng.uniform(20, 80)
        if rng.random() < 0.5:
            values["geofence_m"] = star(rng, 0j, 500, 0.4)
        if rng.random() < 0.4:
            values |= {
                "keep_in": ["range"],
                "range.center_m": [0, 0],
                "range.radius_m": rng.uniform(200, 350),
            }
        values |= {"mission.duration_s": 20 * rng.integers(4, 10), "mission.altitude_m": 50}
        values |= {"vehicle.max_speed_mps": 8, "vehicle.max_accel_mps2": [None, 1, 3][seed % 3]}
        try:
            return load_scenario(overrides={"preset": "paper"} | values | changes)
        except InputError:
            continue
