"""Seeds for a mission that may come down.

The roadmap's search values each point at its best height, as if the vehicle could be there at once.
But a descent takes longer than any flight across the descent area. So what matters is to enter the
area early and to leave it late, which the SCA cannot find by itself: no slope tells it that a slot
which is outside would be worth more inside.
"""

import numpy as np

from ..model.airspace import Airspace
from ..model.arrays import Points, distances_along
from ..model.routes import shortest_route
from .problem import Problem
from .route import Route

# The way stays this far inside the area, so that its steps count as inside.
_INSIDE_M = 1.0
# The way makes for the area's nearest point. If time is too short for that, it cuts the corner, and
# aims at these shares of the way from there to the spot.
_AIMS = (0.0, 0.5, 1.0)


def low_route(problem: Problem, spot_m: complex, reach_m: float) -> Route | None:
    """The way to wait at a spot that spends the most time in the area, and fits within
    `reach_m`."""
    if problem.descent_area.is_open:
        return None
    inside = Airspace(
        (*problem.airspace.regions, *problem.descent_area.inflated(_INSIDE_M).regions)
    )
    spot_m = inside.nearest_legal(spot_m)
    if inside.breached_at(spot_m):
        return None
    for aim in _AIMS:
        out_m = _way_to(problem.airspace, inside, problem.start_m, spot_m, aim)
        back_m = _way_to(problem.airspace, inside, problem.scenario.mission.goal_m, spot_m, aim)
        if out_m is None or back_m is None:
            continue
        corners_m = np.concatenate((out_m, back_m[-2::-1]))
        if distances_along(corners_m)[-1] <= reach_m:
            return Route(corners_m, len(out_m) - 1)
    return None


def _way_to(
    airspace: Airspace, inside: Airspace, end_m: complex, spot_m: complex, aim: float
) -> Points | None:
    """From one of the mission's ends to a point of the area, and then within the area to the
    spot."""
    nearest_m = inside.nearest_legal(end_m)
    entry_m = inside.nearest_legal(nearest_m + aim * (spot_m - nearest_m))
    if inside.breached_at(entry_m):
        return None
    to_area_m = shortest_route(airspace, entry_m, end_m)
    to_spot_m = shortest_route(inside, entry_m, spot_m)
    if to_area_m is None or to_spot_m is None:
        return None
    return np.concatenate((to_area_m[::-1], to_spot_m[1:]))
