"""Seeded missions that come down over Bob, and the same missions mirrored, turned and shifted."""

import contextlib

import numpy as np

from rigs.deep_missions import beam_db
from rigs.maps import star
from uav_covert_planner.api import InputError, load_scenario

_POINTS = ("start_m", "goal_m", "position_m", "center_m", "polygon_m", "geofence_m")


def low_values(seed):
    """Without a preset. Most have a descent area near Bob, and some a zone."""
    rng = np.random.default_rng([seed, 34])

    def place(reach_m, around_m=(0, 0)):
        return (around_m + rng.uniform(-reach_m, reach_m, 2)).tolist()

    for _ in range(100):
        bob_m, altitude_m = place(80), rng.uniform(50, 110)
        values = {
            "preset": "none",
            "mission.start_m": place(250),
            "mission.goal_m": place(250),
            "mission.duration_s": 2.0 * rng.integers(50, 140),
            "mission.slot_s": 2.0,
            "mission.altitude_m": altitude_m,
            "mission.min_altitude_m": rng.uniform(12, 30),
            "mission.max_altitude_m": altitude_m + rng.choice([0, 20]),
            "vehicle.max_speed_mps": rng.uniform(6, 12),
            "radio.frequency_hz": 2.4e9,
            "radio.bandwidth_hz": 2e5,
            "channel.shadowing_db": rng.uniform(2, 7),
            "bob.position_m": bob_m,
            "bob.covariance_m2": [4.0, 0, 0, 4.0],
            "wardens": ["w0", "w1"],
        }
        antenna = str(rng.choice(["dipole", "dipole", "patch", "isotropic", "beam"]))
        beam = {"radio.antenna_pattern_db": beam_db(60)}
        values |= beam if antenna == "beam" else {"radio.antenna": antenna}
        for name in values["wardens"]:
            at_m = rng.uniform(200, 500) * np.exp(2j * np.pi * rng.random())
            values[f"{name}.position_m"] = [at_m.real, at_m.imag]
            values[f"{name}.covariance_m2"] = [25.0, 0, 0, 25.0]
        center_m, radius_m = place(50, bob_m), rng.uniform(35, 100)
        if (shape := rng.random()) < 0.65:
            values |= {"yard.center_m": center_m, "yard.radius_m": radius_m}
        elif shape < 0.9:
            values["yard.polygon_m"] = star(rng, complex(*center_m), 1.5 * radius_m)
        values |= {"mission.descent_area": "yard"} if shape < 0.9 else {}
        if rng.random() < 0.25:
            values |= {
                "keep_out": ["z"],
                "z.center_m": place(150),
                "z.radius_m": rng.uniform(15, 40),
            }
        with contextlib.suppress(InputError):  # the goal is out of reach, or the like
            load_scenario(overrides=values)
            return values
    raise AssertionError("every scenario that was drawn was refused")


def moved(values, mirrored=False, turn_rad=0.0, shift_m=0j):
    """For missions whose targets stand still."""
    turn, found = np.exp(1j * turn_rad), dict(values)
    for key, value in values.items():
        if key.endswith(_POINTS):
            points_m = np.array(value, float).view(complex)
            points_m = turn * (points_m.conjugate() if mirrored else points_m) + shift_m
            found[key] = points_m.view(float).tolist()
        elif key.endswith("covariance_m2"):
            axes = np.array([[turn.real, -turn.imag], [turn.imag, turn.real]])
            axes = axes * [1, -1 if mirrored else 1]
            found[key] = (axes @ np.reshape(value, (2, 2)) @ axes.T).ravel().tolist()
    return found
