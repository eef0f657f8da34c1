"""The planner alone, as on a companion computer."""

from uav_covert_planner.api import InputError
from uav_covert_planner.ros.launching import describe


def actions(setup):
    setup.overrides["use_sim_time"] = setup.flag("use_sim_time")
    if setup.arguments["autopilot"]:
        setup.overrides["autopilot"] = setup.arguments["autopilot"]
    if setup.flag("respawn") and not setup.scenario().values["state_file"]:
        raise InputError("respawn needs state_file, or the node would restart with full budgets")
    return [setup.node("planner_node", respawn=setup.flag("respawn"), respawn_delay=1.0)]


def generate_launch_description():
    return describe(
        actions,
        use_sim_time=("false", "Follow /clock."),
        autopilot=("", "Overrides the scenario's adapter."),
        respawn=("false", "Restart the node if it dies; needs the scenario's state_file."),
    )
