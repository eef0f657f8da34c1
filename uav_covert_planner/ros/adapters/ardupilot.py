"""ArduPilot's own DDS interface, which has no odometry and no local position setpoint."""

import math
from collections import deque
from collections.abc import Callable
from statistics import median
from typing import Any

from ...model.geodesy import Datum, Origin
from ...onboard.inputs import Reading
from ...onboard.status import Report, Severity
from ...wire import frames
from ...wire.decode import guarded, seconds
from ..endpoints import LATCHED, TYPES, Endpoints
from .base import Mode, VelocityAdapter

_TWIST = "geometry_msgs/msg/TwistStamped"
_POSE = "ap/pose/filtered", "geometry_msgs/msg/PoseStamped"
_COPTER = 2
_GUIDED = 4
# Older firmware has no status topic. This long after the first pose, discovery would have found it.
_DISCOVERY_S = 2.0
# Positions may come in steps of a centimetre, so a slower vehicle can repeat one for a while.
_MOVING_MPS = 0.1
# A pose and a geopose this close in time are of the same place. Each comes 30 times a second.
_TOGETHER_S = 0.04
_HOME_SAMPLES = 15


class _Home:
    """The pose counts from home, which no topic gives: `ap/gps_global_origin/filtered` is the
    estimator's origin, another place. So home is the geopose less the pose."""

    def __init__(self, hear: Callable[[Datum], None]) -> None:
        self._hear = hear
        self._pose: Any = None
        self._geopose: Any = None
        self._homes: deque[tuple[float, float]] = deque(maxlen=_HOME_SAMPLES)

    def take_pose(self, message: Any) -> None:
        self._pose = message
        self._pair()

    def take_geopose(self, message: Any) -> None:
        self._geopose = message
        self._pair()

    def _pair(self) -> None:
        pose = self._pose
        geopose = self._geopose
        if pose is None or geopose is None:
            return
        if abs(seconds(pose.header.stamp) - seconds(geopose.header.stamp)) > _TOGETHER_S:
            return
        self._pose = self._geopose = None
        place = geopose.pose.position
        point = pose.pose.position
        if Datum(place.latitude, place.longitude).is_valid and math.isfinite(point.x + point.y):
            vehicle = Origin(place.latitude, place.longitude, "ardupilot")
            self._homes.append(vehicle.to_geodetic(-complex(point.x, point.y)))
        if len(self._homes) == _HOME_SAMPLES:
            # The median passes over a pair that straddles an estimator reset.
            self._hear(Datum(*map(median, zip(*self._homes, strict=True))))


