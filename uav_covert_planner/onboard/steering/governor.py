"""The reference governor: how fast the plan's clock runs.

The setpoint never leaves the course. It reads the course at another time: later as the vehicle
falls behind, and sooner while a slow vehicle can do better than its plan counts on.
"""

import math
from itertools import pairwise
from typing import NamedTuple

from ...model.arrays import clip_length
from ...scenario.scenario import Vehicle
from ..inputs.reading import WANDER_M, Reading
from .airspeed import AirspeedFilter
from .clearance import Clearance
from .course import USED_SHARE, Course, Reference
from .setpoints import CLOSING_S, Setpoint, closing_mps
from .sight import horizon_m, stoppable_mps
from .tracking import FULL_SHARE, SETTLING_S, Period, Tracking, along

# A vehicle that trails by less than this has no room to stop in if its setpoint stops dead. So its
# setpoint brakes for the goal: at the first rate, or at the second if time is short.
NO_ROOM_S, EASING_MPS2, _HARD_BRAKING_MPS2 = 0.4, 1.5, 3.5
# Longer easing would cost more data than the last metres to the goal are worth.
MAX_EASING_S = 8.0


class PlanLimits(NamedTuple):
    speed_mps: float
    easing_s: float = 0.0  # plans slow to rest over this long before the goal
    wanted_easing_s: float = 0.0  # more than that if time is short
    is_late: bool = False  # the vehicle is unlikely to make it even flat out
    hurries: bool = True  # the governor may fly the plan faster


