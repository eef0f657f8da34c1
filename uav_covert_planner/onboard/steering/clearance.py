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
        self._scenario, goal_m, limits = scenario, scenario.mission.goal_m, scenario.vehicle
        # The setpoint rounds a plan's corners, which must not take it into a zone.
        accel_mps2, slot_s = limits.max_accel_mps2 or 0.0, scenario.mission.slot_s
        rounding_m = min(accel_mps2 * slot_s, limits.max_speed_mps) * slot_s / 8
        margins_m = {max(share * limits.clearance_m, rounding_m) for share in _SHARES}
        self._margins_m = [0.0] if scenario.airspace.is_open else sorted({0.0, *margins_m})
        self._options = [
            scenario.airspace.inflated(margin_m, goal_m) for margin_m in self._margins_m
        ]
        self._least = min(bool(rounding_m), len(self._options) - 1)
        self._choice: int | None = earlier._choice if earlier else None
        for airspace in self._options:
            prepare_routes(airspace, goal_m)  # or a tick would wait for it

    @property
    def is_chosen(self) -> bool:
        return self._choice is not None

    @property
    def airspace(self) -> Airspace:
        return self._options[self._choice or 0]

    @property
    def half(self) -> Airspace:
        return _inflated(self._scenario.airspace, self.margin_m / 2, self._scenario.mission.goal_m)

    @property
    def widest(self) -> Airspace:
        return self._options[-1]

    @property
    def margin_m(self) -> float:
        return self._margins_m[self._choice or 0]

    @property
    def is_kept(self) -> bool:
        """Whether the vehicle has any room, beyond what the setpoint needs."""
        return self.is_ample or (self._choice or 0) > self._least

    @property
    def is_ample(self) -> bool:
        """Whether it is all that the scenario asks for, and that is more than none."""
        is_widest = self._choice in (None, len(self._options) - 1)
        return is_widest and bool(self._options[1:] and self._scenario.vehicle.clearance_m)

    def choose(self, start_m: complex, slots_left: float) -> None:
        """The widest with which the mission still fits."""
        scenario, goal_m, self._choice = self._scenario, self._scenario.mission.goal_m, 0
        # A late vehicle is late with or without clearance, and then it should have it.
        needed = math.inf
        for choice, airspace in enumerate(self._options):
            route_m = shortest_route(airspace, airspace.nearest_legal(start_m), goal_m)
            if route_m is None:
                return
            if choice >= self._least:
                slots = scenario.slots_to_cover(distances_along(route_m)[-1])
                needed = min(needed, slots)
                if needed <= slots_left < slots:
                    return
            self._choice = choice
