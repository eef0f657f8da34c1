"""The ledger, rule by rule, and against what random ticks really sent."""

import math
from functools import cache

import numpy as np
import pytest
from scipy.special import erfinv

from uav_covert_planner.api import load_scenario
from uav_covert_planner.onboard.radio.gate import RadioValue
from uav_covert_planner.onboard.radio.ledger import Ledger, Spent, slot_at

# An amount is the energy, the paper's warden's exposure and a calibrated warden's.
ONE = np.ones(3)


@cache
def scenario_of(slot_s=1.0, energy_j=1e3, detectability=None, payload_bits=None, slots=10):
    values = {"mission.slot_s": slot_s, "mission.duration_s": slots * slot_s}
    values |= {"mission.goal_m": [-500, 100], "radio.bandwidth_hz": 1e3}
    values |= {"radio.average_power_dbm": 10 * math.log10(energy_j / (slots * slot_s)) + 30}
    limits = {"covertness.max_mission_detectability": detectability}
    return load_scenario(overrides=values | limits | {"mission.payload_bits": payload_bits})


def sent(ticks, slot_s=1.0, last_slot=10, spent=None):
    """Each tick is a time and the size of its value, which would cost that much in a whole slot."""
    ledger = Ledger(scenario_of(slot_s), spent or Spent())
    for time_s, size in ticks:
        ledger.advance(time_s, last_slot)
        ledger = ledger.charged(
            RadioValue(size / slot_s, 2.0 * bool(size), size * ONE[None, 1:]), 1e3
        )
    return ledger


def test_a_time_that_is_a_slots_end_but_for_rounding_is_in_the_next():
    assert [slot_at(t, 0.5) for t in (0, 0.499, 0.5 - 1e-7, 0.5, 1.2)] == [1, 1, 2, 2, 3]


def test_a_slot_is_charged_for_its_worst_value_and_not_its_last():
    ledger = sent([(0.0, 1), (0.2, 3), (0.4, 2), (0.6, 0)])
    assert ledger.total == pytest.approx(3 * ONE) and not ledger.past.any()
    assert (ledger.energy_j, *ledger.exposure) == pytest.approx((3, 3, 3))
    assert sent([(0.0, 3), (0.2, 0), (1.0, 1)]).total == pytest.approx(4 * ONE)


def test_each_warden_has_his_own_worst_moment():
    ledger = Ledger(scenario_of(), Spent())
    for time_s, exposure in ((0.0, [[3, 3], [1, 1]]), (0.1, [[1, 1], [2, 2]])):
        ledger.advance(time_s, 10)
        ledger = ledger.charged(RadioValue(1.0, 0.0, np.array(exposure)), None)
    assert ledger.total.tolist() == [1, 3 + 2, 3 + 1]
    assert (
        not Ledger(scenario_of(), ledger.prepaid(scenario_of(), 0)).prepaid(scenario_of(), 0).slots
    )


def test_a_value_that_ends_with_its_slot_is_not_charged_to_the_next():
    assert sent([(0.9, 2), (1.0 + 1e-7, 0)]).total == pytest.approx(2 * ONE, rel=1e-6)


def test_a_value_that_a_late_tick_leaves_in_force_is_charged_to_the_next_slot():
    assert sent([(0.95, 2), (1.1, 0)]).total == pytest.approx([2.2, 4, 2.2])
    assert sent([(0.95, 2), (1.1, 3)]).total == pytest.approx(5 * ONE)
    assert sent([(3.95, 2), (4.1, 0)], slot_s=2.0).total == pytest.approx([2.1, 4, 2.1])
    every = [(0.95, 2), *((1.1 + step / 10, 1) for step in range(10))]
    assert sent(every).past == pytest.approx([2 + 0.2 + 0.9, 4, 2 + 0.2 + 0.9])


def test_a_value_lapses_and_the_slots_until_then_are_charged():
    assert sent([(0.9, 2), (5.0, 0)]).total == pytest.approx([2.3, 4, 2.3])
    ledger = sent([(0.0, 1), (10.0, 0)], slot_s=0.02, last_slot=1000)
    assert ledger.total == pytest.approx([12.5, 13, 12.5]) and ledger.bits == pytest.approx(500)
    assert sent([(0.0, 1), (0.05, 0)], 0.02, 1000).total == pytest.approx([2.5, 3, 2.5])


def test_the_last_slot_takes_in_what_outlasts_the_mission():
    ticks = [(step / 10, 1) for step in range(10)]
    assert sent([*ticks, (1.4, 0)], last_slot=1).total == pytest.approx([1.15, 1, 1.15])


def test_a_clock_that_goes_back_refunds_nothing():
    ledger = sent([(0.5, 1), (0.7, 1), (0.6, 0)])
    assert ledger.total == pytest.approx(ONE) and ledger.bits == pytest.approx(400)


