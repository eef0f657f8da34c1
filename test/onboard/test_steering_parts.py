"""Steering's modes, observer, speed caps and pace, each alone and against closed forms."""

import math
import re
from dataclasses import replace
from itertools import pairwise

import pytest
from conftest import ROOT

from uav_covert_planner.api import load_scenario
from uav_covert_planner.onboard.inputs import Reading
from uav_covert_planner.onboard.steering import speed_caps
from uav_covert_planner.onboard.steering.airspeed import Airspeed
from uav_covert_planner.onboard.steering.course import Course
from uav_covert_planner.onboard.steering.governor import next_pace
from uav_covert_planner.onboard.steering.modes import Event, Mode, next_mode
from uav_covert_planner.onboard.steering.observer import USUAL_LAG_S, Observer, Response
from uav_covert_planner.onboard.steering.setpoints import CLOSING_S, USUAL_BRAKING_MPS2, Setpoint
from uav_covert_planner.onboard.steering.speed_caps import Pursuit

MAST = {"keep_out": ["mast"], "mast.center_m": [0, 0], "mast.radius_m": 20}
SCENARIO = load_scenario(overrides={"vehicle.max_speed_mps": 10} | MAST)
DEAD_STOPS = SCENARIO.vehicle
GENTLE = replace(DEAD_STOPS, max_accel_mps2=2.0)
HEALTHY = Response(Airspeed.prior(10.0))
SATURATED = replace(HEALTHY, is_saturated=True)


def test_the_modes_change_as_the_manual_draws_them():
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    arrows = re.findall(r"^ +([A-Z]+) --> ([A-Z]+): (.+)$", page, re.MULTILINE)
    drawn = {
        (Mode[a], Event(event)): Mode[b] for a, b, events in arrows for event in events.split(", ")
    }
    for mode in Mode:
        for event in Event:
            assert next_mode(mode, event) is drawn.get((mode, event), mode)


def test_only_a_take_over_ends_a_release():
    ending = [event for event in Event if next_mode(Mode.RELEASED, event) is not Mode.RELEASED]
    assert ending == [Event.TAKEN_OVER]


def follow(observer, seconds, top_mps, lag_s=0.5, since_s=0.0):
    """A setpoint flies east at 10 m/s, and a first-order vehicle with a top speed chases it."""
    x_m = 10 * (since_s - lag_s)
    for tick in range(round(seconds / 0.05)):
        time_s = since_s + 0.05 * tick
        vehicle = Reading(time_s, "", complex(x_m), 100.0, None)
        observer.observe_course(time_s, vehicle, Setpoint(complex(10 * time_s), 100.0, 10 + 0j, 0))
        x_m += 0.05 * min((10 * time_s - x_m) / lag_s, top_mps)
    return observer.response


@pytest.mark.parametrize("lag_s", [0.2, 0.6, 1.1])
def test_the_observer_measures_the_lag_of_a_vehicle_that_keeps_pace(lag_s):
    response = follow(Observer(10.0), 20, top_mps=12, lag_s=lag_s)
    assert response.lag_s == pytest.approx(lag_s, rel=0.02) and not response.is_struggling


def test_it_measures_the_top_speed_of_one_that_does_not():
    response = follow(Observer(10.0), 20, top_mps=8)
    assert response.is_slow and response.is_saturated
    assert response.airspeed.ground_speed(1).likely_mps == pytest.approx(8, abs=0.1)


def test_a_slow_vehicle_is_trusted_again_after_full_speed_or_in_a_new_mission():
    recovered, new_mission = Observer(10.0), Observer(10.0)
    assert follow(recovered, 20, top_mps=8).is_slow and follow(new_mission, 20, top_mps=8).is_slow
    recovered.interrupt()
    new_mission.forget_speeds()
    assert not follow(recovered, 10, top_mps=12, since_s=20).is_slow
    assert not new_mission.response.is_slow


def test_it_learns_nothing_without_odometry():
    observer = Observer(10.0)
    for tick in range(400):
        observer.observe_course(0.05 * tick, None, Setpoint(0.5 * tick + 0j, 100.0, 10 + 0j, 0))
    assert observer.response.lag_s == USUAL_LAG_S and not observer.response.is_struggling


