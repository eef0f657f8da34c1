"""A cancelled mission: the radio, the vehicle, and what it takes to go on."""

import pytest
from rigs.closed_loop import Loop
from rigs.deep_missions import LOW

from uav_covert_planner.api import load_scenario
from uav_covert_planner.onboard.mission_state import Phase
from uav_covert_planner.onboard.mission_status import mission_status

SHORT = {"mission.goal_m": [-400, 100], "mission.duration_s": 40, "vehicle.max_accel_mps2": 2}
SHORT |= {"radio.bandwidth_hz": 1e3, "covertness.max_mission_detectability": 0.1}


@pytest.fixture
def loop_of(tmp_path):
    def made(values=SHORT):
        return Loop(load_scenario(overrides=values | {"state_file": "auto"}), tmp_path / "state")

    return made


def cancelled(loop):
    """The samples from the cancellation on are a slice of the loop's."""
    assert loop.executive.cancel() and not loop.executive.radio.power_w
    return slice(len(loop.samples), None)


def status(loop):
    return mission_status(loop.executive, "", False).values


def test_the_radio_is_silent_at_once_and_the_vehicle_stops(loop_of):
    loop = loop_of().run(6)
    assert loop.executive.radio.power_w and abs(loop.world.velocity_mps) > 4
    here_m, after = loop.executive.guidance.setpoint.xy_m, cancelled(loop)
    loop.run(45)
    assert not any(sample.radio.power_w for sample in loop.samples[after])
    assert abs(loop.world.xy_m - here_m) < 8 and abs(loop.world.velocity_mps) < 0.01
    assert loop.faults() == set()


@pytest.mark.parametrize("restart", [lambda loop: None, Loop.respawn, Loop.reconfigure])
def test_a_low_vehicle_climbs_where_it_is(restart, loop_of):
    loop = loop_of(LOW)
    while loop.run(0.5).world.z_m > 20:
        assert loop.ticks < 800
    here_m, after = loop.world.xy_m, cancelled(loop)
    restart(loop.run(1))
    loop.run(20)
    assert loop.world.z_m == pytest.approx(40, abs=0.5) and abs(loop.world.xy_m - here_m) < 10
    assert not any(sample.radio.power_w for sample in loop.samples[after])
    loop.executive.in_control = False  # someone lands it, and is not fought afterwards
    loop.world.command(loop.world.xy_m, 20.0)
    loop.run(15).executive.in_control = True
    assert loop.run(1).executive.guidance.setpoint is None


def respawn_tomorrow(loop):
    loop.ticks += 20 * 86_400
    loop.respawn()


def respawn_with_another_goal(loop):
    loop.scenario = loop.scenario.replaced({"mission.goal_m": [-420, 120]})
    loop.respawn()


@pytest.mark.parametrize("flown_s", [0, 4], ids=["before the start", "in flight"])
@pytest.mark.parametrize(
    "restart", [Loop.respawn, Loop.reconfigure, respawn_tomorrow, respawn_with_another_goal]
)
def test_it_lasts_until_a_start(restart, flown_s, loop_of):
    loop = loop_of().run(flown_s)
    cancelled(loop)
    for _ in range(2):
        restart(loop.run(3))
        assert loop.run(3).executive.mission.phase is Phase.CANCELLED
        assert not loop.executive.radio.power_w
    assert loop.start() == "" and loop.run(2).executive.radio.power_w
    loop.respawn()
    assert loop.run(2).executive.mission.phase is Phase.FLYING


def test_it_outlasts_a_state_file_that_could_not_be_trusted(loop_of, tmp_path):
    (tmp_path / "state").write_text("spoilt")
    loop = loop_of().run(1)
    assert not loop.executive.cancel()
    (tmp_path / "state").unlink()
    assert loop.run(3).executive.mission.phase is Phase.CANCELLED


def test_the_status_tells_how_far_the_mission_is_and_why_it_ended(loop_of):
    loop = loop_of()
    assert status(loop).items() >= {"state": "waiting", "time_left_s": "40.00"}.items()
    flying = status(loop.run(10))
    assert (flying["state"], flying["end_reason"]) == ("flying", "")
    assert float(flying["time_left_s"]) == pytest.approx(30, abs=0.2)
    assert int(flying["bits_delivered"]) == pytest.approx(1e3 * loop.bits_per_hz, rel=0.01, abs=1)
    done = status(loop.finish())
    assert (done["state"], done["end_reason"], done["time_left_s"]) == ("done", "time", "0.00")
    assert 0 < float(flying["budget_spent"]) < 0.9 < float(done["budget_spent"]) <= 1
    assert loop.run(3).start() == ""
    cancelled(loop.run(1))
    assert (status(loop)["state"], status(loop)["end_reason"]) == ("cancelled", "cancelled")


def test_a_battery_is_named_as_the_reason(loop_of):
    battery = {"vehicle.battery_reserve": 0.2, "sim.battery_level": 0.5}
    loop = loop_of(SHORT | battery | {"sim.battery_endurance_s": 110}).finish()
    assert status(loop)["end_reason"] == "battery"
