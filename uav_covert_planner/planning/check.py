"""The exact check of a path's limits, and the repair of its speed."""

import numpy as np

from ..model.arrays import Indices, Points, Reals
from .grid import Grid
from .problem import Problem
from .vertical.heights import SAME_HEIGHT_M

_RELATIVE_TOLERANCE = 1e-7


def broken_limit(
    problem: Problem, slots: Indices, xy_m: Points, z_m: Reals | None = None
) -> str | None:
    """The key of the first limit that these waypoints, joined by straight lines, break."""
    scenario, vehicle = problem.scenario, problem.scenario.vehicle
    if xy_m[0] != problem.start_m or xy_m[-1] != scenario.mission.goal_m:
        return "mission.goal_m"
    step_m, step_s = xy_m[1:] - xy_m[:-1], (slots[1:] - slots[:-1]) * scenario.mission.slot_s
    allowed_m = step_s * (vehicle.max_speed_mps * (1 + _RELATIVE_TOLERANCE))
    if not (np.abs(step_m) <= allowed_m + 1e-8).all():
        return "vehicle.max_speed_mps"
    if not problem.airspace.is_open:
        legal = problem.airspace.allows(xy_m[:-1], xy_m[1:])
        if not legal.all():
            return problem.airspace.breached_by(*xy_m[legal.argmin() :][:2])
    if vehicle.max_accel_mps2:
        accel_mps2 = accelerations_mps2(problem, slots, xy_m, problem.velocity_mps)
        if not (np.abs(accel_mps2) <= vehicle.max_accel_mps2 * (1 + 1e-5)).all():
            return "vehicle.max_accel_mps2"
    return None if z_m is None else _broken_in_height(problem, slots, xy_m, z_m)


def accelerations_mps2(
    problem: Problem, slots: Indices, at_m: Points, entry_mps: complex
) -> Points:
    """At each waypoint, from a velocity to rest. A step's mean velocity holds at its middle."""
    slot_s = problem.scenario.mission.slot_s
    step_s = np.diff(slots) * slot_s
    velocity_mps = np.concatenate(([entry_mps], np.diff(at_m) / step_s, [0]))
    step_s = np.concatenate(([slot_s * problem.velocity_is_mean], step_s, [0]))
    accel_mps2: Points = np.diff(velocity_mps) / ((step_s[1:] + step_s[:-1]) / 2)
    return accel_mps2


def _broken_in_height(problem: Problem, slots: Indices, xy_m: Points, z_m: Reals) -> str | None:
    band, mission = problem.band, problem.scenario.mission
    climb_mps = np.diff(z_m) / (np.diff(slots) * mission.slot_s) / (1 + 1e-5)
    accel_mps2 = np.abs(accelerations_mps2(problem, slots, z_m, problem.climb_mps)) / (1 + 1e-5)
    is_low = np.minimum(z_m[1:], z_m[:-1]) < mission.altitude_m - SAME_HEIGHT_M
    from_m, to_m = xy_m[:-1][is_low], xy_m[1:][is_low]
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
    """The path with the same ends whose velocities are nearest and within the limit.

    The projection adds one common velocity to all steps and clips each. Newton's method finds
    that velocity; None means that it did not, because there is next to no slack.
    """
    limit_m = grid.limit_m
    share = (xy_m[1:] - xy_m[:-1]) / limit_m
    if np.abs(share).max() <= 1 + _RELATIVE_TOLERANCE / 2:
        return xy_m
    wanted_m, reach_m = complex(xy_m[-1] - xy_m[0]), float(grid.reach_m[-1])
    for _ in range(30):
        length = np.maximum(np.abs(share), 1.0)
        clipped = share / length
        miss_m = wanted_m - complex(limit_m @ clipped)
        if abs(miss_m) <= 1e-8 * reach_m:
            steps_m = limit_m * (clipped + miss_m / reach_m)
            repaired_m = xy_m.copy()
            repaired_m[1:-1] = xy_m[0] + steps_m[:-1].cumsum()
            return repaired_m
        # A clipped step yields only sideways. The Jacobian maps v to mean * v + skew * conj(v).
        free_m = limit_m / length
        sideways_m = np.where(length > 1, free_m / 2, 0.0)
        mean = float((free_m - sideways_m).sum()) + 1e-9 * reach_m
        skew = -complex(sideways_m @ clipped**2)
        shift = (mean * miss_m - skew * miss_m.conjugate()) / (mean**2 - abs(skew) ** 2)
        share = share + shift / max(2 * abs(shift) * len(length) / float(length.sum()), 1.0)
    return None
