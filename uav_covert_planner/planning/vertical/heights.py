"""The limits on a path's heights. They are a spline on the same knots as its positions."""

import math

import numpy as np

from ...model.arrays import Flags, Indices, Points, Reals
from ...model.boundaries import Clearances
from ..problem import Problem
from ..spline import SplineGrid

# Heights that differ by less than this are the same to a solver.
SAME_HEIGHT_M = 1e-4
_ROUNDING = 1 + 1e-7


def area_clearances(grid: SplineGrid, xy_m: Points) -> tuple[Clearances, Reals]:
    """Of the three sides of each step's triangle from the descent area's edges, shaped (sides times
    edges, steps); and the share that each of the step's three nodes has in those nearest points."""
    area, waypoints_m = grid.problem.descent_area, grid.waypoints_m(xy_m)
    apexes_m, share = grid.apexes_m(xy_m)
    corners_m = np.array((waypoints_m[:-1], apexes_m, waypoints_m[1:]))
    back, none = grid.back, 0 * share
    taps = np.array(
        ((back[:-1], 1 - back[:-1], none), (none, 1 - share, share), (none, back[1:], 1 - back[1:]))
    ).transpose(0, 2, 1)
    found = area.clearances(corners_m.ravel(), corners_m[[1, 2, 0]].ravel())
    clearance_m, away, along = (part.reshape(-1, len(share)) for part in found)
    shares = along.reshape(-1, 3, len(share), 1)
    mixed = ((1 - shares) * taps + shares * taps[[1, 2, 0]]).reshape(-1, len(share), 3)
    return (clearance_m, away, along), mixed


def floors_m(grid: SplineGrid, xy_m: Points) -> Reals:
    """The least height of each node: the altitude for those that shape a step outside the area."""
    problem = grid.problem
    if problem.descent_area.is_open:
        return np.full(len(xy_m), problem.band.floor_m)
    outside = area_clearances(grid, xy_m)[0][0].min(0) < 0
    shapes = np.convolve(outside, np.ones(3))[1:] > 0
    return np.where(shapes, problem.scenario.mission.altitude_m, problem.band.floor_m)


def low_steps(grid: SplineGrid, z_m: Reals) -> Flags:
    """Those that may pass under the altitude."""
    is_low = z_m < grid.problem.scenario.mission.altitude_m - SAME_HEIGHT_M
    return np.convolve(is_low, np.ones(3))[1:-2] > 0


def area_violation_m(grid: SplineGrid, xy_m: Points, z_m: Reals) -> float:
    if grid.problem.descent_area.is_open or not (is_low := low_steps(grid, z_m)).any():
        return 0.0
    return -float(np.minimum(area_clearances(grid, xy_m)[0][0][:, is_low], 0.0).sum())


def vertical_accelerations_mps2(grid: SplineGrid, z_m: Reals) -> Reals:
    climb_mps = np.concatenate(([grid.problem.climb_mps], grid.velocities_mps(z_m), [0.0]))
    accel_mps2: Reals = np.diff(climb_mps) / grid.change_s
    return accel_mps2


def keeps_vertical_limits(grid: SplineGrid, z_m: Reals) -> bool:
    band, climb_mps = grid.problem.band, grid.velocities_mps(z_m)
    return bool(
        band.floor_m - SAME_HEIGHT_M <= z_m.min() <= z_m.max() <= band.ceiling_m + SAME_HEIGHT_M
        and -band.max_descent_mps * _ROUNDING <= climb_mps.min()
        and climb_mps.max() <= band.max_climb_mps * _ROUNDING
        and np.abs(vertical_accelerations_mps2(grid, z_m)).max() <= band.max_accel_mps2 * _ROUNDING
    )


def toward_m(grid: SplineGrid, least_m: Reals, wanted_m: Reals) -> Reals:
    """For each of `wanted_m`, a row of heights that stay as near to it as the vertical speeds and
    `least_m` allow. They turn at once."""
    problem, time_s = grid.problem, np.append(0.0, np.cumsum(grid.step_s))
    start_m, end_m = problem.start_z_m, problem.scenario.mission.altitude_m
    up_m, down_m = problem.band.max_climb_mps * time_s, problem.band.max_descent_mps * time_s
    least_m = np.concatenate(([start_m], least_m[1:-1], [end_m]))
    after_m = np.maximum.accumulate(least_m + down_m) - down_m
    before_m = np.maximum.accumulate((least_m - up_m)[::-1])[::-1] + up_m
    most_m = np.minimum(start_m + up_m, end_m + down_m[-1] - down_m)
    z_m: Reals = np.minimum(np.maximum(wanted_m[:, None], np.maximum(after_m, before_m)), most_m)
    z_m[:, 0], z_m[:, -1] = start_m, end_m
    return z_m


def worth_trying_m(problem: Problem, count: int) -> Reals:
    """Heights across the part of the band that there is time to reach, and the altitude."""
    band, mission = problem.band, problem.scenario.mission
    there_and_back_spm = 1 / band.max_climb_mps + 1 / band.max_descent_mps
    reach_m = problem.slots_left * mission.slot_s / there_and_back_spm
    low_m, high_m = sorted((problem.start_z_m, mission.altitude_m))
    ends_m = max(band.floor_m, low_m - reach_m), min(band.ceiling_m, high_m + reach_m)
    return np.append(mission.altitude_m, np.geomspace(*ends_m, count))


def crossing_knots(grid: SplineGrid, xy_m: Points) -> Indices:
    """The knots that it lacks for a descent to begin, or a climb to end, at the area's edge."""
    problem, band = grid.problem, grid.problem.band
    slots = np.arange(grid.slots[0], grid.slots[-1] + 1)
    at_m, slot_s = grid.positions_m(xy_m, slots), problem.scenario.mission.slot_s
    changes = np.diff(problem.descent_area.allows(at_m, at_m).astype(int))
    wanted = []
    for index in np.flatnonzero(changes)[:4].tolist():
        inward = int(changes[index])
        speed_mps = band.max_descent_mps if inward > 0 else band.max_climb_mps
        edge = int(slots[index]) + (inward > 0)
        # One that is a slot further in will do, or a path that wavers would gather knots.
        if not np.isin((edge, edge + inward), grid.slots).any():
            wanted += [edge, edge + inward * math.ceil(speed_mps / band.max_accel_mps2 / slot_s)]
    return np.clip(wanted, grid.slots[0], grid.slots[-1]).astype(int)


def levelling_m(problem: Problem) -> Reals:
    """The height at the start and at each slot's end, until it is back at the altitude."""
    band, mission = problem.band, problem.scenario.mission
    share, slot_s = problem.accel_share, mission.slot_s
    change_mps, climb_mps = share * band.max_accel_mps2 * slot_s, problem.climb_mps
    z_m = [problem.start_z_m]
    while abs(left_m := mission.altitude_m - z_m[-1]) > 1e-9:
        # From this speed, even changes in whole slots end at the altitude.
        stoppable_mps = math.sqrt(change_mps**2 / 4 + 2 * change_mps * abs(left_m) / slot_s)
        wanted_mps = math.copysign(
            min(stoppable_mps - change_mps / 2, abs(left_m) / slot_s), left_m
        )
        wanted_mps = min(max(wanted_mps, -share * band.max_descent_mps), share * band.max_climb_mps)
        climb_mps = min(max(wanted_mps, climb_mps - change_mps), climb_mps + change_mps)
        z_m.append(min(max(z_m[-1] + climb_mps * slot_s, band.floor_m), band.ceiling_m))
    return np.array([*z_m[:-1], mission.altitude_m])
