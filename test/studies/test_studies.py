"""Sweeps, and the paper's figures."""

import csv
import json
from dataclasses import replace

import pytest
from conftest import mission_file

from uav_covert_planner.api import load_scenario, plan_mission
from uav_covert_planner.studies import batch, sweep


def test_a_sweep_ends_with_the_bits_and_a_noise_figure_follows_the_bandwidth(cli, tmp_path):
    level = "--set", "mission.min_altitude_m=none", "--set", "radio.mode_snr_db=none"
    level += "--set", "radio.mode_rate_bps=none", "--set", "radio.min_power_dbm=none"
    vary = "--vary", "radio.bandwidth_hz=125000,500000", "--set", "radio.power_step_db=none"
    status, out, _ = cli("sweep", mission_file("lora"), *level, *vary, "--out", tmp_path)
    with (tmp_path / "sweep.csv").open() as file:
        narrow, wide = csv.DictReader(file)
    assert status == 0 and list(narrow)[-1] == "bits_delivered" and "0.0000" not in out
    # The square root law: each sample carries half as much, and there are four times as many.
    assert float(wide["bits_delivered"]) / float(narrow["bits_delivered"]) == pytest.approx(2, 0.01)
    assert f"{float(wide['bits_delivered']):,.0f}" in out


def test_a_sweep_gives_what_plan_gives_and_notes_what_cannot_fly(cli, tmp_path):
    vary = (
        "--vary",
        "mission.duration_s=150,300",
        "--vary",
        "bob.covariance_m2=[25,0,0,25],[400, 0, 0, 400]",
    )
    status, out, _ = cli(
        "sweep",
        *vary,
        "--vary",
        "frame_id==cmd()",
        "--method",
        "sca,line",
        "--out",
        tmp_path,
        "--json",
    )
    rows = list(csv.DictReader((tmp_path / "sweep.csv").read_text().splitlines()))
    assert status == 0 and len(rows) == len(json.loads(out)["rows"]) == 8
    assert all("at least 200 s" in row["note"] and not row["mean_rate_bps_hz"] for row in rows[:4])
    vague = load_scenario(overrides={"bob.covariance_m2": [400, 0, 0, 400]})
    assert float(rows[7]["mean_rate_bps_hz"]) == plan_mission(vague, "line").mean_rate_bps_hz
    assert rows[0]["frame_id"] == "'=cmd()"  # text, not a formula
    assert (tmp_path / "sweep.png").read_bytes().startswith(b"\x89PNG")


SITE = {
    "preset": "paper",
    "origin": {"latitude_deg": 46.9, "longitude_deg": 7.12},
    "mission": {"start_deg": [46.9, 7.12], "goal_m": [100, 0], "duration_s": 40, "slot_s": 5},
    "wardens": ["willie", "north"],
    "north": {"position_m": [50, 60], "covariance_m2": [9, 0, 0, 9]},
    "keep_out": ["mast"],
    "mast": {"center_m": [20, 30], "radius_m": 20},
}
ALONE = {"wardens": ["willie"]}
SOUTH = {"south.position_m": [0, -50], "south.covariance_m2": [9, 0, 0, 9]}


