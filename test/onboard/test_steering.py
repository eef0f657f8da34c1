"""Vehicles that do not fly as their scenarios say, in closed loop."""

import math
from dataclasses import replace

import numpy as np
import pytest
from conftest import long
from rigs.closed_loop import Loop
from rigs.slow_flights import Airframe, judge, random_flight, slow_loop

from uav_covert_planner.api import load_scenario
from uav_covert_planner.onboard.inputs import VEHICLE
from uav_covert_planner.onboard.steering.course import Course

# East past Bob, with time to hover over him.
ONE_WAY = {
    "mission.start_m": [0, 0],
    "mission.goal_m": [300, 0],
    "mission.duration_s": 60,
    "vehicle.max_speed_mps": 8,
    "bob.position_m": [200, 0],
    "willie.position_m": [200, 900],
    "sim.tracker_noise": 0,
}
ROUND_TRIP = {"mission.goal_m": [0, 0], "mission.duration_s": 70, "bob.position_m": [150, 0]}
LONG_LEG = {"mission.goal_m": [900, 0], "mission.duration_s": 200, "bob.position_m": [900, 0]}
MAST = {"keep_out": ["mast"], "mast.center_m": [100, 2], "mast.radius_m": 25}
HANGAR = {"keep_out": ["hangar"], "hangar.polygon_m": [50, -45, 90, -45, 90, 40, 50, 40]}


def scenario_of(*changes, **values):
    named = {key.replace("__", "."): value for key, value in values.items()}
    return load_scenario(overrides={k: v for d in (ONE_WAY, *changes, named) for k, v in d.items()})


def learned(loop):
    values = loop.report("mission").values
    return {key: float(value) for key, value in values.items() if key != "state"}


def is_trusted(loop):
    values = learned(loop)
    return values["planned_speed_mps"] == 8 and "achieved_speed_mps" not in values


@pytest.mark.parametrize("accel", [None, 2])
def test_a_vehicle_in_a_head_wind_is_measured_and_arrives(accel):
    wind = {"sim.max_airspeed_mps": 8, "sim.wind_mps": [-1.6, 0]}
    loop = Loop(scenario_of(wind, vehicle__max_accel_mps2=accel)).run(16)
    values = loop.report("mission").values
    assert float(values["achieved_speed_mps"]) == pytest.approx(6.4, abs=0.05)
    assert float(values["achieved_course_deg"]) == pytest.approx(90, abs=10)
    assert 5.6 < float(values["planned_speed_mps"]) < 6.4
    assert "reaches 6.4 m/s" in loop.report("mission").message
    assert loop.finish().goal_miss_m < 2 and not loop.faults(every=50)


@pytest.mark.parametrize("feed_forward", [False, True])
def test_a_way_home_that_is_slower_than_the_way_out_is_allowed_for(feed_forward):
    airframe = Airframe(airspeed_mps=6.4, wind_mps=0.8 + 0j, lag_s=1, feed_forward=feed_forward)
    assert slow_loop(scenario_of(ROUND_TRIP), airframe).finish().goal_miss_m < 2


@pytest.mark.parametrize("zone", [MAST, HANGAR], ids=["disc", "polygon"])
@pytest.mark.parametrize("feed_forward", [False, True])
def test_the_straight_way_to_the_setpoint_stays_out_of_a_zone(feed_forward, zone):
    airframe = Airframe(airspeed_mps=5.7, lag_s=1, feed_forward=feed_forward)
    verdict = judge(slow_loop(scenario_of(zone, mission__duration_s=75), airframe).finish())
    assert verdict.outcome == "on time" and verdict.sight_m > 0.5 and 0.5 < verdict.clearance_m < 4


# Besides two plain ones: one whose way home bends round a zone, one that is slow only while its
# setpoint waits beside a zone, one that finds a tail wind on its way home, and one that is catching
# up with its setpoint as it heads for a zone.
@pytest.mark.parametrize("seed", [*long(20, 49, 12), 2088, *long(2091), 4065])
def test_random_slow_vehicles_arrive_and_keep_out(seed):
    verdict = judge(slow_loop(*random_flight(seed)[:2]).finish())
    assert verdict.outcome == "on time" and verdict.sight_m > 0


def test_the_judge_finds_a_planner_that_learns_nothing_late(monkeypatch):
    monkeypatch.setattr("uav_covert_planner.onboard.steering.observer.Response.is_slow", False)
    assert judge(slow_loop(scenario_of(), Airframe(airspeed_mps=6)).finish()).outcome == "late"


