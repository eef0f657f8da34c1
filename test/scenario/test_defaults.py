"""What a scenario gets for the keys that it leaves out, and which it may not leave out."""

import json
import re

import numpy as np
import pytest
from conftest import PAPER, ROOT
from rigs.ideal_flight import faults
from rigs.surveys import measured_values

from uav_covert_planner.api import InputError, load_scenario, plan_mission
from uav_covert_planner.scenario import keys
from uav_covert_planner.scenario.file import as_parameters, file_text, read_values
from uav_covert_planner.scenario.scenario import build_scenario

MINIMAL = ROOT / "config" / "minimal.yaml"
SHORTEST = read_values(MINIMAL)


def without(*left_out):
    return {key: value for key, value in SHORTEST.items() if key not in left_out}


def lacking(given):
    with pytest.raises(InputError, match="preset: paper") as refused:
        build_scenario(given)
    return re.match(r"the scenario lacks (.*)\. Paste", str(refused.value))[1].split(", ")


@pytest.mark.parametrize("key", SHORTEST)
def test_the_shortest_scenario_needs_each_of_its_keys(key):
    assert lacking(without(key)) == [key]


def test_the_readme_shows_it(tmp_path):
    shown = (ROOT / "README.md").read_text("utf-8").split("```yaml")[1].split("```")[0]
    (tmp_path / "shown.yaml").write_text(shown)
    assert read_values(tmp_path / "shown.yaml") == SHORTEST


def test_one_refusal_lists_every_missing_key_with_a_line_that_can_be_pasted(cli, tmp_path):
    (file := tmp_path / "new.yaml").write_text("/**:\n  ros__parameters:\n    frame_id: map\n")
    assert set(lacking(read_values(file))) == SHORTEST.keys()
    status, _, errors = cli("plan", file)
    file.write_text(file.read_text() + errors.split("\n\n")[1])
    assert status == 2 and cli("plan", file)[0] == 0


def test_wardens_who_have_keys_but_are_not_listed_are_named_in_the_line_to_paste():
    with pytest.raises(
        InputError, match=r"lacks wardens, eve\.covariance_m2(?s:.*)\[willie, eve\]"
    ):
        build_scenario(without("wardens") | {"eve.position_m": [0, 900]})


def test_a_misspelt_key_is_named_before_it_is_missed():
    with pytest.raises(InputError, match=r"Did you mean mission\.goal_m"):
        build_scenario(without("mission.goal_m") | {"mission.gaol_m": [0, 0]})


def test_a_measured_link_needs_no_frequency_and_one_by_elevation_no_antenna():
    bare = without("radio.frequency_hz", "radio.antenna")
    assert lacking(bare | {"channel.reference_gain_db": -48}) == ["radio.antenna"]
    assert "radio.frequency_hz" in lacking(bare | {"bob.reference_gain_db": -48})
    measured = measured_values(np.random.default_rng(0)) | {"mission.slot_s": 10}
    assert plan_mission(build_scenario(bare | measured)).power_w.any()
    with pytest.raises(InputError, match=r"radio\.antenna is patch; .* count twice"):
        build_scenario(SHORTEST | measured)


def test_the_defaults_are_those_of_a_real_flight():
    scenario, thermal_dbm = load_scenario(MINIMAL), 10 * np.log10(1.380649e-23 * 290 * 2e7) + 30
    values = scenario.values
    assert values["willie.detector"] == "calibrated"
    assert values["willie.noise_dbm"] == pytest.approx(thermal_dbm, abs=0.01)
    assert values["bob.noise_dbm"] == pytest.approx(thermal_dbm + 10, abs=0.01)
    assert scenario.covertness.max_mission_detectability == 0.1
    assert values["channel.shadowing_db"] == 6
    assert (scenario.vehicle.max_accel_mps2, scenario.vehicle.position_std_m) == (2, 2)
    assert scenario.mission.start_m == 0 and values["state_file"] == "auto"


@pytest.mark.parametrize("name", ["bob", "willie"])
def test_a_noise_power_takes_the_place_of_the_default_noise_figure(name):
    given, key = load_scenario(MINIMAL, {f"{name}.noise_dbm": -95}), f"{name}.noise_dbm"
    assert given.values[key] == load_scenario(MINIMAL).replaced({key: -95}).values[key] == -95


