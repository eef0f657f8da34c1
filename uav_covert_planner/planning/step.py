"""One convex step from a path: the concave model of the field, and the limits around it."""

from typing import NamedTuple

import numpy as np

from ..model.arrays import Points, Reals
from . import constraints
from .backends.base import Backend, Cost, Rows, Subproblem
from .grid import Grid
from .iterate import LIMITS, Iterate
from .rate_field import LocalModel
from .vertical import heights

# The greatest multiplier of a speed limit, in units of the whole field's force. A path with the
# least slack that is planned needs 300.
_MAX_SPEED_PRICE = 1e3
# Multipliers beyond this are of a subproblem that was not solved, and are no use as a start.
_MAX_DUAL = 1e6
# The cost must be strictly convex even where the field is flat and the path is slack.
_MIN_DAMPING = 1e-3
_MIN_STIFFNESS = 0.01
# Damps a shift of the whole path about as much as its gentlest bend, whatever the node count.
_SHIFT_DAMPING = 30.0
# Multipliers are carried over to a grid that has at most this many times as many nodes.
_SIMILAR_SIZE = 1.2


class Multipliers(NamedTuple):
    """The Lagrange multipliers that a step leaves for the next one to start from."""

    speed_pm: Reals  # of each step's speed limit, in nats per metre
    others: dict[str, Reals]  # by block, in the subproblem's units

    @staticmethod
    def guess(path: Iterate) -> "Multipliers":
        """Along an optimal path, the utility plus this multiplier times the speed is constant."""
        step_utility = (path.utility[1:] + path.utility[:-1]) / 2
        step_m = path.grid.problem.scenario.step_m
        return Multipliers((path.utility.max() - step_utility) / step_m, {})

    def moved(self, old: Grid, new: Grid) -> "Multipliers":
        """The same multipliers on another grid."""
        old_middles = old.slots[1:] + old.slots[:-1]
        new_middles = new.slots[1:] + new.slots[:-1]
        speed_pm = np.interp(new_middles, old_middles, self.speed_pm)
        if not self.others or len(new.slots) > _SIMILAR_SIZE * len(old.slots):
            return Multipliers(speed_pm, {})
        old_nodes = np.searchsorted(old.slots, new.slots)
        others = {}
        for name, duals in self.others.items():
            # A block has a column for each node, for all but the first, or for all but both ends.
            left_out = len(old.slots) - duals.shape[1]
            first = min(left_out, 1)
            columns = old_nodes[first : len(old_nodes) - left_out // 2] - first
            others[name] = duals.take(columns, axis=1, mode="clip")
        return Multipliers(speed_pm, others)


class Step(NamedTuple):
    """A solver's answer, in metres and nats."""

    move_m: Points
    multipliers: Multipliers
    violation_prices: Reals  # in nats, for each entry of an iterate's violation
    expected_nats: float  # the gain that the model foretells


def solve_step(backend: Backend, path: Iterate, last: Multipliers, damping: float) -> Step | None:
    """None if the solver fails."""
    grid = path.grid
    model = path.field.local_model(path.worth.prices, backend.keeps_discs)
    # The subproblem counts in a typical force on a node, so that its multipliers are of order one.
    total_force_pm = grid.weights @ np.abs(model.slopes.gradient)
    unit_force_pm = (last.speed_pm.sum() + total_force_pm) / len(last.speed_pm) + 1e-200
    scale = 1 / (unit_force_pm * grid.unit_m)  # what it counts a nat as
    subproblem = Subproblem(
        _cost(grid, model, damping, scale),
        constraints.speed_discs(grid, path.xy_m, backend.keeps_discs),
        grid.acceleration_discs(path.xy_m),
        _rows(path, model, scale, backend.keeps_discs),
        duals={**last.others, "speed": last.speed_pm[None] / unit_force_pm},
    )
    solution = backend.solve(subproblem)
    if solution is None:
        return None

    greatest = {name: np.abs(duals).max() for name, duals in solution.duals.items()}
    greatest["airspace"] = max(greatest.get("airspace", 0.0), greatest.get("area", 0.0))
    violation_prices = np.array([greatest.get(name, 0.0) for name in LIMITS]) / scale
    # An unsolved subproblem's multipliers can grow without bound from one step to the next.
    speed_pm = np.abs(solution.duals.pop("speed")[0]) * unit_force_pm
    speed_pm = np.minimum(speed_pm, _MAX_SPEED_PRICE * total_force_pm)
    others = {} if max(greatest.values()) > _MAX_DUAL else solution.duals
    move_m = solution.moves * grid.unit_m
    return Step(move_m, Multipliers(speed_pm, others), violation_prices, solution.gain / scale)


def _rows(
    path: Iterate, model: LocalModel, scale: float, solver_keeps_discs: bool
) -> dict[str, Rows]:
    grid = path.grid
    problem = grid.problem
    rows = {}
    if len(model.next_cap_gaps):
        rows["next_caps"] = constraints.next_cap_rows(grid, model, scale)
    if not problem.airspace.is_open:
        rows["airspace"] = constraints.airspace_rows(grid, path.xy_m)
        # A start that cuts a thin wall may have no legal step at all.
        if solver_keeps_discs or problem.airspace.walled:
            rows["airspace"] = constraints.elastic(rows["airspace"])
    if not problem.descent_area.is_open:
        rows["area"] = heights.area_rows(grid, path.xy_m, path.z_m)
    return rows


def _cost(grid: Grid, model: LocalModel, damping: float, scale: float) -> Cost:
    """The negated utility, with its Hessian's eigenvalues cut off at zero to make it convex."""
    slopes = model.slopes
    skew_size = np.abs(slopes.skew)
    larger_eigenvalue = np.maximum(skew_size - slopes.mean, 0.0)
    smaller_eigenvalue = np.maximum(-skew_size - slopes.mean, 0.0)
    weights = grid.weights * (scale * grid.unit_m)
    hessian_weights = weights * (grid.unit_m / 2)
    mean = hessian_weights * (larger_eigenvalue + smaller_eigenvalue)
    skew = hessian_weights * (smaller_eigenvalue - larger_eigenvalue) * slopes.skew
    # Damping acts as the trust region. Unlike a box it adds no rows, and it is never infeasible.
    shift_damping = (damping + _MIN_DAMPING) * _SHIFT_DAMPING / len(weights) ** 2
    return Cost(
        slope=grid.onto_nodes(-weights * slopes.gradient),
        mean=grid.onto_nodes(mean) + shift_damping,
        skew=grid.onto_nodes(skew / (skew_size + 1e-200)),
        stiffness=(damping + _MIN_STIFFNESS) * grid.unit_m / grid.limit_m,
    )
