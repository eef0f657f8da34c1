"""Brings readings into the scenario's frame, and what is meant for the autopilot back out of it.

The node and a bag's reader share this. They differ only in where they look a transform up.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..onboard.inputs import VEHICLE, Reading
from ..onboard.inputs.form import frame_fault
from ..onboard.inputs.reading import Transform
from . import frames, topics
from .decode import covariance
from .encode import Encoder

# From a frame and a stamp to the transform into the scenario's frame, or to why there is none.
Lookup = Callable[[str, float], Transform | str]

_AXES = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
# Within this sine of 2 degrees a frame counts as level, so that x and y mean something without z.
_LEVEL = 0.035
# A smaller step of the transform passes as one of the corrections that any estimator makes.
_JUMP_M = 0.5
# A turn of the frame counts by how far it moves the vehicle in this much flight.
_TURN_S = 1.0
# The gate goes on allowing for where the vehicle was put before a jump this long.
_FORMER_S = 15.0


def transformed(reading: Reading, transform: Transform) -> Reading:
    """Raises ValueError if the reading says too little to be placed."""
    rotation = np.array([frames.to_body(transform.rotation, axis) for axis in _AXES])
    tilt = math.hypot(*rotation[2, :2])
    xy_m, z_m = frames.moved(transform, reading.xy_m, reading.z_m)
    if not reading.has_height:
        if tilt > _LEVEL:
            raise ValueError("it is tilted, and the covariance marks z as unused")
        xy_m = frames.moved(transform, reading.xy_m, 0.0)[0]
    velocity_mps, climb_mps = frames.turned(transform, reading.velocity_mps, reading.climb_mps)
    level_m2ps2 = reading.velocity_std_mps**2
    tilted_m2ps2 = max(reading.climb_std_mps**2 - level_m2ps2, 0.0) * tilt**2
    return replace(
        _with_turned_covariance(reading, rotation, tilt),
        frame_id=transform.target,
        xy_m=xy_m,
        z_m=z_m,
        velocity_mps=velocity_mps,
        climb_mps=climb_mps,
        velocity_std_mps=math.sqrt(level_m2ps2 + tilted_m2ps2),
        orientation=frames.product(transform.rotation, reading.orientation),
        transform=transform,
    )


def _with_turned_covariance(reading: Reading, rotation: Any, tilt: float) -> Reading:
    level = reading.covariance
    zz = reading.z_variance_m2
    if not (zz or 0.0) >= 0:
        raise ValueError("the covariance is negative or not a number")
    if level is None:
        return replace(reading, z_variance_m2=None) if tilt > _LEVEL else reading
    xx, xy, _, yy = level.matrix()
    given = zz is not None and reading.has_height
    cross = reading.z_covariance_m2 if given else 0j
    # A height of unknown accuracy is taken to be no better than the position.
    matrix = np.array(
        [
            [xx, xy, cross.real],
            [xy, yy, cross.imag],
            [cross.real, cross.imag, zz if given else level.major_m2],
        ]
    )
    if not np.isfinite(matrix).all() or np.linalg.eigvalsh(matrix)[0] < -1e-4 * matrix.trace():
        raise ValueError("the covariance is not positive semi-definite in three dimensions")
    (xx, xy, xz), (_, yy, yz), (_, _, turned_zz) = (rotation @ matrix @ rotation.T).tolist()
    if math.hypot(xx - yy, xy) < 1e-12 * xx:  # rounding must not cost a round one its closed forms
        xy = 0.0
        yy = xx
    return replace(
        reading,
        covariance=covariance(xx, xy, xy, yy),
        z_variance_m2=max(turned_zz, 0.0) if given or tilt > _LEVEL else zz,
        z_covariance_m2=complex(xz, yz),
    )


class Reframer:
    """Applies to each reading the transform from its own frame, which it asks a look-up for."""

    def __init__(self, frame_id: str, lookup: Lookup) -> None:
        self._frame_id = frame_id
        self._lookup = lookup
        self._jumps = _Jumps()

    def __call__(self, name: str, reading: Reading | str) -> Reading | str:
        """An input's reading in the scenario's frame, or the reason why there is none."""
        if isinstance(reading, str) or not (fault := frame_fault(reading, self._frame_id)):
            return reading
        transform = self._lookup(reading.frame_id.lstrip("/"), reading.stamp_s)
        if isinstance(transform, str):
            return f"{fault}, and {transform}"
        try:
            # A target that a jump moves is judged like one that turns up anywhere else.
            return (self._jumps.place if name == VEHICLE else transformed)(reading, transform)
        except (ValueError, OverflowError) as error:
            return f"{fault}, and {error}"


class _Jumps:
    """A jump of the transform moves the vehicle without its having flown, like an estimator's
    reset. The setpoint must move along, and the radio must allow for either place being right."""

    def __init__(self) -> None:
        self._held: Transform | None = None
        self._announced = False
        self._count = 0
        self._recent: list[tuple[float, float, float]] = []  # when; how far across, and up

    def place(self, reading: Reading, transform: Transform) -> Reading:
        placed = transformed(reading, transform)
        self._recent = [jump for jump in self._recent if abs(reading.stamp_s - jump[0]) < _FORMER_S]
        jumps = self._recent
        announced = self._announced
        self._announced = False
        if self._held is not None and self._held.source == transform.source:
            before = transformed(reading, self._held)
            veer_m = abs(placed.velocity_mps - before.velocity_mps) * _TURN_S
            across_m = abs(placed.xy_m - before.xy_m) + veer_m
            up_m = abs(placed.z_m - before.z_m)
            if math.hypot(across_m, up_m) > _JUMP_M:
                jumps = [*jumps, (reading.stamp_s, across_m, up_m)]
                if announced:
                    self._count = self._count + 1
                    self._recent = jumps
                else:
                    # The setpoint moves by the step between two readings. After a gap, that would
                    # include all that was flown in it, so one more is placed the old way.
                    self._announced = True
                    placed = before
        self._held = placed.transform
        doubt_m = sum(jump[1] for jump in jumps), sum(jump[2] for jump in jumps)
        return replace(placed, epoch=reading.epoch + self._count, doubt_m=doubt_m)


def send_back(topic: str, message: Any, back: Transform, encode: Encoder) -> None:
    """Rewrites a message for the autopilot in `back`'s target frame, and leaves any other alone."""

    def point(old: Any, type_name: str) -> Any:
        return encode.vector(*frames.moved(back, complex(old.x, old.y), old.z), type_name)

    def attitude(old: Any) -> Any:
        x, y, z, w = frames.product(back.rotation, (old.x, old.y, old.z, old.w))
        return type(old)(x=x, y=y, z=z, w=w)

    if topic == topics.SETPOINT:
        pose = message.pose
        message.header.frame_id = back.target
        pose.position = point(pose.position, "Point")
        pose.orientation = attitude(pose.orientation)
    elif topic == topics.TRAJECTORY:
        message.header.frame_id = back.target
        for waypoint in message.points:
            (place,) = waypoint.transforms
            (twist,) = waypoint.velocities
            place.translation = point(place.translation, "Vector3")
            place.rotation = attitude(place.rotation)
            old = twist.linear
            twist.linear = encode.vector(*frames.turned(back, complex(old.x, old.y), old.z))


def transform_message(transform: Transform, stamp_s: float, encode: Encoder) -> Any:
    (east_m, north_m, up_m) = transform.translation_m
    header = encode.header(stamp_s)
    header.frame_id = transform.target
    return encode.types[topics.TYPES[topics.TRANSFORMS]](
        header=header,
        child_frame_id=transform.source,
        transform=encode.types["geometry_msgs/msg/Transform"](
            translation=encode.vector(complex(east_m, north_m), up_m),
            rotation=encode.pose(0j, 0.0, transform.rotation).orientation,
        ),
    )


def read_transform(message: Any) -> Transform:
    """Of a TransformStamped. Raises ValueError unless it is finite."""
    shift = message.transform.translation
    turn = message.transform.rotation
    if not math.isfinite(shift.x + shift.y + shift.z):
        raise ValueError("the transform is not finite")
    return Transform(
        message.header.frame_id,
        message.child_frame_id,
        (shift.x, shift.y, shift.z),
        frames.normalised(turn.x, turn.y, turn.z, turn.w),
    )