@pytest.mark.parametrize(
    "key", ["covertness.max_mission_detectability", "vehicle.max_accel_mps2", "state_file"]
)
def test_what_none_has_lifted_stays_lifted_on_the_way_to_a_node(key, tmp_path):
    scenario = load_scenario(MINIMAL, {key: "none"})
    (file := tmp_path / "handed_on.yaml").write_text(file_text(as_parameters(scenario)))
    assert not scenario.values[key] and not scenario.replaced({}).values[key]
    assert load_scenario(file).values == scenario.values


def test_a_state_file_that_is_left_blank_is_not_turned_off(tmp_path):
    (file := tmp_path / "blank.yaml").write_text(MINIMAL.read_text() + "    state_file:\n")
    assert load_scenario(file).values["state_file"] == "auto"


@pytest.mark.parametrize(
    ("antenna", "down_dbi", "sideways_dbi"), [("dipole", -20, 2.15), ("patch", 6, -6)]
)
def test_a_named_antenna_is_a_pattern_that_a_passive_one_can_have(antenna, down_dbi, sideways_dbi):
    gains_db = load_scenario(MINIMAL, {"radio.antenna": antenna}).values["radio.antenna_pattern_db"]
    angles = np.linspace(0, np.pi, 1801)
    gains = 10 ** (np.interp(angles, np.linspace(0, np.pi, len(gains_db)), gains_db) / 10)
    assert (gains_db[0], gains_db[len(gains_db) // 2]) == (down_dbi, sideways_dbi)
    assert 0.7 < np.average(gains, weights=np.sin(angles)) <= 1


def test_an_antenna_is_given_in_one_form():
    pattern = {"radio.antenna_pattern_db": [3, -9]}
    assert not load_scenario(MINIMAL, {"radio.antenna": "isotropic"}).has_pattern
    assert load_scenario(MINIMAL, pattern).values["radio.antenna_pattern_db"] == (3, -9)
    with pytest.raises(InputError, match="given too"):
        build_scenario(SHORTEST | pattern)


@pytest.mark.parametrize("seed", range(4))
def test_a_shortest_scenario_keeps_its_promises_against_a_real_warden(seed):
    """The first is the shipped one."""
    rng = np.random.default_rng(seed)
    drawn = {
        "radio.antenna": ["isotropic", "dipole", "patch"][seed % 3],
        "radio.bandwidth_hz": 10 ** rng.uniform(4, 7),
        "radio.frequency_hz": 10 ** rng.uniform(8.5, 9.7),
        "willie.position_m": rng.uniform(-900, 900, 2),
        "mission.slot_s": 10,
    }
    scenario = load_scenario(MINIMAL, drawn if seed else {})
    plan = plan_mission(scenario)
    assert plan.power_w.any()
    assert not faults(scenario.replaced({"willie.noise_figure_db": 2}), plan)
    lifted = plan_mission(scenario.replaced({"covertness.max_mission_detectability": "none"}))
    if seed:
        assert "mission detectability" in faults(scenario, lifted)


def test_without_a_scenario_the_papers_is_used_and_that_is_said(cli, caplog):
    assert load_scenario().values["preset"] == "paper" and "preset: paper" in caplog.text
    caplog.clear()
    status, text, _ = cli("plan")
    assert status == 0 and "preset: paper" in caplog.text
    assert re.match("a real listener would reach +up to 1 ", text)


def test_the_preset_has_only_keys_that_exist():
    known = keys.table(PAPER).keys()
    assert {key.replace("<warden>", "willie") for key in keys.PRESETS["paper"]} <= known


@pytest.mark.parametrize("path", sorted((ROOT / "config").glob("*.yaml")), ids=lambda p: p.stem)
def test_only_the_papers_own_examples_use_the_preset(path, cli):
    assert bool(load_scenario(path).values["preset"]) == path.stem.startswith("paper")
    warnings = json.loads(cli("plan", path, "--json")[1])["warnings"]
    assert bool(warnings) == (path.stem == "surveyed")  # which is there to be improved on
