"""Estimates that are well formed and wrong. Each flight is judged against the simulated truth."""

from dataclasses import replace

import numpy as np
import pytest
from references import brute_force
from rigs import lies
from rigs.false_inputs import WALKING, assert_disputed, loop_of, recover, tell

from uav_covert_planner.api import load_scenario, plan_mission
from uav_covert_planner.model.estimate import Covariance
from uav_covert_planner.onboard.inputs import VEHICLE, Inputs, Reading, Situation
from uav_covert_planner.onboard.status import Severity

TARGET_LIES = {
    "a warden leaps away": ("willie", lambda: lies.moved(800), "jumped", {}),
    "a warden sinks": ("willie", lambda: lies.moved(z_m=-300), "height", {}),
    "a warden blurs": ("willie", lambda: lies.blurred(1e8), "standard deviation", {}),
    "a warden races off": ("willie", lambda: lies.drifting(400), "max_speed_mps", {}),
    "a warden freezes": ("willie", lies.frozen, "frozen", WALKING),
    "a warden turns round": (
        "willie",
        lambda: lies.changed(velocity_mps=25 + 0j),
        "velocity",
        WALKING,
    ),
    "Bob leaps near": ("bob", lambda: lies.moved(-270), "jumped", {}),
    "a vague Bob turns exact": (
        "bob",
        lambda: lies.blurred(0.01),
        "standard deviation",
        {"bob.covariance_m2": [3600, 0, 0, 3600], "bob.max_speed_mps": 2},
    ),
}


@pytest.mark.parametrize(
    ("victim", "lie", "words", "values"), TARGET_LIES.values(), ids=TARGET_LIES
)
def test_a_false_target_gains_no_power_and_no_rate(victim, lie, words, values):
    loop = loop_of(values).run(2)
    tell(loop, victim, lie())
    assert all(sample.radio.power_w for sample in loop.run(3).samples[-60:])
    assert_disputed(loop, victim, words)
    recover(loop, 1)


def heard_by(loop, name, since=0):
    """His greatest detectability, if he stands where the file says."""
    values = loop.scenario.values
    (xy_m, spread), z_m = brute_force.target_at(values, name, 0), values[f"{name}.height_m"] or 0
    return max(
        brute_force.detectability(s.xy_m - xy_m, s.z_m - z_m, spread, s.radio.power_w, values, name)
        for s in loop.samples[since::3]
    )


def seldom(loop, victim):
    """His tracker reports every 2 s."""
    loop.tamper = lambda name, seen: seen if name != victim or loop.ticks % 40 == 0 else None
    return loop


OVER_THE_WARDEN = {
    "willie.source": "odometry",
    "willie.position_m": [-190, 300],
    "mission.goal_m": [-180, 300],
    "bob.position_m": [-190, 300],
}


@pytest.mark.parametrize("after_s", [0, 3])
@pytest.mark.parametrize("climb_mps", [-200.0, -8.0, 200.0])
def test_a_wardens_false_climb_gains_no_power(climb_mps, after_s):
    loop = seldom(loop_of(OVER_THE_WARDEN), "willie").run(after_s)
    tell(loop, "willie", lies.changed(climb_mps=climb_mps, z_variance_m2=0.01))
    assert loop.run(8).executive.radio.power_w > 0 and heard_by(loop, "willie") <= 0.05
    assert_disputed(loop, "willie", "climb")


@pytest.mark.parametrize("climb_mps", [8.0, 30.0])
def test_bobs_false_climb_gains_no_rate(climb_mps):
    loop = seldom(loop_of(OVER_THE_WARDEN | {"bob.source": "odometry"}), "bob").run(3)
    tell(loop, "bob", lies.changed(climb_mps=climb_mps, z_variance_m2=0.01))
    assert loop.run(6).executive.radio.power_w > 0 and not loop.faults(every=2)
    assert_disputed(loop, "bob", "climb")


