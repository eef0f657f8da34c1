"""A start that is legal by construction: it stops at every corner of its route.

A seed at full speed cuts its corners, and one that cuts through a wall may never get out again.
This one is slow, but the SCA never leaves a legal path for an illegal one.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..model.airspace import Airspace
from ..model.arrays import clip_length
from ..model.kinematics import ramp_time_s, stoppable_speed_mps
from .grid import Grid, waiting_slots
from .iterate import Iterate
from .problem import Problem
from .route import Route

# It uses this share of the limits, so that no rounding breaks one.
_SHARE = 0.95
# About this many knots are spread over the straight parts.
_CRUISE_KNOTS = 24


class _Knot(NamedTuple):
    """One node of the path."""

    slots: int  # since the knot before
    velocity_mps: complex


def stop_and_go(kind: type[Grid], problem: Problem, route: Route) -> Iterate | None:
    """The path along a route, on a grid of its own. None if there is no time for it."""
    scenario = problem.scenario
    corners_m = route.corners_m.tolist()
    cruise_step = math.ceil((route.way_out_m + route.way_back_m) / scenario.step_m / _CRUISE_KNOTS)
    cruise_step = max(cruise_step, 1)

    out, stop_m = _first_stop(problem)
    out += _way(problem, [stop_m, *corners_m[: route.wait_at + 1]], cruise_step)
    back = _way(problem, corners_m[route.wait_at :], cruise_step)
    back.append(_Knot(math.ceil(problem.final_deceleration_s / scenario.mission.slot_s) + 1, 0j))
    spare_slots = problem.slots_left - sum(knot.slots for knot in out + back)
    if spare_slots < 0:
        return None
    wait_steps = np.diff(waiting_slots(0, spare_slots, cruise_step)).tolist()
    knots = out + [_Knot(slots, 0j) for slots in wait_steps] + back

    grid = kind(problem, problem.first_slot + np.cumsum([0] + [knot.slots for knot in knots]))
    steps_m = np.array([knot.velocity_mps for knot in knots]) * grid.step_s
    xy_m = problem.start_m + np.append(0, np.cumsum(steps_m))
    xy_m[-1] = scenario.mission.goal_m
    return Iterate(grid, xy_m)


def _first_stop(problem: Problem) -> tuple[list[_Knot], complex]:
    """The knots that brake from the problem's velocity, and where they end."""
    vehicle = problem.scenario.vehicle
    slot_s = problem.scenario.mission.slot_s
    if not (vehicle.has_accel_limit and problem.velocity_mps):
        return [_Knot(1, 0j)], problem.start_m
    entry_mps = clip_length(problem.velocity_mps, vehicle.max_speed_mps)
    braking = math.ceil(ramp_time_s(abs(entry_mps), _SHARE * vehicle.max_accel_mps2) / slot_s)
    stop_m = problem.start_m + entry_mps * slot_s * (braking + 1) / 2
    return [_Knot(1, entry_mps), _Knot(braking, 0j)], stop_m


def _way(problem: Problem, corners_m: list[complex], cruise_step: int) -> list[_Knot]:
    """The knots along some corners. At full speed they are about `cruise_step` slots apart."""
    knots = []
    for from_m, to_m in pairwise(_taut(problem.airspace, corners_m)):
        if from_m != to_m:
            knots += _leg(problem, to_m - from_m, cruise_step)
    return knots


def _leg(problem: Problem, leg_m: complex, cruise_step: int) -> list[_Knot]:
    """The knots of one straight leg, from rest to rest."""
    vehicle = problem.scenario.vehicle
    slot_s = problem.scenario.mission.slot_s
    accel_mps2 = _SHARE * vehicle.max_accel_mps2
    top_mps = min(_SHARE * vehicle.max_speed_mps, stoppable_speed_mps(abs(leg_m) / 2, accel_mps2))
    ramp = math.ceil(ramp_time_s(top_mps, accel_mps2) / slot_s)
    cruise = max(math.ceil(abs(leg_m) / (top_mps * slot_s)) - ramp, 0)
    velocity_mps = leg_m / ((ramp + cruise) * slot_s)
    cuts = np.linspace(0, cruise, math.ceil(cruise / cruise_step) + 1).round().astype(int)
    cruising = [_Knot(slots, velocity_mps) for slots in np.diff(cuts).tolist()]
    knots = [_Knot(ramp, velocity_mps), *cruising, _Knot(ramp, 0j)]
    return [knot for knot in knots if knot.slots]


def _taut(airspace: Airspace, corners_m: list[complex]) -> list[complex]:
    """A route without the corners that can be cut."""
    kept_m = corners_m[:1]
    rest_m = np.array(corners_m[1:], complex)
    while len(rest_m):
        is_in_sight = airspace.allows(np.array(kept_m[-1:]), rest_m)
        farthest = np.flatnonzero(is_in_sight).max(initial=0)
        kept_m.append(complex(rest_m[farthest]))
        rest_m = rest_m[farthest + 1 :]
    return kept_m
