"""How far the setpoint may be ahead near zones and fences: the vehicle flies straight at it."""

import math

import numpy as np

from ...model.airspace import Airspace
from ...model.regions import Disc
from ...scenario.scenario import Scenario
from .course import Course
from .setpoints import BRAKING_MPS2, CLOSING_S
from .tracking import along

# Of vehicle.clearance_m: the straight way to the setpoint keeps the first share from a zone, or the
# second if the vehicle is slow, since it then has no speed in hand to steer with.
_GUARD_SHARES = (0.4, 0.65)
# Within this of a zone a tangent is understated, or it would swing with the odometry's noise.
_SOFT_M = 1.5
# A long gap is reeled in at this share of the stated speed, when a zone is this many seconds ahead.
_REELING_SHARE, _AHEAD_S = 0.2, (1.0, 2.0, 4.0, 6.0, 9.0)
# Where a line of sight is tried, as shares of its greatest length. Near ones matter most.
_SHARES = np.linspace(0.0, 1.0, 20) ** 2


class Sight:
    def __init__(self, scenario: Scenario, slow: bool) -> None:
        self._limits, self._airspace, self._slow = scenario.vehicle, scenario.airspace, slow
        margin_m = _GUARD_SHARES[slow] * scenario.vehicle.clearance_m
        guarded = scenario.airspace.inflated(margin_m, scenario.mission.goal_m)
        self._discs = guarded.obstacle_discs  # round zones, and the corners of polygons
        self._walls = Airspace(tuple(r for r in guarded.regions if r not in guarded.zones))

    def lead_m(self, vehicle_m: complex, course: Course, time_s: float, lag_s: float) -> float:
        """So short that the straight way to the setpoint is legal, with room to spare."""
        limits, setpoint_m = self._limits, course.position_m(time_s)
        lead_m = self._past_walls_m(vehicle_m, course, time_s)
        reach_m = limits.max_tracking_error_m + limits.max_speed_mps * _AHEAD_S[-1]
        near = [d for d in self._discs if abs(setpoint_m - d.center_m) < d.radius_m + reach_m]
        for disc in near:
            # A line between two points clears a disc if it is no longer than their two tangents.
            both_m = _tangent_m(disc, setpoint_m) + _tangent_m(disc, vehicle_m, _SOFT_M)
            lead_m = min(lead_m, both_m)
        # A vehicle that merely lags is not held back ahead of time.
        usual_m = 0.0 if self._slow else limits.max_speed_mps * (lag_s + CLOSING_S)
        for ahead_s in _AHEAD_S if near else ():
            accel_mps2 = limits.max_accel_mps2 or math.inf
            reeling_mps = min(_REELING_SHARE * limits.max_speed_mps, accel_mps2 * ahead_s / 8)
            ahead_m = course.position_m(time_s + ahead_s)
            ready_m = 1.5 * min(_tangent_m(disc, ahead_m) for disc in near) + reeling_mps * ahead_s
            lead_m = min(lead_m, max(ready_m, usual_m))
        # With any less, a vehicle that has no feed-forward would all but stop.
        return max(lead_m, lag_s * limits.max_speed_mps / 3, _SOFT_M / 3)

    def _past_walls_m(self, vehicle_m: complex, course: Course, time_s: float) -> float:
        """As far as the course can be seen from the vehicle, past polygons and within fences."""
        walls, vehicle = self._walls, np.array([vehicle_m])
        if not walls.is_open and not walls.allows(vehicle, vehicle)[0]:
            return 0.0  # a cross wind has set it off: a near setpoint draws it straight back
        if not walls.walled:
            return math.inf
        ahead_m = np.array([course.position_m(time_s + 3 * share) for share in _SHARES.tolist()])
        if (seen := walls.allows(vehicle, ahead_m)).all():
            return math.inf
        # The horizon stands still while the vehicle flies at it, so the setpoint must slow sooner.
        sooner_m = CLOSING_S * abs(course.velocity_mps(time_s))
        return float(abs(ahead_m[max(int(seen.argmin()) - 1, 0)] - vehicle_m)) - sooner_m

    def stoppable_mps(
        self, vehicle_m: complex, velocity_mps: complex, gap_m: complex, course_mps: complex
    ) -> float:
        """How fast the setpoint may be if the vehicle is headed for a zone or a fence. Plans
        without an acceleration limit turn and stop dead beside them, and no vehicle can."""
        creep_mps = BRAKING_MPS2 * CLOSING_S
        if self._limits.max_accel_mps2 is not None or abs(velocity_mps) < creep_mps:
            return math.inf
        if along(velocity_mps, course_mps) < -creep_mps and not self._airspace.is_open:
            # The course has doubled back. A setpoint that went on would pull the vehicle sideways
            # while it brakes, by as much as the gap.
            stop_m = vehicle_m + velocity_mps * abs(velocity_mps) / (2 * BRAKING_MPS2)
            way_m = np.array([[vehicle_m], [stop_m]])
            if self._airspace.clearances(*way_m)[0].min() < abs(gap_m):
                return 0.0
        ahead_m = _SHARES * (self._limits.max_speed_mps**2 / (2 * BRAKING_MPS2) + abs(gap_m))
        ends_m = vehicle_m + ahead_m * velocity_mps / abs(velocity_mps)
        free = self._airspace.allows(np.array([vehicle_m]), ends_m)
        if free[-1] or not free[0]:
            return math.inf
        room_m = max(ahead_m[free.argmin() - 1] - along(gap_m, velocity_mps), 0.0)
        return max(math.sqrt(2 * BRAKING_MPS2 * room_m), creep_mps)


def _tangent_m(zone: Disc, xy_m: complex, soft_m: float = 0.0) -> float:
    """From a point to the zone's edge; negative from inside."""
    square_m2 = abs(xy_m - zone.center_m) ** 2 - zone.radius_m**2
    return square_m2 / math.sqrt(abs(square_m2) + 2 * zone.radius_m * soft_m + 1e-12)
