"""The real node, with odometry in `odom` and trackers in `map`, against the real tf2."""

import json

import numpy as np
import pytest

pytest.importorskip("rclpy")

from rigs import bags
from rigs.autopilots import origins
from rigs.autopilots.missions import GOAL_M, hiding, prepare, start
from rigs.node_flight import NodeFlight
from rigs.other_frames import ODOM, array, fill
from scipy.spatial.transform import Rotation

from uav_covert_planner.onboard.inputs import VEHICLE
from uav_covert_planner.records.bag import bag_writer
from uav_covert_planner.ros.endpoints import TYPES
from uav_covert_planner.wire import topics


def stamped(frame, now_s, parent="map"):
    message = TYPES["geometry_msgs/msg/TransformStamped"](child_frame_id=frame.name)
    message.header.frame_id, stamp = parent, message.header.stamp
    stamp.sec, stamp.nanosec = divmod(round(now_s * 1e9), 10**9)
    fill(message.transform.translation, frame.shift_m)
    fill(message.transform.rotation, frame.turn.as_quat())
    return message


class OdomFlight(NodeFlight):
    """The autopilot knows only `odom`, and flies to a setpoint's numbers whatever its frame."""

    def __init__(self, folder, **options):
        listen = topics.TRANSFORMS, topics.TRAJECTORY
        super().__init__(folder, bags.VALUES, listen=listen, **options)
        self.tamper, self.broadcast, self._command = self._sent, None, self.world.command
        self.world.command = self._obey

    def _obey(self, xy_m, z_m):
        east_m, north_m, up_m = ODOM.to_map([xy_m.real, xy_m.imag, z_m])
        self._command(complex(east_m, north_m), up_m)

    def _sent(self, name, message):
        if name == VEHICLE:
            message = ODOM.expressed(message)
            if self.broadcast and self.ticks % 2:  # slower than the odometry
                self.broadcast(stamped(ODOM, self.now_s))
        return message


@pytest.fixture
def tf2_ros():
    return pytest.importorskip("tf2_ros", reason="needs the ROS package tf2_ros")


def test_without_tf2_another_frame_is_refused_by_name(tmp_path):
    with OdomFlight(tmp_path, prelude=hiding("tf2_ros")) as flight:
        flight.until_status("input odom", "needs the ROS package tf2_ros").run(0.5)
        assert flight.is_silent and not flight.heard[topics.SETPOINT]
        assert flight.log.count("tried to import") == 1


def test_a_flight_in_odom_is_silent_without_its_transform_and_keeps_its_promises(
    tf2_ros, tmp_path, cli
):
    with bag_writer(tmp_path / "bag") as record, OdomFlight(tmp_path) as flight:
        flight.record, broadcast = record, tf2_ros.TransformBroadcaster(flight.node).sendTransform
        flight.until_status("input odom", "tf2 has no transform")
        assert flight.is_silent and not flight.heard[topics.SETPOINT]
        flight.broadcast = broadcast
        flight.until_sending().run(4)
        broadcast(stamped(ODOM._replace(shift_m=np.zeros(3)), 1e9))  # from a clock that is wrong
        assert flight.run(2).enabled

        flight.broadcast = None
        assert flight.run(1.3).is_silent
        flight.until_status("input odom", "its transform is old").run(1)
        assert flight.is_silent
        flight.broadcast = broadcast
        assert flight.run(1).enabled
        flight.until_status("mission", "done").run(0.5)

        assert abs(flight.world.xy_m - flight.scenario.mission.goal_m) < 3
        assert {message.header.frame_id for _, message in flight.heard[topics.SETPOINT]} == {"odom"}
        trajectory = flight.heard[topics.TRAJECTORY][0][1]
        places_m = [ODOM.to_map(array(p.transforms[0].translation)) for p in trajectory.points]
        assert trajectory.header.frame_id == "odom"
        assert places_m[-1] == pytest.approx([*bags.VALUES["mission.goal_m"], 100], abs=0.1)
        onward_mps = ODOM.turn.apply(array(trajectory.points[0].velocities[0].linear))
        assert onward_mps == pytest.approx(places_m[1] - places_m[0], abs=1e-6)
    status, out, err = cli("audit", tmp_path / "bag", flight.file, "--json")
    # Without its transform the bag does not say where the vehicle was, and that never passes.
    assert (status, json.loads(out)["broken"]) == (1, ["slots_missing"]), (out, err)
    again = bags.replayed(cli, tmp_path / "bag", flight.file, tmp_path / "out")
    assert again["max_setpoint_difference_m"] < 1
    assert abs(again["mean_rate_difference_bps_hz"]) < 0.06 * again["recorded_mean_rate_bps_hz"]


