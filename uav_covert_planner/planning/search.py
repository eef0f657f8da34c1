"""The search for the best route: a local optimum from each promising seed."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..model.airspace import Airspace
from ..model.arrays import Points, distances_along
from ..model.kinematics import travel_time_s
from ..model.routes import shortest_route
from .grid import Grid
from .iterate import Iterate
from .polyline import PolylineGrid
from .problem import Problem
from .route import Route
from .sca import Outcome, Sca
from .seeds import promising_routes
from .spline import SplineGrid
from .stop_and_go import stop_and_go

# A search has this many steps, and more among obstacles.
COARSE_STEPS = 30
_STEPS_AMONG_WALLS = 50
_MOST_STEPS_AMONG_ZONES = 60
_MAX_ITERATIONS = 25
# With less spare path length than this share, the shortest route is the only one.
MIN_SLACK = 1e-5
# A seed is not tried if it is worth less than this share of the best so far. The second is for a
# seed that makes for the same spot, which has less to gain.
_HOPELESS_SHARE = 0.95
_HOPELESS_DETOUR_SHARE = 0.99
# A way may be this many times as long as its seed, which turns at full speed.
_WAY_FACTOR = 1.3
# A mission that waits for less than this share of its time has even steps.
_WAITING_SHARE = 0.5
_MAX_CONTENDERS = 2


class Seed(NamedTuple):
    """A route, and the path along it that the SCA starts from."""

    route: Route
    path: Iterate


def grid_kind(problem: Problem) -> type[Grid]:
    return SplineGrid if problem.scenario.vehicle.has_accel_limit else PolylineGrid


def route_with_slack(problem: Problem) -> Points | None:
    """The shortest route, if it leaves any time to spare."""
    mission = problem.scenario.mission
    route_m = shortest_route(problem.airspace, problem.start_m, mission.goal_m)
    reach_m = problem.reach_m(np.array([mission.slots]))[0]
    fits = route_m is not None and distances_along(route_m)[-1] <= (1 - MIN_SLACK) * reach_m
    return route_m if fits else None


def coarse_grid(problem: Problem) -> Grid:
    grid = grid_kind(problem).even(problem, COARSE_STEPS)
    steps = _steps_for(problem, grid.reach_m[-1])
    return grid.refined(steps) if steps > COARSE_STEPS else grid


def seeds(sca: Sca, grid: Grid, incumbent: Iterate | None = None) -> list[Seed]:
    """One for each promising route but the incumbent's. There are none without spare time."""
    problem = grid.problem
    shortest_m = route_with_slack(problem)
    if shortest_m is None:
        return []
    known = None
    if incumbent is not None and incumbent.feasible:
        known = Route(incumbent.xy_m, int(incumbent.utility.argmax()))
    routes = promising_routes(grid, shortest_m, known)
    level_routes = []
    if not problem.band.is_level and known is None and not problem.start_rise_m:
        level_routes = promising_routes(_held_level(grid), shortest_m)[:1]
    grid = _waiting_grid(problem, routes + level_routes) or grid
    found = [Seed(route, sca.start(grid, route.on(grid))) for route in routes]
    return found + [Seed(route, _best_level_path(sca, grid, route)) for route in level_routes]


def _held_level(grid: Grid) -> Grid:
    """The same grid, for a problem whose band has no width."""
    problem = grid.problem
    altitude_m = problem.scenario.mission.altitude_m
    band = replace(problem.band, floor_m=altitude_m, ceiling_m=altitude_m, area=Airspace())
    return type(grid)(replace(problem, scenario=replace(problem.scenario, band=band)), grid.slots)


def _best_level_path(sca: Sca, grid: Grid, route: Route) -> Iterate:
    """The best path at the altitude. Its spot may be one that no other height leads to, such as
    one just outside the descent area."""
    level = _held_level(grid)
    start = sca.start(level, route.on(level))
    best = sca.improve(start, None, _MAX_ITERATIONS, grid.policy.tolerance).iterate
    return sca.start(grid, best.xy_m, best.z_m)


