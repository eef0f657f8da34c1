"""Successive convex approximation of a path through the rate field."""

import math
import time
from dataclasses import dataclass, field

import numpy as np

from ..model.arrays import Points, Reals
from . import constraints
from .check import within_speed
from .field import Field, Model
from .grid import Grid
from .qp import Cost, Rows, Subproblem


class Iterate:
    """A path within the speed limit, and what it is worth."""

    def __init__(self, grid: Grid, xy_m: Points) -> None:
        self.grid, self.xy_m = grid, xy_m
        self.unit_m = float(grid.limit_m.mean())
        self.field = Field(grid.problem, xy_m, grid.ahead_s)
        self.prices = self.field.allocate(grid.weights)
        self.nats = float(grid.weights @ np.log1p(self.field.gain_pw * self.prices.power_w))
        self.violation = constraints.violation(grid, xy_m, self.unit_m)
        self.feasible = not self.violation.any()


@dataclass
class Outcome:
    iterate: Iterate  # the best feasible one, or failing that the last
    tension: Reals  # each speed limit's multiplier, in nats per metre
    iterations: int = 0
    solver_failed: bool = False

    def tension_on(self, grid: Grid) -> Reals:
        old, new = self.iterate.grid.slots, grid.slots
        tension: Reals = np.interp(new[1:] + new[:-1], old[1:] + old[:-1], self.tension)
        return tension


@dataclass
class Sca:
    """Keeps one OSQP workspace per grid size in use, so that a replan allocates none."""

    deadline_s: float = math.inf  # on the monotonic clock
    _workspaces: dict[int, Subproblem] = field(default_factory=dict)

    @property
    def out_of_time(self) -> bool:
        return time.monotonic() > self.deadline_s

    def improve(
        self, start: Iterate, tension: Reals | None, max_iterations: int, tolerance: float
    ) -> Outcome:
        """Iterates until a step gains less than `tolerance`, as a share of the whole."""
        grid, current = start.grid, start
        if tension is None:
            # Along an optimal path, worth plus tension times speed is constant.
            worth = start.field.worth(start.prices)
            tension = (worth.max() - (worth[1:] + worth[:-1]) / 2) / grid.problem.scenario.step_m
        outcome = Outcome(start, tension)
        damping, penalty, duals = 0.0, np.zeros(2), None
        while len(grid.slots) > 2 and outcome.iterations < max_iterations and not self.out_of_time:
            outcome.iterations += 1
            step = self._step(current, outcome.tension, damping, duals)
            if step is None:
                outcome.solver_failed = True
                break
            move_m, outcome.tension, prices, duals = step
            penalty = np.maximum(penalty / 2, 2 * prices + 1e-4 * current.nats + 1e-30)
            trial, share = _search(current, move_m, penalty, tolerance)
            damping = damping / 4 if share == 1 else 4 * damping + 0.02
            if trial is None:
                if share == 1:
                    break
                continue
            settled = share == 1 and abs(trial.nats - current.nats) <= tolerance * current.nats
            current, best = trial, outcome.iterate
            if not best.feasible or (current.feasible and current.nats > best.nats):
                outcome.iterate = current
            if settled and current.feasible:
                break
        return outcome

    def _step(
        self, at: Iterate, tension: Reals, damping: float, duals: list[Reals] | None
    ) -> tuple[Points, Reals, Reals, list[Reals]] | None:
        """The QP's move, the new tension, the price of each violation, and the raw multipliers."""
        grid, unit_m, problem = at.grid, at.unit_m, at.grid.problem
        model = at.field.model(at.prices)
        # The QP counts in `pull` nats per metre, so that its multipliers are of order one.
        pull = tension.mean() + np.abs(grid.weights * model.slopes.gradient).mean() + 1e-200
        scale = 1 / (pull * unit_m)
        blocks: dict[str, Rows] = {"speed": constraints.speed_rows(grid, at.xy_m, unit_m)}
        if len(model.rival_gap):
            blocks["rivals"] = constraints.rival_rows(model, unit_m, scale * grid.weights.mean())
        if not problem.airspace.is_open:
            blocks["airspace"] = constraints.airspace_rows(grid, at.xy_m, unit_m)
        if accel_mps2 := problem.scenario.vehicle.max_accel_mps2:
            blocks["accel"] = constraints.acceleration_rows(grid, at.xy_m, unit_m, accel_mps2)
        cost = _cost(grid, model, tension / pull, damping, unit_m, scale)
        rows = list(blocks.values())
        if duals is None or [d.shape for d in duals] != [block.low.shape for block in rows]:
            duals = [np.zeros(block.low.shape) for block in rows]
            if "rivals" in blocks:
                duals[1][0] = -cost.loss_weight[1:-1]
        duals[0] = tension[None] / pull
        solution = self._workspace(len(grid.slots)).solve(cost, rows, duals)
        if solution is None:
            return None
        moves, duals = solution
        named = dict(zip(blocks, duals, strict=True))
        prices = [
            np.abs(named[key]).max() if key in named else 0.0 for key in ("airspace", "accel")
        ]
        return moves * unit_m, np.abs(duals[0][0]) * pull, np.array(prices) / scale, duals

    def _workspace(self, nodes: int) -> Subproblem:
        workspace = self._workspaces.pop(nodes, None) or Subproblem()
        self._workspaces[nodes] = workspace
        if len(self._workspaces) > 3:
            del self._workspaces[next(iter(self._workspaces))]
        return workspace


def _cost(
    grid: Grid, model: Model, tension: Reals, damping: float, unit_m: float, scale: float
) -> Cost:
    """The negated worth, made convex, plus the speed discs' curvature."""
    slopes, weights = model.slopes, grid.weights * (scale * unit_m)
    spread = np.abs(slopes.skew)
    larger, smaller = np.maximum(spread - slopes.mean, 0.0), np.maximum(-spread - slopes.mean, 0.0)
    # Damping acts as the trust region. Unlike a box it adds no rows, and it is never infeasible.
    count = len(weights)
    return Cost(
        slope=-weights * slopes.gradient,
        mean=weights * (unit_m / 2) * (larger + smaller) + (damping + 1e-3) * 30 / count**2,
        skew=-weights * (unit_m / 2) * (larger - smaller) * slopes.skew / (spread + 1e-200),
        stiffness=(tension + damping + 0.01) * unit_m / grid.limit_m,
        loss_weight=grid.weights / grid.weights.mean(),
    )


def _search(
    current: Iterate, move_m: Points, penalty: Reals, tolerance: float
) -> tuple[Iterate | None, float]:
    """Backtracks to a better path. (None, 1) means that the full step changes nothing."""
    merit = current.nats - penalty @ current.violation
    for share in (1.0, 0.4, 0.1):
        xy_m = _repaired(current.grid, current.xy_m + share * move_m)
        if xy_m is None:
            continue
        trial = Iterate(current.grid, xy_m)
        gain = trial.nats - penalty @ trial.violation - merit
        if gain > 0 or (trial.feasible and not current.feasible):
            return trial, share
        if share == 1 and current.feasible and -gain <= tolerance * current.nats:
            return None, share
    return None, 0.0


def _repaired(grid: Grid, xy_m: Points) -> Points | None:
    repaired_m = within_speed(grid, xy_m)
    for _ in range(3):
        if repaired_m is None or (pushed_m := constraints.pushed_clear(grid, repaired_m)) is None:
            break
        if (legal_m := within_speed(grid, pushed_m)) is None:
            break
        repaired_m = legal_m
    return repaired_m
