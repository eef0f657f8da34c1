"""The real node's interface: topics, lifecycle and parameters."""

import numpy as np
import pytest
import yaml

pytest.importorskip("rclpy")

from rigs.node_flight import NodeFlight

from uav_covert_planner.api import load_scenario
from uav_covert_planner.ros.parameters import ros_value
from uav_covert_planner.scenario import keys
from uav_covert_planner.wire import topics
from uav_covert_planner.wire.decode import seconds


def get(flight, *names):
    return flight.call(
        "get_parameters", "rcl_interfaces/srv/GetParameters", names=list(names)
    ).values


def test_every_output_is_published_and_they_agree(tmp_path):
    plans = topics.SCHEDULE, topics.TRAJECTORY, topics.PATH, topics.MARKERS
    with NodeFlight(tmp_path, {}, listen=plans) as flight:
        flight.until_sending().until(lambda: all(map(flight.last, plans))).run(3.5)
        schedule, trajectory, path, markers = map(flight.last, plans)
        assert schedule.joint_names == ["power_w", "rate_bps_hz"] and len(schedule.points) >= 30
        assert [seconds(point.time_from_start) for point in schedule.points[:3]] == [1, 2, 3]
        assert (
            0.9 * schedule.points[0].positions[0]
            < flight.power_w
            <= schedule.points[0].positions[0]
        )
        places = [point.transforms[0].translation for point in trajectory.points]
        assert [(p.x, p.y, p.z) for p in places] == [
            (p.pose.position.x, p.pose.position.y, 100) for p in path.poses
        ]
        assert (places[-1].x, places[-1].y) == (500, 100) and path.header.frame_id == "map"
        arrival_s = seconds(trajectory.header.stamp) + seconds(
            trajectory.points[-1].time_from_start
        )
        assert arrival_s == pytest.approx(flight.world.start_s + 300)
        assert {marker.ns for marker in markers.markers} == {"bob", "willie", "plan.power"}
        assert np.diff(flight.setpoints()[0][-40:]) == pytest.approx(0.05)
        assert float(flight.status("solver")[2]["solve_s"]) > 0 and not flight.faults()


def test_the_trajectory_and_the_markers_carry_the_height(tmp_path):
    band = {"mission.min_altitude_m": 70, "mission.descent_area": "yard"}
    band |= {"yard.center_m": (-100, 300), "yard.radius_m": 120, "vehicle.max_accel_mps2": 2}
    plans = topics.TRAJECTORY, topics.MARKERS
    with NodeFlight(tmp_path, band, listen=plans) as flight:
        flight.until_sending().until(lambda: all(map(flight.last, plans)))
        trajectory, markers = map(flight.last, plans)
    drawn_m = {marker.ns: [point.z for point in marker.points] for marker in markers.markers}
    planned_m = [point.transforms[0].translation.z for point in trajectory.points]
    for z_m in (planned_m, drawn_m["plan.power"]):
        assert (min(z_m), z_m[-1]) == pytest.approx((70, 100), abs=0.1)
    assert set(drawn_m["yard"]) == {70}


def test_parameters_are_declared_and_described(tmp_path):
    values = {"wardens": ["eve"], "eve.position_m": [1, 2], "eve.covariance_m2": [4, 0, 0, 4]}
    with NodeFlight(tmp_path, values) as flight:
        names = list(keys.table(values))
        reply = flight.call(
            "describe_parameters", "rcl_interfaces/srv/DescribeParameters", names=names
        )
        assert len(reply.descriptors) == len(names) and all(
            d.description for d in reply.descriptors
        )
        assert get(flight, "eve.noise_dbm")[0].double_value == -90
        flight.until_sending()


def test_without_autostart_it_follows_the_lifecycle_and_the_start_service(tmp_path):
    with NodeFlight(tmp_path, {"autostart": False}) as flight:
        assert "not active" in flight.call("start", "std_srvs/srv/Trigger").message
        assert flight.set("mission.duration_s", 100).successful and not flight.transition(
            "configure"
        )
        assert flight.set("mission.duration_s", 250).successful and flight.transition("configure")
        assert not flight.run(0.5).heard[topics.POWER]
        assert flight.transition("activate")
        flight.until_heard().until_status("mission", "~/start").run(1)
        assert flight.is_silent and flight.setpoints()[1][-1] == pytest.approx(-500 + 100j, abs=0.2)
        assert flight.call("start", "std_srvs/srv/Trigger").success
        flight.until_sending()
        assert not flight.call("start", "std_srvs/srv/Trigger").success
        assert flight.transition("deactivate") and flight.transition("cleanup")
        assert flight.transition("configure") and flight.transition("shutdown")
        assert "Traceback" not in flight.log


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("mission.duration_s: 100", "at least 200 s"),
        ("mission.altitude_mm: 5", "Did you mean mission.altitude_m?"),
        ("wardens: 3", "wardens is 3"),
    ],
)
def test_a_bad_scenario_is_a_failed_configure(line, words, tmp_path):
    (file := tmp_path / "bad.yaml").write_text(
        f"/**:\n  ros__parameters:\n    preset: paper\n    {line}\n"
    )
    with NodeFlight(tmp_path, {}, file=file) as flight:
        flight.until_status("node", words)
        assert (
            flight.call("get_state", "lifecycle_msgs/srv/GetState").current_state.label
            == "unconfigured"
        )
        assert (
            words in flight.log and "Traceback" not in flight.log and not flight.heard[topics.POWER]
        )


