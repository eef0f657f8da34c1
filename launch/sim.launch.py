"""The planner against the built-in simulator."""

from uav_covert_planner.ros.launching import REMAP, STUDY, describe


def actions(setup):
    setup.remaps = setup.pairs("remap")
    setup.overrides |= {"use_sim_time": setup.flag("use_sim_time"), "autopilot": "generic"}
    if setup.arguments["speed"]:
        setup.overrides["sim.speed"] = setup.number("speed")
    setup.begin_afresh()
    return [*setup.planner(), setup.node("sim_node")]


def generate_launch_description():
    return describe(
        actions,
        params_file=STUDY,
        use_sim_time=("true", "Run on the simulator's clock; false runs on wall time."),
        speed=("", "Overrides sim.speed: simulated seconds per wall second."),
        remap=REMAP,
    )
