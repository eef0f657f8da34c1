"""A link from data sheets, a modem's keys, and the cautions about both."""

import json

import numpy as np
import pytest
from conftest import MISSIONS, mission_file
from rigs.closed_loop import Loop
from rigs.modems import LORA

from uav_covert_planner.api import InputError, load_scenario, plan_mission
from uav_covert_planner.onboard.status import Severity

BAND = {"radio.bandwidth_hz": 125e3}
SHEETS = BAND | {"radio.frequency_hz": 868e6, "bob.noise_figure_db": 6, "bob.antenna_gain_db": 3}
SHEETS |= {"willie.noise_figure_db": 9, "willie.antenna_gain_db": 12}


def test_a_data_sheet_link_plans_like_the_same_link_in_db():
    in_db = BAND | {"bob.reference_gain_db": -28.218, "willie.reference_gain_db": -19.218}
    in_db |= {"bob.noise_dbm": -117.006, "willie.noise_dbm": -114.006}
    sheets, plain = (plan_mission(load_scenario(overrides=keys)) for keys in (SHEETS, in_db))
    assert sheets.power_w == pytest.approx(plain.power_w, rel=1e-3, abs=0)
    assert sheets.rate_bps_hz == pytest.approx(plain.rate_bps_hz, rel=1e-3)


def test_the_audit_hears_an_antennas_gain(cli, tmp_path):
    assert cli("plan", "--csv", tmp_path / "plan.csv")[0] == 0
    for setting, name in (
        ("willie.antenna_gain_db=1", "slot_detectability"),
        ("bob.antenna_gain_db=-1", "outage"),
    ):
        out = cli("audit", tmp_path / "plan.csv", "--set", setting, "--json")[1]
        assert json.loads(out)["broken"] == [name]


def test_what_is_derived_follows_a_change_and_a_given_gain_stands():
    wider = load_scenario(overrides=SHEETS).replaced({"radio.bandwidth_hz": 1.25e6})
    assert wider.values["bob.noise_dbm"] == pytest.approx(-107.006, abs=1e-3)
    higher = wider.replaced({"radio.frequency_hz": 8680e6})
    assert higher.values["channel.reference_gain_db"] == pytest.approx(-51.22, abs=0.005)
    given = load_scenario(overrides=SHEETS | {"channel.reference_gain_db": -60})
    assert given.replaced({"radio.frequency_hz": 1e9}).values["channel.reference_gain_db"] == -60
    later = load_scenario().replaced(SHEETS)
    assert later.values == load_scenario(overrides=SHEETS).values


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (
            SHEETS | {"bob.noise_dbm": -110},
            "bob.noise_figure_db is 6.0; bob.noise_dbm is given too",
        ),
        ({"willie.noise_figure_db": 5}, "willie.noise_figure_db .* needs radio.bandwidth_hz"),
        ({"bob.noise_dbm": None}, "bob.noise_dbm has no value"),
        (LORA, "radio.mode_snr_db .* needs radio.bandwidth_hz"),
        (LORA | BAND | {"radio.snr_gap_db": 3}, "radio.snr_gap_db: give only one"),
        (LORA | BAND | {"radio.mode_rate_bps": [1]}, "radio.mode_rate_bps must have as many"),
        (BAND | {"radio.mode_rate_bps": [1]}, "radio.mode_snr_db must have as many"),
        (LORA | BAND | {"radio.mode_rate_bps": [0] * 6}, "radio.mode_rate_bps is"),
        (BAND | dict.fromkeys(LORA, [1] * 65), "the limit is 64 modes"),
    ],
)
def test_bad_keys_are_refused_by_name(keys, words):
    with pytest.raises(InputError, match=words):
        load_scenario(overrides=keys)


SHORT = {"mission.start_m": [-130, 280], "mission.goal_m": [-100, 280], "mission.duration_s": 14}
CALIBRATED = BAND | {"willie.detector": "calibrated"}
HEARD = CALIBRATED | {"willie.noise_dbm": -110}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (CALIBRATED, "willie.noise_dbm is not given, so that calibrated warden has the paper's"),
        (BAND | {"bob.noise_dbm": -125}, "bob.noise_dbm is -125, which is under the thermal noise"),
        (HEARD, "dB-Hz, and a receiver will hardly find one"),
        (HEARD | LORA, "dB more than covertness.max_slot_detectability allows"),
        ({"radio.min_power_dbm": 10}, "radio.min_power_dbm is 10.0 dBm, which is"),
        (LORA | {"radio.bandwidth_hz": 1e4}, "where no modem carries more than"),
        (CALIBRATED | {"willie.noise_dbm": -90}, None),
        (SHEETS | {"bob.noise_figure_db": 0}, None),
    ],
)
def test_the_plan_the_report_and_the_node_warn_alike(keys, words, cli, tmp_path, caplog):
    values = {"preset": "paper"} | SHORT | keys
    (file := tmp_path / "a.yaml").write_text(json.dumps({"/**": {"ros__parameters": values}}))
    status, out, _ = cli("plan", file, "--report", page := tmp_path / "a.html", "--json")
    link = Loop(load_scenario(file)).run(2).report("link")
    assert status == 0 and link.level == (Severity.WARN if words else Severity.OK)
    assert bool(json.loads(out)["warnings"]) == bool(words)
    for text in (caplog.text, page.read_text().replace("&#39;", "'"), link.message):
        assert not words or words in text


@pytest.mark.parametrize("name", ["deep_lora", "floor"])
def test_a_silent_plan_falls_short_by_what_it_says(name, cli):
    """So much more gain at Bob, or so much less floor, and it sends."""
    level = "--set", "mission.min_altitude_m=100", "--set", "mission.max_altitude_m=100"
    given = (MISSIONS / "deep_lora.yaml", *level) if name == "deep_lora" else ()
    key, start, sign = ("bob.antenna_gain_db", 0, 1) if given else ("radio.min_power_dbm", 26, -1)

    def planned(value):
        return json.loads(cli("plan", *given, "--set", f"{key}={value}", "--json")[1])

    warning = planned(start)["warnings"][-1]
    short_db = float(warning.split("which is ")[1].split()[0])
    assert planned(start + sign * (short_db + 0.2))["mean_rate_bps_hz"] > 0


def test_a_summary_is_in_a_radio_engineers_units(cli):
    found = json.loads(cli("plan", mission_file("surveyed"), "--json")[1])
    plan = plan_mission(load_scenario(mission_file("surveyed")))
    snr_db = 10 * np.log10(2 ** plan.rate_bps_hz.max() - 1)
    assert (found["best_snr_db"], found["best_signal_dbhz"]) == pytest.approx(
        (snr_db, snr_db + 53.01), abs=0.01
    )
    assert found["peak_power_dbm"] == pytest.approx(10 * np.log10(plan.power_w.max()) + 30)
    assert found["mean_rate_bps"] * 300 == pytest.approx(found["bits_delivered"])
    text = cli("plan", mission_file("surveyed"))[1]
    assert all(unit in text for unit in (" dBm", " bit/s ", " dB-Hz"))
