"""Builds messages, whether rclpy's or a bag's. A bag's have no defaults, so all fields are set."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from ..onboard.executive import Command
from ..onboard.inputs import Quaternion, Reading
from ..onboard.radio.gate import LAPSE_S, RadioValue
from ..onboard.status import Report
from ..onboard.steering.setpoints import Setpoint
from ..planning.problem import Plan
from ..scenario.parts import Mission
from ..scenario.scenario import Scenario
from . import frames, topics

_LEVEL: Quaternion = (0.0, 0.0, 0.0, 1.0)


class Encoder:
    """Makes each of the planner's messages, from the message classes that it is given."""

    def __init__(
        self,
        types: Mapping[str, Any],
        floats: Callable[[list[float]], Any],
        octet: Callable[[int], Any],
        frame_id: str,
    ) -> None:
        """`floats` and `octet` give the library's own form of a float64[] and of a byte."""
        self.types = types
        self.floats = floats
        self._octet = octet
        self._frame_id = frame_id
        self._no_turn = self._quaternion(_LEVEL)
        self._no_spin = self.vector(0j, 0.0)

    def time(self, time_s: float, type_name: str = "Time") -> Any:
        # A float holds today's time to a quarter of a microsecond; finer digits would be noise.
        sec, micros = divmod(round(time_s * 1e6), 10**6)
        return self.types[f"builtin_interfaces/msg/{type_name}"](sec=sec, nanosec=1000 * micros)

    def header(self, time_s: float) -> Any:
        return self.types["std_msgs/msg/Header"](stamp=self.time(time_s), frame_id=self._frame_id)

    def vector(self, xy: complex, z: float, type_name: str = "Vector3") -> Any:
        return self.types[f"geometry_msgs/msg/{type_name}"](
            x=float(xy.real), y=float(xy.imag), z=float(z)
        )

    def _quaternion(self, turn: Quaternion) -> Any:
        return self.types["geometry_msgs/msg/Quaternion"](
            x=turn[0], y=turn[1], z=turn[2], w=turn[3]
        )

    def pose(self, xy_m: complex, z_m: float, turn: Quaternion | None = None) -> Any:
        orientation = self._no_turn if turn is None else self._quaternion(turn)
        return self.types["geometry_msgs/msg/Pose"](
            position=self.vector(xy_m, z_m, "Point"), orientation=orientation
        )

    def twist(self, xy_mps: complex, z_mps: float) -> Any:
        return self.types["geometry_msgs/msg/Twist"](
            linear=self.vector(xy_mps, z_mps), angular=self._no_spin
        )

    def command(self, command: Command, now_s: float) -> Iterator[tuple[str, Any]]:
        """The 20 Hz topics."""
        yield from self.setpoint(command.setpoint, now_s)
        yield from self.radio(command.radio, now_s)

    def setpoint(self, setpoint: Setpoint | None, now_s: float) -> Iterator[tuple[str, Any]]:
        if setpoint is not None:
            pose = self.pose(setpoint.xy_m, setpoint.z_m, frames.from_yaw(setpoint.yaw_rad))
            yield topics.SETPOINT, self._of(topics.SETPOINT)(header=self.header(now_s), pose=pose)

    def radio(self, value: RadioValue, gated_s: float) -> Iterator[tuple[str, Any]]:
        """`radio/enable` is last, so that it never keys a radio on old values."""
        row = [value.power_w, value.rate_bps_hz, float(value.mode), float(value.slot)]
        command = self._of(topics.COMMAND)(
            header=self.header(gated_s),
            joint_names=list(topics.COMMAND_NAMES),
            points=[self._joint_point(row, self.time(LAPSE_S, "Duration"))],
        )
        yield topics.COMMAND, command
        yield topics.POWER, self._of(topics.POWER)(data=value.power_w)
        yield topics.RATE, self._of(topics.RATE)(data=value.rate_bps_hz)
        yield topics.ENABLE, self._of(topics.ENABLE)(data=value.power_w > 0)

    def _joint_point(self, row: list[float], time: Any) -> Any:
        empty = self.floats([])
        return self.types["trajectory_msgs/msg/JointTrajectoryPoint"](
            positions=self.floats(row),
            velocities=empty,
            accelerations=empty,
            effort=empty,
            time_from_start=time,
        )

    def _of(self, topic: str) -> Any:
        return self.types[topics.TYPES[topic]]

    def path(
        self, plan: Plan, mission: Mission, start_s: float, now_s: float, yaw_rad: float
    ) -> Any:
        turn = frames.from_yaw(yaw_rad)
        poses = [
            self._of(topics.SETPOINT)(
                header=self.header(start_s + slot * mission.slot_s),
                pose=self.pose(xy_m, z_m, turn),
            )
            for slot, xy_m, z_m in zip(
                plan.slots.tolist(),
                plan.xy_m.tolist(),
                plan.z_m.tolist(),
                strict=True,
            )
        ]
        return self._of(topics.PATH)(header=self.header(now_s), poses=poses)

    def _timeline(self, plan: Plan, slot_s: float, start_s: float) -> tuple[Any, list[Any]]:
        """A header stamped at the start of the first node's slot, and each node's time from it."""
        before = int(plan.slots[0]) - 1
        times = [self.time((slot - before) * slot_s, "Duration") for slot in plan.slots.tolist()]
        return self.header(start_s + before * slot_s), times

    def trajectory(self, plan: Plan, mission: Mission, start_s: float, yaw_rad: float) -> Any:
        turn = self._quaternion(frames.from_yaw(yaw_rad))
        header, times = self._timeline(plan, mission.slot_s, start_s)
        heights_m = plan.z_m
        steps_s = np.diff(plan.slots) * mission.slot_s
        onward_mps, up_mps = (
            np.append(np.diff(at_m) / steps_s, 0) for at_m in (plan.xy_m, heights_m)
        )
        transform = self.types["geometry_msgs/msg/Transform"]
        point = self.types["trajectory_msgs/msg/MultiDOFJointTrajectoryPoint"]
        points = [
            point(
                transforms=[transform(translation=self.vector(xy_m, z_m), rotation=turn)],
                velocities=[self.twist(velocity_mps, climb_mps)],
                accelerations=[],
                time_from_start=time,
            )
            for xy_m, z_m, velocity_mps, climb_mps, time in zip(
                plan.xy_m.tolist(),
                heights_m.tolist(),
                onward_mps.tolist(),
                up_mps.tolist(),
                times,
                strict=True,
            )
        ]
        return self._of(topics.TRAJECTORY)(header=header, joint_names=["base_link"], points=points)

    def schedule(self, plan: Plan, mission: Mission, start_s: float, silent: bool) -> Any:
        """The slots that are planned one by one."""
        header, times = self._timeline(plan, mission.slot_s, start_s)
        single = int((plan.slots - plan.slots[0] == np.arange(len(plan.slots))).sum())
        rows = np.array([plan.power_w, plan.rate_bps_hz]).T[:single]
        if silent:
            rows = np.zeros_like(rows)
        points = list(map(self._joint_point, rows.tolist(), times))
        names = ["power_w", "rate_bps_hz"]
        return self._of(topics.SCHEDULE)(header=header, joint_names=names, points=points)

    def diagnostics(self, reports: Iterable[Report], node_name: str, now_s: float) -> Any:
        status = [self.status(report, node_name) for report in reports]
        return self._of(topics.DIAGNOSTICS)(header=self.header(now_s), status=status)

    def status(self, report: Report, node_name: str) -> Any:
        pair = self.types["diagnostic_msgs/msg/KeyValue"]
        return self._of(topics.STATUS)(
            level=self._octet(int(report.level)),
            name=f"{node_name}: {report.part}",
            message=report.message,
            hardware_id=topics.HARDWARE_ID,
            values=[pair(key=key, value=value) for key, value in report.values.items()],
        )

    def reading(self, reading: Reading, type_name: str, scenario: Scenario) -> Any:
        """The inverse of `decode`."""
        header = self.header(reading.stamp_s)
        build = self.types[type_name]
        xx, xy, _, yy = reading.covariance.matrix() if reading.covariance else (0.0,) * 4
        if type_name == topics.SOURCE_TYPES["fix"]:
            assert scenario.origin is not None
            latitude_deg, longitude_deg = scenario.origin.to_geodetic(reading.xy_m)
            origin_m = scenario.values["origin.altitude_m"]
            zz = reading.z_variance_m2 or 0.0
            placed = origin_m is not None and reading.has_height
            return build(
                header=header,
                status=self.types["sensor_msgs/msg/NavSatStatus"](status=0, service=1),
                latitude=latitude_deg,
                longitude=longitude_deg,
                altitude=origin_m + reading.z_m if placed else np.nan,
                position_covariance=np.array([xx, xy, 0, xy, yy, 0, 0, 0, zz if placed else 0.0]),
                position_covariance_type=3,
            )
        matrix = np.zeros(36)
        matrix[[0, 1, 6, 7, 14]] = xx, xy, xy, yy, reading.z_variance_m2 or 0.0
        turn = reading.orientation if reading.has_attitude else (0.0, 0.0, 0.0, 0.0)
        pose = self.pose(reading.xy_m, reading.z_m, turn)
        pose = self.types["geometry_msgs/msg/PoseWithCovariance"](pose=pose, covariance=matrix)
        if type_name == topics.SOURCE_TYPES["pose"]:
            return build(header=header, pose=pose)
        world = reading.velocity_mps.real, reading.velocity_mps.imag, reading.climb_mps
        forward, left, up = frames.to_body(reading.orientation, world)
        spread = np.zeros(36)
        spread[[0, 7]] = reading.velocity_std_mps**2
        twist = self.types["geometry_msgs/msg/TwistWithCovariance"](
            twist=self.twist(complex(forward, left), up), covariance=spread
        )
        return build(header=header, child_frame_id="base_link", pose=pose, twist=twist)
