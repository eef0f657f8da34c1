"""The setpoint's height, and the descent area as a fence for a vehicle that is low."""

import math
from dataclasses import replace

from ...model.airspace import Airspace
from ...model.arrays import clamp
from ...model.kinematics import ramp_time_s, stoppable_speed_mps
from ...scenario.scenario import Scenario
from ..inputs.reading import SAME_M, Reading
from .course import Reference
from .setpoints import Setpoint, closing_mps

# A vehicle may leave the descent area once it is within this share of the altitude's tolerance. The
# rest is for it to sag by.
_LEAVING_SHARE = 0.7
# A plan that would be under the altitude after this long, outside the area, starts level instead.
_SINKING_S = 1.0


class Vertical:
    """Moves the setpoint within the band of heights, for `Guidance`.

    It keeps the band in force, and where the vehicle was last seen.
    """

    def __init__(self, scenario: Scenario) -> None:
        band = scenario.band
        self._band = band
        self._mission = scenario.mission
        self._limits = scenario.vehicle
        self._planned_area = band.area.inflated(scenario.vehicle.clearance_m)
        self._fence = band.area.inflated(scenario.vehicle.clearance_m / 2)
        # A vehicle that is well under the stated floor is being landed.
        self.lowest_m = band.floor_m - min(self._mission.altitude_tolerance_m, band.floor_m / 2)
        # No setpoint lies under a floor. Level flight has none: it is entered from just below.
        self._least_setpoint_m = -math.inf if band.is_level else band.floor_m
        self._last_seen: Reading | None = None
        self._planned_from: tuple[Scenario | None, float] = None, 1.0
        self._planned = scenario

    def follow(self, scenario: Scenario) -> None:
        """The floor and the ceiling may move in flight, and the setpoint then makes for them."""
        self._band = scenario.band
        self._mission = scenario.mission

    def see(self, vehicle: Reading | None) -> None:
        """Without odometry the vehicle counts as standing where it was last seen."""
        if vehicle is not None:
            self._last_seen = vehicle
        elif self._last_seen is not None:
            self._last_seen = replace(self._last_seen, climb_mps=0.0)

    def planned(self, scenario: Scenario, speed_share: float) -> Scenario:
        """The scenario to plan with: it keeps clear of the area's edge, and has that share of the
        vertical speeds. It is cached, because the planner takes another object for a change."""
        last_scenario, last_share = self._planned_from
        if last_scenario is not scenario or last_share != speed_share:
            band = replace(
                self._band,
                area=self._planned_area,
                max_climb_mps=speed_share * self._band.max_climb_mps,
                max_descent_mps=speed_share * self._band.max_descent_mps,
            )
            self._planned_from = scenario, speed_share
            self._planned = replace(scenario, band=band)
        return self._planned

    def may_resume_from(self, vehicle: Reading) -> bool:
        """Whether a plan could have put the vehicle where it is."""
        highest_m = self._band.ceiling_m + self._mission.altitude_tolerance_m
        if not self.lowest_m <= vehicle.z_m <= highest_m:
            return False
        is_low = vehicle.z_m < self._mission.altitude_m
        return not (is_low and self._band.area.breached_at(vehicle.xy_m))

    def first_setpoint(self, vehicle: Reading) -> Setpoint:
        """The setpoint with which the vehicle is taken over."""
        self._last_seen = vehicle
        z_m = max(vehicle.z_m, self._least_setpoint_m)
        climb_mps = self._safe_climb_mps(z_m, vehicle.climb_mps) if self._is_in_band(z_m) else 0.0
        return Setpoint.at(vehicle, self._limits)._replace(z_m=z_m, climb_mps=climb_mps)

    def plan_start(
        self, xy_m: complex, z_m: float, climb_mps: float, speed_share: float
    ) -> tuple[float, float]:
        """The height and the climb nearest to these that a plan can start with."""
        altitude_m = self._mission.altitude_m
        is_at_altitude = abs(z_m - altitude_m) < self._mission.altitude_tolerance_m
        will_be_low = z_m + climb_mps * _SINKING_S < altitude_m
        if is_at_altitude and will_be_low and self._planned_area.breached_at(xy_m):
            return altitude_m, 0.0
        z_m = self._band.nearest_m(z_m)
        return z_m, speed_share * self._safe_climb_mps(z_m, climb_mps)

    def _is_in_band(self, z_m: float) -> bool:
        return abs(self._band.nearest_m(z_m) - z_m) <= SAME_M

    def _safe_climb_mps(self, z_m: float, climb_mps: float) -> float:
        """The climb, cut to the limits and to what leaves room to spare before the band's edge."""
        band = self._band
        room_m = max(band.ceiling_m - z_m if climb_mps > 0 else z_m - band.floor_m, 0.0)
        speed_mps = min(
            abs(climb_mps),
            band.top_mps(climb_mps),
            stoppable_speed_mps(room_m, band.max_accel_mps2 / 2),
            room_m / self._mission.slot_s,
        )
        return math.copysign(speed_mps, climb_mps)

    def fence(self, setpoint: Setpoint) -> Airspace | None:
        """What the setpoint must stay in, if the vehicle would be low by the time it had to
        brake."""
        seen = self._last_seen
        if self._fence.is_open or seen is None:
            return None
        # At its present speed it takes this long to cover its braking distance.
        ahead_s = ramp_time_s(abs(setpoint.velocity_mps), self._limits.max_accel_mps2) / 2
        z_m = min(each.z_m + max(each.climb_mps, 0.0) * ahead_s for each in (seen, setpoint))
        tolerances_under = (self._mission.altitude_m - z_m) / self._mission.altitude_tolerance_m
        has_left = self._band.area.breached_at(seen.xy_m)
        return self._fence if tolerances_under > (1 if has_left else _LEAVING_SHARE) else None

    def stepped(self, setpoint: Setpoint, reference: Reference | None, step_s: float) -> Setpoint:
        """One step toward a reference height. Without one it makes for the altitude."""
        band = self._band
        wanted_m, wanted_mps = self._allowed(reference)
        climb_mps = setpoint.climb_mps
        gap_m = wanted_m - setpoint.z_m - (climb_mps + wanted_mps) / 2 * step_s
        wanted_mps += closing_mps(gap_m, band.max_accel_mps2).real

        # From these speeds it can still stop at the floor and at the ceiling.
        step_m = abs(climb_mps) * step_s
        down_mps = stoppable_speed_mps(setpoint.z_m - band.floor_m - step_m, band.max_accel_mps2)
        up_mps = stoppable_speed_mps(band.ceiling_m - setpoint.z_m - step_m, band.max_accel_mps2)
        wanted_mps = clamp(
            wanted_mps, -min(down_mps, band.max_descent_mps), min(up_mps, band.max_climb_mps)
        )
        change_mps = band.max_accel_mps2 * step_s
        next_mps = clamp(wanted_mps, climb_mps - change_mps, climb_mps + change_mps)
        z_m = max(setpoint.z_m + (climb_mps + next_mps) / 2 * step_s, self._least_setpoint_m)
        return setpoint._replace(z_m=z_m, climb_mps=next_mps)

    def _allowed(self, reference: Reference | None) -> tuple[float, float]:
        """The reference's height and climb, unless the vehicle may not be there."""
        altitude_m = self._mission.altitude_m
        if reference is None:
            return altitude_m, 0.0
        z_m = reference.position_m.real
        seen = self._last_seen
        if z_m < altitude_m and (seen is None or self._band.area.breached_at(seen.xy_m)):
            return altitude_m, 0.0
        if not self._is_in_band(z_m):
            return self._band.nearest_m(z_m), 0.0
        return z_m, reference.velocity_mps.real
