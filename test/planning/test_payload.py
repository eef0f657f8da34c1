"""`mission.payload_bits`: planned, and flown by the onboard logic."""

import numpy as np
import pytest
from references import brute_force
from rigs.closed_loop import Loop
from scipy.optimize import minimize

from uav_covert_planner.api import InputError, load_scenario, plan_mission
from uav_covert_planner.model.exposure import NO_EXPOSURE, ExposureBudget, surprisal
from uav_covert_planner.model.rates import Shannon
from uav_covert_planner.planning.power.budgets import Budgets
from uav_covert_planner.planning.power.water_filling import WaterFilling
from uav_covert_planner.records.flight import Flight

WIDE = {"radio.bandwidth_hz": 1e6, "mission.slot_s": 2}
CALIBRATED = WIDE | {"willie.detector": "calibrated"}
MIXED = CALIBRATED | {"wardens": ["willie", "eve"], "eve.position_m": [-300, 450]}
MIXED |= {"eve.covariance_m2": [25, 0, 0, 25], "eve.noise_uncertainty_db": 0.01}
STEPPED = WIDE | {"radio.min_power_dbm": -12, "radio.power_step_db": 2}


def planned(values):
    scenario = load_scenario(overrides=values)
    plan = plan_mission(scenario)
    xy_m = plan.position_m @ [1, 1j, 0]
    assert not brute_force.plan_faults(scenario, xy_m, plan.power_w, plan.rate_bps_hz)
    return plan, Flight.of_plan(scenario, plan)


@pytest.mark.parametrize(
    "values",
    [
        WIDE,
        CALIBRATED,
        MIXED,
        CALIBRATED | {"vehicle.max_accel_mps2": 1},
        WIDE | {"channel.shadowing_db": 4},
    ],
)
def test_a_payload_costs_the_budget_at_which_it_is_the_most_that_can_be_sent(values):
    most = planned(values | {"covertness.max_mission_detectability": 0.1})[1]
    plan, least = planned(values | {"mission.payload_bits": most.bits_delivered})
    assert 1 <= least.bits_delivered / most.bits_delivered < 1.0001 and not plan.warning
    assert least.mission_detectability() == pytest.approx(0.1, rel=0.005)


def test_a_stepped_radio_sends_no_slot_more_than_the_payload_needs():
    plan, flight = planned(STEPPED | {"mission.payload_bits": 2e7})
    assert 0 <= flight.bits_delivered - 2e7 < 2e6 * plan.rate_bps_hz.max()


def test_a_payload_that_the_limits_do_not_allow_is_sent_in_part_and_named():
    limited = CALIBRATED | {"covertness.max_mission_detectability": 0.05}
    plan, flight = planned(limited | {"mission.payload_bits": 5e6})
    assert flight.bits_delivered == pytest.approx(planned(limited)[1].bits_delivered)
    assert "of mission.payload_bits = 5,000,000" in plan.warning


def test_a_payload_needs_a_bandwidth_and_our_method():
    with pytest.raises(InputError, match=r"needs radio\.bandwidth_hz"):
        load_scenario(overrides={"mission.payload_bits": 1e6})
    with pytest.raises(InputError, match="payload_bits"):
        plan_mission(load_scenario(overrides=WIDE | {"mission.payload_bits": 1e6}), "line")


@pytest.mark.parametrize(("values", "bits"), [(CALIBRATED, 3e5), (WIDE, 3e6), (STEPPED, 1e7)])
def test_it_is_delivered_in_flight_and_then_the_radio_is_silent(values, bits):
    short = {"mission.start_m": [-200, 250], "mission.goal_m": [-50, 200], "mission.duration_s": 50}
    values = values | short | {"mission.payload_bits": bits, "mission.slot_s": 1}
    loop = Loop(load_scenario(overrides=values)).finish()
    radio = loop.report("radio").values
    assert not loop.faults(every=40) and loop.goal_miss_m < 5
    slot_bits = 1e6 * max(row.radio.rate_bps_hz for row in loop.rows)
    for delivered in (float(radio["bits_delivered"]), loop.mean_rate * 50e6):
        assert bits <= delivered < 1.02 * bits + slot_bits * ("radio.power_step_db" in values)
    assert float(radio["mission_detectability"]) < 1.25 * planned(values)[1].mission_detectability()


