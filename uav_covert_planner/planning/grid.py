"""The slots at which a path has nodes, and the limits on the steps between them."""

import numpy as np

from ..model.arrays import Indices, Points, Reals
from .problem import Problem, slot_weights

FINE_SLOTS = 30
TAIL_STEPS = 30


class Grid:
    def __init__(self, problem: Problem, slots: Indices) -> None:
        self.problem, self.slots = problem, slots
        self.weights = slot_weights(slots)
        self.mean_weight = float(slots[-1] - slots[0]) / len(slots)
        self.ahead_s = problem.ahead_s(slots)
        self.step_s = self.ahead_s[1:] - self.ahead_s[:-1]
        self.reach_m = problem.reach_m(slots)
        self.limit_m = self.reach_m[1:] - self.reach_m[:-1]

    @staticmethod
    def even(problem: Problem, steps: int) -> "Grid":
        slots = _spread(problem.first_slot, problem.scenario.mission.slots, steps)
        return Grid(problem, slots)

    @staticmethod
    def receding(problem: Problem, earlier: Indices | None = None) -> "Grid":
        """Single slots first, then longer steps to the goal.

        Every node of `earlier` that is still ahead is kept. The earlier path then lies on the new
        grid exactly, so it stays feasible: a fresh grid would cut its corners into zones.
        """
        first, last = problem.first_slot, problem.scenario.mission.slots
        if last - first <= FINE_SLOTS + TAIL_STEPS:
            return Grid(problem, np.arange(first, last + 1))
        seam = first + FINE_SLOTS
        if earlier is None:
            tail = _spread(seam, last, TAIL_STEPS)
        else:
            nodes = [seam, *earlier[earlier > seam].tolist()]
            while len(nodes) <= TAIL_STEPS:
                longest = max(range(1, len(nodes)), key=lambda node: nodes[node] - nodes[node - 1])
                nodes.insert(longest, (nodes[longest - 1] + nodes[longest]) // 2)
            tail = np.array(nodes)
        return Grid(problem, np.concatenate((np.arange(first, seam), tail)))

    def refined(self, steps: int) -> "Grid":
        """Each step split evenly, to about `steps` in all."""
        parts = -(-steps // len(self.step_s))
        places = np.arange(parts * len(self.step_s) + 1) / parts
        slots = np.interp(places, np.arange(len(self.slots)), self.slots)
        return Grid(self.problem, np.unique(np.floor(slots + 0.5).astype(int)))

    def resample(self, slots: Indices, xy_m: Points) -> Points:
        """A path on other nodes, moved to these. Each step keeps its share of the speed limit."""
        ahead = slots > self.problem.first_slot
        known_m = np.concatenate(([0.0], self.problem.reach_m(slots[ahead])))
        path_m = np.concatenate(([self.problem.start_m], xy_m[ahead]))
        return np.interp(self.reach_m, known_m, path_m)

    def accelerations_mps2(self, xy_m: Points) -> tuple[Points, Reals]:
        """At each node, from the problem's velocity to rest, and the time that each acts over."""
        problem = self.problem
        velocity = (xy_m[1:] - xy_m[:-1]) / self.step_s
        velocity = np.concatenate(([problem.velocity_mps], velocity, [0j]))
        before_s = problem.scenario.mission.slot_s * problem.velocity_is_mean
        step_s = np.concatenate(([before_s], self.step_s, [0.0]))
        span_s = (step_s[1:] + step_s[:-1]) / 2
        return (velocity[1:] - velocity[:-1]) / span_s, span_s


def _spread(first: int, last: int, steps: int) -> Indices:
    steps = min(steps, last - first)
    return first + np.arange(steps + 1) * (last - first) // steps
