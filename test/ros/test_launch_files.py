"""The launch files, through the real `ros2 launch`."""

import contextlib
import json
import os
import re
import shutil
import signal
import subprocess
import time
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from conftest import mission_file

from uav_covert_planner.sim.gazebo_install import find_gazebo

pytestmark = pytest.mark.skipif(
    not (find_spec("launch_ros") and shutil.which("ros2")), reason="needs launch_ros and ros2"
)
PATIENCE_S = 180
LOOPBACK = "0100007F"
SHORT = {
    "preset": "paper",
    "mission": {"start_m": [0, 0], "goal_m": [50, 0], "duration_s": 22, "altitude_m": 12},
    "bob": {"position_m": [20, 45]},
    "willie": {"position_m": [80, 70]},
}


def is_installed(package):
    return not subprocess.run(["ros2", "pkg", "prefix", package], capture_output=True).returncode


def needs(package):
    if not is_installed(package):
        pytest.skip(f"needs the ROS package {package}, in a sourced workspace")


class Launch:
    """One `ros2 launch` in a namespace of its own, and a node that listens to it."""

    def __init__(self, folder, listener, name, scenario, **arguments):
        self._listener, self._log = listener, folder / "log"
        self.namespace = listener.get_namespace()
        if isinstance(scenario, dict):
            text = json.dumps({"/**": {"ros__parameters": scenario}})
            (scenario := folder / "scenario.yaml").write_text(text, "utf-16")
        arguments |= {"params_file": scenario} if scenario else {}
        arguments["namespace"] = self.namespace
        command = ["ros2", "launch", "-n", "uav_covert_planner", f"{name}.launch.py"]
        with self._log.open("w") as out:
            self.process = subprocess.Popen(
                [*command, *(f"{key}:={value}" for key, value in arguments.items())],
                stdout=out,
                stderr=out,
                start_new_session=True,
                # A shell leaves SIGINT ignored in a job that it runs in the background.
                preexec_fn=partial(signal.signal, signal.SIGINT, signal.SIG_DFL),
            )

    @property
    def log(self):
        return self._log.read_text()

    def listen(self, topic, type_name):
        from uav_covert_planner.ros.endpoints import Endpoints

        heard = []
        Endpoints(self._listener).subscribe(topic, type_name, heard.append)
        return heard

    def until(self, holds):
        deadline_s = time.monotonic() + PATIENCE_S
        while not holds():
            assert time.monotonic() < deadline_s, self.log
            assert self.process.poll() is None or holds(), self.log
            for _ in range(10):
                self._listener.executor.spin_once(timeout_sec=0.01)

    def until_logged(self, text):
        self.until(lambda: text in self.log)

    def pid(self, name):
        return int(re.findall(rf"{name}-\d+\]: process started with pid \[(\d+)", self.log)[-1])

    def status(self):
        """Waits for its end, after which none of its processes may be left."""
        self.until(lambda: self.process.poll() is not None)
        with pytest.raises(ProcessLookupError):
            os.killpg(self.process.pid, 0)
        return self.process.returncode

    def interrupt(self):
        self.process.send_signal(signal.SIGINT)
        return self.status()


@pytest.fixture
def listener():
    import rclpy
    from rclpy.executors import SingleThreadedExecutor
    from rclpy.signals import SignalHandlerOptions

    context = rclpy.Context()
    rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node("listener", namespace=f"launched_{os.getpid()}", context=context)
    executor = SingleThreadedExecutor(context=context)
    executor.add_node(node)
    yield node
    executor.shutdown()
    node.destroy_node()
    context.try_shutdown()


@pytest.fixture
def launch(tmp_path, listener, monkeypatch):
    needs("uav_covert_planner")
    for prefix in ("GZ", "IGN"):
        monkeypatch.setenv(f"{prefix}_IP", "127.0.0.1")
        monkeypatch.setenv(f"{prefix}_PARTITION", f"test_{os.getpid()}")
    started = []

    def start(*given, **arguments):
        started.append(Launch(tmp_path, listener, *given, **arguments))
        return started[-1]

    yield start
    for each in started:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(each.process.pid, signal.SIGKILL)
        each.process.wait()


