"""Plans a whole mission from cold."""

import math
from dataclasses import replace

import numpy as np

from ..model.rates import Shannon
from ..scenario.parameter import refusal
from ..scenario.scenario import Scenario
from ..scenario.separation import separated_offline
from .backends import backend_for
from .check import broken_limit, broken_on_the_map
from .direct import FELL_BACK, direct_plan
from .grid import Grid
from .power.allocation import powered_plan
from .power.payload import needed_surprisal, with_shortfall_named
from .problem import Plan, Problem
from .sca import Outcome, Sca
from .search import coarse_grid, contenders, local_optima

# Finer grids gain nothing.
_FINEST_STEPS = 300
# A path is polished on each finer grid with this many iterations at most, and to this tolerance.
_MAX_ITERATIONS = 15
_TOLERANCE = 1e-4
# No setpoint has to catch up with an offline plan, so it may use nearly all of the limit.
_ACCEL_SHARE = 0.9998
# A payload's path is shaped again, at most so often, while its need falls by this share.
_PAYLOAD_ROUNDS = 4
_PAYLOAD_GAIN = 1e-3


def plan_whole_mission(scenario: Scenario) -> Plan:
    """A checked plan with a node for every slot."""
    scenario = separated_offline(scenario)
    problem = replace(Problem.whole_mission(scenario), accel_share=_ACCEL_SHARE)
    best = _best_plan(problem)
    iterations = best.iterations
    for _ in range(_PAYLOAD_ROUNDS):
        needed = needed_surprisal(problem, best)
        if needed >= problem.aimed_surprisal * (1 - _PAYLOAD_GAIN):
            break
        problem = replace(problem, aimed_surprisal=needed)
        plan = _best_plan(problem)
        iterations += plan.iterations
        if needed_surprisal(problem, plan) < needed:
            best = plan
    best = replace(best, iterations=iterations).with_warning(scenario.band.warning)
    return with_shortfall_named(problem, best)


def _best_plan(problem: Problem) -> Plan:
    """Searches on a coarse grid, polishes the contenders, and lets the exact model choose."""
    plans = []
    iterations = 0
    has_searched = False
    for shaped in _shapings(problem):
        sca = Sca(backend_for(problem.scenario))
        outcomes = local_optima(sca, coarse_grid(shaped))
        iterations += sum(outcome.iterations for outcome in outcomes)
        has_searched |= bool(outcomes)
        for outcome in contenders(outcomes):
            stages = _polished(sca, outcome)
            iterations += sum(stage.iterations for stage in stages[1:])
            plan = _finest_legal_plan(problem, stages)
            if plan is not None:
                plans.append(plan)

    def merit(plan: Plan) -> tuple[float, float]:
        return -needed_surprisal(problem, plan), plan.mean_rate_bps_hz

    best = max(plans, key=merit) if plans else _fallback(problem, has_searched)
    return replace(best, iterations=iterations)


def _shapings(problem: Problem) -> list[Problem]:
    """The problems to shape a path for.

    A modem's softened stairs misjudge a slot that only just carries a mode. So its path is shaped
    for Shannon's rate as well, and the true stairs decide between the two.
    """
    scenario = problem.scenario
    modem = scenario.bob.modem
    if modem is None:
        return [problem]
    shannon = Shannon(modem.keys)
    shannon.least_preamble_gain = modem.least_preamble_gain
    ideal = replace(scenario, bob=replace(scenario.bob, rate=shannon))
    return [problem, replace(problem, scenario=ideal)]


def _polished(sca: Sca, coarse: Outcome) -> list[Outcome]:
    """A path at each stage of its refinement, the coarsest first."""
    stages = [coarse]
    while (grid := _next_grid(stages)) is not None:
        stages.append(sca.carry(stages[-1], grid, _MAX_ITERATIONS, _TOLERANCE))
    return stages


def _next_grid(stages: list[Outcome]) -> Grid | None:
    path = stages[-1].iterate
    if len(path.grid.limit_m) >= min(_FINEST_STEPS, path.grid.problem.slots_left):
        return None
    last_gain = math.inf
    if path.feasible and len(stages) > 1:
        last_gain = (path.nats - stages[-2].iterate.nats) / (path.nats + 1e-300)
    return path.grid.finer(path.xy_m, _FINEST_STEPS, last_gain)


def _finest_legal_plan(problem: Problem, stages: list[Outcome]) -> Plan | None:
    """It has a warning if the solver had trouble."""
    slots = np.arange(problem.scenario.mission.slots + 1)
    for stage in reversed(stages):
        xy_m, z_m = stage.iterate.at(slots)
        if broken_limit(problem, slots, xy_m, z_m):
            continue
        plan = powered_plan(problem, slots, xy_m, z_m)
        if stage is not stages[-1]:
            trouble = "the finest path broke a limit, so a coarser one is used"
        else:
            trouble = "" if stage.converged else stage.trouble
        return plan.with_warning(f"{trouble}: the plan may not be the best") if trouble else plan
    return None


def _fallback(problem: Problem, has_searched: bool) -> Plan:
    """The shortest way. Without spare time nothing was searched, and that is the best plan."""
    plan = direct_plan(problem, every_slot=True)
    broken = "keep_out" if plan.shortfall_m else broken_on_the_map(problem, plan.slots, plan.xy_m)
    if broken:
        remedy = f"no path was found in that time that respects {broken}: allow more"
        raise refusal("mission.duration_s", problem.scenario.mission.duration_s, remedy)
    return replace(plan, warning=FELL_BACK if has_searched else "")
