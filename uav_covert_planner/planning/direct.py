"""The plan of last resort: the shortest legal way at full speed, even if it arrives late."""

import math
from dataclasses import replace

import numpy as np

from ..model.airspace import Airspace
from ..model.arrays import Indices, Points, Reals, distances_along
from ..model.regions import Disc, Region
from ..model.routes import shortest_route
from .grid import FINE_SLOTS, TAIL_STEPS
from .power.allocation import powered_plan
from .problem import Fallback, Plan, Problem
from .vertical.heights import SAME_HEIGHT_M, levelling_m

# A vehicle farther away than this many slots gets the first part of the way.
_FARTHEST_SLOTS = 100_000
FELL_BACK = "no better path was found within the limits: falling back to the shortest way"


def direct_route(problem: Problem) -> Points | None:
    """The shortest route, wide enough of obstacles that a slot's chord cannot cut into one."""
    ends_m = problem.start_m, problem.scenario.mission.goal_m
    step_m, regions = problem.scenario.step_m, list[Region]()
    walls = problem.airspace.inflated(step_m / 2, *ends_m).walled if problem.airspace.walled else ()
    for region in problem.airspace.regions:
        if isinstance(region, Disc) and not region.keep_in:
            radius_m = math.hypot(region.radius_m, step_m / 2)
            # An end that close to the zone would otherwise be swallowed.
            if min(abs(end_m - region.center_m) for end_m in ends_m) >= radius_m:
                region = replace(region, radius_m=radius_m)
        regions.append(next((wall for wall in walls if wall.name == region.name), region))
    wide = Airspace(tuple(regions))
    tight_m = shortest_route(problem.airspace, *ends_m)
    if tight_m is None or len(tight_m) == 2:
        return tight_m
    wide_m = shortest_route(wide, *ends_m)
    return tight_m if wide_m is None else wide_m


def _uncut(problem: Problem) -> Airspace:
    """What no slot's chord may cut. Any chord cuts into a round zone's clearance a little, so it
    may take half. A mission that has given its clearance up has no time to wait."""
    clearance_m = problem.scenario.vehicle.clearance_m
    pairs = zip(problem.scenario.airspace.zones, problem.airspace.zones, strict=True)
    zones = (
        replace(zone, radius_m=zone.radius_m + clearance_m / 2)
        for zone, planned in pairs
        if planned.radius_m - zone.radius_m > 0.9 * clearance_m > 0
    )
    return Airspace((*problem.airspace.walled, *zones))


def _waiting_at_corners(walls: Airspace, route_m: Points, reach_m: Reals) -> Reals:
    """How far along the route each slot ends, if one whose chord would cut a wall ends at a corner
    instead. Near an end, or between walls, the route cannot be wide enough to prevent that."""
    along_m, steps_m = distances_along(route_m), np.diff(reach_m)
    xy_m = np.interp(reach_m, along_m, route_m)
    if walls.allows(xy_m[:-1], xy_m[1:]).all():
        return reach_m
    ends_m, paces_m = [0.0], iter(steps_m)
    while (at_m := ends_m[-1]) < along_m[-1] - 1e-9:
        to_m = min(at_m + next(paces_m, steps_m.max()), along_m[-1])
        options_m = np.append(along_m[(along_m > at_m) & (along_m < to_m)], to_m)
        if len(options_m) > 1:
            xy_m = np.interp([at_m, *options_m], along_m, route_m)
            to_m = options_m[walls.allows(xy_m[:1], xy_m[1:])].max(initial=options_m[0])
        ends_m.append(to_m)
    return np.array(ends_m)


def direct_plan(problem: Problem, every_slot: bool) -> Plan:
    scenario, left = problem.scenario, problem.slots_left
    route_m, z_m = direct_route(problem), None if scenario.band is None else levelling_m(problem)
    if route_m is None:
        slots = problem.first_slot + np.arange(min(max(left, 1), FINE_SLOTS) + 1)
        return replace(
            _levelling_plan(problem, slots, np.full(len(slots), problem.start_m), z_m),
            shortfall_m=abs(scenario.mission.goal_m - problem.start_m),
            warning="zones or fences wall the goal off: holding position",
            fallback=Fallback.HOLD,
        )
    along_m = distances_along(route_m)
    speed_mps = problem.speed_bound_mps
    needed = min(scenario.slots_to_cover(along_m[-1], speed_mps), _FARTHEST_SLOTS)
    reach_m = problem.cumulative_m(scenario.slot_reach_m(needed, speed_mps))
    if problem.first_share < 1 and reach_m[-1] < along_m[-1]:
        reach_m = problem.cumulative_m(scenario.slot_reach_m(needed := needed + 1, speed_mps))
    if needed <= left or scenario.vehicle.max_accel_mps2:
        reach_m *= min(along_m[-1] / reach_m[-1], 1.0) if needed < _FARTHEST_SLOTS else 1.0
    if not (uncut := _uncut(problem)).is_open and needed < _FARTHEST_SLOTS:
        reach_m = _waiting_at_corners(uncut, route_m, reach_m)
        needed = len(reach_m) - 1
    if z_m is not None and _leaves_low(problem, z_m, reach_m, route_m):
        reach_m, needed = np.append(np.zeros(len(z_m) - 1), reach_m), needed + len(z_m) - 1
    last = max(needed, left, 0 if z_m is None else len(z_m) - 1)
    steps = np.arange(last + 1)
    if not every_slot:
        # Between corners the path is straight, so few nodes describe it.
        corners = np.searchsorted(reach_m, along_m[1:])
        tail = np.linspace(0, last, TAIL_STEPS + 1).astype(int)
        kept = np.concatenate((steps[: FINE_SLOTS + 1], tail, corners - 1, corners, [left]))
        kept = kept if z_m is None else np.append(kept, len(z_m) - 1)
        steps = np.unique(np.clip(kept, 0, last))
    xy_m = np.interp(reach_m[np.minimum(steps, needed)], along_m, route_m)
    if needed < _FARTHEST_SLOTS:
        xy_m[steps >= needed] = route_m[-1]
    shortfall_m = along_m[-1] - reach_m[max(left, 0)] if needed > left else 0.0
    plan = _levelling_plan(problem, problem.first_slot + steps, xy_m, z_m)
    return replace(plan, shortfall_m=float(shortfall_m))


def _leaves_low(problem: Problem, z_m: Reals, reach_m: Reals, route_m: Points) -> bool:
    """Whether the vehicle must climb where it is before it sets off."""
    low = np.count_nonzero(z_m < problem.scenario.mission.altitude_m - SAME_HEIGHT_M)
    xy_m = np.interp(reach_m[: low + 1], distances_along(route_m), route_m)
    return bool(low) and not problem.descent_area.allows(xy_m[:-1], xy_m[1:]).all()


def _levelling_plan(problem: Problem, slots: Indices, xy_m: Points, z_m: Reals | None) -> Plan:
    """`z_m` has a height for each slot until the vehicle is level."""
    heights_m = None if z_m is None else z_m.take(slots - problem.first_slot, mode="clip")
    return powered_plan(problem, slots, xy_m, heights_m)
