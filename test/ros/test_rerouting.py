"""The real node is told of a warden, a zone and a goal in flight, and its bag is judged."""

import json

import numpy as np
import pytest

pytest.importorskip("rclpy")

from conftest import ROOT
from rclpy.parameter import Parameter
from references import brute_force
from rigs import bags
from rigs.autopilots.missions import GOAL_M, get_under_way, prepare
from rigs.node_flight import NodeFlight

from uav_covert_planner.records.bag import bag_writer
from uav_covert_planner.ros.endpoints import LATCHED, TYPES
from uav_covert_planner.scenario.file import given_values
from uav_covert_planner.sim.world import World
from uav_covert_planner.wire import topics

VALUES = {
    "mission.start_m": [-260, 280],
    "mission.goal_m": [-190, 280],
    "mission.duration_s": 20,
    "covertness.max_mission_detectability": 0.3,
    "wardens": ["willie", "eve"],
    "eve.optional": True,
    "eve.position_m": [-200, 330],
    "eve.covariance_m2": [25, 0, 0, 25],
}


def send_goal(flight, goal_m, frame_id="map"):
    kind = topics.TYPES[topics.GOAL]
    publisher = flight.endpoints.publisher(topics.GOAL, kind)
    flight.until(publisher.get_subscription_count)
    message = TYPES[kind](header=flight.encode.header(0.0), pose=flight.encode.pose(goal_m, 0.0))
    message.header.frame_id = frame_id
    publisher.publish(message)


def announced(flight):
    return json.loads(flight.run(0.1).last(topics.CHANGES).data)


def test_a_warden_appears_a_zone_is_added_and_the_goal_moves(tmp_path, cli):
    bag, goal_m, mast_m = tmp_path / "bag", -140 + 250j, -180 + 268j
    with (
        bag_writer(bag) as record,
        NodeFlight(tmp_path, VALUES, listen=[topics.CHANGES]) as flight,
    ):
        flight.record = record
        flight.tamper = lambda name, message: None if name == "eve" else message
        flight.until_sending().run(2).tamper = lambda name, message: message
        flight.run(2)
        assert flight.set("mission.duration_s", 40).successful
        assert flight.set("keep_out", ["mast"]).successful
        assert flight.set("mast.center_m", [mast_m.real, mast_m.imag]).successful
        flight.until_status("changes", "mast.radius_m")
        assert announced(flight) == {"mission.duration_s": 40}
        assert flight.set("mast.radius_m", 12).successful
        send_goal(flight, mast_m)
        flight.until_status("changes", "must lie outside the keep-out zone mast")
        send_goal(flight, goal_m)
        flight.until(lambda: "mission.goal_m" in announced(flight))
        asked = flight.call(
            "get_parameters", "rcl_interfaces/srv/GetParameters", names=["mission.goal_m"]
        )
        assert list(asked.values[0].double_array_value) == [-140, 250]
        assert flight.run(3).set("bob.max_outage", 0.01).successful
        flight.until_status("mission", "done").run(1)
        track_s, track_m = np.array(flight._track).T
        assert abs(flight.world.xy_m - goal_m) < 5 and 12 < np.abs(track_m - mast_m).min() < 20
        eve = {"eve": brute_force.target_at(flight.scenario.values, "eve", 0)}
        heard_s = flight.world.start_s + 4
        for time_s, power in flight.heard[topics.POWER][::5]:
            view = np.interp(time_s, track_s.real, track_m), 100.0, power.data * (time_s > heard_s)
            assert not list(brute_force.slot_faults(flight.scenario.values, *view, 0, eve))
        flight.record = None

    status, text, err = cli("audit", bag, flight.file, "--json", "--report", tmp_path / "page.html")
    verdict = json.loads(text)
    assert status == 0 and len(verdict["per_slot"]["outage"]["value"]) == 40, err
    assert "inside_mast_m" in [check["name"] for check in verdict["checks"]]
    assert "mission.goal_m = [-140, 250]" in (tmp_path / "page.html").read_text()
    again = bags.replayed(cli, bag, flight.file, tmp_path / "again")
    assert again["mean_rate_bps_hz"] == pytest.approx(verdict["mean_rate_bps_hz"], rel=0.02)
    assert again["max_setpoint_difference_m"] < 2 and again["changes"] == verdict["changes"]


def test_zones_may_be_set_in_any_order_or_at_once_and_nothing_else_is_let_in(tmp_path):
    origin = {"origin.latitude_deg": 48.0, "origin.longitude_deg": 11.0}
    with NodeFlight(tmp_path, origin, listen=[topics.CHANGES]) as flight:
        flight.until_sending().until(lambda: flight.last(topics.CHANGES))
        square = [0.0, 0.0, 20.0, 0.0, 20.0, 20.0, 0.0, 20.0]
        assert flight.set("yard.polygon_m", square).successful
        flight.until_status("changes", "yard is not in force: add it to keep_out")
        assert flight.set("keep_out", ["yard"]).successful
        assert announced(flight) == {"keep_out": ["yard"], "yard.polygon_m": square}
        for key, value, reason in (
            ("yard.radius_m", 5.0, "both a disc and a polygon"),
            ("pond.radius_m", -1.0, "a number from"),
            ("mission.gaol_m", [1.0, 2.0], "Did you mean mission.goal_m"),
            ("mission.slot_s", 2.0, "clean up first"),
        ):
            assert not (result := flight.set(key, value)).successful and reason in result.reason
        pond = {"keep_out": ["pond"], "pond.center_m": [-500.0, 100.0], "pond.radius_m": 1.0}
        together = [Parameter(key, value=value).to_parameter_msg() for key, value in pond.items()]
        kind = "rcl_interfaces/srv/SetParametersAtomically"
        flight.run(2)
        assert flight.call("set_parameters_atomically", kind, parameters=together).result.successful
        assert announced(flight) == pond
        # The zone lies on the file's start, which says nothing once the vehicle has left it.
        assert all(map(flight.transition, ("deactivate", "cleanup", "configure", "activate")))
        assert flight.run(1).set("keep_out", "none").successful
        assert flight.set("mission.goal_deg", [48.001, 11.0]).successful
        assert announced(flight) == {"mission.goal_m": None, "mission.goal_deg": [48.001, 11.0]}
        send_goal(flight, 30j, "odom")
        flight.until_status("changes", "'odom'")
        send_goal(flight, 30j)
        flight.until(lambda: announced(flight) == {"mission.goal_m": [0, 30]})
        assert flight.run(1).power_w > 0


