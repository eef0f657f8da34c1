"""A battery shortens the mission, and uses the time that there is."""

import math

import numpy as np
import pytest
from conftest import mission_file
from rigs.closed_loop import Loop

from uav_covert_planner.api import load_scenario, plan_mission
from uav_covert_planner.onboard.battery import Batteries, Charge
from uav_covert_planner.scenario.changes import announcement, as_announced

RESERVE = 0.2
# The reserve is 150 s away, in a mission of 300 s.
MISSION = {
    "mission.start_m": [-150, 100],
    "mission.goal_m": [100, 100],
    "mission.slot_s": 2.0,
    "vehicle.battery_reserve": RESERVE,
    "sim.battery_level": 0.5,
    "sim.battery_endurance_s": 500,
}


def loop_of(**changes):
    return Loop(load_scenario(overrides=MISSION | changes))


def arrives_in_time(loop, least_s=115, most_s=150):
    mission = loop.finish().scenario.mission
    assert least_s <= mission.duration_s <= most_s
    assert loop.goal_miss_m < mission.goal_tolerance_m and loop.world.battery.share > RESERVE
    assert abs(loop.world.z_m - mission.altitude_m) < mission.altitude_tolerance_m
    assert not loop.faults(40)


def reserve_s(level, seconds=100):
    batteries = Batteries()
    for now_s in range(seconds):
        batteries.offer(Charge("", level(now_s)), now_s, True)
    return batteries.reserve_s(RESERVE)


@pytest.mark.parametrize("seed", range(30))
def test_the_forecast_holds_for_whole_percent_with_sags(seed):
    rng = np.random.default_rng(seed)
    true_s, spare = rng.uniform(130, 250), rng.uniform(0.15, 0.7)
    rounded, sags_s = (np.round, np.floor, np.ceil)[seed % 3], rng.uniform(0, 100, 2)

    def level(now_s):
        sag = 0.06 * any((sags_s < now_s) & (now_s < sags_s + 4))
        return rounded(100 * (RESERVE + spare * (1 - now_s / true_s) - sag)) / 100

    assert 0.85 * true_s < reserve_s(level) < 1.03 * true_s


def test_a_drain_that_doubles_is_seen_and_a_level_one_ends_nothing():
    assert reserve_s(lambda s: round(0.6 - 0.001 * s - 0.001 * max(s - 60, 0), 2)) < 235
    assert reserve_s(lambda s: 0.6) == reserve_s(lambda s: 0.5 + s / 1000) == math.inf


def test_it_arrives_before_the_reserve_and_spends_its_budget_by_then():
    budget = {"covertness.max_mission_detectability": 0.3}
    arrives_in_time(loop := loop_of(**budget))
    assert float(loop.report("radio").values["mission_detectability"]) > 0.95 * 0.3
    assert loop.mean_rate > 0.85 * plan_mission(loop.scenario).mean_rate_bps_hz
    assert "shortened to" in loop.report("battery").message


def test_it_climbs_out_of_a_band_in_time():
    changes = {key: v for key, v in MISSION.items() if "battery" in key or "slot" in key}
    arrives_in_time(Loop(load_scenario(mission_file("low_beam"), changes)))


def test_the_weakest_of_several_counts_and_unknown_levels_do_not():
    loop = loop_of()
    loop.batteries = lambda own: [
        Charge("id1", 0.9),
        own if loop.ticks % 100 else own._replace(share=math.nan),
        Charge("id2", math.nan),
        Charge("id3", 45.0),
    ]
    arrives_in_time(loop)


def test_a_silent_battery_drains_as_before_even_across_a_restart(tmp_path):
    loop = loop_of(state_file=str(tmp_path / "state")).run(50)
    loop.batteries = lambda own: []
    assert "is taken to drain as before" in loop.run(10).report("battery").message
    loop.respawn()
    assert loop.executive.scenario.asked.mission.duration_s == 300
    arrives_in_time(loop)


def test_a_battery_that_is_too_low_sends_it_straight_home_with_a_warning():
    loop = loop_of(**{"sim.battery_level": 0.25}).run(20)
    assert "does not last until the goal" in loop.report("battery").message
    assert loop.finish().scenario.mission.duration_s < 80 and loop.goal_miss_m < 5


@pytest.mark.parametrize("changes", [{"sim.battery_endurance_s": 1e4}, {"sim.battery_sag": 0.08}])
def test_a_battery_that_lasts_changes_nothing(changes):
    loop = loop_of(**{"mission.duration_s": 70, "vehicle.max_accel_mps2": 2.0}, **changes)
    assert loop.finish().scenario.shortened_s is None and loop.report("battery").message == "ok"


def test_the_sag_of_setting_off_shortens_nothing():
    loop = loop_of(**{"sim.battery_level": 1.0, "sim.battery_endurance_s": 1200})
    loop.batteries = lambda own: [own._replace(share=own.share - 0.03 * (loop.now_s > 105))]
    assert not any(loop.run(1).executive.scenario.shortened_s for _ in range(40))


def test_without_any_level_it_flies_and_warns():
    loop = loop_of()
    loop.batteries = lambda own: [own._replace(share=math.nan)]
    assert "is not kept" in loop.run(15).report("battery").message
    assert loop.executive.radio.power_w and loop.executive.scenario.shortened_s is None


def test_what_was_asked_outlasts_the_shortening():
    loop = loop_of().run(30)
    launched = loop.executive.persistence.launched
    loop.reroute({"mission.duration_s": 400}).run(0.1)
    heard = as_announced(launched, announcement(loop.executive.scenario, launched))
    assert heard.asked.mission.duration_s == 400 and 115 < heard.mission.duration_s < 150
    loop.reroute({"mission.duration_s": 100}).run(0.1)
    assert loop.executive.scenario.mission.duration_s == 100
    loop.reroute({"mission.duration_s": 300}).finish()
    assert loop.executive.scenario.shortened_s < 150 and not loop.start()
    assert loop.executive.scenario.mission.duration_s == 300


def test_the_nameless_battery_of_mavros_gives_way_to_the_first():
    batteries = Batteries()
    for name in ("", "id1", "id0"):
        batteries.offer(Charge(name, 0.5), 0.0, True)
    assert list(batteries.forecasts) == ["id1", "id0"]
