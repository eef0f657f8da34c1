"""Successive convex approximation of a path through the rate field."""

import math
import time
from dataclasses import dataclass

import numpy as np

from ..model.arrays import Points, Reals
from . import constraints
from .backends import exact_backend
from .backends.base import Backend
from .check import within_speed
from .grid import Grid
from .spline import SplineGrid
from .step import Iterate, Multipliers, Step, solve_step
from .vertical import heights
from .vertical.step import climbed, with_best_heights

# Damping counts in the field's mean pull. It grows by these after a shortened and a failed step.
_DAMPING_SHORTENED, _DAMPING_FAILED = 0.02, 0.3
# A search is stuck after this many steps in a row that failed, or that mended less than this share
# of what the path breaks.
_IDLE_STEPS, _LEAST_MENDED = 3, 0.03
_TRUSTED_GAIN = 30  # in tolerances
# All later steps together seldom gain more than this share of what the last one promised.
_HOPE = 1.0
_WORK_SPACES = 3


@dataclass
class Outcome:
    iterate: Iterate  # the best feasible one, or failing that the last
    multipliers: Multipliers
    iterations: int = 0
    converged: bool = False
    is_outdone: bool = False  # it was given up for a rival
    trouble: str = ""  # what was wrong with the last solve


class Sca:
    """Keeps a back end for each grid size in use, so that a replan allocates none."""

    def __init__(self, backend: type[Backend]) -> None:
        self.deadline_s = math.inf  # on the monotonic clock
        self.backend = backend
        self._backends: dict[int, Backend] = {}
        self._vertical: Backend | None = None

    @property
    def out_of_time(self) -> bool:
        return time.monotonic() > self.deadline_s

    def start(self, grid: Grid, xy_m: Points, z_m: Reals | None = None) -> Iterate:
        """In a band, a path without heights gets the best of a few."""
        repaired_m = None if self._keeps_limits(grid) else within_speed(grid, xy_m)
        xy_m = xy_m if repaired_m is None else repaired_m
        if (band := grid.problem.scenario.band) is None or not isinstance(grid, SplineGrid):
            return Iterate(grid, xy_m)
        if not band.area.is_open and len(knots := heights.crossing_knots(grid, xy_m)):
            old, grid = grid, SplineGrid(grid.problem, np.union1d(grid.slots, knots))
            xy_m, z_m = grid.resample(old, xy_m), _resampled_heights_m(grid, old, z_m)
        return with_best_heights(grid, xy_m) if z_m is None else Iterate(grid, xy_m, z_m)

    def improve(
        self,
        start: Iterate,
        multipliers: Multipliers | None,
        max_iterations: int,
        tolerance: float,
        rival_nats: float = 0.0,
    ) -> Outcome:
        """Iterates until a step gains less than `tolerance`, as a share of the whole, or until the
        path can no longer hope to reach `rival_nats`."""
        outcome = Outcome(start, multipliers or Multipliers.guess(start))
        search = _LineSearch(start, tolerance, self._keeps_limits(start.grid))
        # With a budget that is spent every path is worth nothing, and any legal one will do.
        outcome.converged = len(start.xy_m) <= 2 or (start.feasible and not start.nats)
        while (
            not outcome.converged and outcome.iterations < max_iterations and not self.out_of_time
        ):
            has_climbed = start.z_m is not None and self._climb(search, tolerance)
            outcome.iterate, backend = search.best, self._backend(len(start.xy_m))
            step = solve_step(backend, search.current, outcome.multipliers, search.damping)
            outcome.iterations, outcome.trouble = outcome.iterations + 1, backend.trouble
            if step is None:
                break
            outcome.multipliers, outcome.converged = step.multipliers, search.take(step)
            outcome.iterate, outcome.converged = search.best, outcome.converged and not has_climbed
            hoped_nats = rival_nats and search.current.nats + _HOPE * abs(step.expected_nats)
            outcome.is_outdone = hoped_nats < rival_nats and not has_climbed
            if outcome.is_outdone or search.idle_steps >= _IDLE_STEPS:
                break
        return outcome

    def carry(self, earlier: Outcome, grid: Grid, max_iterations: int, tolerance: float) -> Outcome:
        """Improves an earlier outcome on another grid."""
        old = earlier.iterate
        xy_m = np.concatenate((old.xy_m[:-1], [grid.problem.scenario.mission.goal_m]))
        z_m = _resampled_heights_m(grid, old.grid, old.z_m)
        start = self.start(grid, grid.resample(old.grid, xy_m), z_m)
        multipliers = earlier.multipliers.moved(old.grid, start.grid)
        return self.improve(start, multipliers, max_iterations, tolerance)

    def _climb(self, search: "_LineSearch", tolerance: float) -> bool:
        """Whether the step in height gained enough for another to be worth taking."""
        self._vertical, before = self._vertical or exact_backend()(), search.current
        after, was_best = climbed(self._vertical, before, tolerance), search.best is before
        search.move_to(after)
        if was_best and after.feasible:  # even if it has only come back toward the altitude
            search.best = after
        return abs(after.nats - before.nats) > _TRUSTED_GAIN * tolerance * after.nats / 3

    def _keeps_limits(self, grid: Grid) -> bool:
        """Whether paths go without repairs, which would only spoil their acceleration."""
        return self.backend.keeps_discs and isinstance(grid, SplineGrid)

    def _backend(self, nodes: int) -> Backend:
        backend = self._backends.pop(nodes) if nodes in self._backends else self.backend()
        self._backends[nodes] = backend
        if len(self._backends) > _WORK_SPACES:
            del self._backends[next(iter(self._backends))]
        return backend


