"""How far a path goes into a zone or out of a fence, by other geometry than the planner's."""

import math
from collections.abc import Iterator

import numpy as np

from ..model.arrays import Flags, Points, Reals
from ..model.kinematics import ramp_time_s
from ..model.regions import Disc, Polygon, Region
from ..records.flight import Flight
from ..scenario.parts import Vehicle

# Each illegal piece of a step is searched for its deepest point at these shares of its length.
_SHARES = np.linspace(0.0, 1.0, 33)
# A vehicle takes this long to answer a new setpoint. Without a limit it is taken to brake so hard.
_REACTION_S = 3.0
_BRAKING_MPS2 = 2.5


def trespass_m(region: Region, path_m: Points) -> Reals:
    """For each step of the path."""
    depth_m = _of_disc(region, path_m) if isinstance(region, Disc) else _of_polygon(region, path_m)
    return np.maximum(depth_m, 0.0)


def trespasses(flight: Flight, tolerance_m: float) -> Iterator[tuple[Region, Reals, Flags]]:
    """Each region that was ever in force, with two figures for each step of the track: how far
    the vehicle trespassed while it was, and whether the vehicle was still getting out of its way.

    That time counts from when a place became illegal, so moving or renaming a zone buys no more.
    """
    time_s, path_m, _ = flight.track
    middle_s = (time_s[1:] + time_s[:-1]) / 2
    set_s = np.array([-math.inf, *(t if t > 0 else -math.inf for t, _, _ in flight.changes)])
    stage = np.searchsorted(set_s, middle_s) - 1
    depths_m: dict[Region, Reals] = {}
    binding: dict[Region, Flags] = {}
    # For each step's place: since when it has been illegal, by now and when the vehicle was there.
    illegal_s, when_there_s = np.full((2, len(middle_s)), math.inf)
    deepest_m = np.zeros(len(middle_s))
    for index, scenario in enumerate(flight.scenarios):
        depth_m = np.zeros(len(middle_s))
        now = stage == index
        for region in scenario.airspace.regions if now.any() else ():
            if region not in depths_m:
                depths_m[region] = trespass_m(region, path_m)
                binding[region] = now.copy()
            binding[region] |= now
            depth_m = np.maximum(depth_m, depths_m[region])
        if now.any():
            illegal_s = np.where(depth_m > tolerance_m, np.minimum(illegal_s, set_s[index]), np.inf)
            when_there_s[now] = illegal_s[now]
            deepest_m[now] = depth_m[now]
    caught = np.zeros(len(middle_s), bool)
    for since_s in np.unique(when_there_s[np.isfinite(when_there_s)]):
        grace_s = _grace_s(flight.scenario.vehicle, middle_s - since_s, deepest_m)
        until_s = since_s
        if grace_s:
            until_s += grace_s + _climb_s(flight, since_s)
        caught |= (when_there_s == since_s) & (middle_s < until_s)
    for region, depth_m in depths_m.items():
        depth_m = depth_m * binding[region]
        yield region, depth_m, caught & (depth_m > 0)


def _climb_s(flight: Flight, at_s: float) -> float:
    """A vehicle that is low must climb before it leaves the descent area, even for a zone."""
    band = flight.scenario.band
    if band.area.is_open:
        return 0.0
    under_m = flight.scenario.mission.altitude_m - np.interp(
        at_s, flight.track.time_s, flight.track.z_m
    )
    return max(float(under_m), 0.0) / band.max_climb_mps


def _grace_s(vehicle: Vehicle, after_s: Reals, depth_m: Reals) -> float:
    """For a zone that was put on the vehicle, or too close to stop for: the time to stop, to speed
    up again, and to leave at half its speed. `after_s` counts from when it was set."""
    braking_mps2 = vehicle.max_accel_mps2 if vehicle.has_accel_limit else _BRAKING_MPS2
    stop_s = _REACTION_S + ramp_time_s(vehicle.max_speed_mps, braking_mps2)
    deepest_m = float(depth_m[(after_s > 0) & (after_s < stop_s)].max(initial=0.0))
    return 2 * stop_s + 2 * deepest_m / vehicle.max_speed_mps if deepest_m else 0.0


def _of_disc(disc: Disc, path_m: Points) -> Reals:
    path_m = path_m - disc.center_m
    if disc.keep_in:
        outside_m: Reals = np.abs(path_m[1:]) - disc.radius_m
        return outside_m
    step_m = np.diff(path_m) + 1e-12
    closest_m = path_m[:-1] + np.clip((-path_m[:-1] / step_m).real, 0, 1) * step_m
    inside_m: Reals = disc.radius_m - np.abs(closest_m)
    return inside_m


def _of_polygon(polygon: Polygon, path_m: Points) -> Reals:
    import shapely  # here, since most missions have no polygon

    shape = shapely.Polygon([(corner.real, corner.imag) for corner in polygon.corners_m])
    xy_m = np.column_stack((path_m.real, path_m.imag))
    # The nudge gives a hovering step a length, without which it would be no line.
    steps = shapely.linestrings(np.stack((xy_m[:-1] + 1e-7, xy_m[1:]), axis=1))
    shapely.prepare(shape)
    near = np.flatnonzero(~shape.covers(steps) if polygon.keep_in else shape.intersects(steps))
    pieces = (shapely.difference if polygon.keep_in else shapely.intersection)(steps[near], shape)
    pieces, owners = shapely.get_parts(pieces, return_index=True)
    illegal = shapely.length(pieces) > 0
    points = shapely.line_interpolate_point(pieces[illegal, None], _SHARES, normalized=True)
    depth_m = np.zeros(len(steps))
    np.maximum.at(depth_m, near[owners[illegal]], shapely.distance(points, shape.boundary).max(1))
    return depth_m
