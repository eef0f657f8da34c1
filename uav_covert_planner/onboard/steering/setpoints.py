"""The setpoint stream. It moves within the vehicle's limits whatever it is asked to chase."""

import math
from typing import NamedTuple

import numpy as np

from ...model.airspace import Airspace
from ...model.arrays import clip_length
from ...scenario.scenario import Vehicle
from ..inputs import Reading
from .course import Reference

# In a level mission the setpoint makes for the altitude at this rate.
CLIMB_MPS = 1.5
# Every gap is closed with this time constant, so one of this much flight is as good as closed.
# A longer step would overshoot, so a tick that was held up moves the setpoint no further.
CLOSING_S = 0.5
# What a gently tuned autopilot brakes at, where the scenario has no limit.
BRAKING_MPS2 = 2.0
CREEP_MPS = BRAKING_MPS2 * CLOSING_S


def closing_mps(gap_m: complex, accel_mps2: float | None) -> complex:
    """The velocity that closes a gap, and that half of the acceleration can still take back."""
    most_mps = math.sqrt(accel_mps2 * abs(gap_m)) if accel_mps2 else math.inf
    return clip_length(gap_m / CLOSING_S, most_mps)


class Setpoint(NamedTuple):
    xy_m: complex
    z_m: float
    velocity_mps: complex
    yaw_rad: float  # the heading at hand-over: the planner never turns the vehicle
    climb_mps: float = 0.0  # only in a band of heights

    @staticmethod
    def at(vehicle: Reading, limits: Vehicle) -> "Setpoint":
        velocity_mps = clip_length(vehicle.velocity_mps, limits.max_speed_mps)
        return Setpoint(vehicle.xy_m, vehicle.z_m, velocity_mps, vehicle.yaw_rad)

    @property
    def feed_forward_mps(self) -> complex:
        """For the autopilot. Each replan moves a hovering setpoint a little, and a vehicle that was
        told that velocity would twitch, so one that could be braked away at once fades out."""
        return self.velocity_mps * min(abs(self.velocity_mps) / CREEP_MPS, 1.0) ** 2

    def stop_m(self, limits: Vehicle) -> complex:
        """Where it comes to rest if it brakes now."""
        accel_mps2 = limits.max_accel_mps2 or math.inf
        return self.xy_m + self.velocity_mps * abs(self.velocity_mps) / (2 * accel_mps2)

    def can_stop_within(self, airspace: Airspace, limits: Vehicle) -> bool:
        return not any(airspace.breached_by(self.xy_m, m) for m in (self.xy_m, self.stop_m(limits)))

    def levelled(self, altitude_m: float, step_s: float) -> "Setpoint":
        climb_m = CLIMB_MPS * step_s
        return self._replace(z_m=min(max(altitude_m, self.z_m - climb_m), self.z_m + climb_m))

    def chase(
        self, reference: Reference, step_s: float, limits: Vehicle, airspace: Airspace
    ) -> "Setpoint":
        """One step from a legal position, after which it can still stop short of every boundary."""
        if step_s <= 0:
            return self
        wanted_m, wanted_mps = reference
        speed_mps, accel_mps2 = limits.max_speed_mps, limits.max_accel_mps2
        if accel_mps2 is None:
            step_m = clip_length(wanted_m - self.xy_m, speed_mps * step_s)
            if airspace.breached_at(self.xy_m + step_m):
                # A short cut to the reference slides along the boundary instead.
                step_m = airspace.nearest_legal(self.xy_m + step_m) - self.xy_m
                step_m *= abs(step_m) <= speed_mps * step_s
            return self._replace(xy_m=self.xy_m + step_m, velocity_mps=step_m / step_s)

        def aiming_at(velocity_mps: complex) -> Setpoint:
            change_mps = clip_length(velocity_mps, speed_mps) - self.velocity_mps
            velocity_mps = self.velocity_mps + clip_length(change_mps, accel_mps2 * step_s)
            xy_m = self.xy_m + (self.velocity_mps + velocity_mps) / 2 * step_s
            return self._replace(xy_m=xy_m, velocity_mps=velocity_mps)

        gap_m = wanted_m - self.xy_m - (self.velocity_mps + wanted_mps) / 2 * step_s
        wanted = aiming_at(wanted_mps + closing_mps(gap_m, accel_mps2))
        if not airspace.breached_by(wanted.xy_m, wanted.stop_m(limits)):
            return wanted
        # It brakes, straight or to either side, whichever leaves the most room.
        options = [wanted, *(aiming_at(self.velocity_mps * turn) for turn in (0, 1j, -1j))]
        ends_m = np.array([(each.xy_m, each.stop_m(limits)) for each in options]).T
        return options[int(airspace.clearances(*ends_m)[0].min(0).argmax())]
