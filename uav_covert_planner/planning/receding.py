"""Replans the rest of a mission from the last answer."""

import math
import time
from collections import deque
from dataclasses import replace

import numpy as np

from ..model.arrays import Indices, Points, Reals
from .backends import backend_for
from .check import broken_limit
from .direct import FELL_BACK, direct_plan
from .grid import FINE_SLOTS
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
    seed_paths,
)
from .spline import SplineGrid
from .step import Multipliers

# A start or a goal within this much flight of the last path is reached by mending that path.
_NEAR_S = 1.0
# Another route must be this much better than the present one, or noise would flip between them.
_SWITCH_GAIN = 0.005
# Of the altitude. With one warden in open sky, three times as much sets off a prompt search.
_NOTABLE_CHANGE = 0.05
# Of a target's standard deviation: a move within it changes the field little.
_UNREMARKABLE_SIGMAS = 0.5
_MIN_SEARCH_PERIOD_S = 5.0
_MAX_SEARCH_PERIOD_S = 60.0
# A challenger gets this many iterations in each replan, for this many replans at most.
_CHALLENGE_ITERATIONS, _CHALLENGE_REPLANS = 2, 5


class RecedingPlanner:
    """Call `replan` with what is left of the mission, as often as wanted."""

    def __init__(self) -> None:
        self._sca: Sca | None = None
        self._last: Outcome | None = None
        self._searched: Problem | None = None
        self._challengers: deque[tuple[Outcome, int]] = deque()  # and the replans that each has had
        self._iterations, self._aimed_surprisal = 0, math.inf

    def replan(self, problem: Problem, time_budget_s: float = math.inf) -> Plan:
        """Always gives a plan. When the time is up it is the last one, carried forward. If that
        cannot be carried forward, the search for another takes the time that it needs."""
        if self._sca is None or self._sca.backend is not backend_for(problem.scenario):
            self._sca = Sca(backend_for(problem.scenario))
        sca = self._sca
        sca.deadline_s, self._iterations = time.monotonic() + time_budget_s, 0
        last, self._last = self._last, None
        if problem.slots_left < 1:
            return direct_plan(problem, every_slot=False)
        problem = _eased_if_time_allows(problem, last)
        if problem.aimed_surprisal != self._aimed_surprisal:
            problem = replace(problem, aimed_surprisal=self._aimed_surprisal)
        outcome = None if last is None else self._continued(sca, problem, last)
        if last is not None and outcome is None and (before := _with_last_goal(problem, last)):
            outcome = self._continued(sca, before, last)
            problem = problem if outcome is None else before
        if outcome is None:
            # The fallback would spend the mission's budgets on the way, where they buy little.
            sca.deadline_s = math.inf
        if outcome is None or last is None or not _is_same_route(problem, last):
            outcome = self._searched_at_once(sca, problem, outcome)
        elif isinstance(outcome.iterate.grid, SplineGrid):
            outcome = self._challenged(sca, problem, outcome)
        elif self._search_is_due(problem):
            outcome = self._searched_at_once(sca, problem, outcome)
        if outcome is not None and (plan := _checked_plan(problem, outcome)) is not None:
            self._last = outcome
            if sca.out_of_time and not outcome.converged:
                plan = replace(plan, fallback=Fallback.UNFINISHED_PATH)
        else:
            plan = direct_plan(problem, every_slot=False)
            if not plan.warning and _has_time_to_spare(problem):
                plan = replace(plan, warning=FELL_BACK, fallback=Fallback.SHORTEST_WAY)
        self._aimed_surprisal = needed_surprisal(problem, plan)
        return with_shortfall_named(problem, replace(plan, iterations=self._iterations))

    def _counted(self, outcome: Outcome) -> Outcome:
        self._iterations += outcome.iterations
        return outcome

    def _continued(self, sca: Sca, problem: Problem, last: Outcome) -> Outcome | None:
        """The last path improved, if the problem is much the same and starts near it."""
        old, xy_m = last.iterate.grid, last.iterate.xy_m
        mission, near_m = problem.scenario.mission, _NEAR_S * problem.scenario.vehicle.max_speed_mps
        if not old.slots[0] <= problem.first_slot < old.slots[-1] <= mission.slots:
            return None
        if isinstance(old, SplineGrid):
            expected_m = old.positions_m(xy_m, np.array([problem.first_slot]))[0]
        else:
            expected_m = np.interp(problem.first_slot, old.slots, xy_m)
        if max(abs(expected_m - problem.start_m), abs(xy_m[-1] - mission.goal_m)) > near_m:
            return None
        grid = old.receding(problem, old.slots)
        taut = abs(xy_m[-1] - problem.start_m) > (1 - MIN_SLACK) * grid.reach_m[-1]
        outcome = self._counted(sca.carry(last, grid, 0 if taut else 6, 2e-4))
        if outcome.iterate.feasible or _is_legal(problem, outcome):
            return outcome
        # The SCA's limits are a little tighter than the true ones, which the path may still keep.
        unchanged = sca.carry(last, grid, 0, 0.0)
        return unchanged if _is_legal(problem, unchanged) else None

    def _searched_at_once(self, sca: Sca, problem: Problem, best: Outcome | None) -> Outcome | None:
        self._searched = problem
        self._challengers.clear()
        found = local_optima(sca, coarse_grid(problem), best.iterate if best else None)
        for rival in contenders([self._counted(outcome) for outcome in found]):
            rival = self._receded(sca, problem, rival)
            if rival.iterate.feasible and (best is None or _beats(rival, best)):
                best = rival
        return best

    def _receded(self, sca: Sca, problem: Problem, found: Outcome) -> Outcome:
        """On a receding grid. A fresh one has fewer nodes, but may lose the way among obstacles."""
        coarse = found.iterate
        if not (problem.airspace.walled or coarse.grid.waits):
            fresh = self._counted(sca.carry(found, coarse.grid.receding(problem), 10, 1e-4))
            if fresh.iterate.feasible and not _beats(found, fresh):
                return fresh
        kept = coarse.grid.receding(problem, coarse.grid.slots)
        return self._counted(sca.carry(found, kept, 10, 1e-4))

    def _challenged(self, sca: Sca, problem: Problem, best: Outcome) -> Outcome:
        """The same search, a little in each replan. Under an acceleration limit, all of it at
        once would take many times as long as a replan does."""
        grid = best.iterate.grid
        if not self._challengers:
            if self._search_is_due(problem):
                self._searched = problem
                starts = [
                    s
                    for _, s in seed_paths(sca, grid, best.iterate)
                    if not is_hopeless(s, best.iterate)
                ]
                self._challengers.extend((Outcome(s, Multipliers.guess(s)), 0) for s in starts)
            return best
        rival, replans = self._challengers.popleft()
        own = rival.iterate.grid
        if (own.waits or problem.scenario.band) and own.slots[0] <= problem.first_slot:
            grid = own.receding(problem, own.slots)
        rival = self._counted(sca.carry(rival, grid, _CHALLENGE_ITERATIONS, 1e-3))
        if rival.iterate.feasible and _beats(rival, best):
            return replace(rival, trouble="")
        if not (rival.converged or rival.trouble) and replans + 1 < _CHALLENGE_REPLANS:
            self._challengers.appendleft((rival, replans + 1))
        return best

    def _search_is_due(self, problem: Problem) -> bool:
        """Whether an estimate has changed enough that another route may have become the best."""
        before = self._searched
        if before is None:
            return True
        elapsed_s = (problem.first_slot - before.first_slot) * problem.scenario.mission.slot_s
        # The first search knew nothing of what a payload needs.
        if before.aimed_surprisal == math.inf > problem.aimed_surprisal:
            return True
        if elapsed_s < _MIN_SEARCH_PERIOD_S:
            return False
        if problem.scenario is not before.scenario or len(problem.estimates) != len(
            before.estimates
        ):
            return True
        change_m = max(
            abs(new.position_m - old.position_m)
            + abs(new.z_m - old.z_m)
            + abs(new.velocity_mps - old.velocity_mps) * _MIN_SEARCH_PERIOD_S
            + abs(math.sqrt(new.covariance.major_m2) - math.sqrt(old.covariance.major_m2))
            - _UNREMARKABLE_SIGMAS
            * math.sqrt(min(new.covariance.major_m2, old.covariance.major_m2))
            for new, old in zip(
                problem.estimates, (e.after(elapsed_s) for e in before.estimates), strict=True
            )
        )
        notable = _NOTABLE_CHANGE * (
            3 if problem.is_simple and elapsed_s < _MAX_SEARCH_PERIOD_S else 1
        )
        return change_m > notable * problem.scenario.mission.altitude_m


