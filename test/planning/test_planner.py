"""Whole-mission and receding plans, checked by brute force and against IPOPT."""

import json
from dataclasses import replace

import numpy as np
import osqp
import pytest
from conftest import MISSIONS, long, mission_file
from references import brute_force
from rigs.ideal_flight import faults, recede
from rigs.missions import level_field, random_scenario
from scipy.optimize import minimize

from uav_covert_planner.api import load_scenario, plan_mission
from uav_covert_planner.model.exposure import NO_EXPOSURE, ExposureBudget
from uav_covert_planner.model.rates import Shannon
from uav_covert_planner.planning import receding as planning
from uav_covert_planner.planning.backends import osqp as qp
from uav_covert_planner.planning.check import broken_limit
from uav_covert_planner.planning.polyline import PolylineGrid
from uav_covert_planner.planning.power.budgets import Budgets
from uav_covert_planner.planning.power.water_filling import WaterFilling
from uav_covert_planner.planning.problem import Problem
from uav_covert_planner.planning.receding import RecedingPlanner

# The best mean rates that IPOPT found from ten or more starts, on the exact model.
BEST_KNOWN = json.loads((MISSIONS / "best_known.json").read_text())
SHIPPED = [
    name for name in BEST_KNOWN if not name.startswith(("field_", "real_", "deep_", "site_"))
]
MAST = {"keep_out": ["mast"], "mast.center_m": [0, 100], "mast.radius_m": 80}
HARD = {
    "no slack": {"mission.duration_s": 200},
    "one slot of slack": {"mission.duration_s": 201},
    "one slot": {"mission.slot_s": 300},
    "start is goal": {"mission.goal_m": [-500, 100]},
    "all in line": {"bob.position_m": [-100, 100], "willie.position_m": [100, 100]},
    "one spot": {"bob.position_m": [0, 100], "willie.position_m": [0, 100]},
    "exact positions": {"bob.covariance_m2": [0] * 4, "willie.covariance_m2": [0] * 4},
    "both budgets bind": {
        "radio.average_power_dbm": -16,
        "covertness.max_mission_detectability": 0.05,
    },
    "confidence": {"covertness.confidence": 0.99, "willie.covariance_m2": [2500, 0, 0, 400]},
    "Bob out of earshot": {"bob.noise_dbm": 0},
    "Bob in a zone": {**MAST, "mast.center_m": [-100, 300]},
    "start on a zone's edge": {**MAST, "mast.center_m": [-420, 100]},
    "just time to go round": {**MAST, "mission.duration_s": 203},
    "ends on the fence": {"geofence_m": [-500, 100, 500, 100, 500, 200, -500, 200]},
    "acceleration and a zone": {**MAST, "vehicle.max_accel_mps2": 0.5},
    "just time to accelerate": {"vehicle.max_accel_mps2": 1, "mission.duration_s": 206},
}


@pytest.mark.parametrize("name", SHIPPED)
def test_plans_reach_the_best_known_rate_and_keep_every_promise(name):
    scenario = load_scenario(mission_file(name))
    plan = plan_mission(scenario)
    assert plan.mean_rate_bps_hz >= 0.998 * BEST_KNOWN[name]
    assert not faults(scenario, plan)


@pytest.mark.parametrize("name", SHIPPED)
def test_receding_loses_next_to_nothing(name):
    scenario = load_scenario(mission_file(name))
    xy_m, power_w, rate, plans = recede(scenario)
    assert rate.mean() >= 0.995 * BEST_KNOWN[name]
    assert not brute_force.plan_faults(scenario, xy_m, power_w, rate)
    assert max(len(plan.slots) for plan in plans) == 61


@pytest.mark.parametrize("overrides", HARD.values(), ids=HARD)
def test_hard_cases_plan_and_recede_alike(overrides):
    scenario = load_scenario(overrides=overrides)
    plan, (xy_m, power_w, rate, _) = plan_mission(scenario), recede(scenario)
    assert not faults(scenario, plan) | brute_force.plan_faults(scenario, xy_m, power_w, rate)
    assert rate.mean() == pytest.approx(plan.mean_rate_bps_hz, rel=0.005) and rate.mean() > 0


@pytest.mark.parametrize("seed", range(40))
def test_random_scenarios_keep_every_promise(seed):
    scenario = random_scenario(seed)
    assert not faults(scenario, plan_mission(scenario))


@pytest.mark.parametrize("seed", [1, *long(4, 8)])
def test_the_route_is_as_good_as_ipopts_from_many_starts(seed):
    layouts = pytest.importorskip("layouts")  # needs CasADi
    assert layouts.compare(seed, starts=5) >= 0.995


