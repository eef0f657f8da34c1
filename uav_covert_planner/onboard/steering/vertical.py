"""The setpoint's height in a band, and the descent area as a fence for a low vehicle."""

import math
from dataclasses import replace

from ...model.airspace import Airspace
from ...scenario.scenario import Scenario
from ..clock import PERIOD_S
from ..inputs.reading import SAME_M, WANDER_M, Reading
from .course import USED_SHARE, Reference
from .setpoints import Setpoint, closing_mps
from .tracking import FULL_SHARE, SPANS, STUCK_SHARE, USUAL_LAG_S


class Vertical:
    def __init__(self, scenario: Scenario) -> None:
        assert scenario.band is not None
        self._band, self._mission, self._limits = scenario.band, scenario.mission, scenario.vehicle
        clearance_m = scenario.vehicle.clearance_m
        self._planned_area = self._band.area.inflated(clearance_m)
        self._fence = self._band.area.inflated(clearance_m / 2)
        # A vehicle that is well under the stated floor is being landed.
        self._stated_floor_m = floor_m = self._band.floor_m
        self.lowest_m = floor_m - min(self._mission.altitude_tolerance_m, floor_m / 2)
        self.speed_share = 1.0  # of the stated vertical speeds, that the vehicle has shown
        self._seen: Reading | None = None
        self._behind: Reading | None = None  # where it was when it fell behind in height
        self._planned: tuple[Scenario | None, float, Scenario] = None, 1.0, scenario

    def follow(self, scenario: Scenario) -> None:
        """The floor and the ceiling may move in flight, and the setpoint then makes for them."""
        assert scenario.band is not None
        self._band, self._mission = scenario.band, scenario.mission

    def is_within_band(self, z_m: float) -> bool:
        return self._band.floor_m - SAME_M <= z_m <= self._band.ceiling_m + SAME_M

    def planned(self, scenario: Scenario) -> Scenario:
        """With the clearance from the area's edge, and the speeds that the vehicle has shown. It is
        kept, because the planner takes another object for a change, and searches again."""
        share, band = self.speed_share, replace(self._band, area=self._planned_area)
        if self._planned[0] is not scenario or self._planned[1] != share:
            climb_mps, descent_mps = share * band.max_climb_mps, share * band.max_descent_mps
            band = replace(band, max_climb_mps=climb_mps, max_descent_mps=descent_mps)
            self._planned = scenario, share, replace(scenario, band=band)
        return self._planned[2]

    def may_be(self, vehicle: Reading) -> bool:
        """Whether a plan could have put it there, so that a mission may go on from there."""
        is_low = vehicle.z_m < self._mission.altitude_m
        highest_m = self._band.ceiling_m + self._mission.altitude_tolerance_m
        is_within = self.lowest_m <= vehicle.z_m <= highest_m
        return is_within and not (is_low and self._band.area.breached_at(vehicle.xy_m))

    def taken_over(self, setpoint: Setpoint, vehicle: Reading) -> Setpoint:
        """A setpoint that begins at the vehicle."""
        self._seen, self._behind = vehicle, None
        z_m = max(setpoint.z_m, self._stated_floor_m)
        return setpoint._replace(z_m=z_m, climb_mps=self._stoppable_mps(z_m, vehicle.climb_mps))

    def start(self, xy_m: complex, z_m: float, climb_mps: float) -> tuple[float, float]:
        """The height and the climb nearest to these that a plan can start with."""
        band, altitude_m = self._band, self._mission.altitude_m
        is_level = abs(z_m - altitude_m) < self._mission.altitude_tolerance_m
        if is_level and z_m + climb_mps < altitude_m and self._planned_area.breached_at(xy_m):
            return altitude_m, 0.0
        z_m = min(max(z_m, band.floor_m), band.ceiling_m)
        return z_m, self.speed_share * self._stoppable_mps(z_m, climb_mps)

    def _stoppable_mps(self, z_m: float, climb_mps: float) -> float:
        """Within the limits, and with room to spare before the band's edge."""
        band = self._band
        room_m = max(band.ceiling_m - z_m if climb_mps > 0 else z_m - band.floor_m, 0.0)
        most_mps = min(math.sqrt(band.max_accel_mps2 * room_m), room_m / self._mission.slot_s)
        return math.copysign(min(abs(climb_mps), band.top_mps(climb_mps), most_mps), climb_mps)

    def observe(self, vehicle: Reading | None, setpoint: Setpoint) -> None:
        """A vehicle that stays well behind in height is flat out. One that is slow one way may be
        so the other way too, which would show only when it is too late to leave."""
        if vehicle is None:
            self._behind, self._seen = None, self._seen and replace(self._seen, climb_mps=0.0)
            return
        self._seen, lead_m = vehicle, setpoint.z_m - vehicle.z_m
        top_mps = self._band.top_mps(lead_m)
        if abs(lead_m) < 2 * USUAL_LAG_S * top_mps + WANDER_M:
            self._behind = None
        elif self._behind is None:
            self._behind = vehicle
        elif (span_s := vehicle.stamp_s - self._behind.stamp_s) >= SPANS[0] * PERIOD_S:
            share = (vehicle.z_m - self._behind.z_m) / span_s / math.copysign(top_mps, lead_m)
            if STUCK_SHARE < share < FULL_SHARE * self.speed_share:
                self.speed_share = FULL_SHARE * share
            self._behind = vehicle

    def fence(self, setpoint: Setpoint) -> Airspace | None:
        """What the setpoint must stay in, if the vehicle would be low by the time it had to brake.
        Without odometry the vehicle counts as where it was last seen."""
        if self._fence.is_open or (seen := self._seen) is None:
            return None
        ahead_s = abs(setpoint.velocity_mps) / (2 * (self._limits.max_accel_mps2 or math.inf))
        z_m = min(each.z_m + max(each.climb_mps, 0.0) * ahead_s for each in (seen, setpoint))
        under = (self._mission.altitude_m - z_m) / self._mission.altitude_tolerance_m
        is_low = under > 1 or (under > USED_SHARE and not self._band.area.breached_at(seen.xy_m))
        return self._fence if is_low else None

    def stepped(self, setpoint: Setpoint, height: Reference | None, step_s: float) -> Setpoint:
        """One step after a reference height and climb. Without one it makes for the altitude."""
        band, altitude_m, seen = self._band, self._mission.altitude_m, self._seen
        wanted_m, wanted_mps = (part.real for part in height or (altitude_m, 0.0))
        if wanted_m < altitude_m and (seen is None or band.area.breached_at(seen.xy_m)):
            wanted_m, wanted_mps = altitude_m, 0.0
        if not self.is_within_band(wanted_m):
            wanted_m, wanted_mps = min(max(wanted_m, band.floor_m), band.ceiling_m), 0.0
        accel_mps2, climb_mps = band.max_accel_mps2, setpoint.climb_mps
        gap_m = wanted_m - setpoint.z_m - (climb_mps + wanted_mps) / 2 * step_s
        wanted_mps += closing_mps(gap_m, accel_mps2).real
        # From these speeds it can still stop at the floor and at the ceiling.
        sinking_mps, rising_mps = (
            math.sqrt(2 * accel_mps2 * max(room_m - abs(climb_mps) * step_s, 0.0))
            for room_m in (setpoint.z_m - band.floor_m, band.ceiling_m - setpoint.z_m)
        )
        wanted_mps = max(wanted_mps, -sinking_mps, -band.max_descent_mps)
        change_mps = min(wanted_mps, rising_mps, band.max_climb_mps) - climb_mps
        after_mps = climb_mps + min(max(change_mps, -accel_mps2 * step_s), accel_mps2 * step_s)
        z_m = max(setpoint.z_m + (climb_mps + after_mps) / 2 * step_s, self._stated_floor_m)
        return setpoint._replace(z_m=z_m, climb_mps=after_mps)
