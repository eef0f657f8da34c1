"""Each adapter in closed loop: the real node, an autopilot's rules, and rotorpy's quadrotor."""

import json
import math
import re

import numpy as np
import pytest
from conftest import ROOT
from rigs.autopilots.missions import (
    ALTITUDE_M,
    GENTLE,
    GOAL_M,
    IN_TRANSIT_S,
    LOWEST_M,
    MISSION,
    SPEED_MPS,
    deactivate,
    get_under_way,
    hiding,
    prepare,
    start,
)
from rigs.ros_rig import PATIENCE_S
from scipy.spatial.transform import Rotation

# How long each may take to tell of a new mode.
MODE_DELAY_S = {"MavrosPx4": 1.0, "MavrosArdupilot": 1.0, "Px4": 0.0, "Ardupilot": 0.0}


def audited(cli, sortie):
    status, out, err = cli("audit", sortie.bag, sortie.rig.file, "--json")
    assert out, err
    verdict = json.loads(out)
    assert (status, verdict["broken"]) == (0, []), verdict["checks"]
    assert verdict["goal_miss_m"] < 5.0
    return verdict


def assert_rules_kept(sortie):
    assert sortie.autopilot.violations == set()
    assert sortie.autopilot.failsafes == 0
    assert not any("internal error" in message for _, message, _ in sortie.rig.statuses("node"))


def assert_odometry_is_true(sortie):
    """What the adapter read is a state that the airframe has just been in."""
    from rigs.autopilots.messages import array

    truth = sortie.samples()
    assert len(sortie.rig.heard["autopilot/odom"]) > 0.9 * len(truth.time_s) - 100
    for time_s, message in sortie.rig.heard["autopilot/odom"]:
        pose, recent = message.pose.pose, np.abs(truth.time_s - time_s) <= 0.6
        turn = Rotation.from_quat([*array(pose.orientation), pose.orientation.w])
        velocity_mps = turn.apply(array(message.twist.twist.linear))
        turned_rad = truth.heading_rad[recent] - turn.as_euler("ZYX")[0]
        assert np.abs(truth.position_m[recent] - array(pose.position)).max(1).min() < 1e-3
        assert np.abs(truth.velocity_mps[recent] - velocity_mps).max(1).min() < 1e-3
        assert np.abs(np.exp(1j * turned_rad) - 1).min() < 1e-3


FLIGHTS = [
    pytest.param(
        name,
        heading_deg,
        changes,
        id=f"{name}-{heading_deg}{'-gentle' * bool(changes)}",
        marks=[pytest.mark.long] * (not changes),
    )
    for name in ("MavrosPx4", "MavrosArdupilot", "Px4", "ArdupilotWithoutStatus", "Gazebo")
    for heading_deg, changes in ((90, GENTLE), (200, {}))  # at 0, a turn's sign could be wrong
]


@pytest.mark.parametrize(("name", "heading_deg", "changes"), FLIGHTS)
def test_flies_from_the_ground_to_the_goal(
    name, heading_deg, changes, tmp_path, cli, record_property
):
    with prepare(name, tmp_path, changes, heading_deg, height_m=0.0) as sortie:
        sortie.connect()
        autopilot = sortie.autopilot
        # PX4 climbs under the pilot. The others would obey a setpoint all the way up.
        assert autopilot.hand_over() != name.endswith("Px4")
        sortie.run(2.5)
        autopilot.pilot_target_m[2] = ALTITUDE_M
        sortie.until(lambda: sortie.airframe.position_m[2] > LOWEST_M - 0.5, 10.0)
        assert autopilot.commands == [] and not sortie.rig.heard["autopilot/setpoint"]
        assert sortie.silent_since(0.0)
        start(sortie)
        started_s = sortie.now_s
        sortie.finish()
        done_s = sortie.now_s
        sortie.run(5.0)

    verdict = audited(cli, sortie)
    miss_m = np.linalg.norm(sortie.samples(done_s - 1.0).position_m[:, :2] - GOAL_M, axis=1)
    overshoot_m = float(miss_m[np.argmax(miss_m < 1.0) :].max())
    record_property("overshoot_m", overshoot_m)
    drift_deg = sortie.heading_drift_deg(heading_deg)
    tracking_m = sortie.tracking_error_m(started_s).max()
    for key in ("goal_miss_m", "mean_rate_bps_hz", "worst_detectability"):
        record_property(key, verdict[key])
    record_property("heading_drift_deg", float(drift_deg))
    record_property("tracking_error_m", float(tracking_m))

    assert_rules_kept(sortie)
    assert drift_deg < 5.0
    if changes or name in ("ArdupilotWithoutStatus", "Gazebo"):  # the position loop brakes
        assert overshoot_m < 2.0  # gusts account for about a metre
    if changes:  # otherwise the setpoint turns at once, and the lag is a matter of the plan's angle
        assert tracking_m < 5.0
    assert sortie.samples().position_m[:, 1].max() > 40.0, "the vehicle never went out to Bob"
    planned = json.loads(cli("plan", sortie.rig.file, "--json")[1])
    assert verdict["mean_rate_bps_hz"] > 0.85 * planned["mean_rate_bps_hz"]
    heights_m = [c.position_m[2] for c in autopilot.commands if c.position_m is not None]
    assert min([*heights_m, *sortie.setpoints()[1][:, 2]]) > LOWEST_M - 1e-3
    streamed_s = [command.time_s for command in autopilot.commands if command.time_s > started_s]
    assert np.diff([started_s, *streamed_s, sortie.now_s]).max() < 0.5
    assert not sortie.sending
    warned = "vehicle.max_accel_mps2 is not set" in sortie.rig.status("acceleration")[1]
    assert warned == (name != "Gazebo" and not changes)
    if name != "Gazebo":
        assert_odometry_is_true(sortie)
    if name == "ArdupilotWithoutStatus":
        level, message, _ = sortie.rig.status("autopilot")
        assert level == 1 and "nothing publishes" in message and "ap/status" in message


