"""Thins a plan's slots to the few waypoints that show its shape."""

import heapq
import math
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from ..model.arrays import Points, Reals
from ..records.flight import Flight
from ..scenario.scenario import Scenario

TOLERANCE_M = 1.0
# Small autopilots hold a few hundred items. Only legality adds waypoints past this.
MAX_WAYPOINTS = 200
_HOVER_MPS = 0.1
_LEAST_HOVER_S = 2.0
_LEVEL_M = 0.01


class Waypoint(NamedTuple):
    """A corner of the path, and how long the vehicle stays there."""

    xy_m: complex
    z_m: float
    hold_s: float


def waypoints(flight: Flight) -> list[Waypoint]:
    """From the start to the end."""
    scenario = flight.scenario
    path_m = flight.path_m
    z_m = flight.heights_m
    holds_s = _hovers(flight)
    kept = {0, len(path_m) - 1, *holds_s}
    # Douglas and Peucker's method, worst leg first. A library's would cut the zones' corners.
    legs = [_leg(scenario, path_m, z_m, *ends) for ends in pairwise(sorted(kept))]
    heapq.heapify(legs)
    while legs:
        priority, first, middle, last = heapq.heappop(legs)
        if -priority <= TOLERANCE_M or (len(kept) >= MAX_WAYPOINTS and math.isfinite(priority)):
            break
        kept.add(middle)
        for ends in ((first, middle), (middle, last)):
            heapq.heappush(legs, _leg(scenario, path_m, z_m, *ends))
    return [Waypoint(complex(path_m[i]), float(z_m[i]), holds_s.get(i, 0.0)) for i in sorted(kept)]


def _hovers(flight: Flight) -> dict[int, float]:
    """The longest ones' seconds, by the index at which each begins."""
    holds_s = {}
    index = 0
    climb_mps = np.diff(flight.heights_m) / flight.scenario.mission.slot_s
    for is_still, run in groupby(np.hypot(flight.speed_mps, climb_mps) < _HOVER_MPS):
        slots = len(list(run))
        if is_still and (hold_s := slots * flight.scenario.mission.slot_s) >= _LEAST_HOVER_S:
            holds_s[index] = hold_s
        index += slots
    return dict(heapq.nlargest(MAX_WAYPOINTS // 4, holds_s.items(), key=lambda pair: pair[1]))


def _leg(
    scenario: Scenario, path_m: Points, z_m: Reals, first: int, last: int
) -> tuple[float, int, int, int]:
    """Minus how far the path strays from this straight leg, and where; infinite if illegal."""
    if last - first < 2:
        return 0.0, first, first, last
    span = slice(first, last + 1)
    places_m = np.column_stack((path_m[span].real, path_m[span].imag, z_m[span]))
    between_m = places_m[1:-1] - places_m[0]
    leg_m = places_m[-1] - places_m[0]
    share = np.clip(between_m @ leg_m / (leg_m @ leg_m or 1.0), 0, 1)
    strays_m = np.linalg.norm(between_m - share[:, None] * leg_m, axis=1)
    bounds = [scenario.airspace]
    if min(z_m[first], z_m[last]) < scenario.mission.altitude_m - _LEVEL_M:
        bounds.append(scenario.band.area)
    is_legal = not any(each.breached_by(path_m[first], path_m[last]) for each in bounds)
    stray_m = float(strays_m.max()) if is_legal else math.inf
    return -stray_m, first, first + 1 + int(strays_m.argmax()), last
