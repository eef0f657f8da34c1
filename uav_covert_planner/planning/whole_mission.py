"""Plans a whole mission from cold."""

from dataclasses import replace

import numpy as np

from ..model.arrays import Indices, Points, Reals
from ..model.rates import Shannon
from ..scenario.parameter import refusal
from ..scenario.scenario import Scenario
from ..scenario.separation import separated_offline
from .backends import backend_for
from .check import broken_limit
from .direct import FELL_BACK, direct_plan
from .grid import Grid
from .power.allocation import powered_plan
from .power.payload import needed_surprisal, with_shortfall_named
from .problem import Plan, Problem
from .sca import Outcome, Sca
from .search import coarse_grid, contenders, local_optima
from .spline import SplineGrid

# Finer grids gain nothing.
_FINEST_STEPS = 300
# Halving a spline's steps gains a quarter of what the halving before it did.
_WORTH_REFINING = 0.002
# No setpoint has to catch up with an offline plan, so it may use nearly all of the limit.
_ACCEL_SHARE = 0.9998
_PAYLOAD_ROUNDS = 4


def plan_whole_mission(scenario: Scenario) -> Plan:
    """A checked plan with a node for every slot."""
    scenario = separated_offline(scenario)
    problem = replace(Problem.whole_mission(scenario), accel_share=_ACCEL_SHARE)
    best = _best_plan(problem)
    iterations = best.iterations
    for _ in range(_PAYLOAD_ROUNDS):
        if (needed := needed_surprisal(problem, best)) >= problem.aimed_surprisal * (1 - 1e-3):
            break
        problem = replace(problem, aimed_surprisal=needed)
        plan = _best_plan(problem)
        iterations += plan.iterations
        best = plan if needed_surprisal(problem, plan) < needed else best
    warning = "; ".join(
        filter(None, (best.warning, scenario.band.warning if scenario.band else None))
    )
    return with_shortfall_named(problem, replace(best, iterations=iterations, warning=warning))


def _best_plan(problem: Problem) -> Plan:
    slots, plans, iterations = np.arange(problem.scenario.mission.slots + 1), [], 0
    searched = False
    for shaped in _shapings(problem):
        sca = Sca(backend_for(problem.scenario))
        outcomes = local_optima(sca, coarse_grid(shaped))
        iterations += sum(outcome.iterations for outcome in outcomes)
        searched |= bool(outcomes)
        for outcome in contenders(outcomes):
            levels = [outcome]
            while (grid := _finer(levels)) is not None:
                levels.append(sca.carry(levels[-1], grid, 15, 1e-4))
                iterations += levels[-1].iterations
            if (found := _finest_legal(problem, slots, levels)) is not None:
                plans.append(replace(powered_plan(problem, slots, *found[0]), warning=found[1]))
    best = (
        max(plans, key=lambda plan: (-needed_surprisal(problem, plan), plan.mean_rate_bps_hz))
        if plans
        else _fallback(problem, searched)
    )
    return replace(best, iterations=iterations)


def _shapings(problem: Problem) -> list[Problem]:
    """A modem's softened stairs misjudge a slot that only just carries a mode. So a path is shaped
    for Shannon's rate as well, and the true stairs decide."""
    scenario = problem.scenario
    if (modem := scenario.bob.modem) is None:
        return [problem]
    shannon = Shannon(modem.keys)
    shannon.least_preamble_gain = modem.least_preamble_gain
    ideal = replace(scenario, bob=replace(scenario.bob, rate=shannon))
    return [problem, replace(problem, scenario=ideal)]


def _finer(levels: list[Outcome]) -> Grid | None:
    """The next grid for a path that has been through these."""
    last = levels[-1].iterate
    grid, problem = last.grid, last.grid.problem
    steps, slots = len(grid.limit_m), problem.scenario.mission.slots
    if steps >= min(_FINEST_STEPS, slots):
        return None
    factor = 2 if isinstance(grid, SplineGrid) else 10
    if isinstance(grid, SplineGrid) and last.feasible and len(levels) > 1:
        gain = last.nats - levels[-2].iterate.nats
        if abs(gain) <= _WORTH_REFINING * last.nats:
            return None
    if slots <= factor * steps:
        return type(grid)(problem, np.arange(slots + 1))
    if isinstance(grid, SplineGrid):
        return grid.halved(last.xy_m)
    return grid.refined(min(factor * steps, _FINEST_STEPS))


def _finest_legal(
    problem: Problem, slots: Indices, levels: list[Outcome]
) -> tuple[tuple[Points, Reals | None], str] | None:
    """Each slot's position and height, and a warning if the solver had trouble."""
    for level in reversed(levels):
        if broken_limit(problem, slots, *(path_m := level.iterate.at(slots))) is None:
            trouble = (
                ""
                if level is levels[-1]
                else "the finest path broke a limit, so a coarser one is used"
            )
            if not (trouble or level.converged):
                trouble = level.trouble
            return path_m, trouble and f"{trouble}: the plan may not be the best"
    return None


def _fallback(problem: Problem, searched: bool) -> Plan:
    """Without spare time nothing was searched, and the shortest way is the best."""
    plan = direct_plan(problem, every_slot=True)
    broken = "keep_out" if plan.shortfall_m else broken_limit(problem, plan.slots, plan.xy_m)
    if broken:
        remedy = f"no path was found in that time that respects {broken}: allow more"
        raise refusal("mission.duration_s", problem.scenario.mission.duration_s, remedy)
    return replace(plan, warning=FELL_BACK if searched else "")
