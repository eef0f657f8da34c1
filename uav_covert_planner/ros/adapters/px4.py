"""PX4's own ROS 2 interface, over uXRCE-DDS or Zenoh."""

import math
from collections.abc import Callable
from copy import deepcopy
from typing import Any

from rclpy.utilities import get_rmw_implementation_identifier

from ...model.geodesy import Datum
from ...onboard.battery import Charge
from ...onboard.inputs import Reading
from ...onboard.status import Report
from ...onboard.steering.setpoints import Setpoint
from ...wire import px4
from ...wire.battery import px4_charge_of
from ...wire.decode import guarded
from ..endpoints import EACH, TYPES, Endpoints
from .base import CommandAdapter, Mode

_ODOMETRY, _STATUS, _SETPOINT, _HEARTBEAT = (
    f"px4_msgs/msg/{name}"
    for name in ("VehicleOdometry", "VehicleStatus", "TrajectorySetpoint", "OffboardControlMode")
)
# PX4 sends its status on change, and twice a second.
_STATUS_TIMEOUT_S = 2.0
_FREE = [math.nan] * 3


def _topic(name: str, type_name: str) -> tuple[str, str]:
    if get_rmw_implementation_identifier() == "rmw_zenoh_cpp":  # PX4 adds no version there
        return f"fmu/{name}", type_name
    return px4.versioned(f"fmu/{name}", TYPES[type_name]), type_name


class Px4(CommandAdapter):
    """The adapter for `autopilot: px4`. It converts between the frames, and sends trajectory
    setpoints."""

    odometry_is_foreign = True

    def _connect(self) -> None:
        endpoints = self._endpoints
        self._commands = endpoints.publisher(*_topic("in/trajectory_setpoint", _SETPOINT))
        self._heartbeats = endpoints.publisher(*_topic("in/offboard_control_mode", _HEARTBEAT))
        self.odometry_topic = endpoints.subscribe(
            *_topic("out/vehicle_odometry", _ODOMETRY), self._odometry
        )
        self._mode = Mode("Offboard", _STATUS_TIMEOUT_S)
        self._mode.topic = endpoints.subscribe(*_topic("out/vehicle_status", _STATUS), self._status)
        self._timestamp_us = -1
        self._arrival_s = 0.0

    @staticmethod
    def follow_origin(endpoints: Endpoints, hear: Callable[[Datum], None]) -> str:
        def take(message: Any) -> None:
            if message.xy_global:  # `ref_alt` is above the sea, which a fix's altitude is not
                hear(Datum(message.ref_lat, message.ref_lon))

        kind = "px4_msgs/msg/VehicleLocalPosition"
        return endpoints.subscribe(*_topic("out/vehicle_local_position", kind), take)

    def follow_battery(self, hear: Callable[[Charge], None]) -> None:
        topic = _topic("out/battery_status", "px4_msgs/msg/BatteryStatus")
        self._endpoints.subscribe(*topic, lambda status: hear(px4_charge_of(status)), EACH)

    def _odometry(self, message: Any) -> None:
        # PX4's clock need not be ours, so a message counts from when its timestamp was first seen.
        if message.timestamp != self._timestamp_us:
            self._timestamp_us, self._arrival_s = message.timestamp, self._endpoints.now_s()
        self._offer(guarded(lambda sent: px4.reading(sent, self._arrival_s))(message))

    def _status(self, message: Any) -> None:
        offboard = message.nav_state == message.NAVIGATION_STATE_OFFBOARD
        ours = offboard and message.arming_state == message.ARMING_STATE_ARMED
        self._hear_mode(self._mode, ours)

    def in_control(self, now_s: float) -> bool:
        return self._mode.is_ours(now_s)

    def send(self, setpoint: Setpoint | None, vehicle: Reading | None, now_s: float) -> None:
        # A live heartbeat with dead setpoints would keep PX4's failsafe from acting.
        if setpoint is None or not self._mode.is_known(now_s):
            self._halt()
            return
        # PX4 judges freshness by this, and its own clock is right with or without time sync.
        timestamp_us = self._timestamp_us + max(round((now_s - self._arrival_s) * 1e6), 0)
        self._heartbeats.publish(TYPES[_HEARTBEAT](timestamp=timestamp_us, position=True))
        if self.in_control(now_s):  # in other modes it would fight PX4's own setpoints
            self._command(
                TYPES[_SETPOINT](
                    timestamp=timestamp_us,
                    position=px4.to_ned(setpoint.xy_m, setpoint.z_m),
                    velocity=px4.to_ned(setpoint.feed_forward_mps, setpoint.climb_mps),
                    acceleration=_FREE,
                    jerk=_FREE,
                    # On NaN, PX4 takes the present heading as its target, and so drifts.
                    yaw=math.remainder(math.pi / 2 - setpoint.yaw_rad, math.tau),
                    yawspeed=math.nan,
                )
            )

    @staticmethod
    def at_rest(command: Any) -> Any:
        stop = deepcopy(command)
        stop.velocity = [0.0] * 3
        return stop if any(command.velocity) else None

    def reports(self) -> list[Report]:
        return [self._mode.report(self._endpoints.now_s()), *self._acceleration_warning()]
