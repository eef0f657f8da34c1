"""A path for a vehicle without an acceleration limit: straight lines between the nodes."""

import numpy as np

from ..model.arrays import Indices, Points, Reals
from ..model.boundaries import Clearances
from .backends.base import Rows
from .constraints import OBSTACLE_MARGIN, ROUNDING_M, nearest_boundaries
from .grid import FINE_SLOTS, TAIL_STEPS, Grid, SearchPolicy, spread
from .problem import Problem

# Steps are cheap here, so each refinement makes this many times as many.
_REFINEMENT = 10


class PolylineGrid(Grid):
    """The `Grid` whose nodes are its waypoints. The speed is constant within a step."""

    policy = SearchPolicy(tolerance=3e-4, contender_share=0.995, steps_are_dear=False)

    def _reach_m(self) -> Reals:
        return self.problem.reach_m(self.slots)

    @classmethod
    def through(cls, problem: Problem, slots: Indices) -> "PolylineGrid":
        return cls(problem, np.unique(slots))

    @classmethod
    def even(cls, problem: Problem, steps: int) -> "PolylineGrid":
        return cls(problem, spread(problem.first_slot, problem.scenario.mission.slots, steps))

    @classmethod
    def receding(cls, problem: Problem, earlier: Indices | None = None) -> "PolylineGrid":
        first = problem.first_slot
        last = problem.scenario.mission.slots
        if last - first <= FINE_SLOTS + TAIL_STEPS:
            return cls(problem, np.arange(first, last + 1))
        seam = first + FINE_SLOTS
        if earlier is None:
            tail = spread(seam, last, TAIL_STEPS).tolist()
        else:
            tail = sorted({seam, *earlier[earlier > seam].tolist(), last})
        while len(tail) <= TAIL_STEPS:
            longest = max(range(1, len(tail)), key=lambda node: tail[node] - tail[node - 1])
            tail.insert(longest, (tail[longest - 1] + tail[longest]) // 2)
        return cls(problem, np.concatenate((np.arange(first, seam), tail)))

    def finer(self, xy_m: Points, most_steps: int, last_gain: float) -> Grid:
        steps = _REFINEMENT * len(self.limit_m)
        if self.problem.slots_left <= steps:
            return self.even(self.problem, self.problem.slots_left)
        return self.refined(min(steps, most_steps))

    def published_slots(self) -> Indices:
        return self.slots

    @property
    def step_s(self) -> Reals:
        return np.diff(self.slots) * self.problem.scenario.mission.slot_s

    def waypoints_m(self, nodes_m: Points) -> Points:
        return nodes_m

    def positions_m(self, nodes_m: Points, slots: Indices) -> Points:
        reach_m = self.problem.reach_m(np.minimum(slots, self.slots[-1]))
        return np.interp(reach_m, self.reach_m, nodes_m)

    def resampled(self, old: Grid, old_nodes_m: Points, start_m: complex) -> Points:
        """Each step keeps its share of the speed limit."""
        is_ahead = old.slots > self.problem.first_slot
        old_reach_m = np.concatenate(([0.0], self.problem.reach_m(old.slots[is_ahead])))
        path_m = np.concatenate(([start_m], old_nodes_m[is_ahead]))
        return np.interp(self.reach_m, old_reach_m, path_m)

    def onto_nodes(self, values: Reals) -> Reals:
        return values

    def rows_onto_nodes(self, rows: Rows) -> Rows:
        return rows

    def acceleration_discs(self, xy_m: Points) -> None:
        return None

    def bulges(self, xy_m: Points, chords: Clearances) -> None:
        return None

    def motion_violations(self, xy_m: Points) -> tuple[float, float]:
        return 0.0, 0.0  # every polyline has been projected onto the speed limit

    def needs_repair(self, solver_keeps_discs: bool) -> bool:
        return True

    def pushed_clear(self, xy_m: Points) -> Points | None:
        """A step that turns a segment about a disc cuts into it by the square of the angle. Without
        this correction, good steps would be refused for that."""
        if self.problem.airspace.is_open:
            return None
        nearest = nearest_boundaries(self.problem.airspace.clearances(xy_m[:-1], xy_m[1:]), 1)
        clearance_m, away, share = (part[0] for part in nearest)
        cuts = clearance_m < -ROUNDING_M
        if not cuts.any():
            return None
        margin_m = OBSTACLE_MARGIN * np.minimum(self.limit_m, self.longest_stride_m)
        push_m = np.where(cuts, (margin_m - clearance_m) * away, 0j)
        # The first and the last segment have one fixed end, so the other must move further.
        push_m[0] /= max(share[0], 0.05)
        push_m[-1] /= max(1 - share[-1], 0.05)
        moved_m = xy_m.copy()
        moved_m[1:-1] += np.where(np.abs(push_m[1:]) > np.abs(push_m[:-1]), push_m[1:], push_m[:-1])
        return moved_m