@pytest.mark.parametrize("name", MODE_DELAY_S)
def test_the_pilot_hands_over_takes_back_and_hands_over_again(name, tmp_path, cli):
    delay_s = MODE_DELAY_S[name] + IN_TRANSIT_S
    with prepare(name, tmp_path, {"mission.duration_s": 30.0}, heading_deg=90) as sortie:
        sortie.connect()
        autopilot, rig = sortie.autopilot, sortie.rig
        sortie.run(4.0)
        assert sortie.silent_since(0.0)
        assert rig.status("mission")[1] == "waiting: the pilot has control"
        handed_s = sortie.now_s
        start(sortie)
        sortie.run(3.0)
        assert float(rig.status("mission")[2]["start_s"]) > handed_s

        autopilot.take_back()
        taken_s, left_m = sortie.now_s, sortie.airframe.position_m
        autopilot.pilot_target_m += (14.0, -6.0, 2.0)
        for _ in range(140):
            autopilot.turn_to(math.radians(200))
            sortie.run(0.05)
        assert sortie.silent_since(taken_s + delay_s)
        # Only PX4 behind MAVROS needs setpoints in another mode, and ArduCopter would obey them.
        is_streaming = autopilot.commands[-1].time_s > taken_s + delay_s
        assert is_streaming == (name == "MavrosPx4")
        resumed_s, here_m = sortie.now_s, sortie.airframe.position_m
        assert np.linalg.norm(here_m - left_m) > 12.0

        assert autopilot.hand_over()
        sortie.until_sending()
        sortie.finish()

    stamps_s, setpoints_m = sortie.setpoints(resumed_s)
    steps_m = np.linalg.norm(np.diff(setpoints_m[:, :2], axis=0), axis=1)
    assert np.linalg.norm(setpoints_m[0] - here_m) < 0.5
    assert (steps_m <= SPEED_MPS * np.diff(stamps_s) + 1e-6).all()
    first = next(command for command in autopilot.commands if command.time_s > resumed_s)
    assert np.linalg.norm(first.velocity_mps) < 1.0
    assert first.position_m is None or np.linalg.norm(first.position_m - here_m) < 0.5
    assert sortie.heading_drift_deg(200, resumed_s) < 5.0
    assert_rules_kept(sortie)
    verdict = audited(cli, sortie)

    status, out, err = cli("replay", sortie.bag, rig.file, "--out", tmp_path / "again", "--json")
    assert status == 0, out + err
    again_bps_hz = json.loads(out)["mean_rate_bps_hz"]
    assert again_bps_hz == pytest.approx(verdict["mean_rate_bps_hz"], rel=0.06)
    rows = np.genfromtxt(tmp_path / "again" / "flight.csv", delimiter=",", names=True)
    times_s = float(rig.status("mission")[2]["start_s"]) + rows["time_s"]
    pilots = (taken_s + delay_s < times_s) & (times_s < resumed_s)
    assert pilots.sum() >= 5 and not rows["power_w"][pilots].any()


@pytest.mark.parametrize("name", ["MavrosArdupilot", "Px4", "Ardupilot"])
def test_the_right_mode_is_not_enough_while_disarmed(name, tmp_path):
    with prepare(name, tmp_path) as sortie:
        sortie.autopilot.armed = False
        sortie.connect()
        sortie.until(sortie.autopilot.hand_over, 3.0)
        sortie.run(3.0)
        assert sortie.silent_since(0.0)
        assert sortie.rig.status("mission")[1] == "waiting: the pilot has control"
        sortie.autopilot.armed = True
        start(sortie)