@pytest.fixture
def gazebo(launch):
    needs("ros_gz_bridge")
    if find_gazebo() is None:
        pytest.skip("needs Gazebo")
    return partial(launch, "sitl")


def seconds(message):
    return message.header.stamp.sec + 1e-9 * message.header.stamp.nanosec


def track(odometry, since_s=0.0):
    """Times, and positions as complex numbers."""
    points = [(seconds(m), m.pose.pose.position) for m in odometry if seconds(m) >= since_s]
    return np.array([s for s, _ in points]), np.array([complex(p.x, p.y) for _, p in points])


def test_sim_flies_a_mission_on_remapped_topics(launch):
    flight = launch("sim", SHORT, speed=10, remap="odom:=uav/odom")
    odometry = flight.listen("uav/odom", "nav_msgs/msg/Odometry")
    flight.until_logged("mission: done")
    assert flight.interrupt() == 0
    assert "22 s to (50, 0)" in flight.log and flight.log.count("finished cleanly") == 2
    assert abs(track(odometry)[1][-1] - 50) < 5


def test_planner_flies_with_bob_from_a_real_gnss_recording(launch, listener, gnss_bag):
    """`sim_node` is the vehicle and the clock. Its own Bob is remapped out of hearing."""
    from rclpy.serialization import deserialize_message
    from rosbags.rosbag2 import Reader
    from sensor_msgs.msg import NavSatFix

    with Reader(gnss_bag) as bag:
        fixes = [deserialize_message(bytes(data), NavSatFix) for _, _, data in bag.messages()]
    file, first_s = mission_file("gnss_bob"), seconds(fixes[0])
    flight = launch("planner", file, use_sim_time=True, remap="bob/fix:=fix")
    publisher = listener.create_publisher(NavSatFix, "fix", 10)

    def play(odometry):
        while fixes and seconds(fixes[0]) - first_s <= seconds(odometry):
            fixes[0].header.stamp = odometry.header.stamp
            publisher.publish(fixes.pop(0))

    odometry = flight.listen("odom", "nav_msgs/msg/Odometry")
    power = flight.listen("radio/power", "std_msgs/msg/Float64")
    flight.until_logged("configured")
    options = ["--params-file", file, "-p", "sim.speed:=8", "-r", f"__ns:={flight.namespace}"]
    options += ["-p", "use_sim_time:=true"]
    command = ["ros2", "run", "uav_covert_planner", "sim_node", "--ros-args", *options]
    vehicle = subprocess.Popen(command, start_new_session=True)
    try:
        flight.until(lambda: (odometry and play(odometry[-1])) or "mission: done" in flight.log)
    finally:
        os.killpg(vehicle.pid, signal.SIGINT)
        vehicle.wait()
    assert flight.interrupt() == 0
    flown_m = track(odometry)[1]
    # The file has Bob at y = 300; the recording drives him north.
    assert flown_m.imag.max() > 325 and abs(flown_m[-1] - (500 + 100j)) < 5
    assert np.mean([message.data > 0 for message in power]) > 0.9


def test_planner_and_watchdog_reach_an_ardupilot_with_a_namespace(launch, listener):
    flight = launch("planner", SHORT, autopilot="ardupilot", remap="ap/cmd_vel:=ap/v1/cmd_vel")
    flight.until(lambda: listener.count_publishers("ap/v1/cmd_vel") == 2)
    assert listener.count_publishers("ap/cmd_vel") == 0
    flight.until_logged("vehicle.max_accel_mps2 is not set")
    os.kill(flight.pid("planner_node"), signal.SIGKILL)
    assert flight.status() == 1 and "planner_node died" in flight.log


def test_replay_plays_a_flight_into_the_node_and_ends(launch, cli, tmp_path):
    needs("ros2bag")
    (file := tmp_path / "short.yaml").write_text(json.dumps({"/**": {"ros__parameters": SHORT}}))
    assert cli("simulate", file, "--out", tmp_path / "flown")[0] == 0
    replay = launch("replay", None, bag=tmp_path / "flown" / "bag", rate=2)
    enabled = replay.listen("radio/enable", "std_msgs/msg/Bool")
    assert replay.status() == 0
    assert "mission: flying" in replay.log and sum(message.data for message in enabled) > 50


