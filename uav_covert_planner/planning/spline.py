"""A path for a vehicle with an acceleration limit: a quadratic spline over the slots.

The velocity is given for the grid's slots, and changes evenly from one of them to the next. Both
limits then hold in every slot if they hold there, so a few dozen nodes serve for any slot length.
The nodes are the spline's control points: the step to a node is its slot's velocity, times the time
that this velocity stands for. With a node for every slot it is a plain polygon.
"""

from bisect import insort
from itertools import pairwise

import numpy as np

from ..model.arrays import Indices, Points, Reals
from .backends.base import Rows
from .grid import Grid, spread
from .problem import Problem

_RECEDING_STEPS = 30
# A receding grid's steps grow with the time ahead, plus this share of the whole or this long.
_NEAR_SHARE, _NEAR_S = 0.2, 60.0
# None is longer than this share of that sum, however many knots are kept elsewhere.
_LONGEST_SHARE = 0.4
# A change of velocity is sharp from this share of the top speed on. Its step gets this many parts
# at most.
_SHARP_SHARE, _MOST_PARTS = 0.25, 6


class SplineGrid(Grid):
    """Its second slot is always the one after its first."""

    def __init__(self, problem: Problem, slots: Indices) -> None:
        super().__init__(problem, slots)
        slot_s = problem.scenario.mission.slot_s
        self._gaps = slots[1:] - slots[:-1]
        self.step_s: Reals = slot_s * self.weights[1:]
        # A waypoint lies this share of the way back from its node to the one before.
        self.back = np.zeros(len(slots))
        self.back[1:-1] = (self._gaps[1:] - 1) / (2 * self.weights[1:-1])
        # The time over which the velocity changes at each node: from the problem's, and to rest.
        self.change_s: Reals = slot_s * np.append(self._gaps, 0.5)
        self.change_s[0] = slot_s if problem.velocity_is_mean else slot_s / 2

    def _reach_m(self) -> Reals:
        before_m, after_m = self.problem.reach_m(self.slots[1:] - [[1], [0]])
        steps_m = after_m - before_m
        return np.concatenate(([0.0], np.cumsum(self.weights[1:] * steps_m)))

    @classmethod
    def through(cls, problem: Problem, slots: Indices) -> "SplineGrid":
        first = problem.first_slot
        return cls(problem, np.unique([first, first + 1, *slots, *_ramp_ends(problem)]))

    @classmethod
    def even(cls, problem: Problem, steps: int) -> "SplineGrid":
        last = problem.scenario.mission.slots
        return cls.through(problem, spread(problem.first_slot + 1, last, steps - 1))

    @classmethod
    def receding(cls, problem: Problem, earlier: Indices | None = None) -> "SplineGrid":
        """Short steps first. Every knot of `earlier` that is still ahead is kept, so the earlier
        path lies on the new grid exactly."""
        first, last = problem.first_slot, problem.scenario.mission.slots
        kept = _ramp_ends(problem) if earlier is None else earlier[earlier > first].tolist()
        if kept and kept[-1] < last:  # the mission has been made longer: the path ended at rest
            kept.append(kept[-1] + 1)
        knots = sorted({first + 1, *kept, last})
        near = min(_NEAR_SHARE * (last - first), _NEAR_S / problem.scenario.mission.slot_s) - first
        while len(knots) < last - first:
            length, low, high = max(
                ((high - low - 1) / ((low + high) / 2 + near), low, high)
                for low, high in pairwise(knots)
            )
            if len(knots) >= _RECEDING_STEPS and length <= _LONGEST_SHARE:
                break
            insort(knots, (low + high) // 2)
        return cls(problem, np.array([first, *knots]))

    def halved(self, xy_m: Points) -> "SplineGrid":
        """The three steps in which this path changes its velocity most are split further, down to
        the time that the change takes at the limit."""
        vehicle, velocity_mps = self.problem.scenario.vehicle, self.velocities_mps(xy_m)
        change_mps = np.abs(np.diff(velocity_mps, prepend=velocity_mps[0]))
        is_sharp = change_mps > max(
            _SHARP_SHARE * vehicle.max_speed_mps, np.sort(change_mps)[-4:][0]
        )
        times = self.change_s[:-1] * (vehicle.max_accel_mps2 or 0.0) / (change_mps + 1e-9)
        parts = np.clip(np.rint(2 * times * is_sharp), 2, _MOST_PARTS).astype(int)
        step = np.repeat(np.arange(len(parts)), parts)
        share = (np.arange(len(step)) + 1 - (np.cumsum(parts) - parts)[step]) / parts[step]
        slots = np.floor(self.slots[step] + self._gaps[step] * share + 0.5).astype(int)
        return SplineGrid(self.problem, np.unique(np.append(self.slots[0], slots)))

    def velocities_mps(self, xy_m: Points) -> Points:
        velocity_mps: Points = (xy_m[1:] - xy_m[:-1]) / self.step_s
        return velocity_mps

    def accelerations_mps2(self, xy_m: Points) -> Points:
        velocity = np.concatenate(([self.problem.velocity_mps], self.velocities_mps(xy_m), [0j]))
        accel_mps2: Points = (velocity[1:] - velocity[:-1]) / self.change_s
        return accel_mps2

    def resample(self, old: Grid, xy_m: Points) -> Points:
        """Exact if the old path passes the start and its knots are kept. Otherwise what the goal
        is missed by is made up for soon, so that the rest of the path stays where it was."""
        return self.resampled_from(self.problem.start_m, old, xy_m)

    def resampled_from(self, start_m: complex, old: Grid, old_m: Points) -> Points:
        """`resample` for positions or for heights."""
        assert isinstance(old, SplineGrid)
        velocity_mps = np.interp(self.slots[1:], old.slots[1:], old.velocities_mps(old_m), right=0)
        nodes_m = np.concatenate(([0], np.cumsum(velocity_mps * self.step_s)))
        nodes_m += old_m[-1] - nodes_m[-1]
        fading = np.maximum(1 - 4 * self.ahead_s / self.ahead_s[-1], 0.0)
        nodes_m += (start_m - nodes_m[0]) * fading
        nodes_m[0], nodes_m[-1] = start_m, old_m[-1]
        return nodes_m

    def waypoints_m(self, xy_m: Points) -> Points:
        waypoints_m = xy_m.copy()
        waypoints_m[1:] -= self.back[1:] * (xy_m[1:] - xy_m[:-1])
        return waypoints_m

    def apexes_m(self, xy_m: Points) -> tuple[Points, Reals]:
        """Between two waypoints the path stays in the triangle that they form with an apex. Gives
        the apexes, and the share of the way from one node to the next at which each lies."""
        share = 0.5 / self.weights[1:]
        return xy_m[:-1] + share * (xy_m[1:] - xy_m[:-1]), share

    def positions_m(self, xy_m: Points, slots: Indices) -> Points:
        slots = np.minimum(slots, self.slots[-1])
        # Counted back from the next waypoint, so that the goal is exact.
        step = np.maximum(np.searchsorted(self.slots, slots), 1) - 1
        before = self.slots[step + 1] - slots
        velocity = self.velocities_mps(xy_m)
        change = (velocity[step] - velocity[np.maximum(step - 1, 0)]) / self._gaps[step]
        flown_m = before * (velocity[step] - change * (before - 1) / 2)
        positions_m = (
            self.waypoints_m(xy_m)[step + 1] - self.problem.scenario.mission.slot_s * flown_m
        )
        result_m: Points = np.where(slots == self.slots[0], xy_m[0], positions_m)
        return result_m

    def onto_nodes(self, values: Reals) -> Reals:
        behind = self.back * values
        result: Reals = values - behind
        result[:-1] += behind[1:]
        return result

    def rows_onto_nodes(self, rows: Rows) -> Rows:
        layers, columns, taps = rows.coefficients.shape
        coefficients = np.zeros((layers, columns, taps + 1), complex)
        for tap in range(taps):
            first = rows.first_node + tap
            behind = self.back[first : first + columns] * rows.coefficients[..., tap]
            coefficients[..., tap] += behind
            coefficients[..., tap + 1] += rows.coefficients[..., tap] - behind
        return rows._replace(coefficients=coefficients, first_node=rows.first_node - 1)


def grid_for(problem: Problem) -> type[Grid]:
    return SplineGrid if problem.scenario.vehicle.max_accel_mps2 else Grid


def _ramp_ends(problem: Problem) -> list[int]:
    """The slots at which the speed limit has a corner. Without knots there, time would be lost."""
    first, last = problem.first_slot, problem.scenario.mission.slots
    steps_m = np.diff(problem.reach_m(np.arange(first, last + 1)))
    fastest = first + 1 + np.flatnonzero(steps_m >= steps_m.max() * (1 - 1e-9))
    ends = [int(fastest[0]), int(fastest[-1])]
    # A ramp of a few slots ends within one of them, which then needs a knot too.
    if steps_m.min() > 0.05 * steps_m.max():
        ends += [max(ends[0] - 1, first + 1), min(ends[1] + 1, last)]
    return ends
