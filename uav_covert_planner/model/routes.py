"""The shortest legal way between two points, or out of a zone."""

import cmath
import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import dijkstra

from .airspace import Airspace
from .arrays import Indices, Points, Reals, distances_along, dot, unit
from .regions import Polygon

# A polygon of this many sides around a disc is 0.3% longer than the circle.
_SIDES = 32
# The margin around a corner is small, so a rougher polygon does for it.
_CORNER_SIDES = 12
# scipy takes a length of zero for no edge at all, so this is added to every real one.
_LEAST_EDGE_M = 1e-7


def shortest_route(airspace: Airspace, start_m: complex, goal_m: complex) -> Points | None:
    """The corners of the shortest way between two legal points. None if obstacles wall it off."""
    ends_m = np.array([start_m, goal_m])
    if not airspace.has_obstacles or airspace.allows(ends_m[:1], ends_m[1:])[0]:
        return ends_m
    corners_m, to_goal_m, onward = _tree(airspace, goal_m)
    # The way joins the graph straight from the start, or by way of one point beside it.
    openings_m = [[start_m]] + [[start_m, exit_m] for exit_m in _exits(airspace, start_m)]
    best_length_m = math.inf
    best = None
    for opening_m in openings_m:
        from_m = opening_m[-1]
        is_visible = airspace.allows(np.array([from_m]), corners_m)
        lengths_m = np.where(is_visible, np.abs(corners_m - from_m) + to_goal_m, np.inf)
        length_m = lengths_m.min() + abs(from_m - start_m)
        if length_m < best_length_m - 1e-9:
            best_length_m = length_m
            best = opening_m, int(lengths_m.argmin())
    if best is None:
        return None
    opening_m, first_corner = best
    route = [first_corner]
    while route[-1] != 0:
        route.append(onward[route[-1]])
    return np.concatenate((opening_m, corners_m[route]))


def _exits(airspace: Airspace, point_m: complex) -> list[complex]:
    """Points on the tangent, each way, for a point between a disc and the polygon around it. Such a
    point may see only one of the polygon's corners, and that may be the one behind it."""
    exits_m = []
    for index, disc in enumerate(airspace.obstacle_discs):
        sides = _SIDES if index < len(airspace.zones) else _CORNER_SIDES
        offset_m = point_m - disc.center_m
        if abs(offset_m) < disc.radius_m / math.cos(math.pi / sides):
            tangent_m = 1j * offset_m * math.tan(math.pi / sides)
            exits_m += [point_m - tangent_m, point_m + tangent_m]
    if not exits_m:
        return []
    return list(compress(exits_m, airspace.allows(np.array([point_m]), np.array(exits_m))))


def way_out_m(
    airspace: Airspace, xy_m: complex, goal_m: complex, binding: Airspace | None = None
) -> Points | None:
    """The shortest way to a legal point from which the goal can be reached; None if there is none.
    It keeps to `binding`, which by default is all that is not broken already."""
    binding = airspace.unbroken_at(xy_m) if binding is None else binding

    def leads_on(exit_m: complex) -> bool:
        return shortest_route(airspace, exit_m, goal_m) is not None

    nearest_m = airspace.nearest_legal(xy_m)
    if not binding.breached_by(xy_m, nearest_m) and leads_on(nearest_m):
        return np.array([xy_m, nearest_m])
    if nearest_m == xy_m:
        return None
    best_m = math.inf
    best = None
    for exit_m in sorted(_boundary_points_m(airspace), key=lambda at_m: abs(at_m - xy_m)):
        if abs(exit_m - xy_m) >= best_m:
            break
        # Backwards, since routes to one point share their work.
        route_m = shortest_route(binding, exit_m, xy_m)
        if route_m is None:
            continue
        length_m = distances_along(route_m)[-1]
        if length_m < best_m and leads_on(exit_m):
            best_m = length_m
            best = route_m[::-1]
    return best


@lru_cache(maxsize=4)
def _boundary_points_m(airspace: Airspace) -> list[complex]:
    """Legal points all along the boundaries."""
    found = []
    for region in airspace.regions:
        alone = Airspace((region,))
        outline_m = region.outline_m
        along_m = distances_along(outline_m)
        points_m = np.interp(np.linspace(0, along_m[-1], 48, endpoint=False), along_m, outline_m)
        clearance_m, away, _ = alone.clearances(points_m, points_m)
        nearest = clearance_m.argmin(0), np.arange(len(points_m))
        points_m = points_m + away[nearest] * (1e-3 - np.minimum(clearance_m[nearest], 0))
        found += points_m[airspace.allows(points_m, points_m)].tolist()
    return found


