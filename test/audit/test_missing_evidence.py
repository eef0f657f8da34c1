"""What a bag leaves out, thins out or puts late never lets a flight pass."""

from dataclasses import replace

import numpy as np
import pytest
from rigs.bags import RADIO, START_S, between, changes, edited, fly, in_order, moved, without

from uav_covert_planner.onboard.status import Report, Severity
from uav_covert_planner.records import bag
from uav_covert_planner.wire import topics

EVERYTHING = (*topics.OUTPUTS, topics.ODOM, "bob/fix", "willie/pose")
EVE = "wardens=[willie,eve]", "eve.optional=true", "eve.position_m=[-200,250]"
EVE += ("eve.covariance_m2=[25,0,0,25]",)


@pytest.mark.parametrize(
    ("lost", "since_s", "until_s", "slots"),
    [
        (EVERYTHING, 6.1, 9.9, [7, 8, 9, 10]),
        (EVERYTHING, 6.3, 6.7, [7]),
        (EVERYTHING, -9, 2.9, [1, 2, 3]),
        (EVERYTHING, -9, 0.8, [1]),
        (topics.OUTPUTS, 6.1, 9.9, [7, 8, 9, 10]),
        (topics.OUTPUTS, 19.2, 99, [20]),
        (RADIO, 6.1, 9.9, [7, 8, 9, 10]),
        (RADIO, 17.1, 99, [18, 19, 20]),
        ([topics.POWER], 6.3, 6.7, [7]),
        ([topics.RATE], 6.1, 7.9, [7, 8]),
        ([topics.SETPOINT], 6.1, 7.9, [7, 8]),
        ([topics.ODOM], 6.1, 7.9, [7, 8]),
    ],
)
def test_a_hole_in_the_record_is_no_silence(lost, since_s, until_s, slots, broken, caplog):
    assert broken(without(lost, since_s, until_s))["slots_missing"] == slots
    assert "cannot be judged" in caplog.text


def test_a_radio_that_is_recorded_once_a_second_cannot_pass(broken):
    thinned = [m for m in fly()[1] if m[0] not in RADIO or (m[2] - START_S + 0.06) % 1 < 0.02]
    assert "slots_missing" in broken(thinned)


def test_nor_can_one_of_which_every_other_value_is_lost(audit_of):
    thinned = [m for m in fly()[1] if m[0] not in RADIO or round(20 * m[2]) % 2]
    status, _, err = audit_of(thinned)
    assert status == 2 and "values on radio/power for" in err


def test_a_planner_may_be_held_up_now_and_then_but_not_again_and_again(broken):
    messages = without(topics.OUTPUTS, 3.2, 3.8)
    assert not broken(messages)
    for since_s in range(4, 9):
        messages = without(topics.OUTPUTS, since_s + 0.2, since_s + 0.8, messages)
    assert "slots_missing" in broken(messages)


def test_a_planner_that_was_started_again_was_silent_until_then(broken, caplog):
    assert not broken(fly(down_s=(102.2, 103.6))[1]) and "the planner was down" in caplog.text


@pytest.mark.parametrize("topic", ["willie/pose", "bob/fix"])
def test_the_radio_may_not_send_on_an_estimate_that_is_stale(topic, broken, caplog):
    assert broken(without([topic], 1, 99)) == {"sent_in_doubt_s": list(range(7, 21))}
    assert f"without a fresh message on {topic}" in caplog.text
    assert not broken(without([topic], 1, 5.8))


def test_the_radio_may_not_send_before_the_first_estimate(broken):
    assert broken(without(["willie/pose"], -9, 2.8)) == {"sent_in_doubt_s": [1, 2, 3]}


def test_a_stamp_that_repeats_makes_nothing_fresh(broken):
    header = bag.encoder("map").header(START_S + 1)
    repeated = edited("willie/pose", between(1, 99), lambda pose: replace(pose, header=header))
    assert list(broken(repeated)) == ["sent_in_doubt_s"]


def test_the_radio_may_not_send_on_odometry_that_is_stale(broken):
    assert broken(without([topics.ODOM], 6.1, 6.95)) == {"sent_in_doubt_s": [7]}


