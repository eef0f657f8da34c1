"""Starting paths from a coarse global search, so that the SCA climbs the right hill.

An optimal path flies at full speed, except where it waits at its best spot, and between spots it
minimises the integral of (the value of time - the utility of a slot). So shortest-path trees from
the start and the goal under that cost give a good path through every point of a roadmap at once.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ..model.arrays import Indices, Points, Reals, distances_along, unit
from ..model.regions import Polygon
from ..model.routes import shortest_route
from .grid import Grid
from .power.water_filling import Prices
from .problem import Problem
from .rate_field import RateField
from .vertical import heights


@dataclass(frozen=True)
class Route:
    corners_m: Points
    wait_at: int  # the corner at which the spare time is spent

    @property
    def ways_m(self) -> tuple[float, float]:
        """To the wait, and from it."""
        along_m = distances_along(self.corners_m)
        return along_m[self.wait_at], along_m[-1] - along_m[self.wait_at]

    def on(self, grid: Grid) -> Points:
        along_m = distances_along(self.corners_m)
        spare_m = max(grid.reach_m[-1] - along_m[-1], 0.0)
        progress_m = np.minimum(
            grid.reach_m, np.maximum(along_m[self.wait_at], grid.reach_m - spare_m)
        )
        xy_m: Points = np.interp(progress_m, along_m, self.corners_m)
        xy_m[0], xy_m[-1] = self.corners_m[0], self.corners_m[-1]
        return xy_m


class _Roadmap(NamedTuple):
    points_m: Points
    utility: Reals
    turns_m: Reals


@dataclass(frozen=True)
class _Effort:
    points: int
    time_values: tuple[float, ...]  # above the best utility, in shares of the utility's range
    seeds: int
    margin: float  # seeds estimated this much worse than the best are still tried
    detour_margin: float = 0.0  # the same for other ways to and from the best spot


_QUICK = _Effort(96, (0.1,), 2, 0.015)
_THOROUGH = _Effort(320, (0.02, 0.4, 4.0), 6, 0.08, 0.02)
_NEIGHBOURS = 18
# Points around a zone, in its radii, and the most zones that get them.
_RING, _RINGS = np.exp(2j * np.pi * np.arange(8) / 8) / np.cos(np.pi / 8) * 1.01, 8


def promising_routes(grid: Grid, shortest_m: Points, known: Route | None = None) -> list[Route]:
    """Routes that fit the time and differ from each other and from `known`, the best first."""
    problem = grid.problem
    effort = _QUICK if problem.is_simple else _THOROUGH
    budget_m = float(grid.reach_m[-1])
    past_bob = _by_way_of_bob(problem)
    plain = _toward_bob(problem, past_bob, shortest_m, budget_m)
    prices = RateField(problem, plain.on(grid), grid.ahead_s).allocate(grid.weights).prices
    # Between walls, the roadmap's own points may miss the way to Bob.
    ways_m = [shortest_m, *([past_bob.corners_m] if past_bob and problem.airspace.walled else [])]
    points_m, tails, heads = _roadmap(problem, ways_m, budget_m, effort.points)
    utility = _utility(problem, points_m, prices)
    length_m = np.abs(points_m[heads] - points_m[tails])
    mean_utility = (utility[heads] + utility[tails]) / 2
    starts = np.searchsorted(tails, np.arange(len(points_m) + 1))

    graph = sparse.csr_matrix((length_m, heads, starts), (len(points_m),) * 2)

    def ways_to(roots: list[int], time_value: float) -> Indices:
        cost = utility.max() + time_value * (utility.max() - utility.min()) - mean_utility
        graph.data = (length_m + 1e-9) * (cost / (cost.max() + 1e-200) + 1e-9)
        return _ways_to(graph, roots)

    to_ends = [ways_to([0, 1], time_value) for time_value in effort.time_values]
    walks = _aligned([_through_each(*pair) for pair in to_ends])
    roadmap = _Roadmap(points_m, utility, _turns_m(problem, points_m))
    ranked = _ranked(roadmap, walks, budget_m, effort.margin)
    if effort.detour_margin and len(ranked):
        to_spot = ways_to([ranked[0, ranked.shape[1] // 2]], effort.time_values[0])
        detours = _aligned([ranked[:1], *_detours(*to_ends[0], *to_spot)])
        detours = _ranked(roadmap, detours, budget_m, effort.detour_margin)
        ranked = _ranked(roadmap, _aligned([ranked, detours]), budget_m, effort.margin)
    far_m = 0.25 * np.abs(points_m[-1] - points_m[-effort.points :]).max()
    routes = _distinct(problem, points_m, utility, ranked, far_m, known)[: effort.seeds]
    # The roadmap can miss a narrow way, which the plain route then supplies.
    return routes if known or (routes and effort is _QUICK) else [*routes, plain]


def _by_way_of_bob(problem: Problem) -> Route | None:
    """The shortest way past him, however long. Among round zones the roadmap finds it unaided."""
    airspace, goal_m = problem.airspace, problem.scenario.mission.goal_m
    if airspace.zones and not airspace.walled:
        return None
    spot_m = airspace.nearest_legal(problem.estimates[0].position_m)
    out_m, back_m = (shortest_route(airspace, spot_m, end_m) for end_m in (problem.start_m, goal_m))
    if out_m is None or back_m is None:
        return None
    return Route(np.concatenate((out_m[::-1], back_m[1:])), len(out_m) - 1)


def _toward_bob(
    problem: Problem, past_bob: Route | None, shortest_m: Points, budget_m: float
) -> Route:
    """Past Bob if that fits the time, else the shortest way, waiting nearest to him."""
    if past_bob is not None and distances_along(past_bob.corners_m)[-1] <= budget_m:
        return past_bob
    bob_m = problem.estimates[0].position_m
    along_m = distances_along(shortest_m)
    corners_m = np.interp(np.union1d(along_m, np.linspace(0, along_m[-1], 16)), along_m, shortest_m)
    return Route(corners_m, int(np.abs(corners_m - bob_m).argmin()))


@lru_cache(maxsize=2)
def _sunflower(count: int) -> tuple[Points, Indices]:
    """Evenly spread points of the unit disc, with no mirror symmetry, and their neighbours."""
    index = np.arange(count)
    points = np.sqrt((index + 0.5) / count) * np.exp(1j * np.pi * (3 - np.sqrt(5)) * index + 0.3j)
    order = np.abs(points[:, None] - points).argpartition(_NEIGHBOURS, axis=1)
    return points, order[:, : _NEIGHBOURS + 1]


def _roadmap(
    problem: Problem, ways_m: list[Points], budget_m: float, count: int
) -> tuple[Points, Indices, Indices]:
    """Points (the start, the goal, then the rest) and the legal edges, sorted by their tails.

    `ways_m` are known routes, the shortest first, which it will contain.
    """
    start_m, goal_m, airspace = ways_m[0][0], ways_m[0][-1], problem.airspace
    bob = problem.estimates[0]
    bobs_m = np.array(
        [bob.position_m, bob.after(problem.scenario.mission.slot_s * problem.slots_left).position_m]
    )
    detour_m = max(
        (np.abs(bobs_m - start_m) + np.abs(bobs_m - goal_m)).max(),
        *(distances_along(way_m)[-1] for way_m in ways_m),
    )
    # The ellipse that can be reached, or in a long mission the part of it that matters.
    major_m = min(budget_m, 1.5 * detour_m + 8 * problem.scenario.mission.altitude_m) / 2
    minor_m = np.sqrt(max(major_m**2 - abs(goal_m - start_m) ** 2 / 4, 1e-12 * major_m**2))
    centre_m, heading = (start_m + goal_m) / 2, unit(goal_m - start_m)
    disc, neighbours = _sunflower(count)
    # Ways hug zones, and the best spot for a Bob inside one is on its edge.
    zones = np.array([(zone.center_m, zone.radius_m) for zone in airspace.zones]).reshape(-1, 2)
    rings_m = (zones[:_RINGS, :1] + zones[:_RINGS, 1:] * _RING).ravel() if airspace.zones else []
    spots_m = [airspace.nearest_legal(at_m) for at_m in np.unique(bobs_m).tolist()]
    if (band := problem.scenario.band) is not None and not band.area.is_open:
        spots_m += [band.area.inflated(1.0).nearest_legal(spots_m[0])]
    bends_m = (way_m[1:-1] for way_m in ways_m)
    extra_m = np.concatenate(([start_m, goal_m], *bends_m, spots_m, rings_m))
    points_m = np.concatenate(
        (extra_m, centre_m + heading * (major_m * disc.real + 1j * minor_m * disc.imag))
    )

    # Nearness counts in the unit disc, so that edges run along a thin ellipse, not across it.
    extra = (extra_m - centre_m) / heading
    places = np.concatenate((extra.real / major_m + 1j * extra.imag / minor_m, disc))
    near = np.abs(places[: len(extra), None] - places).argpartition(_NEIGHBOURS, axis=1)
    linked = np.zeros((len(points_m),) * 2, bool)
    linked[
        np.arange(len(points_m))[:, None],
        np.vstack((near[:, : _NEIGHBOURS + 1], neighbours + len(extra))),
    ] = True
    first = 2
    for bends in (len(way_m) - 2 for way_m in ways_m if len(way_m) > 2):
        chain, first = [0, *range(first, first + bends), 1], first + bends
        linked[chain[:-1], chain[1:]] = True
    linked |= linked.T
    tails, heads = np.divmod(np.flatnonzero(linked), len(linked))
    if airspace.is_open:
        return points_m, tails, heads
    # Between two legal points, an edge is as legal as its reverse.
    is_legal = airspace.allows(points_m, points_m)
    tried = is_legal[tails] & is_legal[heads]
    low, high = (ends[tried & (tails <= heads)] for ends in (tails, heads))
    linked[low, high] = linked[high, low] = airspace.allows(points_m[low], points_m[high])
    legal = tried & linked[tails, heads]
    return points_m, tails[legal], heads[legal]


def _utility(problem: Problem, points_m: Points, prices: Prices) -> Reals:
    """Each point's utility at about the time when the vehicle would pass it."""
    out_m, back_m = np.abs(points_m - points_m[0]), np.abs(points_m - points_m[1])
    slots = problem.first_slot + problem.slots_left * (out_m + 1e-9) / (out_m + back_m + 2e-9)
    if problem.scenario.band is None:
        return RateField(problem, points_m, problem.ahead_s(slots)).utility(prices)
    # At the best of the heights that are allowed there.
    inside = problem.descent_area.allows(points_m, points_m)
    floors_m = np.where(inside, 0.0, problem.scenario.mission.altitude_m)
    z_m = np.maximum(heights.worth_trying_m(problem, 3)[:, None], floors_m)
    points_m, ahead_s = np.tile(points_m, len(z_m)), np.tile(problem.ahead_s(slots), len(z_m))
    utility = RateField(problem, points_m, ahead_s, z_m.ravel()).utility(prices)
    best: Reals = utility.reshape(z_m.shape).max(0)
    return best