def _is_same_route(problem: Problem, last: Outcome) -> bool:
    """If not, the last path may still be legal, but another may have become far better."""
    now, before = problem.scenario, last.iterate.grid.problem.scenario
    return (now.mission.slots, now.airspace) == (before.mission.slots, before.airspace)


def _waypoints(outcome: Outcome) -> tuple[Indices, Points, Reals | None]:
    """The first slots one by one, and then the grid's."""
    grid, xy_m = outcome.iterate.grid, outcome.iterate.xy_m
    if not isinstance(grid, SplineGrid):
        return grid.slots, xy_m, None
    seam = min(grid.slots[0] + FINE_SLOTS, grid.slots[-1])
    slots = np.concatenate((np.arange(grid.slots[0], seam + 1), grid.slots[grid.slots > seam]))
    return slots, *outcome.iterate.at(slots)


def _is_legal(problem: Problem, outcome: Outcome) -> bool:
    return broken_limit(problem, *_waypoints(outcome)) is None


def _checked_plan(problem: Problem, outcome: Outcome) -> Plan | None:
    if broken_limit(problem, *(waypoints := _waypoints(outcome))) is not None:
        return None
    plan = powered_plan(problem, *waypoints)
    if not outcome.trouble:
        return plan
    warning = f"{outcome.trouble}: the plan may not be the best"
    return replace(plan, warning=warning, fallback=Fallback.UNFINISHED_PATH)


