"""ArduCopter's fence, once enabled, is 100 m high and 300 m wide, with a margin of 2 m."""

import numpy as np
import pytest
from conftest import ROOT

from uav_covert_planner.api import load_scenario, plan_mission


@pytest.mark.parametrize("path", sorted((ROOT / "config").glob("*.yaml")), ids=lambda p: p.stem)
def test_an_example_keeps_within_it_or_says_that_it_does_not(path):
    scenario = load_scenario(path)
    fits = scenario.mission.altitude_m <= 98 and abs(scenario.mission.goal_m) <= 298
    if fits:
        east_m, north_m, up_m = plan_mission(scenario).position_m.T
        fits = np.hypot(east_m, north_m).max() <= 298 and up_m.max() <= 98
    assert fits != ("raise FENCE_RADIUS and FENCE_ALT_MAX" in path.read_text("utf-8"))