@pytest.mark.parametrize("after_s", [0, 3])
@pytest.mark.parametrize(("std_mps", "velocity_mps"), [(10.0, 0j), (95.0, 0j), (95.0, 25j)])
def test_a_wardens_twist_variance_gains_no_power(std_mps, velocity_mps, after_s):
    loop = seldom(loop_of(OVER_THE_WARDEN | {"sim.tracker_noise": 1e-3}), "willie").run(after_s)
    tell(loop, "willie", lies.changed(velocity_std_mps=std_mps, velocity_mps=velocity_mps))
    assert loop.run(6).executive.radio.power_w > 0 and heard_by(loop, "willie") <= 0.05


def test_a_stale_optional_warden_does_not_blur_away():
    loop = loop_of(OVER_THE_WARDEN | {"willie.optional": True})
    tell(loop, "willie", lies.changed(velocity_std_mps=3.0))
    loop.run(1).tamper = lambda name, seen: None if name == "willie" else seen
    assert loop.run(15).executive.radio.power_w > 0 and heard_by(loop, "willie") <= 0.05
    assert loop.executive.estimates()[1].covariance == Covariance(25, 25)


def test_a_true_climb_is_followed_and_outlasts_a_false_stop():
    inputs = Inputs(load_scenario(overrides=WALKING))
    inputs.situation = Situation(True, True)
    for time_s in range(8):
        climb_mps = 3.0 * (time_s < 7)
        inputs.offer("willie", Reading(time_s, "", 0j, 3.0 * time_s, None, 0j, climb_mps), time_s)
        assert not inputs.feeds["willie"].dispute
        assert max(place.z_m for place in inputs.outlook(time_s + 1, 0)[1]) == 3 * time_s + 3


@pytest.mark.parametrize("victim", [VEHICLE, "bob"])
def test_a_covariance_that_collapses_gains_nothing_at_first(victim):
    """The error stays what it was: two standard deviations, on the flattering side."""
    loop, spread = loop_of(), Covariance(25, 25)
    biased = lies.moved(10 if victim == VEHICLE else 0)
    tell(loop, victim, lambda seen: replace(biased(seen), covariance=spread))
    before = loop.run(6).executive.radio.rate_bps_hz
    tell(loop, victim, lambda seen: lies.blurred(1e-4)(biased(seen)))
    honest = loop_of()
    tell(honest, victim, lambda seen: replace(biased(seen), covariance=spread))
    rates = [each.executive.radio.rate_bps_hz for each in (loop.run(2), honest.run(8))]
    assert before / 2 < rates[0] <= rates[1] * 1.001
    assert loop.run(10).executive.radio.rate_bps_hz > 1.02 * honest.run(10).executive.radio[1]


def test_a_warden_whose_height_goes_missing_stays_as_high_as_he_was():
    loop = loop_of({"willie.height_m": 0})
    tell(loop, "willie", lies.changed(z_m=30.0))
    tell(loop.run(1), "willie", lies.changed(z_variance_m2=np.inf))
    assert loop.run(6).executive.estimates()[1].z_m == 30 and loop.executive.radio.power_w > 0


@pytest.mark.parametrize("lie_s", [0.3, 2])
@pytest.mark.parametrize(("victim", "by_m"), [("willie", 900), ("bob", -280), ("bob", 5e4)])
def test_a_targets_false_first_message_gains_nothing_and_is_got_over(victim, by_m, lie_s):
    clean, loop = loop_of().run(8), loop_of()
    tell(loop, victim, lies.moved(by_m))
    loop.run(lie_s)
    recover(loop, 8 - lie_s)
    assert loop.executive.radio[:2] == pytest.approx(clean.executive.radio[:2], rel=0.1)


FIRST_MESSAGES = {
    "a prior": [lies.blurred(1e9)],
    "a filter that settles": [lies.blurred(1e12), lies.blurred(1e10), lies.blurred(1e8)],
    "too low": [lies.moved(z_m=-1000)],
    "too high": [lies.moved(z_m=1000)] * 3,
    "farther from the file": [lies.moved(600)],
}


