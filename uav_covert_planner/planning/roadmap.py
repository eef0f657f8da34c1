"""A graph of points over the part of the map that a mission can use, for the search of seeds."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..model.airspace import Airspace
from ..model.arrays import Flags, Indices, Points, distances_along
from .problem import Problem

# The indices of the first two points.
START = 0
GOAL = 1
# Each point has edges to this many of the nearest.
_NEIGHBOURS = 18
# Points around a round zone, in its radii. Only so many zones get them.
_RING = np.exp(2j * np.pi * np.arange(8) / 8) / np.cos(np.pi / 8) * 1.01
_MAX_RINGS = 8
# The radii of rings around Bob, in heights of the floor over him.
_AROUND_BOB = (0.5, 1.2, 2.5)
# Places that are nearer than this give no direction.
_APART_M = 1e-3


class Roadmap(NamedTuple):
    """Points, and the legal edges between them in both directions, sorted by their tails."""

    points_m: Points
    tails: Indices
    heads: Indices
    radius_m: float  # about half the length of the area that it covers


def build_roadmap(problem: Problem, ways_m: list[Points], reach_m: float, count: int) -> Roadmap:
    """A roadmap with `count` evenly spread points, and some more where the best paths tend to be.

    `ways_m` are known routes from the start to the goal, which it will contain. No path is longer
    than `reach_m`.
    """
    start_m = problem.start_m
    goal_m = problem.scenario.mission.goal_m
    # The points fill the ellipse that can be reached, or in a long mission the part that matters.
    detour_m = max(problem.past_bob_m, *(distances_along(way_m)[-1] for way_m in ways_m))
    major_m = min(reach_m, 1.5 * detour_m + 8 * problem.scenario.mission.altitude_m) / 2
    minor_m = np.sqrt(max(major_m**2 - abs(goal_m - start_m) ** 2 / 4, 1e-12 * major_m**2))
    centre_m = (start_m + goal_m) / 2
    heading, side = _own_axes(problem)
    disc, disc_neighbours = _sunflower(count)
    disc = disc.real + 1j * side * disc.imag
    spread_m = centre_m + heading * (major_m * disc.real + 1j * minor_m * disc.imag)

    bends_m = [way_m[1:-1] for way_m in ways_m]
    special_m = np.concatenate(
        ([start_m, goal_m], *bends_m, _likely_spots_m(problem, heading, side))
    )
    points_m = np.concatenate((special_m, spread_m))
    # Nearness counts in the unit disc, so that edges run along a thin ellipse and not across it.
    turned_m = (special_m - centre_m) / heading
    special = turned_m.real / major_m + 1j * turned_m.imag / minor_m
    special_neighbours = _nearest(special, np.concatenate((special, disc)))
    neighbours = np.vstack((special_neighbours, disc_neighbours + len(special)))

    is_linked = np.zeros((len(points_m),) * 2, bool)
    is_linked[np.arange(len(points_m))[:, None], neighbours] = True
    first_bend = GOAL + 1
    for bends in filter(None, map(len, bends_m)):
        chain = [START, *range(first_bend, first_bend + bends), GOAL]
        is_linked[chain[:-1], chain[1:]] = True
        first_bend += bends
    tails, heads = _legal_edges(problem.airspace, points_m, is_linked | is_linked.T)
    return Roadmap(points_m, tails, heads, np.abs(spread_m[-1] - spread_m).max() / 2)


def _own_axes(problem: Problem) -> tuple[complex, float]:
    """A direction, and the side of it (1 for its left, -1 for its right) that Bob or a warden is
    on. The points are laid out by these, so that a mission is searched alike when turned or
    mirrored."""
    landmarks_m = [
        problem.scenario.mission.goal_m,
        *(each.position_m for each in problem.estimates),
    ]
    offsets_m = [each_m - problem.start_m for each_m in landmarks_m]
    ahead_m = next((each_m for each_m in offsets_m if abs(each_m) > _APART_M), 1.0)
    heading = ahead_m / abs(ahead_m)
    lefts_m = ((each_m / heading).imag for each_m in offsets_m)
    left_m = next((each_m for each_m in lefts_m if abs(each_m) > _APART_M), 1.0)
    return heading, math.copysign(1.0, left_m)


def _likely_spots_m(problem: Problem, heading: complex, side: float) -> Points:
    """The legal points nearest to Bob, and points around the zones, which ways tend to hug."""
    airspace = problem.airspace
    spots_m = [airspace.nearest_legal(bob_m) for bob_m in np.unique(problem.bob_ends_m).tolist()]
    if not problem.descent_area.is_open:
        spots_m.append(problem.descent_area.inflated(1.0).nearest_legal(spots_m[0]))
    ring = heading * (_RING.real + 1j * side * _RING.imag)
    rings_m = [zone.center_m + zone.radius_m * ring for zone in airspace.zones[:_MAX_RINGS]]
    if not problem.band.is_level:
        # Low over Bob, the field changes within less than the spacing of the other points.
        bob = problem.estimates[0]
        height_m = abs(problem.band.floor_m - bob.z_m)
        rings_m += [bob.position_m + share * height_m * ring for share in _AROUND_BOB]
    points_m: Points = np.concatenate((spots_m, *rings_m))
    return points_m


@lru_cache(maxsize=2)
def _sunflower(count: int) -> tuple[Points, Indices]:
    """Evenly spread points of the unit disc, with no mirror symmetry, and their neighbours."""
    index = np.arange(count)
    golden_angle_rad = np.pi * (3 - np.sqrt(5))
    points = np.sqrt((index + 0.5) / count) * np.exp(1j * golden_angle_rad * index + 0.3j)
    return points, _nearest(points, points)


def _nearest(points: Points, among: Points) -> Indices:
    """A row for each point, with itself and its neighbours."""
    order = np.abs(points[:, None] - among).argpartition(_NEIGHBOURS, axis=1)
    nearest: Indices = order[:, : _NEIGHBOURS + 1]
    return nearest


def _legal_edges(airspace: Airspace, points_m: Points, is_linked: Flags) -> tuple[Indices, Indices]:
    if not airspace.is_open:
        is_legal = airspace.allows(points_m, points_m)
        # Between two legal points an edge is as legal as its reverse, so each pair is tried once.
        tails, heads = np.nonzero(np.triu(is_linked) & is_legal & is_legal[:, None])
        is_linked = np.zeros_like(is_linked)
        is_linked[tails, heads] = airspace.allows(points_m[tails], points_m[heads])
        is_linked |= is_linked.T
    tails, heads = np.divmod(np.flatnonzero(is_linked), len(is_linked))
    return tails, heads
