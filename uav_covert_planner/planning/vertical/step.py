"""One convex step in height, with the positions held.

The limits on height and on position are apart, so the SCA takes turns with the two. To a solver a
height is a position that moves along one axis.
"""

import math

import numpy as np

from ...model.arrays import Points, Reals
from ..backends.base import Backend, Cost, Discs, Rows, Subproblem
from ..constraints import elastic, step_taps, with_margin
from ..grid import Grid
from ..iterate import Iterate
from ..line_search import BACKTRACKING_SHARES
from ..rate_field import RateField
from ..spline import SplineGrid
from . import heights

# Slopes are taken over this share of the height each way, which rounds a pattern's corners off.
_DIFFERENCE_SHARE = 0.02
# Leaving the altitude costs a little, so that the vehicle stays there where height makes no
# difference. Being a whole band's width away for the whole mission costs this share of the data.
_DEPARTURE_SHARE = 1e-3
# A node is idle if its utility is under this share of the best. It is then drawn toward the
# altitude by a force of the second size, in the subproblem's units.
_IDLE_SHARE = 1e-3
_IDLE_FORCE = 0.01
# Keeps the cost strictly convex.
_DAMPING = 1e-3
# A start is chosen from this many heights, besides the altitude.
_START_HEIGHTS = 5
# The subproblem counts heights in this share of the band's width.
_UNIT_SHARE = 0.1


def with_best_heights(grid: Grid, xy_m: Points) -> Iterate:
    """A path with the best of the profiles that make for one height and stay there."""
    wanted_m = heights.worth_trying_m(grid.problem, _START_HEIGHTS)
    if len(wanted_m) == 1:
        return Iterate(grid, xy_m)
    profiles_m = heights.profiles_m(grid, heights.floors_m(grid, xy_m), wanted_m)
    return max((Iterate(grid, xy_m, z_m) for z_m in profiles_m), key=_merit)


def with_better_heights(backend: Backend, path: Iterate, tolerance: float) -> Iterate:
    """The same path after one step in height, or as it is if that gains nothing."""
    grid = heights.as_spline(path.grid)
    band = grid.problem.band
    unit_m = _UNIT_SHARE * band.width_m
    floors_m = heights.floors_m(grid, path.xy_m)
    cost, scale = _cost(path, unit_m)
    subproblem = Subproblem(
        cost,
        _speed_discs(grid, path.z_m, unit_m),
        _acceleration_discs(grid, path.z_m, unit_m),
        {"band": _band_rows(path.z_m, floors_m, band.ceiling_m, unit_m)},
        duals={},
    )
    solution = backend.solve(subproblem)
    if solution is None:
        return path
    move_m = unit_m * solution.moves.real
    is_over_floors = (path.z_m >= floors_m - heights.SAME_HEIGHT_M).all()
    if not (path.keeps_vertical_limits and is_over_floors):
        return Iterate(grid, path.xy_m, path.z_m + move_m)  # only the whole step makes it legal
    if solution.gain / scale <= tolerance * path.nats:
        return path
    least_merit = _merit(path) - tolerance / 10 * path.nats
    for share in BACKTRACKING_SHARES:
        trial = Iterate(grid, path.xy_m, path.z_m + share * move_m)
        if trial.keeps_vertical_limits and _merit(trial) > least_merit:
            return trial
    return path


def _departure_cost_pm2(path: Iterate) -> float:
    """What a slot pays for being away from the altitude, in nats for each square metre."""
    problem = path.grid.problem
    # What has been delivered counts too, so that a mission's last crumbs are worth no climb.
    delivered_nats = problem.delivered_bits_per_hz * math.log(2) / problem.scenario.mission.slot_s
    mission_nats = (path.nats + delivered_nats) or 1.0
    return _DEPARTURE_SHARE * mission_nats / problem.band.width_m**2 / problem.slots_left


def _merit(path: Iterate) -> float:
    rise_m = path.z_m - path.grid.problem.scenario.mission.altitude_m
    return path.nats - _departure_cost_pm2(path) * float(path.grid.weights @ rise_m**2)


def _cost(path: Iterate, unit_m: float) -> tuple[Cost, float]:
    """The negated utility, made convex, and what the subproblem counts a nat as."""
    grid = path.grid
    altitude_m = grid.problem.scenario.mission.altitude_m
    z_m = grid.waypoints_m(path.z_m)
    difference_m = _DIFFERENCE_SHARE * z_m
    field = RateField(
        grid.problem,
        np.tile(grid.waypoints_m(path.xy_m), 3),
        np.concatenate((z_m - difference_m, z_m, z_m + difference_m)),
        np.tile(grid.ahead_s, 3),
    )
    below, here, above = field.utility(path.worth.prices).reshape(3, -1)
    departure_pm2 = 2 * _departure_cost_pm2(path)
    slope_pm = (below - above) / (2 * difference_m) + departure_pm2 * (z_m - altitude_m)
    curvature_pm2 = np.maximum(2 * here - below - above, 0.0) / difference_m**2 + departure_pm2

    scale = len(z_m) / (unit_m * (grid.weights @ (np.abs(slope_pm) + curvature_pm2 * unit_m)))
    weights = grid.weights * (scale * unit_m)
    rise = (path.z_m - altitude_m) / unit_m
    is_idle = here <= _IDLE_SHARE * here.max()
    # A spring that stiffens near the altitude gives about the same force at any height.
    idle_spring = np.where(is_idle, _IDLE_FORCE / (0.2 + np.abs(rise)), 0.0)
    cost = Cost(
        slope=(grid.onto_nodes(weights * slope_pm) + idle_spring * rise).astype(complex),
        mean=grid.onto_nodes(weights * curvature_pm2 * unit_m) + idle_spring + _DAMPING,
        skew=np.zeros(len(z_m), complex),
        stiffness=np.full(len(z_m) - 1, _DAMPING),
    )
    return cost, scale


def _speed_discs(grid: SplineGrid, z_m: Reals, unit_m: float) -> Discs:
    """The limits on climb and descent differ, so each disc is centred between them."""
    band = grid.problem.band
    usable_s = grid.problem.accel_share * grid.step_s
    middle_m = (band.max_climb_mps - band.max_descent_mps) / 2 * usable_s
    radius_m = (band.max_climb_mps + band.max_descent_mps) / 2 * usable_s
    offset = ((np.diff(z_m) - middle_m) / unit_m).astype(complex)
    return Discs(step_taps(len(offset)), 0, offset, radius_m / unit_m)


def _acceleration_discs(grid: SplineGrid, z_m: Reals, unit_m: float) -> Discs:
    limit_mps2 = grid.problem.band.max_accel_mps2
    present = grid.accelerations_mps2(z_m, grid.problem.climb_mps) / limit_mps2
    radius = with_margin(1.0, np.abs(present), grid.problem.accel_share)
    taps = grid.acceleration_taps_ps2() * (unit_m / limit_mps2)
    return Discs(taps, -1, present.astype(complex), radius)


def _band_rows(z_m: Reals, floors_m: Reals, ceiling_m: float, unit_m: float) -> Rows:
    """The floor and the ceiling. They are elastic, since a path may leave the descent area sooner
    than it can climb."""
    low = np.array((floors_m - z_m, z_m - ceiling_m))[:, 1:-1] / unit_m
    coefficients = np.array([1, -1], complex)[:, None, None] * np.ones((low.shape[1], 1))
    return elastic(Rows(coefficients, 1, low))
