"""`uav-covert simulate`: the real node over real DDS."""

import json
import os
import re
import subprocess
import sys

import numpy as np
import pytest
from conftest import long, mission_file
from references import brute_force
from rigs.processes import children, soon, survivors

pytest.importorskip("rclpy")

from uav_covert_planner.api import load_scenario, plan_mission


def settings(values):
    return [word for key, value in values.items() for word in ("--set", f"{key}={value}")]


def simulate(out, *arguments):
    command = [sys.executable, "-m", "uav_covert_planner.cli.main", "simulate", *arguments]
    done = subprocess.run([*command, "--out", out, "--json"], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return json.loads(done.stdout), np.genfromtxt(out / "flight.csv", delimiter=",", names=True)


def test_a_lagging_vehicle_pushed_toward_the_warden_stays_covert(tmp_path, cli):
    mission = {"mission.start_m": [-200, 300], "mission.goal_m": [-100, 200]}
    mission |= {"mission.duration_s": 90, "sim.tracker_noise": 0}
    mission |= {"sim.push_m": [15, 0], "sim.push_start_s": 35, "sim.push_duration_s": 20}
    result, rows = simulate(tmp_path, *settings(mission))
    assert rows["x_m"][50] - rows["x_m"][30] == pytest.approx(15, abs=1)
    planned = plan_mission(load_scenario(overrides=mission)).mean_rate_bps_hz
    assert result["mean_rate_bps_hz"] >= 0.97 * planned and result["goal_miss_m"] < 5
    values = load_scenario().values
    true = [
        brute_force.detectability(
            complex(row["x_m"] - 100, row["y_m"] - 300),
            row["z_m"],
            (25, 0, 0, 25),
            row["power_w"],
            values,
            "willie",
        )
        for row in rows
    ]
    assert 0.049 < max(true) <= 0.05 and result["worst_detectability"] == pytest.approx(
        max(true),
        rel=1e-3,  # the result goes by the odometry, which is 2 cm off
    )
    assert "Solve time" in (tmp_path / "report.html").read_text("utf-8")
    status, text, _ = cli(
        "replay", tmp_path / "bag", *settings(mission), "--out", tmp_path / "again", "--json"
    )
    assert status == 0 and json.loads(text)["mean_rate_bps_hz"] == pytest.approx(
        result["mean_rate_bps_hz"], rel=0.01
    )


@pytest.mark.long
def test_it_follows_a_bob_from_a_real_gnss_recording(tmp_path, gnss_bag):
    near = {
        "mission.start_m": [-200, 300],
        "mission.goal_m": [-200, 300],
        "mission.duration_s": 120,
    }
    recording = "--estimates", gnss_bag, "--remap", "/fix:=bob/fix"
    result, rows = simulate(tmp_path, mission_file("gnss_bob"), *settings(near), *recording)
    # The file has him at y = 300; the recording drives him north.
    assert rows["y_m"].max() > 325 and (rows["power_w"] > 0).all() and result["goal_miss_m"] < 5


@pytest.mark.skipif(sys.platform != "linux", reason="it finds the node in /proc")
@pytest.mark.parametrize("moment", ["starting", "flying"])
def test_the_node_ends_when_the_command_is_killed(moment, tmp_path):
    def has_flown():
        return re.search(r"\| [1-9]\d*/300 s", progress.read_text("utf-8"))

    command = [sys.executable, "-m", "uav_covert_planner.cli.main", "simulate"]
    command += ["--set", "sim.speed=2", "--out", tmp_path / "out"]
    with (progress := tmp_path / "progress").open("w") as log:
        parent = subprocess.Popen(command, stderr=log, env=os.environ | {"TMPDIR": str(tmp_path)})
    try:
        assert soon(lambda: list(tmp_path.glob("*/scenario.yaml")))
        (node,) = soon(lambda: children(parent))
        assert moment == "starting" or soon(has_flown)
    finally:
        parent.kill()
        parent.wait()
    assert not survivors([node])


@pytest.mark.parametrize("duration_s", [60, *long(300)])
def test_the_shortest_scenario_is_covert_as_flown_and_its_bag_needs_no_file(
    duration_s, tmp_path, cli, config
):
    changes = {"mission.duration_s": duration_s}
    result, rows = simulate(tmp_path, config / "minimal.yaml", *settings(changes))
    values = load_scenario(config / "minimal.yaml", changes | {"willie.noise_figure_db": 2}).values
    targets = {name: brute_force.target_at(values, name, 0) for name in ("bob", "willie")}
    slots = [(complex(r["x_m"], r["y_m"]), r["z_m"], r["power_w"], targets) for r in rows]
    assert 0 < brute_force.mission_detectability(values, slots) <= 0.1
    for (*sent, _), rate in zip(slots, rows["rate_bps_hz"], strict=True):
        assert not list(brute_force.slot_faults(values, *sent, rate, targets))
    status, text, _ = cli("audit", tmp_path / "bag", "--json")
    assert status == 0 and json.loads(text)["bits_delivered"] == result["bits_delivered"] > 1e4
    assert cli("audit", tmp_path / "bag", "--set", "willie.antenna_gain_db=6")[0] == 1