@pytest.mark.parametrize("name", ["all in line", "one spot"])
def test_a_symmetric_layout_does_not_trap_the_path_on_its_saddle(name):
    layouts = pytest.importorskip("layouts")  # needs CasADi
    scenario = load_scenario(overrides=HARD[name] | {"mission.slot_s": 3})
    assert plan_mission(scenario).mean_rate_bps_hz >= 0.9995 * layouts.many_starts(scenario, 4, 0)


@pytest.mark.parametrize(
    "zones", [{}, {**MAST, "mast.center_m": [-400, 130], "mast.radius_m": 30}], ids=["open", "zone"]
)
def test_very_short_slots_under_an_acceleration_limit_lose_nothing(zones):
    coarse = load_scenario(
        overrides={
            "mission.goal_m": [-300, 100],
            "mission.duration_s": 60,
            "vehicle.max_accel_mps2": 1,
            **zones,
        }
    )
    plan = plan_mission(fine := coarse.replaced({"mission.slot_s": 0.05}))
    assert plan.mean_rate_bps_hz > 0.998 * plan_mission(coarse).mean_rate_bps_hz and not faults(
        fine, plan
    )


def test_coordinates_in_the_millions_change_nothing():
    base = load_scenario()
    keys = "mission.start_m", "mission.goal_m", "bob.position_m", "willie.position_m"
    moved = base.replaced({key: np.add(base.values[key], (4.5e6, -9e6)) for key in keys})
    assert plan_mission(moved).mean_rate_bps_hz == pytest.approx(
        plan_mission(base).mean_rate_bps_hz, rel=1e-5
    )
    assert not faults(moved, plan_mission(moved))


def test_thirty_two_wardens_are_each_kept_within_the_limit():
    values = {"wardens": [f"w{index}" for index in range(32)], "mission.slot_s": 5}
    for name, at_m in zip(
        values["wardens"], np.random.default_rng(0).uniform(-900, 900, (32, 2)), strict=True
    ):
        values |= {f"{name}.position_m": at_m, f"{name}.covariance_m2": [100, 30, 30, 50]}
    scenario = load_scenario(overrides=values)
    assert not faults(scenario, plan := plan_mission(scenario)) and plan.power_w.all()


def test_a_moving_bob_is_followed():
    plan = plan_mission(
        load_scenario(overrides={"bob.velocity_mps": [0, -1.5], "mission.duration_s": 360})
    )
    assert np.abs(plan.position_m[100:200:20, 1] - (300 - 1.5 * plan.time_s[100:200:20])).max() < 40


def test_a_budget_below_the_radios_floor_is_spent_in_a_few_slots():
    scenario = load_scenario(
        overrides={
            "radio.min_power_dbm": 0,
            "radio.power_step_db": 1,
            "radio.average_power_dbm": -10,
        }
    )
    plan = plan_mission(scenario)
    assert np.count_nonzero(plan.power_w) in (29, 30) and not faults(scenario, plan)


def test_the_path_goes_where_the_cap_clears_the_radios_floor():
    ideal = plan_mission(load_scenario())
    floored = plan_mission(load_scenario(overrides={"radio.min_power_dbm": 6}))
    assert floored.mean_rate_bps_hz > 2 * np.mean(ideal.rate_bps_hz * (ideal.power_w >= 10**-2.4))


@pytest.mark.parametrize(
    "budgets", [(3, np.inf), (99, 3), (3, 3.6)], ids=["energy", "exposure", "both"]
)
def test_water_filling_matches_a_general_solver(budgets):
    weights, gain, cap, cost = (
        np.random.default_rng(3).uniform((1, 0.5, 0.05, 0.2), (3, 9, 0.6, 3), (12, 4)).T
    )
    costs = np.outer(np.eye(len(NO_EXPOSURE))[0], cost)
    exposure = ExposureBudget(budgets[1], NO_EXPOSURE) if budgets[1] < 99 else None
    rate, both = Shannon({"snr_gap_db": 0.0}), Budgets(budgets[0], exposure)
    filling = WaterFilling(rate, weights, gain, cap, both, costs if exposure else None)
    power = filling.most_data().power_w
    limits = {
        "type": "ineq",
        "fun": lambda p: np.minimum(budgets, 1e3) - [weights @ p, weights @ (cost * p)],
    }
    best = minimize(
        lambda p: -weights @ np.log1p(gain * p),
        cap / 99,
        bounds=[(0, c) for c in cap],
        constraints=limits,
        tol=1e-12,
    )
    assert weights @ np.log1p(gain * power) == pytest.approx(-best.fun, rel=1e-6)
    assert limits["fun"](power).min() > -1e-9


