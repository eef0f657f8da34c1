"""The speed and the easing that plans are made with, so that the vehicle is not late."""

import math
from dataclasses import replace
from itertools import pairwise

from ...model.arrays import clip_length
from ...model.roots import root_between
from ...model.routes import shortest_route
from ...scenario.scenario import Scenario, Vehicle
from .course import USED_SHARE
from .governor import EASING_MPS2, MAX_EASING_S, NO_ROOM_S, Governor, PlanLimits
from .guidance import Guidance
from .initial_state import InitialState
from .tracking import SAME_SHARE, STUCK_SHARE, along


def plan_limits(guidance: Guidance, start: InitialState, last: PlanLimits) -> PlanLimits:
    """Only the way to the goal decides when the vehicle must leave, so plans get its speed."""
    scenario, governor = guidance.scenario, guidance.governor
    limits, mission = scenario.vehicle, scenario.mission
    # Easing is the fixed part of a slow vehicle's reserve: a late one flies through it at speed.
    wanted_s = MAX_EASING_S if governor.is_slow else _easing_s(scenario, governor)
    speed_mps, is_late, hurries = limits.max_speed_mps, False, True
    if not wanted_s:
        return PlanLimits(speed_mps)
    legs_m = _legs_m(guidance, start.xy_m)
    length_m = sum(map(abs, legs_m))
    # A plan needs a little slack, and more if it must turn: in whole slots, or within a limit.
    needed_m = length_m * (1.01 if limits.max_accel_mps2 or legs_m[1:] else 1.001)

    def spare_m(top_mps: float, easing_s: float) -> float:
        left_s = max(mission.duration_s - start.time_s, 0.0)
        return _reach_m(slowed(limits, top_mps), start, legs_m[0], left_s, easing_s) - needed_m

    # What was enough for the last plan is enough for one that goes on from it. Were each given
    # its slack anew, each would spend it at once, and the vehicle would never leave.
    is_on_time = start.on_track and governor.delay_s <= 0
    if governor.is_slow:
        likely_mps, assured_mps = _mean_speeds_mps(governor, legs_m, limits.max_speed_mps)
        is_late = length_m > mission.goal_tolerance_m and spare_m(likely_mps, 0.0) < 0
        if is_late:  # it would bend its way by the slack of each plan in turn
            needed_m = length_m
        least_mps = max((1 - SAME_SHARE) * assured_mps, STUCK_SHARE * speed_mps)
        # A plan that only just gets home keeps its speed. With less it would be late, and with
        # more it would turn back, which costs a real vehicle more time than it had gained.
        if is_on_time and not last.hurries:
            least_mps = last.speed_mps
        # If that is not enough, the plan goes straight for the goal and the governor hurries.
        # The vehicle so shows its speed on that heading, and may get the time back.
        if spare_m(least_mps, wanted_s) >= 0:
            speed_mps = least_mps
        elif spare_m(speed_mps, wanted_s) > 0:
            speed_mps = root_between(lambda mps: spare_m(mps, wanted_s), least_mps, speed_mps, 1e-6)
        if is_on_time:
            speed_mps = min(speed_mps, max(last.speed_mps, least_mps))
        # On a way home that it will just make, the next plan would idle away the time gained.
        is_pressed = speed_mps > max(assured_mps, least_mps)
        hurries = is_pressed or spare_m(least_mps, wanted_s) > least_mps * wanted_s / 2
    is_on_time &= speed_mps >= last.speed_mps
    easing_s, least_s = wanted_s, min(last.easing_s, wanted_s) * is_on_time
    if spare_m(speed_mps, least_s) <= 0:
        easing_s = least_s
    elif spare_m(speed_mps, wanted_s) < -1e-3:
        easing_s = root_between(lambda s: -spare_m(speed_mps, s), least_s, wanted_s, 1e-6)
    return PlanLimits(speed_mps, easing_s, wanted_s, is_late, hurries)


