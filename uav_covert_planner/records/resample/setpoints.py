"""What the planner commanded, as far as that was its own doing."""

import math

import numpy as np

from ...model.arrays import Points, Reals
from ...onboard.radio.gate import LAPSE_S
from ...wire import topics
from ..detail import Setpoints
from ..recording import LEAP_M, LEAP_SPEED_FACTOR, Recording
from .outputs import Outputs, control_series
from .timing import TOGETHER_S
from .track import odometry

# Stamps are published to the microsecond.
_STAMP_S = 2e-6
# A setpoint that begins at the vehicle repeats its reported position to this many decimals.
_DECIMALS = 5
# Between setpoints that are further apart than this, nobody was steering.
_LONGEST_GAP_S = 1.0


def recorded_setpoints(recording: Recording, outputs: Outputs, start_s: float) -> Setpoints | None:
    """The bag's setpoints, each step with the part of it that the audit must excuse. None if it has
    none."""
    if not outputs.setpoints_m:
        return None
    stamp_s, xy_m = np.array(outputs.setpoints_m).T
    stamp_s = stamp_s.real
    speed_mps = recording.scenario.vehicle.max_speed_mps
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
    """The times at which the setpoint merely followed the vehicle, and so may have leapt."""
    track = odometry(recording)
    max_speed_mps = recording.scenario.vehicle.max_speed_mps
    reach_m = LEAP_SPEED_FACTOR * max_speed_mps * np.diff(track.time_s) + LEAP_M
    has_leapt = (np.abs(np.diff(track.xy_m)) > reach_m) | (np.abs(np.diff(track.z_m)) > reach_m)
    leaps_s = track.time_s[1:][has_leapt].tolist()

    pilots_s = [time_s for time_s, in_control in control_series(recording) if not in_control]

    # A setpoint begins again at the vehicle by repeating a position that has been reported.
    first_reported_s: dict[complex, float] = {}
    for time_s, place_m in zip(track.time_s.tolist(), _rounded_m(track.xy_m), strict=True):
        first_reported_s.setdefault(place_m, time_s)
    restarts_s = [
        time_s
        for time_s, place_m in zip(stamp_s.tolist(), _rounded_m(xy_m), strict=True)
        if first_reported_s.get(place_m, math.inf) <= time_s + TOGETHER_S
    ]
    return [*leaps_s, *pilots_s, *restarts_s]


def _rounded_m(xy_m: Points) -> list[complex]:
    return list(np.round(xy_m, _DECIMALS).tolist())


def at_slot_ends(setpoints: Setpoints, times_s: Reals) -> Points:
    """The setpoint at each time. It is NaN where the planner was not steering, or had not been all
    the way since the time before."""
    stamp_s = setpoints.time_s
    after = np.clip(np.searchsorted(stamp_s, times_s), 1, len(stamp_s) - 1)
    gap_s = np.abs(stamp_s[after] - times_s) + np.abs(times_s - stamp_s[after - 1])
    is_steering = gap_s <= _LONGEST_GAP_S
    is_break = np.isinf(setpoints.slack_m)
    breaks_s = np.concatenate((stamp_s[:-1][is_break], stamp_s[1:][is_break]))
    breaks_s = breaks_s[(breaks_s > times_s[0]) & (breaks_s <= times_s[-1])]
    is_steering[np.searchsorted(times_s, breaks_s)] = False
    return np.where(is_steering, np.interp(times_s, stamp_s, setpoints.xy_m), np.nan)
