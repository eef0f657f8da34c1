"""A path's limits as a step's rows and discs. Moves are measured in units of `unit_m`."""

import math

import numpy as np

from ..model.arrays import Points, Reals, clipped, dot
from ..model.boundaries import Clearances
from ..model.links.antenna import GRAVITY_MPS2
from .backends.base import Discs, Rows
from .grid import Grid
from .rate_field import LocalModel
from .spline import SplineGrid
from .vertical import heights

_NEAREST_OBSTACLES, _NEAREST_EDGES = 3, 6
# Of a step's length: takes up the solver's tolerance and the linearisation's error.
_MARGIN = 0.004
# Of the speed limit, for a solver whose answer is not projected onto it afterwards.
_SPEED_MARGIN = 2e-5
_ROUNDING_M, _ROUNDING = 1e-7, 1e-7
# In the step's units, above any multiplier of a path that can be flown.
TRESPASS_PRICE = 300.0
# Of the acceleration that the limit on the tilt allows: the rest is for climbing and for drag.
_UPRIGHT_SHARE = 0.8
STEP_TAPS = np.array([-1.0, 1.0])


def speed_discs(grid: Grid, xy_m: Points, unit_m: float, keeps_discs: bool) -> Discs:
    step, radius = (xy_m[1:] - xy_m[:-1]) / unit_m, grid.limit_m / unit_m
    if keeps_discs:
        radius = with_margin(radius, np.abs(step), 1 - _SPEED_MARGIN)
    return Discs(np.zeros((len(step), 1)) + STEP_TAPS, 0, step, radius)


def acceleration_discs(grid: SplineGrid, xy_m: Points, unit_m: float) -> Discs:
    """They count in limits, so that a solver's tolerance is a share of the limit."""
    problem = grid.problem
    limit_mps2 = problem.scenario.vehicle.max_accel_mps2 or 0.0
    now = grid.accelerations_mps2(xy_m) / limit_mps2
    radius = with_margin(1.0, np.abs(now), problem.accel_share)
    if (tilt_rad := problem.scenario.max_tilt_rad) is not None:
        # A slot that tilts too far must be silent, so no step brings one to that.
        upright = _UPRIGHT_SHARE * GRAVITY_MPS2 * math.tan(tilt_rad) / limit_mps2
        radius = np.minimum(radius, np.maximum(np.abs(now), upright) + 0.02)
    return Discs(acceleration_taps(grid) * (unit_m / limit_mps2), -1, now, radius)


def acceleration_taps(grid: SplineGrid) -> Reals:
    """What a move of each of three nodes adds to the acceleration at the middle one."""
    rate = np.concatenate(([0.0], 1 / grid.step_s, [0.0]))
    taps_ps2: Reals = (np.array((rate[:-1], -rate[:-1] - rate[1:], rate[1:])) / grid.change_s).T
    return taps_ps2


def with_margin(limit: Reals | float, now: Reals, share: float) -> Reals:
    """A share of the limit. A path that is a little over that may stay so, or one with no time
    to spare would have no step at all."""
    radius: Reals = np.minimum(np.maximum(now, share * limit), (1 + share) / 2 * limit)
    return np.where(now < limit * (1 - _ROUNDING), radius, share * limit)


def rival_rows(grid: Grid, model: LocalModel, unit_m: float, scale: float) -> Rows:
    """The slack is the utility lost to a rival cap: at least what each branch falls short by."""
    scale *= grid.mean_weight
    coefficients = model.rival_gradient[:, 1:-1, None] * (scale * unit_m)
    prices = grid.weights[1:-1] / grid.mean_weight
    return grid.rows_onto_nodes(
        Rows(coefficients, 1, model.rival_gap[:, 1:-1] * -scale, None, prices)
    )


def airspace_rows(grid: Grid, xy_m: Points, unit_m: float, elastic: bool) -> Rows:
    """Each segment's closest point to its nearest obstacles stays clear of them, and so does
    its end: where the vehicle hovers, the closest point jumps from one end to the other.

    If `elastic`, they may be broken at a price, so that an illegal path still has a step.
    """
    airspace, waypoints_m = grid.problem.airspace, grid.waypoints_m(xy_m)
    chords = _nearest(airspace.clearances(waypoints_m[:-1], waypoints_m[1:]), _NEAREST_OBSTACLES)
    parts = [chords]
    if airspace.has_obstacles:
        clearance_m, away, share = airspace.clearances(waypoints_m[1:], waypoints_m[1:])
        parts.append(
            _nearest(
                (clearance_m, away, 0 * share + 1),
                2 if airspace.walled else min(len(airspace.zones), 2),
            )
        )
    clearance_m, away, share = (np.concatenate(column) for column in zip(*parts, strict=True))
    taps = np.array((1 - share, share)).transpose(1, 2, 0)
    taps[:, 0, 0] = taps[:, -1, 1] = 0.0
    # The margin fades where the closest point nears a fixed end, which may lie on the boundary.
    margin_m = _MARGIN * np.minimum(
        np.diff(grid.problem.reach_m(grid.slots)), grid.longest_stride_m
    )
    low = (margin_m * taps.sum(-1) - clearance_m) / unit_m
    rows = grid.rows_onto_nodes(Rows(away[..., None] * taps, 0, low))
    if isinstance(grid, SplineGrid):
        rows = _with_apexes(grid, xy_m, rows, chords, margin_m, unit_m)
    return _elastic(rows) if elastic else rows


