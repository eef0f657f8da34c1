"""Gives a path its powers and rates, from the exact model."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...model.arrays import ROUNDING, Flags, Indices, Points, Reals
from ...model.exposure import NO_EXPOSURE, ORDERS
from ...model.kinematics import GRAVITY_MPS2
from ...model.rates import Modem
from ...model.targets import Margins
from ...model.wardens import Detection, Listening
from ..check import accelerations_mps2
from ..problem import Plan, Problem, Travel, slot_weights
from .forecast import Forecast
from .link_budget import Limits, shortfall
from .mode_choice import ModeChoice
from .stepped import sendable_powers_w
from .water_filling import WaterFilling

# The exposure's cost has settled once a new filling changes it by less than this share.
_SETTLED_SHARE = 1e-4


class _Sending(NamedTuple):
    """What each node sends."""

    power_w: Reals
    rate_bps_hz: Reals
    exposure: Reals  # (kinds, nodes)


def powered_plan(problem: Problem, slots: Indices, xy_m: Points, z_m: Reals) -> Plan:
    """The plan that flies through these waypoints, with the best powers for them."""
    scenario = problem.scenario
    snr_per_w, detection = _links(problem, slots, xy_m, z_m)
    wardens_cap_w = detection.cap_w(scenario.covertness)
    cap_w = np.minimum(wardens_cap_w, scenario.radio.peak_w)
    cap_w = np.where(_may_send(problem, slots, xy_m, z_m), cap_w, 0.0)
    filling = WaterFilling(
        scenario.bob.rate, slot_weights(slots), snr_per_w, cap_w, problem.budgets
    )
    if scenario.bob.modem is None:
        sending = _at_any_rate(problem, filling, detection)
    else:
        sending = _in_modes(problem, filling, scenario.bob.modem, detection, wardens_cap_w)

    # The first node is where the path begins, and stands for no slot of this plan.
    best_snr = (snr_per_w * sending.power_w)[1:].max()
    plan = Plan(
        slots,
        xy_m,
        z_m,
        sending.power_w,
        sending.rate_bps_hz,
        sending.exposure.T,
        best_snr=best_snr,
    )
    if best_snr or not problem.payload_nats:
        return plan
    cause = shortfall(Limits(scenario, detection, problem.budgets), snr_per_w)
    return replace(plan, silence=str(cause or ""))


def _links(problem: Problem, slots: Indices, xy_m: Points, z_m: Reals) -> tuple[Reals, Listening]:
    """Bob's assured signal-to-noise ratio per watt at each waypoint, and the wardens' view of
    it."""
    scenario = problem.scenario
    margins = None
    # The gate will send a little less than is planned, at a little lower rate. It cannot do that
    # with a mode, so only a modem's plan has to pay for the gate's margins.
    if problem.travel and scenario.bob.modem:
        margins = _packet_margins(problem, problem.travel, slots, xy_m, z_m)
    if problem.travel and not scenario.has_closed_forms:
        forecast = Forecast(problem, slots, xy_m, z_m, margins)
        return forecast.snr_per_w, forecast
    bob, wardens = problem.views(xy_m, z_m, problem.ahead_s(slots), margins)
    return scenario.bob.assured_snr_per_w(bob), Detection(scenario.wardens, wardens)


def _packet_margins(
    problem: Problem, travel: Travel, slots: Indices, xy_m: Points, z_m: Reals
) -> Margins:
    """The margins at each waypoint. A packet must also hold where its slot begins."""
    slot_s = problem.scenario.mission.slot_s
    moving_s = travel.span_s + slot_s / 2
    speed_mps, climb_mps = (np.abs(np.gradient(each_m, slot_s * slots)) for each_m in (xy_m, z_m))
    if not problem.scenario.vehicle.has_accel_limit:
        return Margins(
            *(np.full(len(slots), each_m) for each_m in travel.hovering)
        )  # for top speed
    return Margins(
        travel.hovering.horizontal_m + speed_mps * moving_s,
        travel.hovering.vertical_m + climb_mps * moving_s,
    )


def _may_send(problem: Problem, slots: Indices, xy_m: Points, z_m: Reals) -> Flags:
    """Whether each node's slot lies within the mission, and is flown without too much tilt."""
    is_in_mission: Flags = slots <= problem.scenario.mission.slots
    max_tilt_rad = problem.scenario.max_tilt_rad
    if max_tilt_rad is None:
        return is_in_mission
    # This is the tilt that the accelerations take, without wind or drag.
    sideways_mps2 = np.abs(accelerations_mps2(problem, slots, xy_m, problem.velocity_mps))
    upward_mps2 = accelerations_mps2(problem, slots, z_m, problem.climb_mps)
    is_upright = np.arctan2(sideways_mps2, GRAVITY_MPS2 + upward_mps2) <= max_tilt_rad + 1e-4
    was_upright = np.append(True, is_upright[:-1])  # at the slot's beginning
    may_send: Flags = is_in_mission & is_upright & was_upright
    return may_send