@pytest.mark.parametrize("name", ["MavrosPx4", "Gazebo"])
def test_an_adapter_steers_through_a_static_transform(tf2_ros, name, tmp_path):
    """The scenario is in `odom` here, and the stand-in's own frame takes the place of `map`."""
    start_m, goal_m = (ODOM.from_map([*xy_m, 20.0]) for xy_m in ((-20.0, 10.0), GOAL_M))
    changes = {"frame_id": "odom", "mission.altitude_m": start_m[2], "mission.duration_s": 15.0}
    changes |= {"mission.start_m": list(start_m[:2]), "mission.goal_m": list(goal_m[:2])}
    with prepare(name, tmp_path, changes) as sortie:
        # Sent once, before the node has seen a foreign frame and begun to listen.
        broadcaster = tf2_ros.StaticTransformBroadcaster(sortie.rig.node)
        broadcaster.sendTransform(stamped(ODOM, 0.0, sortie.autopilot.frame_id))
        sortie.connect()
        sortie.until(lambda: sortie.rig.heard[topics.SETPOINT], 60.0)
        start(sortie)
        sortie.finish()
        sortie.run(3.0)
        assert np.linalg.norm(sortie.airframe.position_m[:2] - GOAL_M) < 3
        assert sortie.heading_drift_deg(200) < 3 and not sortie.autopilot.violations


def test_the_autopilots_origin_is_not_taken_for_a_frame_that_lies_elsewhere(tf2_ros, tmp_path):
    pytest.importorskip("geographic_msgs")
    changes = {"frame_id": "odom", "mission.altitude_m": 13.0, "bob.source": "fix"}
    with prepare("MavrosPx4", tmp_path, changes) as sortie:
        broadcaster = tf2_ros.StaticTransformBroadcaster(sortie.rig.node)
        broadcaster.sendTransform(stamped(ODOM._replace(turn=Rotation.identity()), 0.0))
        origins.mavros(sortie.autopilot)((47.0, 8.0))
        sortie.until(lambda: "is not that frame's" in sortie.rig.status("origin")[1], 60.0)
        sortie.run(1.0)
        assert sortie.silent_since(0.0) and not sortie.autopilot.commands


def test_static_transforms_outlive_a_buffer_that_drops_them_when_the_clock_goes_back(
    tf2_ros, tmp_path
):
    """As Lyrical's does."""
    prelude = "import tf2_ros\ntf2_ros.Buffer.clear = tf2_ros.Buffer.__init__"
    with OdomFlight(tmp_path, prelude=prelude) as flight:
        static = tf2_ros.StaticTransformBroadcaster(flight.node)
        static.sendTransform(stamped(ODOM, 0.0))
        other = tf2_ros.TransformBroadcaster(flight.node)

        def broadcast(transform):
            transform.child_frame_id = "camera"
            other.sendTransform(transform)

        flight.broadcast, flight.ticks = broadcast, 400
        flight.until_sending().run(2)
        flight.ticks, flight.heard[topics.SETPOINT] = 20, []
        flight.run(2).heard[topics.DIAGNOSTICS] = []
        flight.until_status("input odom", "fresh")
