"""How a few nodes describe a whole path.

A grid picks some of the mission's slots, and has a node and a waypoint for each. The SCA moves the
nodes. The waypoints are where the vehicle is at the ends of those slots. `PolylineGrid` and
`SplineGrid` are the two kinds, and the rest of the planner uses them through this interface.
"""

import math
from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from ..model.arrays import Indices, Points, Reals
from ..model.boundaries import Clearances
from .backends.base import Discs, Rows
from .problem import Problem, slot_weights

# A replan's answer has a waypoint for each of this many first slots, and about as many beyond.
FINE_SLOTS = 30
TAIL_STEPS = 30
# No step is expected to lead further than this share of the problem's extent.
_STRIDE_SHARE = 0.1
# From the ways out and back into a long wait, each step is this many times the one before.
_WAIT_GROWTH = 2.5


class SearchPolicy(NamedTuple):
    """How the search for a route spends its effort on a kind of grid."""

    tolerance: float  # to which each seed is improved, as a share of its worth
    # A coarse optimum that is worth this share of the best may yet win on a finer grid.
    contender_share: float
    # If steps are dear, seeds that fall behind are given up, and a replan searches only a little.
    steps_are_dear: bool


class Grid(ABC):
    """The slots that have nodes, and the limits on the steps between them."""

    policy: ClassVar[SearchPolicy]

    def __init__(self, problem: Problem, slots: Indices) -> None:
        self.problem = problem
        self.slots = slots
        self.weights = slot_weights(slots)
        self.mean_weight = float(slots[-1] - slots[0]) / len(slots)
        self.ahead_s = problem.ahead_s(slots)
        self.reach_m = self._reach_m()
        self.limit_m = self.reach_m[1:] - self.reach_m[:-1]  # the speed limit, on each step
        # Tolerances and units go by how far a step may be expected to lead.
        self.longest_stride_m = _STRIDE_SHARE * problem.extent_m
        strides_m = np.minimum(self.limit_m, self.longest_stride_m)
        self.unit_m = float(strides_m.sum()) / len(strides_m)

    @abstractmethod
    def _reach_m(self) -> Reals:
        """The length of the longest way along the nodes, up to each of them."""

    @property
    def waits(self) -> bool:
        """Whether some steps are so long that they are meant for waiting, and not for flying."""
        return bool(self.limit_m.max() > 2 * self.longest_stride_m)

    # Choosing the slots.

    @classmethod
    @abstractmethod
    def through(cls, problem: Problem, slots: Indices) -> "Grid":
        """A grid with a node for each of these slots, which include the first and the last."""

    @classmethod
    @abstractmethod
    def even(cls, problem: Problem, steps: int) -> "Grid":
        """A grid of about so many steps of the same length."""

    @classmethod
    @abstractmethod
    def receding(cls, problem: Problem, earlier: Indices | None = None) -> "Grid":
        """A grid for a replan, with short steps first and longer ones toward the goal.

        Every slot of `earlier` that is still ahead keeps its node. The earlier path then lies on
        the new grid exactly, so it stays feasible: a fresh grid would cut its corners into zones.
        """

    @classmethod
    def waiting(cls, problem: Problem, steps: int, out: int, back: int) -> "Grid":
        """About `steps` even steps for the first `out` slots and the last `back`, and a few long
        ones in between. Even steps would leave a long mission too few to find its way with."""
        first = problem.first_slot
        last = problem.scenario.mission.slots
        step = max((out + back) / steps, 1.0)
        way_out = spread(first, first + out, math.ceil(out / step))
        way_back = spread(last - back, last, math.ceil(back / step))
        wait = waiting_slots(first + out, last - back, step)
        return cls.through(problem, np.concatenate((way_out, wait, way_back)))

    def refined(self, steps: int) -> "Grid":
        """This grid with each step split evenly, to about `steps` in all."""
        parts = math.ceil(steps / len(self.limit_m))
        places = np.arange(parts * len(self.limit_m) + 1) / parts
        slots = np.interp(places, np.arange(len(self.slots)), self.slots)
        return type(self)(self.problem, np.unique(np.floor(slots + 0.5).astype(int)))

    @abstractmethod
    def finer(self, xy_m: Points, most_steps: int, last_gain: float) -> "Grid | None":
        """The next grid on which to polish an offline path, or None if it is not worth it.
        `last_gain` is the share by which the last refinement raised the path's worth."""

    @abstractmethod
    def published_slots(self) -> Indices:
        """The slots for which a replan's answer has waypoints."""

    # From nodes to positions. Heights are nodes too, which lie on the real axis.

    @property
    @abstractmethod
    def step_s(self) -> Reals:
        """The time that each step from node to node stands for."""

    @abstractmethod
    def waypoints_m(self, nodes_m: Points) -> Points:
        """Where the path is at the ends of the grid's own slots."""

    @abstractmethod
    def positions_m(self, nodes_m: Points, slots: Indices) -> Points:
        """Where the path is at the ends of any slots."""

    @abstractmethod
    def resampled(self, old: "Grid", old_nodes_m: Points, start_m: complex) -> Points:
        """A path on another grid of this kind, moved to this grid and to a new start."""

    @abstractmethod
    def onto_nodes(self, values: Reals) -> Reals:
        """Turns derivatives by the waypoints into derivatives by the nodes."""

    @abstractmethod
    def rows_onto_nodes(self, rows: Rows) -> Rows:
        """Turns constraints on the waypoints into constraints on the nodes."""

    # The limits that differ between the kinds.

    @abstractmethod
    def acceleration_discs(self, xy_m: Points) -> Discs | None:
        """The acceleration limit around a path, if there is one."""

    @abstractmethod
    def bulges(self, xy_m: Points, chords: Clearances) -> Clearances | None:
        """If the path curves between waypoints, the clearances of its farthest points from each
        chord. Their `share` is of the way from one node to the next."""

    @abstractmethod
    def motion_violations(self, xy_m: Points) -> tuple[float, float]:
        """By how much a path breaks the acceleration and the speed limit, in their discs' units."""

    @abstractmethod
    def needs_repair(self, solver_keeps_discs: bool) -> bool:
        """Whether a solver's answers must be projected onto the speed limit."""

    @abstractmethod
    def pushed_clear(self, xy_m: Points) -> Points | None:
        """A path that cuts into an obstacle, moved out sideways. None if nothing was moved."""


def spread(first: int, last: int, steps: int) -> Indices:
    """The ends of about so many even steps from one slot to another."""
    steps = max(min(steps, last - first), 1)
    return first + np.arange(steps + 1) * (last - first) // steps


def waiting_slots(first: int, last: int, step: float) -> Indices:
    """The ends of steps that grow from about `step` slots at both ends toward the middle."""
    half = (last - first) / 2
    count = math.floor(math.log(max(half / step, 1.0), _WAIT_GROWTH))
    inward = np.rint(1.5 * half / _WAIT_GROWTH ** np.arange(1, count + 1)).astype(int)
    return np.unique([first, *(first + inward), *(last - inward), last])
