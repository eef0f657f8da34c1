"""A reading, with the scenario's values for whatever the message leaves out."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

from ...model.arrays import clip_length
from ...model.estimate import Estimate
from ...scenario.parts import Target, Vehicle
from .reading import Reading

# Nobody on the ground climbs as fast as he drives.
CLIMB_SHARE = 1 / 3


class Sighting(NamedTuple):
    """A complete estimate at one time, as the trackers keep it."""

    time_s: float
    estimate: Estimate
    climb_mps: float = 0.0
    velocity_std_mps: float = 0.0

    @staticmethod
    def of(reading: Reading, time_s: float, target: Target, last: "Sighting | None") -> "Sighting":
        """The sighting of a target. Without a height of its own, he is as high as he was `last`."""
        filed = target.estimate
        z_m = last.estimate.z_m if last else filed.z_m
        z_variance_m2 = (last.estimate if last else filed).z_variance_m2
        climb_mps = 0.0
        if reading.has_height:
            z_m = reading.z_m
            z_variance_m2 = reading.z_variance_m2 or filed.z_variance_m2
            climb_mps = clip_length(reading.climb_mps, CLIMB_SHARE * target.max_speed_mps).real
        velocity_mps = clip_length(reading.velocity_mps, target.max_speed_mps)
        covariance = reading.covariance or filed.covariance
        estimate = Estimate(
            reading.xy_m, covariance, z_m, velocity_mps, filed.growth_m2ps, z_variance_m2
        )
        return Sighting(time_s, estimate, climb_mps, reading.velocity_std_mps)

    @staticmethod
    def of_vehicle(reading: Reading, time_s: float, limits: Vehicle) -> "Sighting":
        covariance, z_variance_m2 = reading.vehicle_variances(limits)
        estimate = Estimate(
            reading.xy_m, covariance, reading.z_m, reading.velocity_mps, z_variance_m2=z_variance_m2
        )
        return Sighting(time_s, estimate, reading.climb_mps, reading.velocity_std_mps)

    @property
    def std_m(self) -> float:
        """The horizontal standard deviation, along the major axis."""
        return math.sqrt(self.estimate.covariance.major_m2)

    @property
    def z_std_m(self) -> float:
        return math.sqrt(self.estimate.z_variance_m2)

    def at(self, time_s: float) -> Estimate:
        """The estimate carried forward to a later time."""
        age_s = max(time_s - self.time_s, 0.0)
        estimate = self.estimate.after(age_s)
        if self.velocity_std_mps:
            added_m2 = (self.velocity_std_mps * age_s) ** 2
            estimate = replace(estimate, covariance=estimate.covariance.widened(added_m2))
        if self.climb_mps:
            estimate = replace(estimate, z_m=estimate.z_m + self.climb_mps * age_s)
        return estimate

    def standing(self) -> "Sighting":
        return self.changed(velocity_mps=0j)._replace(climb_mps=0.0, velocity_std_mps=0.0)

    def unaged(self) -> Estimate:
        """The estimate as it was reported. A warden who is spread thin with age would hear less on
        average."""
        return self.standing().changed(growth_m2ps=0.0).estimate

    def changed(self, **changes: Any) -> "Sighting":
        """The same sighting with other fields of its estimate."""
        return self._replace(estimate=replace(self.estimate, **changes))


class Gaps(NamedTuple):
    """How much two estimates differ."""

    ground_m: float
    height_m: float
    std_m: float  # along whichever principal axis they differ more


def gaps_m(one: Estimate, other: Estimate) -> Gaps:
    major_m = abs(one.covariance.major_m2**0.5 - other.covariance.major_m2**0.5)
    minor_m = abs(one.covariance.minor_m2**0.5 - other.covariance.minor_m2**0.5)
    ground_m = abs(one.position_m - other.position_m)
    return Gaps(ground_m, abs(one.z_m - other.z_m), max(major_m, minor_m))
