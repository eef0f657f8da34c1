"""A change, a restart or a late tick costs next to nothing, and makes the node no bolder."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from references import brute_force
from rigs import lies
from rigs.closed_loop import Loop
from rigs.events import excuse, only, pair
from rigs.judge import mission_detectability, sent

from uav_covert_planner.api import load_scenario
from uav_covert_planner.onboard.inputs import VEHICLE
from uav_covert_planner.onboard.mission_state import Phase

BASE = {"mission.start_m": [-200, 280], "mission.goal_m": [-100, 250], "mission.duration_s": 40}
BASE |= {"sim.tracker_noise": 0}
EVE = {"wardens": ["willie", "eve"], "eve.optional": True, "eve.position_m": [-150, 290]}
EVE |= {"eve.covariance_m2": [25, 0, 0, 25], "eve.timeout_s": 1.5}


def loop_of(*values, folder=None):
    state = {"state_file": str(folder / "state")} if folder else {}
    return Loop(
        load_scenario(overrides={k: v for d in (BASE, state, *values) for k, v in d.items()})
    )


@pytest.mark.parametrize("accel", [None, 2.0])
def test_a_goal_that_is_tracked_is_as_good_as_a_steady_one(accel):
    zone = {"keep_out": ["mast"], "mast.center_m": [-160, 290], "mast.radius_m": 8}
    steady, loop = (loop_of(zone, {"vehicle.max_accel_mps2": accel}) for _ in "ab")
    pad_m, rng = loop.scenario.mission.goal_m, np.random.default_rng(0)

    def report():
        if loop.ticks % 4 == 0:
            loop.reroute({"mission.goal_m": pair(pad_m + complex(*rng.normal(0, 0.3, 2)))})

    loop.before_tick = report
    assert loop.finish().bits_per_hz > 0.995 * steady.finish().bits_per_hz
    assert all(sample.radio.power_w for sample in loop.samples[:-1])
    assert abs(loop.world.xy_m - pad_m) < steady.goal_miss_m + 1 and not loop.faults(every=50)
    assert abs(loop.run(4).world.xy_m - pad_m) < 1 and loop.executive.guidance.trajectory is None


@pytest.mark.parametrize(
    "changes",
    [
        {"keep_out": ["pond"], "pond.center_m": [0, 0], "pond.radius_m": 20},
        {"mission.goal_m": [-100, 240]},
        {"mission.duration_s": 50},
    ],
    ids=str,
)
def test_a_plan_that_is_still_legal_is_flown_however_slow_the_solver(changes):
    loop = loop_of().run(5)
    loop.solve_ticks = 100
    during = loop.reroute(changes).run(3).samples[-60:]
    assert all(s.radio.power_w and abs(s.setpoint.velocity_mps) > 4.99 for s in during)


@pytest.mark.parametrize("accel", [None, 2.0])
def test_one_that_no_longer_is_stops_short_of_the_zone_and_the_radio_goes_on(accel):
    loop = loop_of({"vehicle.max_accel_mps2": accel}).run(5)
    loop.solve_ticks, setpoint = 1000, loop.executive.guidance.setpoint
    wall = {"wall.center_m": pair(setpoint.xy_m + 5 * setpoint.velocity_mps), "wall.radius_m": 12}
    loop.run(1).reroute({"keep_out": ["wall"], **wall}).run(8)
    assert all(sample.radio.power_w for sample in loop.samples) and not loop.faults(every=50)


@pytest.mark.parametrize("accel", [None, 2.0])
@pytest.mark.parametrize(
    "old",
    [
        {"keep_out": ["old"], "old.center_m": [-200, 255], "old.radius_m": 12},
        {"keep_out": ["old"], "old.polygon_m": [-230, 262, -170, 262, -170, 258, -230, 258]},
        {"keep_out": [], "geofence_m": [-300, 245, -50, 245, -50, 400, -300, 400]},
    ],
    ids=["disc", "wall", "fence"],
)
def test_a_zone_that_is_put_on_the_vehicle_is_left_without_breaking_another(old, accel):
    loop = loop_of(old, {"vehicle.max_accel_mps2": accel, "mission.duration_s": 70}).run(0.3)
    excuse(loop, 70, "wide")
    wide = {"wide.center_m": [-200, 300], "wide.radius_m": 70}
    loop.reroute({"keep_out": [*old["keep_out"], "wide"], **wide}).finish()
    assert not loop.faults(every=100) and loop.goal_miss_m < 5


@pytest.mark.parametrize("stamp_s", [None, 0.0])
def test_an_optional_warden_whose_covariance_grows_counts_as_he_was_reported(stamp_s):
    loop = loop_of(EVE, {"eve.covariance_growth_m2ps": 1e4, "mission.altitude_m": 30})
    loop.tamper = only("eve", lambda r: r if loop.ticks < 20 else None)
    if stamp_s is not None:
        loop.tamper = only("eve", lies.changed(stamp_s=stamp_s))
    values, eve = loop.scenario.values, {"eve": (-150 + 290j, (25, 0, 0, 25))}
    for sample in loop.run(12).samples[60::10]:
        assert sample.radio.power_w > 0
        assert not list(brute_force.slot_faults(values, sample.xy_m, 30, sample.radio[0], 0, eve))


def test_an_optional_warden_without_stamps_is_followed():
    loop = loop_of(EVE, {"eve.position_m": [-150, 400]})
    loop.tamper = only("eve", lambda r: replace(r, stamp_s=0.0, xy_m=r.xy_m - 0.5j * loop.ticks))
    assert abs(loop.run(10).executive.estimates()[2].position_m - (-150 + 305j)) < 1


def test_an_optional_warden_is_still_followed_when_his_stamps_fall_to_zero():
    loop = loop_of(EVE, {"eve.position_m": [-150, 400]}).run(2)
    loop.tamper = only("eve", lambda r: replace(r, stamp_s=0.0, xy_m=r.xy_m - 0.5j * loop.ticks))
    loop.run(8).tamper = only("eve", lambda r: None)
    assert abs(loop.run(3).executive.estimates()[2].position_m - (-150 + 305j)) < 1


def test_after_its_mission_a_restarted_node_holds_until_it_is_started(tmp_path):
    loop = loop_of({"mission.goal_m": [-190, 280], "mission.duration_s": 5}, folder=tmp_path)
    loop.finish().run(2).reroute({"mission.goal_m": [-190, 300], "mission.duration_s": 9}).run(1)
    loop.respawn()
    assert abs(loop.run(6).world.xy_m - (-190 + 280j)) < 0.2 and loop.start() == ""
    assert abs(loop.run(1).finish().world.xy_m - (-190 + 300j)) < 5


@pytest.mark.parametrize("slot_s", [0.2, 1.0])
def test_ticks_that_come_late_across_a_slots_end_do_not_overspend(slot_s):
    """The radio's floor makes it send in some slots and not in others."""
    keys = {"covertness.max_mission_detectability": 0.3, "radio.min_power_dbm": 2}
    loop = loop_of(keys, {"mission.slot_s": slot_s, "willie.position_m": [100, 320]})
    rng = np.random.default_rng(0)
    loop.lateness = lambda: None if rng.random() < 0.6 else rng.uniform(0, 0.045)
    assert 0.2 < mission_detectability(sent(loop.finish().samples)) <= 0.3
    assert not loop.faults(every=20)


