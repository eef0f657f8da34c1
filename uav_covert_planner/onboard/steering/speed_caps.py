"""How fast the setpoint may move along its course. Each rule is a pure function.

A cap is infinite where its rule does not apply, and the `Governor` takes the least of them. The
caps for a wall and for the goal are only for a scenario without an acceleration limit, whose plans
turn and stop dead. The goal's cap holds back the setpoint alone, and not the plan's clock.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...model.airspace import Airspace
from ...model.arrays import along
from ...model.kinematics import braking_distance_m, stoppable_speed_mps
from ...scenario.parts import Vehicle
from ..inputs.reading import WANDER_M
from .course import TURN_ACCEL_SHARE, Course
from .observer import Response
from .setpoints import CLOSING_S, CREEP_MPS, USUAL_BRAKING_MPS2, closing_mps

# A vehicle has answered a change of its setpoint within this long.
_SETTLING_S = 2.0
# From this share of the speed that it was allowed on, a plan is flying as fast as it may.
_AT_LIMIT_SHARE = 0.9
# Turns are looked for no further ahead than this.
_MAX_TURN_SEARCH_S = 30
# The course is looked at this far ahead, which leaves the setpoint the time to slow down.
_SIGHT_S = 3.0
# Where a line of sight is tried, as shares of its greatest length. Near ones matter most.
_SIGHT_SHARES = np.linspace(0.0, 1.0, 20) ** 2
# A vehicle that trails by less than this has no room to stop in if its setpoint stops dead.
SHORT_LAG_S = 0.4
# Its setpoint therefore brakes for the goal: gently, or hard if time is short.
GENTLE_BRAKING_MPS2 = 1.5
_HARD_BRAKING_MPS2 = 3.5
# A longer final deceleration would cost more data than the last metres to the goal are worth.
MAX_DECELERATION_S = 8.0


class Pursuit(NamedTuple):
    """The setpoint on its course, and the vehicle that follows it."""

    course: Course
    course_s: float  # the time at which the setpoint reads the course
    setpoint_m: complex
    vehicle_m: complex
    vehicle_mps: complex

    @property
    def gap_m(self) -> complex:
        return self.setpoint_m - self.vehicle_m

    @property
    def lead_m(self) -> float:
        """How far the setpoint is ahead along the course. It is zero if the vehicle is."""
        return max(along(self.gap_m, self.course.velocity_mps(self.course_s)), 0.0)


def catch_up_mps(
    course: Course, course_s: float, limits: Vehicle, planned_limit_mps: float
) -> float:
    """The speed to ask of a slow vehicle, which may do better than its plan counts on.

    This is no cap. It is zero where the plan flies under its own limit, since it has chosen to.
    """
    speed_mps = abs(course.velocity_mps(course_s))
    if speed_mps < _AT_LIMIT_SHARE * planned_limit_mps:
        return 0.0
    if not limits.has_accel_limit:
        return limits.max_speed_mps
    # A turn that is flown faster needs more acceleration, by the square of the pace. So the hardest
    # turn within braking distance sets the pace.
    slowing_m = braking_distance_m(limits.max_speed_mps, limits.max_accel_mps2)
    slowing_m -= braking_distance_m(speed_mps, limits.max_accel_mps2)
    ahead_s = min(math.ceil(2 * slowing_m / speed_mps) + 1, _MAX_TURN_SEARCH_S)
    ahead_mps = [course.reference(course_s + second).velocity_mps for second in range(ahead_s + 1)]
    # These are a second apart, so each difference is a mean acceleration.
    turn_mps2 = max(abs(after - before) for before, after in pairwise(ahead_mps))
    pace = math.sqrt(TURN_ACCEL_SHARE * limits.max_accel_mps2 / (turn_mps2 + 1e-9))
    return min(pace * speed_mps, limits.max_speed_mps)


def unseen_cap_mps(response: Response, heading: complex) -> float:
    """Without odometry, a vehicle that was slow is taken to be slow still."""
    if not response.is_slow:
        return math.inf
    return response.airspeed.ground_speed(heading).likely_mps


def lead_cap_mps(pursuit: Pursuit, response: Response, limits: Vehicle) -> float:
    """Keeps the setpoint from running away from a vehicle that cannot keep up.

    Beyond the lead that saturates the vehicle, more gains nothing. So the setpoint slows in
    proportion to the excess. The lead settles where the two are equally fast.
    """
    if not response.is_struggling:
        return math.inf
    ahead_m = abs(pursuit.gap_m) if pursuit.lead_m else 0.0
    return limits.max_speed_mps - (ahead_m - response.saturating_lead_m) / _SETTLING_S


def sight_cap_mps(
    pursuit: Pursuit, response: Response, limits: Vehicle, airspace: Airspace
) -> float:
    """Keeps the setpoint where the vehicle can see it. A vehicle flies straight at its setpoint,
    and would cut through a zone to reach one that has gone round the corner."""
    if not pursuit.lead_m:
        return math.inf
    visible_m = _visible_lead_m(pursuit, airspace)
    if visible_m == math.inf:
        return math.inf
    # With any less lead, a vehicle that has no feed-forward would all but stop.
    least_lead_m = max(response.lag_s * limits.max_speed_mps / 3, WANDER_M)
    room_m = max(visible_m, least_lead_m) - abs(pursuit.gap_m)
    following_mps = max(along(pursuit.vehicle_mps, pursuit.gap_m), 0.0)
    return following_mps + closing_mps(room_m, limits.max_accel_mps2).real


def _visible_lead_m(pursuit: Pursuit, airspace: Airspace) -> float:
    """How far the setpoint may lead, if the straight way to it is to stay in the airspace."""
    course = pursuit.course
    times_s = (pursuit.course_s + _SIGHT_S * _SIGHT_SHARES).tolist()
    points_m = np.array([pursuit.vehicle_m, *map(course.position_m, times_s)])
    is_visible = airspace.allows(points_m[:1], points_m)
    if not is_visible[0]:
        return 0.0  # a cross wind has set the vehicle off: a near setpoint draws it straight back
    if is_visible.all():
        return math.inf
    last_visible_m = points_m[max(int(is_visible.argmin()) - 1, 1)]
    # That point stands still while the vehicle flies at it, so the setpoint must slow sooner.
    sooner_m = CLOSING_S * abs(course.velocity_mps(pursuit.course_s))
    return float(abs(last_visible_m - pursuit.vehicle_m)) - sooner_m


def wall_cap_mps(pursuit: Pursuit, limits: Vehicle, airspace: Airspace) -> float:
    """Slows a vehicle that is headed for a zone or a fence, so that it can stop short of it."""
    speed_mps = abs(pursuit.vehicle_mps)
    if limits.has_accel_limit or speed_mps < CREEP_MPS:
        return math.inf
    range_m = braking_distance_m(limits.max_speed_mps, USUAL_BRAKING_MPS2) + abs(pursuit.gap_m)
    ahead_m = _SIGHT_SHARES * range_m
    points_m = pursuit.vehicle_m + ahead_m * pursuit.vehicle_mps / speed_mps
    is_free = airspace.allows(np.array([pursuit.vehicle_m]), points_m)
    if is_free[-1] or not is_free[0]:
        return math.inf
    free_m = ahead_m[is_free.argmin() - 1]
    # A vehicle that is catching up is faster than its setpoint, which must make up for that.
    excess_mps = max(speed_mps - stoppable_speed_mps(free_m, USUAL_BRAKING_MPS2), 0.0)
    setpoints_room_m = free_m - along(pursuit.gap_m, pursuit.vehicle_mps)
    return max(
        stoppable_speed_mps(setpoints_room_m, USUAL_BRAKING_MPS2) - 2 * excess_mps, CREEP_MPS
    )


def goal_cap_mps(left_m: float, limits: Vehicle, braking_mps2: float) -> float:
    """Lets a vehicle that tracks closely stop at the goal, which it has `left_m` to fly to."""
    # The square root is too steep to follow at its end, so a line takes over, which still arrives.
    final_approach_mps = 0.3 + 1.25 * left_m
    return min(stoppable_speed_mps(left_m, braking_mps2), final_approach_mps, limits.max_speed_mps)


def goal_braking_mps2(limits: Vehicle, has_time: bool) -> float:
    """How hard to brake for the goal. It must not hold back a plan's own final deceleration."""
    braking_mps2 = GENTLE_BRAKING_MPS2 if has_time else _HARD_BRAKING_MPS2
    return max(braking_mps2, 1.1 * limits.max_speed_mps / MAX_DECELERATION_S)
