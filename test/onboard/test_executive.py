"""The onboard logic in closed loop, without ROS."""

from dataclasses import replace

import numpy as np
import pytest
from conftest import mission_file
from references import brute_force
from rigs.closed_loop import Loop
from rigs.events import excuse

from uav_covert_planner.api import load_scenario, plan_mission
from uav_covert_planner.model.estimate import Covariance
from uav_covert_planner.onboard.inputs import VEHICLE
from uav_covert_planner.onboard.mission_state import Phase
from uav_covert_planner.onboard.radio.gate import RadioValue
from uav_covert_planner.onboard.status import Severity

SHORT = {"mission.start_m": [-200, 250], "mission.goal_m": [-100, 200], "mission.duration_s": 40}
STATE_1 = """{"format": 1, "mission": [-100.0, 200.0, 40, 1.0],
"state": {"start_s": 90.0, "energy_j": 0.5, "exposure": 0.25, "bits_per_hz": 30.0},
"crc32": 3462225974}"""


def loop_of(**values):
    return Loop(
        load_scenario(
            overrides=SHORT | {key.replace("__", "."): value for key, value in values.items()}
        )
    )


def test_the_closed_loop_check_notices_a_gate_that_lets_too_much_through(monkeypatch):
    monkeypatch.setattr("uav_covert_planner.onboard.sending.gate", lambda *_: RadioValue(0.02, 9.0))
    assert loop_of().run(3).faults() >= {"detectability at willie", "outage"}


def test_the_realistic_example_keeps_every_promise_and_spends_its_budget():
    loop = Loop(scenario := load_scenario(mission_file("realistic"))).finish()
    assert not loop.faults(every=40) and loop.goal_miss_m < 5
    assert not list(
        brute_force.airspace_faults(scenario.values, np.array([row.xy_m for row in loop.rows]))
    )
    assert loop.mean_rate > 0.97 * plan_mission(scenario).mean_rate_bps_hz
    radio = loop.report("radio").values
    assert 0.29 < float(radio["mission_detectability"]) <= 0.3
    assert float(radio["bits_delivered"]) == pytest.approx(loop.mean_rate * 240 * 2e5, rel=0.01)


def test_a_fast_lagging_vehicle_still_ends_at_the_goal():
    loop = loop_of(
        vehicle__max_speed_mps=14, mission__start_m=[-350, 250], mission__goal_m=[0, 100]
    ).finish()
    assert loop.goal_miss_m < 5


def test_long_slots_with_an_acceleration_limit_are_flown_on_time():
    loop = loop_of(mission__slot_s=10, vehicle__max_accel_mps2=1).finish()
    assert (
        loop.goal_miss_m < 5
        and loop.mean_rate > 0.97 * plan_mission(loop.scenario).mean_rate_bps_hz
    )


def test_a_take_over_costs_no_more_in_a_long_slot_than_in_a_short_one():
    def goal_miss_m(slot_s):
        loop = loop_of(mission__slot_s=slot_s, mission__goal_m=[-40, 200]).run(11)
        loop.executive.in_control = False
        loop.run(2).executive.in_control = True
        return loop.finish().goal_miss_m

    assert goal_miss_m(10) < goal_miss_m(1) + 3


def test_the_plan_hovers_where_the_gates_cap_clears_the_radios_floor():
    loop = loop_of(
        mission__altitude_m=50,
        mission__goal_m=[-200, 250],
        radio__min_power_dbm=5,
        sim__odometry_noise_m=3,
    ).finish()
    assert np.mean([row.radio.power_w > 0 for row in loop.rows]) > 0.85


def test_a_goal_on_the_fence_leaves_the_clearance_from_zones():
    zone = {"keep_out": ["mast"], "mast__center_m": [-165, 265], "mast__radius_m": 20}
    loop = loop_of(**zone, geofence_m=[-300, 200, 0, 200, 0, 400, -300, 400]).finish()
    assert 22.9 < min(abs(sample.setpoint.xy_m - (-165 + 265j)) for sample in loop.samples) < 24


def test_the_next_radio_value_respects_a_warden_who_jumps():
    loop = loop_of().run(5)
    before_w = loop.samples[-1].radio.power_w
    loop.solve_ticks = 1000  # the gate alone has to react
    loop.tamper = lambda name, seen: (
        replace(seen, xy_m=loop.world.xy_m) if name == "willie" else seen
    )
    assert not loop.run(2).faults(every=1)
    assert 0 < loop.samples[-1].radio.power_w < before_w / 5


