"""Each check at its very limit, on flights of four slots that are built by hand.

Bob and the warden are known exactly, so every figure has a closed form.
"""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.special import betaincinv, ndtri

from uav_covert_planner.api import load_scenario
from uav_covert_planner.audit.check import Check, exact, merged, sampled
from uav_covert_planner.audit.checks import audit
from uav_covert_planner.audit.motion import motion_checks
from uav_covert_planner.audit.trials import Measured
from uav_covert_planner.records.detail import Detail, Setpoints, Track
from uav_covert_planner.records.flight import Change, Flight

STILL = {"mission.start_m": (0, 0), "mission.goal_m": (0, 0), "mission.duration_s": 8}
STILL |= {"mission.slot_s": 2, "bob.position_m": (0, 0), "willie.position_m": (0, 0)}
STILL |= {"bob.covariance_m2": (0,) * 4, "willie.covariance_m2": (0,) * 4}
VAGUE, SOME_W = {"willie.covariance_m2": (900, 0, 0, 900)}, (1e-4, 1e-4, 1e-4, 0)
TICKS_S = np.arange(0, 161) / 20


@cache
def _scenario(items):
    return load_scenario(overrides=STILL | dict(items))


def scenario_of(values=()):
    return _scenario(tuple(dict(values).items()))


def power_for_w(detectability):
    rho = 10**0.3
    return 1e-12 / rho * (rho ** (2 * np.array(detectability)) - 1) * 100**2 / 1e-6


def hovering(values=(), power_w=(1e-5,) * 4, rate=(0,) * 4, xy_m=(0,) * 4, z_m=(100,) * 4):
    xy_m = np.array(xy_m, complex)
    position_m = np.column_stack((xy_m.real, xy_m.imag, z_m))
    return Flight.of_rows(scenario_of(values), position_m, np.array(power_w), np.array(rate, float))


def recorded(flight, **parts):
    """As a bag would show it."""
    track = Track(TICKS_S, 0j * TICKS_S, 100 + 0 * TICKS_S)
    detail = Detail(flight.sent, 0.0, 0.0, np.zeros(4), track, None, np.zeros(4, bool))
    return replace(flight, flown=True, detail=detail._replace(**parts))


def changed(flight, values, row=2):
    after = flight.scenario.changed_in_flight(values)
    return replace(flight, scenario=after, changes=(Change(2.0 * row, row, flight.scenario),))


def checks(flight):
    return {check.name: check for check in audit(flight).checks}


def broken(found):
    found = audit(found).checks if isinstance(found, Flight) else merged(found)
    return {check.name: check.slots for check in found if check.broken}


def motion(flight):
    return {check.name: check for check in merged(motion_checks(flight))}


def test_an_exact_check_breaks_beyond_its_slack_and_names_the_slots():
    assert exact("x", np.array([1.0, 3.5, 3.0]), 2.0, 1.0) == Check("x", 3.5, 2.0, True, (2,))
    assert exact("x", np.array([2.5, 1.0]), 2.0) == Check("x", 2.5, 2.0, True, (1,))
    assert exact("x", 2.5, 2.0) == Check("x", 2.5, 2.0, True)
    assert exact("x", 9.0, None) == Check("x", 9.0, None, False)


def test_a_sampled_check_breaks_only_where_its_whole_interval_is_over():
    measured = Measured(np.array([2.0, 3.0]), np.array([1.75, 1.5]), np.array([2.5, 4.0]))
    assert sampled("x", measured, 1.0, 0.5) == Check("x", 3.0, 1.0, True, (1,), (1.5, 4.0))
    assert (
        not sampled("x", measured, 1.4, 0.25).broken and not sampled("x", measured, None, 0).broken
    )


def test_checks_of_one_name_give_the_worst_figure_and_the_limit_that_was_broken():
    kept, first, second = (
        Check("x", 5, 9, False),
        Check("x", 3, 2, True, (4,)),
        Check("x", 2, 1, True, (1, 4)),
    )
    other = Check("y", 1, 2, False)
    assert merged([first, other, kept, second]) == [Check("x", 5, 2, True, (1, 4)), other]