@pytest.mark.parametrize("name", ["MavrosPx4", "Px4"])
def test_a_mode_that_is_no_longer_reported_means_silence_and_the_failsafe(name, tmp_path):
    with prepare(name, tmp_path) as sortie:
        get_under_way(sortie)
        sortie.autopilot.sends_mode = False
        sortie.until(lambda: not sortie.sending, 4.0)
        silent_s = sortie.now_s
        sortie.until(lambda: sortie.autopilot.failsafes, 1.0 + IN_TRANSIT_S)
        assert sortie.silent_since(silent_s + 0.05)
        assert sortie.autopilot.violations == set()


@pytest.mark.parametrize("name", ["MavrosPx4", "Px4"])
def test_deactivation_ends_the_stream_so_that_px4_fails_safe(name, tmp_path):
    with prepare(name, tmp_path) as sortie:
        get_under_way(sortie)
        assert_rules_kept(sortie)
        deactivate(sortie)
        sortie.coast(1.0 + IN_TRANSIT_S)
        assert sortie.autopilot.failsafes == 1
        assert sortie.autopilot.violations == set()
        assert not sortie.sending


def test_px4_setpoints_move_with_an_estimator_reset(tmp_path):
    jump_m = np.array([-9.0, 7.0, 3.0])
    with prepare("Px4", tmp_path, GENTLE) as sortie:
        get_under_way(sortie)
        autopilot, reset_s = sortie.autopilot, sortie.now_s
        autopilot.reset_estimator(jump_m)
        sortie.finish()

    after = [c for c in autopilot.commands if c.time_s > reset_s + IN_TRANSIT_S]
    gaps_m = [np.linalg.norm(command.position_m - command.vehicle_m) for command in after]
    assert max(gaps_m) < np.linalg.norm(jump_m) / 3
    assert np.linalg.norm(autopilot.estimate_m - (*GOAL_M, ALTITUDE_M)) < 2.0
    assert np.linalg.norm(sortie.samples(reset_s).velocity_mps, axis=1).max() < 1.3 * SPEED_MPS
    assert_rules_kept(sortie)


def test_ardupilot_status_that_was_latched_before_the_node_came_up_counts(tmp_path):
    with prepare("Ardupilot", tmp_path) as sortie:
        sortie.autopilot.hand_over()
        sortie.coast(0.1)
        sortie.connect()
        sortie.until_sending()


def test_ardupilot_status_that_cannot_be_read_keeps_the_mission_from_starting(tmp_path):
    with prepare("Ardupilot", tmp_path, prelude=hiding("ardupilot_msgs")) as sortie:
        sortie.connect(unmatched=1)
        sortie.autopilot.hand_over()
        sortie.run(4.0)
        assert sortie.rig.spin(60, lambda: sortie.rig.status("autopilot")[0] == 2)
        assert "needs the message package ardupilot_msgs" in sortie.rig.status("autopilot")[1]
        assert sortie.silent_since(0.0) and sortie.autopilot.commands == []


@pytest.mark.parametrize(
    ("name", "lost"), [("Gazebo", "sends_state"), ("ArdupilotWithoutStatus", "has_position")]
)
def test_without_a_position_the_command_is_to_stop_and_the_radio_is_silent(name, lost, tmp_path):
    """ArduPilot goes on publishing its last position then, under fresh stamps."""
    with prepare(name, tmp_path) as sortie:
        get_under_way(sortie)
        setattr(sortie.autopilot, lost, False)
        stale_s = sortie.now_s + 0.5 + IN_TRANSIT_S
        sortie.run(2.0)
        blind = [command for command in sortie.autopilot.commands if command.time_s > stale_s]
        assert blind and not np.any([command.velocity_mps for command in blind])
        assert sortie.silent_since(stale_s)
        setattr(sortie.autopilot, lost, True)
        sortie.until(lambda: sortie.sending, 1.0)


def test_ardupilot_estimate_lost_in_a_hover_keeps_the_mission_from_starting(tmp_path):
    with prepare("Ardupilot", tmp_path) as sortie:
        sortie.connect()
        sortie.until(lambda: np.linalg.norm(sortie.airframe.velocity_mps) < 0.09, 20.0)
        autopilot, rig = sortie.autopilot, sortie.rig
        autopilot.has_estimate = False
        sortie.run(1.0)
        autopilot.hand_over()
        sortie.run(2.0)
        assert sortie.silent_since(0.0) and autopilot.commands == []
        assert rig.spin(60, lambda: "lost its estimate" in rig.status("input odom")[1])
        autopilot.has_estimate = True
        sortie.until_sending()


