"""Turns position setpoints into velocity commands, for autopilots that take nothing else."""

import math

import numpy as np

from ...model.arrays import Reals, clip_length
from ...scenario.scenario import Vehicle
from ..inputs.reading import WANDER_M, Reading
from .setpoints import BRAKING_MPS2, CLIMB_MPS, Setpoint
from .tracking import USUAL_LAG_S

# Slow enough for a velocity loop that takes a second to settle.
_GAIN_PS = 0.6
_INTEGRAL_GAIN_PS2 = 0.08
# The velocity loop lags, so a setpoint's acceleration is fed forward by this long: well short of
# that lag, or a quick vehicle would run ahead.
_LEAD_S = 0.25
# Only errors of this size are integrated in full, so a transient does not wind the loop up.
_INTEGRATED_ERROR_M = 2.0
# Speed in hand for catching up.
_SPEED_HEADROOM = 1.3
# In a headwind a proportional velocity loop falls well short of its command. So the command may
# exceed the speed limit, by this many times what the vehicle lacks of it and by half of it at most.
_SHORTFALL_GAIN = 2.0
# A setpoint is bound for the goal if it is there, or heads within this angle of it.
_BOUND_RAD = math.radians(30)
# A vehicle that closes on the goal faster than this has not settled yet.
_SETTLING_MPS = 0.2


class PositionLoop:
    def __init__(self, limits: Vehicle, goal_m: complex) -> None:
        max_speed_mps, self.goal_m = limits.max_speed_mps, goal_m
        self._braking_mps2 = limits.max_accel_mps2 or BRAKING_MPS2
        self._braking_s = max_speed_mps / self._braking_mps2
        self._max_speed_mps = max(_SPEED_HEADROOM * max_speed_mps, max_speed_mps + 1.5)
        self._max_accel_mps2 = limits.max_accel_mps2
        self._bias_mps = np.zeros(3)
        self._last_feed_mps: complex | None = None

    def reset(self) -> None:
        self._bias_mps, self._last_feed_mps = np.zeros(3), None

    def velocity_mps(self, setpoint: Setpoint, vehicle: Reading, step_s: float) -> Reals:
        """East, north and up."""
        gap_m, feed = setpoint.xy_m - vehicle.xy_m, self._led_mps(setpoint.feed_forward_mps, step_s)
        error_m = np.array([gap_m.real, gap_m.imag, setpoint.z_m - vehicle.z_m])
        command: Reals = (
            np.array([feed.real, feed.imag, setpoint.climb_mps])
            + _GAIN_PS * error_m
            + self._bias_mps
        )
        limited = command.copy()
        braking_mps = 0j
        if self._is_bound_for_goal(setpoint):
            braking_mps = self._braking_mps(feed + _GAIN_PS * gap_m, vehicle)
            limited[:2] += braking_mps.real, braking_mps.imag
            self._shed_drag(braking_mps, step_s)
        limited[:2] /= max(np.hypot(*limited[:2]) / self._command_limit_mps(vehicle), 1.0)
        most_mps = max(2 * CLIMB_MPS, _SPEED_HEADROOM * abs(setpoint.climb_mps))  # to catch up with
        limited[2] = np.clip(command[2], -most_mps, most_mps)
        integrating = (limited == command) | (error_m * self._bias_mps < 0)
        # The gap that braking opens is no wind, and neither is what is left of it while it closes.
        integrating[:2] &= not (braking_mps or self._is_settling(setpoint, vehicle))
        error_m = np.clip(error_m, -_INTEGRATED_ERROR_M, _INTEGRATED_ERROR_M)
        self._bias_mps += integrating * _INTEGRAL_GAIN_PS2 * error_m * step_s
        return limited

    def _led_mps(self, feed_mps: complex, step_s: float) -> complex:
        """Without an acceleration limit the setpoint's velocity leaps, and gets no lead."""
        last_mps, self._last_feed_mps = self._last_feed_mps, feed_mps
        if last_mps is None or not self._max_accel_mps2 or step_s <= 0:
            return feed_mps
        accel_mps2 = clip_length((feed_mps - last_mps) / step_s, self._max_accel_mps2)
        return feed_mps + _LEAD_S * accel_mps2

    def _is_bound_for_goal(self, setpoint: Setpoint) -> bool:
        left_m = self.goal_m - setpoint.xy_m
        if abs(left_m) < WANDER_M:
            return True
        closing_mps = (setpoint.velocity_mps / left_m).real * abs(left_m)
        return closing_mps > math.cos(_BOUND_RAD) * abs(setpoint.velocity_mps)

    def _shed_drag(self, braking_mps: complex, step_s: float) -> None:
        """A forward bias is for a headwind, which stays, or for drag, which ends with the speed.

        They cannot be told apart, so half of it goes in the time that braking takes.
        """
        if braking_mps:
            forward = -np.array([braking_mps.real, braking_mps.imag, 0.0]) / abs(braking_mps)
            share = 1 - 0.5 ** (step_s / self._braking_s)
            self._bias_mps -= share * max(self._bias_mps @ forward, 0.0) * forward

    def _is_settling(self, setpoint: Setpoint, vehicle: Reading) -> bool:
        left_m = self.goal_m - vehicle.xy_m
        closing = (vehicle.velocity_mps * left_m.conjugate()).real > _SETTLING_MPS * abs(left_m)
        return closing and abs(self.goal_m - setpoint.xy_m) < WANDER_M

    def _braking_mps(self, wanted_mps: complex, vehicle: Reading) -> complex:
        """What to add to a command so that the vehicle can stop at the goal.

        A setpoint may stop dead there, and a vehicle that tracks it well would fly through.
        """
        if not (distance_m := abs(left_m := self.goal_m - vehicle.xy_m)):
            return 0j
        towards = left_m / distance_m
        # The speed from which the lag and then steady braking use up the distance. Feeding the
        # measured speed back instead makes a quick vehicle ring.
        delay_mps = self._braking_mps2 * USUAL_LAG_S
        safe_mps = math.sqrt(delay_mps**2 + 2 * self._braking_mps2 * distance_m) - delay_mps
        return towards * min(safe_mps - (wanted_mps / towards).real, 0.0)

    def _command_limit_mps(self, vehicle: Reading) -> float:
        lacking_mps = max(self._max_speed_mps - abs(vehicle.velocity_mps), 0.0)
        return self._max_speed_mps + min(_SHORTFALL_GAIN * lacking_mps, self._max_speed_mps / 2)
