"""Seeded bands of heights, descent areas and antenna patterns."""

import contextlib

import numpy as np

from rigs.maps import star
from rigs.real_missions import real_values
from uav_covert_planner.api import InputError, load_scenario

_DEGREES = np.linspace(0, 180, 37)
DIPOLE_DB = np.maximum(2.2 + 24 * np.log10(np.sin(np.radians(_DEGREES)) + 1e-9), -20).tolist()


def beam_db(width_deg):
    """It points down, and is 3 dB weaker at half its width."""
    peak_db = 9 - 20 * np.log10(width_deg / 60)
    return (peak_db - np.minimum(12 * (_DEGREES / width_deg) ** 2, 25)).tolist()


# A minute's mission that comes down over Bob, with a beam.
LOW = {
    "mission.start_m": (-70, 0),
    "mission.goal_m": (70, 0),
    "mission.duration_s": 60,
    "mission.altitude_m": 40,
    "mission.min_altitude_m": 12,
    "mission.max_altitude_m": 50,
    "mission.descent_area": "yard",
    "yard.center_m": (0, 20),
    "yard.radius_m": 35,
    "vehicle.max_speed_mps": 8,
    "vehicle.max_accel_mps2": 2,
    "radio.antenna_pattern_db": tuple(beam_db(60)),
    "bob.position_m": (0, 20),
    "bob.covariance_m2": (1, 0, 0, 1),
    "bob.noise_dbm": -80,
    "willie.position_m": (60, 150),
}


def lossless_db(gains_db):
    """The same shape, with a mean gain of 0 dBi."""
    down_deg = np.degrees(np.arccos(np.linspace(-1, 1, 20_001)))
    gains = 10 ** (np.interp(down_deg, np.linspace(0, 180, len(gains_db)), gains_db) / 10)
    return (np.array(gains_db) - 10 * np.log10(gains.mean())).tolist()


def pattern_values(rng):
    lobes_db = lossless_db(rng.uniform(-15, 5, rng.integers(2, 14)))
    gains_db = [DIPOLE_DB, beam_db(rng.uniform(30, 90)), lobes_db][rng.integers(3)]
    values = {"radio.antenna_pattern_db": gains_db, "vehicle.max_tilt_deg": rng.uniform(5, 25)}
    return values | {"radio.antenna_on_gimbal": bool(rng.random() < 0.2)}


def band_values(rng, values):
    """To go with those of a level mission."""
    altitude_m = values["mission.altitude_m"]
    highest_m = max([0, *(v for key, v in values.items() if key.endswith(".height_m"))])
    band = {
        "mission.min_altitude_m": highest_m + rng.uniform(0.2, 0.9) * (altitude_m - highest_m),
        "mission.max_altitude_m": altitude_m * rng.choice([1, rng.uniform(1, 1.6)]),
        "vehicle.max_accel_mps2": values.get("vehicle.max_accel_mps2") or rng.uniform(1, 4),
        "vehicle.max_climb_mps": (climb_mps := rng.uniform(1.5, 5)),
        "vehicle.max_descent_mps": (descent_mps := rng.uniform(1, 3)),
        "vehicle.max_vertical_accel_mps2": rng.uniform(0.5, 2),
    }
    if rng.random() < 0.3:
        slower_mps = rng.uniform(0.5, 1, 2) * (climb_mps, descent_mps)
        band |= dict(zip(("sim.max_climb_mps", "sim.max_descent_mps"), slower_mps, strict=True))
    if rng.random() < 0.3:
        return band
    start_m, bob_m = (complex(*values[key]) for key in ("mission.start_m", "bob.position_m"))
    center_m, size_m = start_m + rng.uniform(0.2, 1) * (bob_m - start_m), rng.uniform(30, 120)
    disc = {"yard.center_m": [center_m.real, center_m.imag], "yard.radius_m": size_m}
    shape = disc if rng.random() < 0.5 else {"yard.polygon_m": star(rng, center_m, 1.5 * size_m)}
    return band | shape | {"mission.descent_area": "yard"}


def deep_scenario(seed, **changes):
    """Any other key in combination with a band, and half of the time with a pattern."""
    rng = np.random.default_rng([seed, 20])
    while True:
        values = real_values(rng)
        values["mission.duration_s"] *= 2
        values |= band_values(rng, values) | (pattern_values(rng) if seed % 2 else {})
        with contextlib.suppress(InputError):  # the start lies in a zone, or the like
            return load_scenario(overrides={"preset": "paper"} | values | changes)
