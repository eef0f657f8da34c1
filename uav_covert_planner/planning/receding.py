"""Replans the rest of a mission from the last answer."""

import math
import time
from collections import deque
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..model.arrays import Indices, Points, Reals
from ..model.estimate import Estimate
from ..model.roots import bisected
from .backends import backend_for
from .check import broken_limit
from .direct import FELL_BACK, direct_plan
from .grid import Grid
from .power.allocation import powered_plan
from .power.payload import needed_surprisal, with_shortfall_named
from .problem import Fallback, Plan, Problem
from .sca import Outcome, Sca
from .search import (
    MIN_SLACK,
    coarse_grid,
    contenders,
    is_hopeless,
    local_optima,
    route_with_slack,
    seeds,
)
from .step import Multipliers


class _Effort(NamedTuple):
    """How hard the SCA works on a path."""

    max_iterations: int
    tolerance: float


_CONTINUING = _Effort(6, 2e-4)
_POLISHING = _Effort(10, 1e-4)
_CHALLENGING = _Effort(2, 1e-3)
_NO_EFFORT = _Effort(0, 0.0)
# A challenger is dropped after it has been worked on in this many replans.
_MAX_CHALLENGE_REPLANS = 5
# A start or a goal within this much flight of the last path is reached by mending that path.
_NEAR_S = 1.0
# Another route must be this much better than the present one, or noise would flip between them.
_SWITCH_GAIN = 0.005
# A search is due once an estimate has moved by this share of the altitude. A simple problem waits
# for the second share, unless the last search was long ago.
_NOTABLE_CHANGE = 0.05
_NOTABLE_CHANGE_IF_SIMPLE = 0.15
_MIN_SEARCH_PERIOD_S = 5.0
_MAX_SEARCH_PERIOD_S = 60.0
# A target who moves by less than this many of his standard deviations changes the field little.
_UNREMARKABLE_SIGMAS = 0.5
# In flight, a path that has converged is kept for up to this long, with new powers. That ends once
# a target has moved by so many standard deviations, or the vehicle has left the path by so much.
_MAX_KEPT_S = 5.0
_UNNOTICED_SIGMAS = 0.25
_ON_PATH_M = 0.05


class _Challenger(NamedTuple):
    """A path on another route, which is improved a little in each replan."""

    outcome: Outcome
    replans: int = 0  # that it has had


