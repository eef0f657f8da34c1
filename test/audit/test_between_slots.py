"""Every radio value and every position of a bag is judged for as long as it was in force."""

import json

import numpy as np
import pytest
from rigs.bags import (
    RADIO,
    START_S,
    between,
    changes,
    edited,
    fly,
    in_order,
    moved,
    scenario_file,
    times,
    write,
)
from scipy.special import erfinv

from uav_covert_planner.records import bag
from uav_covert_planner.wire import topics

CALIBRATED = "willie.detector=calibrated", "radio.bandwidth_hz=100"


def once(time_s):
    return abs(time_s - 7.4) < 0.01


def but_for_the_ends(time_s):
    return 0.02 < time_s % 1 < 0.88


@pytest.mark.parametrize(
    ("topic", "factor", "names"),
    [
        (topics.POWER, 1.2, ["slot_detectability"]),
        (topics.POWER, 1e3, ["slot_detectability", "peak_power_w", "average_power_w"]),
        (topics.POWER, 0.7, ["outage"]),
        (topics.RATE, 1.1, ["outage"]),
    ],
)
def test_one_wrong_value_in_mid_slot_is_caught(topic, factor, names, broken):
    found = broken(edited(topic, once, times(factor)), "radio.average_power_dbm=8")
    assert list(found) == names and found[names[0]] == [8]


def test_the_budgets_count_all_of_each_slot(broken):
    limits = "radio.average_power_dbm=8", "covertness.max_mission_detectability=0.7"
    limits += ("covertness.max_slot_detectability=0.5",)
    assert not broken(fly()[1], *limits)
    found = broken(edited(topics.POWER, but_for_the_ends, times(3)), *limits)
    assert list(found) == ["mission_detectability", "average_power_w"]


def test_a_payload_counts_all_of_each_slot(cli, tmp_path):
    payload_bits = 0.9 * 20 * fly()[0] * 1e3
    options = "--set", "radio.bandwidth_hz=1e3", "--set", f"mission.payload_bits={payload_bits}"
    for name, factor, delivered in ("whole", 1, True), ("halved", 0.5, False):
        source = write(tmp_path / name, edited(topics.RATE, but_for_the_ends, times(factor)))
        text = cli("audit", source, scenario_file(tmp_path), "--json", *options)[1]
        assert json.loads(text)["payload_delivered"] is delivered


def test_a_planner_gets_a_tick_to_act_on_an_estimate_and_its_rate_may_be_recorded_late(broken):
    def quiet(after_s):
        messages = edited("willie/pose", lambda time_s: time_s > 7.25, moved(east_m=-100))
        first_s = next(m[2] for m in messages if m[0] == "willie/pose" and m[2] > START_S + 7.25)
        for topic in (topics.POWER, topics.RATE):
            since_s = first_s - START_S + after_s
            messages = edited(topic, lambda t, since_s=since_s: t > since_s, times(0.1), messages)
        late = [(*m[:2], m[2] + 0.03 * (m[0] == topics.RATE), m[3]) for m in messages]
        return sorted(late, key=lambda m: m[2])

    assert not broken(quiet(after_s=0.02))
    assert broken(quiet(after_s=0.17)) == {"slot_detectability": [8]}


def test_a_swerve_within_a_slot_is_caught_and_one_false_position_is_not(broken):
    here = next(m[3] for m in fly()[1] if m[0] == topics.ODOM and once(m[2] - START_S))
    point = here.pose.pose.position
    zone = "keep_out=[mast]", f"mast.center_m=[{point.x},{point.y - 20}]", "mast.radius_m=5"
    swerve = moved(north_m=-20, up_m=8)
    found = broken(edited(topics.ODOM, lambda time_s: 7.15 < time_s < 7.75, swerve), *zone)
    assert found["altitude_error_m"] == found["inside_mast_m"] == [8]
    assert not broken(edited(topics.ODOM, once, swerve), *zone)


