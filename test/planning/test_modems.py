"""Plans and flights with a modem's modes or a gap."""

import json
from dataclasses import replace

import numpy as np
import pytest
from conftest import MISSIONS
from rigs.closed_loop import Loop
from rigs.ideal_flight import faults
from rigs.judge import judge
from rigs.missions import level_field, random_scenario
from rigs.modems import LORA, best_modes_bps_hz, modem_values

from uav_covert_planner.api import load_scenario, plan_mission
from uav_covert_planner.audit.checks import audit
from uav_covert_planner.planning.problem import Problem
from uav_covert_planner.planning.whole_mission import plan_whole_mission
from uav_covert_planner.records.flight import Flight

SHORT = {"mission.start_m": [-200, 250], "mission.goal_m": [-130, 230], "mission.duration_s": 40}
LADDER = {"radio.mode_snr_db": [3, 7, 10, 12], "radio.mode_rate_bps": [1e3, 2e3, 3e3, 3.5e3]}
LADDER |= {"radio.bandwidth_hz": 1e3}


@pytest.mark.parametrize("seed", range(16))
def test_the_modes_are_as_good_as_an_integer_programs_and_keep_every_promise(seed):
    plain = random_scenario(seed)
    best_bps_hz = plan_mission(plain).rate_bps_hz.max()
    scenario = plain.replaced(modem_values(np.random.default_rng(seed), best_bps_hz, 1e4))
    plan = plan_whole_mission(scenario)
    most_bps_hz = best_modes_bps_hz(scenario, plan.slots, plan.xy_m, plan.z_m)
    assert plan.mean_rate_bps_hz == pytest.approx(most_bps_hz, rel=0.02)
    assert not faults(scenario, plan_mission(scenario))


def test_the_path_is_shaped_for_the_modes():
    """One mode needs no more than to be in its reach, which a straight way is soonest."""
    one = {"radio.mode_snr_db": [11.5], "radio.mode_rate_bps": [3e3], "radio.bandwidth_hz": 1e3}
    scenario, ideal = load_scenario(overrides=one), plan_whole_mission(load_scenario())
    along_shannons = best_modes_bps_hz(scenario, ideal.slots, ideal.xy_m, ideal.z_m)
    assert plan_mission(scenario).mean_rate_bps_hz > 1.02 * along_shannons > 0


@pytest.mark.parametrize("budget", [{}, {"covertness.max_mission_detectability": 0.3}])
def test_the_softened_fields_slope_is_its_own(budget):
    problem = Problem.whole_mission(load_scenario(overrides=LADDER | budget))
    xy_m, now_s = np.linspace(-260 + 180j, -110 + 300j, 12), np.zeros(12)
    prices = (field := level_field(problem, xy_m, now_s)).allocate(np.full(12, 5.0)).prices
    east, north = (
        level_field(problem, xy_m + d, now_s).utility(prices)
        - level_field(problem, xy_m - d, now_s).utility(prices)
        for d in (1e-3, 1e-3j)
    )
    slope = field.local_model(prices).slopes.gradient
    assert prices.are_zero == (not budget)
    assert slope == pytest.approx((east + 1j * north) / 2e-3, rel=0.03, abs=1e-3 * abs(slope).max())


def test_modes_in_any_order_and_useless_ones_change_nothing():
    more = {
        "radio.mode_snr_db": [12, 8, 3, 10, 7, 7],
        "radio.mode_rate_bps": [3.5e3, 9, 1e3, 3e3, 5, 2e3],
    }
    tidy, untidy = (plan_mission(load_scenario(overrides=SHORT | LADDER | m)) for m in ({}, more))
    assert np.array_equal(tidy.power_w, untidy.power_w) and tidy.power_w.any()


def test_a_gap_is_so_much_more_noise():
    gapped, noisy = (
        plan_mission(load_scenario(overrides={"radio.average_power_dbm": -5} | keys))
        for keys in ({"radio.snr_gap_db": 7}, {"bob.noise_dbm": -103})
    )
    assert gapped.rate_bps_hz == pytest.approx(noisy.rate_bps_hz, rel=1e-3)


@pytest.mark.parametrize(
    "more",
    [
        {"covertness.max_mission_detectability": 0.3},
        {"radio.min_power_dbm": -12, "radio.power_step_db": 2, "radio.average_power_dbm": -6},
        {"mission.payload_bits": 3e4},
    ],
    ids=["a budget", "levels", "a payload"],
)
def test_a_flight_sends_only_modes_and_gets_most_of_its_plan(more):
    scenario = load_scenario(overrides=SHORT | LADDER | more)
    loop, plan = Loop(scenario).finish(), plan_mission(scenario)
    assert not judge(loop, every=10).faults and not faults(scenario, plan)
    planned_bits, bits = 1e3 * plan.rate_bps_hz.sum(), loop.executive.mission.ledger.bits
    assert 0.9 * planned_bits < bits < 1.2 * planned_bits
    assert min(bits, planned_bits) >= more.get("mission.payload_bits", 1)


def test_the_audit_fails_a_rate_that_the_modem_lacks_and_a_mode_without_its_signal():
    scenario = load_scenario(overrides=SHORT | LADDER)
    flight = Flight.of_plan(scenario, plan_mission(scenario))

    def broken(**changes):
        return {c.name: c.slots for c in audit(replace(flight, **changes)).checks if c.broken}

    is_ninth = np.arange(40) == 8
    assert not broken() and not broken(rate_bps_hz=flight.rate_bps_hz * 1.001)
    assert broken(rate_bps_hz=flight.rate_bps_hz * (1 - 0.1 * is_ninth)) == {"off_modem_rate": (9,)}
    assert broken(power_w=flight.power_w * (1 - 0.1 * is_ninth)) == {"outage": (9,)}
    ideal = Flight.of_plan(plain := load_scenario(overrides=SHORT), plan_mission(plain))
    assert not audit(replace(ideal, scenario=plain.replaced({"radio.snr_gap_db": 0.5}))).passed


def test_lora_flies_through_the_node_to_a_passed_audit(cli, tmp_path):
    pytest.importorskip("rclpy")
    short = "mission.start_m=[-110,300]", "mission.goal_m=[-90,300]", "mission.duration_s=30"
    settings = [word for each in (*short, "mission.altitude_m=25") for word in ("--set", each)]
    status, out, _ = cli(
        "simulate", MISSIONS / "deep_lora.yaml", *settings, "--out", tmp_path, "--json"
    )
    rates_bps = (
        125e3 * np.genfromtxt(tmp_path / "flight.csv", delimiter=",", names=True)["rate_bps_hz"]
    )
    assert status == 0 and json.loads(out)["bits_delivered"] > 3000
    assert set(rates_bps.round(6)) <= {0, *LORA["radio.mode_rate_bps"]}