def _ways_to(graph: sparse.csr_matrix, roots: list[int]) -> Indices:
    """Shaped (roots, points, steps): each point's way to each root, which repeats to fill the row.
    A row ends in -1 if there is no way."""
    # The index -1 leads to a last column, which holds -1 again.
    onward = np.full((len(roots), graph.shape[0] + 1), -1)
    onward[:, :-1] = np.maximum(dijkstra(graph, indices=roots, return_predecessors=True)[1], -1)
    each = np.arange(len(roots))
    onward[each, roots] = roots
    steps = [np.zeros_like(onward) + np.arange(onward.shape[1])]
    first = (each * onward.shape[1])[:, None]
    while np.count_nonzero((following := onward.take(steps[-1] + first)) != steps[-1]):
        steps.append(following)
    return np.array(steps).transpose(1, 2, 0)[:, :-1]


def _joined(out: Indices, back: Indices) -> Indices:
    """Walks with the point that both halves begin at in their middle column."""
    width = max(out.shape[1], back.shape[1])
    out, back = (half[:, np.minimum(np.arange(width), half.shape[1] - 1)] for half in (out, back))
    return np.concatenate((out[:, :0:-1], back), 1)


def _through_each(to_start: Indices, to_goal: Indices) -> Indices:
    """For each point with a way to both, a walk from the start through it to the goal."""
    via = (to_start[:, -1] >= 0) & (to_goal[:, -1] >= 0)
    return _joined(to_start[via], to_goal[via])


