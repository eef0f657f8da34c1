"""Each adapter hears its autopilot's battery, and a flight with one is recorded and replayed."""

import json
import subprocess
import sys

import pytest

pytest.importorskip("rclpy")

from rigs.autopilots.messages import qos
from rigs.autopilots.missions import prepare
from rigs.ros_rig import PATIENCE_S
from sensor_msgs.msg import BatteryState

from uav_covert_planner.wire import px4, topics


def own_battery(name):
    if name == "Px4":
        kind = pytest.importorskip("px4_msgs.msg").BatteryStatus
        return px4.versioned("fmu/out/battery_status", kind), kind(connected=True, remaining=0.5)
    topic = "mavros/battery" if "Mavros" in name else "ap/battery"
    return topic, BatteryState(percentage=0.5, present=True, location="id0")


@pytest.mark.parametrize("name", ["Px4", "MavrosPx4", "ArdupilotWithoutStatus"])
def test_an_adapters_own_battery_is_heard_and_passed_on_for_bags(name, tmp_path):
    topic, message = own_battery(name)
    with prepare(name, tmp_path, {"vehicle.battery_reserve": 0.2}) as sortie:
        rig = sortie.rig
        rig.listen(topics.ADAPTED_BATTERY, topics.TYPES[topics.BATTERY])
        publisher = rig.node.create_publisher(type(message), topic, qos(5))

        def is_heard():
            publisher.publish(message)
            return rig.last(topics.ADAPTED_BATTERY) and rig.status("battery")[2].get("level")

        sortie.until(is_heard, PATIENCE_S)
        assert rig.status("battery")[2]["level"] == "0.500"
        assert rig.last(topics.ADAPTED_BATTERY).percentage == 0.5


def test_a_simulated_battery_shortens_the_flight_its_audit_and_its_replay(tmp_path, cli):
    values = ["mission.start_m=[-100,100]", "mission.goal_m=[0,100]", "mission.duration_s=150"]
    values += ["vehicle.battery_reserve=0.2", "sim.battery_level=0.5"]
    values += ["sim.battery_endurance_s=200"]
    keys = [word for pair in values for word in ("--set", pair)]
    command = [sys.executable, "-m", "uav_covert_planner.cli.main", "simulate", *keys]
    done = subprocess.run([*command, "--out", tmp_path / "flown"], capture_output=True, text=True)
    assert done.returncode == 0 and "shortened from 150 s" in done.stdout, done
    assert "reserve</text>" in (tmp_path / "flown/report.html").read_text("utf-8")

    def slots(name):
        assert cli("audit", tmp_path / name, *keys)[0] == 0
        return len((tmp_path / name / "flight.csv").read_text().splitlines()) - 1

    assert 46 <= slots("flown") <= 60
    status, out, err = cli(
        "replay", tmp_path / "flown", *keys, "--out", tmp_path / "same", "--json"
    )
    assert status == 0 and json.loads(out)["goal_miss_m"] < 5, err
    assert slots("same") == pytest.approx(slots("flown"), abs=4)
    keys += ["--set", "vehicle.battery_reserve=0.25"]
    cli("replay", tmp_path / "flown", *keys, "--out", tmp_path / "sooner")
    assert len((tmp_path / "sooner/flight.csv").read_text().splitlines()) - 1 < slots("flown") - 4
