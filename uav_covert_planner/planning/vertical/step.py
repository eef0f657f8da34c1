"""One convex step in height, with the positions held.

The limits on height and on position are apart, so the SCA takes turns with the two. To a solver a
height is a position that moves along one axis.
"""

import math

import numpy as np

from ...model.arrays import Points, Reals
from ..backends.base import Backend, Cost, Discs, Rows, Subproblem
from ..constraints import STEP_TAPS, TRESPASS_PRICE, acceleration_taps, with_margin
from ..rate_field import RateField
from ..spline import SplineGrid
from ..step import Iterate
from . import heights

# Slopes are taken over this share of the height each way, which rounds a pattern's corners off.
_SPAN = 0.02
# Of the data: what straying by the whole band for the whole time must gain to be worth it. Where
# height makes no difference, the vehicle so keeps to its altitude.
_STRAYING = 1e-3
# In the step's units, the pull toward the altitude on a node that is worth next to nothing.
_IDLE_PULL = 0.01
# The heights that a start is chosen from, besides the altitude.
_STARTS = 5


def with_best_heights(grid: SplineGrid, xy_m: Points) -> Iterate:
    """The best of the profiles that make for one height and stay there."""
    wanted_m = heights.worth_trying_m(grid.problem, _STARTS)
    profiles_m = heights.toward_m(grid, heights.floors_m(grid, xy_m), wanted_m)
    return max((Iterate(grid, xy_m, z_m) for z_m in profiles_m), key=_merit)


def _mission_nats(at: Iterate) -> float:
    """With what has been delivered, beside which a mission's last crumbs are worth no climb."""
    problem = at.grid.problem
    return at.nats + problem.delivered_bits_per_hz * math.log(2) / problem.scenario.mission.slot_s


def _straying_pm2(at: Iterate) -> float:
    """Its cost in a slot, in nats for each square metre."""
    band, slots = at.grid.problem.band, at.grid.problem.slots_left
    return _STRAYING * (_mission_nats(at) or 1.0) / (band.ceiling_m - band.floor_m) ** 2 / slots


def _merit(at: Iterate) -> float:
    assert at.z_m is not None
    off_m = at.z_m - at.grid.problem.scenario.mission.altitude_m
    return at.nats - _straying_pm2(at) * float(at.grid.weights @ off_m**2)


def climbed(backend: Backend, at: Iterate, tolerance: float) -> Iterate:
    """The same path at better heights, or else as it is."""
    grid, z_m = at.grid, at.z_m
    assert isinstance(grid, SplineGrid)
    assert z_m is not None
    floors_m, band = heights.floors_m(grid, at.xy_m), grid.problem.band
    unit_m = (band.ceiling_m - band.floor_m) / 10
    cost, scale = _cost(at, grid, z_m, unit_m)
    discs = _speed_discs(grid, z_m, unit_m), _acceleration_discs(grid, z_m, unit_m)
    rows = {"band": _band_rows(z_m, floors_m, band.ceiling_m, unit_m)}
    if (solution := backend.solve(Subproblem(cost, *discs, rows, {}))) is None:
        return at
    is_legal = at.keeps_vertical_limits and (z_m >= floors_m - heights.SAME_HEIGHT_M).all()
    if is_legal and solution.gain / scale <= tolerance * at.nats:
        return at
    for share in (1.0, 0.4, 0.1):
        trial = Iterate(grid, at.xy_m, z_m + share * unit_m * solution.moves.real)
        if not is_legal or (
            trial.keeps_vertical_limits and _merit(trial) > _merit(at) - tolerance / 10 * at.nats
        ):
            return trial
    return at


def _cost(at: Iterate, grid: SplineGrid, z_m: Reals, unit_m: float) -> tuple[Cost, float]:
    """The negated utility, made convex; and what it counts a nat as."""
    problem, waypoints_m = grid.problem, grid.waypoints_m(z_m)
    span_m = _SPAN * waypoints_m
    xy_m, ahead_s = np.tile(grid.waypoints_m(at.xy_m), 3), np.tile(grid.ahead_s, 3)
    around_m = (waypoints_m + np.array([[-1], [0], [1]]) * span_m).ravel()
    field = RateField(problem, xy_m, ahead_s, around_m)
    below, here, above = field.utility(at.allocation.prices).reshape(3, -1)
    stray_pm2 = 2 * _straying_pm2(at)
    slope_pm = (below - above) / (2 * span_m)
    slope_pm += stray_pm2 * (waypoints_m - problem.scenario.mission.altitude_m)
    bend_pm2 = np.maximum(2 * here - below - above, 0.0) / span_m**2 + stray_pm2
    scale = len(z_m) / (unit_m * (grid.weights @ (np.abs(slope_pm) + bend_pm2 * unit_m)))
    weights = grid.weights * (scale * unit_m)
    off = (z_m - problem.scenario.mission.altitude_m) / unit_m
    pull = _IDLE_PULL * (here <= _STRAYING * here.max()) / (0.2 + np.abs(off))
    cost = Cost(
        slope=grid.onto_nodes(weights * slope_pm) + pull * off + 0j,
        mean=grid.onto_nodes(weights * bend_pm2 * unit_m) + pull + 1e-3,
        skew=0j * z_m,
        stiffness=np.full(len(z_m) - 1, 1e-3),
    )
    return cost, scale


def _speed_discs(grid: SplineGrid, z_m: Reals, unit_m: float) -> Discs:
    """Centred between the limits on climb and descent."""
    band, share = grid.problem.band, grid.problem.accel_share
    middle_m = share * (band.max_climb_mps - band.max_descent_mps) / 2 * grid.step_s
    half_m = share * (band.max_climb_mps + band.max_descent_mps) / 2 * grid.step_s
    taps = np.zeros((len(half_m), 1)) + STEP_TAPS
    return Discs(taps, 0, (np.diff(z_m) - middle_m) / unit_m + 0j, half_m / unit_m)


def _acceleration_discs(grid: SplineGrid, z_m: Reals, unit_m: float) -> Discs:
    limit_mps2 = grid.problem.band.max_accel_mps2
    now = heights.vertical_accelerations_mps2(grid, z_m) / limit_mps2
    radius = with_margin(1.0, np.abs(now), grid.problem.accel_share)
    return Discs(acceleration_taps(grid) * (unit_m / limit_mps2), -1, now + 0j, radius)


def _band_rows(z_m: Reals, floors_m: Reals, ceiling_m: float, unit_m: float) -> Rows:
    """They may be broken at a price: a path may leave the area sooner than it can climb."""
    low = np.array((floors_m - z_m, z_m - ceiling_m, 0 * z_m))[:, 1:-1] / unit_m
    coefficients = np.array([1, -1, 0j])[:, None, None] * np.ones((low.shape[1], 1))
    return Rows(coefficients, 1, low, slack_price=np.full(low.shape[1], TRESPASS_PRICE))
