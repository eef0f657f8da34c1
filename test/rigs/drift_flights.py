"""Flights on odometry like plain GNSS, judged at the true positions of many draws of its error.

The vehicle steers by its odometry. So with an error that stays the same, it flies the same reported
path and sends the same values whatever that error is, and one flight stands for all draws.
"""

import numpy as np
from references import real_link
from scipy.special import erf, ndtr, ndtri
from scipy.stats import qmc

from rigs.closed_loop import Loop
from rigs.judge import sent
from rigs.symmetry import low_values
from uav_covert_planner.api import load_scenario, plan_mission

GNSS = {
    "vehicle.position_std_m": 1.5,
    "vehicle.height_std_m": 2.5,
    "sim.drift_m": 1.5,
    "sim.height_drift_m": 2.5,
}
_DRAWS = 2**13


def _links(values, name, samples, draws):
    """The chance and the gain in dB of each state, shaped (states, samples, draws). A draw has the
    errors of the vehicle's three axes and of the target's three."""
    reported_m = np.array([[s.xy_m + s.own_error.xy_m - s.targets[name][0]] for s in samples])
    height_m = np.array([[s.z_m + s.own_error.z_m] for s in samples]) - (
        values[f"{name}.height_m"] or 0
    )
    root = np.linalg.cholesky(np.reshape(values[f"{name}.covariance_m2"], (2, 2)))
    error_m = (
        values["sim.drift_m"] * (draws[0] + 1j * draws[1]) + np.array([1, 1j]) @ root @ draws[3:5]
    )
    height_m = (
        height_m
        - values["sim.height_drift_m"] * draws[2]
        - values[f"{name}.height_std_m"] * draws[5]
    )
    return real_link.states(values, name, np.abs(reported_m - error_m), height_m)


def true_figures(loop):
    """The worst outage of any value, and the calibrated wardens' detectability of the whole flight,
    each as a mean over the draws."""
    values, radio = loop.scenario.values, sent(loop.samples)
    radio = radio[:: (every := max(len(radio) // 300, 1))]
    samples = [value.sample for value in radio]
    power_dbw = 10 * np.log10([[s.radio.power_w] for s in samples])
    draws = ndtri(qmc.Sobol(6, seed=0).random(_DRAWS)).T
    shadowing_db = values["channel.shadowing_db"]

    chance, gain_db = _links(values, "bob", samples, draws)
    needed_db = 10 * np.log10(
        [[np.expm1(np.log(2) * s.radio.rate_bps_hz) + 1e-300] for s in samples]
    )
    short_db = needed_db + values["bob.noise_dbm"] - 30 - power_dbw - gain_db
    outage = (chance * ndtr(short_db / shadowing_db)).sum(0).mean(1)

    looks = values["radio.bandwidth_hz"] * every * np.array([value.held_s for value in radio])
    distance = np.zeros(_DRAWS)
    for name in values["wardens"]:
        chance, gain_db = _links(values, name, samples, draws)
        snr_db = power_dbw + gain_db + 30 - values[f"{name}.noise_dbm"]
        distance += looks @ (chance * 10 ** (snr_db / 5)).sum(0) / 8
    distance *= np.exp(2 * (shadowing_db * np.log(10) / 10) ** 2)
    return outage.max(), erf(np.sqrt(distance)).mean()


def drifting_flight(seed):
    """Its faults, and its share of the plan's data."""
    values = low_values(seed) | GNSS | {"sim.seed": seed, "sim.drift_time_s": 1e9, "state_file": ""}
    scenario = load_scenario(overrides=values)
    loop = Loop(scenario).finish()
    outage, detectability = true_figures(loop)
    # The sampling of draws and of values is good to about a percent.
    faults = ["outage"] * bool(outage > 1.01 * 0.05)
    faults += ["mission detectability"] * bool(detectability > 1.01 * 0.1)
    planned = plan_mission(scenario).mean_rate_bps_hz * scenario.mission.duration_s
    return faults, loop.bits_per_hz / planned
