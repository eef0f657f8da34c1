"""One convex step from a path: the concave model of the field, and the limits around it."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..model.arrays import Indices, Points, Reals
from . import constraints
from .backends.base import Backend, Cost, Subproblem
from .grid import Grid
from .rate_field import LocalModel, RateField, Worth
from .spline import SplineGrid
from .vertical import heights

# In units of the whole field's pull; a path with the least slack that is planned needs 300.
_MAX_SPEED_PRICE = 1e3
_MAX_DUAL = 1e6
# The cost must be strictly convex where the field is flat and the path slack.
_MIN_DAMPING, _MIN_STIFFNESS = 1e-3, 0.01
# Damps a shift of the whole path about as much as its gentlest bend, whatever the node count.
_SHIFT_DAMPING = 30.0
# In the order of `constraints.violation`.
_LIMITS = ("airspace", "acceleration", "speed")


class Iterate:
    """A path, by its nodes. What it is worth is worked out only when asked for."""

    def __init__(self, grid: Grid, xy_m: Points, z_m: Reals | None = None) -> None:
        self.grid, self.xy_m, self.z_m, self.unit_m = grid, xy_m, z_m, grid.unit_m
        self.violation = constraints.violation(grid, xy_m, self.unit_m)
        self.keeps_vertical_limits = True
        if z_m is not None and isinstance(grid, SplineGrid):
            self.violation[0] += heights.area_violation_m(grid, xy_m, z_m) / self.unit_m
            self.keeps_vertical_limits = heights.keeps_vertical_limits(grid, z_m)
        self.feasible = self.keeps_vertical_limits and not np.count_nonzero(self.violation)

    def at(self, slots: Indices) -> tuple[Points, Reals | None]:
        """The positions and the heights at the ends of any slots."""
        grid, xy_m = self.grid, self.grid.positions_m(self.xy_m, slots)
        if self.z_m is None:
            return xy_m, None
        band = grid.problem.band
        return xy_m, np.clip(grid.positions_m(self.z_m, slots), band.floor_m, band.ceiling_m)

    @cached_property
    def field(self) -> RateField:
        grid = self.grid
        z_m = None if self.z_m is None else grid.waypoints_m(self.z_m)
        return RateField(grid.problem, grid.waypoints_m(self.xy_m), grid.ahead_s, z_m)

    @cached_property
    def allocation(self) -> Worth:
        return self.field.allocate(self.grid.weights)

    @property
    def nats(self) -> float:
        return self.allocation.nats

    @cached_property
    def utility(self) -> Reals:
        return self.field.utility(self.allocation.prices)

    @property
    def peak_m(self) -> complex:
        return complex(self.xy_m[self.utility.argmax()])


class Multipliers(NamedTuple):
    """What a step leaves for the next one to start from."""

    speed_pm: Reals  # of each speed limit, in nats per metre
    others: dict[str, Reals]  # by block, in the subproblem's units

    @staticmethod
    def guess(at: Iterate) -> "Multipliers":
        """Along an optimal path, utility plus this multiplier times speed is constant."""
        utility, step_m = at.utility, at.grid.problem.scenario.step_m
        return Multipliers((utility.max() - (utility[1:] + utility[:-1]) / 2) / step_m, {})

    def moved(self, old: Grid, new: Grid) -> "Multipliers":
        speed_pm = np.interp(
            new.slots[1:] + new.slots[:-1], old.slots[1:] + old.slots[:-1], self.speed_pm
        )
        if not self.others or len(new.slots) > 1.2 * len(old.slots):
            return Multipliers(speed_pm, {})
        # A block has a column for each node, each step's end or each free node.
        nodes, others = np.searchsorted(old.slots, new.slots), {}
        for name, duals in self.others.items():
            missing = len(old.slots) - duals.shape[1]
            columns = nodes[min(missing, 1) : len(nodes) - missing // 2] - min(missing, 1)
            others[name] = duals.take(columns, axis=1, mode="clip")
        return Multipliers(speed_pm, others)


class Step(NamedTuple):
    move_m: Points
    multipliers: Multipliers
    violation_prices: Reals  # in nats for each entry of an iterate's violation
    expected_nats: float


def solve_step(backend: Backend, at: Iterate, last: Multipliers, damping: float) -> Step | None:
    grid, model = at.grid, at.field.local_model(at.allocation.prices, backend.keeps_discs)
    # The subproblem counts in `pull` nats per metre, so that its multipliers are of order one.
    force = grid.weights @ np.abs(model.slopes.gradient)
    pull = (last.speed_pm.sum() + force) / len(last.speed_pm) + 1e-200
    scale, duals = 1 / (pull * at.unit_m), {**last.others, "speed": last.speed_pm[None] / pull}
    solution = backend.solve(_subproblem(at, model, damping, scale, duals, backend.keeps_discs))
    if solution is None:
        return None
    others = {name: np.abs(block).max() for name, block in solution.duals.items()}
    others["airspace"] = max(others.get("airspace", 0.0), others.get("area", 0.0))
    prices = np.array([others.get(name, 0.0) for name in _LIMITS]) / scale
    # An unsolved subproblem's multipliers can grow without bound from one to the next.
    speed_pm = np.minimum(np.abs(solution.duals.pop("speed")[0]) * pull, _MAX_SPEED_PRICE * force)
    multipliers = Multipliers(speed_pm, {} if max(others.values()) > _MAX_DUAL else solution.duals)
    return Step(solution.moves * at.unit_m, multipliers, prices, solution.gain / scale)


def _subproblem(
    at: Iterate,
    model: LocalModel,
    damping: float,
    scale: float,
    duals: dict[str, Reals],
    keeps_discs: bool,
) -> Subproblem:
    grid, xy_m, unit_m, rows = at.grid, at.xy_m, at.unit_m, {}
    if len(model.rival_gap):
        rows["rivals"] = constraints.rival_rows(grid, model, unit_m, scale)
    if not grid.problem.airspace.is_open:
        # A start that cuts a thin wall may have no legal step at all.
        elastic = keeps_discs or bool(grid.problem.airspace.walled)
        rows["airspace"] = constraints.airspace_rows(grid, xy_m, unit_m, elastic)
    if at.z_m is not None and isinstance(grid, SplineGrid) and not grid.problem.band.area.is_open:
        rows["area"] = constraints.area_rows(grid, xy_m, at.z_m, unit_m)
    return Subproblem(
        _cost(grid, model, damping, unit_m, scale),
        constraints.speed_discs(grid, xy_m, unit_m, keeps_discs),
        constraints.acceleration_discs(grid, xy_m, unit_m)
        if isinstance(grid, SplineGrid)
        else None,
        rows,
        duals,
    )


def _cost(grid: Grid, model: LocalModel, damping: float, unit_m: float, scale: float) -> Cost:
    """The negated utility, with its Hessian's eigenvalues cut off at zero to make it convex."""
    slopes, weights = model.slopes, grid.weights * (scale * unit_m)
    spread = np.abs(slopes.skew)
    larger, smaller = np.maximum(spread - slopes.mean, 0.0), np.maximum(-spread - slopes.mean, 0.0)
    half = weights * (unit_m / 2)
    # Damping acts as the trust region. Unlike a box it adds no rows, and it is never infeasible.
    return Cost(
        slope=grid.onto_nodes(-weights * slopes.gradient),
        mean=grid.onto_nodes(half * (larger + smaller))
        + (damping + _MIN_DAMPING) * _SHIFT_DAMPING / len(weights) ** 2,
        skew=grid.onto_nodes(half * (smaller - larger) * slopes.skew / (spread + 1e-200)),
        stiffness=(damping + _MIN_STIFFNESS) * unit_m / grid.limit_m,
    )
