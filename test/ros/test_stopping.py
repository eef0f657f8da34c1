"""How far each vehicle flies on when the planner ends at cruise speed.

docs/deployment.md has the distances that these tests record.
"""

import signal

import numpy as np
import pytest
from rigs.autopilots.missions import GENTLE, SPEED_MPS, deactivate, hiding, prepare, start

NAMES = ["MavrosPx4", "MavrosArdupilot", "Px4", "ArdupilotWithoutStatus", "Gazebo"]
# Braking from 5 m/s at ArduCopter's 2.5 m/s^2 takes 5 m, and the loops lag by up to half a second.
BRAKING_M = 7.5
WATCHED_M = 0.3 * SPEED_MPS + BRAKING_M
ONE_SECOND_M = SPEED_MPS + BRAKING_M
THREE_SECONDS_M = 3 * 1.3 * SPEED_MPS + BRAKING_M  # the position loop may be catching up


def cruise(sortie, watched=False):
    sortie.connect()
    start(sortie)

    # A flight in lockstep can be over before DDS has introduced the watchdog to the planner.
    # Once it has, the clock is held no longer: a watchdog that had yet to hear the clock would take
    # the wait for a busy computer's pause, and be more patient for the next ten seconds.
    def is_heard():
        return "hearing commands" in sortie.rig.log

    while watched and not sortie.rig.spin(0.5, is_heard) and sortie.now_s < 30:
        sortie.run(0.05)
    sortie.run(6.0)
    assert np.linalg.norm(sortie.airframe.velocity_mps) > 0.9 * SPEED_MPS
    # Killed while it is still sending, the node would leave a lock in this process's shared memory,
    # and Fast DDS 2.14 can crash when it closes that.
    sortie.rig.spin(0.5)


def was_told_to_stop(sortie):
    """The clock is held, but said again: it travels best effort, and a kill can cost messages."""
    rig = sortie.rig
    for _ in range(300):
        rig.publish_clock(rig.now_s)
        if rig.spin(0.2, lambda: not sortie.autopilot.commands[-1].velocity_mps.any()):
            return True
    return False


def flown_on_m(sortie, since_s, record_property):
    """How far it got along its course, and its last speed. Wind moves Gazebo's vehicle for ever."""
    sortie.coast(8.0)
    truth = sortie.samples(since_s)
    course = truth.velocity_mps[0] / np.linalg.norm(truth.velocity_mps[0])
    along_mps = truth.velocity_mps @ course
    stopped = np.argmax(along_mps < 0.3) or -1
    distance_m = float((truth.position_m[stopped] - truth.position_m[0]) @ course)
    record_property("flown_on_m", round(distance_m, 1))
    assert sortie.autopilot.violations == set()
    return distance_m, np.linalg.norm(truth.velocity_mps[-1])


@pytest.mark.parametrize(
    ("name", "way_out"),
    [*((name, way) for name in NAMES for way in ("SIGINT", "deactivation")), ("Gazebo", "SIGTERM")],
)
def test_a_planner_that_ends_in_order_stops_the_vehicle(name, way_out, tmp_path, record_property):
    prelude = hiding("px4_msgs", "mavros_msgs", "ardupilot_msgs") if name == "Gazebo" else ""
    with prepare(name, tmp_path, GENTLE, prelude=prelude) as sortie:
        cruise(sortie)
        rig, ended_s = sortie.rig, sortie.now_s
        if way_out == "deactivation":
            deactivate(sortie)
        else:
            rig.process.send_signal(getattr(signal, way_out))
            assert rig.spin(60, lambda: rig.process.poll() is not None)
            assert rig.process.returncode == 0, rig.log
        assert was_told_to_stop(sortie)
        distance_m, speed_mps = flown_on_m(sortie, ended_s, record_property)
        assert distance_m < BRAKING_M and speed_mps < 1.0
        assert sortie.autopilot.failsafes == name.endswith("Px4")
        assert not sortie.sending and "tried to import" not in rig.log


