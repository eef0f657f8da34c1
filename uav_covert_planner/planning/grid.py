"""How a few nodes describe a path, and the limits on the steps between them.

A grid has a node and a waypoint for each of its slots. The SCA moves the nodes; the waypoints are
where the vehicle is at the ends of those slots.
"""

import math

import numpy as np

from ..model.arrays import Indices, Points, Reals
from .backends.base import Rows
from .problem import Problem, slot_weights

FINE_SLOTS = 30
TAIL_STEPS = 30
# A step that could cover more than this share of the problem's extent is one of waiting.
_STRIDE_SHARE = 0.1
# From the ways out and back into the wait, each step is this many times the one before.
_WAIT_GROWTH = 2.5


class Grid:
    """Straight lines at a constant speed between the waypoints, which are the nodes."""

    def __init__(self, problem: Problem, slots: Indices) -> None:
        self.problem, self.slots = problem, slots
        self.weights = slot_weights(slots)
        self.mean_weight = float(slots[-1] - slots[0]) / len(slots)
        self.ahead_s = problem.ahead_s(slots)
        self.reach_m = self._reach_m()  # the longest way along the nodes, up to each
        self.limit_m = self.reach_m[1:] - self.reach_m[:-1]
        # Tolerances and units go by how far a step may be expected to lead.
        self.longest_stride_m = _STRIDE_SHARE * problem.extent_m
        strides_m = np.minimum(self.limit_m, self.longest_stride_m)
        self.unit_m = float(strides_m.sum()) / len(strides_m)

    def _reach_m(self) -> Reals:
        return self.problem.reach_m(self.slots)

    @property
    def waits(self) -> bool:
        """Whether some steps are too long to fly anywhere in, so that it matters where they are."""
        return bool(self.limit_m.max() > 2 * self.longest_stride_m)

    @classmethod
    def through(cls, problem: Problem, slots: Indices) -> "Grid":
        """With a node for each of these slots, the first and the last among them."""
        return cls(problem, np.unique(slots))

    @classmethod
    def even(cls, problem: Problem, steps: int) -> "Grid":
        return cls(problem, spread(problem.first_slot, problem.scenario.mission.slots, steps))

    @classmethod
    def waiting(cls, problem: Problem, steps: int, out: int, back: int) -> "Grid":
        """About `steps` even ones for the first `out` slots and the last `back`, and a few long
        ones in between. Even steps would leave a long mission too few to find its way with."""
        first, last = problem.first_slot, problem.scenario.mission.slots
        step = max((out + back) / steps, 1.0)
        ways = (
            spread(first, first + out, math.ceil(out / step)),
            spread(last - back, last, math.ceil(back / step)),
        )
        return cls.through(
            problem, np.concatenate((*ways, waiting_slots(first + out, last - back, step)))
        )

    @classmethod
    def receding(cls, problem: Problem, earlier: Indices | None = None) -> "Grid":
        """Single slots first, then longer steps to the goal.

        Every node of `earlier` that is still ahead is kept. The earlier path then lies on the new
        grid exactly, so it stays feasible: a fresh grid would cut its corners into zones.
        """
        first, last = problem.first_slot, problem.scenario.mission.slots
        if last - first <= FINE_SLOTS + TAIL_STEPS:
            return cls(problem, np.arange(first, last + 1))
        seam = first + FINE_SLOTS
        if earlier is None:
            tail = spread(seam, last, TAIL_STEPS)
        else:
            nodes = sorted({seam, *earlier[earlier > seam].tolist(), last})
            while len(nodes) <= TAIL_STEPS:
                longest = max(range(1, len(nodes)), key=lambda node: nodes[node] - nodes[node - 1])
                nodes.insert(longest, (nodes[longest - 1] + nodes[longest]) // 2)
            tail = np.array(nodes)
        return cls(problem, np.concatenate((np.arange(first, seam), tail)))

    def refined(self, steps: int) -> "Grid":
        """Each step split evenly, to about `steps` in all."""
        parts = -(-steps // len(self.limit_m))
        places = np.arange(parts * len(self.limit_m) + 1) / parts
        slots = np.interp(places, np.arange(len(self.slots)), self.slots)
        return type(self)(self.problem, np.unique(np.floor(slots + 0.5).astype(int)))

    def resample(self, old: "Grid", xy_m: Points) -> Points:
        """A path's nodes on another grid, moved to this one. Each step keeps its share of the
        speed limit."""
        ahead = old.slots > self.problem.first_slot
        known_m = np.concatenate(([0.0], self.problem.reach_m(old.slots[ahead])))
        path_m = np.concatenate(([self.problem.start_m], xy_m[ahead]))
        return np.interp(self.reach_m, known_m, path_m)

    def waypoints_m(self, xy_m: Points) -> Points:
        return xy_m

    def positions_m(self, xy_m: Points, slots: Indices) -> Points:
        """Where the path is at the end of any slots."""
        reach_m = self.problem.reach_m(np.minimum(slots, self.slots[-1]))
        return np.interp(reach_m, self.reach_m, xy_m)

    def onto_nodes(self, values: Reals) -> Reals:
        """Derivatives by the waypoints as derivatives by the nodes."""
        return values

    def rows_onto_nodes(self, rows: Rows) -> Rows:
        return rows


def spread(first: int, last: int, steps: int) -> Indices:
    steps = max(min(steps, last - first), 1)
    return first + np.arange(steps + 1) * (last - first) // steps


def waiting_slots(first: int, last: int, step: float) -> Indices:
    """Steps that grow from about `step` at both ends toward the middle."""
    half = (last - first) / 2
    count = math.floor(math.log(max(half / step, 1.0), _WAIT_GROWTH))
    inward = np.rint(1.5 * half / _WAIT_GROWTH ** np.arange(1, count + 1)).astype(int)
    return np.unique([first, *(first + inward), *(last - inward), last])
