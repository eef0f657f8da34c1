"""PX4's conventions: north-east-down, forward-right-down, and versioned topic names."""

import math
from typing import Any

from ..model.estimate import Covariance
from ..onboard.inputs import Reading
from . import frames

_FRAME_NED = 1
_FRAME_BODY = 3
# A sample is usually a few milliseconds older than its message, which the gate's margins cover.
_USUAL_DELAY_S = 0.05


def versioned(topic: str, message_type: Any) -> str:
    version = getattr(message_type, "MESSAGE_VERSION", 0)
    return f"{topic}_v{version}" if version else topic


def to_ned(xy: complex, z: float) -> list[float]:
    return [xy.imag, xy.real, -z]


def reading(odometry: Any, stamp_s: float) -> Reading:
    """A VehicleOdometry in east-north-up."""
    if odometry.pose_frame != _FRAME_NED or odometry.velocity_frame not in (
        _FRAME_NED,
        _FRAME_BODY,
    ):
        raise ValueError("PX4's frame is not aligned with north")
    if odometry.quality < 0:
        raise ValueError("PX4 reports that its odometry has failed")
    if odometry.timestamp_sample:
        delay_s = (odometry.timestamp - odometry.timestamp_sample) * 1e-6
        stamp_s -= max(delay_s - _USUAL_DELAY_S, 0.0)
    w, x, y, z = map(float, odometry.q)
    orientation = frames.normalised(x + y, x - y, w - z, w + z)
    first, second, down = map(float, odometry.velocity)
    east = second
    north = first
    up = -down
    if odometry.velocity_frame == _FRAME_BODY:
        east, north, up = frames.to_world(orientation, (first, -second, -down))
    north_m, east_m, down_m = map(float, odometry.position)
    # NaN, like zero, means that PX4 does not know.
    north_m2, east_m2, down_m2 = (
        0.0 if math.isnan(v) else float(v) for v in odometry.position_variance
    )
    return Reading(
        stamp_s,
        "",
        complex(east_m, north_m),
        -down_m,
        Covariance.from_matrix(east_m2, 0.0, 0.0, north_m2) if east_m2 and north_m2 else None,
        complex(east, north),
        up,
        down_m2 or None,
        orientation,
        odometry.reset_counter,
        math.sqrt(max(float(v) if v > 0 else 0.0 for v in odometry.velocity_variance[:2])),
        has_attitude=frames.is_given(w, x, y, z),
    )
