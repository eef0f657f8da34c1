"""A short mission with an optional warden, for the tests of what is stored."""

from functools import cache

from uav_covert_planner.api import load_scenario
from uav_covert_planner.model.estimate import Covariance
from uav_covert_planner.onboard.inputs import Reading

BASE = {"mission.goal_m": [-480, 100], "mission.duration_s": 20, "radio.bandwidth_hz": 1e3}
BASE |= {"willie.optional": True, "willie.covariance_growth_m2ps": 2}


@cache
def launched():
    return load_scenario(overrides={"preset": "paper"} | BASE)


def willie(time_s, xy_m=100 + 300j, **fields):
    return Reading(time_s, "", xy_m, 0.0, Covariance(25.0, 25.0), **fields)
