"""Every topic's name and type."""

from collections.abc import Mapping
from typing import Any

from ..onboard.inputs import VEHICLE
from ..scenario.scenario import Scenario

ODOMETRY_TYPE = "nav_msgs/msg/Odometry"
SOURCE_TYPES = {
    "pose": "geometry_msgs/msg/PoseWithCovarianceStamped",
    "odometry": ODOMETRY_TYPE,
    "fix": "sensor_msgs/msg/NavSatFix",
}

CLOCK = "/clock"
ODOM = "odom"
TRUTH = "sim/truth"
SETPOINT = "autopilot/setpoint"
TRAJECTORY = "autopilot/trajectory"
# What an adapter made of its autopilot's messages, so that any flight's bag can be replayed.
ADAPTED_ODOM = "autopilot/odom"
IN_CONTROL = "autopilot/in_control"
ORIGIN = "autopilot/origin"
BATTERIES = BATTERY, ADAPTED_BATTERY = "battery", "autopilot/battery"
# Each transform that the node used, so that a bag can be read without tf2.
TRANSFORMS = "frames/transforms"
TF = "/tf"
TF_STATIC = "/tf_static"
GOAL = "mission/goal"
# The live keys that differ from those that the node was launched with, as a JSON object.
CHANGES = "mission/changes"
RECORDED_CHANGES = "mission/recorded_changes"  # a bag's, played to a live node
# The scenario that those changes are relative to, as a parameter file.
SCENARIO = "mission/scenario"
STATUS = "mission/status"
LATCHED = SCENARIO, STATUS
PATH = "plan/path"
MARKERS = "plan/markers"
SCHEDULE = "radio/schedule"
COMMAND = "radio/command"
POWER = "radio/power"
RATE = "radio/rate"
ENABLE = "radio/enable"
RADIO = COMMAND, POWER, RATE, ENABLE  # each of these lapses
COMMAND_NAMES = "power_w", "rate_bps_hz", "mode", "slot"
DIAGNOSTICS = "/diagnostics"
HARDWARE_ID = "uav_covert_planner"  # marks our statuses there

OUTPUTS = {
    SETPOINT: "geometry_msgs/msg/PoseStamped",
    TRAJECTORY: "trajectory_msgs/msg/MultiDOFJointTrajectory",
    PATH: "nav_msgs/msg/Path",
    MARKERS: "visualization_msgs/msg/MarkerArray",
    SCHEDULE: "trajectory_msgs/msg/JointTrajectory",
    COMMAND: "trajectory_msgs/msg/JointTrajectory",
    POWER: "std_msgs/msg/Float64",
    RATE: "std_msgs/msg/Float64",
    ENABLE: "std_msgs/msg/Bool",
    CHANGES: "std_msgs/msg/String",
    SCENARIO: "std_msgs/msg/String",
    STATUS: "diagnostic_msgs/msg/DiagnosticStatus",
    DIAGNOSTICS: "diagnostic_msgs/msg/DiagnosticArray",
}
TYPES = {
    **OUTPUTS,
    CLOCK: "rosgraph_msgs/msg/Clock",
    ODOM: ODOMETRY_TYPE,
    GOAL: "geometry_msgs/msg/PoseStamped",
    TRUTH: ODOMETRY_TYPE,
    ADAPTED_ODOM: ODOMETRY_TYPE,
    IN_CONTROL: "std_msgs/msg/Bool",
    **dict.fromkeys(BATTERIES, "sensor_msgs/msg/BatteryState"),
    ORIGIN: SOURCE_TYPES["fix"],
    TRANSFORMS: "geometry_msgs/msg/TransformStamped",
}


def target_topics(scenario: Scenario) -> dict[str, tuple[str, str]]:
    """The topic and type of each target that has one, by its name."""
    return target_topics_in(scenario.values)


def target_topics_in(values: Mapping[str, Any]) -> dict[str, tuple[str, str]]:
    """The same for typed keys, which need not make a whole scenario yet."""
    sources = {name: values[f"{name}.source"] for name in ("bob", *values["wardens"])}
    return {
        name: (f"{name}/{source}", SOURCE_TYPES[source])
        for name, source in sources.items()
        if source != "fixed"
    }


def input_topics(scenario: Scenario) -> dict[str, tuple[str, str]]:
    return {VEHICLE: (ODOM, ODOMETRY_TYPE), **target_topics(scenario)}
