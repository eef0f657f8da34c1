"""Each check of the path and the height at its very limit."""

from dataclasses import replace

import numpy as np
import pytest
from rigs.four_slots import TICKS_S, broken, changed, hovering, motion, recorded

from uav_covert_planner.audit.check import Check
from uav_covert_planner.audit.motion import motion_checks
from uav_covert_planner.records.detail import Setpoints, Track


def test_a_plans_speed_and_acceleration_are_those_of_its_rows_from_rest():
    found = motion(hovering(xy_m=(10.0005, 20.003, 10, 0)))["speed_mps"]
    assert (found.slots, found.limit, found.worst) == ((2, 3), 5, pytest.approx(5.0015))
    flight = hovering({"vehicle.max_accel_mps2": 1}, xy_m=(4.0008, 4.0014, 0.0001, 0))
    assert broken(motion_checks(flight)) == {"accel_mps2": (1, 3, 4)}
    assert motion(flight)["accel_mps2"].limit == 1 and "flown_speed_mps" not in motion(flight)
    assert broken(motion_checks(replace(flight, flown=True))) == {"accel_mps2": (3, 4)}
    swerving = replace(hovering({"vehicle.max_accel_mps2": 1}, xy_m=(5, 5, 3, 0)), flown=True)
    assert broken(motion_checks(swerving)) == {"accel_mps2": (2,)}


def test_with_setpoints_the_vehicle_may_go_faster_to_catch_up():
    flight = hovering({"vehicle.max_accel_mps2": 1}, xy_m=(20, 0, 0, 0))
    steered = replace(flight, flown=True, commanded_m=np.array([0, 0, 4.07, 4.05, np.nan]))
    found = motion(steered)
    assert broken(motion_checks(steered)) == {"commanded_accel_mps2": (3,)}
    assert (found["flown_speed_mps"].worst, found["flown_speed_mps"].limit) == (10, None)
    assert found["commanded_speed_mps"].worst == pytest.approx(2.035)


def steered(xy_m, slack_m=0.0, time_s=TICKS_S, **values):
    setpoints = Setpoints(time_s, xy_m + 0j, slack_m + np.zeros(len(time_s) - 1))
    flight = hovering({key.replace("__", "."): value for key, value in values.items()})
    return replace(recorded(flight, setpoints=setpoints), commanded_m=np.zeros(5))


def test_each_step_of_the_setpoint_keeps_the_speed_limit_but_for_its_slack():
    leap_m = 0.4 * (TICKS_S > 3.97)
    found = motion(steered(leap_m, 0.1))["commanded_speed_mps"]
    assert (found.slots, found.worst) == ((2,), pytest.approx(6))
    assert not broken(motion_checks(steered(leap_m, 0.16)))
    for at_s, slots in ((-0.02, None), (0.03, (1,)), (7.97, (4,)), (8.03, None)):
        wider_s = np.arange(-20, 181) / 20
        found = broken(motion_checks(steered(1.0 * (wider_s > at_s), time_s=wider_s)))
        assert found.get("commanded_speed_mps") == slots


def test_and_the_acceleration_limit_unless_it_was_held_up():
    turning_m = 1.5 * np.clip(TICKS_S - 4.5, 0, 0.5) ** 2 + 1.5 * np.maximum(TICKS_S - 5, 0)
    found = motion(steered(turning_m, 1e-4, vehicle__max_accel_mps2=2))["commanded_accel_mps2"]
    assert (found.slots, found.worst) == ((3,), pytest.approx(3 - 0.08))
    for pause_s, is_broken in ((0.5, True), (0.6, False)):
        time_s = np.array([0, 0.25, 0.5, 0.5 + pause_s, 0.75 + pause_s])
        flight = steered(np.array([0, 1, 2, 2, 3]), time_s=time_s, vehicle__max_accel_mps2=2)
        assert motion(flight)["commanded_accel_mps2"].worst == pytest.approx(4 / 0.375 * is_broken)


def test_without_setpoints_the_odometry_is_judged_over_each_second():
    darting_m = 7.0 * np.clip(np.minimum(TICKS_S - 4, 6 - TICKS_S), 0, None)
    flight = recorded(hovering(), track=Track(TICKS_S, darting_m + 2j, 100 + 0 * TICKS_S))
    found = motion(flight)["speed_mps"]
    assert (found.slots, found.worst) == ((3, 4), pytest.approx(6))


