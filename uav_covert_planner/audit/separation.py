"""How near the vehicle came to Bob and the wardens."""

import numpy as np

from ..model.arrays import Reals
from ..records.flight import Flight


def nearest_m(flight: Flight) -> Reals:
    """For each step of the track, the least distance from any target."""
    time_s, xy_m, z_m = flight.track
    vehicle_m = np.column_stack((xy_m.real, xy_m.imag, z_m))
    least_m = np.full(len(time_s) - 1, np.inf)
    for row in range(len(flight.scenario.targets)):
        offset_m = vehicle_m - _target_m(flight, row, time_s)
        before_m = offset_m[:-1]
        step_m = np.diff(offset_m, axis=0)
        # A plan flies straight between its rows. A bag has positions enough.
        share = np.ones(len(step_m))
        if flight.detail is None:
            share = -(before_m * step_m).sum(1) / ((step_m**2).sum(1) + 1e-12)
        closest_m = before_m + np.clip(share, 0, 1)[:, None] * step_m
        least_m = np.minimum(least_m, np.linalg.norm(closest_m, axis=1))
    return least_m


def _target_m(flight: Flight, row: int, time_s: Reals) -> Reals:
    """A row of east, north and up for each time. The record has his estimate at each slot's end.
    He moves evenly in between, but a height that leaps does not pass through those on its way."""
    targets = flight.targets.repeated(len(flight.xy_m))
    ends_s = flight.time_s
    places_m = targets.position_m[row]
    velocity_mps = 0j if targets.velocity_mps is None else targets.velocity_mps[row, 0]
    start_m = places_m[0] - velocity_mps * ends_s[0]
    xy_m = np.interp(time_s, np.append(0.0, ends_s), np.append(start_m, places_m))
    last = np.maximum(np.searchsorted(ends_s, time_s + 1e-6) - 1, 0)
    return np.column_stack((xy_m.real, xy_m.imag, targets.z_m[row, last]))
