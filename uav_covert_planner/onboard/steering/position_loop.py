"""Turns position setpoints into velocity commands, for autopilots that take nothing else."""

import math

from ...model.arrays import along, clip_length
from ...model.kinematics import ramp_time_s, stoppable_speed_mps
from ...scenario.parts import Vehicle
from ..inputs.reading import VELOCITY_LAG_S, WANDER_M, Reading
from .observer import USUAL_LAG_S
from .setpoints import USUAL_BRAKING_MPS2, Setpoint

# Slow enough for a velocity loop that takes a second to settle.
_GAIN_PS = 0.6
_INTEGRAL_GAIN_PS2 = 0.08
# Only errors of this size are integrated in full, so a transient does not wind the loop up.
_INTEGRATED_ERROR_M = 2.0
# To catch up with, a command may be this many times the setpoint's top speed, or this much more.
_SPEED_FACTOR = 1.3
_SPEED_RESERVE_MPS = 1.5
# A vertical command may always be this fast.
_LEAST_CLIMB_LIMIT_MPS = 3.0
# In a headwind a proportional velocity loop falls well short of its command. So the command may
# exceed the speed limit, by this many times what the vehicle lacks of it and by half of it at most.
_SHORTFALL_GAIN = 2.0
# A setpoint that flies within this angle of the goal's bearing is bound for it.
_BOUND_FOR_GOAL_RAD = 0.5


class PositionLoop:
    """A proportional-integral controller with feed-forward, which an adapter calls in each tick.

    Its state is the integral, a velocity bias that holds against the wind.
    """

    def __init__(self, limits: Vehicle, goal_m: complex) -> None:
        self.goal_m = goal_m
        self._limits = limits
        top_mps = limits.max_speed_mps
        self._max_speed_mps = max(_SPEED_FACTOR * top_mps, top_mps + _SPEED_RESERVE_MPS)
        self._braking_mps2 = limits.max_accel_mps2 if limits.has_accel_limit else USUAL_BRAKING_MPS2
        # A bias fades by half during a whole stop.
        self._fading_s = ramp_time_s(top_mps, self._braking_mps2) / math.log(2)
        self.reset()

    def reset(self) -> None:
        self._bias_mps = 0j
        self._climb_bias_mps = 0j
        self._last_feed_forward_mps: complex | None = None

    def velocity_mps(self, setpoint: Setpoint, vehicle: Reading, step_s: float) -> list[float]:
        """The command to the east, to the north and up."""
        horizontal_mps = self._horizontal_mps(setpoint, vehicle, step_s)
        error_m = setpoint.z_m - vehicle.z_m
        wanted_mps = setpoint.climb_mps + _GAIN_PS * error_m
        limit_mps = max(_LEAST_CLIMB_LIMIT_MPS, _SPEED_FACTOR * abs(setpoint.climb_mps))
        up_mps, self._climb_bias_mps = _with_integral(
            wanted_mps, limit_mps, self._climb_bias_mps, error_m, step_s
        )
        return [horizontal_mps.real, horizontal_mps.imag, up_mps.real]

    def _horizontal_mps(self, setpoint: Setpoint, vehicle: Reading, step_s: float) -> complex:
        error_m = setpoint.xy_m - vehicle.xy_m
        wanted_mps = self._with_lead_mps(setpoint.feed_forward_mps, step_s) + _GAIN_PS * error_m
        braking_mps = self._braking_mps(wanted_mps, setpoint, vehicle)
        if braking_mps:
            # A forward bias is for a head wind, which stays, or for drag, which ends with the
            # speed. They cannot be told apart, so it fades while the vehicle brakes.
            forward_mps = max(along(self._bias_mps, -braking_mps), 0.0)
            self._bias_mps += braking_mps / abs(braking_mps) * forward_mps * step_s / self._fading_s
            error_m = 0j  # the gap that braking opens is no wind, and must not be integrated
        lacking_mps = max(self._max_speed_mps - abs(vehicle.velocity_mps), 0.0)
        extra_mps = min(_SHORTFALL_GAIN * lacking_mps, self._max_speed_mps / 2)
        command_mps, self._bias_mps = _with_integral(
            wanted_mps + braking_mps,
            self._max_speed_mps + extra_mps,
            self._bias_mps,
            error_m,
            step_s,
        )
        return command_mps

    def _with_lead_mps(self, feed_forward_mps: complex, step_s: float) -> complex:
        """Makes up for the velocity loop's lag, by the least that any loop has: with more, a quick
        vehicle would run ahead. Without an acceleration limit the velocity leaps, and gets none."""
        last_mps = self._last_feed_forward_mps
        self._last_feed_forward_mps = feed_forward_mps
        if last_mps is None or not self._limits.has_accel_limit or step_s <= 0:
            return feed_forward_mps
        accel_mps2 = clip_length(
            (feed_forward_mps - last_mps) / step_s, self._limits.max_accel_mps2
        )
        return feed_forward_mps + VELOCITY_LAG_S * accel_mps2

    def _braking_mps(self, wanted_mps: complex, setpoint: Setpoint, vehicle: Reading) -> complex:
        """What to add to a command so that the vehicle can stop at the goal. A setpoint that is
        bound for it may stop dead there, and a vehicle that tracks well would fly through."""
        setpoints_way_m = self.goal_m - setpoint.xy_m
        left_m = self.goal_m - vehicle.xy_m
        closing_mps = along(setpoint.velocity_mps, setpoints_way_m)
        is_bound_for_goal = closing_mps > math.cos(_BOUND_FOR_GOAL_RAD) * abs(setpoint.velocity_mps)
        is_at_goal = abs(setpoints_way_m) < WANDER_M
        if not left_m or not (is_bound_for_goal or is_at_goal):
            return 0j
        # Feeding the measured speed back instead would make a quick vehicle ring.
        safe_mps = stoppable_speed_mps(abs(left_m), self._braking_mps2, delay_s=USUAL_LAG_S)
        return left_m / abs(left_m) * min(safe_mps - along(wanted_mps, left_m), 0.0)


def _with_integral(
    wanted_mps: complex, limit_mps: float, bias_mps: complex, error_m: complex, step_s: float
) -> tuple[complex, complex]:
    """The command and the new bias. While the command is at its limit, the bias may only fall."""
    command_mps = wanted_mps + bias_mps
    if abs(command_mps) <= limit_mps or along(error_m, bias_mps) < 0:
        bias_mps += _INTEGRAL_GAIN_PS2 * clip_length(error_m, _INTEGRATED_ERROR_M) * step_s
    return clip_length(command_mps, limit_mps), bias_mps
