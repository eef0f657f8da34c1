"""Decides how much of each step to take, and when the SCA has converged."""

import numpy as np

from ..model.arrays import Points
from .check import within_speed
from .grid import Grid
from .iterate import MOTION_LIMITS, Iterate
from .step import Step

# A move is tried at these shares of its length, until one pays.
BACKTRACKING_SHARES = (1.0, 0.4, 0.1)
# The damping changes by this factor: down after a whole step, and up after any other. It then also
# grows by one of the two amounts.
_DAMPING_FACTOR = 4
_DAMPING_IF_SHORTENED = 0.02
_DAMPING_IF_FAILED = 0.3
# A step from an illegal path is idle unless it mends this share of some violation.
_LEAST_MENDED = 0.03
# A step that gains less than this many tolerances is small enough for its model to be checked.
_SMALL_GAIN = 30
_MAX_PUSHES = 3


class LineSearch:
    """Judges each step by its merit: the path's worth, less a penalty on the limits that it breaks.

    It keeps the current path, the best so far, and the damping for the next step.
    """

    def __init__(self, start: Iterate, tolerance: float, needs_repair: bool) -> None:
        self.current = start
        self.best = start  # the best feasible path, or failing that the last
        self.damping = 0.0
        self.idle_steps = 0  # in a row
        self._tolerance = tolerance
        self._needs_repair = needs_repair
        self._penalty = np.zeros_like(start.violation)

    def take(self, step: Step) -> bool:
        """Moves on by as much of the step as pays. Returns whether there is no more to gain."""
        before = self.current
        last = self._final_touch(step)
        if last is not None:
            if self.best is before:
                self.best = last
            return True
        # A penalty is exact if it exceeds the limit's multiplier.
        least_penalty = 2 * step.violation_prices + 1e-4 * before.nats + 1e-30
        self._penalty = np.maximum(self._penalty / 2, least_penalty)
        after, share = self._backtrack(step.move_m)
        self._adapt_damping(share)
        self.idle_steps = self.idle_steps + 1 if _is_idle(before, after) else 0
        if after is None:
            return share == 1
        self.move_to(after)
        gain = after.nats - before.nats
        if before.feasible and self._is_slight(gain / _SMALL_GAIN):
            # A small step that gained what its model foretold has left nothing behind.
            gain = min(abs(gain), abs(gain - step.expected_nats))
        return share == 1 and after.feasible and self._is_slight(gain)

    def move_to(self, path: Iterate) -> None:
        self.current = path
        if not self.best.feasible or (path.feasible and path.nats > self.best.nats):
            self.best = path

    def _adapt_damping(self, share: float) -> None:
        if share == 1:
            self.damping /= _DAMPING_FACTOR
        else:
            increment = _DAMPING_IF_SHORTENED if share else _DAMPING_IF_FAILED
            self.damping = _DAMPING_FACTOR * self.damping + increment

    def _is_slight(self, nats: float) -> bool:
        return abs(nats) <= self._tolerance * self.current.nats

    def _final_touch(self, step: Step) -> Iterate | None:
        """The path after a step so slight that the model can be trusted with it, which saves
        evaluating the field there. None for any other step."""
        is_slight = self._is_slight(step.expected_nats)
        is_short = np.abs(step.move_m).max() <= self.current.grid.unit_m / 2
        if not (self.current.feasible and is_slight and is_short):
            return None
        trial = self._moved(step.move_m)
        return trial if trial is not None and trial.feasible else None

    def _backtrack(self, move_m: Points) -> tuple[Iterate | None, float]:
        """A better path, and the share of the move that leads there. Without a path, the share is
        1 if the whole move changes next to nothing, and 0 if it has failed."""
        current = self.current
        merit = self._merit(current)
        for share in BACKTRACKING_SHARES:
            trial = self._moved(share * move_m)
            if trial is None:
                continue
            gain = self._merit(trial) - merit
            is_first_legal = trial.feasible and not current.feasible
            if gain > 0 or is_first_legal or self._mends_motion(trial):
                return trial, share
            if share == 1 and current.feasible and self._is_slight(gain):
                return None, share
        return None, 0.0

    def _merit(self, path: Iterate) -> float:
        return float(path.nats - self._penalty @ path.violation)

    def _mends_motion(self, trial: Iterate) -> bool:
        """Only a whole step brings a path within the speed and acceleration limits, so one that
        does is taken whatever it costs."""
        was_broken = self.current.violation[MOTION_LIMITS].any()
        return (
            not self._needs_repair and bool(was_broken) and not trial.violation[MOTION_LIMITS].any()
        )

    def _moved(self, move_m: Points) -> Iterate | None:
        current = self.current
        xy_m = current.xy_m + move_m
        repaired_m = _repaired(current.grid, xy_m) if self._needs_repair else xy_m
        return None if repaired_m is None else Iterate(current.grid, repaired_m, current.z_m)


def _is_idle(before: Iterate, after: Iterate | None) -> bool:
    if after is None:
        return True
    mends_nothing = (after.violation >= (1 - _LEAST_MENDED) * before.violation).all()
    return not before.feasible and bool(mends_nothing)


def _repaired(grid: Grid, xy_m: Points) -> Points | None:
    """The path projected onto the speed limit, and pushed clear of obstacles as far as it can
    be."""
    repaired_m = within_speed(grid, xy_m)
    if repaired_m is None:
        return None
    for _ in range(_MAX_PUSHES):
        pushed_m = grid.pushed_clear(repaired_m)
        legal_m = None if pushed_m is None else within_speed(grid, pushed_m)
        if legal_m is None:
            break
        repaired_m = legal_m
    return repaired_m
