"""Steers the setpoint along the plan, or back to a vehicle that is not following it."""

import math
from dataclasses import replace

import numpy as np

from ...model.airspace import Airspace
from ...model.arrays import clip_length, distances_along
from ...model.routes import shortest_route, way_out_m
from ...scenario.scenario import Scenario
from ...scenario.separation import is_around_a_target
from ..inputs.reading import SAME_M, Reading
from .clearance import Clearance, with_goal_clear
from .course import Reference
from .governor import Governor
from .setpoints import CLIMB_MPS, CLOSING_S, Setpoint
from .trajectory import Trajectory
from .vertical import Vertical


class Guidance:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario = with_goal_clear(scenario)
        self._stated_altitude_m = scenario.mission.altitude_m  # a step in height may raise it
        self.setpoint: Setpoint | None = None
        self.trajectory: Trajectory | None = None
        self.clearance, self.governor = Clearance(scenario), Governor(scenario.vehicle)
        self.vertical = None if scenario.band is None else Vertical(scenario)
        self.on_track_m = CLOSING_S * scenario.vehicle.max_speed_mps
        self.is_held_low = False  # the setpoint waits in the descent area for the vehicle to climb
        self.engaged = False  # the vehicle is ours to steer
        self.is_following = False  # the trajectory's course, and not only its powers
        self.is_legal = True  # that course, by the zones and fences in force
        self.is_outdated = False  # it was planned for another route
        self.has_new_band = False  # its heights may lie outside the band in force
        self.return_reason = ""  # why the setpoint is going back to the vehicle
        self.hold_m, self._gap_m, self._gap_z_m = 0j, 0.0, 0.0
        self._reference_mps = 0j
        self._exit_m: complex | None = None

    def is_home(self, vehicle: Reading | None) -> bool:
        """Whether the setpoint and its course's end are at the goal, which may jitter, and the
        vehicle is out of its band."""
        is_level = self.vertical is None or (vehicle and self.at_altitude(vehicle))
        if self.setpoint is None or self.trajectory is None or not is_level:
            return False
        mission = self.scenario.mission
        ends_m = self.setpoint.xy_m, complex(self.trajectory.plan.xy_m[-1])
        near_m = max(min(mission.goal_tolerance_m / 4, self.on_track_m), SAME_M)
        return all(abs(end_m - mission.goal_m) <= near_m for end_m in ends_m)

    def commanded_mps(self, vehicle: Reading | None) -> complex:
        """How the vehicle should be moving. A setpoint that waits for it still pulls."""
        if (setpoint := self.setpoint) is None:
            return 0j
        gap_m = setpoint.xy_m - vehicle.xy_m if vehicle else 0j
        pull_mps = clip_length(gap_m / CLOSING_S, self.scenario.vehicle.max_speed_mps)
        return pull_mps if abs(gap_m) > self.on_track_m else setpoint.velocity_mps

    def at_altitude(self, vehicle: Reading) -> bool:
        mission = self.scenario.mission
        return abs(vehicle.z_m - mission.altitude_m) <= mission.altitude_tolerance_m

    def _is_at_either_altitude(self, vehicle: Reading) -> bool:
        """Or between the stated one and the one in force."""
        mission = self.scenario.mission
        nearest_m = min(max(vehicle.z_m, self._stated_altitude_m), mission.altitude_m)
        return abs(vehicle.z_m - nearest_m) <= mission.altitude_tolerance_m

    def is_levelling(self, vehicle: Reading) -> bool:
        """Whether it is still making for the altitude, from within its tolerance."""
        left_m = (altitude_m := self.scenario.mission.altitude_m) - vehicle.z_m
        closing_mps = vehicle.climb_mps * math.copysign(1.0, left_m)
        is_led = self.setpoint is not None and abs(self.setpoint.z_m - altitude_m) > 1e-3
        return abs(left_m) > CLIMB_MPS * CLOSING_S and (is_led or closing_mps > CLIMB_MPS / 5)

    def release(self) -> None:
        """Someone else may move the vehicle, so the next setpoint starts from wherever it is."""
        self.engaged, self.setpoint = False, None
        self.drop_plan()

    def release_if_descended(self, vehicle: Reading | None, homing: bool) -> None:
        """Outside a mission, someone is landing it: a setpoint left at altitude would take off. But
        a vehicle that is late may still be climbing out of its band."""
        mission = self.scenario.mission
        least_m = self._stated_altitude_m - 1.5 * mission.altitude_tolerance_m
        least_m = self.vertical.lowest_m if self.vertical and homing else least_m
        if vehicle and vehicle.z_m < least_m:
            self.release()

    def drop_plan(self) -> None:
        self._hold()
        self.trajectory = None

    def _hold(self) -> None:
        """Stops following the course."""
        self.is_following, self.return_reason, self._exit_m = False, "", None
        self.governor.restart()
        if self.setpoint is not None:
            self.hold_m = self.setpoint.stop_m(self.scenario.vehicle)

    def follow(self, scenario: Scenario, mission_s: float) -> None:
        """The plan in hand is flown until the next arrives, as far as it is legal."""
        before = self.scenario
        self.scenario = scenario = with_goal_clear(scenario)
        moved_m = abs(scenario.mission.goal_m - before.mission.goal_m)
        rezoned = scenario.airspace != before.airspace
        is_retimed = scenario.mission.slots != before.mission.slots
        is_notable = rezoned or is_retimed or moved_m > self.on_track_m
        if self.vertical is not None:
            self.vertical.follow(scenario)
            self.has_new_band |= scenario.band != before.band
            self.is_outdated |= scenario.band != before.band
        if is_notable or moved_m:
            self.clearance = Clearance(scenario, None if is_notable else self.clearance)
            self.is_outdated |= is_notable
        if rezoned:
            self._exit_m = None
            self._check_course(mission_s)

    def adopt(self, trajectory: Trajectory, mission_s: float) -> None:
        self.trajectory, self.is_following = trajectory, not self.return_reason
        self._check_course(mission_s)

    def _check_course(self, mission_s: float) -> None:
        airspace, self.is_legal = self.scenario.airspace, True
        if self.trajectory is not None and not airspace.is_open:
            ahead_m = np.array(self.trajectory.course.corners_m(mission_s - self.governor.delay_s))
            self.is_legal = bool(airspace.allows(ahead_m[:-1], ahead_m[1:]).all())

    def shift(self, jump_m: complex, jump_z_m: float) -> None:
        """Moves the setpoint with an estimator reset, so that the vehicle does not lurch."""
        if (was := self.setpoint) is not None:
            self.setpoint = was._replace(xy_m=was.xy_m + jump_m, z_m=was.z_m + jump_z_m)
            self.hold_m += jump_m
        self.governor.tracking.interrupt()

    def take_over(self, vehicle: Reading | None, in_control: bool, is_flying: bool) -> None:
        """Until the vehicle is ours, the setpoint stays on it. There is none below the altitude: it
        would abort a take-off, or command one."""
        self.release()
        may_resume = is_flying and vehicle and self.vertical and self.vertical.may_be(vehicle)
        if vehicle and (may_resume or self._is_at_either_altitude(vehicle)):
            self.setpoint, self.engaged = Setpoint.at(vehicle, self.scenario.vehicle), in_control
            self.hold_m = vehicle.xy_m
            if self.vertical is not None:
                self.setpoint = self.vertical.taken_over(self.setpoint, vehicle)

    def step(self, vehicle: Reading | None, mission_s: float, step_s: float) -> None:
        """`vehicle` is None while odometry is stale."""
        scenario, limits, vertical = self.scenario, self.scenario.vehicle, self.vertical
        setpoint = self.setpoint
        assert setpoint is not None
        if self.trajectory is not None or self.return_reason:
            self._recover(vehicle, setpoint)
        reference, airspace = (self.hold_m, 0j), scenario.airspace.unbroken_at(setpoint.xy_m)
        binding, governor, clearance = airspace, self.governor, self.clearance
        if self.return_reason:
            reference = self._towards(airspace, vehicle, setpoint, step_s)
        elif self.is_following and self.trajectory is not None:
            course, goal_m = self.trajectory.course, scenario.mission.goal_m
            reference = governor.reference(course, vehicle, setpoint, clearance, mission_s, step_s)
            top_mps = governor.approach_mps(course, setpoint.xy_m, goal_m, mission_s)
            if top_mps < limits.max_speed_mps:
                limits = replace(limits, max_speed_mps=top_mps)
            if limits.max_accel_mps2 is not None:
                # A setpoint that is catching up cannot brake harder than the course, and passes it.
                surplus_m2ps2 = abs(setpoint.velocity_mps) ** 2 - abs(self._reference_mps) ** 2
                off_m = max(self._gap_m, surplus_m2ps2 / (2 * limits.max_accel_mps2))
                if self.is_legal and off_m < max(clearance.margin_m / 2, SAME_M):
                    binding = Airspace()  # a legal course may head for a boundary: it turns in time
                elif not clearance.half.breached_at(setpoint.xy_m):
                    binding = clearance.half  # a vehicle passes a setpoint that stops on the line
        moved = setpoint.chase(reference, step_s, limits, binding)
        if vertical is None:
            self.setpoint = moved.levelled(scenario.mission.altitude_m, step_s)
        else:
            vertical.observe(vehicle, setpoint)
            fence, self.is_held_low = vertical.fence(setpoint), False
            if fence and not moved.can_stop_within(fence, limits):
                # The vehicle is low, so the step is taken again within the descent area.
                is_outside = fence.breached_at(setpoint.xy_m)
                self.is_held_low = bool(is_outside or fence.breached_at(reference[0]))
                fenced = airspace if is_outside else Airspace(airspace.regions + fence.regions)
                wanted = (setpoint.xy_m, 0j) if is_outside else reference
                moved = setpoint.chase(wanted, step_s, limits, fenced)
            height = None if self.is_held_low else self._height_reference(mission_s)
            self.setpoint = vertical.stepped(moved, height, step_s)
            self._gap_z_m = abs(self.setpoint.z_m - height[0]) if height else math.inf
        self._gap_m, self._reference_mps = abs(self.setpoint.xy_m - reference[0]), reference[1]

    def _height_reference(self, mission_s: float) -> Reference | None:
        """None makes for the altitude."""
        setpoint, airspace = self.setpoint, self.scenario.airspace
        assert setpoint is not None
        if self.return_reason and is_around_a_target(airspace.breached_at(setpoint.xy_m)):
            return setpoint.z_m, 0j  # or it might climb into a target who has turned up over it
        if not (self.is_following and self.trajectory and self.trajectory.heights):
            return None
        z_m, climb_mps = self.trajectory.heights.reference(mission_s - self.governor.delay_s)
        return z_m, self.governor.pace * climb_mps

    def _recover(self, vehicle: Reading | None, setpoint: Setpoint) -> None:
        """Leaves the course if the vehicle is in breach or not following, until that is over."""
        airspace, limits = self.scenario.airspace, self.scenario.vehicle
        xy_m = setpoint.xy_m if vehicle is None else vehicle.xy_m
        if breached := airspace.breached_at(xy_m):
            # Without clearance, a vehicle that skirts a boundary would stop at every wobble.
            is_deep = abs(airspace.nearest_legal(xy_m) - xy_m) > self.on_track_m
            if self.return_reason or self.clearance.is_kept or is_deep:
                trouble = f"the vehicle is in breach of {breached}"
                self.return_reason = f"{trouble}: leaving by the shortest way"
        elif abs(xy_m - setpoint.xy_m) > limits.max_tracking_error_m:
            self.return_reason = "the vehicle is far from its setpoint: planning from where it is"
        if not self.return_reason or vehicle is None:
            return
        self.is_following = False
        self.governor.restart()
        if not breached:
            self._exit_m, self.hold_m = None, self.clearance.airspace.nearest_legal(xy_m)
            if abs(setpoint.xy_m - self.hold_m) < self.on_track_m:
                self._hold()
        elif self._exit_m is None:
            roomy, goal_m = self.clearance.widest, self.scenario.mission.goal_m
            way_m = way_out_m(roomy, xy_m, goal_m, airspace.unbroken_at(xy_m))
            way_m = way_out_m(airspace, xy_m, goal_m) if way_m is None else way_m
            exit_m = roomy.nearest_legal(xy_m) if way_m is None else complex(way_m[-1])
            self.hold_m = self._exit_m = exit_m

    def _towards(
        self, binding: Airspace, vehicle: Reading | None, setpoint: Setpoint, step_s: float
    ) -> Reference:
        """The reference on the shortest way to `hold_m` that breaks nothing more."""
        limits, xy_m, target_m = self.scenario.vehicle, setpoint.xy_m, self.hold_m
        roomy = binding.inflated(limits.clearance_m, target_m)
        route_m = shortest_route(roomy, roomy.nearest_legal(xy_m), target_m)
        if route_m is None:
            route_m = shortest_route(binding, xy_m, target_m)
        if route_m is None or len(route_m) == 2:
            return target_m, 0j
        along_m = distances_along(route_m)
        stoppable_mps = math.sqrt((limits.max_accel_mps2 or math.inf) * along_m[-1])
        speed_mps = min(limits.max_speed_mps, stoppable_mps)
        if vehicle is not None:
            # The vehicle flies straight at the setpoint, and must not cut the corners.
            speed_mps *= max(1 - abs(xy_m - vehicle.xy_m) / (3 * limits.clearance_m + 1), 0.1)
        ahead_m = complex(np.interp(speed_mps * CLOSING_S, along_m, route_m))
        velocity_mps = clip_length((ahead_m - xy_m) / CLOSING_S, speed_mps)
        return xy_m + velocity_mps * step_s, velocity_mps

    @property
    def is_on_track(self) -> bool:
        """Whether the setpoint is following the plan."""
        limits, tolerated_m = self.scenario.vehicle, self.on_track_m
        if limits.max_accel_mps2 is not None:
            # Starting from rest, a setpoint is behind the straight line to its first waypoint.
            ramp_s = min(self.scenario.mission.slot_s, limits.max_speed_mps / limits.max_accel_mps2)
            tolerated_m += limits.max_speed_mps * ramp_s / 4
        is_at_height = self._gap_z_m < self.scenario.mission.altitude_tolerance_m / 2
        return self.is_following and self._gap_m < tolerated_m and is_at_height
