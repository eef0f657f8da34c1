"""Odometry that is well formed and wrong. Each flight is judged against the simulated truth."""

from dataclasses import replace

import numpy as np
import pytest
from rigs import lies
from rigs.false_inputs import WALKING, assert_disputed, loop_of, recover, tell, vague

from uav_covert_planner.api import load_scenario
from uav_covert_planner.model.estimate import Covariance
from uav_covert_planner.onboard.inputs import VEHICLE, Inputs, Reading, Situation

VEHICLE_LIES = {
    "frozen": (lies.frozen, "frozen"),
    "frozen at rest": (lambda: lies.frozen(velocity_mps=0j, climb_mps=0.0), "frozen"),
    "frozen with noise": (lambda: lies.frozen(noise_m=0.02), "drifted"),
    "leaps back": (lambda: lies.moved(-80), "jumped"),
    "leaps to zero": (lambda: lies.changed(xy_m=0j, z_m=0.0, velocity_mps=0j), "jumped"),
    "leaps up": (lambda: lies.moved(z_m=40), "jumped"),
    "leaps and turns vague": (lambda: vague(1e6, -700), "too vague"),
    "turns vague": (lambda: lies.blurred(1e4), "too vague"),
    "leaps within a new variance": (lambda: vague(1600, -150), "jumped"),
    "leaps under a vague twist": (lambda: vague(1e-4, -150, velocity_std_mps=95.0), "jumped"),
    "turns vague in height": (lambda: lies.changed(z_m=500.0, z_variance_m2=1e6), "too vague"),
    "drifts": (lambda: lies.drifting(-12), "drifted"),
    "has a false velocity": (lambda: lies.changed(velocity_mps=-9j), "drifted"),
}


@pytest.mark.parametrize(("lie", "words"), VEHICLE_LIES.values(), ids=VEHICLE_LIES)
def test_a_vehicle_in_dispute_is_silent_and_recovers(lie, words):
    loop = loop_of().run(3)
    tell(loop, VEHICLE, lie())
    assert not any(sample.radio.power_w for sample in loop.run(3).samples[-35:])
    assert_disputed(loop, VEHICLE, words)
    assert "dispute" in loop.report("radio").message
    assert max(abs(sample.setpoint.xy_m - sample.xy_m) for sample in loop.samples) < 5
    recover(loop, 1.5)


def test_a_vague_position_never_steers_however_long_it_lasts():
    loop = loop_of()
    tell(loop, VEHICLE, vague(1e6, -700))
    assert loop.run(12).executive.guidance.setpoint is None
    assert_disputed(loop, VEHICLE, "too vague")
    recover(loop, 2)
    tell(loop, VEHICLE, vague(1e6, -70))
    assert loop.run(20).executive.vehicle is None
    recover(loop, 1)


def test_a_reset_that_ends_a_vague_spell_leaves_the_setpoint_at_the_vehicle():
    loop = loop_of().run(3)
    tell(loop, VEHICLE, lies.blurred(1e6))
    tell(loop.run(8), VEHICLE, lies.changed(epoch=1))
    assert loop.run(2).executive.radio.power_w > 0
    assert max(abs(s.setpoint.xy_m - s.xy_m) for s in loop.samples if s.setpoint) < 5


def test_odometry_that_honestly_gets_worse_causes_no_silence():
    loop, rng = loop_of().run(3), np.random.default_rng(0)
    tell(loop, VEHICLE, lambda seen: vague(25, 5 * complex(*rng.standard_normal(2)))(seen))
    assert not any(loop.run(0.05).executive.inputs.feeds[VEHICLE].dispute for _ in range(200))


def test_odometry_that_is_frozen_from_its_first_message_is_found_out():
    loop = loop_of()
    tell(loop, VEHICLE, lies.frozen(velocity_mps=5 + 0j))
    assert not any(sample.radio.power_w for sample in loop.run(3).samples[12:])
    assert_disputed(loop, VEHICLE, "frozen")


@pytest.mark.parametrize("lie", [lambda: lies.drifting(-1.0), lambda: lies.moved(-8)])
def test_a_slip_too_small_for_lasting_silence_widens_the_gate(lie):
    loop = loop_of().run(3)
    tell(loop, VEHICLE, lie())
    assert loop.run(9).samples[-1].radio.power_w > 0
    recover(loop, 2)


@pytest.mark.parametrize("count", [1, 15, 30])
@pytest.mark.parametrize("place_m", [3000 + 0j, 5e6j])
def test_a_vehicles_false_start_is_forgotten(place_m, count):
    loop = loop_of()
    tell(loop, VEHICLE, lies.moved(place_m))
    loop.world.command = lambda *_: None
    loop.run(count * 0.05)
    assert count > 20 or loop.executive.guidance.setpoint is None
    loop.lie = lambda name, reading: reading
    assert loop.run(2).executive.guidance.setpoint.xy_m == pytest.approx(loop.world.xy_m, abs=10)
    assert loop.executive.radio.power_w > 0


FAR_AND_FAST = {"mission.goal_m": [200, 300], "vehicle.max_speed_mps": 15}


def interrupt(loop, event):
    changes = {"step": lies.moved(8j), "reset": lies.changed(epoch=1)}
    if event in changes:
        loop.tamper = lambda name, seen: changes[event](seen) if name == VEHICLE else seen
    else:
        getattr(loop, event)()