def pursuit(corners_m, lead_m, speed_mps=10.0):
    """The setpoint has just left the first corner, and the vehicle is behind it."""
    times_s = [0.0]
    for before_m, after_m in pairwise(corners_m):
        times_s.append(times_s[-1] + abs(after_m - before_m) / speed_mps)
    heading = (corners_m[1] - corners_m[0]) / abs(corners_m[1] - corners_m[0])
    course = Course(math.inf, 1.0, times_s, corners_m, speed_mps * heading)
    return Pursuit(course, 0.01, corners_m[0], corners_m[0] - lead_m * heading, speed_mps * heading)


EASTWARD = [100j, 500 + 100j]


def test_the_lead_caps_only_a_vehicle_that_struggles():
    saturating_m = 10 * (USUAL_LAG_S + CLOSING_S)
    far_behind = pursuit(EASTWARD, saturating_m + 8)
    assert speed_caps.lead_cap_mps(far_behind, HEALTHY, DEAD_STOPS) == math.inf
    assert speed_caps.lead_cap_mps(far_behind, SATURATED, DEAD_STOPS) == pytest.approx(10 - 8 / 2)
    assert speed_caps.lead_cap_mps(pursuit(EASTWARD, -30), SATURATED, DEAD_STOPS) > 10


def test_the_setpoint_waits_only_before_a_corner_that_would_hide_it():
    around = pursuit([-21 + 21j, 21 + 21j, 21 - 99j], lead_m=0)._replace(
        course_s=4.1, setpoint_m=20 + 21j, vehicle_m=21j, vehicle_mps=2 + 0j
    )
    in_the_open = pursuit(EASTWARD, 20)
    assert speed_caps.sight_cap_mps(around, HEALTHY, DEAD_STOPS, SCENARIO.airspace) < 2
    assert speed_caps.sight_cap_mps(in_the_open, HEALTHY, DEAD_STOPS, SCENARIO.airspace) == math.inf


@pytest.mark.parametrize("room_m", [3, 6, 10])
def test_a_vehicle_that_heads_for_a_zone_can_stop_short_of_it(room_m):
    heading_in = pursuit([-20 - room_m + 0j, -20 + 0j], lead_m=0, speed_mps=2.0)
    stoppable_mps = math.sqrt(2 * USUAL_BRAKING_MPS2 * room_m)
    cap_mps = speed_caps.wall_cap_mps(heading_in, DEAD_STOPS, SCENARIO.airspace)
    assert 0.8 * stoppable_mps < cap_mps <= stoppable_mps
    assert speed_caps.wall_cap_mps(heading_in, GENTLE, SCENARIO.airspace) == math.inf


def test_the_goal_cap_brakes_and_still_arrives():
    assert speed_caps.goal_cap_mps(12, DEAD_STOPS, 1.5) == pytest.approx(6)
    left_m = 12.0
    for _ in range(200):
        left_m -= 0.05 * speed_caps.goal_cap_mps(left_m, DEAD_STOPS, 1.5)
    assert left_m <= 0


def test_a_plan_that_chose_to_be_slow_is_not_hurried():
    course = pursuit(EASTWARD, 0, speed_mps=6.0).course
    assert speed_caps.catch_up_mps(course, 1.0, DEAD_STOPS, planned_limit_mps=6.0) == 10
    assert speed_caps.catch_up_mps(course, 1.0, DEAD_STOPS, planned_limit_mps=9.0) == 0


@pytest.mark.parametrize(
    ("limits", "speed_mps", "planned_mps", "pace"),
    [
        (DEAD_STOPS, 4, 5, 0.8),
        (DEAD_STOPS, -3, 5, 0),
        (DEAD_STOPS, 50, 5, 2),
        (DEAD_STOPS, 0, 0, 1),
        (GENTLE, 0, 5, 1 - 2 * 0.05 / 5),
        (GENTLE, 10, 5, 1 + 1 * 0.05 / 5),
    ],
)
def test_the_pace_gives_the_speed_within_the_acceleration(limits, speed_mps, planned_mps, pace):
    assert next_pace(1.0, speed_mps, planned_mps, limits, 0.05) == pytest.approx(pace)
