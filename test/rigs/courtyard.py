"""The tutorial's map, with one calibrated warden behind shadowing."""

from uav_covert_planner.api import load_scenario

_FENCE_M = [-50, 160, 280, 160, 280, 350, 450, 350, 450, -140, -50, -140]
_BUILDING_M = [100, 70, 130, 70, 130, -60, 220, -60, 220, 70, 250, 70, 250, -90, 100, -90]
VALUES = {
    "mission.start_m": [0, 0],
    "mission.goal_m": [340, 300],
    "vehicle.max_speed_mps": 10,
    "vehicle.max_accel_mps2": 2,
    "geofence_m": _FENCE_M,
    "keep_out": ["building", "mast"],
    "building.polygon_m": _BUILDING_M,
    "mast.center_m": [385, 190],
    "mast.radius_m": 25,
    "bob.position_m": [175, -30],
    "bob.covariance_m2": [9, 0, 0, 9],
    "channel.reference_gain_db": -48.2,
    "channel.path_loss_exponent": 2.328,
    "channel.shadowing_db": 6.04,
    "willie.position_m": [100, 330],
    "willie.covariance_m2": [100, 0, 0, 100],
    "willie.detector": "calibrated",
    "willie.noise_dbm": -110,
    "radio.bandwidth_hz": 1e5,
    "covertness.max_mission_detectability": 0.2,
}


def courtyard(duration_s, **values):
    named = {key.replace("__", "."): value for key, value in values.items()}
    return load_scenario(
        overrides={"preset": "paper"} | VALUES | {"mission.duration_s": duration_s} | named
    )
