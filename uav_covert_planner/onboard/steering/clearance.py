"""The room that plans keep from zones and the fence, for tracking error."""

import math
from dataclasses import replace
from functools import lru_cache

from ...model.airspace import Airspace
from ...model.arrays import distances_along
from ...model.routes import prepare_routes, shortest_route
from ...scenario.scenario import Scenario

# The shares of vehicle.clearance_m to choose from, for a mission that does not fit with all of it.
_SHARES = (0.0, 0.1, 0.4, 1.0)
_inflated = lru_cache(maxsize=4)(Airspace.inflated)


def with_goal_clear(scenario: Scenario) -> Scenario:
    """Moves a goal that lies on a boundary a little off it, at the cost of some of its tolerance.

    No boundary is given more clearance than the goal has from it, so such a goal would leave none
    along the whole of that boundary.
    """
    mission = scenario.mission
    airspace = scenario.airspace
    room_m = min(scenario.vehicle.clearance_m, mission.goal_tolerance_m / 5)
    goal_m = _inflated(airspace, room_m).nearest_legal(mission.goal_m)
    moved_m = abs(goal_m - mission.goal_m)
    if not 0 < moved_m <= 2 * room_m or airspace.breached_by(mission.goal_m, goal_m):
        return scenario
    mission = replace(mission, goal_m=goal_m, goal_tolerance_m=mission.goal_tolerance_m - moved_m)
    return replace(scenario, mission=mission)


class Clearance:
    """The margin that plans keep, and the airspace with that margin.

    There are a few options, from none to all of `vehicle.clearance_m`. Before a plan is asked for,
    `choose` takes the widest that the time allows. Until then there is no margin.
    """

    def __init__(self, scenario: Scenario, earlier: "Clearance | None" = None) -> None:
        """`earlier` was for a goal close by, and its choice stands."""
        self._scenario = scenario
        self._goal_m = scenario.mission.goal_m
        self.stated = scenario.airspace
        self.has_boundaries = not self.stated.is_open
        rounding_m = _corner_rounding_m(scenario)
        margins_m = {max(share * scenario.vehicle.clearance_m, rounding_m) for share in _SHARES}
        self._margins_m = sorted({0.0, *margins_m}) if self.has_boundaries else [0.0]
        self._options = [self.stated.inflated(each_m, self._goal_m) for each_m in self._margins_m]
        # The first option that leaves room for the setpoint's own rounding of corners.
        self._least_sound = 1 if rounding_m and self.has_boundaries else 0
        self.widest = self._options[-1]
        self._take(earlier._choice if earlier else None)
        for airspace in self._options:
            prepare_routes(airspace, self._goal_m)  # or a tick would wait for it

    def _take(self, choice: int | None) -> None:
        self._choice = choice
        self.airspace = self._options[choice or 0]
        self.margin_m = self._margins_m[choice or 0]
        self.half = _inflated(self.stated, self.margin_m / 2, self._goal_m)

    @property
    def is_chosen(self) -> bool:
        return self._choice is not None

    @property
    def is_ample(self) -> bool:
        """Whether the scenario asks for some clearance, and none of that has been given up."""
        is_wanted = self.has_boundaries and self._scenario.vehicle.clearance_m > 0
        return is_wanted and self._choice in (None, len(self._options) - 1)

    @property
    def is_kept(self) -> bool:
        """Whether the vehicle has some room, beyond what the setpoint needs."""
        return self.is_ample or (self._choice or 0) > self._least_sound

    def choose(self, start_m: complex, slots_left: float) -> None:
        """Takes the widest option that does not make the mission late.

        A vehicle that is late anyway gets the widest that has a route at all.
        """
        fewest_slots = math.inf
        widest = 0
        for choice, airspace in enumerate(self._options):
            route_m = shortest_route(airspace, airspace.nearest_legal(start_m), self._goal_m)
            if route_m is None:
                break
            if choice >= self._least_sound:
                slots = self._scenario.slots_to_cover(distances_along(route_m)[-1])
                fewest_slots = min(fewest_slots, slots)
                if fewest_slots <= slots_left < slots:
                    break
            widest = choice
        self._take(widest)


def _corner_rounding_m(scenario: Scenario) -> float:
    """How far inside a plan's corner the setpoint may pass, as it rounds that off."""
    limits = scenario.vehicle
    slot_s = scenario.mission.slot_s
    if not limits.has_accel_limit:
        return 0.0
    return min(limits.max_accel_mps2 * slot_s, limits.max_speed_mps) * slot_s / 8
