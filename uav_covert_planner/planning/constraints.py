"""A path's limits as the rows and discs of one step. Moves are measured in the grid's `unit_m`."""

import numpy as np

from ..model.arrays import Points, Reals, clipped
from ..model.boundaries import Clearances
from .backends.base import Discs, Rows
from .grid import Grid
from .rate_field import LocalModel

# Each segment is held clear of this many boundaries, and its end of this many.
_BOUNDARIES_PER_SEGMENT = 3
_BOUNDARIES_PER_END = 2
# This share of a step's length takes up the solver's tolerance and the linearisation's error.
OBSTACLE_MARGIN = 0.004
# This share of the speed limit is kept back if a solver's answer is not projected onto it.
_SPEED_MARGIN = 2e-5
# A limit counts as kept if it is broken by no more than these.
ROUNDING_M = 1e-7
ROUNDING_SHARE = 1e-7
# The price of breaking an elastic row. It lies above any multiplier of a path that can be flown.
TRESPASS_PRICE = 300.0


def step_taps(steps: int) -> Reals:
    """What a move of each of its two nodes adds to a step."""
    return np.tile([-1.0, 1.0], (steps, 1))


def speed_discs(grid: Grid, xy_m: Points, solver_keeps_discs: bool) -> Discs:
    step = (xy_m[1:] - xy_m[:-1]) / grid.unit_m
    radius = grid.limit_m / grid.unit_m
    if solver_keeps_discs:
        radius = with_margin(radius, np.abs(step), 1 - _SPEED_MARGIN)
    return Discs(step_taps(len(step)), 0, step, radius)


def with_margin(limit: Reals | float, present: Reals, share: float) -> Reals:
    """A share of the limit. A path that is a little over that share may stay so, or else one with
    no time to spare would have no step at all."""
    lenient: Reals = clipped(present, share * limit, (1 + share) / 2 * limit)
    return np.where(present < limit * (1 - ROUNDING_SHARE), lenient, share * limit)


def next_cap_rows(grid: Grid, model: LocalModel, scale: float) -> Rows:
    """Charges a node for moving to where another warden's cap is the lowest.

    The cost follows the cap that is lowest now. Each node's slack is the utility that this
    overstates: it is at least what the utility under any next cap falls short by.
    """
    scale *= grid.mean_weight
    coefficients = model.next_cap_gradients[:, 1:-1, None] * (scale * grid.unit_m)
    low = model.next_cap_gaps[:, 1:-1] * -scale
    prices = grid.weights[1:-1] / grid.mean_weight
    return grid.rows_onto_nodes(Rows(coefficients, 1, low, slack_price=prices))


def airspace_rows(grid: Grid, xy_m: Points) -> Rows:
    """Keeps each segment's closest point to its nearest boundaries clear of them.

    Its end is held too, because where the vehicle hovers the closest point jumps from one end to
    the other.
    """
    airspace = grid.problem.airspace
    waypoints_m = grid.waypoints_m(xy_m)
    chords = airspace.clearances(waypoints_m[:-1], waypoints_m[1:])
    chords = nearest_boundaries(chords, _BOUNDARIES_PER_SEGMENT)
    held = chords
    if airspace.has_obstacles:
        ends = airspace.clearances(waypoints_m[1:], waypoints_m[1:])
        obstacles = _BOUNDARIES_PER_END if airspace.walled else len(airspace.zones)
        ends = nearest_boundaries(ends, min(obstacles, _BOUNDARIES_PER_END))
        ends = ends._replace(share=np.ones_like(ends.share))
        held = Clearances(*map(np.concatenate, zip(chords, ends, strict=True)))

    # How much each of a segment's two waypoints moves its closest point. The path's ends are fixed.
    taps = np.array((1 - held.share, held.share)).transpose(1, 2, 0)
    taps[:, 0, 0] = 0.0
    taps[:, -1, 1] = 0.0
    longest_m = np.diff(grid.problem.reach_m(grid.slots))
    margin_m = OBSTACLE_MARGIN * np.minimum(longest_m, grid.longest_stride_m)
    # The margin fades where the closest point nears a fixed end, which may lie on the boundary.
    low = (margin_m * taps.sum(-1) - held.clearance_m) / grid.unit_m
    rows = grid.rows_onto_nodes(Rows(held.away[..., None] * taps, 0, low))
    bulges = grid.bulges(xy_m, chords)
    return rows if bulges is None else _with_bulges(rows, bulges, margin_m, grid.unit_m)


def _with_bulges(rows: Rows, bulges: Clearances, margin_m: Reals, unit_m: float) -> Rows:
    taps = np.array((np.zeros_like(bulges.share), 1 - bulges.share, bulges.share)).T
    coefficients = np.concatenate((rows.coefficients, bulges.away[..., None] * taps))
    low = np.concatenate((rows.low, (margin_m - bulges.clearance_m) / unit_m))
    # The velocity at each end all but fixes the path there, so it may keep what margin it has.
    for ends in (slice(2), slice(-2, None)):
        low[:, ends] -= clipped(low[:, ends], 0.0, margin_m[ends] / unit_m)
    return Rows(coefficients, rows.first_node, low)


def elastic(rows: Rows) -> Rows:
    """Rows that may be broken at a price, so that an illegal path still has a step."""
    # One more layer, with no coefficients, keeps the slack from going negative.
    return Rows(
        np.concatenate((rows.coefficients, np.zeros_like(rows.coefficients[:1]))),
        rows.first_node,
        np.concatenate((rows.low, np.zeros_like(rows.low[:1]))),
        slack_price=np.full(rows.low.shape[1], TRESPASS_PRICE),
    )


def nearest_rows(clearance_m: Reals, count: int) -> tuple[Reals, Reals]:
    """An index of the `count` least clearances in each column. They stay in the order of their
    rows, so that a multiplier keeps its place from one step to the next."""
    return np.sort(clearance_m.argsort(0)[:count], 0), np.arange(clearance_m.shape[1])


def nearest_boundaries(clearances: Clearances, count: int) -> Clearances:
    if len(clearances.clearance_m) <= count:
        return clearances
    nearest = nearest_rows(clearances.clearance_m, count)
    return Clearances(*(part[nearest] for part in clearances))


def trespass_m(grid: Grid, xy_m: Points) -> float:
    """How deep a path cuts into zones and fences, summed over its segments."""
    airspace = grid.problem.airspace
    if airspace.is_open:
        return 0.0
    waypoints_m = grid.waypoints_m(xy_m)
    chords = airspace.clearances(waypoints_m[:-1], waypoints_m[1:])
    clearance_m = chords.clearance_m
    bulges = grid.bulges(xy_m, chords)
    if bulges is not None:
        clearance_m = np.concatenate((clearance_m, bulges.clearance_m))
    return -float(np.minimum(clearance_m + ROUNDING_M, 0.0).sum())
