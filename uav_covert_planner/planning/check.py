"""The exact check of a path's limits, and the repair of its speed."""

import numpy as np

from ..model.airspace import TOLERANCE_M
from ..model.arrays import Points
from .grid import Grid

_RELATIVE_TOLERANCE = 1e-7
_MAX_SMOOTHING_SLOTS = 200


def broken_limit(grid: Grid, xy_m: Points) -> str | None:
    """The key of the first limit that the path breaks, if any."""
    problem = grid.problem
    scenario = problem.scenario
    if xy_m[0] != problem.start_m or xy_m[-1] != scenario.mission.goal_m:
        return "mission.goal_m"
    allowed_m = grid.step_s * (scenario.vehicle.max_speed_mps * (1 + _RELATIVE_TOLERANCE))
    if not (np.abs(xy_m[1:] - xy_m[:-1]) <= allowed_m + 1e-8).all():
        return "vehicle.max_speed_mps"
    if not problem.airspace.is_open:
        least_m = problem.airspace.clearances(xy_m[:-1], xy_m[1:])[0].min(1)
        if least_m.min() < -TOLERANCE_M:
            return problem.airspace.names[int(least_m.argmin())]
    accel_mps2 = scenario.vehicle.max_accel_mps2
    if accel_mps2 and np.abs(grid.accelerations_mps2(xy_m)[0]).max() > accel_mps2 * (1 + 1e-6):
        return "vehicle.max_accel_mps2"
    return None


def smoothed(grid: Grid, xy_m: Points) -> Points:
    """On a grid of single slots, the least smoothing that brings a path from rest to rest within
    the acceleration limit; the path itself if none does.

    With very short slots OSQP stops short of the accuracy that second differences need. A moving
    average raises neither speed nor acceleration, and spreads such spikes out.
    """
    share = np.linspace(0.0, 1.0, len(xy_m))
    blend, half = share**2 * (3 - 2 * share), 1
    while half < min(len(xy_m) // 4, _MAX_SMOOTHING_SLOTS):
        # Mirrored ends keep the vehicle at rest there, and the blend puts them back in place.
        padded_m = np.pad(xy_m - xy_m[0], half, "reflect")
        mean_m = np.convolve(padded_m, np.full(2 * half + 1, 1 / (2 * half + 1)), "valid") + xy_m[0]
        mean_m += (xy_m[0] - mean_m[0]) * (1 - blend) + (xy_m[-1] - mean_m[-1]) * blend
        mean_m[[0, -1]] = xy_m[[0, -1]]
        legal_m = within_speed(grid, mean_m)
        if legal_m is not None and broken_limit(grid, legal_m) is None:
            return legal_m
        half += 1 + half // 3
    return xy_m


def within_speed(grid: Grid, xy_m: Points) -> Points | None:
    """The path with the same ends whose velocities are nearest and within the limit.

    The projection adds one common velocity to all steps and clips each. Newton's method finds
    that velocity; None means that it did not, because there is next to no slack.
    """
    limit_m = grid.limit_m
    share = (xy_m[1:] - xy_m[:-1]) / limit_m
    if np.abs(share).max() <= 1 + _RELATIVE_TOLERANCE / 2:
        return xy_m
    wanted_m, tolerance_m = xy_m[-1] - xy_m[0], 1e-8 * grid.reach_m[-1]
    for _ in range(30):
        length = np.maximum(np.abs(share), 1.0)
        clipped = share / length
        miss_m = wanted_m - limit_m @ clipped
        if abs(miss_m) <= tolerance_m:
            steps_m = limit_m * (clipped + miss_m / grid.reach_m[-1])
            repaired_m = xy_m.copy()
            repaired_m[1:-1] = xy_m[0] + np.cumsum(steps_m[:-1])
            return repaired_m
        # A clipped step yields only sideways. The Jacobian maps v to mean * v + skew * conj(v).
        sideways_m = (length > 1) * limit_m / (2 * length)
        mean = (limit_m / length).sum() - sideways_m.sum() + 1e-9 * grid.reach_m[-1]
        skew = -(sideways_m @ clipped**2)
        shift = (mean * miss_m - skew * miss_m.conjugate()) / (mean**2 - abs(skew) ** 2)
        share = share + shift / max(abs(shift) / (0.5 * length.mean()), 1.0)
    return None
