"""Steers the setpoint along the plan, and decides where the next plan starts.

Plans normally start on the last plan, not at the vehicle: a vehicle trails its setpoint, and
starting from it each slot would throw that distance away each slot.
"""

import math
import statistics
from collections import deque
from typing import NamedTuple

from ..model.arrays import clip_length, distances_along
from ..model.routes import prepare_routes, shortest_route
from ..model.scenario import Scenario
from .inputs import Reading
from .setpoints import Setpoint
from .track import Track

# The setpoint counts as on its reference within this much flight at full speed.
_ON_TRACK_S = 0.5
_ARRIVED_M = 0.05
_CLEARANCE_SHARES = (0.0, 0.1, 0.4, 1.0)
# Longer easing would cost more data than the last metres to the goal are worth.
_MAX_EASING_S = 8.0


class Anchor(NamedTuple):
    xy_m: complex
    velocity_mps: complex
    on_track: bool


class Guidance:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.setpoint: Setpoint | None = None
        self.track: Track | None = None
        self.airspace = scenario.airspace  # with the clearance, once a mission is planned
        self.engaged = False  # the vehicle is ours to steer
        self.returning = ""  # why the setpoint is going back to the vehicle
        self._hold_m = 0j
        self._gap_m = 0.0
        shares = (0.0,) if scenario.airspace.is_open else _CLEARANCE_SHARES
        self._airspaces = [
            scenario.airspace.inflated(s * scenario.vehicle.clearance_m) for s in shares
        ]
        for airspace in self._airspaces:
            prepare_routes(airspace, scenario.mission.goal_m)  # or a tick would wait for it
        self._trails_m: deque[float] = deque(maxlen=200)

    @property
    def arrived(self) -> bool:
        goal_m = self.scenario.mission.goal_m
        return self.setpoint is not None and abs(self.setpoint.xy_m - goal_m) < _ARRIVED_M

    @property
    def _on_track_m(self) -> float:
        return _ON_TRACK_S * self.scenario.vehicle.max_speed_mps

    def at_altitude(self, vehicle: Reading) -> bool:
        mission = self.scenario.mission
        return abs(vehicle.z_m - mission.altitude_m) <= mission.altitude_tolerance_m

    def release(self) -> None:
        """Someone else may move the vehicle, so the next setpoint starts from wherever it is."""
        self.engaged, self.setpoint, self.track, self.returning = False, None, None, ""

    def release_if_descended(self, vehicle: Reading | None) -> None:
        """Outside a mission, someone is landing it: a setpoint left at altitude would take off."""
        mission = self.scenario.mission
        if vehicle and vehicle.z_m < mission.altitude_m - 1.5 * mission.altitude_tolerance_m:
            self.release()

    def shift(self, jump_m: complex, jump_z_m: float) -> None:
        """Moves the setpoint with an estimator reset, so that the vehicle does not lurch."""
        if (setpoint := self.setpoint) is not None:
            self.setpoint = setpoint._replace(
                xy_m=setpoint.xy_m + jump_m, z_m=setpoint.z_m + jump_z_m
            )
            self._hold_m += jump_m

    def step(
        self, vehicle: Reading | None, in_control: bool, mission_s: float, step_s: float
    ) -> None:
        """`vehicle` is None while odometry is stale."""
        limits = self.scenario.vehicle
        if not (self.engaged and in_control):
            self.release()
            # No setpoint below the altitude: it would abort a take-off, or command one.
            if vehicle is not None and self.at_altitude(vehicle):
                self.setpoint, self._hold_m = Setpoint.at(vehicle, limits), vehicle.xy_m
                self.engaged = in_control
            return
        assert self.setpoint is not None
        reference = (self._hold_m, 0j) if self.track is None else self.track.reference(mission_s)
        if vehicle is not None and (self.track is not None or self.returning):
            reference = self._recover(vehicle, self.setpoint) or reference
        altitude_m = self.scenario.mission.altitude_m
        self.setpoint = self.setpoint.chase(
            reference, altitude_m, step_s, limits, self.scenario.airspace
        )
        self._gap_m = abs(self.setpoint.xy_m - reference[0])

    def _recover(self, vehicle: Reading, setpoint: Setpoint) -> tuple[complex, complex] | None:
        """Where the setpoint goes instead of along the plan, if the vehicle is not following."""
        if breached := self.scenario.airspace.breached_at(vehicle.xy_m):
            # Without clearance, a vehicle that skirts a boundary would stop at every wobble.
            if self.returning or self.airspace != self.scenario.airspace or self._deep(vehicle):
                self.returning = (
                    f"the vehicle is in breach of {breached}: leaving by the shortest way"
                )
        elif abs(vehicle.xy_m - setpoint.xy_m) > self.scenario.vehicle.max_tracking_error_m:
            self.returning = "the vehicle is far from its setpoint: planning from where it is"
        if not self.returning:
            return None
        target_m = self.airspace.nearest_legal(vehicle.xy_m)
        if not breached and abs(setpoint.xy_m - target_m) < self._on_track_m:
            self.returning, self.track, self._hold_m = "", None, setpoint.xy_m
            return self._hold_m, 0j
        return target_m, 0j

    def _deep(self, vehicle: Reading) -> bool:
        return abs(self.airspace.nearest_legal(vehicle.xy_m) - vehicle.xy_m) > self._on_track_m

    def hold_at_goal(self) -> None:
        self.track, self.returning, self._hold_m = None, "", self.scenario.mission.goal_m

    def anchor(self, vehicle: Reading | None, slot: int, lead_s: float) -> Anchor:
        """Where a plan that begins at the end of `slot`, `lead_s` from now, has to start."""
        assert self.setpoint is not None
        limits = self.scenario.vehicle
        if self.track is not None and not self.returning and self._gap_m < self._on_track_m:
            xy_m = self.track.waypoint_m(slot)
            if not self.airspace.breached_at(xy_m):
                return Anchor(xy_m, self.track.velocity_in(slot), True)
        xy_m, velocity_mps = self.setpoint.xy_m, self.setpoint.velocity_mps
        if vehicle is not None and (self.returning or slot == 0):
            xy_m, velocity_mps = (
                vehicle.xy_m,
                clip_length(vehicle.velocity_mps, limits.max_speed_mps),
            )
        if self.returning:
            lead_s = 0.0
        return Anchor(
            self.airspace.nearest_legal(xy_m + velocity_mps * lead_s), velocity_mps, False
        )

    def easing_s(self, vehicle: Reading | None) -> float:
        """How long to slow down before the goal, from how far the vehicle trails at full speed.

        Call once for each replan. The median ignores gusts and pushes.
        """
        speed_mps, setpoint = self.scenario.vehicle.max_speed_mps, self.setpoint
        cruising = setpoint is not None and abs(setpoint.velocity_mps) > 0.9 * speed_mps
        if cruising and setpoint is not None and vehicle is not None and not self.returning:
            self._trails_m.append(
                ((setpoint.xy_m - vehicle.xy_m) / setpoint.velocity_mps).real * speed_mps
            )
        trail_m = statistics.median(self._trails_m or [0.0])
        if trail_m <= 0.8 * self.scenario.mission.goal_tolerance_m:
            return 0.0
        # Slowing evenly over 2 * trail / speed closes the gap; half as long again lets it settle.
        return min(math.ceil(3 * trail_m / speed_mps), _MAX_EASING_S)

    def choose_clearance(self, start_m: complex, slots_left: int) -> None:
        """The widest clearance, up to the scenario's, with which the mission still fits."""
        scenario, goal_m = self.scenario, self.scenario.mission.goal_m
        self.airspace = self._airspaces[0]
        # A late vehicle is late with or without clearance, and then it should have it.
        needed = math.inf
        for airspace in self._airspaces:
            route_m = shortest_route(airspace, airspace.nearest_legal(start_m), goal_m)
            if airspace.breached_at(goal_m) or route_m is None:
                return
            slots = scenario.slots_to_cover(distances_along(route_m)[-1])
            needed = min(needed, slots)
            if needed <= slots_left < slots:
                return
            self.airspace = airspace
