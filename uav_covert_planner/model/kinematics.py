"""Motion along a line at a constant acceleration.

An acceleration may be infinite, which stands for a vehicle that has no such limit.
"""

import math

import numpy as np

from .arrays import Reals

GRAVITY_MPS2 = 9.80665


def ramp_time_s(speed_mps: float, accel_mps2: float) -> float:
    """How long it takes to reach a speed from rest, or to stop from it."""
    return speed_mps / accel_mps2


def braking_distance_m(speed_mps: float, braking_mps2: float) -> float:
    """How far it takes to stop from a speed. A ramp also loses this much against full speed."""
    return speed_mps**2 / (2 * braking_mps2)


def stoppable_speed_mps(room_m: float, braking_mps2: float, delay_s: float = 0.0) -> float:
    """The greatest speed from which a vehicle stops within `room_m`, if it begins to brake after
    `delay_s`. It is zero where there is no room."""
    if room_m <= 0:
        return 0.0
    if not delay_s:
        return math.sqrt(2 * braking_mps2 * room_m)
    delay_mps = braking_mps2 * delay_s
    return math.sqrt(delay_mps**2 + 2 * braking_mps2 * room_m) - delay_mps


def travel_time_s(length_m: float, speed_mps: float, accel_mps2: float, stops: int = 1) -> float:
    """The time for a way that has so many stops, and as many starts from rest. It is exact if the
    vehicle reaches `speed_mps` between them, and otherwise too long."""
    return length_m / speed_mps + stops * ramp_time_s(speed_mps, accel_mps2)


def distances_flown_m(
    time_s: Reals, initial_mps: float, top_mps: float, accel_mps2: float
) -> Reals:
    """How far a vehicle has got at each time, if it speeds up to `top_mps` and then cruises."""
    ramp_s = np.minimum(time_s, ramp_time_s(max(top_mps - initial_mps, 0.0), accel_mps2))
    mean_ramp_mps = initial_mps + accel_mps2 * ramp_s / 2
    flown_m: Reals = top_mps * (time_s - ramp_s) + mean_ramp_mps * ramp_s
    return flown_m
