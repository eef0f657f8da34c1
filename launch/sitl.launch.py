"""Flies the mission in the shipped Gazebo world, or joins an autopilot's running SITL."""

from launch.actions import ExecuteProcess

from uav_covert_planner.ros.launching import (
    BAG,
    RECORD,
    REMAP,
    RESPAWN,
    STUDY,
    config_file,
    describe,
    ends_launch,
)


def gazebo(setup):
    world = setup.scratch_file("world.sdf")
    command = setup.ask("gazebo", template=str(config_file("gazebo/world.sdf")), world=world)
    command += ["-r", world] if setup.flag("gui") else ["-s", "-r", world]
    return [
        ExecuteProcess(cmd=command, name="gazebo", output="screen", on_exit=ends_launch("Gazebo")),
        setup.foreign_node(
            "ros_gz_bridge",
            "parameter_bridge",
            "Gazebo's topics",
            parameters=[{"config_file": str(config_file("gazebo/bridge.yaml"))}],
            on_exit=ends_launch("the bridge"),
        ),
        setup.node("takeoff_node", on_exit=ends_launch("takeoff_node", only_on_failure=True)),
    ]


def rviz(setup):
    return setup.foreign_node(
        "rviz2",
        "rviz2",
        "rviz:=true",
        arguments=["-d", str(config_file("planner.rviz")), "-f", setup.scenario["frame_id"]],
        parameters=[{"use_sim_time": setup.overrides["use_sim_time"]}],
    )


def actions(setup):
    own_world = setup.arguments["autopilot"] == "gazebo"
    simulated = setup.flag("use_sim_time") if setup.arguments["use_sim_time"] else own_world
    setup.overrides |= {"autopilot": setup.arguments["autopilot"], "use_sim_time": simulated}
    setup.remaps = setup.pairs("remap")
    setup.begin_afresh()
    found = [setup.recorder()] if setup.flag("record") else []
    found += gazebo(setup) if own_world else []
    found += [setup.node("tracker_node")] if setup.flag("trackers") else []
    found += [rviz(setup)] if setup.flag("rviz") else []
    return [*found, *setup.planner(setup.flag("respawn"))]


def generate_launch_description():
    return describe(
        actions,
        params_file=STUDY,
        autopilot=("gazebo", "gazebo starts the shipped world; px4, mavros, ardupilot join yours."),
        use_sim_time=("", "Follow /clock. Default: only in the shipped world."),
        trackers=(
            "true",
            "Publish simulated estimates of the targets; false if you have your own.",
        ),
        gui=("false", "Show Gazebo's window."),
        rviz=("false", "Start RViz."),
        record=RECORD,
        bag=BAG,
        respawn=RESPAWN,
        remap=REMAP,
    )
