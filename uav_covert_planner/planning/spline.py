"""A path for a vehicle with an acceleration limit: a quadratic spline over the slots.

The velocity is given for the grid's slots, called knots, and changes evenly from one of them to the
next. Both limits then hold in every slot if they hold at the knots, so a few dozen nodes serve for
any slot length. The nodes are the spline's control points: the step to a node is its knot's
velocity, times the time that this velocity stands for.
"""

import math
from bisect import insort
from itertools import pairwise

import numpy as np

from ..model.arrays import Indices, Points, Reals, dot
from ..model.boundaries import Clearances
from ..model.kinematics import GRAVITY_MPS2
from .backends.base import Discs, Rows
from .constraints import ROUNDING_SHARE, with_margin
from .grid import FINE_SLOTS, Grid, SearchPolicy, spread
from .problem import Problem

_RECEDING_STEPS = 30
# A receding grid's steps are proportional to the time ahead plus an offset. The offset is this
# share of the rest of the mission, but no more than this long.
_OFFSET_SHARE = 0.2
_MAX_OFFSET_S = 60.0
# No step is longer than this share of that sum, however many knots are kept elsewhere.
_LONGEST_SHARE = 0.4
# A change of velocity is sharp from this share of the top speed on. When a grid is refined, the few
# sharpest steps are split into up to so many parts, and the others into two.
_SHARP_SHARE = 0.25
_SHARP_STEPS = 3
_MOST_PARTS = 6
# Halving the steps gains a quarter of what the halving before it did. So after a gain of less than
# this share, the next is not worth its time.
_WORTH_REFINING = 0.002
# Plans use this share of the acceleration that the limit on tilt allows. The rest is for climbing
# and for drag.
_UPRIGHT_SHARE = 0.8