def prepare_routes(airspace: Airspace, goal_m: complex) -> None:
    """Does the slow part of `shortest_route` now; with many zones it takes a second."""
    if airspace.has_obstacles:
        _tree(airspace, goal_m)


class _Bend(NamedTuple):
    """A point at which a shortest way may turn."""

    xy_m: complex
    # Such a way grazes the obstacle: its direction has at most `slant` along `outward`.
    outward: complex = 0j
    slant: float = 1.0


@lru_cache(maxsize=16)
def _tree(airspace: Airspace, goal_m: complex) -> tuple[Points, Reals, Indices]:
    """The shortest-path tree to a goal: its corners with the goal first, each one's distance to the
    goal, and the next corner on its way there."""
    corners_m, between_m = _graph(airspace)
    sees_goal = airspace.allows(np.array([goal_m]), corners_m)
    lengths_m = np.zeros((len(corners_m) + 1,) * 2)
    lengths_m[1:, 1:] = between_m
    lengths_m[1:, 0] = np.where(sees_goal, np.abs(corners_m - goal_m) + _LEAST_EDGE_M, 0.0)
    to_goal_m, onward = dijkstra(lengths_m, directed=False, indices=0, return_predecessors=True)
    return np.append(goal_m, corners_m), to_goal_m, onward


@lru_cache(maxsize=12)
def _graph(airspace: Airspace) -> tuple[Points, Reals]:
    """The visibility graph: the legal bends, and the lengths between those that see each other."""
    bends = list(_around_zones(airspace))
    for polygon in airspace.walled:
        bends += _around_corners(polygon)
    table = np.array(bends, complex).reshape(-1, 3)
    corners_m, outward, slant = table[airspace.allows(table[:, 0], table[:, 0])].T
    between_m = corners_m[:, None] - corners_m
    grazes = np.abs(dot(unit(between_m), outward)) <= slant.real + 1e-6
    tails, heads = np.nonzero(np.tril(grazes & grazes.T, -1))
    is_visible = airspace.allows(corners_m[tails], corners_m[heads])
    edges = tails[is_visible], heads[is_visible]
    lengths_m = np.zeros(between_m.shape)
    lengths_m[edges] = np.abs(between_m[edges]) + _LEAST_EDGE_M
    return corners_m, lengths_m


def _around_zones(airspace: Airspace) -> Iterator[_Bend]:
    """The bends of a polygon around each round zone."""
    ring = np.exp(2j * np.pi * np.arange(_SIDES) / _SIDES) / math.cos(math.pi / _SIDES)
    for zone in airspace.zones:
        yield from map(_Bend, zone.center_m + zone.radius_m * ring)
        # A gap narrower than the polygons' overhang needs corners of its own, on the tangent there.
        center = np.array([zone.center_m])
        distance_m, away, _ = (column[:, 0] for column in airspace.clearances(center, center))
        gap_m = distance_m - zone.radius_m
        narrow = away[(gap_m >= 0) & (gap_m < 0.02 * zone.radius_m)]
        for side in (-0.25j, 0, 0.25j):
            yield from map(_Bend, zone.center_m - unit(narrow) * zone.radius_m * (1 + side))


def _around_corners(polygon: Polygon) -> Iterator[_Bend]:
    """The bends around each corner that juts into legal space."""
    normals = 1j * unit(np.diff(polygon.outline_m))
    margins_m = polygon.margins_m or (0.0,) * len(normals)
    for index, turn_rad in enumerate(polygon.turns_rad.tolist()):
        if turn_rad >= 0:
            continue
        sides_m = margins_m[index - 1], margins_m[index]
        radius_m = max(sides_m)
        # The wider margin's round end stands out beside an edge that has a narrower one.
        before_rad, after_rad = (math.acos(m / radius_m) if radius_m else 0.0 for m in sides_m)
        turn_rad -= before_rad + after_rad
        pieces = math.ceil(-turn_rad * _CORNER_SIDES / math.tau - 1e-9) if radius_m else 1
        half_rad = turn_rad / (2 * max(pieces, 1))
        for piece in range(max(pieces, 1)):
            turned_rad = before_rad + (2 * piece + 1) * half_rad
            outward = complex(normals[index - 1]) * cmath.rect(1.0, turned_rad)
            xy_m = polygon.corners_m[index] + outward * radius_m / math.cos(half_rad)
            yield _Bend(xy_m, outward, abs(math.sin(half_rad)))
