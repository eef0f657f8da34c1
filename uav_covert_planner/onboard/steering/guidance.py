"""Steers the setpoint along the plan, or back to a vehicle that is not following it."""

import math
from dataclasses import replace

import numpy as np

from ...model.airspace import Airspace
from ...model.arrays import clamp, clip_length
from ...model.kinematics import braking_distance_m, ramp_time_s
from ...planning.problem import Plan
from ...scenario.parts import Vehicle
from ...scenario.scenario import Scenario
from ...scenario.separation import is_around_a_target
from ..inputs.reading import SAME_M, Reading
from . import returning
from .clearance import Clearance, with_goal_clear
from .course import Reference
from .governor import Governor, PlanLimits
from .modes import Event, Mode, next_mode
from .observer import Observer, Response
from .setpoints import CLOSING_S, Setpoint
from .trajectory import Trajectory
from .vertical import Vertical

# A vehicle is still making for the altitude if it is this far from it, and closes in this fast.
_LEVELLING_M = 0.75
_LEVELLING_MPS = 0.3
# Outside a mission, a vehicle that is this many tolerances under the altitude is being landed.
_LANDING_TOLERANCES = 1.5


class Guidance:
    """Owns the setpoint, the `Mode` and the plan being flown. Nothing else writes its fields.

    In each tick the executive calls `step` if the vehicle is ours, and `take_over` if it is not.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = with_goal_clear(scenario)
        self.mode = Mode.RELEASED
        self.setpoint: Setpoint | None = None
        # Its powers are sent in any mode, but its course is flown only while following.
        self.trajectory: Trajectory | None = None
        self.hold_m = 0j  # where the setpoint makes for while it is not following
        self.return_reason = ""  # in words, while it is returning
        self.clearance = Clearance(self.scenario)
        self.governor = Governor(scenario.vehicle)
        self.vertical = Vertical(self.scenario)
        self._observer = Observer(scenario.vehicle.max_speed_mps)
        self.closed_gap_m = CLOSING_S * scenario.vehicle.max_speed_mps  # as good as none
        self._stated_altitude_m = scenario.mission.altitude_m  # a step in height may raise it

        # How the plan in hand stands to the scenario in force.
        self.course_is_legal = True
        self.needs_new_plan = False
        self.has_new_band = False  # the plan's heights may lie outside it

        # What the last step found.
        self.is_held_low = False  # the setpoint waits in the descent area for the vehicle to climb
        self._off_course_m = 0.0
        self._off_height_m = 0.0
        self._reference_mps = 0j
        self._has_exit = False  # `hold_m` is the way out of a breach

    @property
    def response(self) -> Response:
        return self._observer.response

    @property
    def engaged(self) -> bool:
        """Whether the vehicle is ours to steer."""
        return self.mode is not Mode.RELEASED

    @property
    def is_on_track(self) -> bool:
        """Whether the setpoint is where the plan has it."""
        limits = self.scenario.vehicle
        mission = self.scenario.mission
        # Starting from rest, a setpoint is behind the straight line to its first waypoint.
        ramp_s = min(mission.slot_s, ramp_time_s(limits.max_speed_mps, limits.max_accel_mps2))
        return (
            self.mode is Mode.FOLLOWING
            and self._off_course_m < self.closed_gap_m + limits.max_speed_mps * ramp_s / 4
            and self._off_height_m < mission.altitude_tolerance_m / 2
        )

    def is_home(self, vehicle: Reading | None) -> bool:
        """Whether the setpoint and its course's end are at the goal, and the vehicle is back at the
        altitude. A goal that is streamed may jitter, so near is enough."""
        if self.setpoint is None or self.trajectory is None:
            return False
        if vehicle is None or not self.at_altitude(vehicle):
            return False
        mission = self.scenario.mission
        near_m = max(min(mission.goal_tolerance_m / 4, self.closed_gap_m), SAME_M)
        ends_m = self.setpoint.xy_m, complex(self.trajectory.plan.xy_m[-1])
        return all(abs(end_m - mission.goal_m) <= near_m for end_m in ends_m)

    def commanded_mps(self, vehicle: Reading | None) -> complex:
        """How the vehicle should be moving. A setpoint that waits for it still draws it on."""
        if self.setpoint is None:
            return 0j
        gap_m = self.setpoint.xy_m - vehicle.xy_m if vehicle else 0j
        if abs(gap_m) <= self.closed_gap_m:
            return self.setpoint.velocity_mps
        return clip_length(gap_m / CLOSING_S, self.scenario.vehicle.max_speed_mps)

    def at_altitude(self, vehicle: Reading) -> bool:
        mission = self.scenario.mission
        return abs(vehicle.z_m - mission.altitude_m) <= mission.altitude_tolerance_m

    def is_levelling(self, vehicle: Reading) -> bool:
        """Whether the vehicle is still making for the altitude, from within its tolerance."""
        altitude_m = self.scenario.mission.altitude_m
        left_m = altitude_m - vehicle.z_m
        is_closing = vehicle.climb_mps * math.copysign(1.0, left_m) > _LEVELLING_MPS
        is_being_led = self.setpoint is not None and abs(self.setpoint.z_m - altitude_m) > SAME_M
        return abs(left_m) > _LEVELLING_M and (is_being_led or is_closing)

    # The events that change the mode.

    def take_over(self, vehicle: Reading | None, in_control: bool, may_be_low: bool) -> None:
        """Keeps the setpoint on the vehicle, and takes that over if it is left to us.

        There is no setpoint under the altitude, where it would abort a take-off or command one,
        unless the vehicle `may_be_low` because a mission has brought it there.
        """
        self.release()
        if vehicle is None:
            return
        mission = self.scenario.mission
        nearest_altitude_m = clamp(vehicle.z_m, self._stated_altitude_m, mission.altitude_m)
        is_at_altitude = abs(vehicle.z_m - nearest_altitude_m) <= mission.altitude_tolerance_m
        if is_at_altitude or (may_be_low and self.vertical.may_resume_from(vehicle)):
            self.setpoint = self.vertical.first_setpoint(vehicle)
            self.hold_m = vehicle.xy_m
            self._observer.interrupt_climb()
            if in_control:
                self._on(Event.TAKEN_OVER)

    def release(self) -> None:
        """Someone else may move the vehicle, so the next setpoint starts from wherever it is."""
        self.setpoint = None
        self.trajectory = None
        self._on(Event.RELEASED)

    def release_if_landing(self, vehicle: Reading | None, may_be_low: bool) -> None:
        """Outside a mission, a setpoint that was left at the altitude would take off again."""
        tolerance_m = self.scenario.mission.altitude_tolerance_m
        least_m = self._stated_altitude_m - _LANDING_TOLERANCES * tolerance_m
        if may_be_low:
            least_m = min(least_m, self.vertical.lowest_m)
        if vehicle is not None and vehicle.z_m < least_m:
            self.release()

    def drop_plan(self) -> None:
        """Comes to rest."""
        self.trajectory = None
        self._on(Event.PLAN_DROPPED)
        self._aim_to_stop()

    def hold_at_goal(self) -> None:
        self.drop_plan()
        self.hold_m = self.scenario.mission.goal_m

    def start_plan(self, trajectory: Trajectory, limits: PlanLimits, mission_s: float) -> None:
        """Takes a plan that begins afresh."""
        self.governor.restart()
        self.governor.take_plan(limits, absorbed_s=0.0)
        self._adopt(trajectory, mission_s)

    def continue_plan(
        self, plan: Plan, limits: PlanLimits, delay_s: float, slot: int, mission_s: float
    ) -> None:
        """Joins a plan on to the one in hand. It was made for a setpoint that is `delay_s` late."""
        if self.mode is not Mode.FOLLOWING or self.trajectory is None:
            return  # the course that it was to go on from has been left meanwhile
        self.governor.take_plan(limits, absorbed_s=delay_s)
        since_s = mission_s - self.governor.delay_s - self.scenario.mission.slot_s
        self._adopt(self.trajectory.continued_by(plan, slot, since_s, delay_s), mission_s)

    def _adopt(self, trajectory: Trajectory, mission_s: float) -> None:
        if not self.needs_new_plan:  # so this one was asked for after the last change
            self.has_new_band = False
        if self.engaged:
            self.trajectory = trajectory
            self._on(Event.PLAN_ARRIVED)
            self._check_course(mission_s)

    def _on(self, event: Event) -> None:
        self.mode = next_mode(self.mode, event)
        if self.mode is not Mode.RETURNING:
            self.return_reason = ""
            self._has_exit = False
        if self.mode is not Mode.FOLLOWING:
            self.governor.restart()
            self._observer.leave_course()

    def _aim_to_stop(self) -> None:
        if self.setpoint is not None:
            self.hold_m = self.setpoint.stop_m(self.scenario.vehicle)

    # Other news.

    def follow(self, scenario: Scenario, mission_s: float) -> None:
        """Takes a changed scenario. The plan in hand is flown until the next, where it is legal."""
        before = self.scenario
        scenario = with_goal_clear(scenario)
        self.scenario = scenario
        self.vertical.follow(scenario)
        if scenario.band != before.band:
            self.has_new_band = True
            self.needs_new_plan = True
        goal_moved_m = abs(scenario.mission.goal_m - before.mission.goal_m)
        is_rezoned = scenario.airspace != before.airspace
        is_retimed = scenario.mission.slots != before.mission.slots
        if is_rezoned or is_retimed or goal_moved_m > self.closed_gap_m:
            self.clearance = Clearance(scenario)
            self.needs_new_plan = True
        elif goal_moved_m:
            self.clearance = Clearance(scenario, earlier=self.clearance)
        if is_rezoned:
            self._has_exit = False
            self._check_course(mission_s)

    def note_request(self) -> None:
        """A plan for the scenario in force has been asked for."""
        self.needs_new_plan = False

    def forget_speeds(self) -> None:
        self._observer.forget_speeds()

    def shift(self, jump_m: complex, jump_z_m: float) -> None:
        """Moves the setpoint with an estimator reset, so that the vehicle does not lurch."""
        before = self.setpoint
        if before is not None:
            self.setpoint = before._replace(xy_m=before.xy_m + jump_m, z_m=before.z_m + jump_z_m)
            self.hold_m += jump_m
        self._observer.interrupt()

    def _check_course(self, mission_s: float) -> None:
        airspace = self.scenario.airspace
        self.course_is_legal = True
        if self.trajectory is not None and not airspace.is_open:
            ahead_m = np.array(self.trajectory.course.rest_m(mission_s - self.governor.delay_s))
            self.course_is_legal = bool(airspace.allows(ahead_m[:-1], ahead_m[1:]).all())

    # A tick.

    def step(self, vehicle: Reading | None, mission_s: float, step_s: float) -> None:
        """Moves the setpoint on. `vehicle` is None while the odometry is stale."""
        setpoint = self.setpoint
        assert setpoint is not None
        if self.trajectory is not None:
            self._watch_for_straying(vehicle, setpoint)
        self.vertical.see(vehicle)
        self._observer.observe_climb(vehicle, setpoint, self.scenario.band)

        # A zone that the setpoint is in cannot bind it, or it would never get out.
        airspace = self.scenario.airspace.unbroken_at(setpoint.xy_m)
        limits = self.scenario.vehicle
        binding = airspace
        if self.mode is Mode.FOLLOWING:
            reference, limits = self._along_course(vehicle, setpoint, mission_s, step_s)
            binding = self._binding_on_course(setpoint, airspace)
        elif self.mode is Mode.RETURNING:
            reference = returning.reference_toward(
                self.hold_m, setpoint.xy_m, vehicle, airspace, limits, step_s
            )
        else:
            reference = Reference(self.hold_m)
        moved = setpoint.chase(reference, step_s, limits, binding)

        self.is_held_low = False
        fence = self.vertical.fence(setpoint)
        if fence is not None and not moved.can_stop_within(fence, limits):
            # The vehicle is low, so the step is taken again within the descent area.
            if fence.breached_at(setpoint.xy_m):
                self.is_held_low = True
                moved = setpoint.chase(Reference(setpoint.xy_m), step_s, limits, airspace)
            else:
                self.is_held_low = bool(fence.breached_at(reference.position_m))
                fenced = Airspace(airspace.regions + fence.regions)
                moved = setpoint.chase(reference, step_s, limits, fenced)

        height = None if self.is_held_low else self._height_reference(setpoint, mission_s)
        self.setpoint = self.vertical.stepped(moved, height, step_s)
        self._off_course_m = abs(self.setpoint.xy_m - reference.position_m)
        self._off_height_m = math.inf if self.is_held_low else 0.0
        if height is not None:
            self._off_height_m = abs(self.setpoint.z_m - height.position_m)
        self._reference_mps = reference.velocity_mps

    def _along_course(
        self, vehicle: Reading | None, setpoint: Setpoint, mission_s: float, step_s: float
    ) -> tuple[Reference, Vehicle]:
        """The reference on the course, and the limits within which to chase it."""
        assert self.trajectory is not None
        course = self.trajectory.course
        self._observer.observe_course(mission_s, vehicle, setpoint)
        reference = self.governor.reference(
            course, setpoint, vehicle, self.response, self.clearance, mission_s, step_s
        )
        approach_mps = self.governor.approach_mps(
            course, setpoint.xy_m, self.scenario.mission.goal_m, self.response.lag_s, mission_s
        )
        limits = self.scenario.vehicle
        if approach_mps < limits.max_speed_mps:
            limits = replace(limits, max_speed_mps=approach_mps)
        return reference, limits

    def _binding_on_course(self, setpoint: Setpoint, airspace: Airspace) -> Airspace:
        """The airspace that a setpoint on its course must be able to stop within."""
        limits = self.scenario.vehicle
        if not limits.has_accel_limit:
            return airspace
        # A setpoint that is catching up cannot brake harder than the course, and passes it.
        overshoot_m = braking_distance_m(abs(setpoint.velocity_mps), limits.max_accel_mps2)
        overshoot_m -= braking_distance_m(abs(self._reference_mps), limits.max_accel_mps2)
        is_close = max(self._off_course_m, overshoot_m) < max(self.clearance.margin_m / 2, SAME_M)
        if self.course_is_legal and is_close:
            return Airspace()  # a legal course may head for a boundary, because it turns in time
        if self.clearance.half.breached_at(setpoint.xy_m):
            return airspace
        return self.clearance.half  # a vehicle would pass a setpoint that stops right on the line

    def _height_reference(self, setpoint: Setpoint, mission_s: float) -> Reference | None:
        """None stands for the altitude."""
        if self.mode is Mode.FOLLOWING and self.trajectory is not None:
            z_m, climb_mps = self.trajectory.heights.reference(mission_s - self.governor.delay_s)
            return Reference(z_m, self.governor.pace * climb_mps)
        breached = self.scenario.airspace.breached_at(setpoint.xy_m)
        if self.mode is Mode.RETURNING and is_around_a_target(breached):
            return Reference(setpoint.z_m)  # or it might climb into one who has turned up over it
        return None

    def _watch_for_straying(self, vehicle: Reading | None, setpoint: Setpoint) -> None:
        """Leaves the course if the vehicle is in breach or far behind, until that is over."""
        airspace = self.scenario.airspace
        xy_m = setpoint.xy_m if vehicle is None else vehicle.xy_m
        breached = airspace.breached_at(xy_m)
        if breached and self._breach_matters(xy_m):
            self._on(Event.STRAYED)
            self.return_reason = (
                f"the vehicle is in breach of {breached}: leaving by the shortest way"
            )
            if not self._has_exit:
                goal_m = self.scenario.mission.goal_m
                self.hold_m = returning.exit_m(airspace, self.clearance.widest, xy_m, goal_m)
                self._has_exit = True
        if breached or vehicle is None:
            return
        if abs(xy_m - setpoint.xy_m) > self.scenario.vehicle.max_tracking_error_m:
            self._on(Event.STRAYED)
            self.return_reason = "the vehicle is far from its setpoint: planning from where it is"
        if self.mode is Mode.RETURNING:
            self.hold_m = self.clearance.airspace.nearest_legal(xy_m)
            self._has_exit = False
            if abs(setpoint.xy_m - self.hold_m) < self.closed_gap_m:
                self._on(Event.REJOINED)
                self._aim_to_stop()

    def _breach_matters(self, xy_m: complex) -> bool:
        """Without clearance, a vehicle that skirts a boundary would stop at every wobble."""
        if self.mode is Mode.RETURNING or self.clearance.is_kept:
            return True
        return abs(self.scenario.airspace.nearest_legal(xy_m) - xy_m) > self.closed_gap_m
