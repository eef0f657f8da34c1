"""Seeded missions on real links and maps."""

import contextlib

import numpy as np

from rigs.maps import star
from rigs.missions import random_values
from uav_covert_planner.api import InputError, load_scenario

TERRAINS = ["open", "open", "suburban", "urban", "dense_urban", "high_rise"]


def _link(rng, prefix):
    return {
        f"{prefix}.reference_gain_db": rng.uniform(-55, -40),
        f"{prefix}.path_loss_exponent": rng.uniform(1.7, 3.2),
        f"{prefix}.shadowing_db": rng.choice([0, rng.uniform(0.5, 9)], p=[0.25, 0.75]),
        f"{prefix}.terrain": str(rng.choice(TERRAINS)),
    }


def real_values(rng):
    values = random_values(rng) | _link(rng, "channel")
    values["radio.bandwidth_hz"] = 10 ** rng.uniform(2, 6.5)
    for name in ("bob", *values["wardens"]):
        values |= _link(rng, name) if rng.random() < 0.2 else {}
    for name in values["wardens"]:
        values[f"{name}.detector"] = str(rng.choice(["noise_uncertain", "calibrated"]))
    if rng.random() < 0.7:  # a calibrated warden would leave next to nothing above the floor
        values.pop("radio.min_power_dbm", None)
    if rng.random() < 0.25:
        values["mission.payload_bits"] = 10 ** rng.uniform(1, 6)
    for name in values["keep_out"]:
        if rng.random() < 0.7:
            center_m, radius_m = values.pop(f"{name}.center_m"), values.pop(f"{name}.radius_m")
            values[f"{name}.polygon_m"] = star(rng, complex(*center_m), 1.5 * radius_m)
    if "geofence_m" in values:
        corners_m = np.array(values["geofence_m"]).view(complex)
        values["geofence_m"] = star(rng, corners_m.mean(), 1.5 * np.std(corners_m), 0.4)
    return values


def real_scenario(seed, **changes):
    rng = np.random.default_rng([seed, 13])
    while True:
        with contextlib.suppress(InputError):  # the start lies in a zone, or the like
            return load_scenario(overrides={"preset": "paper"} | real_values(rng) | changes)