def test_the_radio_may_not_send_while_the_pilot_has_control(broken):
    kind = topics.TYPES[topics.IN_CONTROL]
    said = [
        (topics.IN_CONTROL, kind, START_S + at_s, bag.typestore().types[kind](data=in_control))
        for at_s, in_control in ((0, True), (6.2, False), (6.8, True))
    ]
    assert broken(in_order(fly()[1] + said)) == {"sent_in_doubt_s": [7]}


def test_estimates_that_all_come_too_late_are_not_moved_up(audit_of):
    header = bag.encoder("map").header
    late = [
        (*m[:3], replace(m[3], header=header(m[2] - 8))) if m[0] == "willie/pose" else m
        for m in fly()[1]
    ]
    status, _, err = audit_of(late)
    assert status == 2 and "8 s old" in err and "willie.timeout_s" in err


def test_where_the_truth_stops_the_odometry_is_judged(broken):
    truth = [(topics.TRUTH, *m[1:]) for m in fly()[1] if m[0] == topics.ODOM]
    swerving = edited(topics.ODOM, between(7.15, 7.75), moved(up_m=8))
    assert not broken(in_order(swerving + truth))
    assert broken(in_order(swerving + without([topics.TRUTH], 5, 9, truth)))["altitude_error_m"]


def said(at_s, part, **values):
    message = bag.encoder("map").diagnostics(
        [Report(part, Severity.OK, "ok", values)], "planner_node", START_S + at_s
    )
    return topics.DIAGNOSTICS, topics.TYPES[topics.DIAGNOSTICS], START_S + at_s, message


def test_an_optional_warden_of_whom_the_planner_heard_must_be_in_the_bag(audit_of):
    far = *EVE, "eve.position_m=[0,9000]"
    assert audit_of(in_order([*fly()[1], said(9, "input eve", age_s="inf")]), *far)[0] == 0
    status, _, err = audit_of(in_order([*fly()[1], said(9, "input eve", age_s="0.2")]), *far)
    assert status == 2 and "heard of eve" in err


@pytest.mark.parametrize(
    ("until_s", "age_s", "first_broken"), [(30, 0, None), (-9, 0, 1), (8, 0, 13), (30, 6, 1)]
)
def test_an_optional_warden_is_left_out_only_while_he_is_said_to_be_absent(
    until_s, age_s, first_broken, broken
):
    fix = next(message for topic, _, _, message in fly()[1] if topic == "bob/fix")
    words = [
        ("eve/fix", fix.__msgtype__, at_s, no_fix(fix, at_s - age_s))
        for at_s in START_S + np.arange(-0.5, until_s)
    ]
    found = broken(in_order([*fly()[1], *words]), *EVE, "eve.source=fix")
    assert found.get("slot_detectability", [None])[0] == first_broken


def no_fix(fix, stamp_s):
    header = bag.encoder("").header(stamp_s)
    return replace(fix, header=header, status=replace(fix.status, status=-1))


def test_a_stale_optional_warden_counts_as_he_was_last_reported(broken):
    def at_the_start(pose):
        return moved(east_m=-300, north_m=-50)(pose)

    first = next(m for m in fly()[1] if m[0] == "willie/pose")
    eve = ("eve/pose", first[1], first[2], at_the_start(first[3]))
    found = broken([eve, *fly()[1]], *EVE, "eve.covariance_growth_m2ps=1e6", "eve.timeout_s=1")
    assert 20 in found["slot_detectability"]


def test_a_change_that_the_planner_made_must_be_in_the_bag(audit_of):
    tighter = changes(9, {"bob.timeout_s": 3.0})
    messages = [*fly()[1], said(5, "changes", set="{}"), said(9, "changes", set=tighter[3].data)]
    assert audit_of(in_order([changes(0, {}), tighter, *messages]))[0] == 0
    for recorded in ([], [changes(0, {})], [changes(0, {}), changes(15, {"bob.timeout_s": 3.0})]):
        status, _, err = audit_of(in_order(recorded + messages))
        assert status == 2 and "not on mission/changes" in err


@pytest.mark.parametrize("topic", [topics.POWER, topics.RATE, topics.SETPOINT])
def test_a_number_that_is_not_finite_is_refused(topic, audit_of):
    def spoilt(message):
        nan = float("nan")
        return moved(nan)(message) if topic == topics.SETPOINT else replace(message, data=nan)

    status, _, err = audit_of(edited(topic, between(7.37, 7.43), spoilt))
    assert status == 2 and "not finite" in err