def test_bits_count_for_as_long_as_a_value_is_in_force_and_need_a_bandwidth():
    assert sent([(0.0, 1), (0.1, 0), (0.5, 1), (0.9, 0)]).bits == pytest.approx(2e3 * 0.35)
    ledger = sent([(0.0, 0)]).charged(RadioValue(1.0, 2.0), None)
    assert ledger.lapsed(10).bits == 0
    (ledger := sent([(0.0, 1)])).advance(0.1, 10)  # a tick whose value could not be stored
    assert ledger.lapsed(10).bits == pytest.approx(200)


def test_charging_and_lapsing_leave_the_ledger_as_it_was():
    ledger = sent([(0.9, 1)])
    assert ledger.charged(RadioValue(5.0), None).energy_j == 5
    assert ledger.lapsed(10).energy_j == pytest.approx(1.15) and ledger.energy_j == 1


@pytest.mark.parametrize(("time_s", "share"), [(1.0, 0.5), (1.8, 0.5 / 1.05), (9.8, 0.5)])
def test_there_is_room_for_the_energy_that_is_left_even_if_ticks_stop(time_s, share):
    ledger, scenario = sent([(0.0, 3), (0.1, 0), (time_s, 0)]), scenario_of(energy_j=5)
    assert share - 3e-4 < ledger.headroom(scenario, 4.0, 0 * ONE[None, 1:]) <= share
    assert ledger.headroom(scenario, 1.9, 0 * ONE[None, 1:]) == 1


def test_there_is_room_for_the_exposure_that_is_left():
    ledger, scenario = sent([(0.0, 0)]), scenario_of(detectability=0.1)
    assert ledger.headroom(scenario, 1.0, np.array([[1.0, 0]])) == pytest.approx(
        -math.log(0.9), abs=3e-4
    )
    assert ledger.headroom(scenario, 1.0, np.array([[0, 1.0]])) == pytest.approx(
        erfinv(0.1), abs=3e-4
    )
    late = sent([(0.9, 0)])
    assert late.headroom(scenario, 1.0, np.array([[1.0, 0]])) == pytest.approx(0.0527, abs=3e-4)


def test_a_budget_is_never_used_to_its_last_digit_and_one_that_is_overdrawn_has_no_room():
    scenario = scenario_of(energy_j=5)
    assert sent([(0.0, 0)]).headroom(scenario, scenario.energy_budget_j, 0 * ONE[None, 1:]) < 1
    assert sent([(0.0, 6), (0.1, 0)]).headroom(scenario, 1.0, 0 * ONE[None, 1:]) == 0


def test_a_payload_is_delivered_from_the_slot_after_it_and_its_margin_are_complete():
    scenario, ticks = scenario_of(payload_bits=1e3), [(0.0, 1), (0.25, 1), (0.5, 1)]
    assert not sent([*ticks, (0.9, 0)]).has_delivered(scenario)
    assert sent([*ticks, (0.503, 0), (1.0, 0)]).has_delivered(scenario)
    assert not sent([*ticks, (0.502, 0), (1.0, 0)]).has_delivered(scenario)
    assert not sent([*ticks, (1.0, 0)]).has_delivered(scenario_of())
    assert Ledger(scenario_of(), Spent(bits=1e3 * 1.005)).has_delivered(scenario)


def test_plans_are_told_what_will_have_been_sent_and_what_to_add():
    ledger = sent([(0.0, 1), (0.2, 1)])
    assert ledger.payload_progress(scenario_of(), 0.3) == pytest.approx((1.0, 0))
    assert ledger.payload_progress(scenario_of(payload_bits=5e3), 0.3) == pytest.approx((1, 0.17))
    assert ledger.payload_progress(scenario_of(payload_bits=500), 0.3) == pytest.approx((1, 0.005))
    assert Ledger(scenario_of(), Spent(bits=6e3)).payload_progress(
        scenario_of(payload_bits=5e3), 0
    ) == (6, 0)
    assert Ledger(scenario_of(), Spent()).payload_progress(load_scenario(), 1.0) == (0, 0)


def test_what_is_prepaid_covers_the_time_ahead_with_a_little_to_spare():
    spent = sent([(0.0, 1), (0.1, 0), (1.8, 2)]).prepaid(scenario_of(), 1.0)
    assert (spent.slots, spent.slot_s, spent.bits) == (range(2, 5), 1.0, pytest.approx(200))
    assert spent.per_slot[0] == pytest.approx(2.06 * ONE) and spent.total == pytest.approx(
        7.18 * ONE
    )
    assert [spent.by_end_of(slot)[0] for slot in range(6)] == pytest.approx(
        [1, 1, 3.06, 5.12, 7.18, 7.18]
    )


def test_nothing_is_prepaid_past_the_missions_end_or_beyond_a_budget():
    assert sent([(9.5, 2)]).prepaid(scenario_of(), 1.0).slots == range(10, 11)
    assert sent([(0.5, 2)]).prepaid(scenario_of(energy_j=2.05), 1.0).per_slot[0, 0] == 2
    assert sent([(0.5, 2)]).prepaid(scenario_of(energy_j=2.07), 1.0).per_slot[
        0, 0
    ] == pytest.approx(2.06)
    exact = sent([(0.5, 2)]).prepaid(scenario_of(), 0.0)
    assert exact.slots == range(1, 2) and exact.total == pytest.approx(2 * ONE)


