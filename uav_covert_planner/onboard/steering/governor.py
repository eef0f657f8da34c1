"""The reference governor: how fast the plan's clock runs.

A plan's course says where the setpoint should be at each time. The setpoint never leaves that
course, but it may read it at another time. The *pace* is how many seconds of the course pass in a
second, and the *delay* is how far the setpoint has fallen behind the mission's clock.

For example, a vehicle that makes 4 m/s where its course asks for 5 gets a pace of 0.8, and its
delay grows by 0.2 s each second. The next plan starts from where the setpoint has got to.
"""

import math
from typing import NamedTuple

from ...model.arrays import clamp, clip_length
from ...model.kinematics import braking_distance_m
from ...scenario.parts import Vehicle
from ..inputs import Reading
from . import speed_caps
from .clearance import Clearance
from .course import Course, Reference
from .observer import Response
from .setpoints import Setpoint
from .speed_caps import Pursuit

_MAX_PACE = 2.0
# A course that is slower than this stands still. It is never waited for.
_STANDING_MPS = 1e-3
# The pace rises with this share of the acceleration limit, because the course's own turns need some
# of it. It falls with all of it, because braking comes first.
_SPEEDING_UP_SHARE = 0.5


class PlanLimits(NamedTuple):
    """What a plan is made with so that the vehicle is not late. `plan_limits.py` chooses them."""

    speed_mps: float
    deceleration_s: float = 0.0  # the plan slows to rest over this long before the goal
    wanted_deceleration_s: float = 0.0  # more than that, if time is short
    is_late: bool = False  # the vehicle is unlikely to make it even at its top speed
    may_catch_up: bool = True  # the governor may fly the plan faster


class Governor:
    """Sets the pace along the course that `Guidance` follows, and adds up the delay."""

    def __init__(self, limits: Vehicle) -> None:
        self._limits = limits
        self.plan_limits = PlanLimits(limits.max_speed_mps)  # that the course was made with
        self.pace = 1.0
        self.delay_s = 0.0  # negative if the setpoint is ahead
        self._lead_m = 0.0  # of the setpoint, when the vehicle was last seen

    def restart(self) -> None:
        """Goes back to the mission's own clock."""
        self.pace = 1.0
        self.delay_s = 0.0
        self._lead_m = 0.0

    def take_plan(self, plan_limits: PlanLimits, absorbed_s: float) -> None:
        """A new plan has been joined on, which already allows for this much of the delay."""
        self.plan_limits = plan_limits
        self.delay_s -= absorbed_s

    def reference(
        self,
        course: Course,
        setpoint: Setpoint,
        vehicle: Reading | None,
        response: Response,
        clearance: Clearance,
        mission_s: float,
        step_s: float,
    ) -> Reference:
        """Advances the plan's clock by one tick. Returns where on the course the setpoint is
        due."""
        course_s = mission_s - self.delay_s
        planned_mps = abs(course.reference(course_s).velocity_mps)
        if vehicle is None:
            speed_mps = min(planned_mps, speed_caps.unseen_cap_mps(response, setpoint.velocity_mps))
        else:
            # Odometry may leave the velocity out.
            vehicle_mps = vehicle.velocity_mps or response.mean_velocity_mps
            pursuit = Pursuit(course, course_s, setpoint.xy_m, vehicle.xy_m, vehicle_mps)
            self._lead_m = pursuit.lead_m
            speed_mps = self._speed_mps(planned_mps, pursuit, response, clearance)
        self.pace = next_pace(self.pace, speed_mps, planned_mps, self._limits, step_s)
        self.delay_s += (1 - self.pace) * step_s
        position_m, velocity_mps = course.reference(mission_s - self.delay_s)
        return Reference(
            position_m, clip_length(self.pace * velocity_mps, self._limits.max_speed_mps)
        )

    def _speed_mps(
        self, planned_mps: float, pursuit: Pursuit, response: Response, clearance: Clearance
    ) -> float:
        """The speed that is wanted, held to the least of the caps."""
        limits = self._limits
        wanted_mps = planned_mps
        if response.is_slow and self.plan_limits.may_catch_up:
            catch_up_mps = speed_caps.catch_up_mps(
                pursuit.course, pursuit.course_s, limits, self.plan_limits.speed_mps
            )
            wanted_mps = max(planned_mps, catch_up_mps)
        caps_mps = [speed_caps.lead_cap_mps(pursuit, response, limits)]
        # A mission gives its clearance up when time is short, and then it does not wait at corners.
        # A struggling vehicle waits all the same, because it would cut too deep.
        waits_at_corners = clearance.is_ample or response.is_struggling
        if clearance.has_boundaries and waits_at_corners:
            caps_mps.append(speed_caps.sight_cap_mps(pursuit, response, limits, clearance.half))
            caps_mps.append(speed_caps.wall_cap_mps(pursuit, limits, clearance.stated))
        return min(wanted_mps, *caps_mps)

    def approach_mps(
        self, course: Course, setpoint_m: complex, goal_m: complex, lag_s: float, mission_s: float
    ) -> float:
        """The setpoint's own top speed near the goal, which does not hold the plan's clock back.

        It matters only without an acceleration limit, since otherwise the plan itself brakes, and
        only for a vehicle that tracks too closely to stop behind its setpoint.
        """
        limits = self._limits
        if limits.has_accel_limit or lag_s >= speed_caps.SHORT_LAG_S:
            return math.inf
        has_time = self.plan_limits.deceleration_s >= self.plan_limits.wanted_deceleration_s
        braking_mps2 = speed_caps.goal_braking_mps2(limits, has_time)
        # Farther out than twice the braking distance and a second's flight, it cannot bind.
        range_m = 2 * braking_distance_m(limits.max_speed_mps, braking_mps2) + limits.max_speed_mps
        if abs(setpoint_m - goal_m) > range_m:
            return math.inf
        course_s = mission_s - self.delay_s
        behind_m = abs(course.position_m(course_s) - setpoint_m)
        left_m = self._lead_m + behind_m + course.length_m(course_s)
        return speed_caps.goal_cap_mps(left_m, limits, braking_mps2)


def next_pace(
    pace: float, speed_mps: float, planned_mps: float, limits: Vehicle, step_s: float
) -> float:
    """The pace that gives a speed where the course has `planned_mps`, as far as the acceleration
    limit allows within one tick."""
    if planned_mps <= _STANDING_MPS:
        return 1.0
    wanted = clamp(speed_mps / planned_mps, 0.0, _MAX_PACE)
    if not limits.has_accel_limit:
        return wanted
    change = limits.max_accel_mps2 * step_s / planned_mps
    return clamp(wanted, pace - change, pace + _SPEEDING_UP_SHARE * change)
