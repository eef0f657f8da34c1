"""Gives a path its powers and rates, from the exact model."""

import math
from dataclasses import replace

import numpy as np

from ...model.arrays import ROUNDING, Indices, Points, Reals
from ...model.estimate import is_within_bobs_error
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
        wardens = scenario.at_worst(wardens, *-margins_m)
        is_smooth = is_within_bobs_error(problem.gate_margins_m[0], problem.estimates[:1])
        bob = bob.displaced(*margins_m) if is_smooth else scenario.at_worst(bob, *margins_m)
    detection, snr_per_w = Detection(scenario.wardens, wardens), scenario.bob.assured_snr_per_w(bob)
    wardens_cap_w = detection.cap_w(scenario.covertness)
    cap_w = np.minimum(wardens_cap_w, radio.peak_w)
    cap_w *= slots <= scenario.mission.slots
    if scenario.max_tilt_rad is not None:
        cap_w *= _tilts_rad(problem, slots, xy_m, z_m) <= scenario.max_tilt_rad + 1e-4
    weights, budget = slot_weights(slots), problem.exposure_budget
    filling = WaterFilling(scenario.bob.rate, weights, snr_per_w, cap_w, problem.power_budget_w)
    rate_bps_hz = None
    if modem is not None:
        power_w, rate_bps_hz, exposure = _in_modes(
            problem, filling, modem, detection, wardens_cap_w
        )
    elif budget is None:
        power_w, exposure = filling.solve_levels(radio), np.zeros((len(NO_EXPOSURE), len(slots)))
    else:
        power_w, exposure = _within_exposure(
            replace(filling, exposure_budget=budget), radio, detection, problem.payload_nats
        )
    if rate_bps_hz is None:
        rate_bps_hz = scenario.bob.rate_bps_hz(snr_per_w, power_w)
    snr = snr_per_w * power_w
    plan = Plan(slots, xy_m, power_w, rate_bps_hz, exposure.T, z_m=z_m, best_snr=snr[1:].max())
    if plan.best_snr or not problem.payload_nats:
        return plan
    lacking = shortfall(Limits(scenario, detection, problem.power_budget_w, budget), snr_per_w)
    return replace(plan, silence=str(lacking or ""))


def _in_modes(
    problem: Problem, nodes: WaterFilling, modem: Modem, detection: Detection, wardens_cap_w: Reals
) -> tuple[Reals, Reals, Reals]:
    """Each node's power, rate and exposure."""
    least_w = problem.scenario.radio.round_up(modem.least_powers_w(nodes.snr_per_w))
    heard_w = least_w * modem.preamble_gain[:, None]
    fits = (least_w <= nodes.cap_w * ROUNDING) & (heard_w <= wardens_cap_w * ROUNDING)
    fits &= nodes.weights > 0
    # Where the radio's levels give two modes one power, the slower is of use only if it is quieter.
    for mode in range(len(fits) - 1):
        faster = slice(mode + 1, None)
        is_as_cheap = (least_w[faster] <= least_w[mode]) & (heard_w[faster] <= heard_w[mode])
        fits[mode] &= ~(fits[faster] & is_as_cheap).any(0)

    def options(by_mode: Reals) -> Reals:
        """Silence, and then each mode that some node can use."""
        return np.vstack((0 * nodes.cap_w, np.where(fits, by_mode, 0.0)[fits.any(1)]))

    power_w, heard_w, rate_bps_hz = map(options, (least_w, heard_w, modem.mode_bps_hz[:, None]))
    exposure, budget = np.zeros((len(NO_EXPOSURE), *power_w.shape)), problem.exposure_budget
    for row in range(1, len(power_w)) if budget is not None else ():
        exposure[:, row] = detection.exposure(heard_w[row])
    nats = rate_bps_hz * math.log(2)
    choice = ModeChoice(nodes.weights, power_w, nats, exposure, nodes.power_budget_w, budget)
    option, each = choice.best(problem.payload_nats), np.arange(len(nodes.cap_w))
    return power_w[option, each], rate_bps_hz[option, each], exposure[:, option, each]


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
