"""Plays a bag's inputs into the live node."""

import os

from uav_covert_planner.ros.launching import describe

# The node needs a moment to start, and would miss the beginning.
DELAY_S = 4


def actions(setup):
    # The generic adapter, so that a replay can never steer a vehicle.
    setup.overrides |= {"use_sim_time": True, "autopilot": "generic", "state_file": ""}
    setup.overrides["planner.follow_changes"] = True
    setup.overrides["autostart"] = True
    bag = setup.replayed = os.path.expanduser(setup.arguments["bag"])
    # Only inputs are played: recorded outputs would mix with the new ones.
    played = setup.ask("played", remaps=setup.pairs("remap"))
    play = ["play", bag, "--clock", "100", "--delay", str(DELAY_S)]
    play += ["--rate", str(setup.number("rate")), "--disable-keyboard-controls"]
    play += ["--loop"] if setup.flag("loop") else []
    play += ["--topics", *played]
    play += ["--remap", *(f"{old}:={setup.full_name(new)}" for old, new in played.items())]
    return [*setup.planner(), setup.rosbag(play, "the player")]


def generate_launch_description():
    return describe(
        actions,
        bag=(None, "The rosbag2 to play."),
        params_file=("", "The scenario. Default: the bag's own."),
        remap=("", "A:=B reads the bag's topic A as B; several are separated by spaces."),
        rate=("1.0", "Playback speed."),
        loop=("false", "Play it again and again."),
    )