def time_to_goal_s(guidance: Guidance, limits: PlanLimits) -> float:
    """About the least that a plan needs to turn, climb, fly there and stop."""
    scenario, mission = guidance.scenario, guidance.scenario.mission
    setpoint = guidance.setpoint
    assert setpoint is not None
    legs_m = _legs_m(guidance, setpoint.xy_m)
    ramps_s = (len(legs_m) + 1) * limits.speed_mps / (scenario.vehicle.max_accel_mps2 or math.inf)
    time_s = sum(map(abs, legs_m)) / limits.speed_mps + ramps_s + limits.wanted_easing_s / 2
    # A vehicle that is flying away goes on until the next plan begins, stops, and comes all that
    # way back.
    away_mps = max(-along(setpoint.velocity_mps, legs_m[0]), 0.0)
    stop_s = away_mps / (scenario.vehicle.max_accel_mps2 or EASING_MPS2)
    going_on_s = mission.slot_s + guidance.governor.tracking.lag_s
    time_s += stop_s + away_mps * (stop_s / 2 + 2 * going_on_s) / limits.speed_mps
    if guidance.vertical is not None and (band := guidance.vertical.planned(scenario).band):
        rise_m = mission.altitude_m - setpoint.z_m
        top_mps = band.top_mps(rise_m)
        level_s = abs(rise_m) / top_mps + 2 * top_mps / band.max_accel_mps2
        # A vehicle that is low may not leave its descent area.
        is_confined = rise_m > 0 and not band.area.is_open
        time_s = time_s + level_s if is_confined else max(time_s, level_s)
    return float(time_s)


def _legs_m(guidance: Guidance, start_m: complex) -> list[complex]:
    """Of the shortest route to the goal. None is of zero length, so each has a heading."""
    goal_m = guidance.scenario.mission.goal_m
    route_m = shortest_route(guidance.clearance.airspace, start_m, goal_m)
    corners_m = [start_m, goal_m] if route_m is None else route_m.tolist()
    return [b - a + 1e-9 for a, b in pairwise(corners_m)]


def _mean_speeds_mps(governor: Governor, legs_m: list[complex], stated_mps: float) -> list[float]:
    """The likely one over a route, and the one that can be counted on."""
    if sum(map(abs, legs_m)) < stated_mps:  # at the goal, the way back may lie in any direction
        legs_m = [1j**turn for turn in range(4)]
    speeds_mps = [governor.airspeed.ground_speed_mps(leg_m) for leg_m in legs_m]
    return [
        sum(map(abs, legs_m)) / sum(abs(leg_m) / v for leg_m, v in zip(legs_m, each, strict=True))
        for each in zip(*speeds_mps, strict=True)
    ]


def _easing_s(scenario: Scenario, governor: Governor) -> float:
    """How long to slow down before the goal, so that a vehicle which lags arrives in time."""
    limits, tracking = scenario.vehicle, governor.tracking
    tolerated_m = 0.8 * scenario.mission.goal_tolerance_m
    behind_m = tracking.lag_s * limits.max_speed_mps
    # Slowing evenly over twice the lag closes the gap; half as long again lets it settle.
    easing_s = 3 * tracking.lag_s
    if limits.max_accel_mps2 is None:
        if tracking.lag_s < NO_ROOM_S:
            behind_m += limits.max_speed_mps**2 / (8 * EASING_MPS2)
            tolerated_m = min(tolerated_m, 1.0)  # a vehicle that tracks well can be there on time
        easing_s = max(easing_s, limits.max_speed_mps / EASING_MPS2)
        behind_m = max(behind_m, tracking.worst_gap_m)
    return 0.0 if behind_m <= tolerated_m else min(math.ceil(easing_s), MAX_EASING_S)


def slowed(limits: Vehicle, speed_mps: float) -> Vehicle:
    """Its plans may be flown faster than planned, so they get less acceleration for their turns."""
    share = max((speed_mps / limits.max_speed_mps) ** 2, USED_SHARE)
    accel_mps2 = limits.max_accel_mps2 and share * limits.max_accel_mps2
    return replace(limits, max_speed_mps=speed_mps, max_accel_mps2=accel_mps2)


def _reach_m(
    limits: Vehicle, start: InitialState, heading: complex, left_s: float, easing_s: float
) -> float:
    """How far a plan gets that turns on to a heading, cruises, and slows to rest."""
    speed_mps, accel_mps2 = limits.max_speed_mps, limits.max_accel_mps2 or math.inf
    turn_mps = speed_mps * heading / abs(heading) - clip_length(start.velocity_mps, speed_mps)
    lost_m = abs(turn_mps) * along(turn_mps, heading) / (2 * accel_mps2)
    stop_s = max(speed_mps / accel_mps2, easing_s)
    if left_s < stop_s:
        return speed_mps * left_s**2 / (2 * stop_s) - lost_m
    return speed_mps * (left_s - stop_s / 2) - lost_m
