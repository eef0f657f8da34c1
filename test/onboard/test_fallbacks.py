"""Every fallback is counted and named: in the diagnostics, and in the report of the flight."""

import json
from dataclasses import replace

import pytest
from conftest import MISSIONS
from rigs.bags import fly, scenario_file, write
from rigs.closed_loop import Loop

from uav_covert_planner.api import load_scenario
from uav_covert_planner.planning import search
from uav_covert_planner.planning.backends import osqp
from uav_covert_planner.planning.problem import Fallback, Problem
from uav_covert_planner.planning.receding import RecedingPlanner
from uav_covert_planner.records.diagnostics import Account


def counted(loop):
    return {k: int(v) for k, v in loop.report("solver").values.items() if k.startswith("fallbacks")}


def test_each_kind_is_counted_in_the_diagnostics(monkeypatch):
    loop = Loop(load_scenario()).run(2.5)
    assert counted(loop) == {"fallbacks": 0}
    monkeypatch.setattr(osqp, "_USABLE", ())
    assert counted(loop.run(2)) == {"fallbacks": 2, "fallbacks.unfinished_path": 2}
    with monkeypatch.context() as broken:
        broken.setattr(RecedingPlanner, "replan", lambda *_: 1 / 0)
        assert counted(loop.run(1))["fallbacks.last_plan"] >= 1
    monkeypatch.setattr(search, "promising_routes", lambda *_: [])
    found = counted(loop.run(2))
    assert found["fallbacks.shortest_way"] >= 2 and 2 * found["fallbacks"] == sum(found.values())


def test_a_replan_that_runs_out_of_time_is_one():
    planner, problem = RecedingPlanner(), Problem.whole_mission(load_scenario())
    first = planner.replan(problem)
    later = replace(problem, first_slot=1, start_m=complex(first.xy_m[1]))
    assert (first.fallback, planner.replan(later, 0.0).fallback) == (None, Fallback.UNFINISHED_PATH)


@pytest.mark.parametrize("goal_before_m", [None, [-120, 260]], ids=["at the start", "a new goal"])
def test_a_slow_computer_spends_no_budget_on_the_shortest_way(goal_before_m):
    short = {"mission.start_m": [-110, 300], "mission.goal_m": [-90, 300]}
    short |= {"mission.duration_s": 30, "mission.altitude_m": 25}
    scenario, planner = load_scenario(MISSIONS / "deep_lora.yaml", short), RecedingPlanner()
    if goal_before_m:
        planner.replan(Problem.whole_mission(scenario.replaced({"mission.goal_m": goal_before_m})))
    problem = Problem.whole_mission(scenario)
    hurried, unhurried = planner.replan(problem, 0.0), RecedingPlanner().replan(problem)
    assert hurried.fallback is None
    assert hurried.rate_bps_hz.sum() == pytest.approx(unhurried.rate_bps_hz.sum(), rel=0.01)


def test_a_bags_counts_add_up_across_a_restart():
    account = Account()
    for time_s, count in enumerate([0, 2, 2, 3, 0, 1]):
        values = {"fallbacks": str(count), "fallbacks.hold": str(count)}
        account.hear(time_s, "solver", values, 0.0)
    assert account.fallbacks == [(t, Fallback.HOLD, n) for t, n in ((1, 2), (3, 1), (5, 1))]


def test_the_report_of_a_flight_names_them(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(search, "promising_routes", lambda *_: [])
    bag, scenario = write(tmp_path / "bag", fly.__wrapped__()[1]), scenario_file(tmp_path)
    report = tmp_path / "report.html"
    found = json.loads(cli("audit", bag, scenario, "--json", "--report", report)[1])["fallbacks"]
    assert found["shortest_way"] >= 3
    words = f"fell back on the shortest way to the goal in {found['shortest_way']} replans"
    assert words in report.read_text()
    assert (
        "fell back on the shortest way" in cli("replay", bag, scenario, "--out", tmp_path / "o")[1]
    )
