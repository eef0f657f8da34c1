"""Reads input messages, whether rclpy's or a bag's: both have the same attributes."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ..model.estimate import Covariance
from ..onboard.inputs.reading import UNUSED_VARIANCE, NoFix, Reading
from ..scenario.scenario import Scenario
from . import frames
from .topics import SOURCE_TYPES

Decoder = Callable[[Any], Reading | str]
_COVARIANCE_DIAGONAL = 2
_COVARIANCE_FULL = 3
_STATUS_UNKNOWN = -2
_STATUS_NO_FIX = -1


def decoder(type_name: str, scenario: Scenario) -> Decoder:
    """A function from a message to a reading, or to the reason why it has none."""
    readers: dict[str, Decoder] = {
        SOURCE_TYPES["pose"]: _pose,
        SOURCE_TYPES["odometry"]: _odometry,
        SOURCE_TYPES["fix"]: lambda message: _fix(message, scenario),
    }
    return guarded(readers[type_name])


def guarded(read: Decoder) -> Decoder:
    def decode(message: Any) -> Reading | str:
        try:
            return read(message)
        except (ValueError, OverflowError) as error:
            return str(error)

    return decode


def seconds(stamp: Any) -> float:
    return float(stamp.sec + stamp.nanosec * 1e-9)


def covariance(xx: float, xy: float, yx: float, yy: float) -> Covariance | None:
    """None for the ways of saying unknown: all zeros, -1 first, and NaN for both variances."""
    if xx == -1 or xx == xy == yx == yy == 0 or (math.isnan(xx) and math.isnan(yy)):
        return None
    try:
        return Covariance.from_matrix(float(xx), float(xy), float(yx), float(yy))
    except ValueError as error:
        raise ValueError(f"covariance is {error}") from None


def _z_variance_m2(first: float, variance: float) -> float | None:
    is_unknown = first == -1 or variance in (0, -1) or (math.isnan(first) and math.isnan(variance))
    return None if is_unknown else float(variance)


def _pose(message: Any, **motion: Any) -> Reading:
    point = message.pose.pose.position
    matrix = message.pose.covariance
    return Reading(
        seconds(message.header.stamp),
        message.header.frame_id,
        complex(point.x, point.y),
        point.z,
        covariance(matrix[0], matrix[1], matrix[6], matrix[7]),
        z_variance_m2=_z_variance_m2(matrix[0], matrix[14]),
        z_covariance_m2=0j if math.isnan(matrix[0]) else complex(matrix[2], matrix[8]),
        **motion,
    )


def _odometry(message: Any) -> Reading:
    turn = message.pose.pose.orientation
    orientation = frames.normalised(turn.x, turn.y, turn.z, turn.w)
    (east, north, up), std_mps, climb_std_mps = _twist(message.twist)
    # The twist is in the child frame. That is the body, unless it is named as the pose's own.
    child = message.child_frame_id.lstrip("/")
    if not child or child != message.header.frame_id.lstrip("/"):
        east, north, up = frames.to_world(orientation, (east, north, up))
    return _pose(
        message,
        velocity_mps=complex(east, north),
        climb_mps=up,
        orientation=orientation,
        has_attitude=frames.is_given(turn.x, turn.y, turn.z, turn.w),
        velocity_std_mps=std_mps,
        climb_std_mps=climb_std_mps,
    )


def _twist(twist: Any) -> tuple[frames.Vector, float, float]:
    """The linear velocity, zero on any axis marked as unused; its worst standard deviation along x
    and y; and that along z."""
    linear = twist.twist.linear
    matrix = twist.covariance
    variances = [0.0 if -1 in (matrix[0], matrix[i]) else float(matrix[i]) for i in (0, 7, 14)]
    if all(map(math.isnan, variances)):  # as MAVROS says that it does not know them
        variances = [0.0, 0.0, 0.0]
    if not all(variance >= 0 for variance in variances):
        raise ValueError("the twist's covariance is negative or not a number")
    x, y, z = (
        speed if variance < UNUSED_VARIANCE else 0.0
        for speed, variance in zip((linear.x, linear.y, linear.z), variances, strict=True)
    )
    stds_mps = [math.sqrt(v) if v < UNUSED_VARIANCE else 0.0 for v in variances]
    return (x, y, z), max(stds_mps[:2]), stds_mps[2]


def _fix(message: Any, scenario: Scenario) -> Reading | NoFix:
    status = message.status.status
    if status == _STATUS_NO_FIX:
        return NoFix.at(seconds(message.header.stamp))
    # A sender who has left the status at its default has not said that he knows of nobody.
    if status == _STATUS_UNKNOWN:
        raise ValueError(f"status is {status} (STATUS_UNKNOWN), so no fix is confirmed")
    if status < 0:  # a fix of any kind counts up from 0, and drivers add kinds of their own
        raise ValueError(f"status is {status}, which is not defined")
    if not (abs(message.latitude) <= 90 and abs(message.longitude) <= 360):
        raise ValueError("latitude or longitude is not finite or out of range")
    kind = message.position_covariance_type
    if kind > _COVARIANCE_FULL:
        raise ValueError(f"position_covariance_type is {kind}, which is not defined")
    assert scenario.origin is not None
    xx, xy, _, yx, yy, _, _, _, zz = message.position_covariance if kind else (0.0,) * 9
    if kind == _COVARIANCE_DIAGONAL:
        xy = yx = 0.0
    reading = Reading(
        seconds(message.header.stamp),
        scenario.frame_id,  # a fix's own frame names the antenna
        scenario.origin.to_frame(message.latitude, message.longitude),
        0.0,
        covariance(xx, xy, yx, yy),
        z_variance_m2=math.inf,
    )
    origin_m = scenario.values["origin.altitude_m"]
    # Some drivers leave the altitude at zero, which would put him deep underground.
    unset = math.isnan(message.altitude) or (message.altitude == 0 and origin_m)
    if unset or zz >= UNUSED_VARIANCE:
        return reading
    if origin_m is None:
        return replace(reading, unplaced_altitude_m=message.altitude)
    return replace(reading, z_m=message.altitude - origin_m, z_variance_m2=_z_variance_m2(xx, zz))