@pytest.mark.parametrize("seed", range(12))
def test_the_fields_gradient_matches_finite_differences(seed):
    problem = Problem.whole_mission(random_scenario(seed))
    grid = PolylineGrid.even(problem, 15)
    xy_m = problem.start_m + np.random.default_rng(seed).normal(0, 60, (16, 2)) @ [1, 1j]
    prices = (field := level_field(problem, xy_m, grid.ahead_s)).allocate(grid.weights).prices
    east, north = (
        (
            level_field(problem, xy_m + d, grid.ahead_s).utility(prices)
            - level_field(problem, xy_m - d, grid.ahead_s).utility(prices)
        )
        / 2e-3
        for d in (1e-3, 1e-3j)
    )
    gradient = field.local_model(prices).slopes.gradient
    assert gradient == pytest.approx(
        east + 1j * north, rel=0.01, abs=0.002 * np.abs(gradient).max()
    )


# The zone splits the way to the goal in two, and the warden in it decides which is better.
BETWEEN = {**MAST, "mast.center_m": [150, 100], "mission.duration_s": 260}
BETWEEN |= {"bob.position_m": [-250, 100], "willie.position_m": [150, 100]}


def side(plan):
    return np.sign(np.interp(150, plan.xy_m.real, plan.xy_m.imag) - 100)


def test_the_route_changes_sides_when_an_estimate_moves():
    def moved(slot, known):
        return known[0], replace(known[1], position_m=150 + (40j if slot < 20 else 160j))

    *_, plans = recede(load_scenario(overrides=BETWEEN | {"willie.position_m": [150, 40]}), moved)
    assert (side(plans[15]), side(plans[30])) == (1, -1)


@pytest.mark.parametrize(("loyalty", "sides"), [(planning._SWITCH_GAIN, 1), (0.0, 2)])
def test_the_route_does_not_dither_between_equals(loyalty, sides, monkeypatch):
    monkeypatch.setattr(planning, "_SWITCH_GAIN", loyalty)  # without it, this layout does dither

    def jittering(slot, known):
        # Large enough along the way to set off a search each time, and on either side in turn.
        return known[0], replace(known[1], position_m=150 + 100j + (10 + 3j) * (-1) ** (slot // 6))

    *_, plans = recede(load_scenario(overrides=BETWEEN), jittering)
    assert len({side(plan) for plan in plans[:120]}) == sides


def test_a_vehicle_that_cannot_arrive_in_time_flies_straight_and_stays_covert():
    scenario = load_scenario()
    plan = RecedingPlanner().replan(replace(Problem.whole_mission(scenario), first_slot=200))
    assert plan.shortfall_m == pytest.approx(500)
    assert plan.xy_m == pytest.approx(-500 + 100j + 5 * (plan.slots - 200))
    assert (plan.power_w > 0).tolist() == (plan.slots <= 300).tolist()
    targets = {name: brute_force.target_at(scenario.values, name, 0) for name in ("bob", "willie")}
    for row in zip(plan.xy_m, np.full(99, 100), plan.power_w, plan.rate_bps_hz, strict=False):
        assert not list(brute_force.slot_faults(scenario.values, *row, targets))


@pytest.mark.parametrize("trouble", ["no time", "iteration cap", "nonsense"])
def test_there_is_a_checked_plan_whatever_the_solver_does(trouble, monkeypatch):
    if trouble == "iteration cap":
        monkeypatch.setitem(qp._SETTINGS, "max_iter", 1)
    if trouble == "nonsense":
        solve = osqp.OSQP.solve

        def scrambled(self, **options):
            result = solve(self, **options)
            result.x = np.random.default_rng(0).normal(0, 50, len(result.x))
            return result

        monkeypatch.setattr(osqp.OSQP, "solve", scrambled)
    problem = Problem.whole_mission(load_scenario(mission_file("three_wardens")))
    plan = (planner := RecedingPlanner()).replan(problem)
    if trouble == "no time":  # which binds only once there is a path in hand
        plan = planner.replan(problem, 0.0)
    assert broken_limit(problem, plan.slots, plan.xy_m, plan.z_m) is None
    assert (plan.iterations == 0) == (trouble == "no time") and plan.mean_rate_bps_hz > 1


def test_replans_update_one_osqp_workspace_in_place(monkeypatch):
    setups, setup = [], osqp.OSQP.setup
    monkeypatch.setattr(
        osqp.OSQP, "setup", lambda *args, **options: setups.append(setup(*args, **options))
    )
    planner, problem = RecedingPlanner(), Problem.whole_mission(load_scenario())
    for slot in range(1, 50):
        problem = replace(
            problem, first_slot=slot, start_m=complex(planner.replan(problem).xy_m[1])
        )
    assert len(setups) == 2  # the cold search's grid, and the receding one


def test_a_mission_in_which_nothing_can_be_sent_gets_a_silent_plan(capfd):
    """Five wardens keep the cap far under the radio's floor, which scales a step beyond reason."""
    scenario = random_scenario(787)
    plan = plan_mission(scenario)
    assert not plan.power_w.any() and capfd.readouterr().out == ""
    assert complex(*plan.position_m[-1, :2]) == pytest.approx(scenario.mission.goal_m, abs=1e-6)