def _elastic(rows: Rows) -> Rows:
    # The last layer keeps the slack from going negative.
    return Rows(
        np.concatenate((rows.coefficients, 0 * rows.coefficients[:1])),
        rows.first_node,
        np.concatenate((rows.low, 0 * rows.low[:1])),
        slack_price=np.full(rows.low.shape[1], TRESPASS_PRICE),
    )


def area_rows(grid: SplineGrid, xy_m: Points, z_m: Reals, unit_m: float) -> Rows:
    """Steps that are low stay in the descent area."""
    (clearance_m, away, _), taps = heights.area_clearances(grid, xy_m)
    nearest = np.sort(clearance_m.argsort(0)[:_NEAREST_EDGES], 0), np.arange(len(grid.limit_m))
    clearance_m, is_low = clearance_m[nearest], heights.low_steps(grid, z_m)
    low = (np.clip(clearance_m, _MARGIN * unit_m / 10, _MARGIN * unit_m) - clearance_m) / unit_m
    coefficients = (is_low * away[nearest])[..., None] * taps[nearest]
    return _elastic(Rows(coefficients, -1, np.where(is_low, low, -1.0)))


def _with_apexes(
    grid: SplineGrid, xy_m: Points, rows: Rows, chords: Clearances, margin_m: Reals, unit_m: float
) -> Rows:
    """A curve bulges from its chord, so its apex must be on the chord's side of each obstacle."""
    clearance_m, away, share = _apex_clearances(grid, xy_m, chords)
    taps = np.array((0 * share, 1 - share, share)).T
    low = np.concatenate((rows.low, (margin_m - clearance_m) / unit_m))
    # The velocity at each end all but fixes the path there, so it may keep what margin it has.
    for ends in (slice(2), slice(-2, None)):
        low[:, ends] -= clipped(low[:, ends], 0.0, margin_m[ends] / unit_m)
    return Rows(np.concatenate((rows.coefficients, away[..., None] * taps)), -1, low)


def _apex_clearances(grid: SplineGrid, xy_m: Points, chords: Clearances) -> Clearances:
    (clearance_m, away, along), waypoints_m = chords, grid.waypoints_m(xy_m)
    apexes_m, share = grid.apexes_m(xy_m)
    closest_m = waypoints_m[:-1] + along * (waypoints_m[1:] - waypoints_m[:-1])
    clearance_m = clearance_m + dot(apexes_m - closest_m, away)
    if (fences := grid.problem.airspace.round_fences) is not None:
        # A round fence curves away from any tangent.
        inside_m, inward, _ = fences.clearances(apexes_m, apexes_m)
        clearance_m, away = np.concatenate((clearance_m, inside_m)), np.concatenate((away, inward))
    return clearance_m, away, share


def _nearest(clearances: Clearances, count: int) -> Clearances:
    clearance_m, away, share = clearances
    if len(clearance_m) <= count:
        return clearances
    rows = np.sort(clearance_m.argsort(0)[:count], 0), np.arange(clearance_m.shape[1])
    return clearance_m[rows], away[rows], share[rows]


def pushed_clear(grid: Grid, xy_m: Points) -> Points | None:
    """A polygon with segments that cut an obstacle moved out sideways; None if none does.

    A step that turns a segment about a disc cuts into it by the square of the angle. Without this
    correction, good steps would be refused for that.
    """
    if grid.problem.airspace.is_open:
        return None
    clearance_m, away, share = _nearest(grid.problem.airspace.clearances(xy_m[:-1], xy_m[1:]), 1)
    cutting = clearance_m[0] < -_ROUNDING_M
    if not cutting.any():
        return None
    margin_m = _MARGIN * np.minimum(grid.limit_m, grid.longest_stride_m)
    push_m = cutting * (margin_m - clearance_m[0]) * away[0]
    push_m[0] /= max(share[0, 0], 0.05)
    push_m[-1] /= max(1 - share[0, -1], 0.05)
    moved_m = xy_m.copy()
    moved_m[1:-1] += np.where(np.abs(push_m[1:]) > np.abs(push_m[:-1]), push_m[1:], push_m[:-1])
    return moved_m


def violation(grid: Grid, xy_m: Points, unit_m: float) -> Reals:
    """By how much a path breaks the airspace, the acceleration and, if it is a spline, the speed
    limit, each in its constraints' units. A polygon is projected onto the speed limit."""
    problem, amounts = grid.problem, np.zeros(3)
    if not problem.airspace.is_open:
        waypoints_m = grid.waypoints_m(xy_m)
        chords = problem.airspace.clearances(waypoints_m[:-1], waypoints_m[1:])
        clearance_m = chords[0]
        if isinstance(grid, SplineGrid):
            clearance_m = np.concatenate((clearance_m, _apex_clearances(grid, xy_m, chords)[0]))
        amounts[0] = -np.minimum(clearance_m + _ROUNDING_M, 0.0).sum() / unit_m
    if isinstance(grid, SplineGrid):
        share = np.abs(grid.accelerations_mps2(xy_m)) / problem.scenario.vehicle.max_accel_mps2
        amounts[1] = np.maximum(share - (1 + _ROUNDING), 0.0).sum()
        over_m = np.abs(xy_m[1:] - xy_m[:-1]) - grid.limit_m * (1 + _ROUNDING)
        amounts[2] = np.maximum(over_m, 0.0).sum() / unit_m
    return amounts