def test_the_gate_uses_the_measured_height_and_the_vehicles_covariance():
    def power_w(**changes):
        loop = loop_of(willie__position_m=[-200, 250], willie__source="fixed").run(1)
        loop.executive.inputs.forget()  # so that the change contradicts no past
        loop.executive.guidance.step = lambda *_: None
        loop.tamper = lambda name, seen: replace(seen, **changes) if name == VEHICLE else seen
        return loop.run(1).samples[-1].radio.power_w

    assert power_w(z_m=50.0) == pytest.approx(power_w() / 4, rel=0.03)
    # The mean of 1 / height^2 is greater by three times the height's relative variance.
    assert power_w(z_variance_m2=25.0) == pytest.approx(power_w() / (1 + 3 * 0.05**2), rel=0.005)


def test_an_old_estimate_is_moved_on_and_widened():
    loop = loop_of(
        bob__source="odometry",
        bob__velocity_mps=[2, 0],
        bob__covariance_growth_m2ps=3,
        sim__tracker_noise=0,
    ).run(2)
    loop.tamper = lambda name, seen: None if name == "bob" else seen
    loop.run(3)
    bob, age_s = (
        loop.executive.estimates()[0],
        loop.executive.inputs.age_s("bob", loop.executive.mission.now_s),
    )
    assert (
        bob.position_m == pytest.approx(-100 + 2 * loop.executive.mission.elapsed_s + 300j)
        and age_s > 3
    )
    assert bob.covariance == Covariance(25 + 3 * age_s, 25 + 3 * age_s)


def test_no_setpoint_is_sent_on_the_ground_or_during_a_climb():
    loop = loop_of()
    loop.world.z_m = 0.0
    for z_m in range(0, 94, 3):
        loop.world.command(loop.world.xy_m, float(z_m))
        assert (
            loop.run(0.5).executive.guidance.setpoint is None
            and loop.executive.mission.phase is Phase.WAITING
        )
    assert "altitude" in loop.report("mission").message and "altitude" in loop.start()
    loop.world.command(loop.world.xy_m, 100.0)
    assert loop.run(6).executive.mission.phase is Phase.FLYING
    assert min(s.setpoint.z_m for s in loop.samples) > 99.75 and loop.samples[0].z_m > 99


def test_it_holds_in_silence_before_the_start_and_after_the_end():
    loop = loop_of(autostart=False)
    loop.world.xy_m += 12j  # not where the file says
    loop.world.command(loop.world.xy_m, 100.0)
    assert loop.run(3).executive.guidance.setpoint.xy_m == pytest.approx(-200 + 262j, abs=0.1)
    assert loop.executive.radio.power_w == 0 and loop.start() == ""
    assert loop.finish().samples[0].setpoint.xy_m == pytest.approx(-200 + 262j, abs=0.1)
    assert {(s.setpoint.xy_m, s.radio.power_w) for s in loop.run(3).samples[-50:]} == {
        (-100 + 200j, 0.0)
    }


def test_setpoints_end_when_someone_lands_the_vehicle_after_the_mission():
    loop = loop_of().finish()
    loop.world.command(loop.world.xy_m, 0.0)
    loop.world.command = lambda *_: None
    assert loop.run(5).executive.guidance.setpoint is None and "altitude" in loop.start()


def test_a_vehicle_carried_too_far_off_flies_straight_to_the_goal_and_says_so():
    loop = loop_of().run(5)
    loop.executive.in_control = False
    loop.world.command(-400 + 400j, 100.0)
    loop.run(25).executive.in_control = True
    left_m = loop.run(2).world.xy_m
    assert (
        loop.report("mission").level == Severity.WARN
        and "cannot be reached" in loop.report("mission").message
    )
    assert loop.samples[-1].radio.power_w > 0
    path_m = np.array([sample.xy_m for sample in loop.run(80).samples[-1600:]])
    assert np.abs(((path_m - left_m) / (-100 + 200j - left_m)).imag).max() < 0.01
    assert path_m[-1] == pytest.approx(-100 + 200j, abs=0.1) and not loop.faults(every=10)


def test_the_setpoint_comes_back_for_a_vehicle_that_is_stuck():
    loop = loop_of(mission__goal_m=[-50, 200], mission__duration_s=60).run(1)
    loop.world.command = lambda *_: None
    gaps_m = [abs(sample.setpoint.xy_m - sample.xy_m) for sample in loop.run(30).samples]
    assert 30 < max(gaps_m) < 31 and min(gaps_m[200:]) < 3 and not loop.faults(every=20)


