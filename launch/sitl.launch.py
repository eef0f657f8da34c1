"""Flies the mission in the shipped Gazebo world, or joins an autopilot's running SITL."""

import os
import shutil
import tempfile
import time
from pathlib import Path

from launch.actions import ExecuteProcess, OpaqueFunction, RegisterEventHandler
from launch.event_handlers import OnShutdown
from launch_ros.actions import Node

from uav_covert_planner.api import InputError
from uav_covert_planner.ros.launching import config_file, describe, end_launch
from uav_covert_planner.sim.gazebo_world import world_for
from uav_covert_planner.wire import topics


def gazebo(setup):
    if not (shutil.which("gz") or shutil.which("ign")):
        raise InputError("Gazebo is not installed: neither `gz` nor `ign` is on the PATH")
    folder = tempfile.TemporaryDirectory()
    world = Path(folder.name, "world.sdf")
    world.write_text(world_for(setup.scenario(), config_file("gazebo/world.sdf")), "utf-8")
    # Beside Fortress, `gz` may be Gazebo Classic's command.
    command = ["ign", "gazebo"] if shutil.which("ign") else ["gz", "sim"]
    command += ["-r", str(world)] if setup.flag("gui") else ["-s", "-r", str(world)]
    cleanup = OpaqueFunction(function=lambda _: folder.cleanup())
    return [
        RegisterEventHandler(OnShutdown(on_shutdown=[cleanup])),
        ExecuteProcess(cmd=command, name="gazebo", output="screen", on_exit=end_launch),
        Node(
            package="ros_gz_bridge",
            executable="parameter_bridge",
            namespace=setup.namespace,
            parameters=[{"config_file": str(config_file("gazebo/bridge.yaml"))}],
        ),
        setup.node("takeoff_node"),
    ]


def recorder(setup):
    bag = setup.arguments["bag"] or time.strftime("flight_%Y-%m-%d_%H-%M-%S")
    if os.path.exists(bag):
        raise InputError(f"bag {bag} exists; choose another name")
    names = [topic for topic, _ in topics.input_topics(setup.scenario()).values()]
    names += [topics.ADAPTED_ODOM, topics.IN_CONTROL, *topics.OUTPUTS]
    command = ["ros2", "bag", "record", "-o", bag]
    command += ["--use-sim-time"] if setup.overrides["use_sim_time"] else []
    command += [] if os.environ.get("ROS_DISTRO") == "humble" else ["--topics"]
    return ExecuteProcess(cmd=[*command, *map(setup.full_name, names)], output="screen")


def actions(setup):
    own_world = setup.arguments["autopilot"] == "gazebo"
    simulated = setup.flag("use_sim_time") if setup.arguments["use_sim_time"] else own_world
    setup.overrides |= {"autopilot": setup.arguments["autopilot"], "use_sim_time": simulated}
    found = [recorder(setup)] if setup.flag("record") else []
    found += gazebo(setup) if own_world else []
    found += [setup.node("tracker_node")] if setup.flag("trackers") else []
    if setup.flag("rviz"):
        options = {"arguments": ["-d", str(config_file("planner.rviz"))]}
        options["parameters"] = [{"use_sim_time": simulated}]
        found.append(
            Node(package="rviz2", executable="rviz2", namespace=setup.namespace, **options)
        )
    return [*found, setup.node("planner_node")]


def generate_launch_description():
    return describe(
        actions,
        autopilot=("gazebo", "gazebo starts the shipped world; px4, mavros, ardupilot join yours."),
        use_sim_time=("", "Follow /clock. Default: only in the shipped world."),
        trackers=(
            "true",
            "Publish simulated estimates of the targets; false if you have your own.",
        ),
        gui=("false", "Show Gazebo's window."),
        rviz=("false", "Start RViz."),
        record=("false", "Record a bag."),
        bag=("", "Folder of that bag. Default: flight_<date>_<time>."),
    )
