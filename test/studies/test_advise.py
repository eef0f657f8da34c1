"""`uav-covert advise`."""

import json
import re
import shlex

import pytest
from conftest import MISSIONS, long
from rigs.modems import LORA

from uav_covert_planner.api import load_scenario, plan_mission
from uav_covert_planner.studies import advice_report
from uav_covert_planner.studies.advice import advise, summary
from uav_covert_planner.studies.batch import result_of

FLAT = MISSIONS / "deep_flat.yaml"
SHORT = {"mission.start_m": [-200, 280], "mission.goal_m": [-60, 260], "mission.duration_s": 100}
SHORT |= {"wardens": ["willie"]}
# Quicker, where no test looks at a figure.
COARSE = SHORT | {"mission.slot_s": 10}


def advice_on(path, keys):
    return advise(load_scenario(path, keys), lambda runs: list(map(result_of, runs)))


def bits(keys):
    scenario = load_scenario(FLAT, keys)
    return plan_mission(scenario).rate_bps_hz.sum() * scenario.radio.bandwidth_hz


def test_each_lever_is_what_plan_gives_and_none_loosens_a_promise(cli, tmp_path):
    status, out, err = cli("advise", FLAT, "--json", "--report", tmp_path / "advice.html")
    found, before = json.loads(out), load_scenario(FLAT).values
    delivered = [lever["bits_delivered"] for lever in found["levers"]]
    assert status == 0 and "plan" in err and delivered == sorted(delivered, reverse=True)
    assert delivered[0] > 100 * found["bits_delivered"] and found["least"] is None
    assert found["binds"]["limit_key"] == "covertness.max_mission_detectability"
    assert found["binds"]["warden"] == "willie"
    for lever in found["levers"]:
        flags = shlex.split(advice_report.flags(lever["set"]))
        planned = json.loads(cli("plan", FLAT, *flags, "--json")[1])
        assert planned["bits_delivered"] == pytest.approx(lever["bits_delivered"], rel=1e-9)
        after = load_scenario(FLAT, lever["set"]).values
        fixed = r"covertness|outage|_power_dbm|tilt|(willie|north)\.(?!covariance|noise_dbm)"
        assert not [key for key in lever["set"] if re.search(fixed, key)]
        for name in ("willie", "north"):
            was, now = (
                10 ** (v[f"{name}.noise_dbm"] / 10) / v["radio.bandwidth_hz"]
                for v in (before, after)
            )
            assert 0.999 * was < now <= was
    page = (tmp_path / "advice.html").read_text()
    assert "<svg" in page and "come lower" in page and "trees" in page


@pytest.mark.parametrize(("times", "levers"), [(1.5, 1), *long((300, 2))])
def test_the_least_change_delivers_the_payload_and_little_more(times, levers):
    payload = {"mission.payload_bits": round(times * bits(SHORT))}
    advice = advice_on(FLAT, SHORT | payload)
    assert advice.as_it_is.is_enough is False and len(advice.least.shares) >= levers
    assert len(advice.least.shares) <= levers + (levers > 1)
    assert 1 <= bits(SHORT | advice.least.keys) / payload["mission.payload_bits"] < 1.6
    assert "The least change that is enough to deliver the payload" in advice_report.text(advice)


def test_a_silent_modem_gets_a_change_that_carries_a_mode():
    advice = advice_on(FLAT, COARSE | LORA)
    assert advice.as_it_is.result.short_db > 10 and bits(COARSE | LORA | advice.least.keys) > 0
    assert advice.binding.warden == "willie" and "dB short" in advice_report.text(advice)


def test_it_says_when_no_change_is_enough_and_when_none_is_needed():
    hopeless, easy = (advice_on(FLAT, COARSE | {"mission.payload_bits": n}) for n in (1e12, 10))
    assert hopeless.least is None and "No change that was tried" in advice_report.text(hopeless)
    assert easy.least is None and "No change is needed" in advice_report.text(easy)


@pytest.mark.parametrize(
    ("keys", "limit", "warden"),
    [
        ({}, "covertness.max_slot_detectability", "willie"),
        ({"radio.peak_power_dbm": -20}, "radio.peak_power_dbm", None),
        ({"radio.average_power_dbm": -20}, "radio.average_power_dbm", None),
    ],
)
def test_it_names_what_binds_even_without_a_bandwidth(keys, limit, warden):
    found = summary(advice_on(None, COARSE | keys))
    assert (found["binds"]["limit_key"], found["binds"]["warden"]) == (limit, warden)
    assert found["bits_delivered"] is None and found["levers"][0]["gain"] > 1
