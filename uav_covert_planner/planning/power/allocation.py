"""Gives a path its powers and rates, from the exact model."""

from dataclasses import replace

import numpy as np

from ...model.arrays import Indices, Points, Reals
from ...model.exposure import NO_EXPOSURE, ORDERS
from ...model.links.antenna import GRAVITY_MPS2
from ...model.radio import Radio
from ...model.wardens import Detection
from ..check import accelerations_mps2
from ..problem import Plan, Problem, slot_weights
from .water_filling import WaterFilling


def powered_plan(problem: Problem, slots: Indices, xy_m: Points, z_m: Reals | None = None) -> Plan:
    scenario, radio = problem.scenario, problem.scenario.radio
    bob, wardens = problem.geometries(xy_m, problem.ahead_s(slots), z_m)
    detection, snr_per_w = Detection(scenario.wardens, wardens), scenario.bob.assured_snr_per_w(bob)
    cap_w = np.minimum(detection.cap_w(scenario.covertness), radio.peak_w)
    cap_w *= slots <= scenario.mission.slots
    if scenario.max_tilt_rad is not None:
        cap_w *= _tilts_rad(problem, slots, xy_m, z_m) <= scenario.max_tilt_rad + 1e-4
    filling = WaterFilling(
        scenario.bob.rate, slot_weights(slots), snr_per_w, cap_w, problem.power_budget_w
    )
    if (budget := problem.exposure_budget) is None:
        power_w, exposure = filling.solve_levels(radio), np.zeros((len(NO_EXPOSURE), len(slots)))
    else:
        power_w, exposure = _within_exposure(
            replace(filling, exposure_budget=budget), radio, detection, problem.payload_nats
        )
    rate_bps_hz = scenario.bob.rate_bps_hz(snr_per_w, power_w)
    return Plan(slots, xy_m, power_w, rate_bps_hz, exposure.T, z_m=z_m)


def _tilts_rad(problem: Problem, slots: Indices, xy_m: Points, z_m: Reals | None) -> Reals:
    """What the accelerations at the ends of each node's slot take, without wind or drag."""
    along_mps2 = np.abs(accelerations_mps2(problem, slots, xy_m, problem.velocity_mps))
    up_mps2 = 0.0 if z_m is None else accelerations_mps2(problem, slots, z_m, problem.climb_mps)
    tilt_rad = np.arctan2(along_mps2, GRAVITY_MPS2 + up_mps2)
    return np.append(tilt_rad[0], np.maximum(tilt_rad[1:], tilt_rad[:-1]))


def _within_exposure(
    filling: WaterFilling, radio: Radio, detection: Detection, payload_nats: float
) -> tuple[Reals, Reals]:
    """The cost of exposure depends a little on the power, so the filling is repeated with it."""
    budget, cost = filling.exposure_budget, detection.exposure_cost(0 * filling.cap_w)
    assert budget is not None
    for _ in range(2):
        power_w = replace(filling, exposure_cost=cost).deliver(payload_nats).power_w
        cost, before = detection.exposure_cost(power_w), cost
        if (np.abs(cost - before) <= 1e-4 * cost).all():
            break
    while True:
        power_w = replace(filling, exposure_cost=cost).solve_levels(radio, payload_nats)
        exposure = detection.exposure(power_w)
        if (headroom := budget.headroom(exposure @ filling.weights)) >= 1:
            return power_w, exposure
        cost = cost * ((1 + 1e-5) / headroom) ** ORDERS[:, None]
