"""The setpoint, which moves within the vehicle's limits whatever it is asked to chase."""

from typing import NamedTuple

import numpy as np

from ...model.airspace import Airspace
from ...model.arrays import clip_length
from ...model.kinematics import braking_distance_m, stoppable_speed_mps
from ...scenario.parts import Vehicle
from ..inputs import Reading
from .course import Reference

# Every gap is closed with this time constant, so a gap of this much flight is as good as closed.
CLOSING_S = 0.5
# What a gently tuned autopilot brakes at, where the scenario has no limit.
USUAL_BRAKING_MPS2 = 2.0
# A vehicle that is slower than this can stop at once, for all that matters.
CREEP_MPS = USUAL_BRAKING_MPS2 * CLOSING_S


def closing_mps(gap_m: complex, accel_mps2: float) -> complex:
    """The velocity that closes a gap, and that half of the acceleration can still take back."""
    return clip_length(gap_m / CLOSING_S, stoppable_speed_mps(abs(gap_m), accel_mps2 / 2))


class Setpoint(NamedTuple):
    """Where the autopilot is told to be, and how that point is moving."""

    xy_m: complex
    z_m: float
    velocity_mps: complex
    yaw_rad: float  # the heading at hand-over: the planner never turns the vehicle
    climb_mps: float = 0.0

    @staticmethod
    def at(vehicle: Reading, limits: Vehicle) -> "Setpoint":
        velocity_mps = clip_length(vehicle.velocity_mps, limits.max_speed_mps)
        return Setpoint(vehicle.xy_m, vehicle.z_m, velocity_mps, vehicle.yaw_rad)

    @property
    def feed_forward_mps(self) -> complex:
        """The velocity to tell the autopilot. It fades out at a creep, because each replan moves a
        hovering setpoint a little, and a vehicle that was told so would twitch."""
        return self.velocity_mps * min(abs(self.velocity_mps) / CREEP_MPS, 1.0) ** 2

    def stop_m(self, limits: Vehicle) -> complex:
        """Where it comes to rest if it brakes now."""
        speed_mps = abs(self.velocity_mps)
        if not speed_mps:
            return self.xy_m
        distance_m = braking_distance_m(speed_mps, limits.max_accel_mps2)
        return self.xy_m + self.velocity_mps / speed_mps * distance_m

    def can_stop_within(self, airspace: Airspace, limits: Vehicle) -> bool:
        is_legal = not airspace.breached_at(self.xy_m)
        return is_legal and not airspace.breached_by(self.xy_m, self.stop_m(limits))

    def chase(
        self, reference: Reference, step_s: float, limits: Vehicle, airspace: Airspace
    ) -> "Setpoint":
        """One step from a legal position, after which it can still stop short of every boundary."""
        if step_s <= 0:
            return self
        if not limits.has_accel_limit:
            return self._straight_at(reference.position_m, step_s, limits, airspace)
        mean_mps = (self.velocity_mps + reference.velocity_mps) / 2
        gap_m = reference.position_m - self.xy_m - mean_mps * step_s
        wanted_mps = reference.velocity_mps + closing_mps(gap_m, limits.max_accel_mps2)
        wanted = self._accelerated(wanted_mps, step_s, limits)
        if not airspace.breached_by(wanted.xy_m, wanted.stop_m(limits)):
            return wanted
        # It brakes, straight or to either side, whichever leaves the most room.
        evasions_mps = 0j, 1j * self.velocity_mps, -1j * self.velocity_mps
        options = [wanted, *(self._accelerated(each, step_s, limits) for each in evasions_mps)]
        positions_m = np.array([option.xy_m for option in options])
        stops_m = np.array([option.stop_m(limits) for option in options])
        room_m = airspace.clearances(positions_m, stops_m).clearance_m.min(0)
        return options[int(room_m.argmax())]

    def _accelerated(self, wanted_mps: complex, step_s: float, limits: Vehicle) -> "Setpoint":
        change_mps = clip_length(wanted_mps, limits.max_speed_mps) - self.velocity_mps
        velocity_mps = self.velocity_mps + clip_length(change_mps, limits.max_accel_mps2 * step_s)
        xy_m = self.xy_m + (self.velocity_mps + velocity_mps) / 2 * step_s
        return self._replace(xy_m=xy_m, velocity_mps=velocity_mps)

    def _straight_at(
        self, wanted_m: complex, step_s: float, limits: Vehicle, airspace: Airspace
    ) -> "Setpoint":
        longest_m = limits.max_speed_mps * step_s
        step_m = clip_length(wanted_m - self.xy_m, longest_m)
        if airspace.breached_at(self.xy_m + step_m):
            # A short cut to the reference slides along the boundary instead.
            slide_m = airspace.nearest_legal(self.xy_m + step_m) - self.xy_m
            step_m = slide_m if abs(slide_m) <= longest_m else 0j
        return self._replace(xy_m=self.xy_m + step_m, velocity_mps=step_m / step_s)
