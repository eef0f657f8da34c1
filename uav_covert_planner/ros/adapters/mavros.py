"""MAVROS, in front of PX4 or ArduPilot."""

import math
from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace
from typing import Any

from ...model.geodesy import Datum
from ...onboard.inputs import Reading
from ...onboard.status import Report, Severity
from ...onboard.steering.setpoints import Setpoint
from ...scenario.places import has_degrees
from ...wire import frames
from ..endpoints import LATCHED, TYPES, Endpoints
from .base import CommandAdapter, Mode

_TARGET = "mavros_msgs/msg/PositionTarget"
# The state comes with each heartbeat, once a second.
_STATE_TIMEOUT_S = 3.5
# The state does not name the firmware, but ArduCopter has none of these modes. PX4's AUTO always
# has a second part, as in AUTO.LOITER.
_PX4_MODES = "MANUAL", "STABILIZED", "RATTITUDE", "ALTCTL", "POSCTL", "OFFBOARD", "AUTO"


class Mavros(CommandAdapter):
    """The adapter for `autopilot: mavros`. It follows the flight mode, and sends position
    targets."""

    odometry_is_foreign = True
    watched = "mavros/setpoint_raw/local", _TARGET
    battery_topic = "mavros/battery"

    def _connect(self) -> None:
        self._commands = self._endpoints.publisher(*self.watched)
        simulated_clock = self._endpoints.node.get_parameter("use_sim_time").value is True
        self._follow_odometry(
            "mavros/local_position/odom",
            self._offer_as_of_arrival if simulated_clock else self._offer,
        )
        self._sent_stamp_s = math.nan
        self._arrival_s = 0.0
        self._is_px4 = False
        self._mode = Mode("OFFBOARD or GUIDED", _STATE_TIMEOUT_S)
        self._mode.topic = self._endpoints.subscribe(
            "mavros/state", "mavros_msgs/msg/State", self._state
        )

    @staticmethod
    def follow_origin(endpoints: Endpoints, hear: Callable[[Datum], None]) -> str:
        def take(message: Any) -> None:
            point = message.position
            hear(Datum(point.latitude, point.longitude, point.altitude))

        # It is latched from MAVROS 2.12 on and best effort before, and no one profile suits both.
        source = "mavros/global_position/gp_origin", "geographic_msgs/msg/GeoPointStamped"
        endpoints.subscribe(*source, take, LATCHED)
        return endpoints.subscribe(*source, take)

    def _offer_as_of_arrival(self, reading: Reading | str) -> None:
        """MAVROS stamps in wall time, whatever clock this node follows."""
        if isinstance(reading, Reading):
            if reading.stamp_s != self._sent_stamp_s:
                self._sent_stamp_s, self._arrival_s = reading.stamp_s, self._endpoints.now_s()
            reading = replace(reading, stamp_s=self._arrival_s)
        self._offer(reading)

    def _state(self, message: Any) -> None:
        ours = message.connected and message.armed and message.mode in ("OFFBOARD", "GUIDED")
        self._hear_mode(self._mode, ours)
        self._is_px4 |= message.mode.partition(".")[0] in _PX4_MODES and message.mode != "AUTO"

    def in_control(self, now_s: float) -> bool:
        return self._mode.is_ours(now_s)

    def send(self, setpoint: Setpoint | None, vehicle: Reading | None, now_s: float) -> None:
        # PX4 enters Offboard only while a stream is flowing. ArduCopter obeys one in its own guided
        # modes too, such as its escape from an ADS-B contact, so it gets none outside ours.
        is_wanted = self._mode.is_known(now_s) if self._is_px4 else self._mode.is_ours(now_s)
        if setpoint is None or not is_wanted:
            self._halt()
            return
        header = self._encode.header(now_s)
        yaw_rad = setpoint.yaw_rad
        position_m = (setpoint.xy_m, setpoint.z_m)
        velocity_mps = (setpoint.feed_forward_mps, setpoint.climb_mps)
        back = self.way_back
        if back is not None:
            header.frame_id = back.target
            yaw_rad = frames.turned_yaw(back, yaw_rad)
            position_m = frames.moved(back, *position_m)
            velocity_mps = frames.turned(back, *velocity_mps)
        kind = TYPES[_TARGET]
        no_acceleration = kind.IGNORE_AFX | kind.IGNORE_AFY | kind.IGNORE_AFZ
        self._command(
            kind(
                header=header,
                coordinate_frame=kind.FRAME_LOCAL_NED,  # so named, but MAVROS takes east-north-up
                # The heading is commanded: left free, ArduPilot turns to face the way it flies.
                type_mask=no_acceleration | kind.IGNORE_YAW_RATE,
                position=self._encode.vector(*position_m, "Point"),
                velocity=self._encode.vector(*velocity_mps),
                yaw=yaw_rad,
            )
        )

    @staticmethod
    def at_rest(command: Any) -> Any:
        """ArduCopter moves its target along a last velocity until GUID_TIMEOUT."""
        stop = deepcopy(command)
        stop.velocity = type(command.velocity)()
        return None if command.velocity == stop.velocity else stop

    def reports(self) -> list[Report]:
        found = [self._mode.report(self._endpoints.now_s()), *self._acceleration_warning()]
        if self._mode.is_known(self._endpoints.now_s()) and not self._is_px4:
            found += self._fence_warning()
        values = self._scenario.values
        if values["origin.projection"] == "auto" and has_degrees(values):
            message = (
                "set origin.projection to px4 or ardupilot, whichever is behind MAVROS: degrees "
                "now land up to 7 m off for each kilometre from the origin"
            )
            found.append(Report("projection", Severity.WARN, message, {}))
        return found
