"""The keys of a band of heights, a descent area and an antenna pattern."""

import math

import numpy as np
import pymap3d
import pytest
from rigs.deep_missions import LOW

from uav_covert_planner.api import InputError, load_scenario

NO_YARD = {key: value for key, value in LOW.items() if not key.startswith("yard.")}


@pytest.mark.parametrize(
    ("values", "words"),
    [
        (
            LOW | {"mission.min_altitude_m": 41},
            "mission.min_altitude_m.*at most mission.altitude_m",
        ),
        (LOW | {"mission.max_altitude_m": 39}, "mission.max_altitude_m.*at least mission.altitude"),
        (LOW | {"vehicle.max_accel_mps2": None}, "needs vehicle.max_accel_mps2"),
        (LOW | {"radio.antenna_pattern_db": [3]}, "radio.antenna_pattern_db.*2 to 721"),
        (LOW | {"radio.antenna_pattern_db": [0] * 722}, "radio.antenna_pattern_db.*2 to 721"),
        (LOW | {"radio.antenna_pattern_db": [3, math.nan]}, "radio.antenna_pattern_db"),
        (LOW | {"vehicle.max_climb_mps": 0}, "vehicle.max_climb_mps"),
        (LOW | {"vehicle.max_tilt_deg": 91}, "vehicle.max_tilt_deg"),
        (LOW | {"mission.descent_area": ""}, "yard.center_m.*name it in `mission.descent_area`"),
        (NO_YARD, "mission.descent_area.*yard"),
        (NO_YARD | {"mission.descent_area": "willie"}, "mission.descent_area.*name of its own"),
        (LOW | {"keep_out": ["yard"]}, "mission.descent_area.*name of its own"),
    ],
)
def test_bad_input_is_refused_by_name(values, words):
    with pytest.raises(InputError, match=words):
        load_scenario(overrides=values)


def test_a_band_without_height_is_a_level_mission():
    level = {"mission.min_altitude_m": 100, "mission.max_altitude_m": 100}
    assert load_scenario(overrides=level).band.is_level


def test_only_a_descent_without_an_area_is_warned_of():
    anywhere = NO_YARD | {"mission.descent_area": None}
    assert "no trees or wires" in load_scenario(overrides=anywhere).band.warning
    assert not load_scenario(overrides=anywhere | {"mission.min_altitude_m": None}).band.warning
    assert not load_scenario(overrides=LOW).band.warning


def test_the_area_may_be_a_polygon_in_degrees():
    corners_m = np.array([[-30, 30, 30, -30], [0, 0, 50, 50]])
    degrees = np.transpose(pymap3d.enu2geodetic(*corners_m, 0, 48.1, 11.5, 0)[:2]).ravel().tolist()
    origin = {"origin.latitude_deg": 48.1, "origin.longitude_deg": 11.5}
    area = load_scenario(overrides=NO_YARD | origin | {"yard.polygon_deg": degrees}).band.area
    assert not area.breached_at(29.9 + 49.9j) and area.breached_at(30.1 + 20j)
