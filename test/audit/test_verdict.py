"""What results and reports say about wardens who pool the slots, calibrated or not."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import erf, gammainc

from uav_covert_planner.api import load_scenario, plan_mission
from uav_covert_planner.audit.checks import audit
from uav_covert_planner.audit.verdict import check_label, conclusion
from uav_covert_planner.records.flight import Flight

SHORT = {"mission.slot_s": 10}
BUDGET = {"covertness.max_mission_detectability": 0.05}
CALIBRATED = {"willie.detector": "calibrated", "radio.bandwidth_hz": 1e6}


def planned(overrides):
    scenario = load_scenario(overrides=SHORT | overrides)
    return Flight.of_plan(scenario, plan_mission(scenario))


def test_every_result_says_what_calibrated_wardens_would_achieve(cli, config, tmp_path):
    given = config / "whole_mission.yaml", "--set", "radio.bandwidth_hz=1e6"
    for command in (("plan", "--force", "--csv"), ("audit",)):
        status, text, _ = cli(*command, tmp_path / "plan.csv", *given)
        assert status == 0 and re.search(r"calibrated +(at most )?0\.92", text)
        result = json.loads(cli(*command, tmp_path / "plan.csv", *given, "--json")[1])
        assert result["calibrated_detectability"] == pytest.approx(0.92, abs=0.005)
    assert "calibrated_detectability" not in json.loads(cli("plan", "--json")[1])


@pytest.mark.parametrize(
    ("overrides", "tone", "words"),
    [
        ({}, "caution", "reach a detectability of 0.78"),
        (BUDGET, "caution", "Calibrated wardens are not judged"),
        (BUDGET | {"radio.bandwidth_hz": 1e6}, "caution", "they would reach 1."),
        (BUDGET | {"radio.bandwidth_hz": 1}, "covert", "they would reach at most 0.0"),
        (CALIBRATED, "caution", "which is not limited"),
        (CALIBRATED | BUDGET, "covert", "0.05 in each slot and 0.05 over the mission"),
        (CALIBRATED | BUDGET | {"channel.shadowing_db": 6}, "covert", "of at most 0.0"),
        (
            CALIBRATED
            | {"covertness.max_mission_detectability": 0.95}
            | {"covertness.max_slot_detectability": 0.9},
            "caution",
            "detectability of 0.9",
        ),
    ],
)
def test_only_a_flight_that_pooling_wardens_cannot_detect_is_green(overrides, tone, words):
    found = conclusion(audit(planned(overrides)))
    assert found.tone == tone and words in " ".join(found.sentences)


@pytest.mark.parametrize("samples", [0.5, 1, 10, 100, 1e4])
@pytest.mark.parametrize("snr", [0.01, 0.3, 3, 100])
@pytest.mark.parametrize("slots", [1, 30])
def test_the_calibrated_figure_is_a_close_bound_at_any_strength(samples, snr, slots):
    exact = {"willie.covariance_m2": [0] * 4, "radio.bandwidth_hz": samples / 0.5}
    still = {"mission.slot_s": 0.5, "mission.duration_s": 15, "mission.goal_m": [-500, 100]}
    power_w = snr * 1e-12 * 100**2 / 1e-6 * (np.arange(30) < slots)
    above_willie_m = np.tile([100.0, 300, 100], (30, 1))
    flight = Flight.of_rows(
        load_scenario(None, exact | still), above_willie_m, power_w, 0 * power_w
    )
    total = samples * slots
    threshold = total * np.log1p(snr) / snr
    true = gammainc(total, (1 + snr) * threshold) - gammainc(total, threshold)
    assert true <= flight.calibrated_detectability <= true * (1.002 if total >= 100 else 1.5)


def test_the_plans_bound_lies_over_the_sampled_figure_and_under_the_budgets():
    flight = planned(BUDGET | {"channel.shadowing_db": 4, "radio.bandwidth_hz": 100})
    as_calibrated = replace(
        flight, scenario=flight.scenario.replaced({"willie.detector": "calibrated"})
    )
    sampled = audit(flight).if_calibrated
    assert sampled.low < flight.calibrated_detectability < 1.03 * sampled.value
    assert flight.calibrated_detectability < as_calibrated.mission_detectability() < erf(1)
    assert replace(flight, power_w=0 * flight.power_w).calibrated_detectability == 0


def test_every_check_has_a_name_that_people_can_read(config):
    airspace = {"keep_out": ["old_mast"], "old_mast.center_m": [0, 0], "old_mast.radius_m": 5}
    airspace["geofence_m"] = [-600, -600, 600, -600, 600, 600, -600, 600]
    limits = {"vehicle.max_accel_mps2": 1, "radio.power_step_db": 1, "covertness.confidence": 0.9}
    flight = planned(airspace | limits)
    longer = flight.scenario.replaced({"mission.duration_s": 310})
    steered = replace(flight, commanded_m=flight.path_m, scenario=longer)
    labels = {check_label(check) for each in (flight, steered) for check in audit(each).checks}
    assert len(labels) == 17
    assert [label for label in labels if "_" in label] == ["depth inside the zone old_mast (m)"]


def test_the_page_shows_each_link_and_detector_and_its_tone(cli, tmp_path):
    keys = SHORT | CALIBRATED | {"willie.terrain": "dense_urban", "channel.shadowing_db": 3}
    settings = [word for key, value in keys.items() for word in ("--set", f"{key}={value}")]
    assert cli("plan", "--report", tmp_path / "page.html", *settings)[0] == 0
    page = (tmp_path / "page.html").read_text("utf-8")
    assert '<header class="caution">' in page and "if no link ever changed" in page
    assert re.search("<td>willie</td><td>calibrated.*<td>3 dB</td><td>dense urban</td>", page)
    assert re.search("<td>bob</td>.*<td>3 dB</td><td>open</td>", page)


def test_a_picture_that_fails_costs_no_result(cli, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: 1 / 0)
    table, page = tmp_path / "plan.csv", tmp_path / "page.html"
    assert cli("plan", "--csv", table, "--report", page)[0] == 0 and table.exists()
    assert "no pictures" in caplog.text and "Kept as promised" in page.read_text("utf-8")
    assert "could not be drawn" in page.read_text("utf-8")


@pytest.mark.parametrize(
    ("bits", "words", "tone"),
    [(5e5, "delivered: all 500,000 bits", "covert"), (5e6, "not delivered: only 1,", "caution")],
)
def test_results_say_whether_the_payload_was_delivered(bits, words, tone, cli, tmp_path):
    keys = SHORT | CALIBRATED | BUDGET | {"mission.payload_bits": bits}
    settings = [word for key, value in keys.items() for word in ("--set", f"{key}={value}")]
    table, page = tmp_path / "plan.csv", tmp_path / "page.html"
    for command in (("plan", "--force", "--csv", table), ("audit", table)):
        status, text, _ = cli(*command, *settings)
        assert status == 0 and words in text
        result = json.loads(cli(*command, *settings, "--json")[1])
        assert (result["payload_bits"], result["payload_delivered"]) == (bits, tone == "covert")
    assert cli("audit", table, *settings, "--report", page)[0] == 0
    assert f'<header class="{tone}">' in (html := page.read_text("utf-8"))
    assert html.index(f"The payload is {words}") < html.index("</header>")
    assert text.startswith("Kept" if tone == "covert" else "The payload is not delivered")