@pytest.mark.parametrize(
    ("name", "least_m", "most_m"),
    [
        ("MavrosPx4", 0.0, ONE_SECOND_M),
        ("Px4", 0.0, ONE_SECOND_M),
        ("MavrosArdupilot", 2.5 * SPEED_MPS, THREE_SECONDS_M),
        ("ArdupilotWithoutStatus", 2.5 * SPEED_MPS, THREE_SECONDS_M),
        ("Gazebo", 6 * SPEED_MPS, np.inf),
    ],
)
def test_a_killed_planner_leaves_the_vehicle_to_its_firmware(
    name, least_m, most_m, tmp_path, record_property
):
    with prepare(name, tmp_path, GENTLE) as sortie:
        cruise(sortie)
        sortie.rig.process.kill()
        distance_m, speed_mps = flown_on_m(sortie, sortie.now_s, record_property)
        assert least_m < distance_m < most_m and (speed_mps < 1.0) == (name != "Gazebo")


@pytest.mark.parametrize(
    ("name", "way_out"),
    [*((name, "SIGKILL") for name in NAMES if name != "Px4"), ("Gazebo", "SIGSTOP")],
)
def test_the_watchdog_stops_the_vehicle_of_a_dead_or_hung_planner(
    name, way_out, tmp_path, record_property
):
    with prepare(name, tmp_path, GENTLE) as sortie:
        sortie.start_watchdog()
        cruise(sortie, watched=True)
        rig, ended_s = sortie.rig, sortie.now_s
        sortie.callback(rig.process.kill)
        rig.process.send_signal(getattr(signal, way_out))
        rig.spin(1.0)
        sortie.coast(0.3)  # and then the clock is held
        assert was_told_to_stop(sortie), rig.log
        count = len(sortie.autopilot.commands)
        assert rig.spin(60, lambda: len(sortie.autopilot.commands) > count), "it is not repeated"
        distance_m, speed_mps = flown_on_m(sortie, ended_s, record_property)
        assert distance_m < WATCHED_M and speed_mps < 1.0
        if way_out == "SIGSTOP":
            rig.process.send_signal(signal.SIGCONT)
            sortie.until(lambda: np.linalg.norm(sortie.airframe.velocity_mps) > 3.0, 20.0)


def test_the_watchdog_leaves_another_programs_commands_alone(tmp_path):
    with prepare("ArdupilotWithoutStatus", tmp_path, height_m=0.0) as sortie:
        from geometry_msgs.msg import TwistStamped

        sortie.start_watchdog()
        sortie.connect()
        other, climb = (
            sortie.rig.node.create_publisher(TwistStamped, "ap/cmd_vel", 1),
            TwistStamped(),
        )
        climb.header.frame_id, climb.twist.linear.z = "map", 1.0
        assert sortie.rig.spin(60, lambda: other.get_subscription_count() == 2)
        for _ in range(3):
            other.publish(climb)
            sortie.run(1.0)
        assert [command.velocity_mps[2] for command in sortie.autopilot.commands] == [1.0] * 3


def test_the_watchdog_bears_with_a_busy_computer_but_not_for_long(tmp_path):
    with prepare("Gazebo", tmp_path, height_m=0.0) as sortie:
        from geometry_msgs.msg import Twist

        sortie.start_watchdog()
        rig, climb = sortie.rig, Twist()
        planner, climb.linear.z = rig.node.create_publisher(Twist, "cmd_vel", 10), 1.0
        assert rig.spin(60, lambda: planner.publish(climb) or "hearing commands" in rig.log)
        for pause_s in (0.05, 0.2, 0.35, 0.6, 0.05, 0.9):
            planner.publish(climb)
            rig.spin(0.5)
            sortie.coast(pause_s)
            rig.spin(0.5)
        assert "stopping the vehicle" not in rig.log
        sortie.coast(0.2)
        assert was_told_to_stop(sortie) and rig.spin(60, lambda: "for 1 s: stopping" in rig.log)


def test_a_clock_that_leaps_between_two_commands_does_not_slow_the_watchdog(tmp_path):
    with prepare("Gazebo", tmp_path, height_m=0.0) as sortie:
        from geometry_msgs.msg import Twist

        sortie.start_watchdog()
        rig, climb = sortie.rig, Twist()
        planner, climb.linear.z = rig.node.create_publisher(Twist, "cmd_vel", 10), 1.0
        assert rig.spin(60, lambda: planner.publish(climb) or "hearing commands" in rig.log)
        rig.ticks += 200
        for _ in range(30):
            planner.publish(climb)
            rig.publish_clock(rig.now_s)
            rig.spin(0.02)
        sortie.coast(0.9)
        assert rig.spin(5, lambda: "stopping the vehicle" in rig.log)
