"""Turns position setpoints into velocity commands, for autopilots that take nothing else."""

import math

from ...model.arrays import clip_length
from ...scenario.scenario import Vehicle
from ..inputs.reading import VELOCITY_LAG_S, WANDER_M, Reading
from .setpoints import BRAKING_MPS2, CLIMB_MPS, Setpoint
from .tracking import SAME_RAD, USUAL_LAG_S, along

# Slow enough for a velocity loop that takes a second to settle.
_GAIN_PS = 0.6
_INTEGRAL_GAIN_PS2 = 0.08
# Only errors of this size are integrated in full, so a transient does not wind the loop up.
_INTEGRATED_ERROR_M = 2.0
# Speed in hand for catching up.
_SPEED_HEADROOM = 1.3
# In a headwind a proportional velocity loop falls well short of its command. So the command may
# exceed the speed limit, by this many times what the vehicle lacks of it and by half of it at most.
_SHORTFALL_GAIN = 2.0


class PositionLoop:
    def __init__(self, limits: Vehicle, goal_m: complex) -> None:
        self.goal_m, self._max_accel_mps2 = goal_m, limits.max_accel_mps2
        top_mps = limits.max_speed_mps
        self._max_speed_mps = max(_SPEED_HEADROOM * top_mps, top_mps + 1.5)
        self._braking_mps2 = limits.max_accel_mps2 or BRAKING_MPS2
        self._fading_s = top_mps / self._braking_mps2 / math.log(2)  # by half in a whole stop
        self.reset()

    def reset(self) -> None:
        self._bias_mps = self._climb_bias_mps = 0j
        self._last_feed_mps: complex | None = None

    def velocity_mps(self, setpoint: Setpoint, vehicle: Reading, step_s: float) -> list[float]:
        """East, north and up."""
        gap_m, rise_m = setpoint.xy_m - vehicle.xy_m, setpoint.z_m - vehicle.z_m
        wanted_mps = self._led_mps(setpoint.feed_forward_mps, step_s) + _GAIN_PS * gap_m
        braking_mps = self._braking_mps(wanted_mps, setpoint, vehicle)
        if braking_mps:
            # A forward bias is for a head wind, which stays, or for drag, which ends with the
            # speed. They cannot be told apart, so it fades while the vehicle brakes.
            forward_mps = max(along(self._bias_mps, -braking_mps), 0.0)
            self._bias_mps += braking_mps / abs(braking_mps) * forward_mps * step_s / self._fading_s
        lacking_mps = max(self._max_speed_mps - abs(vehicle.velocity_mps), 0.0)
        most_mps = self._max_speed_mps + min(_SHORTFALL_GAIN * lacking_mps, self._max_speed_mps / 2)
        # The gap that braking opens is no wind.
        level_mps, self._bias_mps = _integrated(
            wanted_mps + braking_mps, most_mps, self._bias_mps, gap_m * (not braking_mps), step_s
        )
        most_mps = max(2 * CLIMB_MPS, _SPEED_HEADROOM * abs(setpoint.climb_mps))  # to catch up with
        up_mps, self._climb_bias_mps = _integrated(
            setpoint.climb_mps + _GAIN_PS * rise_m, most_mps, self._climb_bias_mps, rise_m, step_s
        )
        return [level_mps.real, level_mps.imag, up_mps.real]

    def _led_mps(self, feed_mps: complex, step_s: float) -> complex:
        """The velocity loop lags, so it is led by the least that any does: with more, a quick
        vehicle would run ahead. Without an acceleration limit the velocity leaps, and gets none."""
        last_mps, self._last_feed_mps = self._last_feed_mps, feed_mps
        if last_mps is None or not self._max_accel_mps2 or step_s <= 0:
            return feed_mps
        accel_mps2 = clip_length((feed_mps - last_mps) / step_s, self._max_accel_mps2)
        return feed_mps + VELOCITY_LAG_S * accel_mps2

    def _braking_mps(self, wanted_mps: complex, setpoint: Setpoint, vehicle: Reading) -> complex:
        """What to add to a command so that the vehicle can stop at the goal. A setpoint that is
        bound for it may stop dead there, and a vehicle that tracks well would fly through."""
        ahead_m, left_m = self.goal_m - setpoint.xy_m, self.goal_m - vehicle.xy_m
        closing_mps = along(setpoint.velocity_mps, ahead_m)
        is_headed = closing_mps > math.cos(2 * SAME_RAD) * abs(setpoint.velocity_mps)
        if not left_m or not (is_headed or abs(ahead_m) < WANDER_M):
            return 0j
        # The speed from which the lag and then steady braking use up the distance. Feeding the
        # measured speed back instead makes a quick vehicle ring.
        delay_mps = self._braking_mps2 * USUAL_LAG_S
        safe_mps = math.sqrt(delay_mps**2 + 2 * self._braking_mps2 * abs(left_m)) - delay_mps
        return left_m / abs(left_m) * min(safe_mps - along(wanted_mps, left_m), 0.0)


def _integrated(
    wanted_mps: complex, most_mps: float, bias_mps: complex, error_m: complex, step_s: float
) -> tuple[complex, complex]:
    """The command, and the bias that holds against the wind. At the limit that may only fall."""
    if abs(command_mps := wanted_mps + bias_mps) <= most_mps or along(error_m, bias_mps) < 0:
        bias_mps += _INTEGRAL_GAIN_PS2 * clip_length(error_m, _INTEGRATED_ERROR_M) * step_s
    return clip_length(command_mps, most_mps), bias_mps