class RecedingPlanner:
    """Call `replan` with what is left of the mission, as often as wanted.

    It keeps the last path to start from, and the problem for which other routes were last searched.
    """

    def __init__(self) -> None:
        self._sca: Sca | None = None
        self._last: Outcome | None = None
        self._searched: Problem | None = None
        self._converged: Problem | None = None  # for which the path in hand last converged
        self._challengers: deque[_Challenger] = deque()
        self._iterations = 0  # in the present replan
        self._aimed_surprisal = math.inf

    def replan(self, problem: Problem, time_budget_s: float = math.inf) -> Plan:
        """Always gives a plan. When the time is up it is the last one, carried forward. If that
        cannot be carried forward, the search for another takes the time that it needs."""
        if self._sca is None or self._sca.backend is not backend_for(problem.scenario):
            self._sca = Sca(backend_for(problem.scenario))
        sca = self._sca
        sca.deadline_s = time.monotonic() + time_budget_s
        self._iterations = 0
        last = self._last
        self._last = None
        if problem.slots_left < 1:
            return direct_plan(problem, every_slot=False)
        problem = _with_deceleration_that_fits(problem, last)
        if problem.aimed_surprisal != self._aimed_surprisal:
            problem = replace(problem, aimed_surprisal=self._aimed_surprisal)

        problem, outcome = self._best_path(sca, problem, last)
        plan = None if outcome is None else _checked_plan(problem, outcome)
        if outcome is None or plan is None:
            plan = _fallback(problem)
        else:
            self._last = outcome
            if sca.out_of_time and not outcome.converged:
                plan = replace(plan, fallback=Fallback.UNFINISHED_PATH)
        self._aimed_surprisal = needed_surprisal(problem, plan)
        return with_shortfall_named(problem, replace(plan, iterations=self._iterations))

    def _best_path(
        self, sca: Sca, problem: Problem, last: Outcome | None
    ) -> tuple[Problem, Outcome | None]:
        """The best path, and the problem that it solves, which may have kept the last goal."""
        outcome = None
        if last is not None:
            outcome = self._continued(sca, problem, last)
            with_last_goal = _with_last_goal(problem, last) if outcome is None else None
            if with_last_goal is not None:
                outcome = self._continued(sca, with_last_goal, last)
                problem = problem if outcome is None else with_last_goal
        if last is None or outcome is None:
            # The fallback would spend the mission's budgets on the way, where they buy little.
            sca.deadline_s = math.inf
            return problem, self._searched_at_once(sca, problem, None)
        if not _is_same_route(problem, last):
            return problem, self._searched_at_once(sca, problem, outcome)
        if outcome.iterate.grid.policy.steps_are_dear:
            return problem, self._challenged(sca, problem, outcome)
        if self._search_is_due(problem):
            return problem, self._searched_at_once(sca, problem, outcome)
        return problem, outcome

    def _carried(self, sca: Sca, earlier: Outcome, grid: Grid, effort: _Effort) -> Outcome:
        outcome = sca.carry(earlier, grid, *effort)
        self._iterations += outcome.iterations
        return outcome

    def _continued(self, sca: Sca, problem: Problem, last: Outcome) -> Outcome | None:
        """The last path improved, if the problem is much the same and starts near it."""
        path = last.iterate
        mission = problem.scenario.mission
        if not path.grid.slots[0] <= problem.first_slot < path.grid.slots[-1] <= mission.slots:
            return None
        expected_m = path.grid.positions_m(path.xy_m, np.array([problem.first_slot]))[0]
        end_m = path.xy_m[-1]
        off_m = max(abs(expected_m - problem.start_m), abs(end_m - mission.goal_m))
        if off_m > _NEAR_S * problem.scenario.vehicle.max_speed_mps:
            return None
        grid = path.grid.receding(problem, path.grid.slots)
        is_taut = abs(end_m - problem.start_m) > (1 - MIN_SLACK) * grid.reach_m[-1]
        if off_m < _ON_PATH_M and self._is_still_best(problem, last):
            kept = self._carried(sca, last, grid, _NO_EFFORT)
            if kept.iterate.feasible:
                return replace(kept, converged=True)
        outcome = self._carried(sca, last, grid, _NO_EFFORT if is_taut else _CONTINUING)
        self._converged = problem if outcome.converged else None
        if outcome.iterate.feasible or _is_legal(problem, outcome):
            return outcome
        # The SCA's limits are a little tighter than the true ones, which the path may still keep.
        unchanged = self._carried(sca, last, grid, _NO_EFFORT)
        return unchanged if _is_legal(problem, unchanged) else None

    def _is_still_best(self, problem: Problem, last: Outcome) -> bool:
        """Whether the last path had converged on much the same problem. Steps for every twitch of a
        tracker would cost time, and make the vehicle chase its noise."""
        before = self._converged
        is_dear = last.iterate.grid.policy.steps_are_dear
        if not (before and problem.travel and is_dear and last.converged):
            return False
        elapsed_s = (problem.first_slot - before.first_slot) * problem.scenario.mission.slot_s
        return (
            elapsed_s < _MAX_KEPT_S
            and problem.scenario is before.scenario
            and problem.airspace is before.airspace
            and problem.final_deceleration_s == before.final_deceleration_s
            and _greatest_change_m(problem, before, _UNNOTICED_SIGMAS) <= 0
        )

    def _searched_at_once(self, sca: Sca, problem: Problem, best: Outcome | None) -> Outcome | None:
        """The best of the path in hand and of a whole search."""
        self._searched = problem
        self._challengers.clear()
        found = local_optima(sca, coarse_grid(problem), best.iterate if best else None)
        self._iterations += sum(outcome.iterations for outcome in found)
        for coarse in contenders(found):
            candidate = self._on_receding_grid(sca, problem, coarse)
            if candidate.iterate.feasible and (best is None or _beats(candidate, best)):
                best = candidate
        return best

    def _on_receding_grid(self, sca: Sca, problem: Problem, coarse: Outcome) -> Outcome:
        """A fresh grid has fewer nodes than one that keeps the coarse ones, but it may lose the way
        among obstacles."""
        grid = coarse.iterate.grid
        if not (problem.airspace.walled or grid.waits):
            fresh = self._carried(sca, coarse, grid.receding(problem), _POLISHING)
            if fresh.iterate.feasible and not _beats(coarse, fresh):
                return fresh
        return self._carried(sca, coarse, grid.receding(problem, grid.slots), _POLISHING)

    def _challenged(self, sca: Sca, problem: Problem, best: Outcome) -> Outcome:
        """Does a little of the same search. All of it at once would take many times as long as a
        replan does."""
        if not self._challengers:
            if self._search_is_due(problem):
                self._line_up_challengers(sca, problem, best)
            return best
        challenger = self._challengers.popleft()
        grid = best.iterate.grid
        own_grid = challenger.outcome.iterate.grid
        # A path that waits or descends has its knots where it needs them.
        needs_own_knots = own_grid.waits or not problem.band.is_level
        if needs_own_knots and own_grid.slots[0] <= problem.first_slot:
            grid = own_grid.receding(problem, own_grid.slots)
        outcome = self._carried(sca, challenger.outcome, grid, _CHALLENGING)
        if outcome.iterate.feasible and _beats(outcome, best):
            return replace(outcome, trouble="")
        may_improve = not (outcome.converged or outcome.trouble)
        if may_improve and challenger.replans + 1 < _MAX_CHALLENGE_REPLANS:
            self._challengers.appendleft(_Challenger(outcome, challenger.replans + 1))
        return best

    def _line_up_challengers(self, sca: Sca, problem: Problem, best: Outcome) -> None:
        self._searched = problem
        for _, path in seeds(sca, best.iterate.grid, best.iterate):
            if not is_hopeless(path, best.iterate):
                self._challengers.append(_Challenger(Outcome(path, Multipliers.guess(path))))

    def _search_is_due(self, problem: Problem) -> bool:
        """Whether anything has changed enough that another route may have become the best."""
        before = self._searched
        if before is None:
            return True
        # The first search knew nothing of what a payload needs.
        if before.aimed_surprisal == math.inf > problem.aimed_surprisal:
            return True
        elapsed_s = (problem.first_slot - before.first_slot) * problem.scenario.mission.slot_s
        if elapsed_s < _MIN_SEARCH_PERIOD_S:
            return False
        if problem.scenario is not before.scenario:
            return True
        may_wait = problem.is_simple and elapsed_s < _MAX_SEARCH_PERIOD_S
        notable_share = _NOTABLE_CHANGE_IF_SIMPLE if may_wait else _NOTABLE_CHANGE
        change_m = _greatest_change_m(problem, before, _UNREMARKABLE_SIGMAS)
        return change_m > notable_share * problem.scenario.mission.altitude_m