@pytest.mark.parametrize(
    ("arguments", "alike"),
    [
        ("--vary mission.goal_deg=[46.9,7.121]", [{"mission.goal_deg": [46.9, 7.121]}]),
        ("--vary mission.start_m=[9,0]", [{"mission.start_m": [9, 0]}]),
        ("--vary keep_out=none,[],[mast]", [{"keep_out": []}] * 2 + [{}]),
        ("--vary wardens=[willie],[willie,north]", [ALONE, {}]),
        (
            "--vary wardens=[willie],[willie,north] --vary north.noise_dbm=-80",
            [ALONE, {"north.noise_dbm": -80}],
        ),
        (
            "--vary wardens=[willie],[south] --set south.position_m=[0,-50] "
            "--set south.covariance_m2=[9,0,0,9]",
            [ALONE, {"wardens": ["south"], **SOUTH}],
        ),
    ],
)
def test_a_varied_key_replaces_its_twin_and_strikes_names_off(arguments, alike, cli, tmp_path):
    (file := tmp_path / "site.yaml").write_text(json.dumps({"/**": {"ros__parameters": SITE}}))
    status, out, err = cli("sweep", file, *arguments.split(), "--out", tmp_path / "out", "--json")
    assert status == 0, err
    wanted = [plan_mission(load_scenario(file, changes)).mean_rate_bps_hz for changes in alike]
    assert [row["mean_rate_bps_hz"] for row in json.loads(out)["rows"]] == pytest.approx(wanted)


def test_a_key_of_a_name_that_no_combination_lists_stops_the_sweep(cli, tmp_path):
    vary = "--vary", "wardens=[willie]", "--vary", "wilie.noise_dbm=-80,-90"
    status, _, err = cli("sweep", *vary, "--out", tmp_path)
    assert status == 2 and "did you mean willie.noise_dbm" in err


def test_a_fault_in_one_plan_costs_only_its_row(cli, tmp_path, monkeypatch):
    def faulty(scenario, method):
        if scenario.mission.slot_s == 5:
            raise ZeroDivisionError("by\nzero")
        plan = plan_mission(scenario, method)
        is_spoilt = scenario.mission.slot_s == 20
        return replace(plan, rate_bps_hz=plan.rate_bps_hz * float("nan")) if is_spoilt else plan

    monkeypatch.setattr(batch, "plan_mission", faulty)
    # The workers are fresh processes, which would not have the fault.
    monkeypatch.setattr(sweep, "run_all", lambda runs: list(map(batch.result_of, runs)))
    status, out, _ = cli("sweep", "--vary", "mission.slot_s=5,10,20", "--out", tmp_path, "--json")
    raised, sound, spoilt = json.loads(out)["rows"]
    assert status == 0 and sound["mean_rate_bps_hz"] > 2 and not sound["note"]
    assert raised["mean_rate_bps_hz"] is None and "ZeroDivisionError: by zero" in raised["note"]
    assert spoilt["mean_rate_bps_hz"] is None and "not finite" in spoilt["note"]
    assert len((tmp_path / "sweep.csv").read_text().splitlines()) == 4


def test_the_five_figures_and_the_claims_are_drawn(cli, tmp_path, monkeypatch):
    from uav_covert_planner.studies.claims import Study

    for name, values in {
        "DURATIONS_S": (200, 210, 240, 300),
        "NOISE_DB": (3,),
        "BOB_M2": (25,),
        "WILLIE_M2": (25, 400),
    }.items():
        monkeypatch.setattr(Study, name, values)
    assert cli("figures", "--slot-s", 10, "--out", tmp_path)[0] == 0
    assert len(list(tmp_path.glob("*.png"))) == 5
    row = next(
        line for line in (tmp_path / "claims.md").read_text().splitlines() if "flight time" in line
    )
    assert row.count("| held") == 2


def test_a_picture_that_cannot_be_drawn_costs_no_result(cli, tmp_path, monkeypatch, caplog):
    def fail(figure, path, **options):
        path.write_text("half a picture")
        raise KeyError("text.parse_math")

    monkeypatch.setattr("matplotlib.figure.Figure.savefig", fail)
    (tmp_path / "sweep.png").write_text("of an earlier sweep")
    status, out, _ = cli("sweep", "--vary", "mission.slot_s=5,10", "--out", tmp_path, "--force")
    assert status == 0 and "mean_rate_bps_hz" in out and "could not be drawn" in caplog.text
    assert [file.name for file in tmp_path.iterdir()] == ["sweep.csv"]
    assert len((tmp_path / "sweep.csv").read_text().splitlines()) == 3