@pytest.mark.parametrize(
    ("event", "at_s"),
    [("step", 18), ("reset", 18), ("reconfigure", 18), ("respawn", 18), ("respawn", 33)],
)
def test_a_leap_to_the_start_is_no_correction_of_a_false_start(event, at_s, tmp_path):
    loop = loop_of(FAR_AND_FAST | {"state_file": str(tmp_path / "state.json")}).run(at_s)
    interrupt(loop, event)
    tell(loop.run(3), VEHICLE, lies.moved(loop.scenario.mission.start_m - loop.world.xy_m))
    during = loop.run(5).samples[-100:]
    assert_disputed(loop, VEHICLE, "jumped")
    assert not any(sample.radio.power_w for sample in during)
    assert max(abs(sample.setpoint.xy_m - sample.xy_m) for sample in during) < 30


@pytest.mark.parametrize(("by_m", "lie_s"), [(250, 0.05), (5000j, 0.5), (5000j, 1.5)])
def test_a_false_start_in_mid_mission_is_forgotten(by_m, lie_s):
    loop = loop_of(FAR_AND_FAST).run(12)
    loop.reconfigure()
    loop.world.command = lambda *_: None
    tell(loop, VEHICLE, lies.moved(by_m))
    tell(loop.run(lie_s), VEHICLE, lambda seen: seen)
    assert loop.run(2).executive.vehicle.xy_m == pytest.approx(loop.world.xy_m, abs=2)


def test_one_false_reading_leaves_the_setpoints_as_they_were():
    clean = loop_of().run(6)
    for victim in (VEHICLE, "bob", "willie"):
        loop = loop_of().run(3)
        tell(loop, victim, lies.moved(900j))
        loop.run(0.05)
        recover(loop, 2.95)
        assert loop.samples[-1].setpoint.xy_m == pytest.approx(clean.samples[-1].setpoint.xy_m)
        assert loop.executive.radio[:2] == pytest.approx(clean.executive.radio[:2], rel=1e-3)


def test_a_jump_that_lasts_is_believed_once_the_vehicle_could_have_got_there():
    loop = loop_of().run(3)
    loop.world.command = lambda *_: None
    tell(loop, VEHICLE, lies.moved(60j))
    assert loop.run(4).executive.vehicle is None
    assert loop.run(3).executive.vehicle.xy_m == pytest.approx(loop.world.xy_m + 60j, abs=0.5)


# A step in height is known only to about a metre, which is added.
@pytest.mark.parametrize(
    ("by_m", "doubt_m"), [((0j, -14.0), 15), ((0j, 14.0), 15), ((20j, 0.0), 20)]
)
def test_the_place_before_a_believed_jump_is_within_the_doubt(by_m, doubt_m):
    loop = loop_of({"sim.odometry_noise_m": 0.2}).run(3)
    loop.world.command = lambda *_: None
    tell(loop, VEHICLE, lies.moved(*by_m))
    doubts_m = [max(loop.run(0.05 if i else 4).executive.vehicle.doubt_m) for i in range(60)]
    assert np.mean(doubts_m) == pytest.approx(doubt_m, abs=0.5)


def test_a_vehicle_that_waits_out_a_dispute_at_the_missions_end_is_flown_home():
    loop = loop_of({"mission.goal_m": [-160, 300], "mission.duration_s": 12}).run(3)
    loop.executive.in_control = False
    tell(loop.run(0.1), VEHICLE, lies.moved(10j))
    loop.run(2).executive.in_control = True
    assert loop.run(2).silence == "the vehicle's position is in dispute"
    assert loop.finish().samples[-1].setpoint is None
    assert loop.run(20).samples[-1].setpoint.xy_m == pytest.approx(-160 + 300j)


def test_an_announced_reset_is_not_disputed():
    loop = loop_of().run(3)
    loop.world.xy_m += 50j
    loop.tamper = lambda name, seen: replace(seen, epoch=1) if name == VEHICLE else seen
    assert all(sample.radio.power_w for sample in loop.run(2).samples[-40:])


@pytest.mark.parametrize(("std_m", "hz"), [(0.02, 200), (0.5, 20), (3, 5), (40, 50)])
def test_noise_that_fits_its_covariance_is_no_fault(std_m, hz):
    """A circling vehicle and a walking warden, with fresh noise in every message."""
    rng, inputs = np.random.default_rng(hz), Inputs(load_scenario(overrides=WALKING))
    inputs.situation, spread, disputes = Situation(True, True), Covariance(std_m**2, std_m**2), 0
    for time_s in (np.arange(3000) / hz).tolist():
        turn, (a, b, c, d, e) = np.exp(0.2j * time_s), rng.standard_normal((5, 2)) @ [1, 1j]
        paths = {VEHICLE: (25 * turn, 5j * turn, a, b), "willie": (-3 * time_s, -3, c, d)}
        for name, (xy_m, velocity_mps, error, slip) in paths.items():
            place = complex(xy_m + std_m * error), 100 + std_m * e.real
            motion = complex(velocity_mps + 0.1 * slip), 0.1 * e.imag, std_m**2
            inputs.offer(name, Reading(time_s, "", *place, spread, *motion), time_s)
            disputes += bool(inputs.feeds[name].dispute)
    assert disputes <= 2 and not any(feed.dropped for feed in inputs.feeds.values())


@pytest.mark.parametrize(
    "habit",
    [
        lambda: lies.changed(velocity_mps=0j, climb_mps=0.0),
        lambda: lies.held(0.2),
        lambda: lambda seen: replace(seen, xy_m=complex(np.round(seen.xy_m, 1))),
    ],
    ids=["no twist", "a 5 Hz position under 20 Hz stamps", "decimetres"],
)
def test_honest_habits_of_odometry_cause_no_silence(habit):
    loop = loop_of()
    tell(loop, VEHICLE, habit())
    assert all(sample.radio.power_w for sample in loop.run(8).samples[6:]) and not loop.faults()
