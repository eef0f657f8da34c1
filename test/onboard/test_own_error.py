"""The vehicle's own error inside the promises: in plans, in the gate and in the audit."""

import json

import numpy as np
import pytest
from rigs.closed_loop import Loop
from rigs.deep_missions import LOW
from rigs.drift_flights import GNSS, true_figures

from uav_covert_planner.api import load_scenario, plan_mission
from uav_covert_planner.model.estimate import PositionError
from uav_covert_planner.onboard.inputs import Reading
from uav_covert_planner.sim.drift import Drift

FADING = LOW | {
    "preset": "none",
    "state_file": "",
    "mission.min_altitude_m": 15,
    "radio.frequency_hz": 2.4e9,
    "radio.bandwidth_hz": 2e5,
    "channel.shadowing_db": 4,
    "bob.covariance_m2": (4, 0, 0, 4),
    "wardens": ["willie"],
    "willie.covariance_m2": (25, 0, 0, 25),
}
STEADY = FADING | GNSS | {"sim.drift_time_s": 1e9}
EXACT = {"vehicle.position_std_m": 0, "vehicle.height_std_m": 0}


def planned(values):
    return 60 * plan_mission(load_scenario(overrides=values)).mean_rate_bps_hz


def test_a_flight_on_gnss_gets_its_plan_and_keeps_its_promises_at_the_true_positions():
    loop = Loop(load_scenario(overrides=STEADY)).finish()
    outage, detectability = true_figures(loop)
    assert 0.04 < outage < 0.05 and 0.09 < detectability < 0.1005
    assert loop.bits_per_hz > max(0.8 * planned(STEADY), 0.6 * planned(STEADY | EXACT))


def test_that_judge_catches_a_gate_that_takes_its_position_as_exact(monkeypatch):
    monkeypatch.setattr(Reading, "vehicle_error", lambda *_: PositionError())
    assert true_figures(Loop(load_scenario(overrides=STEADY)).run(35))[0] > 0.06


def test_the_vehicles_error_counts_as_the_same_error_of_every_target_would():
    theirs = {"bob.covariance_m2": (6.25, 0, 0, 6.25), "willie.covariance_m2": (27.25, 0, 0, 27.25)}
    theirs |= {"bob.height_std_m": 2.5, "willie.height_std_m": 2.5}
    assert planned(FADING | GNSS) == pytest.approx(planned(FADING | EXACT | theirs), rel=1e-6)
    assert planned(FADING | GNSS) < 0.9 * planned(FADING | EXACT)


@pytest.mark.parametrize(
    "key", ["vehicle.position_std_m", "vehicle.height_std_m", "bob.height_std_m"]
)
def test_the_audit_fails_a_plan_that_left_an_error_out(key, cli, tmp_path):
    file, csv = tmp_path / "scenario.yaml", tmp_path / "plan.csv"
    file.write_text(json.dumps({"/**": {"ros__parameters": FADING | EXACT}}))
    error = "--set", f"{key}=2.5"
    assert cli("plan", file, "--csv", csv)[0] == 0
    status, text, _ = cli("audit", csv, file, "--json", *error)
    failed = [check["name"] for check in json.loads(text)["checks"] if check["broken"]]
    assert status == 1 and "outage" in failed
    assert cli("plan", file, "--csv", csv, "--force", *error)[0] == 0
    assert cli("audit", csv, file, *error)[0] == 0


@pytest.mark.parametrize(
    "error", [GNSS, {"sim.odometry_noise_m": 0.7, "sim.tracker_noise": 0.5}], ids=["drift", "noise"]
)
def test_a_simulated_flight_with_such_an_error_passes_its_audit(error, cli, tmp_path):
    pytest.importorskip("rclpy")
    file = tmp_path / "scenario.yaml"
    file.write_text(json.dumps({"/**": {"ros__parameters": FADING | error}}))
    status, text, _ = cli("simulate", file, "--out", tmp_path / "out", "--json")
    outage = next(check for check in json.loads(text)["checks"] if check["name"] == "outage")
    assert status == 0 and outage["worst"] > 0.04, text


def test_the_simulated_drift_has_its_spread_and_its_memory():
    def errors_m(seed):
        drift = Drift(GNSS | {"sim.seed": seed, "sim.drift_time_s": 20.0})
        first = drift.xy_m.real, drift.z_m
        for _ in range(100):
            drift.advance(0.2)
        return *first, drift.xy_m.real, drift.z_m

    drawn = np.array([errors_m(seed) for seed in range(800)])
    assert drawn.std(0) == pytest.approx([1.5, 2.5, 1.5, 2.5], rel=0.08)
    assert np.corrcoef(drawn[:, 1], drawn[:, 3])[0, 1] == pytest.approx(0.41, abs=0.09)
