"""The paper's two schemes, and the commands that compare them."""

import re

import numpy as np
import pytest
from conftest import mission_file
from references import brute_force

from uav_covert_planner.api import InputError, load_scenario, plan_mission
from uav_covert_planner.scenario import keys
from uav_covert_planner.scenario.links import COVERAGE


@pytest.mark.parametrize(
    ("method", "rate", "within"), [("paper", 2.899, 0.01), ("line", 2.800, 0.002)]
)
def test_the_papers_rates_are_reproduced(method, rate, within):
    scenario = load_scenario()
    plan = plan_mission(scenario, method)
    assert plan.mean_rate_bps_hz == pytest.approx(rate, abs=within) and not plan.warning
    assert not brute_force.plan_faults(
        scenario, plan.position_m @ [1, 1j, 0], plan.power_w, plan.rate_bps_hz
    )


def test_the_line_turns_early_when_time_is_short():
    path_m = plan_mission(
        load_scenario(overrides={"mission.duration_s": 210}), "line"
    ).position_m @ [1, 1j, 0]
    assert np.angle(path_m[10] - (-500 + 100j)) == pytest.approx(np.arctan2(200, 400))
    assert np.sort(np.abs(np.diff(path_m)))[1:] == pytest.approx(5)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("three_wardens", "one warden"),
        ("bearing_only", "round covariance"),
        ("whole_mission", "max_mission"),
    ],
)
@pytest.mark.parametrize("method", ["paper", "line"])
def test_what_the_paper_does_not_model_is_refused(name, words, method):
    with pytest.raises(InputError, match=words):
        plan_mission(load_scenario(mission_file(name)), method)


SITE = {"origin.latitude_deg": 0, "origin.longitude_deg": 0, "radio.bandwidth_hz": 1e6}
LINK = {"path_loss_exponent": 2.5, "shadowing_db": 4, "terrain": "urban"}
LINK |= {"bob_margin_db": 1, "warden_margin_db": 1} | dict.fromkeys(COVERAGE, (1, 2))
OWN = LINK | {
    "reference_gain_db": -50,
    "height_m": 90,
    "velocity_mps": [1, 0],
    "covariance_growth_m2ps": 1,
}
BEYOND = {
    "vehicle.separation_m": 150,
    "vehicle.position_std_m": 2,
    "vehicle.height_std_m": 2,
    "bob.height_std_m": 1,
    "willie.height_std_m": 1,
    "keep_out": ["disc"],
    "keep_in": ["disc"],
    "geofence_m": [-900, 0, 900, 0, 0, 900],
    "geofence_deg": [0, -0.01, 0, 0.01, 0.01, 0],
    "mission.payload_bits": 1e6,
    "mission.min_altitude_m": 50,
    "mission.max_altitude_m": 150,
    "vehicle.max_accel_mps2": 2,
    "radio.antenna_pattern_db": [3, -3],
    "radio.min_power_dbm": -10,
    "radio.power_step_db": 1,
    "covertness.max_mission_detectability": 0.5,
    "covertness.confidence": 0.9,
    "willie.detector": "calibrated",
    "radio.snr_gap_db": 3,
    "radio.mode_snr_db": [0],
    "bob.antenna_gain_db": 3,
    "willie.antenna_gain_db": 3,
    **{f"channel.{key}": value for key, value in LINK.items()},
    **{f"{name}.{key}": value for name in ("bob", "willie") for key, value in OWN.items()},
}
SAY_NOTHING_ALONE = {"preset", "radio.antenna", "radio.mode_preamble_s"}
SAY_NOTHING_ALONE |= {"radio.pattern_includes_loss_db"}
MODELLED = (
    r"mission\.(start_.*|goal_m|goal_deg|duration_s|slot_s|altitude_m)|vehicle\.max_speed_mps"
    r"|radio\.(peak|average)_power_dbm|channel\.reference_gain_db|wardens|origin\..*"
    r"|covertness\.max_slot_detectability|.*\.(position_(m|deg)|covariance_m2|noise_.*|max_outage)"
    r"|.*\.link|radio\.(rate_model|frequency_hz)"
)
NO_PART_OF_A_PLAN = (
    r"frame_id|autostart|autopilot|state_file|(sim|planner)\..*|radio\.bandwidth_hz"
    r"|mission\..*_tolerance_m|vehicle\.(clearance_m|max_tracking_error_m|battery_reserve)"
    # These matter only with a band, a pattern or modes, which are refused.
    r"|radio\.mode_rate_bps"
    # These need another link.
    r"|.*\.(elevation_deg|probabilities|(quantile|mean|rms)_gain_db)"
    r"|mission\.descent_area|radio\.antenna_on_gimbal|vehicle\.max_(climb|descent|vertical|tilt)_.*"
    r"|.*\.timeout_s|(bob|willie)\.(source|max_speed_mps|optional)"
)


@pytest.mark.parametrize("key", BEYOND)
@pytest.mark.parametrize("method", ["paper", "line"])
def test_a_key_beyond_the_paper_is_refused_by_name(key, method):
    disc = {"disc.center_m": [0, -900], "disc.radius_m": 2000 if key == "keep_in" else 10}
    values = SITE | {key: BEYOND[key]} | (disc if key.startswith("keep_") else {})
    values |= {"vehicle.max_accel_mps2": 2} if key.endswith("_altitude_m") else {}
    values |= {"radio.mode_rate_bps": [9], "radio.bandwidth_hz": 10} if "mode_" in key else {}
    with pytest.raises(InputError, match=f"^{key} is .* do not model it"):
        plan_mission(load_scenario(overrides=values), method)


def test_no_key_is_passed_over_by_the_papers_methods():
    """A new key must be modelled, be refused, or have no bearing on an offline plan."""
    others = keys.table({}).keys() - BEYOND.keys() - SAY_NOTHING_ALONE
    assert not [key for key in others if not re.fullmatch(f"{MODELLED}|{NO_PART_OF_A_PLAN}", key)]


def test_a_height_of_zero_is_the_papers():
    on_the_ground = load_scenario(overrides={"bob.height_m": 0, "willie.height_m": 0})
    assert plan_mission(on_the_ground, "line").mean_rate_bps_hz == pytest.approx(2.8, abs=0.002)


def test_the_bernstein_bound_warns_where_it_really_is_unsafe():
    scenario = load_scenario(overrides={"bob.max_outage": 0.01})
    plan = plan_mission(scenario, "line")
    assert "Bernstein" in plan.warning
    assert brute_force.plan_faults(
        scenario, plan.position_m @ [1, 1j, 0], plan.power_w, plan.rate_bps_hz
    ) == {"outage"}