def test_a_slots_detectability_may_be_a_thousandth_over():
    found = checks(hovering(power_w=power_for_w([0.05, 0.05003, 0.05008, 0])))["slot_detectability"]
    assert (found.slots, found.limit, found.worst) == ((3,), 0.05, pytest.approx(0.05008, 1e-4))


def test_with_a_confidence_it_is_the_chance_that_counts():
    flight = hovering({"covertness.confidence": 0.9}, power_for_w([0.05, 0.05003, 0.05008, 0]))
    found = checks(flight)
    assert (
        broken(flight) == {"chance_over_slot_limit": (3,)}
        and found["slot_detectability"].limit is None
    )
    assert (
        found["chance_over_slot_limit"].worst,
        found["chance_over_slot_limit"].limit,
    ) == pytest.approx((1, 0.1))


def test_the_best_placed_warden_counts():
    eve = {"wardens": ("willie", "eve"), "eve.position_m": (0, 0), "eve.covariance_m2": (0,) * 4}
    eve |= {"willie.position_m": (900, 0)}
    power_w = power_for_w([0, 0.06, 0, 0])
    assert broken(hovering(eve, power_w)) == {"slot_detectability": (2,)}
    assert broken(hovering(eve | {"covertness.confidence": 0.9}, power_w)) == {
        "chance_over_slot_limit": (2,)
    }


@pytest.mark.parametrize(("chance", "slots"), [(0.0502, None), (0.0504, (1,))])
def test_an_outage_may_be_half_a_percent_over(chance, slots):
    rate = math.log2(1 + 1e-5 * 1e-6 / 1e-14 / 100**2 * 10 ** (0.4 * ndtri(chance)))
    flight = hovering({"bob.shadowing_db": 4}, rate=(rate, 0, 0, 0))
    assert broken(flight).get("outage") == slots
    assert audit(flight).outage.value == pytest.approx([chance, 0, 0, 0], rel=1e-4)


@pytest.mark.parametrize(
    ("share", "error", "is_broken"),
    [
        (1.0005, 0, False),
        (1.002, 0, True),
        (1.004, 0.005, False),
        (1.006, 0.005, True),
        (1.009, 0.5, False),
        (1.011, 0.5, True),
    ],
)
def test_the_budgets_get_room_for_rounding_and_for_a_recorders_timing(share, error, is_broken):
    power_w = power_for_w([1 - (1 - 0.1 * share) ** 0.25] * 4)
    flight = hovering({"covertness.max_mission_detectability": 0.1}, power_w)
    flight = recorded(flight, timing_error=error) if error else flight
    assert broken(flight) == ({"mission_detectability": ()} if is_broken else {})
    assert checks(flight)["mission_detectability"].worst == pytest.approx(0.1 * share, 1e-4)
    share = 1 + (share - 1) / (1 if error else 10)
    flight = hovering({"radio.average_power_dbm": -20}, 1e-5 * share * np.array([0.5, 1.5, 2, 0]))
    found = checks(recorded(flight, timing_error=error) if error else flight)["average_power_w"]
    assert (found.broken, found.worst, found.limit) == (
        is_broken,
        pytest.approx(1e-5 * share),
        pytest.approx(1e-5),
    )


def test_energy_counts_each_value_for_its_share_of_the_slot():
    flight = hovering()
    sent = flight.sent._replace(share=np.array([1, 0.5, 0.25, 0.25]))
    assert checks(recorded(flight, sent=sent))["average_power_w"].worst == pytest.approx(0.5e-5)


def test_the_peak_power_may_be_a_ten_thousandth_over():
    flight = hovering({"radio.peak_power_dbm": -20}, 1e-5 * np.array([1, 1.00005, 1.0002, 0]))
    assert broken(flight) == {"peak_power_w": (3,)}
    assert checks(flight)["peak_power_w"].worst == pytest.approx(1.0002e-5)


