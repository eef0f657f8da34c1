"""Seeded modems that suit a mission, and an exact choice of their modes."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import eye, hstack, vstack
from scipy.special import erfinv

from uav_covert_planner.model.wardens import Detection
from uav_covert_planner.planning.problem import Problem

LORA = {
    "radio.mode_snr_db": [-20.0, -17.5, -15.0, -12.5, -10.0, -7.5],
    "radio.mode_rate_bps": [293.0, 537.0, 977.0, 1758.0, 3125.0, 5469.0],
}


def modem_values(rng, best_rate_bps_hz, bandwidth_hz):
    """One to eight modes, about the signal at which Shannon's formula gives that rate."""
    best_db = 10 * np.log10(np.expm1(best_rate_bps_hz * np.log(2)) + 1e-9)
    snr_db = np.cumsum(rng.uniform(1.5, 5, rng.choice([1, 2, 4, 6, 8])))
    snr_db += best_db - rng.uniform(snr_db[0] + 0.5, snr_db[-1] + 6)
    gap_db = rng.uniform(2, 8) + rng.uniform(-0.7, 0.7, len(snr_db))
    return {
        "radio.bandwidth_hz": bandwidth_hz,
        "radio.mode_snr_db": np.maximum(snr_db, -99).tolist(),
        "radio.mode_rate_bps": (
            bandwidth_hz * np.log2(1 + 10 ** ((snr_db - gap_db) / 10)) + 1e-6
        ).tolist(),
    }


def best_modes_bps_hz(scenario, slots, xy_m, z_m):
    """The greatest mean rate along a path, by an integer program on the model's gains. Under a
    mission limit, all wardens must have the same kind of detector."""
    values, problem = scenario.values, Problem.whole_mission(scenario)
    bob, wardens = problem.views(xy_m[1:], z_m[1:], problem.ahead_s(slots[1:]))
    detection, rates = Detection(scenario.wardens, wardens), np.array(values["radio.mode_rate_bps"])
    snr = 10 ** (np.array(values["radio.mode_snr_db"])[:, None] / 10)
    power_w = np.maximum(snr / scenario.bob.assured_snr_per_w(bob), scenario.radio.floor_w)
    if step_db := values["radio.power_step_db"]:
        base_w = scenario.radio.floor_w or 1e-3
        power_w = base_w * 10 ** (np.ceil(10 * np.log10(power_w / base_w) / step_db) * step_db / 10)
    usable = power_w <= np.minimum(detection.cap_w(scenario.covertness), scenario.radio.peak_w)
    shares = [power_w / problem.power_budget_w]
    if limit := values["covertness.max_mission_detectability"]:
        is_calibrated = values[f"{values['wardens'][0]}.detector"] == "calibrated"
        most = erfinv(limit) ** 2 if is_calibrated else -np.log1p(-limit)
        shares.append(np.array([detection.exposure(w).sum(0) for w in power_w * usable]) / most)
    one_each = hstack([eye(len(slots) - 1)] * len(rates))
    found = milp(
        -np.repeat(rates / rates.max(), len(slots) - 1),
        constraints=LinearConstraint(
            vstack([one_each, *((s * usable).reshape(1, -1) for s in shares)]), ub=1
        ),
        integrality=1,
        bounds=Bounds(0, usable.ravel()),
        options={"mip_rel_gap": 2e-3, "node_limit": 200},
    )
    return -found.fun * rates.max() / values["radio.bandwidth_hz"] / (len(slots) - 1)
