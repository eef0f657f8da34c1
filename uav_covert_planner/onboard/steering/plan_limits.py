"""The speed and the final deceleration that plans are made with, so that the vehicle is not late.

A plan spends all its spare time near Bob, so it arrives on time only if the vehicle keeps up. For a
vehicle that lags, plans end with a deceleration in which it catches up. For one that has turned out
slow, they also use a lower speed.
"""

import math
from dataclasses import replace
from itertools import pairwise

from ...model.arrays import along, clip_length
from ...model.kinematics import braking_distance_m, ramp_time_s, travel_time_s
from ...model.roots import safe_root
from ...model.routes import shortest_route
from ...scenario.parts import Vehicle
from ...scenario.scenario import Scenario
from .airspeed import Airspeed, GroundSpeed
from .course import TURN_ACCEL_SHARE
from .governor import PlanLimits
from .guidance import Guidance
from .initial_state import InitialState
from .observer import Response
from .periods import STUCK_SHARE
from .speed_caps import GENTLE_BRAKING_MPS2, MAX_DECELERATION_S, SHORT_LAG_S

# A plan needs this many times the length of its way: the first for a straight line that it may fly
# at once, and the second if it must turn in whole slots, or within an acceleration limit.
_STRAIGHT_SLACK = 1.001
_TURNING_SLACK = 1.01
# A slow vehicle's plans use this share of the speed that it can be counted on for.
_SLOW_SPEED_SHARE = 0.98
# A vehicle may end this share of the goal's tolerance behind, without a final deceleration.
_TOLERATED_SHARE = 0.8
# One that tracks closely can be there on time, so it is allowed only this.
_TOLERATED_IF_CLOSE_M = 1.0
# Slowing evenly over twice the lag closes the gap, and half as long again lets it settle.
_DECELERATION_LAGS = 3
_TOLERANCE_M = 1e-6


class _WayHome:
    """The shortest way from a plan's start to the goal, and the time that is left for it."""

    def __init__(self, guidance: Guidance, start: InitialState) -> None:
        self._limits = guidance.scenario.vehicle
        self._start_mps = start.velocity_mps
        self._left_s = max(guidance.scenario.mission.duration_s - start.time_s, 0.0)
        self.legs_m = _legs_m(guidance, start.xy_m)
        self.length_m = sum(map(abs, self.legs_m))
        must_turn = self._limits.has_accel_limit or len(self.legs_m) > 1
        self.needed_m = self.length_m * (_TURNING_SLACK if must_turn else _STRAIGHT_SLACK)

    def spare_m(self, speed_mps: float, deceleration_s: float) -> float:
        """How much farther than is needed a plan gets, if it turns on to the way, cruises at this
        speed, and slows to rest."""
        accel_mps2 = slowed(self._limits, speed_mps).max_accel_mps2
        heading = self.legs_m[0] / abs(self.legs_m[0])
        turn_mps = speed_mps * heading - clip_length(self._start_mps, speed_mps)
        lost_in_turn_m = ramp_time_s(abs(turn_mps), accel_mps2) * along(turn_mps, heading) / 2
        stop_s = max(ramp_time_s(speed_mps, accel_mps2), deceleration_s)
        if self._left_s < stop_s:
            reach_m = speed_mps * self._left_s**2 / (2 * stop_s)
        else:
            reach_m = speed_mps * (self._left_s - stop_s / 2)
        return reach_m - lost_in_turn_m - self.needed_m


def plan_limits(guidance: Guidance, start: InitialState, last: PlanLimits) -> PlanLimits:
    """The limits for the next plan, given those of the last."""
    scenario = guidance.scenario
    response = guidance.response
    stated_mps = scenario.vehicle.max_speed_mps
    # A long deceleration is the fixed part of a slow vehicle's reserve: if it is late, it flies
    # through that at speed.
    wanted_s = MAX_DECELERATION_S if response.is_slow else _deceleration_s(scenario, response)
    if not wanted_s:
        return PlanLimits(stated_mps)
    way = _WayHome(guidance, start)
    # What was enough for the last plan is enough for one that goes on from it. If each were given
    # its slack anew, each would spend it at once, and the vehicle would never leave.
    is_on_time = start.on_track and guidance.governor.delay_s <= 0
    limits = PlanLimits(stated_mps, wanted_deceleration_s=wanted_s)
    if response.is_slow:
        limits = _for_slow_vehicle(scenario, response.airspeed, way, last if is_on_time else None)

    keeps_last = is_on_time and limits.speed_mps >= last.speed_mps
    least_s = min(last.deceleration_s, wanted_s) if keeps_last else 0.0
    if way.spare_m(limits.speed_mps, least_s) <= 0:
        return limits._replace(deceleration_s=least_s)
    if way.spare_m(limits.speed_mps, wanted_s) >= -1e-3:
        return limits._replace(deceleration_s=wanted_s)
    longest_s = safe_root(
        lambda time_s: -way.spare_m(limits.speed_mps, time_s), least_s, wanted_s, _TOLERANCE_M
    )
    return limits._replace(deceleration_s=longest_s)