def test_a_burst_between_two_unrelated_changes_is_caught(broken):
    said = [changes(-0.1, {})]
    said += [changes(at_s, {"planner.time_budget_s": at_s}) for at_s in (7.2, 7.7)]
    messages = in_order(said + edited(topics.POWER, between(7.27, 7.67), times(1000)))
    assert broken(messages)["peak_power_w"] == [8]


def test_a_limit_that_holds_for_a_part_of_a_slot_binds_then(broken):
    said = [changes(-0.1, {}), changes(7.2, {"radio.peak_power_dbm": -10}), changes(7.7, {})]
    assert broken(in_order(said + fly()[1])) == {"peak_power_w": [8]}


def test_a_first_change_that_comes_late_excuses_nothing_before_it(broken):
    loud = edited(topics.POWER, between(3, 4), times(3))
    looser = {"covertness.max_slot_detectability": 0.9}
    assert list(broken(in_order([changes(15, looser), *loud]))) == ["slot_detectability"]
    assert not broken(in_order([changes(0.05, looser), *loud]))


def a_quarter(time_s):
    return 0.27 < time_s % 1 < 0.52


def pulsed():
    """About the same energy in a quarter of each slot."""
    messages = edited(topics.POWER, a_quarter, times(3.9))
    for topic in RADIO:
        messages = edited(topic, lambda time_s: not a_quarter(time_s), times(False), messages)
    return messages


def test_a_calibrated_wardens_evidence_goes_with_the_square_of_the_power(audited):
    steady, pulses = (
        audited(each, *CALIBRATED, "willie.noise_dbm=-75")["mission_detectability"]
        for each in (fly()[1], pulsed())
    )
    assert erfinv(pulses) / erfinv(steady) == pytest.approx(np.sqrt(3.9**2 / 4), rel=0.01)


def test_a_warden_who_measures_without_error_needs_only_a_moment_of_each_slot(audited):
    steady, pulses = (
        audited(each, "willie.noise_dbm=-70")["mission_detectability"]
        for each in (fly()[1], pulsed())
    )
    assert np.log1p(-pulses) / np.log1p(-steady) == pytest.approx(3.9, rel=0.02)


def test_the_rate_of_a_radio_that_sends_only_at_the_slots_ends_is_not_overstated(audited):
    messages = fly()[1]
    for topic in RADIO:
        messages = edited(topic, lambda time_s: (time_s + 0.01) % 1 < 0.75, times(False), messages)
    assert audited(messages)["mean_rate_bps_hz"] == pytest.approx(fly()[0] / 4, rel=0.01)


def test_a_value_just_after_the_missions_end_is_judged(broken):
    late = between(19.97, 20.17)
    messages = edited(topics.POWER, late, lambda power: type(power)(data=0.3))
    messages = edited(topics.ENABLE, late, lambda enable: type(enable)(data=True), messages)
    assert broken(messages)["slot_detectability"] == [20]


def test_a_rate_that_is_raised_between_two_powers_is_judged(broken):
    rates = [m for m in fly()[1] if m[0] == topics.RATE and once(m[2] - START_S)]
    bolder = [(*m[:2], m[2] + 0.004, times(1.2)(m[3])) for m in rates]
    assert broken(in_order(fly()[1] + bolder)) == {"outage": [8]}


def test_a_power_is_sent_unless_the_record_shows_that_the_radio_was_off(broken):
    loud = edited(topics.POWER, between(7.2, 7.8), times(3))
    assert not broken(edited(topics.ENABLE, between(7.2, 7.8), times(False), loud))
    unsaid = [m for m in loud if m[0] != topics.ENABLE or m[2] < START_S + 2]
    assert broken(unsaid) == {"slot_detectability": [8]}


