"""Faults that users of ROS planners meet, each against the real node."""

import math
import signal
import time
from copy import deepcopy

import numpy as np
import pytest

pytest.importorskip("rclpy")

from rigs.node_flight import QUICK, NodeFlight
from rigs.ros_rig import PATIENCE_S

from uav_covert_planner.wire import topics

OK, WARN, ERROR, STALE = range(4)
FIX = {"bob.source": "fix", "origin.latitude_deg": 48.0, "origin.longitude_deg": 11.0}


def when_marked(folder, misbehaviour):
    """A prelude that makes replans misbehave while the file `mark` exists."""
    return f"""
import os, time
from uav_covert_planner.planning.backends import osqp as qp
from uav_covert_planner.planning import receding as module
replan = module.RecedingPlanner.replan
def faulty(self, problem, budget_s):
    if qp._SETTINGS["max_iter"] == 1:
        qp._SETTINGS["max_iter"] = 1500
        self._sca and self._sca._backends.clear()
    if os.path.exists(mark := {str(folder / "mark")!r}):
        {misbehaviour}
    return replan(self, problem, budget_s)
module.RecedingPlanner.replan = faulty
"""


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    """One flight for all input faults, which also shows that each is survived without a restart."""
    with NodeFlight(
        tmp_path_factory.mktemp("node"), {**QUICK, **FIX, "mission.duration_s": 900}
    ) as flight:
        yield flight


@pytest.fixture
def flying(shared):
    shared.until_sending().run(1).forget()
    yield shared
    shared.tamper = lambda name, message: message
    assert not shared.run(1).faults() and shared.power_w > 0
    assert "Traceback" not in shared.log


def tamper(flight, victim, change):
    flight.tamper = lambda name, message: change(message) if name == victim else message


def spoil(path, value):
    def change(message):
        *parents, field = path.split(".")
        part = message
        for parent in parents:
            part = getattr(part, parent)
        setattr(part, field, value)
        return message

    return change


def assert_silent_within_timeout(flight, victim):
    timeout_s, part = (
        flight.scenario.values[f"{victim}.timeout_s"],
        f"input {victim.replace('vehicle', 'odom')}",
    )
    assert flight.run(0.3).power_w > 0  # the last good value still counts
    assert flight.run(timeout_s - 0.2).is_silent and victim in flight.run(0.1).status("radio")[1]
    assert flight.status(part)[0] == STALE
    assert flight.setpoints()[0][-1] == pytest.approx(flight.now_s, abs=0.06)
    return flight.status(part)


@pytest.mark.parametrize("victim", ["vehicle", "bob", "willie"])
def test_an_input_stops(flying, victim):
    tamper(flying, victim, lambda message: None)
    assert_silent_within_timeout(flying, victim)


@pytest.mark.parametrize("victim", ["vehicle", "willie"])
def test_an_input_repeats_an_old_stamp(flying, victim):
    stamp = flying.encode.time(flying.now_s)
    tamper(flying, victim, spoil("header.stamp", stamp))
    assert_silent_within_timeout(flying, victim)


