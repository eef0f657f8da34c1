"""The audit of real plans and bags that have a band of heights and an antenna pattern."""

import json
from dataclasses import replace

import numpy as np
import pytest
from conftest import MISSIONS, mission_file
from rigs.bags import START_S, between, edited, fly, in_order, moved, times

from uav_covert_planner.api import load_scenario, plan_mission
from uav_covert_planner.audit.checks import audit
from uav_covert_planner.records.flight import Flight
from uav_covert_planner.wire import topics


def test_a_plan_that_ignores_its_dipole_breaks_the_promise_to_bob():
    scenario = load_scenario(MISSIONS / "deep_dipole.yaml")
    plan = plan_mission(scenario.replaced({"radio.antenna": "isotropic"}))
    (outage,) = (c for c in audit(Flight.of_plan(scenario, plan)).checks if c.name == "outage")
    assert outage.broken and outage.worst > 0.4


def test_the_report_has_a_side_view_and_the_pattern(cli, tmp_path):
    csv, page = tmp_path / "plan.csv", tmp_path / "plan.html"
    assert cli("plan", mission_file("low_beam"), "--csv", csv)[0] == 0
    assert np.genfromtxt(csv, delimiter=",", names=True)["z_m"].min() == pytest.approx(15, abs=0.01)
    assert cli("audit", csv, mission_file("low_beam"), "--report", page)[0] == 0
    text = page.read_text("utf-8")
    assert text.count("<svg") == 4 and all(w in text for w in ("ceiling", "toward Bob", ">yard<"))


BAND = {"mission.min_altitude_m": 92, "mission.descent_area": "yard", "vehicle.max_accel_mps2": 2}
BAND |= {"yard.center_m": (-165, 250), "yard.radius_m": 25, "radio.antenna_pattern_db": (6, -9)}
SETTINGS = [f"{key}={json.dumps(value)}".replace('"', "") for key, value in BAND.items()]


def flown():
    return fly(**{key.replace(".", "__"): value for key, value in BAND.items()})[1]


def turned(*quaternion):
    def change(message):
        pose = message.pose.pose
        turn = replace(pose.orientation, **dict(zip("xyzw", quaternion, strict=True)))
        return replace(message, pose=replace(message.pose, pose=replace(pose, orientation=turn)))

    return change


def test_a_bag_is_judged_by_its_recorded_tilt(broken):
    assert not broken(flown(), *SETTINGS)
    for quaternion in ((0.0, 0.14, 0.0, 0.99), (0.0,) * 4):
        messages = edited(topics.ODOM, between(9.2, 9.6), turned(*quaternion), flown())
        assert broken(messages, *SETTINGS) == {"tilt_deg": [10]}
        assert not broken(messages, *SETTINGS, "radio.antenna_on_gimbal=true")


@pytest.mark.parametrize(("late_s", "passes"), [(0.0, True), (0.15, True), (0.4, False)])
def test_the_attitude_that_let_a_value_out_may_be_recorded_after_it(broken, late_s, passes):
    """The vehicle is level for one reading, and the radio sends for that one tick."""
    around = between(8.97, 9.63)

    def others(time_s):
        return around(time_s) and abs(time_s - 9.3) > 0.01

    messages = edited(topics.ODOM, others, turned(0.0, 0.14, 0.0, 0.99), flown())
    for topic in (topics.POWER, topics.RATE):
        messages = edited(topic, others, times(0.0), messages)
    messages = in_order(
        (topic, kind, at_s + late_s * (topic == topics.ODOM and 9.27 < at_s - START_S < 10), m)
        for topic, kind, at_s, m in messages
        if not (topic == topics.ODOM and 10 <= at_s - START_S < 10 + late_s)
    )
    assert ("tilt_deg" not in broken(messages, *SETTINGS)) == passes


def test_a_bag_is_judged_by_its_setpoints_heights(broken):
    found = broken(edited(topics.SETPOINT, between(9.2, 9.6), moved(up_m=-9), flown()), *SETTINGS)
    limits = "under_floor_m", "climb_mps", "descent_mps", "vertical_accel_mps2"
    assert set(found) == {f"commanded_{name}" for name in limits}


def test_a_bag_is_judged_by_where_the_vehicle_was_low(broken):
    elsewhere = "yard.center_m=[0, 0]"
    assert "low_outside_area_m" in broken(
        flown(), *SETTINGS, elsewhere, "mission.altitude_tolerance_m=2"
    )
