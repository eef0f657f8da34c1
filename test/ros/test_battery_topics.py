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

    def audited(name):
        """Where the battery has put the mission's end, and the checks that are broken."""
        verdict = json.loads(cli("audit", tmp_path / name, *keys, "--json")[1])
        return float(verdict["changes"][-1]["set"].split()[-1]), set(verdict["broken"])

    flown_s, broken = audited("flown")
    assert 46 <= flown_s <= 60 and not broken
    assert cli("replay", tmp_path / "flown", *keys, "--out", tmp_path / "same")[0] == 0
    same_s, broken = audited("same")
    # A replay may learn from one level more than the node did, and its vehicle flies as recorded.
    # So at an earlier end that is still on its way, and at a later one the bag is over.
    assert same_s == pytest.approx(flown_s, abs=4)
    assert broken <= {"goal_miss_m" * (same_s < flown_s), "slots_missing" * (same_s > flown_s)}
    keys += ["--set", "vehicle.battery_reserve=0.25"]
    cli("replay", tmp_path / "flown", *keys, "--out", tmp_path / "sooner")
    assert audited("sooner")[0] < same_s - 4