@pytest.mark.parametrize(
    ("victim", "path", "value", "words"),
    [
        ("vehicle", "pose.pose.position.x", math.nan, "position is not finite"),
        ("vehicle", "twist.twist.linear.y", math.inf, "velocity is not finite"),
        ("vehicle", "pose.pose.orientation.w", math.nan, "orientation is not finite"),
        ("willie", "pose.pose.position.z", -math.inf, "position is not finite"),
        (
            "willie",
            "pose.covariance",
            np.array([1, 9, 0, 0, 0, 0, 9, 1] + [0.0] * 28),
            "semi-definite",
        ),
        ("willie", "pose.covariance", np.full(36, math.inf), "covariance is not finite"),
        ("willie", "header.frame_id", "odom", "frame is 'odom'"),
        ("bob", "status.status", -1, "no fix"),
        ("bob", "latitude", math.nan, "latitude"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_invalid_message_is_dropped_and_counted(flying, victim, path, value, words):
    part = f"input {victim.replace('vehicle', 'odom')}"
    before = int(flying.status(part)[2]["dropped"])
    tamper(flying, victim, spoil(path, value))
    _, message, values = assert_silent_within_timeout(flying, victim)
    assert words in message and int(values["dropped"]) >= before + 2


@pytest.mark.parametrize("filler", [0.0, -1.0])
def test_an_unknown_covariance_is_not_taken_as_certain(flying, filler):
    def snr_per_watt():
        return (2 ** flying.last(topics.RATE).data - 1) / flying.power_w

    def expected(radius_m):
        return 1e8 / ((abs(flying.world.xy_m - (-100 + 300j)) + radius_m) ** 2 + 100**2)

    tamper(flying, "bob", spoil("position_covariance", np.full(9, filler)))
    flying.run(2)
    # The file's 5 m apply, which is 8 m at the outage limit; the gate's own margin is under 3 m.
    assert expected(15) < snr_per_watt() < expected(8)


def test_the_wardens_estimate_jumps(flying):
    before_w, count = flying.power_w, len(flying.heard[topics.POWER])

    def publish(now_s):
        flying.publish(now_s)
        beneath = flying.world.truth(now_s)
        pose = flying.encode.reading(beneath, topics.SOURCE_TYPES["pose"], flying.scenario)
        pose.pose.pose.position.z = 0.0
        flying.publishers["willie"].publish(pose)

    flying.tick(publish)
    assert 0 < flying.heard[topics.POWER][count][1].data < 3.7e-4 < before_w / 5
    flying.run(3)  # a plan made for that estimate must not outlast this test


def test_parameters_set_in_flight(flying):
    before_w = flying.power_w
    assert flying.set("covertness.max_slot_detectability", "2.5e-2").successful
    assert flying.run(0.05).power_w == pytest.approx(before_w / 2, rel=0.05)
    for key, value, words in [
        ("covertness.max_slot_detectability", 7.0, "from 1e-09 to 0.99"),
        ("covertness.max_slot_detectability", math.nan, "must be a number"),
        ("mission.altitude_m", 50.0, "clean up first"),
        ("use_sim_time", False, "clean up first"),
    ]:
        result = flying.set(key, value)
        assert not result.successful and words in result.reason
    assert flying.set("covertness.max_mission_detectability", 1e-6).successful  # long since spent
    assert flying.run(0.05).is_silent
    assert flying.set("covertness.max_mission_detectability", None).successful
    flying.spin(1.2)
    assert flying.set("covertness.max_mission_detectability", "none").successful
    assert flying.set("covertness.max_slot_detectability", 0.05).successful
    flying.run(2)


def test_the_clock_pauses(flying):
    count = len(flying.heard[topics.POWER])
    assert flying.spin(PATIENCE_S, lambda: "paused" in flying.status("clock")[1])
    assert len(flying.heard[topics.POWER]) == count and flying.run(0.05).power_w > 0


def test_an_illegal_transition_is_requested(flying):
    assert not flying.transition("cleanup")


def test_inputs_are_best_effort_or_absent(tmp_path):
    with NodeFlight(tmp_path, {}, best_effort=True) as flight:
        tamper(flight, "willie", lambda message: None)
        flight.until(lambda: f"nothing received on {flight.namespace}/willie/pose" in flight.log)
        flight.until_heard().until_status("input willie", "nothing received")
        assert flight.status("input willie")[0] == WARN and flight.is_silent
        tamper(flight, "willie", lambda message: message)
        assert not flight.until_sending().faults()


@pytest.mark.parametrize(
    ("misbehaviour", "level", "words"),
    [
        ("time.sleep(3)", WARN, "slower than"),
        ("raise RuntimeError('boom')", ERROR, "boom"),
        (
            "qp._SETTINGS['max_iter'] = 1; self._sca and self._sca._backends.clear()",
            WARN,
            "iteration cap",
        ),
    ],
    ids=["takes 3 s", "raises", "hits its iteration cap"],
)
def test_a_solve_misbehaves(misbehaviour, level, words, tmp_path):
    with NodeFlight(tmp_path, {}, prelude=when_marked(tmp_path, misbehaviour)) as flight:
        flight.until_sending().run(1).forget()
        (tmp_path / "mark").touch()
        flight.until_status("solver", words)
        assert flight.status("solver")[0] == level
        flight.run(1)
        (tmp_path / "mark").unlink()
        flight.until_status("solver", "ok").run(1)
        stamp_s, xy_m = flight.setpoints()
        assert np.diff(stamp_s) == pytest.approx(0.05) and np.abs(np.diff(xy_m)).min() > 0.24
        assert (
            all(message.data > 0 for _, message in flight.heard[topics.POWER])
            and not flight.faults()
        )


def test_use_sim_time_without_a_clock(tmp_path):
    with NodeFlight(tmp_path, {}) as flight:
        assert flight.spin(PATIENCE_S, lambda: "nothing is published on /clock" in flight.log)
        assert flight.spin(
            PATIENCE_S, lambda: flight.statuses("clock") and flight.last(topics.RATE)
        )
        assert flight.is_silent
        flight.until_sending()


def test_old_stamps_without_use_sim_time(tmp_path):
    with NodeFlight(tmp_path, {}, simulated=False) as flight:
        flight.tamper = lambda name, message: spoil(
            "header.stamp.sec", message.header.stamp.sec - 10**9
        )(message)
        flight.until(lambda: "set use_sim_time" in flight.log and flight.last(topics.RATE))
        assert flight.is_silent
        flight.tamper = lambda name, message: message
        flight.until_sending()


@pytest.mark.parametrize("step_s", [-30, 3600])
def test_the_wall_clock_is_set(step_s, tmp_path):
    prelude = f"""
import os
from uav_covert_planner.ros.endpoints import Endpoints
now_s = Endpoints.now_s
Endpoints.now_s = lambda self: now_s(self) + {step_s} * os.path.exists({str(tmp_path / "mark")!r})
"""
    with NodeFlight(tmp_path, {"vehicle.timeout_s": 3}, simulated=False, prelude=prelude) as flight:
        flight.until_sending()
        (tmp_path / "mark").touch()
        flight.tamper = lambda name, m: spoil("header.stamp.sec", m.header.stamp.sec + step_s)(m)
        flight.until(
            lambda: abs(float(flight.status("mission")[2]["start_s"]) - time.time() - step_s) < 20
        )
        flight.forget()
        assert flight.run(1).until_sending().status("mission")[2]["state"] == "flying"


def test_the_clock_jumps_back(tmp_path):
    with NodeFlight(tmp_path, {"sim.odometry_noise_m": 0, "radio.average_power_dbm": 3}) as flight:
        flight.until_sending()
        start, laps = deepcopy(flight.world), []
        flight.ticks += 2000
        for _ in range(2):
            flight.ticks, flight.world = 10, deepcopy(start)
            flight.heard[topics.SETPOINT].clear()
            flight.run(0.3).until_sending().run(8)
            mission_s = flight.now_s - float(flight.status("mission")[2]["start_s"])
            stamp_s, xy_m = flight.setpoints()
            laps.append(
                (
                    np.interp(flight.now_s - mission_s + 6, stamp_s, xy_m),
                    float(flight.status("radio")[2]["energy_spent_j"]),
                    mission_s,
                )
            )
        assert (
            laps[1][0] == pytest.approx(laps[0][0], abs=0.5) and abs(laps[0][0] - start.xy_m) > 25
        )
        assert laps[1][1] == pytest.approx(laps[0][1], rel=0.2) and laps[1][2] < 9


def test_500_hz_odometry_and_a_1_khz_clock(tmp_path):
    """Each tick's messages come in a burst, and the clock waits for the node's answer to them."""
    with NodeFlight(tmp_path, {}) as flight:
        flight.until_sending().run(0.5).forget()

        def flood(now_s):
            for ms in range(-49, 1):
                if ms % 2 == 0:
                    flight.publish(now_s + ms / 1000)
                flight.publish_clock(now_s + ms / 1000)

        for _ in range(80):
            flight.tick(flood)
        stamp_s, _ = flight.setpoints()
        assert np.diff([*stamp_s, flight.now_s]).max() <= 0.25 and flight.power_w > 0


# A QP that never ends, so that the signal lands inside OSQP.
IN_OSQP = "qp._SETTINGS.update(max_iter=10**9, eps_abs=1e-300, eps_rel=0)"
IN_OSQP += "; self._sca and self._sca._backends.clear()"


@pytest.mark.parametrize("solving", [False, True], ids=["idle", "in mid-solve"])
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, "deactivate"], ids=str)
def test_it_is_stopped(stop, solving, tmp_path):
    prelude = when_marked(tmp_path, IN_OSQP)
    with NodeFlight(tmp_path, {}, prelude=prelude, listen=[topics.SCHEDULE]) as flight:
        flight.until_sending().until(lambda: flight.last(topics.SCHEDULE))
        if solving:
            (tmp_path / "mark").touch()
            flight.until_status("solver", "slower than")
        assert flight.power_w > 0
        if stop == "deactivate":
            assert flight.transition(stop)
        else:
            flight.process.send_signal(stop)
            assert flight.spin(PATIENCE_S, lambda: flight.process.poll() is not None)
            assert flight.process.returncode == 0
        assert flight.spin(
            5, lambda: flight.is_silent and not flight.last(topics.SCHEDULE).points[0].positions[0]
        )
        assert "Traceback" not in flight.log
        if stop == "deactivate":
            flight.run(0.5)
            assert flight.is_silent and flight.transition("activate")
            assert solving or flight.until_sending().status("mission")[2]["start_s"] == repr(
                flight.world.start_s
            )


def test_a_node_that_a_script_put_in_the_background_loses_no_sigint_to_a_solve(tmp_path):
    prelude = when_marked(tmp_path, "os.remove(mark); os.kill(os.getpid(), signal.SIGINT)")
    prelude += "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN)  # as after `&`"
    with NodeFlight(tmp_path, {}, prelude=prelude) as flight:
        flight.until_sending()
        (tmp_path / "mark").touch()
        flight.until(lambda: not (tmp_path / "mark").exists())
        assert flight.spin(PATIENCE_S, lambda: flight.process.poll() is not None)
        assert flight.process.returncode == 0 and flight.spin(5, lambda: flight.is_silent)


def test_the_node_is_killed_and_respawned(tmp_path):
    state = tmp_path / "state.json"
    values = {"state_file": str(state), "covertness.max_mission_detectability": 0.9}
    with NodeFlight(tmp_path, values) as flight:
        flight.until_sending().run(6)
        mission, radio = flight.status("mission")[2], flight.status("radio")[2]
        flight.respawn()
        flight.until_sending().until(lambda: flight.status("radio")[2])
        assert flight.status("mission")[2]["start_s"] == mission["start_s"]
        for key in ("energy_spent_j", "mission_detectability"):
            assert float(flight.statuses("radio")[0][2][key]) >= float(radio[key]) > 0

        flight.process.send_signal(signal.SIGSTOP)
        time.sleep(0.1)
        state.write_text(damaged := state.read_text().replace('"energy_j": 0.', '"energy_j": 0.0'))
        flight.respawn()
        flight.until_heard().until_status("mission", "is damaged").run(1)
        assert (
            flight.status("mission")[0] == ERROR
            and flight.is_silent
            and state.read_text() == damaged
        )
        state.unlink()
        flight.until_sending()