def test_the_judge_excuses_only_what_cannot_be_helped():
    def outcome(**limits):
        return judge(slow_loop(scenario_of(), Airframe(**limits)).finish()).outcome

    assert outcome(airspeed_mps=4.5) == "could not arrive"
    assert outcome(sag=(45, math.inf, 4)) == "could not yet be seen"


def test_a_vehicle_that_cannot_arrive_says_so_early_and_still_gets_there():
    loop = Loop(scenario_of(sim__max_airspeed_mps=4.5)).run(12)
    assert "may be late" in loop.report("mission").message
    assert loop.run(300 / 4.5 - 12 + 5).world.xy_m == pytest.approx(300, abs=1)


def test_a_speed_that_comes_back_is_used_again():
    loop = slow_loop(scenario_of(LONG_LEG), Airframe(sag=(5, 25, 6))).run(24)
    assert learned(loop)["achieved_speed_mps"] == pytest.approx(6, abs=0.05)
    assert is_trusted(loop.run(30)) and abs(loop.world.velocity_mps) > 7.9


def push(loop):
    for tick in range(100):
        loop.world.offset_m = -0.2 * tick
        loop.step()
    loop.run(5).world.offset_m = 0j


def hold_fast(loop):
    airframe = loop.world.airframe
    loop.world.airframe = replace(airframe, ground_speed_mps=0.0)
    loop.run(10).world.airframe = airframe


def take_over(loop):
    loop.executive.in_control = False
    for _ in range(200):
        loop.world.command(loop.world.xy_m + 3, loop.world.z_m)
        loop.step()
    loop.executive.in_control = True


@pytest.mark.parametrize("disturb", [push, hold_fast, take_over])
def test_a_disturbance_teaches_no_lasting_speed(disturb):
    loop = slow_loop(scenario_of(LONG_LEG), Airframe()).run(5)
    disturb(loop)
    assert is_trusted(loop.run(20)) and abs(loop.world.velocity_mps) > 7.9


@pytest.mark.parametrize(
    "values",
    [{"sim.gust_mps": 1.5}, {"sim.odometry_noise_m": 3}, {"sim.lag_s": 3}, {"sim.lag_s": 0}],
    ids=str,
)
def test_a_healthy_vehicle_is_never_doubted(values):
    loop = Loop(scenario_of(LONG_LEG, values))
    assert all(is_trusted(loop.run(1)) for _ in range(45))


def test_speed_is_learned_from_odometry_without_a_velocity():
    loop = Loop(scenario_of(sim__max_airspeed_mps=6.4))
    loop.tamper = lambda name, seen: replace(seen, velocity_mps=0j) if name == VEHICLE else seen
    assert learned(loop.run(16))["achieved_speed_mps"] == pytest.approx(6.4, abs=0.05)
    assert loop.finish().goal_miss_m < 2


@pytest.mark.parametrize("speed_mps", [5, 15])
def test_a_vehicle_with_feed_forward_arrives_and_stays(speed_mps):
    scenario = scenario_of(
        vehicle__max_speed_mps=speed_mps, bob__position_m=[100, 0], mission__duration_s=70
    )
    loop = slow_loop(scenario, Airframe(lag_s=1, feed_forward=True)).finish()
    assert loop.goal_miss_m < 5
    assert max(sample.xy_m.real for sample in loop.run(8).samples) < 301
    assert loop.world.xy_m == pytest.approx(300, abs=0.1)


def test_a_fast_vehicle_stops_short_of_a_zone_that_bob_is_in():
    zone = MAST | {"mast.center_m": [200, 0], "mast.radius_m": 40, "mission.goal_m": [0, 0]}
    loop = slow_loop(
        scenario_of(zone, vehicle__max_speed_mps=16), Airframe(lag_s=1, feed_forward=True)
    )
    assert 40 < min(abs(sample.xy_m - 200) for sample in loop.run(25).samples) < 44


def test_a_course_continued_later_is_the_same_path():
    course = Course(2.0, 1.0, [0.0, 1.0, 2.0, 3.0], [0j, 4 + 0j, 8 + 1j, 11 + 3j], 4 + 0j)
    joined = course.continued_by([3.0, 4.0], [course.position_m(2.6), 20j], 0.5, delay_s=0.4)
    for time_s in np.linspace(0.5, 2.0, 16):
        assert joined.reference(time_s + 0.4) == pytest.approx(course.reference(time_s))
    places_m, velocities_mps = np.array([joined.reference(t) for t in np.arange(1, 5, 1e-3)]).T
    assert np.gradient(places_m, 1e-3) == pytest.approx(velocities_mps, abs=0.02)
