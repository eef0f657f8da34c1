"""Starting paths from a coarse global search, so that the SCA climbs the right hill.

An optimal path flies at full speed, except where it waits at its best spot, and between spots it
minimises the integral of (the value of time - the utility of a slot). So shortest-path trees from
the start and the goal under that cost give a good path through every point of a roadmap at once.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..model.arrays import Flags, Indices, Points, Reals, distances_along, unit
from ..model.kinematics import braking_distance_m
from ..model.regions import Polygon
from ..model.routes import shortest_route
from .grid import Grid
from .low_routes import low_route
from .power.budgets import Prices
from .problem import Problem
from .rate_field import RateField
from .roadmap import GOAL, START, Roadmap, build_roadmap
from .route import Route
from .vertical import heights
from .walks import detours, stacked, through_each_point, waits_at, ways_to

# Each point is tried at this many heights, besides the altitude.
_HEIGHTS = 3


class _Effort(NamedTuple):
    """How widely to search."""

    points: int
    time_values: tuple[float, ...]  # above the best utility, in shares of the utility's range
    seeds: int
    margin: float  # seeds that are estimated this much worse than the best are still tried
    detour_margin: float = 0.0  # the same for other ways to and from the best spot


_QUICK = _Effort(points=96, time_values=(0.1,), seeds=2, margin=0.015)
_THOROUGH = _Effort(320, time_values=(0.02, 0.4, 4.0), seeds=6, margin=0.08, detour_margin=0.02)


def promising_routes(grid: Grid, shortest_m: Points, known: Route | None = None) -> list[Route]:
    """Routes that fit the time and differ from each other and from `known`, the best first."""
    problem = grid.problem
    effort = _QUICK if problem.is_simple else _THOROUGH
    reach_m = float(grid.reach_m[-1])
    past_bob = _by_way_of_bob(problem)
    plain = _toward_bob(problem, past_bob, shortest_m, reach_m)
    z_m = np.full(len(grid.slots), problem.scenario.mission.altitude_m)
    prices = RateField(problem, plain.on(grid), z_m, grid.ahead_s).allocate(grid.weights).prices

    ways_m = [shortest_m]
    if past_bob and problem.airspace.walled:  # between walls, the roadmap may miss the way to Bob
        ways_m.append(past_bob.corners_m)
    roadmap = build_roadmap(problem, ways_m, reach_m, effort.points)
    search = _WalkSearch(problem, roadmap, prices, reach_m)
    routes = search.distinct_routes(search.best_walks(effort), known)[: effort.seeds]
    if known or (routes and effort is _QUICK):
        return routes
    # The roadmap can miss a narrow way, which the plain route then supplies.
    low = low_route(problem, search.best_low_spot_m, reach_m)
    return [*filter(None, [low]), *routes, plain]


def _by_way_of_bob(problem: Problem) -> Route | None:
    """The shortest way past him, however long. Among round zones the roadmap finds it unaided."""
    airspace = problem.airspace
    if airspace.zones and not airspace.walled:
        return None
    spot_m = airspace.nearest_legal(problem.estimates[0].position_m)
    to_start_m = shortest_route(airspace, spot_m, problem.start_m)
    to_goal_m = shortest_route(airspace, spot_m, problem.scenario.mission.goal_m)
    if to_start_m is None or to_goal_m is None:
        return None
    return Route(np.concatenate((to_start_m[::-1], to_goal_m[1:])), len(to_start_m) - 1)


def _toward_bob(
    problem: Problem, past_bob: Route | None, shortest_m: Points, reach_m: float
) -> Route:
    """The way past Bob if that fits the time, or else the shortest way, waiting nearest to him."""
    if past_bob is not None and distances_along(past_bob.corners_m)[-1] <= reach_m:
        return past_bob
    along_m = distances_along(shortest_m)
    stops_m = np.union1d(along_m, np.linspace(0, along_m[-1], 16))
    corners_m = np.interp(stops_m, along_m, shortest_m)
    return Route(corners_m, int(np.abs(corners_m - problem.estimates[0].position_m).argmin()))


class _WalkSearch:
    """Finds and ranks walks on a roadmap, by the utility of its points at fixed prices."""

    def __init__(self, problem: Problem, roadmap: Roadmap, prices: Prices, reach_m: float) -> None:
        self._problem = problem
        self._roadmap = roadmap
        self._points_m = roadmap.points_m
        self._reach_m = reach_m
        self._utility = _utility(problem, roadmap.points_m, prices)
        self._turn_losses_m = _turn_losses_m(problem, roadmap.points_m)
        self._lengths_m = np.abs(self._points_m[roadmap.heads] - self._points_m[roadmap.tails])
        self._edge_utility = (self._utility[roadmap.heads] + self._utility[roadmap.tails]) / 2
        points = len(self._points_m)
        row_starts = np.searchsorted(roadmap.tails, np.arange(points + 1))
        self._graph = sparse.csr_matrix((self._lengths_m, roadmap.heads, row_starts), (points,) * 2)

    @property
    def best_low_spot_m(self) -> complex:
        """The best of the points in the descent area, at its best height."""
        problem = self._problem
        points_m = self._points_m
        is_legal = problem.descent_area.allows(points_m, points_m)
        is_legal &= problem.airspace.allows(points_m, points_m)
        return complex(points_m[np.where(is_legal, self._utility, -np.inf).argmax()])

    def best_walks(self, effort: _Effort) -> Indices:
        """Those that are worth nearly the most, the best first."""
        to_ends = [self._ways_to([START, GOAL], time_value) for time_value in effort.time_values]
        walks = stacked([through_each_point(*pair) for pair in to_ends])
        walks = self._ranked(walks, effort.margin)
        if not (effort.detour_margin and len(walks)):
            return walks
        best_spot = walks[0, waits_at(walks)]
        (to_spot,) = self._ways_to([best_spot], effort.time_values[0])
        to_start, to_goal = to_ends[0]
        others = stacked([walks[:1], *detours(to_start, to_goal, to_spot)])
        others = self._ranked(others, effort.detour_margin)
        return self._ranked(stacked([walks, others]), effort.margin)

    def _ways_to(self, roots: list[int], time_value: float) -> Indices:
        best = self._utility.max()
        cost_pm = best + time_value * (best - self._utility.min()) - self._edge_utility
        # The small terms keep an edge that costs nothing in the graph.
        self._graph.data = (self._lengths_m + 1e-9) * (cost_pm / (cost_pm.max() + 1e-200) + 1e-9)
        return ways_to(self._graph, roots)

    def _ranked(self, walks: Indices, margin: float) -> Indices:
        """The walks that fit the time and are within a margin of the best, the best first."""
        corners_m = self._points_m.take(walks)
        utility = self._utility.take(walks)
        lengths_m = np.abs(corners_m[:, 1:] - corners_m[:, :-1])
        worth = (lengths_m * (utility[:, 1:] + utility[:, :-1])).sum(1) / 2
        spots = walks[:, waits_at(walks)]
        spare_m = self._reach_m - lengths_m.sum(1)
        # A walk with no time for its turn will fall short of its spot.
        short_m = np.maximum(self._turn_losses_m[spots] - spare_m, 0.0)
        worth += (spare_m - short_m / 2) * self._utility[spots]
        kept = np.flatnonzero(spare_m >= 0)
        kept = kept[worth[kept] >= (1 - margin) * worth[kept].max(initial=0.0)]
        ranked: Indices = walks[kept[np.argsort(-worth[kept], kind="stable")]]
        return ranked

    def distinct_routes(self, walks: Indices, known: Route | None) -> list[Route]:
        """The best of each family of walks, but for the family of `known`.

        Two walks are of different families if they pass a warden or a zone on different sides, or
        if their best points lie far apart or have an obstacle between them.
        """
        airspace = self._problem.airspace
        posts_m = _posts_m(self._problem)
        windings_rad = _windings_rad(np.angle(self._points_m - posts_m)[:, walks], waits_at(walks))
        peaks = walks[np.arange(len(walks)), self._utility[walks].argmax(1)]
        peaks_m = self._points_m[peaks]

        def differ_from(other_windings_rad: Reals, other_peak_m: complex) -> Flags:
            differs: Flags = (np.abs(windings_rad - other_windings_rad) > 1.5 * np.pi).any(1)
            differs |= np.abs(peaks_m - other_peak_m) > self._roadmap.radius_m / 2
            if airspace.has_obstacles:
                differs |= ~airspace.allows(np.array([other_peak_m]), peaks_m)
            return differs

        is_left = np.ones(len(walks), bool)
        if known is not None:
            known_rad = _windings_rad(np.angle(known.corners_m - posts_m), known.wait_at)
            is_left = differ_from(known_rad, known.corners_m[known.wait_at])
        routes = []
        while is_left.any():
            best = int(is_left.argmax())
            routes.append(Route(self._points_m[walks[best]], waits_at(walks)))
            is_left &= differ_from(windings_rad[best], peaks_m[best])
        return routes


def _utility(problem: Problem, points_m: Points, prices: Prices) -> Reals:
    """Each point's utility at about the time when the vehicle would pass it, and at the best of the
    heights that are allowed there."""
    from_start_m = np.abs(points_m - points_m[START]) + 1e-9
    to_goal_m = np.abs(points_m - points_m[GOAL]) + 1e-9
    slots = problem.first_slot + problem.slots_left * from_start_m / (from_start_m + to_goal_m)
    may_be_low = problem.descent_area.allows(points_m, points_m)
    floors_m = np.where(may_be_low, 0.0, problem.scenario.mission.altitude_m)
    z_m = np.maximum(heights.worth_trying_m(problem, _HEIGHTS)[:, None], floors_m)
    ahead_s = np.tile(problem.ahead_s(slots), len(z_m))
    field = RateField(problem, np.tile(points_m, len(z_m)), z_m.ravel(), ahead_s)
    best: Reals = field.utility(prices).reshape(z_m.shape).max(0)
    return best


def _turn_losses_m(problem: Problem, points_m: Points) -> Reals:
    """The length of way that is lost by turning toward the goal at each point."""
    vehicle = problem.scenario.vehicle
    from_ends_m = points_m - points_m[[START, GOAL], None]
    # This is 0 for flying straight through, and 1 for turning right back.
    sharpness = np.abs(unit(from_ends_m).sum(0)) / 2
    reversal_m = 2 * braking_distance_m(vehicle.max_speed_mps, vehicle.max_accel_mps2)
    # Near an end the vehicle is slower, and loses less.
    lost_m: Reals = sharpness**2 * np.minimum(reversal_m, 2 * np.abs(from_ends_m).min(0))
    return lost_m


def _posts_m(problem: Problem) -> Points:
    """A column with a point for each thing that a route can pass on either side."""
    airspace = problem.airspace
    posts_m = [warden.position_m for warden in problem.estimates[1:]]
    posts_m += [zone.center_m for zone in airspace.zones]
    posts_m += [_point_inside(zone) for zone in airspace.walled if not zone.keep_in]
    return np.array(posts_m)[:, None]


def _point_inside(zone: Polygon) -> complex:
    first_m, second_m = zone.corners_m[:2]
    return (first_m + second_m) / 2 - 1e-3j * (second_m - first_m)


def _windings_rad(bearings_rad: Reals, wait_at: int) -> Reals:
    """The angle that each walk sweeps about each post before its wait, and then those after it.
    The bearings have the posts along their first axis, and a walk's corners along their last."""
    turns_rad = np.diff(bearings_rad)
    turns_rad -= 2 * np.pi * np.rint(turns_rad / (2 * np.pi))
    return np.concatenate((turns_rad[..., :wait_at].sum(-1), turns_rad[..., wait_at:].sum(-1))).T