class _LineSearch:
    """Judges each step by the field itself, less a penalty on the limits that it breaks."""

    def __init__(self, start: Iterate, tolerance: float, keeps_limits: bool) -> None:
        self.current = self.best = start
        self.damping, self.idle_steps = 0.0, 0
        self._tolerance, self._keeps_limits = tolerance, keeps_limits
        self._penalty = 0 * start.violation

    def take(self, step: Step) -> bool:
        """Moves on by as much of the step as pays. True once there is no more to gain."""
        before = self.current
        if (last := self._final_touch(step)) is not None:
            self.best = last if self.best is before else self.best
            return True
        least = 2 * step.violation_prices + 1e-4 * before.nats + 1e-30
        self._penalty = np.maximum(self._penalty / 2, least)
        trial, share = self._backtrack(step.move_m)
        if share == 1:
            self.damping /= 4
        else:
            self.damping = 4 * self.damping + (_DAMPING_SHORTENED if share else _DAMPING_FAILED)
        is_idle = trial is None or (
            not before.feasible
            and (trial.violation >= (1 - _LEAST_MENDED) * before.violation).all()
        )
        self.idle_steps = (self.idle_steps + 1) * bool(is_idle)
        if trial is None:
            return share == 1
        self.move_to(trial)
        gain = trial.nats - before.nats
        if before.feasible and self._is_slight(gain / _TRUSTED_GAIN):
            # A small step that gained what its model foretold has left nothing behind.
            gain = min(abs(gain), abs(gain - step.expected_nats))
        return share == 1 and trial.feasible and self._is_slight(gain)

    def move_to(self, path: Iterate) -> None:
        self.current = path
        if not self.best.feasible or (path.feasible and path.nats > self.best.nats):
            self.best = path

    def _is_slight(self, nats: float) -> bool:
        return abs(nats) <= self._tolerance * self.current.nats

    def _final_touch(self, step: Step) -> Iterate | None:
        """A step so slight that the model can be trusted with it, which saves evaluating it."""
        current, slight = self.current, self._is_slight(step.expected_nats)
        if not (current.feasible and slight and np.abs(step.move_m).max() <= current.unit_m / 2):
            return None
        trial = self._moved(step.move_m)
        return trial if trial is not None and trial.feasible else None

    def _backtrack(self, move_m: Points) -> tuple[Iterate | None, float]:
        """A better path and its share of the move. (None, 1) means that it changes nothing."""
        current = self.current
        merit = current.nats - self._penalty @ current.violation
        for share in (1.0, 0.4, 0.1):
            if (trial := self._moved(share * move_m)) is None:
                continue
            gain = trial.nats - self._penalty @ trial.violation - merit
            # Only a whole step brings a path within the speed and acceleration limits.
            mended = (
                self._keeps_limits and current.violation[1:].any() and not trial.violation[1:].any()
            )
            if gain > 0 or mended or (trial.feasible and not current.feasible):
                return trial, share
            if share == 1 and current.feasible and self._is_slight(gain):
                return None, share
        return None, 0.0

    def _moved(self, move_m: Points) -> Iterate | None:
        grid, xy_m = self.current.grid, self.current.xy_m + move_m
        repaired_m = xy_m if self._keeps_limits else _repaired(grid, xy_m)
        return None if repaired_m is None else Iterate(grid, repaired_m, self.current.z_m)


def _resampled_heights_m(grid: Grid, old: Grid, z_m: Reals | None) -> Reals | None:
    if z_m is None or not isinstance(grid, SplineGrid):
        return None
    return grid.resampled_from(grid.problem.start_z_m, old, z_m)


def _repaired(grid: Grid, xy_m: Points) -> Points | None:
    repaired_m = within_speed(grid, xy_m)
    for _ in range(0 if isinstance(grid, SplineGrid) else 3):
        if repaired_m is None or (pushed_m := constraints.pushed_clear(grid, repaired_m)) is None:
            break
        if (legal_m := within_speed(grid, pushed_m)) is None:
            break
        repaired_m = legal_m
    return repaired_m
