"""Missions with an acceleration limit or a real link."""

import json
from dataclasses import replace

import numpy as np
import pytest
from conftest import MISSIONS
from references import brute_force
from rigs.closed_loop import Loop
from rigs.ideal_flight import faults, recede
from rigs.missions import level_field, level_plan, random_scenario

from uav_covert_planner.api import load_scenario, plan_mission
from uav_covert_planner.model.links import distance
from uav_covert_planner.planning import search
from uav_covert_planner.planning.backends import clarabel
from uav_covert_planner.planning.check import broken_limit
from uav_covert_planner.planning.problem import Problem
from uav_covert_planner.planning.receding import RecedingPlanner
from uav_covert_planner.planning.route import Route
from uav_covert_planner.planning.spline import SplineGrid

BEST_KNOWN = json.loads((MISSIONS / "best_known.json").read_text())


def mission(name, **changes):
    overrides = {key.replace("__", "."): value for key, value in changes.items()}
    return load_scenario(MISSIONS / f"{name}.yaml", overrides)


def real_link(seed):
    rng = np.random.default_rng([seed, 7])
    return {
        "channel.reference_gain_db": -45,
        "channel.path_loss_exponent": rng.uniform(2, 3),
        "channel.shadowing_db": rng.choice([0, 2, 6]),
        "channel.terrain": str(rng.choice(["open", "suburban", "urban", "high_rise"])),
        "w0.detector": str(rng.choice(["noise_uncertain", "calibrated"])),
        "w0.shadowing_db": rng.choice([0, 4]),
        "radio.bandwidth_hz": 1e3,
        "radio.min_power_dbm": None,
    }


@pytest.mark.parametrize(
    "name", [name for name in BEST_KNOWN if name.startswith(("field", "real"))]
)
def test_plans_reach_the_best_known_rate_and_keep_every_promise(name):
    plan = plan_mission(scenario := mission(name))
    assert plan.mean_rate_bps_hz >= 0.997 * BEST_KNOWN[name] and not plan.warning
    assert not faults(scenario, plan)


@pytest.mark.parametrize("name", ["field_3", "field_5"])
def test_a_finer_slot_is_no_worse(name):
    rates = [
        plan_mission(mission(name, mission__slot_s=s)).mean_rate_bps_hz for s in (2, 1, 0.25, 0.05)
    ]
    assert (np.array(rates[1:]) > 0.999 * np.maximum.accumulate(rates)[:-1]).all()


@pytest.mark.parametrize("name", ["field_2", "field_3", "field_5"])
def test_receding_loses_little_and_never_warns(name):
    scenario = mission(name, mission__slot_s=1)
    xy_m, power_w, rate, plans = recede(scenario)
    assert not brute_force.plan_faults(scenario, xy_m, power_w, rate)
    # In flight, plans leave the setpoint 2% of the acceleration limit.
    gentler = scenario.replaced({"vehicle.max_accel_mps2": 0.98 * scenario.vehicle.max_accel_mps2})
    assert rate.mean() > 0.998 * plan_mission(gentler).mean_rate_bps_hz
    assert not any(plan.warning for plan in plans)


@pytest.mark.parametrize("seed", range(6))
def test_a_spline_is_the_sum_of_its_velocities_and_stays_in_its_triangles(seed):
    rng = np.random.default_rng(seed)
    problem = replace(Problem.whole_mission(mission("field_2")), first_slot=17)
    grid = SplineGrid(problem, np.unique([17, 18, *rng.integers(19, 480, 12), 480]))
    nodes_m = np.append(0j, rng.normal(0, 99, (len(grid.slots) - 1, 2)) @ [1, 1j])
    slots = np.arange(17, 481)
    velocity_mps = np.interp(slots[1:], grid.slots[1:], grid.velocities_mps(nodes_m))
    path_m = np.append(0j, np.cumsum(velocity_mps) * 0.25)
    assert grid.positions_m(nodes_m, slots) == pytest.approx(path_m) and path_m[
        -1
    ] == pytest.approx(nodes_m[-1])
    finer = grid.refined(40)
    assert finer.positions_m(
        finer.resampled(grid, nodes_m, problem.start_m), slots
    ) == pytest.approx(path_m)
    waypoints_m = grid.waypoints_m(nodes_m)
    corners_m = np.array([waypoints_m[:-1], grid.apexes_m(nodes_m)[0], waypoints_m[1:]])
    ways = np.exp(1j * np.linspace(0, 7, 60))[:, None]
    hull_m = (corners_m[:, None] * ways).real.max(0)[:, np.searchsorted(grid.slots, slots[1:]) - 1]
    assert ((path_m[1:] * ways).real <= hull_m + 1e-9).all()


@pytest.mark.parametrize("name", ["field_5", "real_shadowed"])
def test_both_solvers_can_be_chosen_and_agree(name):
    plans = [plan_mission(mission(name, planner__solver=s)) for s in ("osqp", "clarabel")]
    assert plans[0].mean_rate_bps_hz == pytest.approx(plans[1].mean_rate_bps_hz, rel=0.003)
    assert (
        not faults(mission(name), plans[0]) and (plans[0].position_m != plans[1].position_m).any()
    )


