"""The real node on the default keys: its own state file, `~/cancel`, and the latched topics."""

import json

import pytest
from conftest import ROOT

pytest.importorskip("rclpy")

from rclpy.serialization import serialize_message
from rigs.node_flight import NodeFlight
from rigs.ros_rig import PATIENCE_S, Rig

from uav_covert_planner.records.bag import bag_writer
from uav_covert_planner.ros.endpoints import LATCHED
from uav_covert_planner.scenario.file import read_values, values_in_text
from uav_covert_planner.scenario.scenario import build_scenario
from uav_covert_planner.wire import topics

SHORTEST = read_values(ROOT / "config" / "minimal.yaml") | {"preset": "none"}


def latched(rig, topic):
    """What a subscriber gets who comes only now."""
    heard = []
    rig.endpoints.subscribe(topic, topics.TYPES[topic], heard.append, LATCHED)
    assert rig.spin(PATIENCE_S, lambda: heard), rig.log
    return heard[-1]


def mission(rig):
    return {pair.key: pair.value for pair in latched(rig, topics.STATUS).values}


def trigger(rig, service):
    return rig.call(service, "std_srvs/srv/Trigger")


def test_a_node_without_a_scenario_lists_what_it_lacks_and_flies_nowhere(tmp_path):
    with Rig(tmp_path, {"preset": "none"}) as rig:
        assert rig.spin(PATIENCE_S, lambda: "lacks" in rig.status("node")[1]), rig.log
        assert all(key in rig.log for key in SHORTEST.keys() - {"preset"})
        assert not rig.heard[topics.SETPOINT] and not rig.heard[topics.POWER]
        assert not trigger(rig, "start").success


def test_a_restart_brings_no_fresh_budget_and_undoes_no_cancellation(tmp_path, ros_home):
    with NodeFlight(tmp_path, SHORTEST) as flight:
        start_s = flight.until_sending().run(2).status("mission")[2]["start_s"]
        assert not trigger(flight, "start").success
        assert [path.name for path in ros_home.rglob("*.json")] == ["planner_node.json"]
        flight.respawn()
        assert flight.until_sending().status("mission")[2]["start_s"] == start_s

        answer = trigger(flight, "cancel")
        assert (answer.success, answer.message) == (True, "cancelled")
        assert flight.spin(PATIENCE_S, lambda: flight.is_silent)  # without a tick
        assert mission(flight)["end_reason"] == "cancelled"
        flight.respawn()
        flight.until_heard().until_status("mission", "cancelled").run(1)
        assert not any(message.data for _, message in flight.heard[topics.POWER])
        assert trigger(flight, "start").success and mission(flight)["state"] == "waiting"
        assert flight.until_sending().status("mission")[2]["start_s"] != start_s


def test_a_cancellation_before_the_node_is_configured_holds(tmp_path):
    with NodeFlight(tmp_path, SHORTEST | {"autostart": False}) as flight:
        assert "not stored" in trigger(flight, "cancel").message
        assert flight.set("autostart", True).successful
        assert flight.transition("configure") and flight.transition("activate")
        assert flight.until_heard().until_status("mission", "cancelled").run(1).is_silent


def test_the_latched_scenario_is_the_one_that_changes_are_relative_to(tmp_path):
    lifted = SHORTEST | {"covertness.max_mission_detectability": "none", "sim.tracker_noise": 0}
    with NodeFlight(tmp_path, lifted) as flight:
        assert flight.until_sending().set("bob.max_outage", 0.01).successful
        assert flight.transition("deactivate") and flight.transition("cleanup")
        assert flight.set("bob.noise_figure_db", 7.0).successful and flight.transition("configure")
        published = build_scenario(values_in_text(latched(flight, topics.SCENARIO).data))
    assert published.values == flight.scenario.replaced({"bob.noise_figure_db": 7}).values


def test_a_cancelled_mission_and_the_next_are_audited_and_replayed_from_the_bag_alone(
    tmp_path, cli
):
    values = SHORTEST | {"mission.goal_m": [10, 0], "mission.duration_s": 8}
    with bag_writer(bag := tmp_path / "bag") as write, NodeFlight(tmp_path, values) as flight:
        flight.record = write
        announced = serialize_message(latched(flight, topics.SCENARIO))
        write(topics.SCENARIO, topics.TYPES[topics.SCENARIO], 0.0, announced)
        flight.until_sending().run(3)
        assert trigger(flight, "cancel").success
        flight.run(1.5)
        assert trigger(flight, "start").success
        flight.until_status("mission", "done").run(1)
    status, out, err = cli("audit", bag, "--json")
    assert status == 0, err + out
    assert json.loads(out)["cancelled_s"] >= 3 and json.loads(out)["goal_miss_m"] > 0
    status, again, err = cli("replay", bag, "--out", tmp_path / "replay", "--json")
    assert status == 0 and json.loads(again)["passed"], err
    assert json.loads(again)["cancelled_s"] == json.loads(out)["cancelled_s"]
