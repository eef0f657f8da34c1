"""Covert-communication flight planner. The public Python names are in `uav_covert_planner.api`."""

# Nothing is imported here: a node must block signals before numpy starts any thread.
__version__ = "0.1.0"
