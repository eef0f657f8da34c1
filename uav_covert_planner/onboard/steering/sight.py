"""What holds the setpoint back near zones and fences: the vehicle flies straight at it."""

import math

import numpy as np

from ...model.airspace import Airspace
from ...scenario.scenario import Vehicle
from .course import Course
from .setpoints import BRAKING_MPS2, CLOSING_S, CREEP_MPS
from .tracking import along

# Where a line of sight is tried, as shares of its greatest length. Near ones matter most.
_SHARES = np.linspace(0.0, 1.0, 20) ** 2
# The course is looked at this far ahead, which leaves the setpoint the time to slow down.
_AHEAD_S = 3.0


def horizon_m(airspace: Airspace, vehicle_m: complex, course: Course, time_s: float) -> float:
    """How far the setpoint may lead, if the straight way to it is to stay in the airspace."""
    ahead_m = np.array([course.position_m(time_s + s) for s in (_AHEAD_S * _SHARES).tolist()])
    seen = airspace.allows(np.array([vehicle_m]), np.append(vehicle_m, ahead_m))
    if not seen[0]:
        return 0.0  # a cross wind has set it off: a near setpoint draws it straight back
    if seen.all():
        return math.inf
    # The horizon stands still while the vehicle flies at it, so the setpoint must slow sooner.
    sooner_m = CLOSING_S * abs(course.velocity_mps(time_s))
    return float(abs(ahead_m[max(int(seen.argmin()) - 2, 0)] - vehicle_m)) - sooner_m


def stoppable_mps(
    airspace: Airspace, limits: Vehicle, xy_m: complex, velocity_mps: complex, gap_m: complex
) -> float:
    """How fast the setpoint may be if the vehicle is headed for a zone or a fence. Plans without an
    acceleration limit turn and stop dead beside them, and no vehicle can."""
    if limits.max_accel_mps2 is not None or abs(velocity_mps) < CREEP_MPS:
        return math.inf
    ahead_m = _SHARES * (limits.max_speed_mps**2 / (2 * BRAKING_MPS2) + abs(gap_m))
    free = airspace.allows(np.array([xy_m]), xy_m + ahead_m * velocity_mps / abs(velocity_mps))
    if free[-1] or not free[0]:
        return math.inf
    free_m = ahead_m[free.argmin() - 1]
    # A vehicle that is catching up is faster than its setpoint, which must make up for that.
    excess_mps = max(abs(velocity_mps) - math.sqrt(2 * BRAKING_MPS2 * free_m), 0.0)
    room_m = max(free_m - along(gap_m, velocity_mps), 0.0)
    return max(math.sqrt(2 * BRAKING_MPS2 * room_m) - 2 * excess_mps, CREEP_MPS)
