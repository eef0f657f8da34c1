"""The search for the best route: a local optimum from each promising seed."""

import math
from dataclasses import replace

import numpy as np

from ..model.arrays import Points, distances_along
from ..model.routes import shortest_route
from .grid import Grid
from .problem import Problem
from .sca import Outcome, Sca
from .seeds import Route, promising_routes
from .spline import SplineGrid, grid_for
from .step import Iterate
from .stop_and_go import stop_and_go

COARSE_STEPS = 30
# With less spare path length than this share, the shortest route is the only one.
MIN_SLACK = 1e-5
# Of the best so far: a seed that is worth less is not tried. The second is for one that makes for
# the same spot, which has less to gain.
_HOPELESS_SHARE, _HOPELESS_DETOUR_SHARE = 0.95, 0.99
_SPLINE_TOLERANCE = 3e-3
# A way may take this many times as long as its seed, which turns at full speed.
_DAWDLING = 1.3
# A mission that waits for less than this share of its time has even steps.
_WAITING_SHARE = 0.5


def route_with_slack(problem: Problem) -> Points | None:
    """The shortest route, if it leaves any time to spare."""
    mission = problem.scenario.mission
    route_m = shortest_route(problem.airspace, problem.start_m, mission.goal_m)
    reach_m = problem.reach_m(np.array([mission.slots]))[0]
    fits = route_m is not None and distances_along(route_m)[-1] <= (1 - MIN_SLACK) * reach_m
    return route_m if fits else None


def coarse_grid(problem: Problem) -> Grid:
    grid = grid_for(problem).even(problem, COARSE_STEPS)
    steps = _steps_for(problem, grid.reach_m[-1])
    return grid.refined(steps) if steps > COARSE_STEPS else grid


def seed_paths(
    sca: Sca, grid: Grid, incumbent: Iterate | None = None
) -> list[tuple[Route, Iterate]]:
    """Each promising route but the incumbent's, with a start; none without spare time."""
    known = None
    if incumbent is not None and incumbent.feasible:
        known = Route(incumbent.xy_m, int(incumbent.utility.argmax()))
    if (shortest_m := route_with_slack(grid.problem)) is None:
        return []
    routes = promising_routes(grid, shortest_m, known)
    problem, level = grid.problem, []
    if problem.scenario.band is not None and known is None and not problem.start_rise_m:
        level = promising_routes(_levelled(grid), shortest_m)[:1]
    grid = _waiting_grid(problem, routes + level) or grid
    starts = [(route, sca.start(grid, route.on(grid))) for route in routes]
    return starts + [(route, _level_start(sca, grid, route)) for route in level]


def _levelled(grid: Grid) -> Grid:
    problem = grid.problem
    return type(grid)(replace(problem, scenario=replace(problem.scenario, band=None)), grid.slots)


def _level_start(sca: Sca, grid: Grid, route: Route) -> Iterate:
    """The best path at the altitude. Its spot may be one that no other height leads to, such as
    one just outside the descent area."""
    flat = _levelled(grid)
    best = sca.improve(sca.start(flat, route.on(flat)), None, 25, _SPLINE_TOLERANCE).iterate
    altitude_m = np.full(len(grid.slots), grid.problem.scenario.mission.altitude_m)
    return sca.start(grid, best.xy_m, altitude_m)


def _waiting_grid(problem: Problem, routes: list[Route]) -> Grid | None:
    """For a mission with much time to spare: its nodes are where these routes are under way."""
    scenario, vehicle = problem.scenario, problem.scenario.vehicle
    ramps_s = 2 * vehicle.max_speed_mps / (vehicle.max_accel_mps2 or math.inf) + problem.easing_s
    if (band := scenario.band) is not None:
        ramps_s += (band.ceiling_m - band.floor_m) / min(band.max_climb_mps, band.max_descent_mps)
    ways_m = np.array([route.ways_m for route in routes]).reshape(-1, 2).max(0, initial=0.0)
    ways_s = _DAWDLING * (ways_m + scenario.mission.altitude_m) / vehicle.max_speed_mps + ramps_s
    out, back = np.ceil(ways_s / scenario.mission.slot_s).astype(int).tolist()
    if out + back > (1 - _WAITING_SHARE) * problem.slots_left:
        return None
    steps = _steps_for(problem, (out + back) * scenario.step_m)
    return grid_for(problem).waiting(problem, steps, out, back)


