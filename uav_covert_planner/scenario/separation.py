"""Keeps the vehicle away from Bob and the wardens, by taking space out of a scenario.

A target who is within reach of the mission's heights gets a zone around him. If there is room to
pass over or under him, the band of heights can be narrowed instead. That is done for Bob, who is
best served from straight above, and for anyone whose zone would cover an end of the route.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from ..model.airspace import Airspace
from ..model.regions import Disc, Polygon, Region
from .parameter import refusal
from .scenario import Scenario, require_a_way

KEY = "vehicle.separation_m"
# A zone of the user's cannot have a space in its name.
_ZONE_PREFIX = "the space around "
# A band that is narrowed keeps this much width, so that its plans still have heights to change.
_LEAST_BAND_M = 0.005


class Occupied(NamedTuple):
    """Where a target may be: within `radius_m` of a line on the map, and between two heights."""

    name: str
    from_m: complex
    to_m: complex
    radius_m: float
    low_m: float
    high_m: float


def is_around_a_target(zone_name: str | None) -> bool:
    return zone_name is not None and zone_name.startswith(_ZONE_PREFIX)


def separated_offline(scenario: Scenario) -> Scenario:
    """For the targets as the file has them. Raises InputError if they are in the way."""
    mission = scenario.mission
    occupied = []
    for target in scenario.targets:
        first = target.estimate
        last = target.estimate.after(mission.duration_s)
        line_m = first.position_m, last.position_m
        occupied.append(Occupied(target.name, *line_m, 0.0, first.z_m, first.z_m))
    ends_m = {"start": mission.start_m, "goal": mission.goal_m}
    kept = separated(scenario, occupied, list(ends_m.values()), mission.altitude_m)
    if kept.airspace == scenario.airspace:
        return kept
    for end, end_m in ends_m.items():
        zone = kept.airspace.breached_at(end_m)
        if is_around_a_target(zone):
            remedy = f"the mission's {end} lies in {zone}, who is at about the same height"
            raise refusal(KEY, scenario.values[KEY], remedy)
    require_a_way(kept)
    return kept


def separated(
    scenario: Scenario, occupied: Iterable[Occupied], ends_m: Sequence[complex], z_m: float
) -> Scenario:
    """The same object if nobody is within reach. The vehicle is at the height `z_m`, and cannot
    get to the other side of a target by way of him."""
    separation_m = scenario.values[KEY]
    altitude_m = scenario.mission.altitude_m
    for each in occupied:
        zone = _zone(scenario, each)
        if zone is None:
            continue
        covers_an_end = any(Airspace((zone,)).breached_at(end_m) for end_m in ends_m)
        band = scenario.band
        may_narrow = not band.is_level and (each.name == "bob" or covers_an_end)
        over_m = each.high_m + separation_m
        under_m = each.low_m - separation_m
        if may_narrow and over_m <= altitude_m and z_m > each.high_m:
            band = replace(band, floor_m=min(over_m, band.ceiling_m - _LEAST_BAND_M))
            scenario = replace(scenario, band=band)
        elif may_narrow and under_m >= altitude_m and z_m < each.low_m:
            band = replace(band, ceiling_m=max(under_m, band.floor_m + _LEAST_BAND_M))
            scenario = replace(scenario, band=band)
        else:
            scenario = replace(scenario, airspace=Airspace((*scenario.airspace.regions, zone)))
    return scenario


def _zone(scenario: Scenario, occupied: Occupied) -> Region | None:
    """What the vehicle must stay out of at any of the scenario's heights, if anything."""
    separation_m = scenario.values[KEY]
    band = scenario.band
    gap_m = max(band.floor_m - occupied.high_m, occupied.low_m - band.ceiling_m, 0.0)
    if gap_m >= separation_m:
        return None
    radius_m = occupied.radius_m + math.sqrt(separation_m**2 - gap_m**2)
    zone = _around(_ZONE_PREFIX + occupied.name, occupied.from_m, occupied.to_m, radius_m)
    is_only_met_low = occupied.high_m + separation_m <= scenario.mission.altitude_m
    if is_only_met_low and _is_outside(band.area, occupied, radius_m):
        return None
    return zone


def _around(name: str, from_m: complex, to_m: complex, radius_m: float) -> Region:
    """A disc, or a rectangle for a target who moves."""
    length_m = abs(to_m - from_m)
    if length_m < radius_m:
        return Disc(name, (from_m + to_m) / 2, radius_m + length_m / 2)
    ahead_m = (to_m - from_m) / length_m * radius_m
    corners_m = [to_m + ahead_m * turn for turn in (1 - 1j, 1 + 1j)]
    corners_m += [from_m + ahead_m * turn for turn in (-1 + 1j, -1 - 1j)]
    return Polygon.through(name, corners_m, keep_in=False)


def _is_outside(area: Airspace, occupied: Occupied, radius_m: float) -> bool:
    """Whether he stays that far from the descent area for certain."""
    middle_m = (occupied.from_m + occupied.to_m) / 2
    reach_m = abs(occupied.to_m - middle_m) + radius_m
    return abs(area.nearest_legal(middle_m) - middle_m) > reach_m