def test_a_delivered_payload_is_not_sent_again_after_a_respawn(tmp_path):
    values = {"radio.bandwidth_hz": 1e5, "mission.payload_bits": 2e5, "radio.min_power_dbm": 0}
    values |= {"mission.start_m": [-140, 300], "mission.goal_m": [100, 200]}
    values |= {"mission.duration_s": 80}
    loop = Loop(load_scenario(overrides=values | {"state_file": str(tmp_path / "state")}))
    while "delivered" not in loop.silence:
        assert loop.run(0.05).ticks < 1600
    sent = len(loop.samples)
    loop.respawn()
    assert not any(sample.radio.power_w for sample in loop.run(4).samples[sent:])
    assert "delivered" in loop.silence


@pytest.mark.parametrize("kinds", [(0, 1), (1, 1)], ids=["calibrated", "mixed"])
@pytest.mark.parametrize("power_budget_w", [99, 2.5])
def test_water_filling_with_a_quadratic_cost_matches_a_general_solver(kinds, power_budget_w):
    rng = np.random.default_rng(3)
    weights, gain, cap = rng.uniform((1, 0.5, 0.05), (3, 9, 0.6), (12, 3)).T
    cost, budget = (
        rng.uniform(0.01, 0.2, (2, 12)) * np.c_[list(kinds)],
        ExposureBudget(0.5, NO_EXPOSURE),
    )
    power = (
        WaterFilling(
            Shannon({"snr_gap_db": 0.0}), weights, gain, cap, Budgets(power_budget_w, budget), cost
        )
        .most_data()
        .power_w
    )

    def slack(p):
        return power_budget_w - weights @ p, 0.5 - surprisal(cost * [p, p**2] @ weights)

    best = minimize(
        lambda p: -weights @ np.log1p(gain * p),
        cap / 9,
        bounds=[(0, c) for c in cap],
        constraints={"type": "ineq", "fun": slack},
        tol=1e-12,
    )
    assert weights @ np.log1p(gain * power) == pytest.approx(-best.fun, rel=1e-4)
    assert min(slack(power)) > -1e-9


def test_at_low_rates_the_power_and_the_bits_follow_the_square_root_law():
    hover = {
        "mission.start_m": [-100, 300],
        "mission.goal_m": [-100, 300],
        "vehicle.max_speed_mps": 0.01,
    }
    limited = CALIBRATED | {"covertness.max_mission_detectability": 0.01}
    short, long = (planned(limited | hover | {"mission.duration_s": t})[1] for t in (20, 80))
    assert long.bits_delivered / short.bits_delivered == pytest.approx(2, rel=0.01)
    plan, _ = planned(limited | {f"{name}.covariance_m2": [0] * 4 for name in ("bob", "willie")})
    bob_m2, willie_m2 = (np.sum((plan.position_m - [x, 300, 0]) ** 2, 1) for x in (-100, 100))
    ratio = plan.power_w * bob_m2 / willie_m2**2
    assert ratio == pytest.approx(ratio.mean(), rel=0.01)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("values", [WIDE, CALIBRATED, MIXED])
def test_a_payload_that_the_energy_does_not_allow_gets_all_that_it_does(values):
    values = values | {"radio.average_power_dbm": -40}
    most = planned(values)[1].bits_delivered
    plan, flight = planned(values | {"mission.payload_bits": 2 * most})
    assert flight.bits_delivered == pytest.approx(most, rel=1e-3) and "allow only" in plan.warning


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("idle", ["weights", "cap_w"])
@pytest.mark.parametrize("kinds", [(1, 0), (0, 1), (1, 1)])
def test_the_last_of_a_budget_is_spent_though_the_best_node_can_take_none_of_it(kinds, idle):
    spent, cost = np.array([0.007, 0.0003]) * kinds, np.outer([1e4, 3e10], np.ones(4))
    for left in 10.0 ** np.arange(-18, -6, 0.25):
        budget, cap_w = ExposureBudget(surprisal(spent) + left, spent), np.full(4, 2e-6)
        snr_per_w = np.array([15e3, 8e3, 5e3, 3e3])
        filling = WaterFilling(
            Shannon({"snr_gap_db": 0.0}),
            np.ones(4),
            snr_per_w,
            cap_w,
            Budgets(9, budget),
            cost * np.c_[list(kinds)],
        )
        getattr(filling, idle)[0] = 0
        used = surprisal(spent + filling.exposure(filling.most_data().power_w)) - surprisal(spent)
        assert used == pytest.approx(left, rel=1e-3, abs=1e-16)
