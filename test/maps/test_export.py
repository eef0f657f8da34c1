"""`--geojson` and `--qgc`."""

import json

import numpy as np
import pymap3d
import pytest
import shapely
from conftest import ROOT
from references import brute_force
from rigs.deep_missions import LOW
from rigs.maps import U_AND_L, random_map
from rigs.station_plans import HOME, IN_METRES, load_strictly, settings
from shapely.geometry import shape

from uav_covert_planner.api import load_scenario, plan_mission
from uav_covert_planner.maps.waypoints import MAX_WAYPOINTS, waypoints
from uav_covert_planner.records.flight import Flight

ORIGIN = {"origin.latitude_deg": HOME[0], "origin.longitude_deg": HOME[1]}
MISSION = U_AND_L | {
    "mission.start_m": [10, 20],
    "mission.slot_s": 3,
    "keep_out": ["yard", "mast"],
    "mast.center_m": [330, 60],
    "mast.radius_m": 20,
    "keep_in": ["range"],
    "range.center_m": [100, 100],
    "range.radius_m": 500,
    "willie.velocity_mps": [0.5, 0],
}


def metres(positions, origin=HOME):
    longitude_deg, latitude_deg = np.array(positions, ndmin=2).T
    east_m, north_m, _ = pymap3d.geodetic2enu(latitude_deg, longitude_deg, 0, *origin, 0)
    return east_m + 1j * north_m


def geometries(path):
    document = json.loads(path.read_text("utf-8"))
    assert document["type"] == "FeatureCollection"
    return {
        (each["properties"]["role"], each["properties"]["name"]): each["geometry"]
        for each in document["features"]
    }


def test_geojson_holds_the_track_the_targets_and_the_airspace(cli, tmp_path):
    csv, planned, audited = (tmp_path / name for name in ("p.csv", "p.geojson", "a.geojson"))
    given = settings(MISSION | ORIGIN)
    assert cli("plan", *given, "--csv", csv, "--geojson", planned)[0] == 0
    found, rows = geometries(planned), np.genfromtxt(csv, delimiter=",", names=True)
    assert found["track", "track"]["type"] == "LineString"
    path_m = np.append(10 + 20j, rows["x_m"] + 1j * rows["y_m"])
    assert metres(found["track", "track"]["coordinates"]) == pytest.approx(path_m, abs=2e-3)
    assert metres(found["bob", "bob"]["coordinates"]) == pytest.approx([150 + 30j], abs=2e-3)
    walk_m = metres(found["warden_track", "willie"]["coordinates"])
    assert walk_m[-1] == pytest.approx(210 + 330j, abs=2e-3) and ("bob_track", "bob") not in found
    for key, area_m2 in {
        ("keep_out", "yard"): 100 * 110 - 60 * 90,
        ("keep_out", "mast"): np.pi * 20**2,
        ("keep_in", "range"): np.pi * 500**2,
        ("keep_in", "geofence_m"): 450 * 240 + 140 * 190,
    }.items():
        (ring,) = found[key]["coordinates"]
        ring_m = metres(ring)  # the area comes out positive only if it runs anticlockwise
        assert (ring_m[:-1].conj() * ring_m[1:]).imag.sum() / 2 == pytest.approx(area_m2, rel=2e-3)
        assert ring[0] == ring[-1]
    assert cli("audit", csv, *given, "--geojson", audited)[0] == 0
    assert geometries(audited) == found
    assert "--force" in cli("audit", csv, *given, "--geojson", audited)[2]


@pytest.mark.parametrize("longitude_deg", [179.9985, -179.9999])
def test_geojson_is_cut_at_the_antimeridian(longitude_deg, cli, tmp_path):
    origin = {"origin.latitude_deg": -16.8, "origin.longitude_deg": longitude_deg}
    assert cli("plan", *settings(MISSION | origin), "--geojson", tmp_path / "f")[0] == 0
    shapes = {key: shape(geometry) for key, geometry in geometries(tmp_path / "f").items()}
    for part in shapely.get_parts(list(shapes.values())):
        west, _, east, _ = part.bounds
        assert -180 <= west <= east <= 180 and east - west < 0.02 and part.is_valid
    pieces = shapes["keep_in", "range"].geoms
    assert len(pieces) == 2 and all(piece.exterior.is_ccw for piece in pieces)


@pytest.mark.parametrize(
    "words", [("plan", "--geojson"), ("plan", "--qgc"), ("audit", "p.csv", "--geojson")]
)
def test_without_an_origin_nothing_is_written(words, cli, tmp_path):
    status, _, errors = cli(*words, tmp_path / "a" / "f", "--report", tmp_path / "b" / "r.html")
    assert status == 2 and f"{words[-1]} needs origin." in errors and not list(tmp_path.iterdir())


