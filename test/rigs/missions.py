"""Seeded random missions."""

import numpy as np

from uav_covert_planner.api import InputError, load_scenario
from uav_covert_planner.planning.power.allocation import powered_plan
from uav_covert_planner.planning.rate_field import RateField


def random_covariance(rng, largest_m):
    stds_m = rng.uniform(0, largest_m, 2) * [(1, 1), (1, 0), (0, 0), (1, 1)][rng.integers(4)]
    root = np.linalg.qr(rng.normal(size=(2, 2)))[0] * stds_m
    matrix = np.eye(2) * stds_m[0] ** 2 if rng.random() < 0.3 else root @ root.T
    return matrix.ravel().tolist()


def random_values(rng):
    """Each feature is on about a third of the time, in any combination."""
    slot_s, speed_mps = rng.choice([0.2, 0.5, 1.0, 1.0, 2.0]), rng.uniform(3, 15)
    duration_s = 2.0 * rng.integers(15, 35)
    size_m, altitude_m = speed_mps * duration_s, rng.uniform(25, 120)
    origin_m = np.array([[0, 0], [0, 0], [4.5e5, 5.4e6]][rng.integers(3)])

    def place(spread=0.35):
        return (origin_m + rng.uniform(-spread, spread, 2) * size_m).tolist()

    values = {
        "mission.start_m": place(),
        "mission.goal_m": place(),
        "mission.duration_s": duration_s,
        "mission.slot_s": slot_s,
        "mission.altitude_m": altitude_m,
        "vehicle.max_speed_mps": speed_mps,
        "covertness.max_slot_detectability": 10 ** rng.uniform(-2.5, -0.7),
        "bob.max_outage": 10 ** rng.uniform(-3, -0.7),
        "wardens": [f"w{index}" for index in range(rng.choice([1, 1, 2, 3, 5]))],
        "keep_out": [f"z{index}" for index in range(rng.choice([0, 0, 1, 3]))],
        "sim.seed": int(rng.integers(2**30)),
        "sim.wind_mps": rng.normal(0, 2, 2).tolist(),
        "sim.gust_mps": rng.uniform(0, 0.7),
        "sim.odometry_noise_m": rng.uniform(0, 0.2),
    }
    for name in ("bob", *values["wardens"]):
        values[f"{name}.position_m"] = place(0.5)
        values[f"{name}.covariance_m2"] = random_covariance(rng, 0.6 * altitude_m)
        values[f"{name}.source"] = str(rng.choice(["pose", "odometry", "fixed"]))
        values[f"{name}.timeout_s"] = 2.0
        if rng.random() < 0.3 and values[f"{name}.source"] != "pose":
            values[f"{name}.velocity_mps"] = rng.normal(0, 1.5, 2).tolist()
            values[f"{name}.covariance_growth_m2ps"] = rng.uniform(0, 4)
    for name in values["wardens"]:
        values[f"{name}.noise_uncertainty_db"] = rng.uniform(0.5, 6)
    for name in values["keep_out"]:
        values[f"{name}.center_m"], values[f"{name}.radius_m"] = (
            place(0.3),
            rng.uniform(0.02, 0.12) * size_m,
        )
    corners = 0.4 * size_m * np.exp(1j * (rng.uniform(0, 6) + np.arange(5) * 2 * np.pi / 5))
    optional = {
        "vehicle.max_accel_mps2": rng.uniform(1, 4),
        "radio.peak_power_dbm": rng.uniform(-10, 5),
        "radio.average_power_dbm": rng.uniform(-20, 0),
        "radio.min_power_dbm": rng.uniform(-30, -10),
        "radio.power_step_db": rng.choice([0.25, 1, 3]),
        "covertness.max_mission_detectability": rng.uniform(0.02, 0.7),
        "covertness.confidence": rng.uniform(0.8, 0.999),
        "geofence_m": (origin_m + np.column_stack((corners.real, corners.imag))).ravel().tolist(),
    }
    return values | {key: value for key, value in optional.items() if rng.random() < 0.3}


def random_scenario(seed, **changes):
    rng = np.random.default_rng(seed)
    while True:
        try:
            return load_scenario(overrides={"preset": "paper"} | random_values(rng) | changes)
        except InputError:
            continue  # the start lies in a zone, or the like


def level_m(problem, xy_m):
    """The heights of positions that are all at the mission's altitude."""
    return np.full(np.shape(xy_m), problem.scenario.mission.altitude_m)


def level_plan(problem, slots, xy_m):
    return powered_plan(problem, slots, xy_m, level_m(problem, xy_m))


def level_field(problem, xy_m, ahead_s):
    return RateField(problem, xy_m, level_m(problem, xy_m), ahead_s)
