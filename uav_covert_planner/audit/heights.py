"""The checks of a band of heights: its edges, its descent area and its vertical limits."""

from collections.abc import Callable, Iterator

import numpy as np

from ..model.arrays import Reals
from ..records.flight import Flight
from ..scenario.band import Band
from .check import Check, exact
from .trespass import trespass_m

# Room for the rounding of other planners and of files: relative, and in height.
_TOLERANCE = 1e-3
_TOLERANCE_M = 0.01
# Setpoints come on a clock that jitters, so their speed is taken over this long.
_SPAN_S = 1.0
_SETPOINT_TOLERANCE = 0.03

# The greatest in each slot, of values at times.
BySlot = Callable[[Reals, Reals], Reals]


def height_checks(flight: Flight, band: Band, by_slot: BySlot) -> Iterator[Check]:
    """A plan keeps each limit exactly. A vehicle has the altitude's tolerance, and its setpoints
    answer for the rest."""
    mission = flight.scenario.mission
    (time_s, xy_m, z_m) = flight.track
    tolerance_m = mission.altitude_tolerance_m if flight.flown else _TOLERANCE_M
    yield exact(
        "under_floor_m", by_slot(band.floor_m - z_m, time_s), min(tolerance_m, band.floor_m / 2)
    )
    yield exact("over_ceiling_m", by_slot(z_m - band.ceiling_m, time_s), tolerance_m)
    if flight.cancelled_s is None:
        yield exact("end_altitude_error_m", abs(z_m[-1] - mission.altitude_m), tolerance_m)
    for region in band.area.regions:
        is_outside = trespass_m(region, np.repeat(xy_m, 2))[::2] > _TOLERANCE_M
        under_m = np.where(is_outside, mission.altitude_m - z_m, 0.0)
        # Between two places inside, a step may still cut a corner.
        cuts = trespass_m(region, xy_m) > _TOLERANCE_M
        cut_m = (mission.altitude_m - np.maximum(z_m[1:], z_m[:-1])) * cuts
        under_m[1:] = np.maximum(under_m[1:], cut_m)
        yield exact("low_outside_area_m", by_slot(under_m, time_s), tolerance_m)
    yield from _vertical_checks(flight, band, by_slot)


def _vertical_checks(flight: Flight, band: Band, by_slot: BySlot) -> Iterator[Check]:
    prefix = ""
    tolerance = _TOLERANCE
    mission = flight.scenario.mission
    if flight.detail is None:
        time_s = flight.time_s
        climb_mps = np.diff(flight.z_m, prepend=mission.altitude_m) / mission.slot_s
        accel_mps2 = np.abs(np.diff(climb_mps, prepend=0.0)) / mission.slot_s
    else:
        time_s, z_m, is_ours = _commanded_heights(flight)
        earlier_m = [np.interp(time_s - spans * _SPAN_S, time_s, z_m) for spans in (1, 2)]
        climb_mps = np.where(is_ours, (z_m - earlier_m[0]) / _SPAN_S, 0.0)
        accel_mps2 = np.where(
            is_ours, np.abs(z_m - 2 * earlier_m[0] + earlier_m[1]) / _SPAN_S**2, 0.0
        )
        tolerance = _SETPOINT_TOLERANCE
        if flight.detail.setpoints is not None:
            prefix = "commanded_"
            under_m = np.where((time_s >= 0) & (time_s <= flight.time_s[-1]), band.floor_m - z_m, 0)
            yield exact("commanded_under_floor_m", by_slot(under_m, time_s), 0.0, _TOLERANCE_M)
    for name, values, limit in (
        ("climb_mps", climb_mps, band.max_climb_mps),
        ("descent_mps", -climb_mps, band.max_descent_mps),
        ("vertical_accel_mps2", accel_mps2, band.max_accel_mps2),
    ):
        yield exact(prefix + name, by_slot(values, time_s), limit, limit * tolerance)


def _commanded_heights(flight: Flight) -> tuple[Reals, Reals, Reals]:
    """The setpoints', or without any the vehicle's own; and where the last two spans were all the
    planner's doing."""
    assert flight.detail is not None
    setpoints = flight.detail.setpoints
    if setpoints is None or setpoints.z_m is None:
        time_s, _, z_m = flight.track
        return time_s, z_m, time_s >= 2 * _SPAN_S
    time_s = setpoints.time_s
    breaks_s = np.append(time_s[0], time_s[1:][np.isinf(setpoints.slack_m)])
    since_s = time_s - breaks_s[np.searchsorted(breaks_s, time_s, "right") - 1]
    return time_s, setpoints.z_m, (since_s > 2 * _SPAN_S) & (time_s <= flight.time_s[-1])
