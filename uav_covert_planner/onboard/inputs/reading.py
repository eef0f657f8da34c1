"""One message, whatever its type, and what the planner was doing when it came."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from ...model.estimate import Covariance, PositionError
from ...scenario.parts import Vehicle

Quaternion = tuple[float, float, float, float]  # x, y, z, w

# Noise explains a difference of up to this many standard deviations, and a velocity may be as far
# off.
SIGMAS = 4.0
# How hard anything may accelerate, in any direction, before a reading shows it.
MAX_UNFORESEEN_ACCEL_MPS2 = 6.0
# Positions that are nearer than this are the same: some come in steps of a centimetre.
SAME_M = 0.05
# Odometry's noise alone can put a vehicle this far from where it should be, to either side.
WANDER_M = 0.5
# Far beyond a poor GNSS fix's error. An estimator that is this unsure has lost its position, and
# one that begins this far from the scenario's place has to prove itself.
LOST_M = 50.0
# An estimator's velocity lags by about this long, and so does any loop that is closed on it.
VELOCITY_LAG_S = 0.25
# Trackers mark an axis that they do not estimate with 9999, 1e6, 1e9 or the largest double.
UNUSED_VARIANCE = 9999.0


class NoFix(str):
    """The reason that stands in place of a reading when its sender says that he knows of nobody."""

    stamp_s: float

    @staticmethod
    def at(stamp_s: float) -> "NoFix":
        word = NoFix("the receiver has no fix")
        word.stamp_s = stamp_s
        return word


class Transform(NamedTuple):
    """Takes a point of the frame `source` into `target`: first the rotation, then the shift."""

    target: str
    source: str
    translation_m: tuple[float, float, float]
    rotation: Quaternion


@dataclass(frozen=True)
class Reading:
    """One message about the vehicle or a target, in the world's axes."""

    stamp_s: float
    frame_id: str
    xy_m: complex
    z_m: float
    covariance: Covariance | None = None  # None: unknown
    velocity_mps: complex = 0j
    climb_mps: float = 0.0
    z_variance_m2: float | None = None
    orientation: Quaternion = (0.0, 0.0, 0.0, 1.0)
    epoch: int = 0  # changes when the estimator has reset its position
    velocity_std_mps: float = 0.0
    unplaced_altitude_m: float = 0.0  # a fix's, where the frame's own altitude is unknown
    # How far the vehicle's recent velocities put it from this position, across and in height.
    doubt_m: tuple[float, float] = (0.0, 0.0)
    # These two matter only to a transform that tilts.
    z_covariance_m2: complex = 0j  # of z with x and with y
    climb_std_mps: float = 0.0
    transform: Transform | None = None  # that brought it here from the message's own frame
    has_attitude: bool = True  # or else `orientation` only stands in for one

    @property
    def yaw_rad(self) -> float:
        x, y, z, w = self.orientation
        return math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))

    @property
    def tilt_rad(self) -> float:
        x, y, z, w = self.orientation
        return 2 * math.atan2(math.hypot(x, y), math.hypot(z, w))

    def vehicle_variances(self, limits: Vehicle) -> tuple[Covariance, float]:
        """The odometry's covariance and its variance in height, or else the scenario's."""
        unstated_m2 = limits.position_std_m**2
        z_variance_m2 = self.z_variance_m2 or limits.height_std_m**2
        return self.covariance or Covariance(unstated_m2, unstated_m2), z_variance_m2

    def vehicle_error(self, limits: Vehicle) -> PositionError:
        return PositionError.of(*self.vehicle_variances(limits))

    @property
    def has_height(self) -> bool:
        return not (self.z_variance_m2 or 0.0) >= UNUSED_VARIANCE


class Situation(NamedTuple):
    """What the planner was doing when a message came."""

    flying: bool = False  # the mission is under way
    steering: bool = False  # the vehicle follows our setpoints
    commanded_mps: complex = 0j