@pytest.mark.parametrize("accel", [None, 2])
def test_a_vehicle_blown_into_a_zone_leaves_by_the_shortest_way(accel):
    zone = {"keep_out": ["mast"], "mast__center_m": [-200, 300], "mast__radius_m": 40}
    loop = loop_of(**zone, mission__duration_s=60, vehicle__max_accel_mps2=accel).run(0.3)
    loop.world.xy_m = -200 + 280j
    loop.executive.inputs.forget()  # it is really there
    assert "mast" in loop.run(0.2).report("mission").message
    inside_m = np.array([s.xy_m for s in loop.finish().samples if abs(s.xy_m - (-200 + 300j)) < 40])
    assert np.abs(inside_m.real + 200).max() < 1.5 and len(inside_m) < 20 * 6
    assert all(abs(sample.setpoint.xy_m - (-200 + 300j)) >= 40 for sample in loop.samples)
    assert loop.goal_miss_m < 5


def test_a_mission_that_starts_inside_a_zone_leaves_it_first():
    loop = loop_of(
        keep_out=["mast"], mast__center_m=[-200, 300], mast__radius_m=40, mission__duration_s=60
    )
    loop.world.xy_m = -200 + 280j
    loop.world.command(loop.world.xy_m, 100.0)
    excuse(loop, 20, "mast")
    inside_m = np.array([s.xy_m for s in loop.finish().samples if abs(s.xy_m - (-200 + 300j)) < 40])
    assert (
        np.abs(inside_m.real + 200).max() < 1 and loop.goal_miss_m < 5 and not loop.faults(every=20)
    )


def test_under_an_acceleration_limit_setpoints_begin_at_the_measured_velocity():
    loop = loop_of(vehicle__max_accel_mps2=1)
    loop.tamper = lambda name, seen: (
        replace(seen, velocity_mps=-4j) if loop.ticks < 3 and name == VEHICLE else seen
    )
    assert loop.finish().samples[0].setpoint.velocity_mps == pytest.approx(-4j, abs=0.11)
    path_m = np.array([sample.setpoint.xy_m for sample in loop.samples])
    assert np.abs(np.diff(path_m, 2)).max() / 0.05**2 <= 1 + 1e-6 and loop.goal_miss_m < 1


def test_the_budget_is_not_overspent_when_the_warden_keeps_moving_closer():
    loop = loop_of(covertness__max_mission_detectability=0.1, sim__tracker_noise=0)
    loop.solve_ticks = 200
    loop.tamper = lambda name, seen: (
        replace(seen, xy_m=seen.xy_m - 6 * (loop.now_s - 100)) if name == "willie" else seen
    )
    assert not loop.finish().faults(every=20)
    heard = [(row.xy_m, row.z_m, row.radio.power_w, row.targets) for row in loop.rows]
    assert brute_force.mission_detectability(loop.scenario.values, heard) > 0.09


def test_setting_the_wall_clock_back_does_not_refill_the_budgets():
    loop = loop_of()
    loop.executive.clock.simulated = False
    spent_j = loop.run(10).executive.mission.ledger.energy_j
    loop.ticks -= 1000
    assert loop.run(2).executive.mission.elapsed_s == pytest.approx(11.9, abs=0.2)
    assert loop.executive.mission.ledger.energy_j > spent_j and loop.executive.radio.power_w > 0


def test_an_estimator_reset_moves_the_setpoint_with_the_vehicle():
    loop = loop_of().run(5)
    gap_m = loop.executive.guidance.setpoint.xy_m - loop.world.xy_m
    loop.world.xy_m += 8j
    loop.tamper = lambda name, seen: replace(seen, epoch=1) if name == VEHICLE else seen
    assert loop.run(0.05).executive.guidance.setpoint.xy_m - loop.world.xy_m == pytest.approx(
        gap_m, abs=0.8
    )


def test_a_state_file_that_cannot_be_written_means_silence(tmp_path):
    (tmp_path / "file").touch()
    loop = loop_of(state_file=str(tmp_path / "file" / "state.json")).run(2)
    assert not any(sample.radio.power_w for sample in loop.samples)
    assert loop.report("radio").level == Severity.ERROR
    (tmp_path / "file").unlink()
    assert loop.run(0.1).executive.radio.power_w > 0


def test_a_finished_mission_is_not_flown_again_after_a_restart(tmp_path):
    loop = loop_of(state_file=str(tmp_path / "state.json")).finish()
    loop.respawn()
    assert loop.run(2).executive.mission.phase is Phase.DONE and loop.executive.radio.power_w == 0
    assert loop.start() == "" and loop.run(1).executive.radio.power_w > 0


def test_a_state_file_of_the_first_format_still_opens(tmp_path):
    (tmp_path / "state.json").write_text(STATE_1)
    loop = loop_of(state_file=str(tmp_path / "state.json")).run(0.05)
    assert (loop.executive.mission.elapsed_s, loop.executive.mission.ledger.energy_j) == (
        10.0,
        0.5,
    )
    other = loop_of(state_file=str(tmp_path / "state.json"), mission__duration_s=50).run(1)
    assert "another goal or length" in other.report("mission").message and not other.samples