@pytest.mark.parametrize(
    ("values", "levels_dbm", "off_db", "slots"),
    [
        ({"radio.power_step_db": 3}, [-21, -23.9995, -22, -300], 1, (3,)),
        ({"radio.min_power_dbm": -20}, [-20.002, -19.3, -20, -300], 0.002, (1,)),
        (
            {"radio.min_power_dbm": -20.5, "radio.power_step_db": 2},
            [-18.5, -22.5, -20.5, -17],
            2,
            (2, 4),
        ),
    ],
)
def test_each_power_must_be_one_that_the_radio_has(values, levels_dbm, off_db, slots):
    power_w = np.where(np.array(levels_dbm) < -200, 0, 1e-3 * 10 ** (np.array(levels_dbm) / 10))
    found = checks(hovering(values, power_w))["off_radio_level_db"]
    assert (found.slots, found.limit, found.worst) == (slots, 0, pytest.approx(off_db))
    assert "off_radio_level_db" not in checks(hovering())
    flight = hovering(values, power_w)
    in_one_slot = flight.sent._replace(slot=np.full(4, 2), neighbour=np.full(4, 2))
    assert broken(recorded(flight, sent=in_one_slot))["off_radio_level_db"] == (3,)


@pytest.mark.parametrize(
    ("tighter", "name"),
    [
        ({"covertness.max_slot_detectability": 0.01}, "slot_detectability"),
        ({"radio.peak_power_dbm": -10}, "peak_power_w"),
        ({"bob.max_outage": 1e-6}, "outage"),
    ],
)
def test_a_limit_holds_from_its_change_on_and_in_doubt_the_looser_one_does(tighter, name):
    flight = changed(
        hovering({"bob.shadowing_db": 4}, power_for_w([0.02] * 4), (0.1,) * 4), tighter
    )
    assert broken(flight) == {name: (3, 4)}
    verdict = audit(flight)
    assert (
        verdict.detectability.value == pytest.approx([0.02] * 4, 1e-3)
        and verdict.outage.value.all()
    )
    unsure = flight.sent._replace(stages=np.array([[0, 0, 1, 1], [0, 0, 0, 1]]))
    assert broken(recorded(flight, sent=unsure)) == {name: (4,)}


@pytest.mark.parametrize(
    ("tighter", "name"),
    [
        ({"covertness.max_mission_detectability": 0.05}, "mission_detectability"),
        ({"radio.average_power_dbm": -10.5}, "average_power_w"),
    ],
)
def test_a_budget_counts_all_until_the_radio_last_sent_under_it(tighter, name):
    def flight(*detectabilities, values=()):
        return hovering(values, power_for_w(detectabilities))

    assert broken(changed(flight(0.03, 0.03, 0.001, 0), tighter)) == {name: ()}
    assert not broken(changed(flight(0.03, 0.03, 0, 0), tighter))
    looser = dict.fromkeys(tighter, 0.9)
    assert broken(changed(flight(0.03, 0.03, 0.01, 0.01, values=tighter), looser)) == {name: ()}
    assert not broken(changed(flight(0.02, 0.02, 0.04, 0.04, values=tighter), looser))


def test_a_longer_mission_has_more_energy():
    short = hovering({"radio.average_power_dbm": -20}, (1.9e-5, 1.9e-5, 0, 0))
    short = replace(
        short,
        changes=(
            Change(4.0, 2, scenario_of({"radio.average_power_dbm": -20, "mission.duration_s": 6})),
        ),
    )
    assert checks(short)["average_power_w"].worst == pytest.approx(3.8e-5 / 3)


