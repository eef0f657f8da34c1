"""What results and reports say about wardens who pool the slots, calibrated or not."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from conftest import ROOT, mission_file
from references import brute_force
from scipy.special import erf, gammainc

from uav_covert_planner.api import load_scenario, plan_mission
from uav_covert_planner.audit.checks import audit
from uav_covert_planner.audit.report import audited_figures
from uav_covert_planner.audit.verdict import check_label, conclusion
from uav_covert_planner.records.flight import Flight

SHORT = {"mission.slot_s": 10}
BUDGET = {"covertness.max_mission_detectability": 0.05}
CALIBRATED = {"willie.detector": "calibrated", "willie.noise_dbm": -90, "radio.bandwidth_hz": 1e6}


def planned(overrides):
    scenario = load_scenario(overrides=SHORT | overrides)
    return Flight.of_plan(scenario, plan_mission(scenario))


def test_every_result_says_what_calibrated_wardens_would_achieve(cli, tmp_path):
    given = mission_file("whole_mission"), "--set", "radio.bandwidth_hz=1e6"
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
        (BUDGET, "caution", "would reach a detectability of 1 over"),
        (BUDGET | {"radio.bandwidth_hz": 1e6}, "caution", "would reach a detectability of 1 over"),
        (BUDGET | {"radio.bandwidth_hz": 1}, "caution", "do not make it covert"),
        (CALIBRATED, "caution", "which is not limited"),
        (CALIBRATED | BUDGET, "covert", "0.05 in each slot and 0.05 over the mission"),
        (CALIBRATED | BUDGET | {"channel.shadowing_db": 2}, "covert", "of at most 0.0"),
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


def test_every_check_has_a_name_that_people_can_read():
    airspace = {"keep_out": ["old_mast"], "old_mast.center_m": [0, 0], "old_mast.radius_m": 5}
    airspace["geofence_m"] = [-600, -600, 600, -600, 600, 600, -600, 600]
    limits = {"vehicle.max_accel_mps2": 1, "radio.power_step_db": 1, "covertness.confidence": 0.9}
    flight = planned(airspace | limits)
    longer = flight.scenario.replaced({"mission.duration_s": 310})
    steered = replace(flight, commanded_m=flight.path_m, scenario=longer)
    labels = {check_label(check) for each in (flight, steered) for check in audit(each).checks}
    assert len(labels) == 18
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
    assert "no pictures" in caplog.text and "A real listener" in page.read_text("utf-8")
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


def minimal(overrides):
    scenario = load_scenario(ROOT / "config" / "minimal.yaml", SHORT | overrides)
    return Flight.of_plan(scenario, plan_mission(scenario))


def test_the_verdict_names_the_wardens_that_it_assumed():
    eve = {"eve.position_m": [0, -5000], "eve.covariance_m2": [9, 0, 0, 9]}
    eve |= {"eve.noise_dbm": -95, "eve.antenna_gain_db": 3, "wardens": ["willie", "eve"]}
    found = conclusion(audit(minimal(eve)))
    assert found.tone == "covert" and found.sentences[0].startswith("Kept as promised")
    assert (
        "willie (calibrated, noise figure 0 dB, antenna gain 0 dB); "
        "eve (calibrated, noise figure 6 dB, antenna gain 3 dB)"
    ) in found.sentences[-1]


@pytest.mark.parametrize(
    "overrides",
    [
        {"covertness.max_mission_detectability": "none", "radio.peak_power_dbm": -53},
        {"willie.detector": "noise_uncertain"},
        {"mission.min_altitude_m": 80},
        {"bob.noise_figure_db": 30},
    ],
    ids=["no limit", "a weak warden", "no descent area", "a weak signal"],
)
def test_no_banner_is_green_with_a_warning_or_without_a_limit(overrides):
    verdict = audit(minimal(overrides))
    assert verdict.passed and conclusion(verdict).tone == "caution"


def test_nothing_is_called_delivered_in_slots_whose_outage_is_broken():
    flight = minimal({"mission.payload_bits": 1e5})
    deaf = replace(flight, scenario=flight.scenario.replaced({"bob.noise_figure_db": 60}))
    verdict = audit(deaf)
    summary, figures = verdict.summary(), audited_figures(verdict)
    assert summary["worst_outage"] > 0.999 and summary["bits_sent"] >= 1e5
    assert summary["bits_delivered"] == pytest.approx(0, abs=1e-6)
    assert summary["payload_delivered"] is False and "bits delivered" not in figures
    assert "not delivered: only 0 of" in figures["payload"]
    assert "is delivered" not in " ".join(conclusion(verdict).sentences)

    rates = flight.rate_bps_hz * np.where(np.arange(30) == 15, 100, 1)
    partly = audit(replace(flight, rate_bps_hz=rates)).bits_delivered
    assert partly == pytest.approx(2e7 * 10 * np.delete(flight.rate_bps_hz, 15).sum())


def test_the_papers_verdict_leads_with_what_a_real_listener_achieves():
    flight = planned({"radio.bandwidth_hz": 1e3, "radio.peak_power_dbm": -72})
    real = flight.scenario.replaced({"willie.detector": "calibrated", "willie.noise_figure_db": 0})
    rows = [
        (xy_m, 100.0, power_w, {"willie": brute_force.target_at(real.values, "willie", 0)})
        for xy_m, power_w in zip(flight.xy_m, flight.power_w, strict=True)
    ]
    true, verdict = brute_force.mission_detectability(real.values, rows), audit(flight)
    assert 0.05 < true < 0.95
    assert verdict.summary()["real_listener_detectability"] == pytest.approx(true, rel=0.01)
    assert flight.real_listener_detectability == pytest.approx(true, rel=0.01)
    assert conclusion(verdict).sentences[0].startswith("A real listener")
