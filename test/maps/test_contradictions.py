"""`import` takes the value that would be flown, and asks where the plan contradicts itself."""

import json
import tracemalloc

import pytest
from rigs.station_plans import HOME, TARGETS, at, item, plan

from uav_covert_planner.api import InputError
from uav_covert_planner.maps.draft import draft_scenario
from uav_covert_planner.maps.json_file import MAX_VALUES
from uav_covert_planner.maps.plan_file import read_plan

TAKEOFF, NEAR, FAR = item(22, HOME, 10), item(16, at(100, 0)), item(16, at(200, 0))


@pytest.fixture
def drafted(tmp_path):
    def draft(*items):
        (path := tmp_path / "drawn.plan").write_text(json.dumps(plan(*items)))
        return draft_scenario(read_plan(path), TARGETS)

    return draft


def speed(speed_mps, kind=1):
    return item(178, frame=2, first=kind, second=speed_mps)


def over_terrain(above_sea_m):
    editor = {"AltitudeMode": 3, "Altitude": 80, "AMSLAltAboveTerrain": above_sea_m}
    return item(16, at(200, 0), above_sea_m, frame=0) | editor


@pytest.mark.parametrize(
    ("items", "speed_mps"),
    [
        ([speed(2), NEAR, FAR], 2),
        ([NEAR, speed(12, kind=0), FAR], 12),
        ([speed(6), NEAR, speed(3), FAR], 3),
        ([speed(1), speed(4), FAR], 4),
        ([speed(4), speed(-1), FAR], 4),
        ([speed(2), speed(-2), FAR], 8),
        ([speed(1, kind=2), FAR], 8),
        ([FAR, speed(1)], 8),
    ],
)
def test_the_speed_is_the_slowest_that_a_leg_is_flown_at(items, speed_mps, drafted):
    draft = drafted(TAKEOFF, *items)
    assert draft.values["vehicle.max_speed_mps"] == speed_mps
    assert ("editor's estimate" in draft.reasons["vehicle.max_speed_mps"]) == (speed_mps == 8)


@pytest.mark.parametrize(("above_sea_m", "altitude_m"), [(None, 80), (130, 80), (230, 110)])
def test_a_height_over_terrain_is_kept_and_warned_of(above_sea_m, altitude_m, drafted):
    draft = drafted(TAKEOFF, over_terrain(above_sea_m))
    assert draft.values["mission.altitude_m"] == altitude_m and "TERRAIN" in draft.warnings[0]


def test_an_altitude_that_the_editor_shows_and_would_not_upload_is_questioned(drafted):
    draft = drafted(TAKEOFF, FAR | {"AltitudeMode": 1, "Altitude": 90})
    assert draft.values["mission.altitude_m"] == 40 and "90 m and 40 m" in draft.warnings[0]
    draft = drafted(TAKEOFF, item(16, at(200, 0), None) | {"AltitudeMode": 1, "Altitude": 90})
    assert "mission.altitude_m" in [gap.key for gap in draft.missing]
    assert not drafted(TAKEOFF, FAR | {"AltitudeMode": 1, "Altitude": 40}).warnings


def test_a_home_that_was_left_behind_is_questioned(drafted):
    assert "CHECK HOME" in drafted(item(22, at(300, 0)), FAR).warnings[0]


def test_a_file_of_tiny_items_is_refused_before_it_is_parsed(tmp_path):
    (path := tmp_path / "tiny.plan").write_text("[" + "{}," * (10 * MAX_VALUES) + "{}]")
    tracemalloc.start()
    with pytest.raises(InputError, match="more than the limit of 500,000 values"):
        read_plan(path)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 100e6