@pytest.mark.parametrize("off_m", [20, 400])
@pytest.mark.parametrize("first", FIRST_MESSAGES.values(), ids=FIRST_MESSAGES)
def test_bobs_false_first_messages_are_got_over_where_the_file_is_off(first, off_m):
    clean, loop = loop_of(), loop_of()
    clean.tamper = loop.tamper = lambda name, s: lies.moved(off_m)(s) if name == "bob" else s
    for lie in first:
        tell(loop, "bob", lie)
        loop.run(0.5)
    tell(loop, "bob", lambda seen: seen)
    rate = clean.run(6 + 0.5 * len(first)).executive.radio.rate_bps_hz
    assert loop.run(6).executive.radio.rate_bps_hz == pytest.approx(rate, rel=0.1)
    assert loop.report("input bob").level == Severity.OK


@pytest.mark.parametrize("lie", [lies.moved(-500), lies.moved(z_m=40), lies.blurred(0.01)])
def test_bobs_one_true_message_is_not_outvoted_by_lies_that_follow(lie):
    loop = loop_of({"bob.covariance_m2": [3600, 0, 0, 3600], "bob.max_speed_mps": 2}).run(0.05)
    tell(loop, "bob", lie)
    assert loop.run(6).executive.radio.power_w == 0
    assert_disputed(loop, "bob", "jumped")


def test_a_warden_is_believed_farther_away_only_when_he_could_be_there():
    loop = loop_of({"willie.max_speed_mps": 20}).run(0.3)
    before_w = loop.executive.radio.power_w
    tell(loop, "willie", lies.moved(200j))
    assert loop.run(4).executive.radio.power_w < before_w
    assert loop.run(3).executive.radio.power_w == 0 and "dispute" in loop.report("radio").message
    assert loop.run(4).executive.radio.power_w > 2 * before_w
    assert loop.report("input willie").level == Severity.OK


def test_a_warden_who_turns_up_nearer_is_believed_without_a_silence():
    loop = loop_of({"willie.position_m": [900, 300]}).run(1)
    loop.tamper = lambda name, seen: lies.moved(-950)(seen) if name == "willie" else seen
    assert all(sample.radio.power_w for sample in loop.run(8).samples[-160:])
    assert loop.executive.estimates()[1].position_m == -50 + 300j and not loop.faults()


def test_two_trackers_on_one_topic_both_bind():
    loop = loop_of()
    tell(loop, "willie", lambda seen: lies.moved(2000)(seen) if loop.ticks % 20 == 0 else seen)
    assert not loop.run(5).faults(every=1) and loop.executive.radio.power_w > 0


@pytest.mark.parametrize("source", ["fixed", "pose"])
def test_a_wardens_height_is_used(source):
    values = {"willie.source": source, "willie.position_m": [-200, 300], "willie.height_m": 28}
    loop = loop_of(values)
    loop.tamper = lambda name, seen: replace(seen, z_m=28.0) if name == "willie" else seen
    first = next(sample for sample in loop.run(1).samples if sample.radio.power_w)
    typed, spread = loop.scenario.values, (25, 0, 0, 25)
    heard = brute_force.detectability(0j, 12, spread, first.radio.power_w, typed, "willie")
    assert 0.03 < heard <= 0.05
    plan = plan_mission(loop.scenario)
    offset_m = complex(*plan.position_m[0, :2]) - (-200 + 300j)
    heard = brute_force.detectability(offset_m, 12, spread, plan.power_w[0], typed, "willie")
    assert heard == pytest.approx(0.05, rel=1e-3)


def test_the_uncertainty_of_a_wardens_height_is_allowed_for():
    loop = loop_of({"willie.position_m": [-200, 300]})
    loop.tamper = lambda name, seen: (
        replace(seen, z_variance_m2=100.0) if name == "willie" else seen
    )
    power_w, values = loop.run(0.3).executive.radio.power_w, loop.scenario.values
    heights_m = 40 + 10 * np.random.default_rng(0).standard_normal(200)
    heard = [
        brute_force.detectability(0j, h, (25, 0, 0, 25), power_w, values, "willie")
        for h in heights_m
    ]
    assert 0.04 < np.mean(heard) < 0.05