def _for_slow_vehicle(
    scenario: Scenario, airspeed: Airspeed, way: _WayHome, on_time: PlanLimits | None
) -> PlanLimits:
    """Chooses the speed. Only the way home decides when the vehicle must leave, so the whole plan
    gets the speed for that way. `on_time` are the last plan's limits, if it is being kept to."""
    stated_mps = scenario.vehicle.max_speed_mps
    likely_mps, assured_mps = _mean_speed(airspeed, way.legs_m)
    is_away = way.length_m > scenario.mission.goal_tolerance_m
    is_late = is_away and way.spare_m(likely_mps, 0.0) < 0
    if is_late:  # with slack, each plan in turn would bend the way by that much
        way.needed_m = way.length_m

    wary_mps = max(_SLOW_SPEED_SHARE * assured_mps, STUCK_SHARE * stated_mps)
    if on_time and not on_time.may_catch_up:
        # A plan that only just gets home keeps its speed. With less it would be late, and with more
        # it would turn back, which costs a real vehicle more time than it had gained.
        wary_mps = on_time.speed_mps
    # If the wary speed is not enough, the plan gets the least that is, and goes straight for the
    # goal. The vehicle so shows its speed on that heading, and may get the time back.
    speed_mps = safe_root(
        lambda each_mps: -way.spare_m(each_mps, MAX_DECELERATION_S),
        stated_mps,
        wary_mps,
        _TOLERANCE_M,
    )
    if on_time:
        speed_mps = min(speed_mps, max(on_time.speed_mps, wary_mps))

    # On a way home that it will just make, catching up is no use: the next plan would idle away the
    # time that was gained.
    is_time_critical = speed_mps > max(assured_mps, wary_mps)
    has_time_in_hand = way.spare_m(wary_mps, MAX_DECELERATION_S) > wary_mps * MAX_DECELERATION_S / 2
    return PlanLimits(
        speed_mps,
        wanted_deceleration_s=MAX_DECELERATION_S,
        is_late=is_late,
        may_catch_up=is_time_critical or has_time_in_hand,
    )


def _mean_speed(airspeed: Airspeed, legs_m: list[complex]) -> GroundSpeed:
    """The mean top speed over a route."""
    if sum(map(abs, legs_m)) < airspeed.stated_mps:  # within a second's flight of the goal
        legs_m = [1, 1j, -1, -1j]  # the way back to it may lie in any direction
    length_m = sum(map(abs, legs_m))
    likely_s = sum(abs(leg_m) / airspeed.ground_speed(leg_m).likely_mps for leg_m in legs_m)
    assured_s = sum(abs(leg_m) / airspeed.ground_speed(leg_m).assured_mps for leg_m in legs_m)
    return GroundSpeed(length_m / likely_s, length_m / assured_s)


def _deceleration_s(scenario: Scenario, response: Response) -> float:
    """How long to slow down before the goal, so that a vehicle which lags arrives in time."""
    limits = scenario.vehicle
    tolerated_m = _TOLERATED_SHARE * scenario.mission.goal_tolerance_m
    behind_m = response.lag_s * limits.max_speed_mps
    deceleration_s = _DECELERATION_LAGS * response.lag_s
    if not limits.has_accel_limit:  # the plan would stop dead, which no vehicle can
        if response.lag_s < SHORT_LAG_S:
            # Its setpoint brakes for the goal, and is this far short when the time is up.
            behind_m += braking_distance_m(limits.max_speed_mps / 2, GENTLE_BRAKING_MPS2)
            tolerated_m = min(tolerated_m, _TOLERATED_IF_CLOSE_M)
        behind_m = max(behind_m, response.worst_lead_m)
        deceleration_s = max(deceleration_s, ramp_time_s(limits.max_speed_mps, GENTLE_BRAKING_MPS2))
    if behind_m <= tolerated_m:
        return 0.0
    return min(math.ceil(deceleration_s), MAX_DECELERATION_S)


def slowed(limits: Vehicle, speed_mps: float) -> Vehicle:
    """The limits for plans at a lower speed. Those may be flown faster than planned, so they get
    less acceleration for their turns."""
    share = max((speed_mps / limits.max_speed_mps) ** 2, TURN_ACCEL_SHARE)
    return replace(limits, max_speed_mps=speed_mps, max_accel_mps2=share * limits.max_accel_mps2)


def time_to_goal_s(guidance: Guidance, limits: PlanLimits) -> float:
    """About the least time that a plan needs to turn, climb, fly to the goal and stop."""
    scenario = guidance.scenario
    vehicle = scenario.vehicle
    setpoint = guidance.setpoint
    assert setpoint is not None
    legs_m = _legs_m(guidance, setpoint.xy_m)
    length_m = sum(map(abs, legs_m))
    flying_s = travel_time_s(length_m, limits.speed_mps, vehicle.max_accel_mps2, len(legs_m) + 1)
    flying_s += limits.wanted_deceleration_s / 2

    # A vehicle that is flying away goes on until the next plan begins, stops, and comes all that
    # way back.
    away_mps = max(-along(setpoint.velocity_mps, legs_m[0]), 0.0)
    braking_mps2 = vehicle.max_accel_mps2 if vehicle.has_accel_limit else GENTLE_BRAKING_MPS2
    going_on_m = away_mps * (scenario.mission.slot_s + guidance.response.lag_s)
    detour_m = 2 * going_on_m + braking_distance_m(away_mps, braking_mps2)
    flying_s += ramp_time_s(away_mps, braking_mps2) + detour_m / limits.speed_mps

    band = guidance.vertical.planned(scenario, guidance.response.vertical_share).band
    rise_m = scenario.mission.altitude_m - setpoint.z_m
    levelling_s = travel_time_s(abs(rise_m), band.top_mps(rise_m), band.max_accel_mps2, stops=2)
    must_climb_first = rise_m > 0 and not band.area.is_open
    return float(flying_s + levelling_s if must_climb_first else max(flying_s, levelling_s))


def _legs_m(guidance: Guidance, start_m: complex) -> list[complex]:
    """The legs of the shortest route to the goal. None is of zero length, so each has a heading."""
    goal_m = guidance.scenario.mission.goal_m
    route_m = shortest_route(guidance.clearance.airspace, start_m, goal_m)
    corners_m = [start_m, goal_m] if route_m is None else route_m.tolist()
    return [to_m - from_m + 1e-9 for from_m, to_m in pairwise(corners_m)]