def test_ardupilot_messages_without_a_status_are_as_good_as_none(tmp_path):
    """ardupilot_msgs has none up to 4.5."""
    (package := tmp_path / "ardupilot_msgs").mkdir()
    (package / "__init__.py").touch()
    (package / "msg.py").touch()
    prelude = f"import sys; sys.path.insert(0, {str(tmp_path)!r})"
    with prepare("ArdupilotWithoutStatus", tmp_path, prelude=prelude) as sortie:
        sortie.connect()
        start(sortie)


def test_px4_topics_have_no_version_under_zenoh(monkeypatch):
    pytest.importorskip("rclpy")
    from uav_covert_planner.ros.adapters import px4

    monkeypatch.setitem(px4.TYPES, "Versioned", type("Versioned", (), {"MESSAGE_VERSION": 4}))
    for middleware, topic in ("rmw_fastrtps_cpp", "fmu/out/a_v4"), ("rmw_zenoh_cpp", "fmu/out/a"):
        monkeypatch.setattr(px4, "get_rmw_implementation_identifier", middleware.__str__)
        assert px4._topic("out/a", "Versioned") == (topic, "Versioned")


def test_mavros_with_fixes_asks_for_a_projection(tmp_path):
    fixes = {"bob.source": "fix", "origin.latitude_deg": 47.0, "origin.longitude_deg": 8.0}
    with prepare("MavrosPx4", tmp_path, fixes) as sortie:
        sortie.connect()
        assert sortie.rig.spin(60, lambda: sortie.rig.status("projection")[0] == 1)
        assert "set origin.projection" in sortie.rig.status("projection")[1]


@pytest.mark.parametrize("adapter", ["px4", "mavros"])
def test_a_missing_message_package_fails_configure_by_name(adapter, tmp_path):
    pytest.importorskip("rclpy")
    from rigs.ros_rig import PATIENCE_S, Rig

    prelude = hiding("px4_msgs", "mavros_msgs", "ardupilot_msgs")
    with Rig(tmp_path, MISSION | {"autopilot": adapter}, prelude=prelude) as rig:
        assert rig.spin(PATIENCE_S, lambda: rig.status("node")[1]), rig.log
        level, message, _ = rig.status("node")
        assert level == 2 and message.startswith("cannot configure")
        assert f"autopilot is {adapter}, which needs the message package {adapter}_msgs" in message
        assert message in rig.log and "Traceback" not in rig.log
        attempts = {line for line in rig.log.splitlines() if line.startswith("tried to import")}
        assert attempts == {f"tried to import {adapter}_msgs"}


def test_gazebos_vehicle_is_turned_back_to_its_heading(tmp_path):
    with prepare("Gazebo", tmp_path, heading_deg=170) as sortie:
        get_under_way(sortie)
        sortie.autopilot.heading_rad += 0.6  # as hard tilts do, and across the seam at 180 degrees
        sortie.run(4.0)
        assert np.degrees(sortie.airframe.heading_rad) == pytest.approx(170, abs=3)


@pytest.mark.parametrize(
    "name", ["MavrosPx4", "MavrosArdupilot", "Px4", "ArdupilotWithoutStatus", "Gazebo"]
)
def test_comes_down_over_bob_within_the_firmwares_limits(name, tmp_path, cli):
    band = {"mission.min_altitude_m": 8.0, "mission.descent_area": "yard"}
    band |= {"yard.center_m": (10.0, 25.0), "yard.radius_m": 22.0, "bob.position_m": (10.0, 25.0)}
    band |= {"bob.covariance_m2": (1.0, 0.0, 0.0, 1.0), "mission.duration_s": 34.0}
    band |= {"radio.antenna_pattern_db": (9.0, 0.0, -16.0, -16.0, -16.0)}
    with prepare(name, tmp_path, GENTLE | band) as sortie:
        sortie.connect()
        start(sortie)
        sortie.finish()
    audited(cli, sortie)
    assert_rules_kept(sortie)
    assert sortie.samples().position_m[:, 2].min() == pytest.approx(8, abs=0.7)
    climb_mps = [command.velocity_mps[2] for command in sortie.autopilot.commands]
    assert min(climb_mps) < -1 and max(climb_mps) > 1.5


def test_a_mission_past_arducopters_default_fence_is_warned_of(tmp_path):
    high = {"mission.altitude_m": 100.0}
    with prepare("ArdupilotWithoutStatus", tmp_path, high) as sortie:
        sortie.until(lambda: "FENCE_ALT_MAX" in sortie.rig.status("fence")[1], PATIENCE_S)


def test_the_recipe_for_ardupilots_namespace_names_every_topic():
    source = (ROOT / "uav_covert_planner/ros/adapters/ardupilot.py").read_text("utf-8")
    recipe = re.search(r"for t in (.*?);", (ROOT / "docs/deployment.md").read_text("utf-8"))
    assert set(recipe[1].split()) == set(re.findall(r'"ap/([a-z_/]+)"', source))
