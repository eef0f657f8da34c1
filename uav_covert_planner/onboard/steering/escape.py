"""The way out of a zone, or back into a fence, that breaks no other."""

import math
from functools import lru_cache

import numpy as np

from ...model.airspace import Airspace
from ...model.arrays import Points, distances_along
from ...model.routes import shortest_route


def unbroken(airspace: Airspace, xy_m: complex) -> Airspace:
    """Without the zones and fences that a point is in breach of."""
    if not airspace.breached_at(xy_m):
        return airspace
    return _without(
        airspace,
        tuple(bool(_alone(airspace)[i].breached_at(xy_m)) for i in range(len(airspace.regions))),
    )


@lru_cache(maxsize=8)
def _alone(airspace: Airspace) -> list[Airspace]:
    return [Airspace((region,)) for region in airspace.regions]


@lru_cache(maxsize=8)
def _without(airspace: Airspace, breached: tuple[bool, ...]) -> Airspace:
    return Airspace(tuple(r for r, out in zip(airspace.regions, breached, strict=True) if not out))


def way_out_m(
    airspace: Airspace, xy_m: complex, goal_m: complex, binding: Airspace | None = None
) -> Points | None:
    """The shortest way to a legal point from which the goal can be reached; None if there is none.
    It keeps to `binding`, which by default is all that is not broken already."""
    binding = unbroken(airspace, xy_m) if binding is None else binding

    def leads_on(exit_m: complex) -> bool:
        return shortest_route(airspace, exit_m, goal_m) is not None

    nearest_m = airspace.nearest_legal(xy_m)
    if not binding.breached_by(xy_m, nearest_m) and leads_on(nearest_m):
        return np.array([xy_m, nearest_m])
    if nearest_m == xy_m:
        return None
    best_m, best = math.inf, None
    for exit_m in sorted(_exits_m(airspace), key=lambda at_m: abs(at_m - xy_m)):
        if abs(exit_m - xy_m) >= best_m:
            break
        # Backwards, since routes to one point share their work.
        route_m = shortest_route(binding, exit_m, xy_m)
        if route_m is not None and distances_along(route_m)[-1] < best_m and leads_on(exit_m):
            best_m, best = distances_along(route_m)[-1], route_m[::-1]
    return best


@lru_cache(maxsize=4)
def _exits_m(airspace: Airspace) -> list[complex]:
    """Legal points all along the boundaries."""
    found = []
    for alone in _alone(airspace):
        outline_m = alone.regions[0].outline_m
        along_m = distances_along(outline_m)
        points_m = np.interp(np.linspace(0, along_m[-1], 48, endpoint=False), along_m, outline_m)
        clearance_m, away, _ = alone.clearances(points_m, points_m)
        nearest = clearance_m.argmin(0), np.arange(len(points_m))
        points_m = points_m + away[nearest] * (1e-3 - np.minimum(clearance_m[nearest], 0))
        found += points_m[airspace.allows(points_m, points_m)].tolist()
    return found
