"""Gauges that are coarse, stuck or wrong for a moment, and goals that are only just in reach."""

import math

import numpy as np
import pytest
from rigs.bags import fly
from rigs.closed_loop import Loop

from uav_covert_planner.api import load_scenario
from uav_covert_planner.onboard.battery import Batteries, Charge
from uav_covert_planner.records.bag import encoder
from uav_covert_planner.wire import topics
from uav_covert_planner.wire.battery import battery_state

MISSION = {"preset": "paper", "vehicle.battery_reserve": 0.25, "mission.slot_s": 2.0}


def at_the_reserve(loop):
    """Flies until the mission is over or the true charge is at the reserve."""
    while loop.world.battery.share > 0.25 and not loop.executive.mission.is_over:
        loop.step()
    return abs(loop.world.xy_m - loop.scenario.mission.goal_m)


@pytest.mark.parametrize(
    ("step", "rounded", "level"),
    [(0.1, np.floor, 0.77), (0.1, np.round, 0.7), (0.1, np.ceil, 0.64), (0.05, np.round, 0.6)],
)
def test_with_a_coarse_gauge_it_is_at_the_goal_before_the_reserve(step, rounded, level):
    values = {"sim.battery_level": level, "sim.battery_endurance_s": 800}
    values |= {"mission.duration_s": 600, "mission.start_m": [-200, 200]}
    loop = Loop(load_scenario(overrides=MISSION | values | {"mission.goal_m": [250, 100]}))
    loop.batteries = lambda c: [c._replace(share=step * float(rounded(c.share / step)))]
    assert at_the_reserve(loop) < 5
    assert loop.scenario.mission.duration_s > 0.55 * (level - 0.25) * 800


@pytest.mark.parametrize("stuck_from_s", [0, 60])
def test_a_level_that_stands_while_the_voltage_falls_is_warned_of(stuck_from_s):
    loop = Loop(load_scenario(overrides=MISSION))

    def reported(_):
        time_s = loop.now_s - 100
        share = round(1 - min(time_s, stuck_from_s) / 1200, 2)
        return [Charge("main", share, 16.6 - 3.5 * time_s / 280)]

    loop.batteries = reported
    assert "stuck" not in loop.run(stuck_from_s + 40).report("battery").message
    assert "is not being kept" in loop.run(100).report("battery").message


def test_a_sound_coarse_gauge_is_not_taken_for_stuck():
    batteries = Batteries()
    for now_s in range(900):
        share = 1 - now_s / 1200
        batteries.offer(Charge("", math.ceil(10 * share) / 10, 13.2 + 3.6 * share), now_s, True)
        assert not batteries.forecasts[""].is_stuck


@pytest.mark.parametrize("at_s", [0, 1, 5, 40])
@pytest.mark.parametrize("wrong", [0.0, 1.0])
def test_no_single_reading_decides(at_s, wrong):
    batteries, sound = Batteries(), Batteries()
    for now_s in range(60):
        share = round(0.6 - now_s / 1000, 2)
        sound.offer(Charge("", share), now_s, True)
        batteries.offer(Charge("", wrong if now_s == at_s else share), now_s, True)
        found_s, true_s = (each.reserve_s(0.25) or math.inf for each in (batteries, sound))
        assert found_s == pytest.approx(true_s, rel=0.3 if now_s < 20 else 0.1)


def test_it_never_flies_away_from_a_goal_that_it_may_not_reach():
    values = {"mission.start_m": [0, 0], "mission.goal_m": [3825, 0], "mission.slot_s": 5.0}
    values |= {"bob.position_m": [-600, 0], "mission.duration_s": 1500}
    loop = Loop(load_scenario(overrides=MISSION | values))
    assert at_the_reserve(loop) < 5


@pytest.mark.parametrize("accel_mps2", [1.0, 2.0, None])
def test_a_mission_that_is_shortened_in_full_flight_away_still_ends_at_the_goal(accel_mps2):
    values = {"mission.start_m": [0, 0], "mission.goal_m": [0, 0], "bob.position_m": [1200, 0]}
    values |= {"vehicle.max_speed_mps": 10, "vehicle.max_accel_mps2": accel_mps2}
    loop = Loop(load_scenario(overrides=MISSION | values)).run(30)
    assert abs(loop.executive.guidance.setpoint.velocity_mps) > 9.5
    loop.batteries = lambda charge: [charge._replace(share=0.2)]
    assert loop.finish().scenario.mission.duration_s < 130 and loop.goal_miss_m < 5


@pytest.mark.parametrize(
    ("level", "passes"),
    [
        (lambda s: 0.3 - 0.014 * s, False),
        (lambda s: 0.0 if s == 7 else 0.3 - 0.002 * s, True),
        (lambda s: 0.28 - 0.06 * (15 < s < 21), True),
        (lambda s: 1.0 if s % 12 == 0 else 0.2, False),
    ],
    ids=["falls through it", "one false reading", "a sag", "false high readings"],
)
def test_the_audit_judges_the_reserve(level, passes, audited):
    def message(second):
        state = battery_state(encoder("map"), Charge("main", level(second)), 100.0 + second)
        return topics.BATTERY, topics.TYPES[topics.BATTERY], 100.0 + second, state

    messages = sorted([*fly()[1], *map(message, range(21))], key=lambda each: each[2])
    found = audited(messages, "vehicle.battery_reserve=0.25")
    assert found["broken"] == ([] if passes else ["under_battery_reserve"])


def test_the_end_is_not_moved_while_nobody_knows_where_the_vehicle_is(tmp_path):
    loop = Loop(load_scenario(overrides=MISSION | {"state_file": str(tmp_path / "state.json")}))
    loop.run(20).respawn()
    loop.tamper = lambda name, reading: None if name == "vehicle" else reading
    loop.batteries = lambda charge: [charge._replace(share=0.2)]
    assert loop.run(12).calm().finish().goal_miss_m < 5