class Ardupilot(VelocityAdapter):
    """The adapter for `autopilot: ardupilot`. It makes odometry of a pose and a twist, and steers
    by velocity."""

    odometry_is_foreign = True
    watched = "ap/cmd_vel", _TWIST
    battery_topic = "ap/battery"
    # Firmware may round the geopose's degrees to single precision, in steps of up to 1.7 m.
    origin_tolerance_m = 3.0

    @staticmethod
    def follow_origin(endpoints: Endpoints, hear: Callable[[Datum], None]) -> str:
        home = _Home(hear)
        endpoints.subscribe(*_POSE, home.take_pose)
        kind = "geographic_msgs/msg/GeoPoseStamped"
        return endpoints.subscribe("ap/geopose/filtered", kind, home.take_geopose)

    def _connect(self) -> None:
        endpoints = self._endpoints
        self._commands = endpoints.publisher(*self.watched)
        self.odometry_topic = endpoints.subscribe(*_POSE, self._pose)
        endpoints.subscribe("ap/twist/filtered", _TWIST, self._twist)
        self._velocity: Any = None
        self._velocity_s = -math.inf
        self._first_pose_s = math.inf
        self._sent_stamp_s = math.nan
        self._arrival_s = 0.0
        self._last: tuple[Any, Any] = None, None  # position and velocity
        self._stuck = False
        # The status is latched and sent on change, so it has no time-out.
        self._mode = Mode("GUIDED", math.inf)
        self._has_status = False
        self._can_read = True
        try:
            self._mode.topic = endpoints.subscribe(
                "ap/status", "ardupilot_msgs/msg/Status", self._status, LATCHED
            )
        except (ImportError, AttributeError):  # up to 4.5, the package has no Status
            self._mode.topic = endpoints.node.resolve_topic_name("ap/status")
            self._can_read = False

    def _twist(self, message: Any) -> None:
        self._velocity, self._velocity_s = message.twist.linear, self._endpoints.now_s()

    def _pose(self, message: Any) -> None:
        # Stamps count from boot and later jump to UTC, so a pose counts from when its stamp is new.
        stamp_s = seconds(message.header.stamp)
        if stamp_s != self._sent_stamp_s:
            self._sent_stamp_s, self._stuck = stamp_s, self._is_stuck(message.pose.position)
            self._last = message.pose.position, self._velocity
            if not self._stuck:
                self._arrival_s = self._endpoints.now_s()
        if self._arrival_s:
            self._first_pose_s = min(self._first_pose_s, self._arrival_s)
        self._offer(guarded(self._reading)(message))

    def _is_stuck(self, point: Any) -> bool:
        """Without an estimate, ArduPilot sends its last one again under fresh stamps."""
        (last_point, last_velocity) = self._last
        velocity = self._velocity
        if point != last_point or velocity is None:
            return False
        speed_mps = math.hypot(velocity.x, velocity.y, velocity.z)
        return speed_mps > (0.0 if velocity == last_velocity else _MOVING_MPS)

    def _reading(self, message: Any) -> Reading:
        """Both messages are labelled base_link, yet both are east-north-up."""
        now_s = self._endpoints.now_s()
        timeout_s = self._scenario.vehicle.timeout_s
        if abs(now_s - self._velocity_s) > timeout_s:
            raise ValueError("no fresh ap/twist/filtered")
        if self._stuck and now_s - self._arrival_s > timeout_s:
            raise ValueError("the position has stopped changing: ArduPilot has lost its estimate")
        point = message.pose.position
        turn = message.pose.orientation
        velocity = self._velocity
        return Reading(
            self._arrival_s,
            "",
            complex(point.x, point.y),
            point.z,
            velocity_mps=complex(velocity.x, velocity.y),
            climb_mps=velocity.z,
            orientation=frames.normalised(turn.x, turn.y, turn.z, turn.w),
            has_attitude=frames.is_given(turn.x, turn.y, turn.z, turn.w),
        )

    def _status(self, message: Any) -> None:
        ours = message.armed and message.vehicle_type == _COPTER and message.mode == _GUIDED
        self._has_status = True
        self._hear_mode(self._mode, ours)

    def in_control(self, now_s: float) -> bool:
        self._has_status = (
            self._has_status or self._endpoints.node.count_publishers(self._mode.topic) > 0
        )
        if self._has_status:
            return self._mode.is_ours(now_s)
        return now_s > self._first_pose_s + _DISCOVERY_S

    def _message(self, velocity_mps: frames.Vector, vehicle: Reading | None, yaw_rad: float) -> Any:
        """The firmware holds the heading by itself."""
        east, north, up = velocity_mps
        header = self._encode.header(self._endpoints.now_s())
        header.frame_id = "map"  # whatever our frame is called; base_link has a wrong sign
        return TYPES[_TWIST](header=header, twist=self._encode.twist(complex(east, north), up))

    @staticmethod
    def at_rest(command: Any) -> Any:
        stop = type(command)(header=command.header)
        return None if command == stop else stop

    def reports(self) -> list[Report]:
        return [self._mode_report(), *self._acceleration_warning(), *self._fence_warning()]

    def _mode_report(self) -> Report:
        topic = self._mode.topic
        if not self._has_status:
            message = f"nothing publishes {topic}: a pilot's taking control will go unnoticed"
            return Report("autopilot", Severity.WARN, message, {})
        if not self._can_read:
            message = (
                f"reading {topic} needs the message package ardupilot_msgs, of ArduPilot 4.6 or "
                "later: install it"
            )
            return Report("autopilot", Severity.ERROR, message, {})
        return self._mode.report(self._endpoints.now_s())