def test_a_flight_that_sends_nothing_keeps_every_limit_that_it_ended_with():
    limits = {"covertness.max_mission_detectability": 0.2, "radio.peak_power_dbm": 0}
    flight = changed(hovering(power_w=(0,) * 4), limits)
    sent = flight.sent
    empty = sent._replace(**{name: getattr(sent, name)[..., :0] for name in sent._fields[:-1]})
    empty = empty._replace(known=(flight.targets.select(slice(None), slice(0)),))
    found = checks(recorded(flight, sent=empty))
    assert not any(check.broken or check.worst for check in found.values())
    assert (found["mission_detectability"].limit, found["peak_power_w"].limit) == (0.2, 1e-3)
    assert checks(hovering())["mission_detectability"].limit is None
    assert not broken(recorded(hovering(), sent=empty))


def test_any_time_sent_in_doubt_and_any_slot_that_is_missing_fails():
    flight = recorded(hovering(), in_doubt_s=np.array([0, 0.01, 0, 0]), unrecorded=np.arange(4) > 1)
    assert broken(flight) == {"sent_in_doubt_s": (2,), "slots_missing": (3, 4)}
    longer = replace(flight, scenario=scenario_of({"mission.duration_s": 14}))
    assert checks(longer)["slots_missing"] == Check("slots_missing", 5, 0, True, (3, 4))
    assert checks(flight)["sent_in_doubt_s"].limit == 0
    assert not checks(hovering()).keys() & {"slots_missing", "sent_in_doubt_s"}


def test_the_summary_has_the_sampled_figures():
    values = {"radio.bandwidth_hz": 100, "willie.shadowing_db": 3, "radio.peak_power_dbm": -30}
    verdict = audit(hovering(values, rate=(9, 0, 0, 0)))
    found = verdict.summary()
    assert (found["passed"], found["broken"], found["worst_outage"]) == (
        False,
        ["outage", "peak_power_w"],
        1,
    )
    assert (
        found["calibrated_detectability"]
        == verdict.if_calibrated.value
        != found["mission_detectability"]
    )
    assert [check["name"] for check in found["checks"]] == [c.name for c in verdict.checks]
    assert {name: parts["value"] for name, parts in verdict.per_slot().items()} == {
        "detectability": verdict.detectability.value.tolist(),
        "outage": [1, 0, 0, 0],
    }
    assert found["steady_link_detectability"] == verdict.on_steady_links.value
    assert (
        found["worst_detectability"]
        == verdict.detectability.value.max()
        < found["mission_detectability"]
    )
    calibrated = audit(hovering(values | VAGUE | {"willie.detector": "calibrated"}, SOME_W))
    assert calibrated.if_calibrated.value == calibrated.worst("mission_detectability")


def test_the_draws_follow_the_seed_and_the_intervals_share_the_risk():
    vague = hovering(VAGUE)
    worst = [audit(vague, *seed).worst("slot_detectability") for seed in ((), (0,), (1,))]
    assert worst[0] == worst[1] != worst[2]
    verdict = audit(changed(hovering(rate=(0.01,) * 4), {"bob.timeout_s": 1}))
    assert verdict.outage.high[0] == pytest.approx(betaincinv(1, 2**17, 1 - 1e-4 / 11 / 2))


@pytest.mark.parametrize("until_row", [2, 4])
def test_a_mission_that_is_near_its_limit_gets_more_draws(until_row):
    wide = {"willie.covariance_m2": (1e4, 0, 0, 1e4)}

    def found(limit):
        values = {"willie.shadowing_db": 1, "covertness.max_mission_detectability": limit}
        flight = hovering(wide | values, (1e-4, 1e-4, 1e-9, 1e-9))
        if until_row < 4:
            flight = changed(flight, {"covertness.max_mission_detectability": 0.9}, until_row)
        return checks(flight)["mission_detectability"]

    far = found(0.8)
    near = found(0.995 * far.worst)
    assert np.ptp(near.interval) < 0.6 * np.ptp(far.interval)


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
    assert found[name] == Check(name, pytest.approx(0.5, 1e-4), 0, True, (4,)) and len(found) == 4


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
    low = BAND | {"mission.min_altitude_m": 4}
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