class Governor:
    def __init__(self, limits: Vehicle) -> None:
        self._limits, stated_mps = limits, limits.max_speed_mps
        self.tracking, self.airspeed = Tracking(stated_mps), AirspeedFilter(stated_mps)
        self.planned = PlanLimits(stated_mps)  # of the course
        self.restart()

    def restart(self) -> None:
        """No course is being followed, so what the vehicle does now teaches nothing."""
        self.tracking.interrupt()
        self._flat_out, self._trailing_m = False, 0.0
        self.delay_s = 0.0  # of the setpoint on the course; negative when it is ahead
        self.pace = 1.0

    @property
    def is_slow(self) -> bool:
        return bool(self.airspeed.slow_heading)

    @property
    def _pull_m(self) -> float:
        """A vehicle that is farther behind than this is flat out."""
        return self._limits.max_speed_mps * (self.tracking.lag_s + CLOSING_S)

    def reference(
        self,
        course: Course,
        vehicle: Reading | None,
        setpoint: Setpoint,
        clearance: Clearance,
        mission_s: float,
        step_s: float,
    ) -> Reference:
        """For the setpoint to go to in this step."""
        time_s, limits = mission_s - self.delay_s, self._limits
        speed_mps = planned_mps = abs(course.reference(time_s)[1])
        if vehicle is None:
            self.tracking.interrupt()
            if self.is_slow:  # it is still slow while it cannot be seen
                speed_mps = min(speed_mps, self.airspeed.ground_speed_mps(setpoint.velocity_mps)[0])
        else:
            if period := self.tracking.observe(mission_s, vehicle.xy_m, setpoint.xy_m):
                self._learn(period)
            gap_m = setpoint.xy_m - vehicle.xy_m
            self._trailing_m = max(along(gap_m, course.velocity_mps(time_s)), 0.0)
            if self.is_slow and self.planned.hurries:
                speed_mps = max(speed_mps, self._hurried_mps(course, time_s))
            if self.is_slow or self._flat_out:
                # A lead beyond the pull is taken back no quicker than the vehicle can answer.
                beyond_m = abs(gap_m) * bool(self._trailing_m) - self._pull_m
                speed_mps = min(speed_mps, limits.max_speed_mps - beyond_m / SETTLING_S)
            # Without clearance every chord round a zone cuts it, and a mission that has given its
            # clearance up has no time to wait.
            if clearance.is_needed and (clearance.is_ample or self.is_slow or self._flat_out):
                in_sight_mps = self._in_sight_mps(course, time_s, vehicle, gap_m, clearance)
                speed_mps = min(speed_mps, in_sight_mps)
        # A course that stands still is never waited for.
        pace = min(max(speed_mps, 0.0) / planned_mps, 2.0) if planned_mps > 1e-3 else 1.0
        if limits.max_accel_mps2 is not None and planned_mps > 1e-3:
            # The course's own turns need some of the acceleration, but braking comes first.
            change = limits.max_accel_mps2 * step_s / planned_mps
            pace = min(max(pace, self.pace - change), self.pace + change / 2)
        self.pace = pace
        self.delay_s += (1 - pace) * step_s
        xy_m, velocity_mps = course.reference(mission_s - self.delay_s)
        return xy_m, clip_length(pace * velocity_mps, limits.max_speed_mps)

    def _learn(self, period: Period) -> None:
        tracking, saturated = self.tracking, self.tracking.saturated_periods
        is_pulled = (self.is_slow or self._flat_out) and period.ahead_m > self._pull_m
        is_shown = saturated > 0 or tracking.is_falling_behind
        self._flat_out = tracking.is_cruising and (is_shown or is_pulled)
        if not self._flat_out:
            tracking.learn_lag()
        self.airspeed.age()
        if tracking.is_cruising:
            self.airspeed.observe(period.velocity_mps, self._flat_out, saturated)

    def _hurried_mps(self, course: Course, time_s: float) -> float:
        """The speed to ask where the course goes as fast as plans may, and 0 elsewhere: a plan
        that is slower than it may be has chosen to be."""
        stated_mps, accel_mps2 = self._limits.max_speed_mps, self._limits.max_accel_mps2
        if (speed_mps := abs(course.velocity_mps(time_s))) < FULL_SHARE * self.planned.speed_mps:
            return 0.0
        if accel_mps2 is None:
            return stated_mps
        # A turn flown faster needs more acceleration, by the square of the pace. So the hardest
        # one within braking distance sets the pace.
        steps = math.ceil((stated_mps**2 / speed_mps - speed_mps) / accel_mps2) + 1
        ahead_mps = [course.reference(time_s + step)[1] for step in range(min(steps, 30) + 1)]
        turn_mps2 = max(abs(b - a) for a, b in pairwise(ahead_mps))
        return min(speed_mps * math.sqrt(USED_SHARE * accel_mps2 / (turn_mps2 + 1e-9)), stated_mps)

    def _in_sight_mps(
        self, course: Course, time_s: float, vehicle: Reading, gap_m: complex, clearance: Clearance
    ) -> float:
        limits, periods = self._limits, self.tracking.periods
        # Odometry may leave the velocity out.
        velocity_mps = vehicle.velocity_mps or (periods[-1].velocity_mps if periods else 0j)
        most_mps = stoppable_mps(clearance.stated, limits, vehicle.xy_m, velocity_mps, gap_m)
        # With any less lead, a vehicle that has no feed-forward would all but stop.
        least_m = max(self.tracking.lag_s * limits.max_speed_mps / 3, WANDER_M)
        room_m = max(horizon_m(clearance.half, vehicle.xy_m, course, time_s), least_m) - abs(gap_m)
        if math.isinf(room_m) or not self._trailing_m:
            return most_mps
        following_mps = max(along(velocity_mps, gap_m), 0.0)
        return min(most_mps, following_mps + closing_mps(room_m, limits.max_accel_mps2).real)

    def approach_mps(self, course: Course, xy_m: complex, goal_m: complex, at_s: float) -> float:
        """How fast the setpoint may be, if the vehicle is to stop at the course's end. Under an
        acceleration limit the plan itself brakes."""
        stated_mps, time_s = self._limits.max_speed_mps, at_s - self.delay_s
        if self._limits.max_accel_mps2 is not None or self.tracking.lag_s >= NO_ROOM_S:
            return stated_mps
        # It must not hold back a plan that eases, and one that has no time to is late already.
        is_eased = self.planned.easing_s >= self.planned.wanted_easing_s
        braking_mps2 = EASING_MPS2 if is_eased else _HARD_BRAKING_MPS2
        braking_mps2 = max(braking_mps2, 1.1 * stated_mps / MAX_EASING_S)
        if abs(xy_m - goal_m) > stated_mps**2 / braking_mps2 + stated_mps:
            return stated_mps
        behind_m = abs(course.position_m(time_s) - xy_m)
        left_m = self._trailing_m + behind_m + course.length_m(time_s)
        # The root is too steep to follow at its end, so a line takes over, which still arrives.
        return min(math.sqrt(2 * braking_mps2 * left_m), 0.3 + 1.25 * left_m, stated_mps)
