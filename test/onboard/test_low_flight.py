"""Flights that come down over Bob, and what may happen while they are low."""

import numpy as np
import pytest
from conftest import long
from rigs import lies
from rigs.closed_loop import Loop
from rigs.deep_missions import LOW
from rigs.events import only

from uav_covert_planner.api import load_scenario, plan_mission
from uav_covert_planner.onboard.inputs import VEHICLE

YARD_M, RADIUS_M = 20j, 35


def low_loop(**changes):
    """At the floor, and sending."""
    loop = Loop(
        load_scenario(overrides=LOW | {k.replace("__", "."): v for k, v in changes.items()})
    )
    while loop.run(0.5).world.z_m > 20:
        assert loop.ticks < 800, "it never came down"
    assert loop.executive.radio.power_w > 0
    return loop


def assert_ends_well(loop, late_s=0):
    loop.calm().finish().run(late_s + 1)
    assert not loop.faults(every=60)
    assert abs(loop.world.xy_m - loop.scenario.mission.goal_m) < 5
    assert loop.world.z_m == pytest.approx(40, abs=2)
    outside = [s for s in loop.samples if abs(s.xy_m - YARD_M) > RADIUS_M and s.setpoint]
    assert min(s.z_m for s in outside) > 35


def test_it_comes_down_sends_most_of_its_plan_and_climbs_out():
    assert_ends_well(loop := low_loop())
    assert loop.bits_per_hz > 0.75 * 60 * plan_mission(loop.scenario).mean_rate_bps_hz
    setpoints = [sample.setpoint for sample in loop.samples]
    z_m, climb_mps = np.array([(each.z_m, each.climb_mps) for each in setpoints]).T
    assert 12 <= z_m.min() < 13
    assert np.diff(z_m) / 0.05 == pytest.approx((climb_mps[1:] + climb_mps[:-1]) / 2, abs=0.02)


@pytest.mark.parametrize(("climb_mps", "descent_mps"), [*long((0.8, 1.5), (2.5, 0.9)), (1.2, 1.0)])
def test_a_vehicle_that_is_slow_in_height_arrives_and_does_not_leave_low(climb_mps, descent_mps):
    values = {"sim.max_climb_mps": climb_mps, "sim.max_descent_mps": descent_mps}
    assert_ends_well(loop := Loop(load_scenario(overrides=LOW | values)), late_s=30)
    assert min(sample.z_m for sample in loop.samples) < 25
    assert "slow in height" in loop.report("band").message


def test_a_pilot_who_takes_over_gets_silence_and_hands_back_in_the_area():
    loop = low_loop()
    loop.executive.in_control = False
    loop.world.command(loop.world.xy_m + 10, 16.0)
    assert not any(sample.radio.power_w for sample in loop.run(4).samples[-80:])
    assert loop.calm().run(2).executive.radio.power_w > 0
    assert_ends_well(loop)


def test_a_pilot_who_hands_back_low_outside_the_area_keeps_the_vehicle():
    loop = low_loop()
    loop.executive.in_control = False
    loop.world.command(YARD_M + 50, 16.0)
    after = loop.run(9).calm().run(3).samples[-60:]
    assert not any(sample.setpoint or sample.radio.power_w for sample in after)
    assert "not at mission.altitude_m" in loop.silence


def test_a_restart_goes_on_from_where_the_vehicle_is(tmp_path):
    loop = low_loop(state_file=str(tmp_path / "state.json"))
    loop.respawn()
    assert loop.run(2).executive.radio.power_w > 0 and loop.world.z_m < 20
    assert_ends_well(loop)


def test_a_restart_that_knows_of_no_mission_leaves_a_low_vehicle_alone():
    loop = low_loop()
    loop.respawn()
    assert not any(sample.setpoint or sample.radio.power_w for sample in loop.run(3).samples[-60:])


def test_a_goal_that_calls_for_haste_still_waits_for_the_climb():
    loop = low_loop()
    assert_ends_well(loop.reroute({"mission.goal_m": (0, -300)}), late_s=40)


@pytest.mark.parametrize("lost", [VEHICLE, "bob", "willie"])
def test_a_lost_input_silences_the_radio_and_the_vehicle_still_climbs_out(lost):
    loop = low_loop()
    loop.tamper = only(lost, lambda reading: None)
    assert not any(sample.radio.power_w for sample in loop.run(12).samples[-100:])
    assert_ends_well(loop, late_s=10)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"orientation": (0.15, 0.0, 0.0, 0.9887)}, "tilted by more than vehicle.max_tilt_deg"),
        ({"has_attitude": False}, "no attitude"),
    ],
)
@pytest.mark.parametrize("on_gimbal", [False, True])
def test_the_diagnostics_say_when_the_attitude_silences_the_radio(change, words, on_gimbal):
    loop = Loop(load_scenario(overrides=LOW | {"radio.antenna_on_gimbal": on_gimbal})).run(12)
    loop.tamper = only(VEHICLE, lies.changed(**change))
    assert (loop.run(0.1).executive.radio.power_w > 0) == on_gimbal
    assert (words in loop.report("radio").message) != on_gimbal
    assert loop.calm().run(0.1).executive.radio.power_w > 0
