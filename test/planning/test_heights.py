"""Plans in a band of heights and with an antenna pattern, judged by brute force."""

import json

import numpy as np
import pytest
from conftest import MISSIONS
from references import brute_force
from rigs.deep_missions import LOW, deep_scenario

from uav_covert_planner.api import load_scenario, plan_mission

BEST_KNOWN = json.loads((MISSIONS / "best_known.json").read_text())
LEVEL = {"mission.min_altitude_m": None, "mission.max_altitude_m": None}


def parts(plan):
    return plan.position_m @ [1, 1j, 0], plan.position_m[:, 2]


def faults(scenario, plan, looks):
    """The limits on a slot are slow to check, so only `looks` slots are."""
    values, mission, (xy_m, z_m) = scenario.values, scenario.mission, parts(plan)
    path_m = np.append(mission.start_m, xy_m)
    found = brute_force.height_faults(values, path_m, np.append(mission.altitude_m, z_m))
    found |= set(brute_force.airspace_faults(values, path_m))
    sending = np.flatnonzero(plan.power_w)
    for slot in (*sending[:: len(sending) // looks + 1], plan.rate_bps_hz.argmax()):
        names, time_s = ("bob", *values["wardens"]), plan.time_s[slot]
        targets = {name: brute_force.target_at(values, name, time_s) for name in names}
        radio = plan.power_w[slot], plan.rate_bps_hz[slot]
        found |= set(brute_force.slot_faults(values, xy_m[slot], z_m[slot], *radio, targets))
    return found


@pytest.mark.parametrize("name", ["flat", "descend", "dipole", "beam", "town", "lora"])
def test_the_best_known_rates_are_reached_and_every_promise_is_kept(name):
    scenario = load_scenario(MISSIONS / f"deep_{name}.yaml")
    plan = plan_mission(scenario)
    # In the town the best spot is at the edge of a cliff, which the best known plan kept off.
    assert plan.mean_rate_bps_hz / BEST_KNOWN[f"deep_{name}"] > (1.06 if name == "town" else 0.97)
    xy_m, z_m = parts(plan)
    assert not brute_force.plan_faults(scenario, xy_m, plan.power_w, plan.rate_bps_hz, z_m)
    beside_m = abs(xy_m[plan.rate_bps_hz.argmax()] - scenario.estimates[0].position_m)
    assert beside_m > 50 or name != "dipole"
    assert ("no trees or wires" in plan.warning) == (name in ("descend", "town", "lora"))


@pytest.mark.parametrize("seed", [0, 3, 4, 6, 7, 9, 12, 14])
def test_a_band_goes_with_any_other_key_and_costs_next_to_nothing(seed):
    plan = plan_mission(scenario := deep_scenario(seed))
    assert not faults(scenario, plan, 2)
    assert plan.mean_rate_bps_hz >= 0.99 * plan_mission(scenario.replaced(LEVEL)).mean_rate_bps_hz


def test_under_a_beam_a_bob_who_is_known_roughly_is_served_from_the_ceiling():
    vague = {"bob.covariance_m2": (900, 0, 0, 900), "willie.position_m": (0, 900)}
    plan = plan_mission(scenario := load_scenario(overrides=LOW | vague))
    assert plan.position_m[plan.rate_bps_hz.argmax(), 2] == pytest.approx(50, abs=0.5)
    assert plan.mean_rate_bps_hz > 1.1 * plan_mission(scenario.replaced(LEVEL)).mean_rate_bps_hz


def test_the_area_does_not_follow_bob():
    plan = plan_mission(scenario := load_scenario(overrides=LOW | {"bob.velocity_mps": (0, 2)}))
    assert not faults(scenario, plan, 2) and plan.position_m[:, 2].min() < 35


def test_a_plan_does_not_send_while_it_accelerates_past_the_tilt_limit():
    values = LOW | {"vehicle.max_accel_mps2": 5, "vehicle.max_tilt_deg": 8}
    plan = plan_mission(load_scenario(overrides=values))
    path_m = np.vstack(([[-70, 0, 40]] * 2, plan.position_m, plan.position_m[-1:]))
    east, north, up = np.diff(path_m, 2, axis=0)[1:].T
    tilt_deg = np.degrees(np.arctan2(np.hypot(east, north), 9.81 + up))
    assert tilt_deg[plan.power_w > 0].max() <= 8 and (plan.power_w > 0).mean() > 0.5


@pytest.mark.parametrize("method", ["paper", "line"])
def test_the_papers_methods_say_that_they_stay_level(method, cli):
    status, _, err = cli("plan", MISSIONS / "deep_town.yaml", "--method", method)
    assert status == 2 and "mission.min_altitude_m" in err and "stay level" in err