def test_replay_follows_a_recorded_change_and_the_battery(launch, cli, tmp_path):
    from rclpy.serialization import serialize_message
    from std_msgs.msg import String

    from uav_covert_planner.records.bag import bag_writer, read_bag
    from uav_covert_planner.wire import topics

    needs("ros2bag")
    values = SHORT | {"vehicle.battery_reserve": 0.2}
    (file := tmp_path / "short.yaml").write_text(json.dumps({"/**": {"ros__parameters": values}}))
    assert cli("simulate", file, "--out", tmp_path / "flown")[0] == 0
    change = String(data=json.dumps({"radio.peak_power_dbm": -33.0}))
    with bag_writer(tmp_path / "changed") as write:
        for record in read_bag(
            tmp_path / "flown", {*topics.TYPES.values(), *topics.SOURCE_TYPES.values()}
        ).records:
            is_late = record.topic.endswith(topics.CHANGES) and record.time_ns > 12e9
            data = serialize_message(change) if is_late else bytes(record.data)
            write(record.topic, record.type_name, record.time_ns * 1e-9, data)
    replay = launch("replay", file, bag=tmp_path / "changed", rate=2)
    power = replay.listen("radio/power", "std_msgs/msg/Float64")
    assert replay.status() == 0 and "changed: radio.peak_power_dbm = -33" in replay.log
    assert [m.data for m in power if m.data][-1] == pytest.approx(10**-6.3)
    assert "is not kept" not in replay.log.partition("mission: flying")[2]


@pytest.mark.parametrize(
    ("name", "scenario", "arguments", "cause"),
    [
        ("planner", {"preset": "paper", "mission": {"duration_s": 20}}, {}, "at least 200 s"),
        ("planner", {"mission": {"duration_s": 20}}, {}, "lacks mission.goal_m"),
        ("planner", None, {"param_file": "misspelt.yaml"}, "params_file"),
        ("planner", SHORT, {"respawn": True}, "respawn needs state_file"),
        ("planner", SHORT, {"remap": "odom=x"}, "remap has odom=x"),
        ("sim", SHORT, {"speed": "fast"}, "speed is fast"),
        ("replay", SHORT, {"bag": "no_such_bag"}, "no_such_bag"),
        ("sitl", SHORT, {"autopilot": "generic", "rviz": True}, "the ROS package rviz2"),
    ],
)
def test_a_fault_is_named_before_anything_starts(name, scenario, arguments, cause, launch):
    if "rviz" in arguments and is_installed("rviz2"):
        pytest.skip("needs a ROS install without rviz2")
    refused = launch(name, scenario, **arguments)
    assert refused.status() == 1
    assert cause in refused.log and "process started" not in refused.log


@pytest.mark.parametrize("network", [False, True])
def test_planner_listens_on_this_computer_alone_unless_told(network, launch, monkeypatch):
    if os.environ.get("ROS_DISTRO") == "humble":
        pytest.skip("Humble has a switch of its own")
    monkeypatch.delenv("FASTRTPS_DEFAULT_PROFILES_FILE")
    flight = launch("planner", SHORT, **({"network": True} if network else {}))
    flight.until_logged("configured")
    addresses = listening_addresses(flight.pid("planner_node"))
    assert addresses and (addresses == {LOOPBACK}) != network
    assert flight.interrupt() == 0


def listening_addresses(pid):
    """Of a process's UDP sockets on the ports that RTPS gives its domain, as /proc spells them."""
    sockets = {os.readlink(entry) for entry in Path(f"/proc/{pid}/fd").iterdir()}
    first_port = 7400 + 250 * int(os.environ["ROS_DOMAIN_ID"])
    found = set()
    for line in Path(f"/proc/{pid}/net/udp").read_text().splitlines()[1:]:
        fields = line.split()
        address, port = fields[1].split(":")
        if f"socket:[{fields[9]}]" in sockets and 0 <= int(port, 16) - first_port < 250:
            found.add(address)
    return found


