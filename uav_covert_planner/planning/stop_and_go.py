"""A start that is legal by construction: it stops at every corner of its route.

A seed at full speed cuts its corners, and one that cuts through a wall may never get out again.
This one is slow, but the SCA never leaves a legal path for an illegal one.
"""

import math
from itertools import pairwise

import numpy as np

from ..model.airspace import Airspace
from ..model.arrays import clip_length
from .grid import Grid, waiting_slots
from .problem import Problem
from .seeds import Route
from .spline import SplineGrid
from .step import Iterate

# Of the limits, so that no rounding breaks one.
_SHARE = 0.95
# About this many knots are spread over the straight parts.
_CRUISE_KNOTS = 24

Knots = list[tuple[int, complex]]  # each one's slots since the last, and the velocity in its slot


def stop_and_go(problem: Problem, route: Route) -> Iterate | None:
    """None if there is no time for it."""
    scenario, slot_s = problem.scenario, problem.scenario.mission.slot_s
    accel_mps2, corners_m = scenario.vehicle.max_accel_mps2, route.corners_m.tolist()
    out: Knots = [(1, 0j)]
    stop_m = problem.start_m
    if accel_mps2 and problem.velocity_mps:
        entry_mps = clip_length(problem.velocity_mps, scenario.vehicle.max_speed_mps)
        braking = math.ceil(abs(entry_mps) / (_SHARE * accel_mps2 * slot_s))
        out = [(1, entry_mps), (braking, 0j)]
        stop_m += entry_mps * slot_s * (braking + 1) / 2
    ways_m = [stop_m, *corners_m[: route.wait_at + 1]], corners_m[route.wait_at :]
    gap = math.ceil(sum(route.ways_m) / scenario.step_m / _CRUISE_KNOTS) or 1
    there, back = (_legs(problem, _taut(problem.airspace, way_m), gap) for way_m in ways_m)
    out, back = out + there, [*back, (math.ceil(problem.easing_s / slot_s) + 1, 0j)]
    if (spare := problem.slots_left - sum(slots for slots, _ in out + back)) < 0:
        return None
    wait = [(slots, 0j) for slots in np.diff(waiting_slots(0, spare, gap)).tolist()]
    gaps, velocity_mps = map(np.array, zip(*out, *wait, *back, strict=True))
    slots = problem.first_slot + np.append(0, np.cumsum(gaps))
    grid = SplineGrid(problem, slots) if accel_mps2 else Grid(problem, slots)
    spans_s = grid.step_s if isinstance(grid, SplineGrid) else gaps * slot_s
    xy_m = problem.start_m + np.append(0, np.cumsum(velocity_mps * spans_s))
    xy_m[-1] = scenario.mission.goal_m
    return Iterate(grid, xy_m)


def _taut(airspace: Airspace, corners_m: list[complex]) -> list[complex]:
    """Without the corners that can be cut."""
    kept_m, rest_m = corners_m[:1], np.array(corners_m[1:], complex)
    while len(rest_m):
        farthest = np.flatnonzero(airspace.allows(np.array(kept_m[-1:]), rest_m)).max(initial=0)
        kept_m.append(complex(rest_m[farthest]))
        rest_m = rest_m[farthest + 1 :]
    return kept_m


def _legs(problem: Problem, corners_m: list[complex], gap: int) -> Knots:
    """Each from rest to rest, with about `gap` slots between the knots at full speed."""
    vehicle, slot_s = problem.scenario.vehicle, problem.scenario.mission.slot_s
    accel_mps2, knots = _SHARE * (vehicle.max_accel_mps2 or math.inf), []
    for leg_m in (b_m - a_m for a_m, b_m in pairwise(corners_m) if a_m != b_m):
        top_mps = min(_SHARE * vehicle.max_speed_mps, math.sqrt(abs(leg_m) * accel_mps2))
        ramp = math.ceil(top_mps / (accel_mps2 * slot_s))
        cruise = max(math.ceil(abs(leg_m) / (top_mps * slot_s)) - ramp, 0)
        velocity_mps = leg_m / ((ramp + cruise) * slot_s)
        cuts = np.linspace(0, cruise, math.ceil(cruise / gap) + 1).round().astype(int)
        knots += [(slots, velocity_mps) for slots in (ramp, *np.diff(cuts).tolist()) if slots]
        knots += [(ramp, 0j)] * bool(ramp)
    return knots