def _at_any_rate(problem: Problem, filling: WaterFilling, detection: Listening) -> _Sending:
    """The sending of a radio whose rate follows its signal."""
    if problem.budgets.exposure is None:
        power_w = sendable_powers_w(filling, problem.scenario.radio)
        exposure = np.zeros((len(NO_EXPOSURE), len(power_w)))
    else:
        power_w, exposure = _within_exposure(problem, filling, detection)
    return _Sending(power_w, problem.scenario.bob.rate_bps_hz(filling.snr_per_w, power_w), exposure)


def _within_exposure(
    problem: Problem, filling: WaterFilling, detection: Listening
) -> tuple[Reals, Reals]:
    """Powers and their exposure. Its cost depends a little on the power, so the filling is
    repeated with the cost at the last powers."""
    budget = problem.budgets.exposure
    assert budget is not None
    cost = detection.exposure_cost(np.zeros_like(filling.cap_w))
    for _ in range(2):
        power_w = replace(filling, exposure_cost=cost).least_exposure(problem.payload_nats).power_w
        last_cost = cost
        cost = detection.exposure_cost(power_w)
        if (np.abs(cost - last_cost) <= _SETTLED_SHARE * cost).all():
            break
    # Each round raises the cost by a least factor, and so lowers the powers, until they fit.
    while True:
        filling = replace(filling, exposure_cost=cost)
        power_w = sendable_powers_w(filling, problem.scenario.radio, problem.payload_nats)
        exposure = detection.exposure(power_w)
        headroom = budget.headroom(exposure @ filling.weights)
        if headroom >= 1:
            return power_w, exposure
        # The exact exposure is still a little over, so the cost is raised by as much.
        cost = cost * ((1 + 1e-5) / headroom) ** ORDERS[:, None]


def _in_modes(
    problem: Problem, nodes: WaterFilling, modem: Modem, detection: Listening, wardens_cap_w: Reals
) -> _Sending:
    """The sending of a modem: one mode at its least power in each slot, or silence."""
    # These have a row for each mode.
    least_w = problem.scenario.radio.round_up(modem.least_powers_w(nodes.snr_per_w))
    heard_w = least_w * modem.preamble_gain[:, None]
    is_usable = (least_w <= nodes.cap_w * ROUNDING) & (heard_w <= wardens_cap_w * ROUNDING)
    is_usable &= nodes.weights > 0
    # Where the radio's steps give two modes one power, the slower is of use only if it is quieter.
    for mode in range(len(is_usable) - 1):
        faster = slice(mode + 1, None)
        is_as_cheap = (least_w[faster] <= least_w[mode]) & (heard_w[faster] <= heard_w[mode])
        is_usable[mode] &= ~(is_usable[faster] & is_as_cheap).any(0)

    def as_options(by_mode: Reals) -> Reals:
        """Silence, and then each mode that some node can use."""
        usable = np.where(is_usable, by_mode, 0.0)[is_usable.any(1)]
        return np.vstack((np.zeros_like(nodes.cap_w), usable))

    power_w = as_options(least_w)
    rate_bps_hz = as_options(modem.mode_bps_hz[:, None])
    exposure = np.zeros((len(NO_EXPOSURE), *power_w.shape))
    if problem.budgets.exposure is not None:
        for option, option_heard_w in enumerate(as_options(heard_w)[1:], 1):
            exposure[:, option] = detection.exposure(option_heard_w)
    nats = rate_bps_hz * math.log(2)
    knapsack = ModeChoice(
        nodes.weights, power_w, nats, exposure, problem.budgets, problem.payload_nats
    )
    choice = knapsack.best()
    each = np.arange(len(choice))
    return _Sending(power_w[choice, each], rate_bps_hz[choice, each], exposure[:, choice, each])
