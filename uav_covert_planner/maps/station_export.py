"""A plan in QGroundControl's format, to look at in a ground station."""

from pathlib import Path

from ..model.regions import Disc
from ..records.flight import Flight
from . import mavlink
from .gaps import require_origin
from .json_file import write_json
from .waypoints import waypoints

BYPASS = (
    "The QGroundControl plan is only to look at. Flying it bypasses the radio gate: nothing then "
    "limits the power, and no promise of covertness holds."
)
_DECIMALS = 9


def write_station_plan(path: Path, flight: Flight) -> None:
    """Home is the start. The last waypoint is the goal, and nothing lands there."""
    scenario = flight.scenario
    origin = require_origin("a ground station's plan", scenario)
    speed_mps = scenario.vehicle.max_speed_mps

    def degrees(xy_m: complex) -> list[float]:
        return [round(part, _DECIMALS) for part in origin.to_geodetic(xy_m)]

    start, *onward = waypoints(flight)
    onward[-1] = onward[-1]._replace(xy_m=scenario.mission.goal_m)
    steps = [(mavlink.TAKEOFF, start._replace(hold_s=0.0))]
    stops = [start, *onward] if start.hold_s else onward
    steps += [(mavlink.WAYPOINT, stop) for stop in stops]
    items = [
        {
            "type": "SimpleItem",
            "command": command,
            "doJumpId": number,
            "autoContinue": True,
            "frame": mavlink.ABOVE_HOME,
            "params": [hold_s, 0, 0, None, *degrees(xy_m), round(z_m, 3)],
        }
        for number, (command, (xy_m, z_m, hold_s)) in enumerate(steps, 1)
    ]
    polygons = []
    circles = []
    for region in scenario.airspace.regions:
        fence = {"version": 1, "inclusion": region.keep_in}
        if isinstance(region, Disc):
            circle = {"center": degrees(region.center_m), "radius": region.radius_m}
            circles.append({**fence, "circle": circle})
        else:
            clockwise_m = region.corners_m[:: -1 if region.keep_in else 1]
            polygons.append({**fence, "polygon": list(map(degrees, clockwise_m))})
    plan = {
        "fileType": "Plan",
        "version": 1,
        "groundStation": "uav_covert_planner",
        "mission": {
            "version": 2,
            "firmwareType": mavlink.FIRMWARES.get(origin.projection, 0),
            "vehicleType": mavlink.QUADROTOR,
            "globalPlanAltitudeMode": 1,  # above home
            "cruiseSpeed": speed_mps,
            "hoverSpeed": speed_mps,
            # The scenario does not know how high above the sea home is.
            "plannedHomePosition": [*degrees(start.xy_m), 0],
            "items": items,
        },
        "geoFence": {"version": 2, "polygons": polygons, "circles": circles},
        "rallyPoints": {"version": 2, "points": []},
    }
    write_json(path, plan, indent=4)