def _greatest_change_m(problem: Problem, before: Problem, sigmas: float) -> float:
    """Of any estimate, from what the earlier problem expected of it by now."""
    elapsed_s = (problem.first_slot - before.first_slot) * problem.scenario.mission.slot_s
    expected = (estimate.after(elapsed_s) for estimate in before.estimates)
    return max(map(partial(_change_m, sigmas=sigmas), problem.estimates, expected))


def _change_m(new: Estimate, old: Estimate, sigmas: float) -> float:
    """How much an estimate has changed, beyond so many of its own standard deviations."""
    new_std_m = math.sqrt(new.covariance.major_m2)
    old_std_m = math.sqrt(old.covariance.major_m2)
    return (
        abs(new.position_m - old.position_m)
        + abs(new.z_m - old.z_m)
        + abs(new.velocity_mps - old.velocity_mps) * _MIN_SEARCH_PERIOD_S
        + abs(new_std_m - old_std_m)
        - sigmas * min(new_std_m, old_std_m)
    )


def _is_same_route(problem: Problem, last: Outcome) -> bool:
    """If not, the last path may still be legal, but another may have become far better."""
    now = problem.scenario
    before = last.iterate.grid.problem.scenario
    return now.mission.slots == before.mission.slots and now.airspace == before.airspace


def _waypoints(outcome: Outcome) -> tuple[Indices, Points, Reals]:
    slots = outcome.iterate.grid.published_slots()
    return slots, *outcome.iterate.at(slots)


def _is_legal(problem: Problem, outcome: Outcome) -> bool:
    return broken_limit(problem, *_waypoints(outcome)) is None


def _checked_plan(problem: Problem, outcome: Outcome) -> Plan | None:
    """The plan for a path, or None if the exact check finds a limit broken."""
    waypoints = _waypoints(outcome)
    if broken_limit(problem, *waypoints):
        return None
    plan = powered_plan(problem, *waypoints)
    if not outcome.trouble:
        return plan
    warning = f"{outcome.trouble}: the plan may not be the best"
    return replace(plan, warning=warning, fallback=Fallback.UNFINISHED_PATH)


def _fallback(problem: Problem) -> Plan:
    """The shortest way. It counts as a fallback only if a better path might have been found."""
    plan = direct_plan(problem, every_slot=False)
    if plan.warning or problem.slots_left <= 1:
        return plan
    # The last slot's worth of slack is of no use to anyone.
    if route_with_slack(replace(problem, first_slot=problem.first_slot + 1)) is None:
        return plan
    return replace(plan, warning=FELL_BACK, fallback=Fallback.SHORTEST_WAY)


def _with_deceleration_that_fits(problem: Problem, last: Outcome | None) -> Problem:
    """The final deceleration must never be what makes a plan late. It is cut by no more than that
    takes, since the path would spend whatever time was left over."""

    def fits(deceleration_s: float) -> bool:
        return route_with_slack(replace(problem, final_deceleration_s=deceleration_s)) is not None

    wanted_s = problem.final_deceleration_s
    last_s = 0.0 if last is None else last.iterate.grid.problem.final_deceleration_s
    if wanted_s <= last_s or fits(wanted_s):
        return problem
    if fits(last_s):
        last_s, _ = bisected(fits, safe=last_s, unsafe=wanted_s, halvings=8)
    return replace(problem, final_deceleration_s=last_s)


def _with_last_goal(problem: Problem, last: Outcome) -> Problem | None:
    """The problem with the last path's goal, if the goal has moved by far less than its tolerance.
    A path with no time to spare is not worth giving up for that."""
    scenario = problem.scenario
    last_goal_m = complex(last.iterate.xy_m[-1])
    moved_m = abs(last_goal_m - scenario.mission.goal_m)
    if not 0 < moved_m <= scenario.mission.goal_tolerance_m / 4:
        return None
    mission = replace(scenario.mission, goal_m=last_goal_m)
    return replace(problem, scenario=replace(scenario, mission=mission))


def _beats(candidate: Outcome, incumbent: Outcome) -> bool:
    return candidate.iterate.nats > (1 + _SWITCH_GAIN) * incumbent.iterate.nats