def _has_time_to_spare(problem: Problem) -> bool:
    """Whether a better path than the shortest might have been found. The last slot's worth of
    slack is of no use to anyone."""
    return problem.slots_left > 1 and (
        route_with_slack(replace(problem, first_slot=problem.first_slot + 1)) is not None
    )


def _eased_if_time_allows(problem: Problem, last: Outcome | None) -> Problem:
    """Easing into the goal must never be what makes a plan late. It is cut by no more than that
    takes, since the path would spend whatever time was left over."""
    before_s = 0.0 if last is None else last.iterate.grid.problem.easing_s
    low_s, high_s = min(before_s, problem.easing_s), problem.easing_s
    if low_s == high_s or route_with_slack(problem) is not None:
        return problem
    if route_with_slack(replace(problem, easing_s=low_s)) is not None:
        for _ in range(8):
            middle_s = (low_s + high_s) / 2
            fits = route_with_slack(replace(problem, easing_s=middle_s)) is not None
            low_s, high_s = (middle_s, high_s) if fits else (low_s, middle_s)
    return replace(problem, easing_s=low_s)


def _with_last_goal(problem: Problem, last: Outcome) -> Problem | None:
    """If the goal has moved by far less than its tolerance. A path with no time to spare is not
    worth giving up for that."""
    scenario, goal_m = problem.scenario, complex(last.iterate.xy_m[-1])
    if not 0 < abs(goal_m - scenario.mission.goal_m) <= scenario.mission.goal_tolerance_m / 4:
        return None
    mission = replace(scenario.mission, goal_m=goal_m)
    return replace(problem, scenario=replace(scenario, mission=mission))


def _beats(rival: Outcome, incumbent: Outcome) -> bool:
    return rival.iterate.nats > (1 + _SWITCH_GAIN) * incumbent.iterate.nats
