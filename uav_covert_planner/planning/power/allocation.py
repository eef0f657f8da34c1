"""Gives a path its powers and rates, from the exact model."""

from dataclasses import replace

import numpy as np

from ...model.arrays import ROUNDING, Indices, Points, Reals
from ...model.exposure import NO_EXPOSURE, ORDERS
from ...model.links.antenna import GRAVITY_MPS2
from ...model.radio import Radio
from ...model.rates import Modem
from ...model.wardens import Detection
from ..check import accelerations_mps2
from ..problem import Plan, Problem, slot_weights
from .link_budget import Limits, shortfall
from .modes import ModeChoice
from .water_filling import WaterFilling


def powered_plan(problem: Problem, slots: Indices, xy_m: Points, z_m: Reals | None = None) -> Plan:
    scenario, radio, modem = problem.scenario, problem.scenario.radio, problem.scenario.bob.modem
    bob, wardens = problem.geometries(xy_m, problem.ahead_s(slots), z_m)
    if modem is not None and any(problem.gate_margins_m):
        # The gate cannot send a mode with a little less, so the plan pays what the gate will.
        margins_m = np.reshape(problem.gate_margins_m, (2, 1, 1))
        bob, wardens = scenario.at_worst(bob, *margins_m), scenario.at_worst(wardens, *-margins_m)
    detection, snr_per_w = Detection(scenario.wardens, wardens), scenario.bob.assured_snr_per_w(bob)
    cap_w = np.minimum(detection.cap_w(scenario.covertness), radio.peak_w)
    cap_w *= slots <= scenario.mission.slots
    if scenario.max_tilt_rad is not None:
        cap_w *= _tilts_rad(problem, slots, xy_m, z_m) <= scenario.max_tilt_rad + 1e-4
    weights, budget = slot_weights(slots), problem.exposure_budget
    filling = WaterFilling(scenario.bob.rate, weights, snr_per_w, cap_w, problem.power_budget_w)
    if modem is not None:
        power_w, exposure = _in_modes(problem, filling, modem, detection)
    elif budget is None:
        power_w, exposure = filling.solve_levels(radio), np.zeros((len(NO_EXPOSURE), len(slots)))
    else:
        power_w, exposure = _within_exposure(
            replace(filling, exposure_budget=budget), radio, detection, problem.payload_nats
        )
    rate_bps_hz, snr = scenario.bob.rate_bps_hz(snr_per_w, power_w), snr_per_w * power_w
    plan = Plan(slots, xy_m, power_w, rate_bps_hz, exposure.T, z_m=z_m, best_snr=snr[1:].max())
    if plan.best_snr or not problem.payload_nats:
        return plan
    lacking = shortfall(Limits(scenario, detection, problem.power_budget_w, budget), snr_per_w)
    return replace(plan, silence=str(lacking or ""))


def _in_modes(
    problem: Problem, nodes: WaterFilling, modem: Modem, detection: Detection
) -> tuple[Reals, Reals]:
    least_w = problem.scenario.radio.round_up(modem.least_powers_w(nodes.snr_per_w))
    least_w = np.where((least_w <= nodes.cap_w * ROUNDING) & (nodes.weights > 0), least_w, 0.0)
    options_w = np.vstack((0 * nodes.cap_w, least_w[least_w.any(1)]))
    exposure, budget = np.zeros((len(NO_EXPOSURE), *options_w.shape)), problem.exposure_budget
    for row in range(1, len(options_w)) if budget is not None else ():
        exposure[:, row] = detection.exposure(options_w[row])
    nats = modem.nats(nodes.snr_per_w * options_w)
    choice = ModeChoice(nodes.weights, options_w, nats, exposure, nodes.power_budget_w, budget)
    option, each = choice.best(problem.payload_nats), np.arange(len(nodes.cap_w))
    return options_w[option, each], exposure[:, option, each]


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
