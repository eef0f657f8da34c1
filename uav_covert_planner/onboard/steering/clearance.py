"""The room that plans keep from zones and the fence, for tracking error."""

import math
from dataclasses import replace
from functools import lru_cache

from ...model.airspace import Airspace
from ...model.arrays import distances_along
from ...model.routes import prepare_routes, shortest_route
from ...scenario.scenario import Scenario

# Of vehicle.clearance_m: a mission that does not fit with all of it tries these.
_SHARES = (0.0, 0.1, 0.4, 1.0)
_inflated = lru_cache(maxsize=4)(Airspace.inflated)


def with_goal_clear(scenario: Scenario) -> Scenario:
    """A boundary's clearance is no more than the goal has, all along it. So a goal on one is moved
    off it, at the cost of some of its tolerance."""
    mission, airspace = scenario.mission, scenario.airspace
    room_m = min(scenario.vehicle.clearance_m, mission.goal_tolerance_m / 5)
    goal_m = _inflated(airspace, room_m).nearest_legal(mission.goal_m)
    moved_m = abs(goal_m - mission.goal_m)
    if not 0 < moved_m <= 2 * room_m or airspace.breached_by(mission.goal_m, goal_m):
        return scenario
    mission = replace(mission, goal_m=goal_m, goal_tolerance_m=mission.goal_tolerance_m - moved_m)
    return replace(scenario, mission=mission)


class Clearance:
    def __init__(self, scenario: Scenario, earlier: "Clearance | None" = None) -> None:
        """`earlier` was for a goal close by, and its choice stands."""
        self._scenario, self.stated, limits = scenario, scenario.airspace, scenario.vehicle
        self._goal_m, self.is_needed = scenario.mission.goal_m, not self.stated.is_open
        # The setpoint rounds a plan's corners, which must not take it into a zone.
        accel_mps2, slot_s = limits.max_accel_mps2 or 0.0, scenario.mission.slot_s
        rounding_m = min(accel_mps2 * slot_s, limits.max_speed_mps) * slot_s / 8
        margins_m = {max(share * limits.clearance_m, rounding_m) for share in _SHARES}
        self._margins_m = sorted({0.0, *margins_m}) if self.is_needed else [0.0]
        self._options = [self.stated.inflated(each_m, self._goal_m) for each_m in self._margins_m]
        self._least, self.widest = min(bool(rounding_m), len(self._options) - 1), self._options[-1]
        self._take(earlier._choice if earlier else None)
        for airspace in self._options:
            prepare_routes(airspace, self._goal_m)  # or a tick would wait for it

    def _take(self, choice: int | None) -> None:
        self._choice, self.is_chosen = choice, choice is not None
        self.airspace, self.margin_m = self._options[choice or 0], self._margins_m[choice or 0]
        self.half = _inflated(self.stated, self.margin_m / 2, self._goal_m)
        # It is all that the scenario asks for, and that is more than none.
        is_wanted = self.is_needed and self._scenario.vehicle.clearance_m > 0
        self.is_ample = is_wanted and choice in (None, len(self._options) - 1)
        # The vehicle has some room, beyond what the setpoint needs.
        self.is_kept = self.is_ample or (choice or 0) > self._least

    def choose(self, start_m: complex, slots_left: float) -> None:
        """The widest with which the mission still fits."""
        # A late vehicle is late with or without clearance, and then it should have it.
        needed, widest = math.inf, 0
        for choice, airspace in enumerate(self._options):
            route_m = shortest_route(airspace, airspace.nearest_legal(start_m), self._goal_m)
            if route_m is None:
                break
            if choice >= self._least:
                slots = self._scenario.slots_to_cover(distances_along(route_m)[-1])
                if (needed := min(needed, slots)) <= slots_left < slots:
                    break
            widest = choice
        self._take(widest)
