"""Successive convex approximation of a path through the rate field."""

import math
import time
from dataclasses import dataclass

import numpy as np

from ..model.arrays import Points, Reals
from .backends import exact_backend
from .backends.base import Backend
from .check import within_speed
from .grid import Grid
from .iterate import Iterate
from .line_search import LineSearch
from .step import Multipliers, solve_step
from .vertical import heights
from .vertical.step import with_best_heights, with_better_heights

# The SCA is stuck after this many idle steps in a row.
_MAX_IDLE_STEPS = 3
# A step in height that gains more than this many tolerances calls for another iteration.
_NOTABLE_CLIMB_GAIN = 10
_MAX_BACKENDS = 3


@dataclass
class Outcome:
    """Where a run of the SCA has ended."""

    iterate: Iterate  # the best feasible path, or failing that the last
    multipliers: Multipliers
    iterations: int = 0
    converged: bool = False
    is_outdone: bool = False  # it was given up, because it cannot catch up with another path
    trouble: str = ""  # what was wrong with the last solve


class Sca:
    """Improves paths. It keeps a solver for each grid size in use, so that a replan sets none
    up."""

    def __init__(self, backend: type[Backend]) -> None:
        self.deadline_s = math.inf  # on the monotonic clock
        self.backend = backend
        self._backends: dict[int, Backend] = {}  # by the count of nodes, the latest used last
        self._vertical_backend: Backend | None = None

    @property
    def out_of_time(self) -> bool:
        return time.monotonic() > self.deadline_s

    def start(self, grid: Grid, xy_m: Points, z_m: Reals | None = None) -> Iterate:
        """Makes nodes into a path to start from. Without heights it gets the best of a few."""
        if grid.needs_repair(self.backend.keeps_discs):
            repaired_m = within_speed(grid, xy_m)
            xy_m = xy_m if repaired_m is None else repaired_m
        knots = heights.crossing_knots(grid, xy_m)
        if len(knots):
            old = grid
            grid = type(old)(old.problem, np.union1d(old.slots, knots))
            xy_m = grid.resampled(old, xy_m, grid.problem.start_m)
            z_m = None if z_m is None else grid.resampled(old, z_m, grid.problem.start_z_m)
        return with_best_heights(grid, xy_m) if z_m is None else Iterate(grid, xy_m, z_m)

    def improve(
        self,
        start: Iterate,
        multipliers: Multipliers | None,
        max_iterations: int,
        tolerance: float,
        nats_to_beat: float = 0.0,
    ) -> Outcome:
        """Iterates until a step gains less than `tolerance`, as a share of the whole, or until the
        path can no longer hope to reach `nats_to_beat`."""
        outcome = Outcome(start, multipliers or Multipliers.guess(start))
        search = LineSearch(start, tolerance, start.grid.needs_repair(self.backend.keeps_discs))
        # With a budget that is spent every path is worth nothing, and any legal one will do.
        outcome.converged = len(start.xy_m) <= 2 or (start.feasible and not start.nats)
        for _ in range(max_iterations):
            if outcome.converged or self.out_of_time:
                break
            has_climbed = self._step_in_height(search, tolerance)
            backend = self._backend_for(len(start.xy_m))
            step = solve_step(backend, search.current, outcome.multipliers, search.damping)
            outcome.iterations += 1
            outcome.trouble = backend.trouble
            if step is None:
                break
            outcome.multipliers = step.multipliers
            outcome.converged = search.take(step) and not has_climbed
            if nats_to_beat and not has_climbed:
                # All later steps together seldom gain more than the last one promised.
                outcome.is_outdone = search.current.nats + abs(step.expected_nats) < nats_to_beat
            if outcome.is_outdone or search.idle_steps >= _MAX_IDLE_STEPS:
                break
        outcome.iterate = search.best
        return outcome

    def carry(self, earlier: Outcome, grid: Grid, max_iterations: int, tolerance: float) -> Outcome:
        """Moves an earlier outcome to another grid, and improves it there."""
        old = earlier.iterate
        problem = grid.problem
        to_new_goal_m = np.append(old.xy_m[:-1], problem.scenario.mission.goal_m)
        xy_m = grid.resampled(old.grid, to_new_goal_m, problem.start_m)
        z_m = grid.resampled(old.grid, old.z_m, problem.start_z_m)
        start = self.start(grid, xy_m, z_m)
        multipliers = earlier.multipliers.moved(old.grid, start.grid)
        return self.improve(start, multipliers, max_iterations, tolerance)

    def _step_in_height(self, search: LineSearch, tolerance: float) -> bool:
        """Takes one. Returns whether it gained enough for another to be worth taking."""
        before = search.current
        if before.grid.problem.band.is_level:
            return False
        if self._vertical_backend is None:
            self._vertical_backend = exact_backend()()
        after = with_better_heights(self._vertical_backend, before, tolerance)
        was_best = search.best is before
        search.move_to(after)
        if was_best and after.feasible:  # even if it has only come back toward the altitude
            search.best = after
        return abs(after.nats - before.nats) > _NOTABLE_CLIMB_GAIN * tolerance * after.nats

    def _backend_for(self, nodes: int) -> Backend:
        backend = self._backends.pop(nodes) if nodes in self._backends else self.backend()
        self._backends[nodes] = backend
        if len(self._backends) > _MAX_BACKENDS:
            del self._backends[next(iter(self._backends))]
        return backend
