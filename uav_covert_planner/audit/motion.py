"""The checks of where the vehicle was, and of what it was told."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ..model.arrays import Reals
from ..records.detail import Setpoints
from ..records.flight import Flight
from .check import Check, exact, greatest_by_slot
from .heights import height_checks
from .separation import nearest_m
from .trespass import trespasses

# Relative room for the rounding of other planners and of files.
_TOLERANCE = 1e-4
# Setpoints are sampled between ticks, which blurs their second differences.
_SETPOINT_ACCEL_TOLERANCE = 0.02
_AIRSPACE_TOLERANCE_M = 1e-3
_SEPARATION_TOLERANCE_M = 0.01
_GRAVITY_MPS2 = 9.80665
# A mission may start at the very edge of the altitude's tolerance, by noisy odometry. So for this
# long the vehicle may be that share of the tolerance beyond it.
_SETTLING_S = 1.0
_SETTLING_SHARE = 0.5
# Setpoints that are further apart than this were held up, and their velocities say nothing.
_HELD_UP_S = 0.5
# The speed of odometry is taken over this long, with this much taken off for its noise.
_ODOMETRY_SPAN_S = 1.0
_ODOMETRY_NOISE_M = 1.0


def motion_checks(flight: Flight) -> Iterator[Check]:
    mission = flight.scenario.mission
    yield from _speed_checks(flight)
    time_s, _, z_m = flight.track
    if not flight.scenario.band.is_level:
        yield from height_checks(flight, flight.scenario.band, partial(_by_slot, flight))
    else:
        error_m = np.abs(z_m - mission.altitude_m)
        tolerance_m = mission.altitude_tolerance_m
        error_m -= _SETTLING_SHARE * tolerance_m * _is_settling(flight, time_s)
        yield exact("altitude_error_m", _by_slot(flight, error_m, time_s), tolerance_m)
    separation_m = flight.scenario.values["vehicle.separation_m"]
    if separation_m:
        too_near_m = _by_slot(flight, separation_m - nearest_m(flight), time_s[1:])
        yield exact("under_separation_m", too_near_m, 0.0, _SEPARATION_TOLERANCE_M)
    near_m = mission.goal_tolerance_m if flight.cancelled_s is None else None
    yield exact("goal_miss_m", flight.goal_miss_m, near_m, _AIRSPACE_TOLERANCE_M)
    for region, depth_m, caught in trespasses(flight, _AIRSPACE_TOLERANCE_M):
        side = "outside" if region.keep_in else "inside"
        name = "geofence" if region.name in ("geofence_m", "geofence_deg") else region.name
        unexcused_m = _by_slot(flight, np.where(caught, 0.0, depth_m), time_s[1:])
        yield exact(f"{side}_{name}_m", unexcused_m, 0.0, _AIRSPACE_TOLERANCE_M)
        if caught.any():
            yield exact(f"caught_by_{name}_m", float(depth_m[caught].max()), None)


def needed_tilt_deg(flight: Flight) -> Reals:
    """In each slot that sends, the tilt that a multirotor needs for the change of velocity at
    either end of it. Rows of positions have no attitude, so they are judged by this."""
    slot_s = flight.scenario.mission.slot_s

    def accelerations_mps2(at_m: Reals) -> Reals:
        """At the start, where a plan is at rest, and at each slot's end but the last."""
        velocity_mps = np.diff(at_m) / slot_s
        accel_mps2: Reals = np.diff(velocity_mps, prepend=0) / slot_s
        return accel_mps2

    lift_mps2 = _GRAVITY_MPS2 + accelerations_mps2(flight.heights_m)
    at_start_deg = np.degrees(np.arctan2(np.abs(accelerations_mps2(flight.path_m)), lift_mps2))
    at_end_deg = np.append(at_start_deg[1:], 0.0)
    return np.where(flight.power_w > 0, np.maximum(at_start_deg, at_end_deg), 0.0)


def _is_settling(flight: Flight, time_s: Reals) -> Reals:
    return (time_s < _SETTLING_S) & flight.flown


def _by_slot(flight: Flight, values: Reals, time_s: Reals) -> Reals:
    """The greatest in each slot, of values at times that a slot's end belongs to."""
    slot = np.searchsorted(flight.time_s[:-1], time_s - 1e-5)
    return greatest_by_slot(values, slot, len(flight.xy_m))


def _speed_checks(flight: Flight) -> Iterator[Check]:
    """The planner answers for what it commands; a real vehicle exceeds that to catch up."""
    slot_s = flight.scenario.mission.slot_s
    vehicle = flight.scenario.vehicle
    steered = flight.commanded_m is not None
    path_m, prefix = (
        (flight.path_m, "") if flight.commanded_m is None else (flight.commanded_m, "commanded_")
    )
    velocity_mps = np.diff(path_m) / slot_s
    change_mps = np.abs(np.diff(velocity_mps, prepend=velocity_mps[0] if flight.flown else 0))
    within_mps, within_mps2 = _within_slots(flight)
    speed_mps = np.fmax(np.abs(velocity_mps), within_mps)
    limit_mps = vehicle.max_speed_mps
    yield exact(f"{prefix}speed_mps", speed_mps, limit_mps, limit_mps * _TOLERANCE)
    if steered:
        yield exact("flown_speed_mps", flight.speed_mps, None)
    if vehicle.has_accel_limit:
        limit_mps2 = vehicle.max_accel_mps2
        slack_mps2 = limit_mps2 * (_SETPOINT_ACCEL_TOLERANCE if steered else _TOLERANCE)
        accel_mps2 = np.fmax(change_mps / slot_s, within_mps2)
        yield exact(f"{prefix}accel_mps2", accel_mps2, limit_mps2, slack_mps2)


def _within_slots(flight: Flight) -> tuple[Reals, Reals]:
    """In each slot, the greatest speed and acceleration that a bag shows for certain."""
    none = np.zeros(len(flight.xy_m))
    if flight.detail is None:
        return none, none
    if flight.detail.setpoints is not None:
        return _of_setpoints(flight, flight.detail.setpoints)
    time_s, xy_m, _ = flight.track
    flown_m = np.abs(xy_m - np.interp(time_s - _ODOMETRY_SPAN_S, time_s, xy_m))
    return _by_slot(flight, (flown_m - _ODOMETRY_NOISE_M) / _ODOMETRY_SPAN_S, time_s), none


def _of_setpoints(flight: Flight, setpoints: Setpoints) -> tuple[Reals, Reals]:
    time_s, xy_m, slack_m, _ = setpoints
    step_s = np.maximum(np.diff(time_s), 1e-6)
    ends_s = time_s[1:]
    ours = (ends_s > 0) & (time_s[:-1] < flight.time_s[-1])
    velocity_mps = np.diff(xy_m) / step_s
    error_mps = np.where(ours, slack_m, np.inf) / step_s
    speed_mps = np.abs(velocity_mps) - error_mps
    error_mps[step_s > _HELD_UP_S] = np.inf
    change_mps = np.abs(np.diff(velocity_mps)) - error_mps[1:] - error_mps[:-1]
    accel_mps2 = 2 * change_mps / (step_s[1:] + step_s[:-1])
    return _by_slot(flight, speed_mps, ends_s), _by_slot(flight, accel_mps2, ends_s[1:])