@pytest.mark.parametrize("factor", [1 / 3, 3])
def test_a_payloads_progress_is_kept_in_bits(factor, tmp_path):
    loop = loop_of({"radio.bandwidth_hz": 1e3, "mission.payload_bits": 3e4}, folder=tmp_path).run(
        20
    )
    before = 1e3 * loop.bits_per_hz
    loop.reconfigure({"radio.bandwidth_hz": 1e3 * factor})
    loop.run(5).respawn()
    bits = before + factor * (1e3 * loop.finish().bits_per_hz - before)
    assert 3e4 < bits < 3.4e4 and not loop.faults(every=50)


def moved_goal(loop):
    loop.reroute({"mission.goal_m": [-100, 254]})


def frugal(slot_s):
    return {"mission.slot_s": slot_s, "radio.average_power_dbm": -3}


@cache
def undisturbed_flight(slot_s):
    return loop_of(frugal(slot_s)).finish()


@pytest.mark.parametrize("event", [Loop.respawn, Loop.reconfigure, moved_goal])
@pytest.mark.parametrize(("slot_s", "at_s"), [(1, 39.3), (10, 11), (10, 32)])
def test_a_restart_or_a_new_goal_loses_about_a_second(slot_s, at_s, event, tmp_path):
    undisturbed = undisturbed_flight(slot_s)
    loop = loop_of(frugal(slot_s), folder=tmp_path).run(at_s)
    event(loop)
    best_rate = max(sample.radio.rate_bps_hz for sample in undisturbed.samples)
    assert loop.finish().bits_per_hz > undisturbed.bits_per_hz - best_rate * 1.0
    assert loop.rows[-1].radio.power_w > 0 and not loop.faults(every=50)
    assert loop.goal_miss_m < undisturbed.goal_miss_m + 5 * 1.0


@pytest.mark.parametrize("restart", [Loop.respawn, Loop.reconfigure])
@pytest.mark.parametrize("told_s", [0, 2], ids=["from the restart", "from before it"])
@pytest.mark.parametrize(
    ("victim", "lie"),
    [("willie", lies.moved(900)), ("bob", lies.moved(-80, 95)), (VEHICLE, lies.moved(-80))],
    ids=["warden", "bob", "vehicle"],
)
def test_a_lie_gains_nothing_by_a_restart(victim, lie, told_s, restart, tmp_path):
    loop = loop_of(folder=tmp_path).run(4)
    loop.lie = only(victim, lie)
    restart(loop.run(told_s))
    assert not loop.run(3.5).faults(every=2)
    assert loop.calm().run(1.5).executive.radio.power_w > 0


@pytest.mark.parametrize("restart", [Loop.respawn, Loop.reconfigure])
def test_odometry_that_froze_at_rest_is_not_believed_after_a_restart(restart, tmp_path):
    loop = loop_of(folder=tmp_path).run(4)
    loop.lie = only(VEHICLE, lies.frozen(velocity_mps=0j))
    restart(loop.run(0.7))
    assert not loop.run(2).faults(every=2) and "frozen" in loop.report("input odom").message
    assert not any(sample.radio.power_w for sample in loop.samples[-40:])
    assert loop.calm().run(3).executive.radio.power_w > 0


def test_what_was_configured_for_a_mission_outlives_a_restart_until_it_is_over(tmp_path):
    loop = loop_of({"mission.goal_m": [-190, 280], "mission.duration_s": 8}, folder=tmp_path).run(2)
    loop.reconfigure({"willie.noise_dbm": -100})
    loop.run(1).respawn()
    assert loop.run(1).executive.scenario.values["willie.noise_dbm"] == -100
    assert "detectability at willie" not in loop.finish().faults()
    loop.respawn()
    assert loop.executive.scenario.values["willie.noise_dbm"] == -90


def test_a_mission_waits_for_the_end_of_a_climb():
    loop = loop_of()
    loop.world.z_m = 90.0
    loop.world.command(loop.world.xy_m, 100.0)
    while loop.executive.mission.phase is Phase.WAITING:
        assert loop.run(0.05).ticks < 200
    assert loop.world.z_m > 99