def test_planner_records_a_bag_that_has_its_scenario(launch, tmp_path, config):
    from uav_covert_planner.records.placing.flown import values_for_bag

    needs("ros2bag")
    flight = launch("planner", config / "minimal.yaml", record=True, bag=tmp_path / "bag")
    flight.until_logged(f"Subscribed to topic '{flight.namespace}/mission/scenario'")
    flight.until_logged("mission: waiting")
    assert flight.interrupt() == 0
    assert values_for_bag(tmp_path / "bag", None, {}, None)["radio.antenna"] == "patch"


def test_each_launch_of_a_simulation_is_a_new_flight(launch, ros_home):
    for _ in range(2):
        flight = launch("sim", SHORT | {"state_file": "auto"}, use_sim_time=False)
        flight.until_logged("mission: flying")
        assert flight.interrupt() == 0
    assert not list(ros_home.rglob("*.json"))


def test_a_recorder_that_dies_ends_the_launch_as_a_failure(launch, tmp_path):
    needs("ros2bag")
    flight = launch("sitl", SHORT, autopilot="generic", record=True, bag=tmp_path / "bag")
    flight.until_logged("configured")
    os.kill(flight.pid("ros2"), signal.SIGKILL)
    assert flight.status() == 1 and "the recorder died" in flight.log


def test_in_gazebo_the_vehicle_arrives_and_stays(gazebo, cli, tmp_path, record_property):
    needs("ros2bag")
    flight = gazebo(SHORT, record=True, bag=tmp_path / "bag")
    odometry = flight.listen("odom", "nav_msgs/msg/Odometry")
    flight.until_logged("mission: done")
    done_s = seconds(odometry[-1])
    flight.until(lambda: seconds(odometry[-1]) > done_s + 8)
    assert flight.interrupt() == 0
    miss_m = np.abs(track(odometry, done_s)[1] - 50).max()
    record_property("miss_after_done_m", float(miss_m))
    assert miss_m < 1.0
    assert odometry[-1].pose.covariance[0] == pytest.approx(0.02**2)
    status, out, err = cli("audit", tmp_path / "bag")
    assert status == 0, out + err


@pytest.mark.parametrize(
    ("way_out", "respawn"), [("SIGKILL", False), ("SIGKILL", True), ("SIGSTOP", False)]
)
def test_in_gazebo_the_vehicle_stops_within_a_second_of_its_planner(
    way_out, respawn, gazebo, tmp_path, record_property
):
    flight = gazebo(SHORT | {"state_file": str(tmp_path / "state.json")}, respawn=respawn)
    odometry = flight.listen("odom", "nav_msgs/msg/Odometry")
    flight.until_logged("mission: flying")
    flying_s = seconds(odometry[-1])
    flight.until(lambda: seconds(odometry[-1]) > flying_s + 4)
    os.kill(flight.pid("planner_node"), getattr(signal, way_out))
    ended_s = seconds(odometry[-1])
    flight.until(lambda: seconds(odometry[-1]) > ended_s + 1.1)
    times_s, flown_m = track(odometry, ended_s)
    speeds_mps = np.abs(np.gradient(flown_m, times_s))
    late_mps = np.interp(ended_s + 1.0, times_s, speeds_mps)
    record_property("speed_after_a_second_mps", float(late_mps))
    record_property("flown_on_m", float(abs(flown_m[-1] - flown_m[0])))
    assert speeds_mps[0] > 4.5 and late_mps < 0.1 * speeds_mps[0]
    if way_out == "SIGKILL" and not respawn:
        assert flight.status() == 1 and "planner_node died" in flight.log
        return
    if way_out == "SIGSTOP":
        os.kill(flight.pid("planner_node"), signal.SIGCONT)
    flight.until(lambda: abs(track(odometry[-1:])[1][0] - 50) < 1.0)
    assert flight.interrupt() == 0