@pytest.mark.parametrize(
    ("name", "encoding"), [("/**", "utf-8-sig"), ("planner_node", "utf-8"), ("/**", "utf-16")]
)
def test_a_file_as_people_save_it_flies_the_same(name, encoding, tmp_path):
    """`planner_node` does not match a node in a namespace, and ROS would skip it in silence."""
    lines = (
        f"{name}:",
        "  ros__parameters:",
        "    preset: paper",
        "    mission.altitude_m: 100",
        "    covertness.max_slot_detectability: 1e-2",
    )
    (file := tmp_path / "saved.yaml").write_bytes("\r\n".join(lines).encode(encoding))
    with NodeFlight(tmp_path, {"covertness.max_slot_detectability": 0.01}, file=file) as flight:
        assert not flight.until_sending().run(0.5).faults()
        assert flight.power_w == pytest.approx(2.85e-3, rel=0.02)


def test_a_section_for_another_namespace_is_refused_by_name(tmp_path):
    shared, own = {"bob.max_outage": 0.1}, {"mission.goal_m": [0.0, 0.0]}
    sections = {"/**": {"ros__parameters": shared}, "/uav1/planner_node": {"ros__parameters": own}}
    (file := tmp_path / "fleet.yaml").write_text(yaml.safe_dump(sections))
    with NodeFlight(tmp_path, {}, file=file) as flight:
        flight.until_status("node", "under /uav1/planner_node")
        assert not flight.heard[topics.SETPOINT] and "Traceback" not in flight.log


@pytest.mark.parametrize("own", ["planner_node", "/*/planner_node"])
def test_a_trivial_section_does_not_excuse_skipping_the_mission(own, tmp_path):
    sections = {
        own: {"ros__parameters": {"autopilot": "generic"}},
        "/uav1/planner_node": {"ros__parameters": {"mission.goal_m": [0.0, 0.0]}},
    }
    (file := tmp_path / "fleet.yaml").write_text(yaml.safe_dump(sections))
    with NodeFlight(tmp_path, {}, file=file) as flight:
        flight.until_status("node", "lacks mission.goal_m")
        assert not flight.heard[topics.SETPOINT] and "Traceback" not in flight.log


def test_a_fleet_may_share_its_mission(tmp_path):
    sections = {
        "/**": {"ros__parameters": {"preset": "paper", "mission.goal_m": [500.0, 100.0]}},
        "/*/planner_node": {"ros__parameters": {"autopilot": "generic"}},
        "/uav1/planner_node": {"ros__parameters": {"mission.goal_m": [0.0, 0.0]}},
    }
    (file := tmp_path / "fleet.yaml").write_text(yaml.safe_dump(sections))
    with NodeFlight(tmp_path, {}, file=file) as flight:
        assert not flight.until_sending().run(0.5).faults()


def test_its_own_parameter_dump_loads_and_a_named_section_beats_the_wildcard(tmp_path):
    values = {key: ros_value(value) for key, value in load_scenario().values.items()}
    assert None in values.values()
    sections = {
        "/**": {"ros__parameters": values},
        "planner_node": {"ros__parameters": {"covertness.max_slot_detectability": 0.01}},
    }
    (file := tmp_path / "dump.yaml").write_text(yaml.safe_dump(sections))
    with NodeFlight(tmp_path, {"covertness.max_slot_detectability": 0.01}, file=file) as flight:
        assert not flight.until_sending().run(0.5).faults()
        limit, zones = get(flight, "covertness.max_slot_detectability", "keep_out")
        assert limit.double_value == 0.01 and zones.type == 0


def test_what_was_spent_and_tightened_outlives_a_clean_up_and_a_respawn(tmp_path):
    limit = "covertness.max_slot_detectability"
    with NodeFlight(tmp_path, {"state_file": str(tmp_path / "state.json")}) as flight:
        assert flight.until_sending().set(limit, 0.01).successful
        tight_w = flight.run(2).power_w
        start_s, radio = flight.status("mission")[2]["start_s"], flight.status("radio")[2]

        def assert_carried_on():
            flight.heard.clear()
            assert flight.until_sending().status("mission")[2]["start_s"] == start_s
            spent_j = float(flight.status("radio")[2]["energy_spent_j"])
            assert spent_j >= float(radio["energy_spent_j"]) > 0
            assert max(m.data for _, m in flight.run(1).heard[topics.POWER]) < 1.1 * tight_w
            assert get(flight, limit)[0].double_value == 0.01

        assert flight.transition("deactivate") and flight.transition("cleanup")
        assert flight.set("mission.duration_s", 280).successful
        assert flight.transition("configure") and flight.transition("activate")
        assert_carried_on()
        flight.spin(0.5)  # killed in mid-write, it can crash Fast DDS in this process
        flight.process.kill()
        flight.process.wait()
        flight.spin(0.3)
        flight.spawn()
        assert_carried_on()
        assert flight.set("bob.max_outage", 0.1).successful
        assert flight.run(2).power_w < 1.1 * tight_w and "changed in flight" in flight.log


def test_the_garbage_collector_has_little_to_go_through_in_flight(tmp_path):
    count = "print('objects', len(gc.get_objects()), gc.get_freeze_count())"
    prelude = f"import atexit, gc\natexit.register(lambda: {count})"
    with NodeFlight(tmp_path, {}, prelude=prelude) as flight:
        flight.until_sending()
    scanned, frozen = map(int, flight.log.rpartition("objects")[2].split()[:2])
    assert scanned < frozen / 2
