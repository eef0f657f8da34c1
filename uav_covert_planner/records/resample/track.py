"""Where the vehicle was."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...model.arrays import Reals
from ...onboard.inputs import VEHICLE, Reading
from ...onboard.radio.gate import LAPSE_S
from ...wire import topics
from ...wire.decode import seconds
from ..detail import Track
from ..recording import Recording

# A median over this many readings takes out a false one or two, and leaves a steady path alone.
_MEDIAN_READINGS = 5
# Readings that span more time than this are too far apart to vouch for each other.
_MEDIAN_SPAN_S = 0.45


def odometry(recording: Recording) -> Track:
    """The positions that the odometry reported, whether or not they were in dispute."""
    rows = {
        reading.stamp_s: (reading.xy_m, reading.z_m)
        for _, name, reading in recording.well_formed
        if name == VEHICLE and isinstance(reading, Reading)
    }
    return _track(rows)


def true_track(recording: Recording) -> Track:
    """The simulator's truth where there is one, and elsewhere the odometry."""
    rows = {}
    for _, message in recording.messages(topics.TRUTH):
        point = message.pose.pose.position
        if math.isfinite(point.x + point.y + point.z):
            rows[seconds(message.header.stamp)] = complex(point.x, point.y), point.z
    truth_s = np.array(sorted(rows))
    reported = odometry(recording)
    first, end = np.searchsorted(truth_s, [reported.time_s - LAPSE_S, reported.time_s + LAPSE_S])
    lacks_truth = first == end
    columns = (column[lacks_truth].tolist() for column in reported)
    for stamp_s, xy_m, z_m in zip(*columns, strict=True):
        rows[stamp_s] = xy_m, z_m
    return _track(rows)


def _track(rows: dict[float, tuple[complex, float]]) -> Track:
    table = np.array([(stamp_s, *rows[stamp_s]) for stamp_s in sorted(rows)], complex)
    stamp_s, xy_m, z_m = table.reshape(-1, 3).T
    return Track(stamp_s.real, xy_m, z_m.real)


def resampled(track: Track, at_s: Reals) -> Track:
    """The track at other times, by linear interpolation."""
    return Track(at_s, *(np.interp(at_s, track.time_s, part) for part in track[1:]))


def despiked(track: Track) -> Track:
    """The track without readings that leap away and back."""

    def windows(values: Reals) -> Reals:
        padded = np.pad(values, _MEDIAN_READINGS // 2, "edge")
        return sliding_window_view(padded, _MEDIAN_READINGS)

    close = np.ptp(windows(track.time_s), axis=1) <= _MEDIAN_SPAN_S
    east_m, north_m, z_m = (
        np.where(close, np.median(windows(axis_m), axis=1), axis_m)
        for axis_m in (track.xy_m.real, track.xy_m.imag, track.z_m)
    )
    return Track(track.time_s, east_m + 1j * north_m, z_m)
