"""Missions with far more time than their way needs, and what is flown when a solve fails."""

from dataclasses import replace

import numpy as np
import pytest
from conftest import mission_file
from references import brute_force
from rigs.closed_loop import Loop
from rigs.courtyard import courtyard
from rigs.long_flights import LEAST_SHARE, flown_share
from rigs.maps import random_map
from rigs.missions import level_plan

from uav_covert_planner.api import load_scenario, plan_mission
from uav_covert_planner.planning import search
from uav_covert_planner.planning.check import broken_on_the_map
from uav_covert_planner.planning.direct import direct_plan
from uav_covert_planner.planning.problem import Problem
from uav_covert_planner.planning.receding import RecedingPlanner
from uav_covert_planner.planning.stop_and_go import stop_and_go


def with_clearance(scenario):
    problem = Problem.whole_mission(scenario)
    ends_m = problem.start_m, scenario.mission.goal_m
    return replace(problem, airspace=scenario.airspace.inflated(3.0, *ends_m))


def a_slot_later(problem, plan, **changes):
    start = {"start_m": complex(plan.xy_m[1]), "velocity_mps": complex(plan.xy_m[1] - plan.xy_m[0])}
    return replace(problem, first_slot=1, velocity_is_mean=True, **start | changes)


@pytest.mark.parametrize("accel", [None, 2])
@pytest.mark.parametrize("duration_s", [600, 3600])
def test_the_first_plan_of_a_long_mission_waits_in_the_courtyard(duration_s, accel):
    problem = with_clearance(courtyard(duration_s, vehicle__max_accel_mps2=accel))
    plan = RecedingPlanner().replan(problem)
    # No flight does better than to be at the best spot all the time.
    slots, spots_m = np.array([0, duration_s]), 175 - 30j - 1j * np.arange(0, 27, 2)
    best = max(level_plan(problem, slots, np.full(2, at_m)).mean_rate_bps_hz for at_m in spots_m)
    assert plan.mean_rate_bps_hz > (1 - 40 / duration_s) * best and plan.fallback is None


@pytest.mark.parametrize("seed", range(8))
def test_so_it_does_on_random_maps_as_well_as_the_offline_plan(seed):
    scenario = random_map(seed, **{"mission.duration_s": 1800, "mission.slot_s": 2})
    plan, offline = RecedingPlanner().replan(with_clearance(scenario)), plan_mission(scenario)
    assert plan.mean_rate_bps_hz > 0.97 * offline.mean_rate_bps_hz
    assert not (plan.warning or offline.warning)


@pytest.mark.long
def test_the_flight_gets_its_plans_data_and_never_falls_back():
    share, fallbacks, faults = flown_share(courtyard(300, mission__slot_s=2))
    assert share > LEAST_SHARE and not fallbacks and not faults


@pytest.mark.parametrize("seed", range(12))
def test_a_start_that_stops_at_every_corner_is_legal_at_any_speed(seed):
    rng = np.random.default_rng(seed)
    values = {"mission.duration_s": 600, "mission.slot_s": rng.choice([0.2, 1, 3])}
    problem = Problem.whole_mission(random_map(seed, **values))
    velocity_mps = complex(*rng.uniform(-3, 3, 2)) * (seed % 2)
    problem = replace(
        problem, velocity_mps=velocity_mps, final_deceleration_s=8.0 * (seed % 4 == 0)
    )
    grid = search.coarse_grid(problem)
    for route in search.promising_routes(grid, search.route_with_slack(problem)):
        start, slots = stop_and_go(type(grid), problem, route), np.arange(problem.slots_left + 1)
        xy_m = start.grid.positions_m(start.xy_m, slots)
        assert start.feasible and broken_on_the_map(problem, slots, xy_m) is None
        assert np.isclose(xy_m, route.corners_m[route.wait_at]).sum() > problem.slots_left / 3
    assert (
        stop_and_go(type(grid), replace(problem, first_slot=problem.slots_left - 2), route) is None
    )


@pytest.mark.parametrize(
    "change", [{"mast.radius_m": 26.0}, {"mission.duration_s": 400}, {"bob.max_outage": 0.04}]
)
def test_a_plan_that_is_still_legal_is_kept_if_no_search_finds_a_better_one(change, monkeypatch):
    planner, problem = RecedingPlanner(), Problem.whole_mission(courtyard(300))
    first = planner.replan(problem)
    monkeypatch.setattr(search, "promising_routes", lambda *_: [])
    scenario = problem.scenario.replaced(change)
    plan = planner.replan(
        a_slot_later(problem, first, scenario=scenario, airspace=scenario.airspace)
    )
    assert np.abs(plan.xy_m - (175 - 30j)).min() < 30 and plan.fallback is None


@pytest.mark.parametrize(("easing_s", "fitting_s"), [(3.0, 3.0), (4.1, 4.0), (8.0, 4.0)])
def test_an_easing_that_does_not_fit_is_cut_by_no_more_than_it_must(easing_s, fitting_s):
    # Slowing evenly to rest costs half of its time, and this mission has 2 s to spare.
    problem = Problem.whole_mission(load_scenario(overrides={"mission.duration_s": 202}))
    plan = RecedingPlanner().replan(replace(problem, final_deceleration_s=easing_s))
    assert plan.xy_m[-1] == 500 + 100j and not plan.shortfall_m
    assert np.abs(np.diff(plan.xy_m)).sum() == pytest.approx(5 * (202 - fitting_s / 2), abs=0.3)


@pytest.mark.long
def test_leaving_from_a_turn_with_no_time_to_spare_keeps_the_path():
    loop, plans = Loop(courtyard(120)), []
    solve = loop.solver.answer
    loop.solver.answer = lambda request: plans.append(solve(request)) or plans[-1]
    loop.finish()
    assert not any(answer.plan.shortfall_m or answer.fallback for answer in plans[:-1])


@pytest.mark.parametrize("accel", [None, 2])
@pytest.mark.parametrize("payload_bits", [None, 100])
def test_no_solver_fails_on_a_floor_that_no_slot_can_reach(accel, payload_bits):
    values = {"radio.min_power_dbm": 5, "mission.payload_bits": payload_bits}
    values |= {"vehicle.max_accel_mps2": accel, "north.detector": "noise_uncertain"}
    scenario = load_scenario(mission_file("surveyed"), values | {"north.noise_dbm": -60})
    for plan in plan_mission(scenario), RecedingPlanner().replan(Problem.whole_mission(scenario)):
        assert not plan.power_w.any()
        assert plan.warning == (
            "the limits allow only 0 of mission.payload_bits = 100" if payload_bits else ""
        )


def test_the_shortest_way_in_long_slots_does_not_cut_a_zone_beside_the_goal():
    values = {"mission.start_m": (-47, 110), "mission.goal_m": (22, -16), "mission.slot_s": 10}
    values |= {"keep_out": ["mast"], "mast.center_m": (0, 0), "mast.radius_m": 19}
    scenario = load_scenario(overrides=values | {"mission.duration_s": 40})
    planned = scenario.airspace.inflated(7)
    plan = direct_plan(replace(Problem.whole_mission(scenario), airspace=planned), every_slot=True)
    roomy = scenario.replaced({"mast.radius_m": 20.4}).values
    assert not list(brute_force.airspace_faults(roomy, plan.xy_m)) and plan.xy_m[-1] == 22 - 16j