def test_the_height_has_its_tolerance_and_a_flight_half_as_much_again_at_first():
    found = motion(hovering(z_m=(105.1, 95, 94, 100)))["altitude_error_m"]
    assert (found.slots, found.limit, found.worst) == ((1, 3), 5, 6)
    for until_s, z_m, slots in ((0.97, 92.6, ()), (0.97, 92.4, (1,)), (1.02, 94, (1,))):
        track = Track(TICKS_S, 0j * TICKS_S, np.where(until_s > TICKS_S, z_m, 100))
        assert motion(recorded(hovering(), track=track))["altitude_error_m"].slots == slots


def test_the_goal_has_its_tolerance_and_a_millimetre():
    assert not broken(motion_checks(hovering(xy_m=(0, 0, 0, 5.0005))))
    assert motion(hovering(xy_m=(0, 0, 0, 5.002)))["goal_miss_m"] == Check(
        "goal_miss_m", 5.002, 5, True
    )


@pytest.mark.parametrize(
    ("values", "name"),
    [
        ({"keep_out": ("mast",), "mast.center_m": (9, 0), "mast.radius_m": 5}, "inside_mast_m"),
        ({"keep_in": ("range",), "range.center_m": (0, 0), "range.radius_m": 4}, "outside_range_m"),
        ({"geofence_m": (-9, -9, 4, -9, 4, 9, -9, 9)}, "outside_geofence_m"),
    ],
)
def test_the_airspace_has_a_millimetre(values, name):
    assert not broken(motion_checks(hovering(values, xy_m=(4.0005, 0, 0, 0))))
    found = motion(hovering(values, xy_m=(0, 0, 0, 4.5)))
    assert found[name] == Check(name, pytest.approx(0.5, 1e-4), 0, True, (4,)) and len(found) == 5


def test_a_fence_in_degrees_has_the_same_name():
    fence = {
        "origin.latitude_deg": 1,
        "origin.longitude_deg": 1,
        "geofence_deg": (0.9, 0.9, 0.9, 1.1, 1.1, 1),
    }
    assert "outside_geofence_m" in motion(hovering(fence))


def test_a_zone_that_is_put_on_the_vehicle_is_only_reported_at_first():
    zone = {"keep_out": ("mast",), "mast.center_m": (4, 0), "mast.radius_m": 3}
    found = motion(changed(hovering(xy_m=(3, 3, 3, 0)), zone, row=1))
    assert found["caught_by_mast_m"] == Check("caught_by_mast_m", pytest.approx(2), None, False)
    assert found["inside_mast_m"].worst == 0


BAND = {"mission.min_altitude_m": 90, "mission.max_altitude_m": 110, "vehicle.max_accel_mps2": 9}
NIMBLE = BAND | {"vehicle.max_climb_mps": 9, "vehicle.max_descent_mps": 9}
NIMBLE |= {"vehicle.max_vertical_accel_mps2": 8}
YARD = NIMBLE | {"mission.descent_area": "yard", "yard.center_m": (0, 0), "yard.radius_m": 5}


def height_faults(flight):
    return {name: (c.slots, round(c.worst, 6)) for name, c in motion(flight).items() if c.broken}


@pytest.mark.parametrize(
    ("z_m", "found"),
    [
        ((89.991, 100, 110.009, 100.009), {}),
        ((100, 89.98, 100, 100), {"under_floor_m": ((2,), 0.02)}),
        ((100, 100, 110.02, 100), {"over_ceiling_m": ((3,), 0.02)}),
        ((100, 100, 100, 99.98), {"end_altitude_error_m": ((), 0.02)}),
    ],
)
def test_a_plan_keeps_to_its_band_and_ends_at_the_altitude(z_m, found):
    assert height_faults(hovering(NIMBLE, z_m=z_m)) == found


@pytest.mark.parametrize(
    ("z_m", "found"),
    [
        ((96.998, 97, 102.004, 100), {}),
        ((96.996, 97, 100, 100), {"descent_mps": ((1,), 1.502)}),
        ((97, 97, 102.006, 100), {"climb_mps": ((3,), 2.503)}),
        ((97, 101.6, 102, 100), {"vertical_accel_mps2": ((2,), 1.9)}),
    ],
)
def test_a_plan_keeps_its_vertical_limits_from_rest(z_m, found):
    flight = hovering(BAND | {"vehicle.max_vertical_accel_mps2": 1.8}, z_m=z_m)
    assert height_faults(flight) == found
    leap = hovering(BAND | {"vehicle.max_vertical_accel_mps2": 0.9}, z_m=(104, 105, 103, 100))
    assert height_faults(leap) == {"vertical_accel_mps2": ((1,), 1.0)}


