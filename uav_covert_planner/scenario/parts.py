"""The parts of a scenario, each made from the keys' typed values."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..errors import InputError
from ..model.detectors.calibrated import MIN_SAMPLES
from ..model.estimate import Covariance, Estimate, PositionError
from ..model.geodesy import Origin
from ..model.radio import Radio, watts
from . import places
from .definitions import MAX_SLOTS
from .parameter import refusal

# Offline, a vehicle whose error is at most this knows its position, as the source paper's does. In
# flight every error counts.
_NEGLIGIBLE_STD_M = 0.25


@dataclass(frozen=True)
class Mission:
    """Where and for how long the vehicle flies."""

    start_m: complex
    goal_m: complex
    slots: int
    slot_s: float
    altitude_m: float
    altitude_tolerance_m: float
    goal_tolerance_m: float

    @property
    def duration_s(self) -> float:
        return self.slots * self.slot_s


@dataclass(frozen=True)
class Vehicle:
    """The vehicle's horizontal limits, and how far its odometry and its tracking are trusted."""

    max_speed_mps: float
    max_accel_mps2: float  # infinite if there is no limit
    timeout_s: float
    position_std_m: float
    height_std_m: float
    clearance_m: float
    max_tracking_error_m: float

    @property
    def has_accel_limit(self) -> bool:
        return self.max_accel_mps2 < math.inf

    @property
    def position_error(self) -> PositionError:
        """What offline plans and their audits allow for."""
        stds_m = self.position_std_m, self.height_std_m
        across_m, up_m = (each_m if each_m > _NEGLIGIBLE_STD_M else 0.0 for each_m in stds_m)
        return PositionError(across_m**2, 0j, up_m**2)


@dataclass(frozen=True)
class Target:
    """Bob or a warden, as the scenario describes him."""

    name: str
    source: str
    timeout_s: float
    estimate: Estimate  # the file's, at the mission's start
    max_speed_mps: float
    optional: bool = False


def refusal_of(values: Mapping[str, Any], key: str, remedy: str) -> InputError:
    return refusal(key, values[key], remedy)


def mission_of(values: Mapping[str, Any]) -> Mission:
    slot_s = values["mission.slot_s"]
    altitude_m = values["mission.altitude_m"]
    count = values["mission.duration_s"] / slot_s
    slots = max(round(count), 1)
    if slots > MAX_SLOTS:
        remedy = f"that is {slots} slots of mission.slot_s = {slot_s:g}, and the limit is "
        raise refusal_of(values, "mission.duration_s", f"{remedy}{MAX_SLOTS}")
    if abs(count - slots) > 1e-6 * slots:
        remedy = f"it must be a whole number of mission.slot_s = {slot_s:g}, such as "
        raise refusal_of(values, "mission.duration_s", f"{remedy}{math.ceil(count) * slot_s:.10g}")
    return Mission(
        complex(*values["mission.start_m"]),
        complex(*values["mission.goal_m"]),
        slots,
        slot_s,
        altitude_m,
        min(values["mission.altitude_tolerance_m"], altitude_m / 2),
        values["mission.goal_tolerance_m"],
    )


def radio_of(values: Mapping[str, Any]) -> Radio:
    floor_dbm = values["radio.min_power_dbm"]
    peak_dbm = values["radio.peak_power_dbm"]
    if floor_dbm is not None and floor_dbm > peak_dbm:
        remedy = f"it must be at most radio.peak_power_dbm = {peak_dbm:g}"
        raise refusal_of(values, "radio.min_power_dbm", remedy)
    return Radio(
        watts(peak_dbm),
        watts(values["radio.average_power_dbm"]),
        0.0 if floor_dbm is None else watts(floor_dbm),
        values["radio.power_step_db"],
        values["radio.bandwidth_hz"],
    )


def require_bandwidth(values: Mapping[str, Any]) -> None:
    bandwidth_hz = values["radio.bandwidth_hz"]
    slot_s = values["mission.slot_s"]
    if values["mission.payload_bits"] is not None and bandwidth_hz is None:
        raise refusal_of(values, "mission.payload_bits", "that needs radio.bandwidth_hz")
    for key in (f"{name}.detector" for name in values["wardens"]):
        if values[key] != "calibrated":
            continue
        if bandwidth_hz is None:
            raise refusal_of(values, key, "that needs radio.bandwidth_hz, which sets his samples")
        if bandwidth_hz * slot_s < MIN_SAMPLES * (1 - 1e-9):
            raise refusal_of(
                values,
                "radio.bandwidth_hz",
                f"with mission.slot_s = {slot_s:g} that is {bandwidth_hz * slot_s:.4g} samples in "
                f"a slot, and {key} = calibrated needs at least {MIN_SAMPLES}",
            )


def target_of(values: Mapping[str, Any], name: str) -> Target:
    try:
        covariance = Covariance.from_matrix(*values[f"{name}.covariance_m2"])
    except ValueError as error:
        remedy = f"that is {error}: [xx, xy, xy, yy] needs xx, yy >= 0 and xy^2 <= xx * yy"
        raise refusal_of(values, f"{name}.covariance_m2", remedy) from None
    estimate = Estimate(
        complex(*values[f"{name}.position_m"]),
        covariance,
        values[f"{name}.height_m"] or 0.0,
        velocity_mps=complex(*values[f"{name}.velocity_mps"]),
        growth_m2ps=values[f"{name}.covariance_growth_m2ps"],
        z_variance_m2=values[f"{name}.height_std_m"] ** 2,
    )
    top_mps = values[f"{name}.max_speed_mps"] or max(30.0, 1.5 * abs(estimate.velocity_mps))
    if abs(estimate.velocity_mps) > top_mps:
        remedy = f"it must be at least the speed of {name}.velocity_mps"
        raise refusal_of(values, f"{name}.max_speed_mps", remedy)
    source = values[f"{name}.source"]
    optional = values.get(f"{name}.optional", False)
    if optional and source == "fixed":
        remedy = f"with {name}.source = fixed he would never be heard of"
        raise refusal_of(values, f"{name}.optional", remedy)
    return Target(name, source, values[f"{name}.timeout_s"], estimate, top_mps, optional)


def origin_of(values: Mapping[str, Any]) -> Origin | None:
    origin = values["origin.latitude_deg"], values["origin.longitude_deg"]
    if None not in origin:
        projection = values["origin.projection"]
        autopilot = values["autopilot"]
        if projection == "auto":
            projection = autopilot if autopilot in ("px4", "ardupilot") else "wgs84"
        return Origin(*origin, projection)
    for name in ("bob", *values["wardens"]):
        if values[f"{name}.source"] == "fix":
            raise refusal_of(values, f"{name}.source", places.NEEDS_ORIGIN)
    return None


def vehicle_of(values: Mapping[str, Any]) -> Vehicle:
    speed_mps = values["vehicle.max_speed_mps"]
    position_std_m = values["vehicle.position_std_m"]
    height_std_m = values["vehicle.height_std_m"]
    return Vehicle(
        max_speed_mps=speed_mps,
        max_accel_mps2=values["vehicle.max_accel_mps2"] or math.inf,
        timeout_s=values["vehicle.timeout_s"],
        position_std_m=position_std_m,
        height_std_m=position_std_m if height_std_m is None else height_std_m,
        clearance_m=values["vehicle.clearance_m"],
        max_tracking_error_m=values["vehicle.max_tracking_error_m"] or max(30.0, 6 * speed_mps),
    )
