"""Each check of the radio at its very limit."""

import math
from dataclasses import replace

import numpy as np
import pytest
from rigs.four_slots import (
    SOME_W,
    VAGUE,
    broken,
    changed,
    checks,
    hovering,
    power_for_w,
    recorded,
    scenario_of,
)
from scipy.special import betaincinv, ndtri

from uav_covert_planner.audit.check import Check, exact, merged, sampled
from uav_covert_planner.audit.checks import audit
from uav_covert_planner.audit.trials import Measured
from uav_covert_planner.records.flight import Change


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


def test_each_rate_must_be_one_of_the_modems_to_two_thousandths():
    modem = {"radio.mode_snr_db": (-40, -30), "radio.mode_rate_bps": (5, 10)}
    flight = hovering(modem | {"radio.bandwidth_hz": 10}, rate=(0.5009, 0.7, 1.0021, 0))
    found = checks(flight)["off_modem_rate"]
    assert (found.slots, found.limit, found.worst) == ((2, 3), 0, pytest.approx(0.3))
    in_one_slot = flight.sent._replace(slot=np.full(4, 2), neighbour=np.full(4, 2))
    assert broken(recorded(flight, sent=in_one_slot))["off_modem_rate"] == (3,)
    assert "off_modem_rate" not in checks(hovering())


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
    arrays = set(sent._fields) - {"known"}
    empty = sent._replace(**{name: getattr(sent, name)[..., :0] for name in arrays})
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