@pytest.mark.parametrize(
    ("back_s", "total"), [(1.9, 3.06), (2.5, 5.12), (3.2, 7.18), (7.0, 7.18), (0.5, 7.18)]
)
def test_a_restart_pays_only_for_the_slots_that_have_begun(back_s, total):
    spent = sent([(0.0, 1), (0.1, 0), (1.8, 2)]).prepaid(scenario_of(), 1.0)
    assert Ledger(scenario_of(), spent).prepaid(scenario_of(), 1.0) is spent
    resumed = sent([(back_s, 2 * (1 < back_s < 4))], spent=spent)
    assert resumed.total == pytest.approx(total * ONE) and resumed.bits == pytest.approx(200)


def test_a_restart_in_the_last_slot_does_not_forget_how_much_of_it_is_over():
    spent = sent([(9.0, 2)]).prepaid(scenario_of(), 0.0)
    assert sent([(9.9, 2)], spent=spent).lapsed(10).total == pytest.approx([2.3, 2, 2.3])


def test_slots_of_another_length_get_nothing_back():
    spent = sent([(1.8, 2)]).prepaid(scenario_of(), 1.0)
    resumed = sent([(2.5, 0)], slot_s=2.0, spent=spent)
    assert resumed.total == pytest.approx(spent.total)
    waiting = Ledger(scenario_of(2.0), sent([(0, 1), (0.1, 0)]).prepaid(scenario_of(), 0))
    assert waiting.bits == waiting.prepaid(scenario_of(2.0), 1.0).bits == 200


def test_what_is_prepaid_covers_a_slot_that_a_late_tick_has_overfilled():
    ledger = sent([(0.95, 20), (1.2, 1)])
    assert ledger.prepaid(scenario_of(), 1.0).total[0] == pytest.approx(20 + 4 + 0.25 + 1.03)


def test_a_ledger_is_covered_only_while_every_slot_is():
    spent = sent([(0.0, 1)]).prepaid(scenario_of(), 1.0)
    assert sent([(0.0, 1), (1.0, 1.02)]).is_covered_by(spent, 10)
    assert not sent([(0.0, 1.1)]).is_covered_by(spent, 10)
    assert not sent([(0.0, 1), (1.9, 1)]).is_covered_by(spent, 10)
    assert sent([(0.0, 1), (1.7, 1)]).is_covered_by(spent, 10)
    assert sent([(0.0, 1)]).is_covered_by(sent([(0.0, 1)]).prepaid(scenario_of(), 0.0), 10)
    assert Ledger(scenario_of(), spent).is_covered_by(spent, 10)
    assert not Ledger(scenario_of(), spent).is_covered_by(Spent(), 10)


def truth(values, slot_s, last_slot):
    """Of (since, until, size), by fine steps of time."""
    time_s = np.arange(0, last_slot * slot_s + 0.3, 1e-3) + 5e-4
    sizes = sum(
        size * ((since_s <= time_s) & (time_s < until_s)) for since_s, until_s, size in values
    )
    worst = np.zeros(last_slot)
    np.maximum.at(worst, np.minimum(time_s / slot_s, last_slot - 1).astype(int), sizes)
    return np.array([1e-3 * sizes.sum() / slot_s, worst.sum(), 1e-3 * sizes.sum() / slot_s])


@pytest.mark.parametrize("seed", range(12))
def test_random_ticks_and_restarts_never_send_more_than_is_booked_or_allowed(seed):
    rng, slot_s = np.random.default_rng(seed), [0.05, 0.2, 1.0, 2.0][seed % 4]
    slots = round(6 / slot_s)
    scenario = scenario_of(slot_s, 0.1, [None, 0.1][seed // 4 % 2], None, slots)
    ledger, stored, values, time_s = Ledger(scenario, Spent()), Spent(), [], 0.0
    while time_s < 6:
        ledger.advance(time_s, slots)
        size = rng.choice([0, 1, 1, 2]) * 0.1 / slots
        size *= ledger.headroom(scenario, size / slot_s, np.array([[size, 0]]))
        ledger = ledger.charged(RadioValue(size / slot_s, 1.0, np.array([[size, 0]])), 1e3)
        if not ledger.is_covered_by(stored, slots):
            stored = ledger.prepaid(scenario, 1.0)
            assert ledger.is_covered_by(stored, slots)
        step_s = rng.choice([0.05, 0.05, 0.073, 0.2, 0.6])
        values.append((time_s, time_s + min(step_s, 0.25), size))
        time_s = round(time_s + step_s, 3)
        ledger = Ledger(scenario, stored) if rng.random() < 0.1 else ledger
    ledger.advance(time_s, slots)
    true = truth(values, slot_s, slots)[:2]
    assert (ledger.total[:2] >= true * (1 - 1e-9)).all()
    assert 0.02 < true[0] <= 0.1 and true[1] <= -math.log1p(
        -(scenario.covertness.max_mission_detectability or 0.999)
    )