@pytest.mark.parametrize("autopilot", ["generic", "px4"])
def test_a_stations_plan_imports_again_to_the_same_goal_and_airspace(autopilot, cli, tmp_path):
    values, path = MISSION | ORIGIN | {"autopilot": autopilot}, tmp_path / "p.plan"
    status, text, _ = cli("plan", *settings(values), "--qgc", path)
    assert status == 0 and "bypasses the radio gate" in text
    document = load_strictly(path)
    items = document["mission"]["items"]
    assert 6 < len(items) < 25 and max(each["params"][0] for each in items) > 60
    for each in document["geoFence"]["polygons"]:
        assert not shapely.LinearRing(np.fliplr(each["polygon"])).is_ccw
    out = tmp_path / "again.yaml"
    assert (
        cli("import", path, "--out", out, *settings(IN_METRES | {"autopilot": autopilot}))[0] == 0
    )
    before, after = load_scenario(overrides=values), load_scenario(out)

    def places(scenario):
        mission, regions = scenario.mission, scenario.airspace.regions
        rings = sorted((r.keep_in, len(r.outline_m), r.outline_m) for r in regions)
        outlines_m = [np.sort(ring[:-1].round(1)) for _, _, ring in rings]
        return np.concatenate(([mission.start_m, mission.goal_m], *outlines_m))

    assert places(after) + before.mission.start_m == pytest.approx(places(before), abs=0.2)
    assert after.mission.altitude_m == 40 and after.vehicle.max_speed_mps == 8


def test_the_strict_loader_takes_what_qgroundcontrol_wrote_and_the_shipped_plan(config):
    assert load_strictly(config / "courtyard.plan")
    folder = ROOT.parent / "shared" / "data" / "qgc"
    if not folder.exists():
        pytest.skip("MAVSDK's sample plans are not beside this checkout")
    assert load_strictly(folder / "qgroundcontrol_sample.plan")
    with pytest.raises(AssertionError):
        load_strictly(folder / "qgroundcontrol_sample_wrong_overall_version.plan")


@pytest.mark.parametrize("seed", range(4))
def test_waypoints_stay_legal_and_near_the_plan(seed):
    scenario = random_map(seed, **{"mission.slot_s": 2})
    flight = Flight.of_plan(scenario, plan_mission(scenario))
    route_m = np.array([stop.xy_m for stop in waypoints(flight)])
    assert not list(brute_force.airspace_faults(scenario.values, route_m))
    line = shapely.LineString(route_m.view(float).reshape(-1, 2))
    assert shapely.distance(shapely.points(flight.xy_m.real, flight.xy_m.imag), line).max() <= 1


def test_a_winding_path_gets_no_more_waypoints_than_the_limit():
    scenario, turns = load_scenario(overrides={"mission.duration_s": 3000}), np.arange(3000) / 5
    position_m = np.column_stack((20 * np.cos(turns), 20 * np.sin(turns), turns))
    assert len(waypoints(Flight.of_rows(scenario, position_m, turns, turns))) == MAX_WAYPOINTS


def test_geojson_carries_the_heights_and_the_descent_area(cli, tmp_path):
    given, path = settings(LOW | ORIGIN), tmp_path / "plan.geojson"
    z_m = np.append(40, plan_mission(load_scenario(overrides=LOW)).position_m[:, 2])
    assert cli("plan", *given, "--geojson", path)[0] == 0
    track = json.loads(path.read_text("utf-8"))["features"][0]
    assert track["properties"]["heights_m"] == pytest.approx(z_m, abs=1e-3) and z_m.min() < 13
    assert np.shape(track["geometry"]["coordinates"]) == (61, 2)
    path = tmp_path / "placed.geojson"
    assert cli("plan", *given, "--set", "origin.altitude_m=500", "--geojson", path)[0] == 0
    found = geometries(path)
    assert np.array(found["track", "track"]["coordinates"])[:, 2] == pytest.approx(500 + z_m)
    ring_m = metres(found["descent_area", "yard"]["coordinates"][0])
    assert np.abs(ring_m - 20j) == pytest.approx(35, abs=0.1)


def test_a_ground_stations_plan_comes_down_where_the_plan_does(cli, tmp_path):
    path = tmp_path / "low.plan"
    assert cli("plan", *settings(LOW | ORIGIN), "--qgc", path)[0] == 0
    items = np.array(
        [item["params"][4:] for item in json.loads(path.read_text())["mission"]["items"]]
    )
    xy_m, places = metres(items[:, 1::-1]), np.arange(0, len(items) - 1, 0.002)
    legs_m = np.transpose(
        [
            np.interp(places, np.arange(len(items)), part)
            for part in (xy_m.real, xy_m.imag, items[:, 2])
        ]
    )
    scenario = load_scenario(overrides=LOW)
    for at_m in plan_mission(scenario).position_m:
        assert np.linalg.norm(legs_m - at_m, axis=1).min() < 1.05
    is_low = brute_force.is_low_outside(scenario.values, legs_m @ [1, 1j, 0], legs_m[:, 2], 0.02)
    assert not is_low.any() and len(items) < 25
