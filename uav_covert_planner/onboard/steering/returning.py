"""The setpoint's way back to a vehicle that has strayed, or out of a place where it may not be."""

import numpy as np

from ...model.airspace import Airspace
from ...model.arrays import clip_length, distances_along
from ...model.kinematics import stoppable_speed_mps
from ...model.routes import shortest_route, way_out_m
from ...scenario.parts import Vehicle
from ..inputs import Reading
from .course import Reference
from .setpoints import CLOSING_S

# Round a corner, the setpoint waits for a vehicle that is this many clearances behind, plus a
# metre.
# It never drops under the second share of its speed.
_WAITING_CLEARANCES = 3
_LEAST_SPEED_SHARE = 0.1


def exit_m(airspace: Airspace, roomy: Airspace, xy_m: complex, goal_m: complex) -> complex:
    """The nearest legal place from which the goal can be reached. If possible it is also legal in
    `roomy`, which is the same airspace with a clearance."""
    way_m = way_out_m(roomy, xy_m, goal_m, airspace.unbroken_at(xy_m))
    if way_m is None:
        way_m = way_out_m(airspace, xy_m, goal_m)
    return roomy.nearest_legal(xy_m) if way_m is None else complex(way_m[-1])


def reference_toward(
    target_m: complex,
    setpoint_m: complex,
    vehicle: Reading | None,
    airspace: Airspace,
    limits: Vehicle,
    step_s: float,
) -> Reference:
    """The next reference on the shortest way to a target that stays within an airspace."""
    roomy = airspace.inflated(limits.clearance_m, target_m)
    route_m = shortest_route(roomy, roomy.nearest_legal(setpoint_m), target_m)
    if route_m is None:
        route_m = shortest_route(airspace, setpoint_m, target_m)
    if route_m is None or len(route_m) == 2:
        return Reference(target_m)
    along_m = distances_along(route_m)
    speed_mps = min(
        limits.max_speed_mps, stoppable_speed_mps(along_m[-1], limits.max_accel_mps2 / 2)
    )
    if vehicle is not None:
        # The vehicle flies straight at the setpoint, and must not cut the corners.
        waiting_m = _WAITING_CLEARANCES * limits.clearance_m + 1
        speed_mps *= max(1 - abs(setpoint_m - vehicle.xy_m) / waiting_m, _LEAST_SPEED_SHARE)
    ahead_m = complex(np.interp(speed_mps * CLOSING_S, along_m, route_m))
    velocity_mps = clip_length((ahead_m - setpoint_m) / CLOSING_S, speed_mps)
    return Reference(setpoint_m + velocity_mps * step_s, velocity_mps)
