"""Rotations and rigid transforms."""

import cmath
import math

from ..onboard.inputs.reading import Quaternion, Transform

Vector = tuple[float, float, float]


def normalised(x: float, y: float, z: float, w: float) -> Quaternion:
    """All zeros, as ROS 1 leaves an unset orientation, means no rotation."""
    norm = math.hypot(x, y, z, w)
    if not math.isfinite(norm):
        raise ValueError("orientation is not finite")
    return (x / norm, y / norm, z / norm, w / norm) if is_given(norm) else (0.0, 0.0, 0.0, 1.0)


def is_given(*quaternion: float) -> bool:
    return math.hypot(*quaternion) > 1e-9


def from_yaw(yaw_rad: float) -> Quaternion:
    return 0.0, 0.0, math.sin(yaw_rad / 2), math.cos(yaw_rad / 2)


def to_world(orientation: Quaternion, body: Vector) -> Vector:
    # By hand: scipy's Rotation takes 40 times as long for one vector, on every odometry message.
    (x, y, z, w) = orientation
    (a, b, c) = body
    tx = 2 * (y * c - z * b)
    ty = 2 * (z * a - x * c)
    tz = 2 * (x * b - y * a)
    return a + w * tx + y * tz - z * ty, b + w * ty + z * tx - x * tz, c + w * tz + x * ty - y * tx


def to_body(orientation: Quaternion, world: Vector) -> Vector:
    x, y, z, w = orientation
    return to_world((-x, -y, -z, w), world)


def product(outer: Quaternion, inner: Quaternion) -> Quaternion:
    """The rotation by `inner`, and then by `outer`."""
    (x, y, z, w) = outer
    (a, b, c, d) = inner
    return (
        w * a + x * d + y * c - z * b,
        w * b + y * d + z * a - x * c,
        w * c + z * d + x * b - y * a,
        w * d - x * a - y * b - z * c,
    )


def inverse(transform: Transform) -> Transform:
    x, y, z, w = transform.rotation
    a, b, c = to_body(transform.rotation, transform.translation_m)
    return Transform(transform.source, transform.target, (-a, -b, -c), (-x, -y, -z, w))


def turned(transform: Transform, xy: complex, z: float) -> tuple[complex, float]:
    """A vector of the source frame, in the target's axes."""
    east, north, up = to_world(transform.rotation, (xy.real, xy.imag, z))
    return complex(east, north), up


def moved(transform: Transform, xy_m: complex, z_m: float) -> tuple[complex, float]:
    """A point of the source frame, in the target."""
    (xy_m, z_m) = turned(transform, xy_m, z_m)
    (east_m, north_m, up_m) = transform.translation_m
    return xy_m + complex(east_m, north_m), z_m + up_m


def turned_yaw(transform: Transform, yaw_rad: float) -> float:
    return cmath.phase(turned(transform, cmath.rect(1.0, yaw_rad), 0.0)[0])
