"""Whether the batteries kept their reserve."""

from collections.abc import Iterator

import numpy as np

from ..model.arrays import Reals
from ..records.flight import Flight
from .check import Check, exact

# A sag under load lasts no longer than this.
_SAG_S = 10.0
# Half of the step in which autopilots report.
_TOLERANCE = 0.005
_LEAST_READINGS = 3


def battery_checks(flight: Flight) -> Iterator[Check]:
    reserve = flight.scenario.values["vehicle.battery_reserve"]
    readings = [rows for rows in flight.batteries.values() if len(rows) >= _LEAST_READINGS]
    if reserve is not None and readings:
        lowest = min(_lowest_lasting(*rows.T) for rows in readings)
        yield exact("under_battery_reserve", max(reserve - lowest, 0.0), 0.0, _TOLERANCE)


def _lowest_lasting(time_s: Reals, share: Reals) -> float:
    """The lowest level that outlasted a sag. Each stretch counts by its second highest reading, so
    that no single one decides."""
    firsts = np.searchsorted(time_s, time_s - _SAG_S)
    is_whole = time_s - time_s[0] >= min(_SAG_S, time_s[-1] - time_s[0])
    stretches = (
        share[max(min(firsts[last], last + 1 - _LEAST_READINGS), 0) : last + 1]
        for last in np.flatnonzero(is_whole)
    )
    return min(float(np.sort(each)[-2]) for each in stretches if len(each) >= _LEAST_READINGS)