def test_a_plan_is_low_only_in_the_area_and_cuts_no_corner_of_it():
    z_m = (95, 97, 100, 100)
    assert not height_faults(hovering(YARD, xy_m=(0, 5.009, 9, 0), z_m=z_m))
    found = height_faults(hovering(YARD, xy_m=(0, 5.02, 9, 0), z_m=z_m))
    assert found == {"low_outside_area_m": ((2,), 3)}
    ell = YARD | {"yard.center_m": None, "yard.radius_m": None}
    ell |= {"yard.polygon_m": (-1, -1, 7, -1, 7, 1, 1, 1, 1, 7, -1, 7)}
    found = height_faults(hovering(ell, xy_m=(6, 6j, 0, 0), z_m=(95, 97, 96, 100)))
    assert found == {"low_outside_area_m": ((2,), 3)}


def flown_at(z_m, values=BAND, **parts):
    return recorded(hovering(values), track=Track(TICKS_S, 0j * TICKS_S, z_m), **parts)


def commanded(z_m, slack_m=0 * TICKS_S[1:], time_s=TICKS_S):
    return Setpoints(time_s, 0j * time_s, slack_m, z_m)


def test_a_vehicle_has_the_altitudes_tolerance_but_never_more_than_half_the_floor():
    level = commanded(100 + 0 * TICKS_S)
    dip = np.abs(TICKS_S - 3) < 0.1
    assert not height_faults(flown_at(100 - 14.9 * dip, setpoints=level))
    found = height_faults(flown_at(100 - 15.1 * dip, setpoints=level))
    assert found == {"under_floor_m": ((2,), 5.1)}
    low = BAND | {"mission.min_altitude_m": 4, "vehicle.separation_m": 0}
    assert not height_faults(flown_at(100 - 97.9 * dip, low, setpoints=level))
    assert height_faults(flown_at(100 - 98.1 * dip, low, setpoints=level))


def test_setpoints_answer_for_the_vertical_limits_while_they_are_the_planners():
    def found(z_m, **more):
        return height_faults(flown_at(100 + 0 * TICKS_S, setpoints=commanded(z_m, **more)))

    assert not found(100 + 2.57 * TICKS_S) and not found(103 - 1.54 * TICKS_S)
    assert found(100 + 2.58 * TICKS_S) == {"commanded_climb_mps": ((2, 3, 4), 2.58)}
    assert found(103 - 1.55 * TICKS_S) == {"commanded_descent_mps": ((2, 3, 4), 1.55)}
    assert not found(89.991 + 0 * TICKS_S)
    assert found(89.98 + 0 * TICKS_S) == {"commanded_under_floor_m": ((1, 2, 3, 4), 0.02)}
    edges_m = 90 - 0.02 * np.isin(TICKS_S, (0, 8))
    assert found(edges_m) == {"commanded_under_floor_m": ((1, 4), 0.02)}
    assert not found(edges_m, time_s=1.01 * TICKS_S - 0.01)
    checked = motion(flown_at(100 + 0 * TICKS_S, setpoints=commanded(edges_m)))
    assert checked["commanded_under_floor_m"].limit == 0
    bend_m = 100 + np.maximum(TICKS_S - 4.5, 0) - np.minimum(TICKS_S - 4.5, 0) / 10
    assert found(bend_m) == {"commanded_vertical_accel_mps2": ((3,), 1.1)}
    leap_m, handed_over = 100 + 5.0 * (TICKS_S > 3.01), np.where(TICKS_S[1:] == 3.05, np.inf, 0)
    assert found(leap_m) and not found(leap_m, slack_m=handed_over)
    later_m = 100 + 5.0 * (TICKS_S > 5.11)
    assert found(later_m, slack_m=handed_over)["commanded_climb_mps"] == ((3, 4), 5)
    assert found(100 + 5.0 * (TICKS_S > 2.51), slack_m=handed_over)["commanded_climb_mps"][0] == (
        2,
    )
    assert not found(100 + 5.0 * (TICKS_S > 6.01), time_s=TICKS_S + 2)
    assert found(100 + 5.0 * (TICKS_S == 8))["commanded_climb_mps"] == ((4,), 5)
    assert found(100 + 5.0 * (TICKS_S > 0.06))["commanded_vertical_accel_mps2"] == ((2,), 5)


def test_without_setpoints_the_vehicle_answers_for_them():
    rise_m = 100 + np.clip(2.6 * TICKS_S, 0, 2.6 * 2.5) - np.clip(TICKS_S - 3.5, 0, 9)
    assert height_faults(flown_at(rise_m))["climb_mps"] == ((1, 2), 2.6)


def test_the_recorded_tilt_may_reach_the_limit():
    flight = recorded(hovering(), tilt_deg=np.array([0, 15.0009, 15.002, 3]))
    assert broken(flight) == {"tilt_deg": (3,)}
