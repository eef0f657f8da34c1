"""The shortest legal way between two points."""

import math
from functools import lru_cache

import numpy as np
from scipy.sparse.csgraph import dijkstra

from .airspace import Airspace
from .arrays import Indices, Points, Reals, unit

# A polygon of this many sides around a disc is 0.3% longer than the circle.
_SIDES = 32


def shortest_route(airspace: Airspace, start_m: complex, goal_m: complex) -> Points | None:
    """Its corners, from a legal start to a legal goal; None if zones wall the goal off."""
    ends = np.array([start_m, goal_m])
    if not airspace.zones or airspace.allows(ends[:1], ends[1:])[0]:
        return ends
    corners, to_goal_m, onward = _tree(airspace, goal_m)
    visible = airspace.allows(ends[:1], corners)
    total_m = np.where(visible, np.abs(corners - start_m) + to_goal_m, np.inf)
    if not np.isfinite(total_m.min()):
        return None
    route = [int(total_m.argmin())]
    while route[-1] != 0:
        route.append(onward[route[-1]])
    return np.concatenate((ends[:1], corners[route]))


def prepare_routes(airspace: Airspace, goal_m: complex) -> None:
    """Does the slow part of `shortest_route` now; with many zones it takes a second."""
    if airspace.zones:
        _tree(airspace, goal_m)


@lru_cache(maxsize=16)
def _tree(airspace: Airspace, goal_m: complex) -> tuple[Points, Reals, Indices]:
    """The visibility graph's corners (the goal first), their distances to it and next corners."""
    ring = np.exp(2j * np.pi * np.arange(_SIDES) / _SIDES) / math.cos(math.pi / _SIDES)
    parts = [np.array([goal_m])]
    for zone in airspace.zones:
        parts.append(zone.center_m + zone.radius_m * ring)
        # A gap narrower than the polygons' overhang needs corners of its own, on the tangent there.
        center = np.array([zone.center_m])
        distance_m, away, _ = (column[:, 0] for column in airspace.clearances(center, center))
        gap_m = distance_m - zone.radius_m
        narrow = away[(gap_m >= 0) & (gap_m < 0.02 * zone.radius_m)]
        for side in (-0.25j, 0, 0.25j):
            parts.append(zone.center_m - unit(narrow) * zone.radius_m * (1 + side))
    corners = np.concatenate(parts)
    corners = corners[airspace.allows(corners, corners)]
    lengths_m = np.zeros((len(corners), len(corners)))
    for index in range(1, len(corners)):
        earlier = corners[:index]
        visible = airspace.allows(corners[index : index + 1], earlier)
        lengths_m[index, :index] = visible * (np.abs(earlier - corners[index]) + 1e-7)
    to_goal_m, onward = dijkstra(lengths_m, directed=False, indices=0, return_predecessors=True)
    return corners, to_goal_m, onward
