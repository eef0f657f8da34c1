"""What the planner commanded, as far as that was its own doing."""

import math

import numpy as np

from ...model.arrays import Points, Reals
from ...onboard.radio.gate import LAPSE_S
from ...wire import topics
from ..detail import Setpoints
from ..recording import LEAP_M, Recording
from .outputs import TOGETHER_S, Outputs, control_series
from .track import odometry

# Stamps are published to the microsecond.
_STAMP_S = 2e-6
# A setpoint that begins at the vehicle repeats its reported position to this many decimals.
_DECIMALS = 5


def recorded_setpoints(recording: Recording, outputs: Outputs, start_s: float) -> Setpoints | None:
    if not outputs.setpoints_m:
        return None
    stamp_s, xy_m = np.array(outputs.setpoints_m).T
    stamp_s, speed_mps = stamp_s.real, recording.scenario.vehicle.max_speed_mps
    slack_m = np.full(len(stamp_s) - 1, speed_mps * _STAMP_S + 1e-6)
    # A reset of the estimator moves the setpoint too, and a small one does not show in a bag.
    # Nor is a clock that was set mended to the microsecond.
    if recording.is_mended or any(map(recording.has, (topics.ADAPTED_ODOM, topics.TRANSFORMS))):
        slack_m += LEAP_M + speed_mps * LAPSE_S
    for time_s in _breaks_s(recording, stamp_s, xy_m):
        first, last = np.searchsorted(stamp_s, [time_s - TOGETHER_S, time_s + 2 * TOGETHER_S])
        slack_m[max(first - 1, 0) : last] = math.inf
    return Setpoints(stamp_s - start_s, xy_m, slack_m, np.array(outputs.heights_m)[:, 1])


def _breaks_s(recording: Recording, stamp_s: Reals, xy_m: Points) -> list[float]:
    """When the setpoint merely followed the vehicle: while the pilot had control, where it began
    again at the vehicle, and through a leap of the odometry."""
    track = odometry(recording)
    reach_m = 3 * recording.scenario.vehicle.max_speed_mps * np.diff(track.time_s) + LEAP_M
    found = track.time_s[1:][np.abs(np.diff(track.xy_m)) > reach_m].tolist()
    found += track.time_s[1:][np.abs(np.diff(track.z_m)) > reach_m].tolist()
    found += [time_s for time_s, in_control in control_series(recording) if not in_control]
    places_m = np.round(track.xy_m, _DECIMALS)[::-1].tolist()
    reported_s = dict(zip(places_m, track.time_s[::-1].tolist(), strict=True))
    steps = zip(stamp_s.tolist(), np.round(xy_m, _DECIMALS).tolist(), strict=True)
    return [*found, *(t for t, at_m in steps if reported_s.get(at_m, math.inf) <= t + TOGETHER_S)]


def at_slot_ends(setpoints: Setpoints, times_s: Reals) -> Points:
    """NaN where the planner was not steering, or not all the way since the time before."""
    stamp_s, xy_m, slack_m, _ = setpoints
    after = np.clip(np.searchsorted(stamp_s, times_s), 1, len(stamp_s) - 1)
    apart_s = np.abs(stamp_s[after] - times_s) + np.abs(times_s - stamp_s[after - 1])
    steering = apart_s <= 4 * LAPSE_S
    for ends_s in stamp_s[:-1], stamp_s[1:]:
        breaks_s = ends_s[np.isinf(slack_m) & (ends_s > times_s[0]) & (ends_s <= times_s[-1])]
        steering[np.searchsorted(times_s, breaks_s)] = False
    return np.where(steering, np.interp(times_s, stamp_s, xy_m), np.nan)