def test_a_vehicle_that_takes_velocities_brakes_for_the_new_goal(tmp_path):
    with prepare("Gazebo", tmp_path) as sortie:
        get_under_way(sortie)
        goal_m = np.add(GOAL_M, (-10.0, 10.0))
        moved = [Parameter("mission.goal_m", value=goal_m.tolist()).to_parameter_msg()]
        sortie.rig.call("set_parameters", "rcl_interfaces/srv/SetParameters", parameters=moved)
        sortie.finish()
        done_s = sortie.now_s
        sortie.run(4.0)
    miss_m = np.linalg.norm(sortie.samples(done_s - 1.0).position_m[:, :2] - goal_m, axis=1)
    assert miss_m[np.argmax(miss_m < 1.0) :].max() < 2.0


def test_what_was_set_before_the_first_configure_outlives_a_respawn(tmp_path):
    early = {"covertness.max_slot_detectability": 0.01, "keep_out": ["mast"]}
    early |= {"mast.center_m": [-225.0, 240.0], "mast.radius_m": 10.0}
    values = VALUES | {"autostart": False, "state_file": str(tmp_path / "state")}
    with NodeFlight(tmp_path, values, listen=[topics.CHANGES]) as flight:
        # The second launch is told nothing, and the third is told the same again.
        for settings in early, {}, early:
            assert all(flight.set(*setting).successful for setting in settings.items())
            assert flight.transition("configure") and flight.transition("activate")
            flight.until_heard().run(2).call("start", "std_srvs/srv/Trigger")
            flight.until_sending().until(lambda: flight.last(topics.CHANGES))
            assert announced(flight) == early
            flight.process.terminate()
            assert flight.spin(60, lambda: flight.process.poll() is not None)
            flight.heard.clear()
            flight.spawn()


def test_the_goal_cannot_be_unset_and_a_draft_does_not_block_a_new_configuration(tmp_path):
    values = {"origin.latitude_deg": 48.0, "origin.longitude_deg": 11.0}
    values |= given_values(ROOT / "config" / "minimal.yaml", {}) | {"preset": "none"}
    del values["mission.goal_m"]
    with NodeFlight(tmp_path, values | {"mission.goal_deg": [48.001, 11.0]}) as flight:
        result = flight.until_sending().set("mission.goal_deg", "none")
        assert not result.successful and "lacks mission.goal_m" in result.reason
        assert flight.set("mast.radius_m", 3.0).successful
        assert all(map(flight.transition, ("deactivate", "cleanup", "configure", "activate")))
        flight.run(2).until_sending().until_status("changes", "mast is not in force")


def test_a_loaded_file_holds_as_a_whole_in_any_order_and_a_list_may_come_as_text(tmp_path):
    with NodeFlight(tmp_path, VALUES, listen=[topics.CHANGES]) as flight:
        flight.until_sending()
        for order, old_m, new_m in (
            (1, [-190.0, 280.0], [-150.0, 250.0]),
            (-1, [-150.0, 250.0], [-190.0, 280.0]),
        ):
            # The goal and the zone change places, so no key can go first by itself.
            file = {"keep_out": ["mast"], "mast.center_m": old_m, "mast.radius_m": 8.0}
            file["mission.goal_m"] = new_m
            loaded = [Parameter(key, value=v).to_parameter_msg() for key, v in file.items()]
            kind = "rcl_interfaces/srv/SetParameters"
            results = flight.call("set_parameters", kind, parameters=loaded[::order]).results
            assert [result.reason for result in results] == [""] * 4
            assert {"mission.goal_m": VALUES["mission.goal_m"]} | announced(flight) == file
        assert flight.set("mission.goal_m", "[-130, 230.5]").successful
        assert announced(flight)["mission.goal_m"] == [-130, 230.5]


def test_an_empty_list_in_a_parameter_file_is_no_zones(tmp_path):
    with NodeFlight(tmp_path, VALUES | {"keep_out": []}) as flight:
        assert flight.until_sending().set("keep_out", ["mast"]).successful


def test_an_optional_warden_who_was_latched_before_the_node_started_counts(tmp_path):
    with NodeFlight(tmp_path, VALUES | {"eve.position_m": [-260, 280]}) as flight:
        flight.node.destroy_publisher(flight.publishers.pop("eve"))
        topic, kind = topics.input_topics(flight.scenario)["eve"]
        reading = dict(World(flight.scenario).readings(0.0))["eve"]
        latched = flight.node.create_publisher(TYPES[kind], topic, LATCHED)
        latched.publish(flight.encode.reading(reading, kind, flight.scenario))
        flight.tamper = lambda name, message: None if name == "eve" else message
        assert not flight.until_sending().run(2).faults()
