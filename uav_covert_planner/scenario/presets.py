"""Named sets of defaults. A preset is only a table of values: nothing else depends on it."""

from typing import Any

# Stands for the name of any warden.
ANY_WARDEN = "<warden>"

PRESETS: dict[str, dict[str, Any]] = {
    "paper": {
        "state_file": "",
        "mission.start_m": (-500.0, 100.0),
        "mission.goal_m": (500.0, 100.0),
        "vehicle.max_accel_mps2": None,
        "vehicle.position_std_m": 0.25,
        "radio.bandwidth_hz": None,
        "radio.mode_preamble_s": None,
        "radio.antenna": "isotropic",
        "channel.reference_gain_db": -60.0,
        "channel.shadowing_db": 0.0,
        "covertness.max_mission_detectability": None,
        "bob.position_m": (-100.0, 300.0),
        "bob.covariance_m2": (25.0, 0.0, 0.0, 25.0),
        "bob.noise_dbm": -110.0,
        "bob.noise_figure_db": None,
        "wardens": ("willie",),
        "willie.position_m": (100.0, 300.0),
        "willie.covariance_m2": (25.0, 0.0, 0.0, 25.0),
        f"{ANY_WARDEN}.detector": "noise_uncertain",
        f"{ANY_WARDEN}.noise_dbm": -90.0,
        f"{ANY_WARDEN}.noise_figure_db": None,
    },
}