def test_a_plan_that_had_to_fall_back_says_so(monkeypatch):
    monkeypatch.setattr(clarabel, "_USABLE", ())
    scenario = mission("real_everything", mission__slot_s=10)
    assert "Clarabel failed" in plan_mission(scenario).warning
    # Without the solver, a seed that turns on the spot cannot be made legal, but one that stops is.
    dash = Route(np.array([0, 400j, 0]), 1)
    monkeypatch.setattr(search, "promising_routes", lambda *_: [dash])
    scenario = mission("field_3", mission__slot_s=5)
    assert "Clarabel failed" in (plan := plan_mission(scenario)).warning
    assert np.abs(plan.position_m[:, 1] - 400).min() < 1e-6 and not faults(scenario, plan)
    monkeypatch.setattr(search, "stop_and_go", lambda *_: None)
    assert "falling back" in (plan := plan_mission(scenario)).warning and not faults(scenario, plan)
    assert "falling back" in RecedingPlanner().replan(Problem.whole_mission(scenario)).warning


def test_a_failing_solver_leaves_the_last_plan_in_force(monkeypatch):
    planner, problem = RecedingPlanner(), Problem.whole_mission(mission("field_5"))
    first = planner.replan(problem)
    monkeypatch.setattr(clarabel, "_USABLE", ())
    start = {"start_m": complex(first.xy_m[1]), "velocity_mps": complex(first.xy_m[1])}
    problem = replace(problem, first_slot=1, velocity_is_mean=True, **start)
    plan = planner.replan(problem)
    assert (
        "Clarabel failed" in plan.warning
        and broken_limit(problem, plan.slots, plan.xy_m, plan.z_m) is None
    )
    assert plan.xy_m[:20] == pytest.approx(first.xy_m[1:21])


def test_the_other_side_of_a_zone_on_the_way_to_bob_is_tried():
    layouts = pytest.importorskip("layouts")  # needs CasADi
    # IPOPT's best of six starts; the route on the near side gets 4.161.
    assert plan_mission(layouts.field_layout(3)).mean_rate_bps_hz > 0.998 * 4.1897


def test_the_route_changes_sides_in_flight_under_an_acceleration_limit():
    values = {"keep_out": ["mast"], "mast.center_m": [150, 100], "mast.radius_m": 80}
    values |= {"bob.position_m": [-250, 100], "willie.position_m": [150, 40]}
    values |= {"mission.duration_s": 270, "mission.slot_s": 2, "vehicle.max_accel_mps2": 1}

    def moved(slot, known):
        return known[0], replace(known[1], position_m=150 + (40j if slot < 10 else 160j))

    *_, plans = recede(load_scenario(overrides=values), moved)
    north = [np.interp(150, plan.xy_m.real, plan.xy_m.imag) > 100 for plan in plans[:60]]
    assert all(north[:10]) and not any(north[20:])


def test_a_long_covariance_with_a_small_outage_beats_the_closed_form_fit(monkeypatch):
    values = {
        "bob.covariance_m2": [1800, 1750, 1750, 1800],
        "bob.max_outage": 0.001,
        "mission.slot_s": 5,
    }
    exact = plan_mission(scenario := load_scenario(overrides=values))
    monkeypatch.setattr(distance, "_FIT_SHARE", np.inf)
    assert exact.mean_rate_bps_hz > 1.002 * plan_mission(scenario).mean_rate_bps_hz
    # Where the vehicle waits, no spot nearby is better by the exact model.
    slot = np.argsort(exact.rate_bps_hz)[-3]
    around_m = exact.position_m[slot] @ [1, 1j, 0] + np.outer([1, 3, 9], 1j ** np.arange(4)).ravel()
    rates = level_plan(Problem.whole_mission(scenario), np.arange(12), around_m).rate_bps_hz
    assert rates.max() < 1.0002 * exact.rate_bps_hz[slot]


@pytest.mark.parametrize("seed", range(10))
def test_a_real_link_combines_with_every_other_key(seed):
    scenario = random_scenario(seed, **real_link(seed), **{"mission.slot_s": 2})
    assert not faults(scenario, plan := plan_mission(scenario)) and plan.power_w.any()


@pytest.mark.parametrize("seed", range(8))
def test_a_real_links_gradient_matches_finite_differences(seed):
    problem = Problem.whole_mission(random_scenario(seed, **real_link(seed)))
    xy_m = problem.start_m + np.random.default_rng(seed).normal(0, 60, (16, 2)) @ [1, 1j]

    def field(shift_m):
        return level_field(problem, xy_m + shift_m, np.zeros(16))

    prices = field(0).allocate(np.full(16, problem.slots_left / 16)).prices
    east, north = (
        (field(d).utility(prices) - field(-d).utility(prices)) / 0.02 for d in (0.01, 0.01j)
    )
    gradient = field(0).local_model(prices).slopes.gradient
    assert gradient == pytest.approx(east + 1j * north, rel=0.1, abs=0.02 * np.abs(gradient).max())


def test_pushed_off_course_on_a_real_link_it_keeps_its_limits_and_most_of_its_rate(tmp_path):
    push = {"sim__push_m": [15, 0], "sim__push_start_s": 25, "sim__push_duration_s": 15}
    scenario = mission(
        "real_everything",
        mission__start_m=[-220, 250],
        mission__goal_m=[0, 150],
        mission__duration_s=70,
        state_file=str(tmp_path / "state.json"),
        **push,
    )
    loop = Loop(scenario).run(50)
    spent = float(loop.report("radio").values["mission_detectability"])
    loop.respawn()
    assert (
        spent <= float(loop.run(0.5).report("radio").values["mission_detectability"]) < 1.05 * spent
    )
    assert not loop.finish().faults(every=100)
    assert loop.mean_rate > 0.9 * plan_mission(scenario).mean_rate_bps_hz
    assert loop.report("radio").values["north.model"] == "calibrated, exponent 2.5, 3 dB shadowing"
