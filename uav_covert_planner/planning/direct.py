"""The plan of last resort: the shortest legal way at full speed, even if it arrives late."""

import math
from dataclasses import replace

import numpy as np

from ..model.airspace import Airspace
from ..model.arrays import Points, Reals, distances_along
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
    tight_m = shortest_route(problem.airspace, *ends_m)
    if tight_m is None or len(tight_m) == 2:
        return tight_m
    wide_m = shortest_route(_widened(problem.airspace, problem.scenario.step_m, ends_m), *ends_m)
    return tight_m if wide_m is None else wide_m


def _widened(airspace: Airspace, step_m: float, ends_m: tuple[complex, complex]) -> Airspace:
    """The airspace with each obstacle so much larger that a chord of `step_m` clears the true
    one."""
    wide_walls = {wall.name: wall for wall in airspace.inflated(step_m / 2, *ends_m).walled}
    regions: list[Region] = []
    for region in airspace.regions:
        if isinstance(region, Disc) and not region.keep_in:
            radius_m = math.hypot(region.radius_m, step_m / 2)
            # An end that close to the zone would otherwise be swallowed.
            if min(abs(end_m - region.center_m) for end_m in ends_m) >= radius_m:
                region = replace(region, radius_m=radius_m)
        regions.append(wide_walls.get(region.name, region))
    return Airspace(tuple(regions))


def _not_to_be_cut(problem: Problem) -> Airspace:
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


def _pausing_at_corners(obstacles: Airspace, route_m: Points, progress_m: Reals) -> Reals:
    """The progress if a slot whose chord would cut an obstacle ends at a corner instead. Near an
    end, or between walls, the route cannot be wide enough to prevent such cuts."""
    corners_m = distances_along(route_m)
    length_m = corners_m[-1]
    xy_m = np.interp(progress_m, corners_m, route_m)
    if obstacles.allows(xy_m[:-1], xy_m[1:]).all():
        return progress_m
    steps_m = np.diff(progress_m)
    next_steps_m = iter(steps_m)
    ends_m = [0.0]
    while ends_m[-1] < length_m - 1e-9:
        from_m = ends_m[-1]
        to_m = min(from_m + next(next_steps_m, steps_m.max()), length_m)
        passed_m = corners_m[(corners_m > from_m) & (corners_m < to_m)]
        if len(passed_m):
            options_m = np.append(passed_m, to_m)
            xy_m = np.interp([from_m, *options_m], corners_m, route_m)
            to_m = options_m[obstacles.allows(xy_m[:1], xy_m[1:])].max(initial=passed_m[0])
        ends_m.append(to_m)
    return np.array(ends_m)


def direct_plan(problem: Problem, every_slot: bool) -> Plan:
    """It levels out, flies to the goal and waits there. Without `every_slot` it has few nodes."""
    route_m = direct_route(problem)
    z_m = levelling_m(problem)
    if route_m is None:
        return _holding_plan(problem, z_m)
    corners_m = distances_along(route_m)
    progress_m, arrives = _progress_m(problem, route_m)
    levelling_slots = len(z_m) - 1
    if _leaves_low(problem, z_m, progress_m, route_m):
        progress_m = np.append(np.zeros(levelling_slots), progress_m)
    flying_slots = len(progress_m) - 1

    last = max(flying_slots, problem.slots_left, levelling_slots)
    steps = np.arange(last + 1)
    if not every_slot:
        # Between corners the path is straight, so few nodes describe it.
        corners = np.searchsorted(progress_m, corners_m[1:])
        tail = np.linspace(0, last, TAIL_STEPS + 1).astype(int)
        ends = [problem.slots_left, levelling_slots]
        kept = np.concatenate((steps[: FINE_SLOTS + 1], tail, corners - 1, corners, ends))
        steps = np.unique(np.clip(kept, 0, last))
    xy_m = np.interp(progress_m[np.minimum(steps, flying_slots)], corners_m, route_m)
    if arrives:
        xy_m[steps >= flying_slots] = route_m[-1]
    plan = powered_plan(problem, problem.first_slot + steps, xy_m, z_m.take(steps, mode="clip"))
    if flying_slots <= problem.slots_left:
        return plan
    return replace(plan, shortfall_m=float(corners_m[-1] - progress_m[max(problem.slots_left, 0)]))


def _holding_plan(problem: Problem, z_m: Reals) -> Plan:
    steps = np.arange(min(max(problem.slots_left, 1), FINE_SLOTS) + 1)
    xy_m = np.full(len(steps), problem.start_m)
    return replace(
        powered_plan(problem, problem.first_slot + steps, xy_m, z_m.take(steps, mode="clip")),
        shortfall_m=abs(problem.scenario.mission.goal_m - problem.start_m),
        warning="zones or fences wall the goal off: holding position",
        fallback=Fallback.HOLD,
    )


def _progress_m(problem: Problem, route_m: Points) -> tuple[Reals, bool]:
    """How far along the route each slot ends at full speed, and whether the last one arrives."""
    scenario = problem.scenario
    length_m = distances_along(route_m)[-1]
    slots = min(scenario.slots_to_cover(length_m, problem.speed_bound_mps), _FARTHEST_SLOTS)
    progress_m = problem.cumulative_m(scenario.slot_reach_m(slots, problem.speed_bound_mps))
    if problem.first_share < 1 and progress_m[-1] < length_m:
        slots += 1
        progress_m = problem.cumulative_m(scenario.slot_reach_m(slots, problem.speed_bound_mps))
    if slots >= _FARTHEST_SLOTS:
        return progress_m, False
    # It slows a little to end with a whole slot, unless it is late and can stop dead.
    if slots <= problem.slots_left or scenario.vehicle.has_accel_limit:
        progress_m *= min(length_m / progress_m[-1], 1.0)
    obstacles = _not_to_be_cut(problem)
    if not obstacles.is_open:
        progress_m = _pausing_at_corners(obstacles, route_m, progress_m)
    return progress_m, True


def _leaves_low(problem: Problem, z_m: Reals, progress_m: Reals, route_m: Points) -> bool:
    """Whether the vehicle would leave the descent area before it has climbed."""
    low_slots = np.count_nonzero(z_m < problem.scenario.mission.altitude_m - SAME_HEIGHT_M)
    if not low_slots:
        return False
    xy_m = np.interp(progress_m[: low_slots + 1], distances_along(route_m), route_m)
    return not problem.descent_area.allows(xy_m[:-1], xy_m[1:]).all()