def _detours(to_start: Indices, to_goal: Indices, to_spot: Indices) -> list[Indices]:
    """Walks that all wait at one spot, and pass each other point on the way there or back."""
    via = to_spot[:, -1] >= 0
    from_spot = to_spot[via, ::-1]
    out, back = (ways[from_spot[:, 0]] for ways in (to_start, to_goal))
    long_out, long_back = (np.concatenate((from_spot, to[via]), 1) for to in (to_start, to_goal))
    return [_joined(long_out, back), _joined(out, long_back)]


def _aligned(walks: list[Indices]) -> Indices:
    columns = np.arange(max(walk.shape[1] for walk in walks))
    shifted = (columns - (len(columns) - walk.shape[1]) // 2 for walk in walks)
    return np.concatenate(
        [walk.take(at, axis=1, mode="clip") for walk, at in zip(walks, shifted, strict=True)]
    )


def _turns_m(problem: Problem, points_m: Points) -> Reals:
    """The length of way that is lost by turning toward the goal at each point."""
    vehicle, ways_m = problem.scenario.vehicle, points_m - points_m[:2, None]
    top_m = vehicle.max_speed_mps**2 / (vehicle.max_accel_mps2 or np.inf)
    turn = np.abs(unit(ways_m).sum(0)) / 2
    # Near an end the vehicle is slower.
    lost_m: Reals = turn**2 * np.minimum(top_m, 2 * np.abs(ways_m).min(0))
    return lost_m


def _ranked(roadmap: _Roadmap, walks: Indices, budget_m: float, margin: float) -> Indices:
    """The walks that fit and are worth nearly the most, when spare time is spent in the middle."""
    (points_m, utility, turns_m), spots = roadmap, walks[:, walks.shape[1] // 2]
    corners_m, worth = points_m.take(walks), utility.take(walks)
    length_m = np.abs(corners_m[:, 1:] - corners_m[:, :-1])
    spare_m = budget_m - length_m.sum(1)
    value = (length_m * (worth[:, 1:] + worth[:, :-1])).sum(1) / 2
    # A walk with no time for its turn will fall short of its spot.
    value += (spare_m - np.maximum(turns_m[spots] - spare_m, 0.0) / 2) * utility[spots]
    kept = np.flatnonzero(spare_m >= 0)
    kept = kept[value[kept] >= (1 - margin) * value[kept].max(initial=0.0)]
    ranked: Indices = walks[kept[np.argsort(-value[kept], kind="stable")]]
    return ranked


def _point_inside(zone: Polygon) -> complex:
    first_m, second_m = zone.corners_m[:2]
    return (first_m + second_m) / 2 - 1e-3j * (second_m - first_m)


def _distinct(
    problem: Problem,
    points_m: Points,
    utility: Reals,
    walks: Indices,
    far_m: float,
    known: Route | None,
) -> list[Route]:
    """Two walks differ if they pass a warden or a zone on different sides, or peak far apart
    or with an obstacle between their peaks."""
    posts = [warden.position_m for warden in problem.estimates[1:]]
    posts += [zone.center_m for zone in problem.airspace.zones]
    posts += [_point_inside(zone) for zone in problem.airspace.walled if not zone.keep_in]
    posts_m = np.array(posts)[:, None]

    def swept(bearing: Reals, middle: int) -> Reals:
        """The angle about each post, before the wait and after it."""
        turn = np.diff(bearing)
        turn -= 2 * np.pi * np.rint(turn / (2 * np.pi))
        return np.concatenate((turn[..., :middle].sum(-1), turn[..., middle:].sum(-1))).T

    angles = swept(np.angle(points_m - posts_m)[:, walks], walks.shape[1] // 2)
    peak_m = points_m[walks[np.arange(len(walks)), utility[walks].argmax(1)]]

    def unlike(other_angles: Reals, other_peak_m: complex) -> Reals:
        passes_otherwise = (np.abs(angles - other_angles) > 1.5 * np.pi).any(1)
        differs: Reals = passes_otherwise | (np.abs(peak_m - other_peak_m) > far_m)
        if problem.airspace.has_obstacles:
            differs |= ~problem.airspace.allows(np.array([other_peak_m]), peak_m)
        return differs

    routes, left = [], np.ones(len(walks), bool)
    if known is not None:
        left = unlike(
            swept(np.angle(known.corners_m - posts_m), known.wait_at),
            known.corners_m[known.wait_at],
        )
    while left.any():
        best = int(left.argmax())
        routes.append(Route(points_m[walks[best]], walks.shape[1] // 2))
        left &= unlike(angles[best], peak_m[best])
    return routes