def _steps_for(problem: Problem, length_m: float) -> int:
    """Steps longer than a zone is wide could not follow a way between zones."""
    if problem.airspace.walled:
        return 2 * COARSE_STEPS - 10
    radius_m = max(min((zone.radius_m for zone in problem.airspace.zones), default=math.inf), 1.0)
    return min(max(math.ceil(length_m / (2 * radius_m)), COARSE_STEPS), 2 * COARSE_STEPS)


def is_hopeless(seed: Iterate, found: Iterate) -> bool:
    """A seed flies as if it could turn at once, so under an acceleration limit it flatters its
    route, and one that is still far behind cannot catch up."""
    if not (isinstance(seed.grid, SplineGrid) and found.feasible):
        return False
    return seed.nats < _HOPELESS_SHARE * found.nats or (
        seed.nats < _HOPELESS_DETOUR_SHARE * found.nats
        and abs(seed.peak_m - found.peak_m) < 2 * found.unit_m
    )


def local_optima(sca: Sca, grid: Grid, incumbent: Iterate | None = None) -> list[Outcome]:
    outcomes: list[Outcome] = []

    def improved(start: Iterate) -> Outcome:
        if not isinstance(grid, SplineGrid):
            return sca.improve(start, None, 25, 3e-4)
        # Its steps are dear, and a finer grid will finish the best of them.
        rival_nats = max((o.iterate.nats for o in outcomes if o.iterate.feasible), default=0.0)
        return sca.improve(start, None, 25, _SPLINE_TOLERANCE, rival_nats)

    for route, start in seed_paths(sca, grid, incumbent):
        if sca.out_of_time and any(outcome.iterate.feasible for outcome in outcomes):
            break
        if any(is_hopeless(start, outcome.iterate) for outcome in outcomes):
            continue
        outcomes.append(found := improved(start))
        is_lost = not (found.iterate.feasible or found.is_outdone)
        if is_lost and (legal := stop_and_go(grid.problem, route)) is not None:
            outcomes.append(improved(sca.start(legal.grid, legal.xy_m)))
    return outcomes


def contenders(outcomes: list[Outcome]) -> list[Outcome]:
    """The coarse optima that a finer grid could still rank first, without repeats.

    Long steps can fail to clear a zone where short ones do, so if no coarse path is feasible
    they all get their chance.
    """
    if len(outcomes) == 1:  # ranking would work out its worth, which nothing else needs
        return outcomes
    ranked = sorted(outcomes, key=lambda outcome: -outcome.iterate.nats)
    feasible = [outcome for outcome in ranked if outcome.iterate.feasible]
    if not feasible:
        return ranked
    # A spline on a coarse grid is nearer to its optimum than a polygon is.
    share = 0.998 if isinstance(feasible[0].iterate.grid, SplineGrid) else 0.995
    kept: list[Outcome] = []
    for outcome in ranked:
        close = outcome.iterate.nats >= share * feasible[0].iterate.nats
        novel = close and all(_differ(outcome.iterate, other.iterate) for other in kept)
        if outcome is feasible[0] or (novel and len(kept) < 2):
            kept.append(outcome)
    return kept


def _differ(one: Iterate, other: Iterate) -> bool:
    slots = one.grid.slots
    apart_m = one.grid.waypoints_m(one.xy_m) - other.grid.positions_m(other.xy_m, slots)
    return bool(np.abs(apart_m).max() > one.unit_m)
