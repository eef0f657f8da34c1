"""The exact check of a path's limits, and the repair of its speed."""

import numpy as np

from ..model.arrays import Indices, Points, Reals, clip_length
from .grid import Grid
from .problem import Problem
from .vertical.heights import SAME_HEIGHT_M

# These are shares of a limit. The speed can be repaired exactly, but the others cannot.
_SPEED_TOLERANCE = 1e-7
_SOLVER_TOLERANCE = 1e-5


def broken_limit(problem: Problem, slots: Indices, xy_m: Points, z_m: Reals) -> str | None:
    """The key of the first limit that these waypoints, joined by straight lines, break."""
    return broken_on_the_map(problem, slots, xy_m) or _broken_in_height(problem, slots, xy_m, z_m)


def broken_on_the_map(problem: Problem, slots: Indices, xy_m: Points) -> str | None:
    """The same for the horizontal limits alone."""
    mission = problem.scenario.mission
    vehicle = problem.scenario.vehicle
    if xy_m[0] != problem.start_m or xy_m[-1] != mission.goal_m:
        return "mission.goal_m"
    step_s = (slots[1:] - slots[:-1]) * mission.slot_s
    allowed_m = step_s * (vehicle.max_speed_mps * (1 + _SPEED_TOLERANCE))
    if not (np.abs(xy_m[1:] - xy_m[:-1]) <= allowed_m + 1e-8).all():
        return "vehicle.max_speed_mps"
    if not problem.airspace.is_open:
        is_legal = problem.airspace.allows(xy_m[:-1], xy_m[1:])
        if not is_legal.all():
            first = is_legal.argmin()
            return problem.airspace.breached_by(xy_m[first], xy_m[first + 1])
    if vehicle.has_accel_limit:
        accel_mps2 = np.abs(accelerations_mps2(problem, slots, xy_m, problem.velocity_mps))
        if not (accel_mps2 <= vehicle.max_accel_mps2 * (1 + _SOLVER_TOLERANCE)).all():
            return "vehicle.max_accel_mps2"
    return None


def accelerations_mps2(
    problem: Problem, slots: Indices, waypoints_m: Points, entry_mps: complex
) -> Points:
    """The acceleration at each waypoint, of a path that is entered at a velocity and ends at rest.
    A step's mean velocity holds at its middle."""
    slot_s = problem.scenario.mission.slot_s
    step_s = np.diff(slots) * slot_s
    velocity_mps = np.concatenate(([entry_mps], np.diff(waypoints_m) / step_s, [0]))
    entry_s = slot_s if problem.velocity_is_mean else 0.0
    spans_s = np.concatenate(([entry_s], step_s, [0]))
    accel_mps2: Points = np.diff(velocity_mps) / ((spans_s[1:] + spans_s[:-1]) / 2)
    return accel_mps2


def _broken_in_height(problem: Problem, slots: Indices, xy_m: Points, z_m: Reals) -> str | None:
    band = problem.band
    mission = problem.scenario.mission
    if band.is_level:
        return None
    climb_mps = np.diff(z_m) / (np.diff(slots) * mission.slot_s) / (1 + _SOLVER_TOLERANCE)
    accel_mps2 = accelerations_mps2(problem, slots, z_m, problem.climb_mps)
    accel_mps2 = np.abs(accel_mps2) / (1 + _SOLVER_TOLERANCE)
    is_low = np.minimum(z_m[1:], z_m[:-1]) < mission.altitude_m - SAME_HEIGHT_M
    from_m = xy_m[:-1][is_low]
    to_m = xy_m[1:][is_low]
    kept = {
        "vehicle.max_climb_mps": climb_mps.max() <= band.max_climb_mps,
        "vehicle.max_descent_mps": -climb_mps.min() <= band.max_descent_mps,
        "vehicle.max_vertical_accel_mps2": accel_mps2.max() <= band.max_accel_mps2,
        "mission.descent_area": (
            band.area.allows(from_m, to_m) & band.area.allows(to_m, from_m)
        ).all(),
    }
    return next((key for key, holds in kept.items() if not holds), None)


def within_speed(grid: Grid, xy_m: Points) -> Points | None:
    """The path with the same ends whose velocities are nearest to this one's and within the limit.

    The projection adds one common velocity to all steps and clips each. Newton's method finds
    that velocity. None means that it did not, because there is next to no slack.
    """
    limit_m = grid.limit_m
    velocities = (xy_m[1:] - xy_m[:-1]) / limit_m  # as shares of the limit
    if np.abs(velocities).max() <= 1 + _SPEED_TOLERANCE / 2:
        return xy_m
    wanted_m = complex(xy_m[-1] - xy_m[0])
    reach_m = float(grid.reach_m[-1])
    for _ in range(30):
        overspeed = np.maximum(np.abs(velocities), 1.0)
        clipped = velocities / overspeed
        miss_m = wanted_m - complex(limit_m @ clipped)
        if abs(miss_m) <= 1e-8 * reach_m:
            steps_m = limit_m * (clipped + miss_m / reach_m)
            repaired_m = xy_m.copy()
            repaired_m[1:-1] = xy_m[0] + steps_m[:-1].cumsum()
            return repaired_m
        # A clipped step yields only sideways. The Jacobian is a mean and a skew, as in `Slopes`.
        yield_m = limit_m / overspeed
        sideways_m = np.where(overspeed > 1, yield_m / 2, 0.0)
        mean = float((yield_m - sideways_m).sum()) + 1e-9 * reach_m
        skew = -complex(sideways_m @ clipped**2)
        shift = (mean * miss_m - skew * miss_m.conjugate()) / (mean**2 - abs(skew) ** 2)
        velocities = velocities + clip_length(shift, float(overspeed.sum()) / len(overspeed) / 2)
    return None
