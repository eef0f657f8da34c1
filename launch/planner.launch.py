"""The planner, as on a companion computer."""

import os

from launch.actions import SetEnvironmentVariable, UnsetEnvironmentVariable

from uav_covert_planner.errors import InputError
from uav_covert_planner.ros.launching import BAG, RECORD, REMAP, RESPAWN, config_file, describe

# Fast DDS has renamed this variable, and reads one name or the other.
PROFILES = "FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE"


def on_this_computer():
    """Keeps everyone else from reading the plan or forging a warden."""
    if os.environ.get("ROS_DISTRO") == "humble":
        variables = {"ROS_LOCALHOST_ONLY": "1"}
    else:
        variables = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
        if not any(os.environ.get(name) for name in PROFILES):
            variables |= dict.fromkeys(PROFILES, str(config_file("loopback.xml")))
    return [
        *(UnsetEnvironmentVariable(name) for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER")),
        *(SetEnvironmentVariable(name, value) for name, value in variables.items()),
    ]


def actions(setup):
    if not setup.arguments["params_file"]:
        raise InputError("params_file is empty; it must be the scenario's file")
    setup.remaps = setup.pairs("remap")
    setup.overrides["use_sim_time"] = setup.flag("use_sim_time")
    if setup.arguments["autopilot"]:
        setup.overrides["autopilot"] = setup.arguments["autopilot"]
    found = [] if setup.flag("network") else on_this_computer()
    if setup.flag("record"):
        found.append(setup.recorder())
    return [*found, *setup.planner(setup.flag("respawn"))]


def generate_launch_description():
    return describe(
        actions,
        params_file=(None, "The scenario."),
        use_sim_time=("false", "Follow /clock."),
        autopilot=("", "Overrides the scenario's adapter."),
        network=("false", "Let DDS reach other computers, where anyone can read and forge topics."),
        record=RECORD,
        bag=BAG,
        respawn=RESPAWN,
        remap=REMAP,
    )