def _waiting_grid(problem: Problem, routes: list[Route]) -> Grid | None:
    """A grid for a mission with much time to spare, whose nodes are where these routes are under
    way. None for any other mission."""
    scenario = problem.scenario
    vehicle = scenario.vehicle
    band = scenario.band
    vertical_s = band.width_m / min(band.max_climb_mps, band.max_descent_mps)

    def slots_for(way_m: float) -> int:
        length_m = _WAY_FACTOR * (way_m + scenario.mission.altitude_m)
        time_s = travel_time_s(length_m, vehicle.max_speed_mps, vehicle.max_accel_mps2, stops=2)
        time_s += problem.final_deceleration_s + vertical_s
        return math.ceil(time_s / scenario.mission.slot_s)

    out = slots_for(max((route.way_out_m for route in routes), default=0.0))
    back = slots_for(max((route.way_back_m for route in routes), default=0.0))
    if out + back > (1 - _WAITING_SHARE) * problem.slots_left:
        return None
    steps = _steps_for(problem, (out + back) * scenario.step_m)
    return grid_kind(problem).waiting(problem, steps, out, back)


def _steps_for(problem: Problem, length_m: float) -> int:
    """Steps longer than a zone is wide could not follow a way between zones."""
    if problem.airspace.walled:
        return _STEPS_AMONG_WALLS
    radius_m = min((zone.radius_m for zone in problem.airspace.zones), default=math.inf)
    steps = math.ceil(length_m / (2 * max(radius_m, 1.0)))
    return min(max(steps, COARSE_STEPS), _MOST_STEPS_AMONG_ZONES)


def is_hopeless(seed: Iterate, found: Iterate) -> bool:
    """Whether a seed is too far behind a path that has been found to be worth dear steps.

    A seed flies as if it could turn at once, so under an acceleration limit it flatters its route.
    """
    if not (seed.grid.policy.steps_are_dear and found.feasible):
        return False
    if seed.nats >= _HOPELESS_DETOUR_SHARE * found.nats:
        return False
    has_same_spot = abs(seed.peak_m - found.peak_m) < 2 * found.grid.unit_m
    return has_same_spot or seed.nats < _HOPELESS_SHARE * found.nats


def local_optima(sca: Sca, grid: Grid, incumbent: Iterate | None = None) -> list[Outcome]:
    """The outcome of the SCA from each seed that has a chance."""
    outcomes: list[Outcome] = []

    def improve(start: Iterate) -> Outcome:
        nats_to_beat = 0.0
        if grid.policy.steps_are_dear:
            legal = (outcome.iterate for outcome in outcomes if outcome.iterate.feasible)
            nats_to_beat = max((path.nats for path in legal), default=0.0)
        outcome = sca.improve(start, None, _MAX_ITERATIONS, grid.policy.tolerance, nats_to_beat)
        outcomes.append(outcome)
        return outcome

    for seed in seeds(sca, grid, incumbent):
        if sca.out_of_time and any(outcome.iterate.feasible for outcome in outcomes):
            break
        if any(is_hopeless(seed.path, outcome.iterate) for outcome in outcomes):
            continue
        found = improve(seed.path)
        if found.iterate.feasible or found.is_outdone:
            continue
        legal = stop_and_go(type(grid), grid.problem, seed.route)
        if legal is not None:
            improve(sca.start(legal.grid, legal.xy_m))
    return outcomes


def contenders(outcomes: list[Outcome]) -> list[Outcome]:
    """The coarse optima that a finer grid could still rank first, without repeats.

    Long steps can fail to clear a zone where short ones do, so if no coarse path is feasible
    they all get their chance.
    """
    if len(outcomes) == 1:  # ranking would work out its worth, which nothing else needs
        return outcomes
    ranked = sorted(outcomes, key=lambda outcome: -outcome.iterate.nats)
    best = next((outcome for outcome in ranked if outcome.iterate.feasible), None)
    if best is None:
        return ranked
    least_nats = best.iterate.grid.policy.contender_share * best.iterate.nats
    kept: list[Outcome] = []
    for outcome in ranked:
        has_a_chance = len(kept) < _MAX_CONTENDERS and outcome.iterate.nats >= least_nats
        if outcome is best or (has_a_chance and _differs_from_all(outcome.iterate, kept)):
            kept.append(outcome)
    return kept


def _differs_from_all(path: Iterate, others: list[Outcome]) -> bool:
    waypoints_m = path.grid.waypoints_m(path.xy_m)
    for other in (outcome.iterate for outcome in others):
        apart_m = np.abs(waypoints_m - other.grid.positions_m(other.xy_m, path.grid.slots))
        if apart_m.max() <= path.grid.unit_m:
            return False
    return True
