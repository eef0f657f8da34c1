"""The limits on a path's heights. They are a spline on the same knots as its positions."""

import math

import numpy as np

from ...model.arrays import Flags, Indices, Points, Reals, clamp
from ...model.boundaries import Clearances
from ...model.kinematics import ramp_time_s, stoppable_speed_mps
from ..backends.base import Rows
from ..constraints import OBSTACLE_MARGIN, ROUNDING_SHARE, elastic, nearest_rows
from ..grid import Grid
from ..problem import Problem
from ..spline import SplineGrid

# Heights that differ by less than this are the same to a solver.
SAME_HEIGHT_M = 1e-4
# Each low step is held inside this many of the descent area's edges.
_EDGES_PER_STEP = 6
# Only so many crossings of the area's edge get knots of their own.
_MAX_CROSSINGS = 4


def as_spline(grid: Grid) -> SplineGrid:
    """A band that has any width needs an acceleration limit, so its paths are splines."""
    assert isinstance(grid, SplineGrid)
    return grid


def _area_clearances(grid: Grid, xy_m: Points) -> tuple[Clearances, Reals]:
    """How far each step stays inside the descent area.

    A step lies within a triangle, so the clearances are those of its three sides from each edge,
    shaped (edges * sides, steps). The second array gives the weight of each of the step's three
    nodes in the point at which a clearance is least.
    """
    spline = as_spline(grid)
    waypoints_m = spline.waypoints_m(xy_m)
    apexes_m, apex_share = spline.apexes_m(xy_m)
    corners_m = np.array((waypoints_m[:-1], apexes_m, waypoints_m[1:]))
    next_corner = [1, 2, 0]
    found = grid.problem.descent_area.clearances(corners_m.ravel(), corners_m[next_corner].ravel())
    steps = len(apexes_m)
    clearances = Clearances(*(part.reshape(-1, steps) for part in found))

    setback = spline.setback
    zero = np.zeros(steps)
    corner_taps = np.array(
        (
            (setback[:-1], 1 - setback[:-1], zero),
            (zero, 1 - apex_share, apex_share),
            (zero, setback[1:], 1 - setback[1:]),
        )
    ).transpose(0, 2, 1)
    side_share = clearances.share.reshape(-1, 3, steps, 1)
    taps = (1 - side_share) * corner_taps + side_share * corner_taps[next_corner]
    return clearances, taps.reshape(-1, steps, 3)


def floors_m(grid: Grid, xy_m: Points) -> Reals:
    """The least height of each node. It is the altitude if the node shapes a step outside the
    descent area."""
    problem = grid.problem
    if problem.descent_area.is_open:
        return np.full(len(xy_m), problem.band.floor_m)
    clearances, _ = _area_clearances(grid, xy_m)
    step_is_outside = clearances.clearance_m.min(0) < 0
    shapes_one = np.convolve(step_is_outside, np.ones(3))[1:] > 0
    return np.where(shapes_one, problem.scenario.mission.altitude_m, problem.band.floor_m)


def _low_steps(grid: Grid, z_m: Reals) -> Flags:
    """Whether each step may pass under the altitude, which it does if one of its nodes is."""
    node_is_low = z_m < grid.problem.scenario.mission.altitude_m - SAME_HEIGHT_M
    return np.convolve(node_is_low, np.ones(3))[1:-2] > 0


def area_rows(grid: Grid, xy_m: Points, z_m: Reals) -> Rows:
    """Keeps the steps that are low inside the descent area."""
    clearances, taps = _area_clearances(grid, xy_m)
    nearest = nearest_rows(clearances.clearance_m, _EDGES_PER_STEP)
    clearance = clearances.clearance_m[nearest] / grid.unit_m
    # A step that has less than the margin may keep what it has, down to a tenth.
    low = np.clip(clearance, OBSTACLE_MARGIN / 10, OBSTACLE_MARGIN) - clearance
    is_low = _low_steps(grid, z_m)
    inward = np.where(is_low, clearances.away[nearest], 0j)
    return elastic(Rows(inward[..., None] * taps[nearest], -1, np.where(is_low, low, -1.0)))


def area_trespass_m(grid: Grid, xy_m: Points, z_m: Reals) -> float:
    """How far the low steps lie outside the descent area, summed."""
    if grid.problem.descent_area.is_open:
        return 0.0
    is_low = _low_steps(grid, z_m)
    if not is_low.any():
        return 0.0
    clearances, _ = _area_clearances(grid, xy_m)
    return -float(np.minimum(clearances.clearance_m[:, is_low], 0.0).sum())


def keeps_vertical_limits(grid: Grid, z_m: Reals) -> bool:
    band = grid.problem.band
    if band.is_level:
        return True
    spline = as_spline(grid)
    climb_mps = spline.velocities_mps(z_m) / (1 + ROUNDING_SHARE)
    accel_mps2 = spline.accelerations_mps2(z_m, grid.problem.climb_mps) / (1 + ROUNDING_SHARE)
    return bool(
        z_m.min() >= band.floor_m - SAME_HEIGHT_M
        and z_m.max() <= band.ceiling_m + SAME_HEIGHT_M
        and climb_mps.min() >= -band.max_descent_mps
        and climb_mps.max() <= band.max_climb_mps
        and np.abs(accel_mps2).max() <= band.max_accel_mps2
    )


