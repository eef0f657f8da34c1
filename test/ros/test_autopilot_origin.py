"""The real node, with a scenario in degrees and no origin, beside each autopilot's stand-in."""

import numpy as np
import pytest

pytest.importorskip("rclpy")

from rclpy.parameter import Parameter
from rigs.autopilots import origins
from rigs.autopilots.missions import GOAL_M, STAND_INS, prepare, start
from rigs.ros_rig import PATIENCE_S

from uav_covert_planner.cli.flight_results import judged
from uav_covert_planner.records.placing.flown import values_for_bag
from uav_covert_planner.records.recording import Recording
from uav_covert_planner.records.resample.missions import recorded_missions
from uav_covert_planner.scenario.scenario import build_scenario
from uav_covert_planner.wire import topics

HOME = 47.397742, 8.545594
ELSEWHERE = origins.degrees(HOME, (-12.0, 5.0))
IN_DEGREES = {
    "mission.goal_m": "none",
    "mission.goal_deg": origins.degrees(HOME, GOAL_M),
    "mission.duration_s": 18.0,
}


def unplaced(name, folder, changes=(), **options):
    """A sortie whose `origin` is what the autopilot reports: at first, none."""
    adapter = STAND_INS[name][0]
    if adapter != "px4":
        pytest.importorskip("geographic_msgs")
    elif not hasattr(pytest.importorskip("px4_msgs.msg"), "VehicleLocalPosition"):
        pytest.skip("needs px4_msgs with VehicleLocalPosition")
    sortie = prepare(name, folder, IN_DEGREES | dict(changes))
    sortie.origin, report = None, getattr(origins, adapter)(sortie.autopilot, **options)
    advance = sortie.autopilot.advance
    sortie.autopilot.advance = lambda now_s: (advance(now_s), report(sortie.origin))
    sortie.rig.listen(topics.ORIGIN, topics.TYPES[topics.ORIGIN])
    return sortie


def wait_for(sortie, part, words):
    sortie.until(lambda: words in sortie.rig.status(part)[1], PATIENCE_S)


def taken_from_m(sortie, origin):
    values = sortie.rig.status("origin")[2]
    apart_deg = [float(values.get(f"origin.{key}_deg", 0)) for key in ("latitude", "longitude")]
    return np.hypot(*(np.subtract(apart_deg, origin) * (111e3, 75e3)))


@pytest.mark.parametrize(
    ("name", "options"),
    [("Px4", {}), ("MavrosPx4", {"latched": False}), ("ArdupilotWithoutStatus", {})],
)
def test_it_waits_for_the_origin_flies_by_it_and_the_bag_has_it(name, options, tmp_path):
    with unplaced(name, tmp_path, **options) as sortie:
        rig = sortie.rig
        wait_for(sortie, "origin", "waiting for the autopilot's origin on /")
        sortie.run(1.0)
        assert not (sortie.autopilot.commands or rig.heard[topics.SETPOINT] or sortie.sending)
        sortie.origin = HOME
        sortie.until(lambda: rig.heard[topics.SETPOINT], PATIENCE_S)
        sortie.connect()
        start(sortie)
        sortie.finish()
        sortie.run(3.0)
        assert np.linalg.norm(sortie.airframe.position_m[:2] - GOAL_M) < 1.5
        assert not sortie.autopilot.violations
    scenario = build_scenario(values_for_bag(sortie.bag, rig.file, {}, None))
    assert scenario.values["origin.altitude_m"] == (547.0 if name == "MavrosPx4" else None)
    ((_, flight),) = recorded_missions(Recording(sortie.bag, scenario)).flights
    assert judged(flight, 0).passed


def test_an_origin_that_moves_is_followed_on_the_ground_and_stops_a_mission(tmp_path):
    with unplaced("MavrosPx4", tmp_path, {"state_file": str(tmp_path / "state")}) as sortie:
        rig = sortie.rig
        for sortie.origin in (ELSEWHERE, HOME):  # the first is latched before the node is up
            sortie.until(lambda: taken_from_m(sortie, sortie.origin) < 0.01, PATIENCE_S)
        sortie.connect()
        sortie.until(lambda: len(sortie.autopilot.commands) > 3, PATIENCE_S)
        start(sortie)
        start_s = float(rig.status("mission")[2].get("start_s", sortie.now_s))
        goal = Parameter("mission.goal_m", value=[20.0, 0.0]).to_parameter_msg()
        reply = rig.call("set_parameters", "rcl_interfaces/srv/SetParameters", parameters=[goal])
        assert reply.results[0].successful

        sortie.origin, moved_s = ELSEWHERE, sortie.now_s
        sortie.run(1.5)
        wait_for(sortie, "origin", "has moved by 13.0 m")
        assert sortie.silent_since(moved_s + 0.25) and not len(sortie.setpoints(moved_s + 0.25)[0])
        assert not sortie.autopilot.commands[-1].velocity_mps.any()

        rig.process.kill()
        rig.process.wait()
        rig.spawn()
        wait_for(sortie, "node", "13.0 m from the one that the stored mission")
        assert sortie.silent_since(moved_s + 0.25)
        sortie.origin, rig.heard[topics.DIAGNOSTICS] = HOME, []
        sortie.until(lambda: "start_s" in rig.status("mission")[2], PATIENCE_S)
        assert float(rig.status("mission")[2]["start_s"]) == pytest.approx(start_s, abs=0.3)


@pytest.mark.parametrize("name", ["Px4", "MavrosPx4", "ArdupilotWithoutStatus"])
def test_it_does_not_start_while_the_scenarios_origin_is_not_the_autopilots(name, tmp_path):
    stated = {"origin.latitude_deg": HOME[0], "origin.longitude_deg": HOME[1], "autostart": True}
    with unplaced(name, tmp_path, stated) as sortie:
        sortie.origin = ELSEWHERE
        wait_for(sortie, "origin", "m from the scenario's")
        assert float(sortie.rig.status("origin")[2]["apart_m"]) == pytest.approx(13, abs=2)
        refused_s = sortie.now_s
        sortie.autopilot.hand_over()
        sortie.run(3.0)
        reply = sortie.rig.call("start", "std_srvs/srv/Trigger")
        assert not reply.success and "origin.latitude_deg" in reply.message
        assert sortie.silent_since(refused_s) and not len(sortie.setpoints(refused_s + 0.3)[0])
        sortie.origin = origins.degrees(HOME, (1.0, 0.0))
        wait_for(sortie, "origin", "agrees")
        start(sortie)