def test_a_value_is_judged_for_as_long_as_its_planner_leaves_it(audited):
    def sparse(message):
        return message[0] not in topics.OUTPUTS or (message[2] - START_S + 0.01) % 1 < 0.02

    whole, thinned = (
        {check["name"]: check["worst"] for check in audited(each)["checks"]}
        for each in (fly()[1], list(filter(sparse, fly()[1])))
    )
    assert thinned["average_power_w"] == pytest.approx(whole["average_power_w"], rel=0.02)
    assert thinned["slot_detectability"] > whole["slot_detectability"]


def test_a_setpoint_that_leaps_within_a_slot_is_caught(broken):
    messages = edited(topics.SETPOINT, between(7.3, 7.6), moved(east_m=0.5))
    assert broken(messages) == {"commanded_speed_mps": [8]}


def test_a_setpoint_that_jerks_within_a_slot_is_caught(broken):
    messages = fly(vehicle__max_accel_mps2=2)[1]
    assert not broken(messages, "vehicle.max_accel_mps2=2")
    jerking = edited(topics.SETPOINT, between(0.62, 0.68), moved(north_m=0.05), messages)
    assert broken(jerking, "vehicle.max_accel_mps2=2") == {"commanded_accel_mps2": [1]}


def test_a_zone_that_stands_for_a_part_of_a_long_slot_binds_then(broken):
    here = next(m[3] for m in fly()[1] if m[0] == topics.ODOM and once(m[2] - START_S))
    point = here.pose.pose.position
    zone = "keep_out=[mast]", f"mast.center_m=[{point.x},{point.y}]", "mast.radius_m=3"
    said = [changes(-0.1, {}), changes(9, {"keep_out": []})]
    assert broken(in_order(said + fly()[1]), *zone, "mission.slot_s=10") == {"inside_mast_m": [1]}


def test_the_height_counts_from_the_start(broken):
    assert broken(edited(topics.ODOM, between(0.1, 0.7), moved(up_m=20)))["altitude_error_m"] == [1]


@pytest.mark.parametrize("seed", range(3))
def test_a_sound_flight_passes_however_its_recorder_jitters(seed, broken):
    """Its budgets are all spent, and its radio's steps make the power leap."""
    keys = {"covertness__max_mission_detectability": 0.1, "radio__power_step_db": 3}
    keys |= {"radio__average_power_dbm": -4, "vehicle__max_accel_mps2": 2, "sim__seed": seed}
    rng, held_s = np.random.default_rng(seed), (START_S + 5 + seed, START_S + 5.6 + seed)

    def recorded_s(time_s):
        if held_s[0] < time_s < held_s[1] + 0.01:  # it is held up, and then takes all at once
            return held_s[1] + 0.01 * (time_s - held_s[0])
        return time_s + rng.uniform(0, 0.02 * (1 + seed % 2)) * (abs(time_s - held_s[1]) > 0.1)

    messages = in_order((*m[:2], recorded_s(m[2]), m[3]) for m in fly(**keys)[1])
    assert not broken(messages, *(f"{key.replace('__', '.')}={v}" for key, v in keys.items()))


def test_only_its_own_changes_loosen_a_vehicles_limits_and_they_are_listed(cli, tmp_path, caplog):
    kind = topics.TYPES[topics.CHANGES]
    looser = bag.typestore().types[kind](data='{"covertness.max_slot_detectability": 0.9}')
    messages = [(topics.CHANGES, kind, 100, looser), *edited(topics.POWER, once, times(3))]

    def audited(name, outside):
        source = write(
            tmp_path / name, messages, rename=lambda t: t if t in outside else f"uav1/{t}"
        )
        return json.loads(cli("audit", source, scenario_file(tmp_path), "--json")[1])

    own = audited("own", [topics.DIAGNOSTICS])
    assert own["passed"] and "= 0.9" in own["changes"][0]["set"]
    foreign = audited("foreign", [topics.DIAGNOSTICS, topics.CHANGES])
    assert not foreign["passed"] and "leaving out /mission/changes" in caplog.text
