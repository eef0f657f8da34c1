"""The planner against the built-in simulator."""

from uav_covert_planner.ros.launching import describe


def actions(setup):
    setup.overrides |= {"use_sim_time": setup.flag("use_sim_time"), "autopilot": "generic"}
    if setup.arguments["speed"]:
        setup.overrides["sim.speed"] = float(setup.arguments["speed"])
    return [setup.node("planner_node"), setup.node("sim_node")]


def generate_launch_description():
    return describe(
        actions,
        use_sim_time=("true", "Run on the simulator's clock; false runs on wall time."),
        speed=("", "Overrides sim.speed: simulated seconds per wall second."),
    )
