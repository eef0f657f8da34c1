"""Looks transforms up in tf2, and publishes each one that is used, for bags."""

from collections.abc import Iterable, Iterator
from functools import partial
from importlib import import_module
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.time import Time

from ...onboard.clock import MAX_STEP_BACK_S
from ...onboard.executive import Executive
from ...onboard.inputs import VEHICLE
from ...onboard.inputs.reading import Transform
from ...wire import frames, topics
from ...wire.decode import seconds
from ...wire.reframing import Reframer, read_transform, send_back, transform_message
from ..endpoints import Endpoints, encoder

# Each message holds other frames, so none may displace another.
_MOVING = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
_STATIC = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
# Localisers date a transform about a second ahead. tf2 keeps the 10 s before its newest, so one
# from far in the future would shut out all that follow.
_MAX_LEAD_S = 5.0


class Transforms:
    """tf2 is loaded when the first foreign frame is seen. Static transforms are latched, so none
    is missed, and a node that never needs /tf never pays for its traffic."""

    def __init__(self, endpoints: Endpoints, executive: Executive) -> None:
        self._endpoints = endpoints
        self._executive = executive
        self._frame_id = executive.scenario.frame_id.lstrip("/")
        self._encode = encoder(self._frame_id)
        self._used = endpoints.publisher(topics.TRANSFORMS, topics.TYPES[topics.TRANSFORMS])
        self._tf2: Any = None
        self._buffer: Any = None
        self._static: dict[str, Any] = {}  # by child frame
        self._absence = ""
        self._heard_s = 0.0
        self.reframed = Reframer(self._frame_id, self._lookup)

    def _listen(self) -> None:
        try:
            self._tf2 = import_module("tf2_ros")
        except ImportError as error:
            self._absence = f"transforming it needs the ROS package tf2_ros ({error})"
            return
        self._buffer = self._tf2.Buffer()
        for topic, qos in ((topics.TF, _MOVING), (topics.TF_STATIC, _STATIC)):
            take = partial(self._take, topic == topics.TF_STATIC)
            self._endpoints.subscribe(topic, "tf2_msgs/msg/TFMessage", take, qos)

    def _take(self, static: bool, message: Any) -> None:
        before_s = self._heard_s
        self._heard_s = self._endpoints.now_s()
        if self._heard_s < before_s - MAX_STEP_BACK_S:
            # From Lyrical on this drops the static ones too, which nobody will send again.
            self._buffer.clear()
            for transform in self._static.values():
                self._buffer.set_transform_static(transform, topics.TF_STATIC)
        for transform in message.transforms:
            if static:
                self._static[transform.child_frame_id] = transform
                self._buffer.set_transform_static(transform, topics.TF_STATIC)
            elif seconds(transform.header.stamp) <= self._heard_s + _MAX_LEAD_S:
                self._buffer.set_transform(transform, topics.TF)

    def _lookup(self, frame_id: str, stamp_s: float) -> Transform | str:
        if self._buffer is None and not self._absence:
            self._listen()
        if self._absence:
            return self._absence
        try:
            message = self._nearest(frame_id, stamp_s)
            transform = read_transform(message)
        except (self._tf2.TransformException, ValueError) as error:
            return f"tf2 has no transform: {str(error).strip()[:200]}"
        limit_s = self._executive.scenario.vehicle.timeout_s
        age_s = abs(stamp_s - seconds(message.header.stamp))
        if age_s > limit_s:
            return (
                f"its transform is old: {age_s:.1f} s from the message's stamp, and "
                f"vehicle.timeout_s = {limit_s:g}"
            )
        self._used.publish(transform_message(transform, stamp_s, self._encode))
        return transform

    def _nearest(self, frame_id: str, stamp_s: float) -> Any:
        """tf2 stamps a static transform with whatever time is asked for, so that is never old."""
        lookup = partial(self._buffer.lookup_transform, self._frame_id, frame_id)
        try:
            return lookup(Time(nanoseconds=round(stamp_s * 1e9)))
        except self._tf2.ExtrapolationException:  # a message usually outruns its transform
            return lookup(Time())

    @property
    def way_back(self) -> Transform | None:
        """It undoes the transform of the last odometry that was believed, however old that is."""
        vehicle = self._executive.inputs.feeds[VEHICLE].value
        return frames.inverse(vehicle.transform) if vehicle and vehicle.transform else None

    def sent_back(self, messages: Iterable[tuple[str, Any]]) -> Iterator[tuple[str, Any]]:
        """The same messages, with the autopilot's in the frame of its odometry."""
        back = self.way_back
        for topic, message in messages:
            if back is not None:
                send_back(topic, message, back, self._encode)
                if topic == topics.SETPOINT:
                    stamp_s = seconds(message.header.stamp)
                    self._used.publish(transform_message(back, stamp_s, self._encode))
            yield topic, message