def profiles_m(grid: Grid, least_m: Reals, wanted_m: Reals) -> Reals:
    """For each of the heights `wanted_m`, a row of nodes that stay as near to it as the vertical
    speeds and `least_m` allow. They ignore the limit on acceleration."""
    problem = grid.problem
    start_m = problem.start_z_m
    end_m = problem.scenario.mission.altitude_m
    time_s = np.append(0.0, np.cumsum(grid.step_s))
    climbed_m = problem.band.max_climb_mps * time_s
    descended_m = problem.band.max_descent_mps * time_s

    least_m = np.concatenate(([start_m], least_m[1:-1], [end_m]))
    still_descending_m = np.maximum.accumulate(least_m + descended_m) - descended_m
    already_climbing_m = np.maximum.accumulate((least_m - climbed_m)[::-1])[::-1] + climbed_m
    lowest_m = np.maximum(still_descending_m, already_climbing_m)
    highest_m = np.minimum(start_m + climbed_m, end_m + descended_m[-1] - descended_m)
    z_m: Reals = np.minimum(np.maximum(wanted_m[:, None], lowest_m), highest_m)
    z_m[:, 0] = start_m
    z_m[:, -1] = end_m
    return z_m


def worth_trying_m(problem: Problem, count: int) -> Reals:
    """The altitude, and then heights across the part of the band that there is time to reach."""
    band = problem.band
    mission = problem.scenario.mission
    if band.is_level:
        return np.array([mission.altitude_m])
    there_and_back_spm = 1 / band.max_climb_mps + 1 / band.max_descent_mps
    reach_m = problem.slots_left * mission.slot_s / there_and_back_spm
    lowest_m = band.nearest_m(min(problem.start_z_m, mission.altitude_m) - reach_m)
    highest_m = band.nearest_m(max(problem.start_z_m, mission.altitude_m) + reach_m)
    return np.append(mission.altitude_m, np.geomspace(lowest_m, highest_m, count))


def crossing_knots(grid: Grid, xy_m: Points) -> Indices:
    """The knots that a grid lacks for a descent to begin, or a climb to end, at the area's edge."""
    problem = grid.problem
    band = problem.band
    if band.area.is_open:
        return grid.slots[:0]
    slots = np.arange(grid.slots[0], grid.slots[-1] + 1)
    positions_m = grid.positions_m(xy_m, slots)
    is_inside = band.area.allows(positions_m, positions_m)
    wanted = []
    for index in np.flatnonzero(is_inside[1:] != is_inside[:-1])[:_MAX_CROSSINGS].tolist():
        enters = is_inside[index + 1]
        edge = int(slots[index + 1] if enters else slots[index])  # the outermost slot inside
        inward = 1 if enters else -1
        speed_mps = band.max_descent_mps if enters else band.max_climb_mps
        ramp_s = ramp_time_s(speed_mps, band.max_accel_mps2)
        ramp_slots = math.ceil(ramp_s / problem.scenario.mission.slot_s)
        depths = inward * (grid.slots - edge)
        # Knots a little further in will do, or a path that wavers would gather knots.
        if not np.isin((0, 1), depths).any():
            wanted += [edge, edge + inward * ramp_slots]
        elif not ((depths > depths[depths >= 0].min()) & (depths <= 2 * ramp_slots + 1)).any():
            wanted.append(edge + inward * (ramp_slots + 1))
    return np.clip(wanted, grid.slots[0], grid.slots[-1]).astype(int)


def levelling_m(problem: Problem) -> Reals:
    """The quickest way back to the altitude: the height at the start and at each slot's end."""
    band = problem.band
    mission = problem.scenario.mission
    accel_mps2 = problem.accel_share * band.max_accel_mps2
    change_mps = accel_mps2 * mission.slot_s
    climb_mps = problem.climb_mps
    z_m = [problem.start_z_m]
    while abs(mission.altitude_m - z_m[-1]) > 1e-9:
        left_m = mission.altitude_m - z_m[-1]
        # Braking in whole slots is like braking evenly, but half a slot late.
        speed_mps = min(
            stoppable_speed_mps(abs(left_m), accel_mps2, delay_s=mission.slot_s / 2),
            abs(left_m) / mission.slot_s,
            problem.accel_share * band.top_mps(left_m),
        )
        wanted_mps = math.copysign(speed_mps, left_m)
        climb_mps = clamp(wanted_mps, climb_mps - change_mps, climb_mps + change_mps)
        z_m.append(band.nearest_m(z_m[-1] + climb_mps * mission.slot_s))
    return np.array([*z_m[:-1], mission.altitude_m])