class SplineGrid(Grid):
    """The `Grid` of a quadratic spline. Its second knot is always the slot after its first."""

    policy = SearchPolicy(tolerance=3e-3, contender_share=0.998, steps_are_dear=True)

    def __init__(self, problem: Problem, slots: Indices) -> None:
        super().__init__(problem, slots)
        slot_s = problem.scenario.mission.slot_s
        self._gaps = slots[1:] - slots[:-1]
        self._step_s: Reals = slot_s * self.weights[1:]
        # A waypoint lies this share of the way back from its node to the node before.
        self.setback = np.zeros(len(slots))
        self.setback[1:-1] = (self._gaps[1:] - 1) / (2 * self.weights[1:-1])
        # The time over which the velocity changes at each node. The first change is from the
        # problem's velocity, and the last is to rest.
        self._change_s: Reals = slot_s * np.append(self._gaps, 0.5)
        self._change_s[0] = slot_s if problem.velocity_is_mean else slot_s / 2

    def _reach_m(self) -> Reals:
        knots = self.slots[1:]
        slot_steps_m = self.problem.reach_m(knots) - self.problem.reach_m(knots - 1)
        return np.concatenate(([0.0], np.cumsum(self.weights[1:] * slot_steps_m)))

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
        first = problem.first_slot
        last = problem.scenario.mission.slots
        kept = _ramp_ends(problem) if earlier is None else earlier[earlier > first].tolist()
        if kept and kept[-1] < last:  # the mission has been made longer: the path ended at rest
            kept.append(kept[-1] + 1)
        knots = sorted({first + 1, *kept, last})
        offset = min(
            _OFFSET_SHARE * (last - first), _MAX_OFFSET_S / problem.scenario.mission.slot_s
        )
        while len(knots) < last - first:
            relative_length, low, high = max(
                ((high - low - 1) / ((low + high) / 2 + (offset - first)), low, high)
                for low, high in pairwise(knots)
            )
            if len(knots) >= _RECEDING_STEPS and relative_length <= _LONGEST_SHARE:
                break
            insort(knots, (low + high) // 2)
        return cls(problem, np.array([first, *knots]))

    def finer(self, xy_m: Points, most_steps: int, last_gain: float) -> Grid | None:
        problem = self.problem
        if abs(last_gain) <= _WORTH_REFINING:
            return None
        if problem.slots_left <= 2 * len(self.limit_m):
            return SplineGrid(problem, problem.first_slot + np.arange(problem.slots_left + 1))
        return self._split(self._parts_for(xy_m))

    def _parts_for(self, xy_m: Points) -> Indices:
        """How many parts each step should get. A sharp change of velocity gets about two for the
        time that it would take at the limit."""
        vehicle = self.problem.scenario.vehicle
        velocity_mps = self.velocities_mps(xy_m)
        change_mps = np.abs(np.diff(velocity_mps, prepend=velocity_mps[0]))
        next_sharpest_mps = np.sort(change_mps)[-_SHARP_STEPS - 1 :][0]
        is_sharp = change_mps > max(_SHARP_SHARE * vehicle.max_speed_mps, next_sharpest_mps)
        slack_factor = self._change_s[:-1] * vehicle.max_accel_mps2 / (change_mps + 1e-9)
        return np.where(is_sharp, np.clip(np.rint(2 * slack_factor), 2, _MOST_PARTS), 2).astype(int)

    def _split(self, parts: Indices) -> "SplineGrid":
        slots = [self.slots[:1]]
        for start, gap, count in zip(self.slots, self._gaps, parts, strict=False):
            shares = np.arange(1, count + 1) / count
            slots.append(np.floor(start + gap * shares + 0.5).astype(int))
        return SplineGrid(self.problem, np.unique(np.concatenate(slots)))

    def published_slots(self) -> Indices:
        seam = min(self.slots[0] + FINE_SLOTS, self.slots[-1])
        return np.concatenate((np.arange(self.slots[0], seam + 1), self.slots[self.slots > seam]))

    @property
    def step_s(self) -> Reals:
        return self._step_s

    def velocities_mps(self, nodes_m: Points) -> Points:
        """The velocity in each knot's slot, but for the first knot."""
        velocity_mps: Points = (nodes_m[1:] - nodes_m[:-1]) / self._step_s
        return velocity_mps

    def accelerations_mps2(self, nodes_m: Points, entry_mps: complex) -> Points:
        """The acceleration at each node, for a path that is entered at a velocity."""
        velocity_mps = np.concatenate(([entry_mps], self.velocities_mps(nodes_m), [0]))
        accel_mps2: Points = (velocity_mps[1:] - velocity_mps[:-1]) / self._change_s
        return accel_mps2

    def acceleration_taps_ps2(self) -> Reals:
        """What a move of each of three nodes adds to the acceleration at the middle one."""
        rates_ps = np.concatenate(([0.0], 1 / self._step_s, [0.0]))
        before_ps = rates_ps[:-1]
        after_ps = rates_ps[1:]
        taps_ps2: Reals = (
            np.array((before_ps, -before_ps - after_ps, after_ps)) / self._change_s
        ).T
        return taps_ps2

    def waypoints_m(self, nodes_m: Points) -> Points:
        waypoints_m = nodes_m.copy()
        waypoints_m[1:] -= self.setback[1:] * (nodes_m[1:] - nodes_m[:-1])
        return waypoints_m

    def apexes_m(self, nodes_m: Points) -> tuple[Points, Reals]:
        """Between two waypoints the path stays in the triangle that they form with an apex. Returns
        the apexes, and the share of the way from one node to the next at which each lies."""
        share = 0.5 / self.weights[1:]
        return nodes_m[:-1] + share * (nodes_m[1:] - nodes_m[:-1]), share

    def positions_m(self, nodes_m: Points, slots: Indices) -> Points:
        slots = np.minimum(slots, self.slots[-1])
        # Each is counted back from the next waypoint, so that the goal is exact.
        step = np.maximum(np.searchsorted(self.slots, slots), 1) - 1
        slots_before = self.slots[step + 1] - slots
        velocity_mps = self.velocities_mps(nodes_m)
        end_mps = velocity_mps[step]
        change_per_slot_mps = (end_mps - velocity_mps[np.maximum(step - 1, 0)]) / self._gaps[step]
        mean_mps = end_mps - change_per_slot_mps * (slots_before - 1) / 2
        left_m = self.problem.scenario.mission.slot_s * (slots_before * mean_mps)
        positions_m: Points = self.waypoints_m(nodes_m)[step + 1] - left_m
        positions_m[slots == self.slots[0]] = nodes_m[0]
        return positions_m

    def resampled(self, old: Grid, old_nodes_m: Points, start_m: complex) -> Points:
        """It is exact if the old path passes the start and its knots are kept. Otherwise the
        difference fades out within a quarter of the time, and the rest stays where it was."""
        old_mps = (old_nodes_m[1:] - old_nodes_m[:-1]) / old.step_s
        velocity_mps = np.interp(self.slots[1:], old.slots[1:], old_mps, right=0)
        nodes_m = np.concatenate(([0], np.cumsum(velocity_mps * self._step_s)))
        nodes_m += old_nodes_m[-1] - nodes_m[-1]
        fading = np.maximum(1 - 4 * self.ahead_s / self.ahead_s[-1], 0.0)
        nodes_m += (start_m - nodes_m[0]) * fading
        nodes_m[0] = start_m
        nodes_m[-1] = old_nodes_m[-1]
        return nodes_m

    def onto_nodes(self, values: Reals) -> Reals:
        of_node_before = self.setback * values
        result: Reals = values - of_node_before
        result[:-1] += of_node_before[1:]
        return result

    def rows_onto_nodes(self, rows: Rows) -> Rows:
        layers, columns, taps = rows.coefficients.shape
        coefficients = np.zeros((layers, columns, taps + 1), complex)
        for tap in range(taps):
            first = rows.first_node + tap
            of_node_before = self.setback[first : first + columns] * rows.coefficients[..., tap]
            coefficients[..., tap] += of_node_before
            coefficients[..., tap + 1] += rows.coefficients[..., tap] - of_node_before
        return rows._replace(coefficients=coefficients, first_node=rows.first_node - 1)

    def acceleration_discs(self, xy_m: Points) -> Discs:
        """They count in limits, so that a solver's tolerance is a share of the limit."""
        problem = self.problem
        limit_mps2 = problem.scenario.vehicle.max_accel_mps2
        present = self.accelerations_mps2(xy_m, problem.velocity_mps) / limit_mps2
        radius = with_margin(1.0, np.abs(present), problem.accel_share)
        max_tilt_rad = problem.scenario.max_tilt_rad
        if max_tilt_rad is not None:
            # A slot that tilts too far must be silent, so no step brings one to that.
            upright = _UPRIGHT_SHARE * GRAVITY_MPS2 * math.tan(max_tilt_rad) / limit_mps2
            radius = np.minimum(radius, np.maximum(np.abs(present), upright) + 0.02)
        taps = self.acceleration_taps_ps2() * (self.unit_m / limit_mps2)
        return Discs(taps, -1, present, radius)

    def bulges(self, xy_m: Points, chords: Clearances) -> Clearances:
        """Each apex must be on its chord's side of each obstacle."""
        waypoints_m = self.waypoints_m(xy_m)
        apexes_m, share = self.apexes_m(xy_m)
        closest_m = waypoints_m[:-1] + chords.share * (waypoints_m[1:] - waypoints_m[:-1])
        clearance_m = chords.clearance_m + dot(apexes_m - closest_m, chords.away)
        away = chords.away
        fences = self.problem.airspace.round_fences
        if fences is not None:  # a round fence curves away from any tangent
            inside = fences.clearances(apexes_m, apexes_m)
            clearance_m = np.concatenate((clearance_m, inside.clearance_m))
            away = np.concatenate((away, inside.away))
        return Clearances(clearance_m, away, share)

    def motion_violations(self, xy_m: Points) -> tuple[float, float]:
        accel_mps2 = np.abs(self.accelerations_mps2(xy_m, self.problem.velocity_mps))
        over_limit = accel_mps2 / self.problem.scenario.vehicle.max_accel_mps2 - (
            1 + ROUNDING_SHARE
        )
        too_far_m = np.abs(xy_m[1:] - xy_m[:-1]) - self.limit_m * (1 + ROUNDING_SHARE)
        return np.maximum(over_limit, 0.0).sum(), np.maximum(too_far_m, 0.0).sum() / self.unit_m

    def needs_repair(self, solver_keeps_discs: bool) -> bool:
        return not solver_keeps_discs  # a repair that is not needed only spoils the acceleration

    def pushed_clear(self, xy_m: Points) -> None:
        return None  # a push would break the acceleration limit


def _ramp_ends(problem: Problem) -> list[int]:
    """The slots at which the speed limit has a corner. Without knots there, time would be lost."""
    first = problem.first_slot
    last = problem.scenario.mission.slots
    steps_m = np.diff(problem.reach_m(np.arange(first, last + 1)))
    fastest = first + 1 + np.flatnonzero(steps_m >= steps_m.max() * (1 - 1e-9))
    ends = [int(fastest[0]), int(fastest[-1])]
    # A ramp of a few slots ends within one of them, which then needs a knot too.
    if steps_m.min() > 0.05 * steps_m.max():
        ends += [max(ends[0] - 1, first + 1), min(ends[1] + 1, last)]
    return ends
