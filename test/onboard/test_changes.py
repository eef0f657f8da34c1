"""The goal, the duration, the zones and the wardens change in flight."""

from dataclasses import replace

import numpy as np
import pytest
from conftest import long
from references import brute_force
from rigs.closed_loop import Loop
from rigs.events import excuse

from uav_covert_planner.api import load_scenario
from uav_covert_planner.errors import InputError
from uav_covert_planner.onboard.inputs.goals import Goals
from uav_covert_planner.onboard.inputs.reading import NoFix, Reading
from uav_covert_planner.onboard.mission_state import Phase
from uav_covert_planner.onboard.status import Severity
from uav_covert_planner.scenario.changes import live_changes, without_drafts

BASE = {"mission.start_m": [-260, 280], "mission.goal_m": [-140, 280], "mission.duration_s": 40}
MAST = {"keep_out": ["mast"], "mast.center_m": [-190, 283], "mast.radius_m": 15}
WATCHED = {
    "wardens": ["willie", "eve"],
    "eve.optional": True,
    "eve.position_m": [-200, 330],
    "eve.covariance_m2": [25, 0, 0, 25],
    "eve.timeout_s": 1.5,
}
REAL = {
    "channel.path_loss_exponent": 3.0,
    "channel.shadowing_db": 6,
    "channel.terrain": "urban",
    "radio.bandwidth_hz": 1e5,
    "willie.detector": "calibrated",
    "covertness.max_mission_detectability": 0.2,
}


def loop_of(values=()):
    return Loop(load_scenario(overrides=BASE | dict(values)))


def path_m(loop, since_s=0.0):
    return np.array([sample.xy_m for sample in loop.samples if sample.mission_s >= since_s])


def power_w(loop):
    return loop.executive.radio.power_w


def hide(loop, hidden):
    loop.tamper = lambda name, reading: None if name == hidden else reading
    return loop


@pytest.mark.parametrize("seed", [2, 3, 4, 5, *long(0, 1, 6, 7)])
def test_any_new_goal_is_reached_around_a_new_zone_within_the_budgets(seed):
    rng = np.random.default_rng(seed)
    budgets = {"covertness.max_mission_detectability": 0.3, "radio.average_power_dbm": 5.0}
    loop = loop_of(budgets | {"vehicle.max_accel_mps2": [None, 2.0][seed % 2]})
    here_m = loop.run(rng.uniform(2, 10)).world.xy_m
    ahead = np.exp(2j * np.pi * rng.random())
    goal_m, center_m = here_m + 110 * ahead, here_m + 60 * ahead
    corners_m = center_m + 18 * ahead * np.array([1, 1j, -1, -1j])
    disc = {"mast.center_m": [center_m.real, center_m.imag], "mast.radius_m": 18}
    shape = disc if seed < 4 else {"mast.polygon_m": corners_m.view(float).tolist()}
    loop.reroute({"mission.duration_s": 50, "mission.goal_m": [goal_m.real, goal_m.imag]})
    loop.run(0.5).reroute({"keep_out": ["mast"], **shape}).finish()
    assert loop.faults() == set() and abs(loop.world.xy_m - goal_m) < 5 and loop.mean_rate > 0
    assert not list(brute_force.airspace_faults(loop.scenario.values, path_m(loop)))


def test_a_zone_is_avoided_where_it_is_moved_to_and_not_once_it_is_removed():
    loop = loop_of({**MAST, "mast.center_m": [-190, 400]}).run(2).reroute(MAST).finish()
    assert 15 < np.abs(path_m(loop) - (-190 + 283j)).min() < 25 and loop.goal_miss_m < 5
    loop = loop_of(MAST).run(2).reroute({"keep_out": []}).finish()
    assert np.abs(path_m(loop) - (-190 + 283j)).min() < 15


def test_a_zone_that_is_put_on_the_vehicle_is_left():
    here_m = (loop := loop_of({"mission.duration_s": 60}).run(5)).world.xy_m
    excuse(loop, 11, "mast")
    loop.reroute(MAST | {"mast.center_m": [here_m.real, here_m.imag + 4]}).finish()
    assert not list(brute_force.airspace_faults(loop.scenario.values, path_m(loop, 12)))
    assert loop.faults() == set() and loop.goal_miss_m < 5


def test_a_goal_with_less_room_than_the_clearance_gets_a_warning_for_as_long_as_it_stands():
    loop = loop_of(MAST).run(1)
    assert loop.report("clearance")[1:3] == (Severity.OK, "ok")
    near = loop.reroute({"mission.goal_m": [-174.5, 283]}).run(0.1).report("clearance")
    assert near.level is Severity.WARN and "the goal is 0.5 m from mast" in near.message
    assert loop.reroute({"mission.goal_m": [-171.9, 283]}).report("clearance").level is Severity.OK


@pytest.mark.parametrize("room_m", [0.0, 0.24])
def test_a_goal_on_a_fence_does_not_take_all_the_clearance_from_that_edge(room_m):
    edge_m = 280 + room_m  # Bob is beyond it
    fence = {"geofence_m": [-300, 200, 0, 200, 0, edge_m, -300, edge_m], "sim.gust_mps": 0.5}
    loop = loop_of(fence | {"mission.start_m": [-260, 270]}).finish().run(3)
    assert loop.faults() == set() and loop.goal_miss_m < 5
    assert 0.85 < edge_m - max(s.setpoint.xy_m.imag for s in loop.samples if s.setpoint) < 1.05


def test_a_mission_that_has_no_time_for_its_clearance_gets_a_warning():
    wide = MAST | {"vehicle.clearance_m": 20, "mission.duration_s": 26}
    found = loop_of(wide).run(1).report("clearance")
    assert found.level is Severity.WARN and "plans keep 8.0 m" in found.message


def test_a_goal_that_is_set_in_the_last_tick_is_flown_to():
    loop = loop_of({"mission.start_m": [-160, 280], "mission.duration_s": 10}).run(1)
    loop.run(9.95 - loop.executive.mission.elapsed_s)
    assert loop.executive.mission.phase is Phase.FLYING
    assert abs(loop.reroute({"mission.goal_m": [-140, 320]}).run(15).world.xy_m + 140 - 320j) < 1


def test_a_goal_too_far_for_the_time_is_flown_to_in_silence():
    loop = loop_of().run(30).reroute({"mission.goal_m": [-140, 380]}).run(1)
    assert "late" in loop.report("mission").message
    assert abs(loop.run(25).world.xy_m - (-140 + 380j)) < 1 and loop.faults() == set()


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"mission.goal_m": [-190, 280]}, "must lie outside the keep-out zone mast"),
        ({"mast.center_m": [-140, 285]}, "must lie outside the keep-out zone mast"),
        ({"mission.goal_m": [0, 0]}, "must lie inside geofence_m"),
        ({"mission.goal_m": [float("nan"), 0]}, "a list of 2 numbers"),
        ({"mast.radius_m": 45}, "no way from the vehicle"),
        ({"mission.duration_s": 2}, "counts from the mission's start"),
        ({"mission.duration_s": 50.5}, "whole number"),
    ],
)
def test_a_change_that_cannot_be_flown_is_refused_and_changes_nothing(changes, reason):
    loop = loop_of(MAST | {"geofence_m": [-300, 250, -100, 250, -100, 310, -300, 310]}).run(4)
    before = loop.executive.scenario
    with pytest.raises(InputError, match=reason):
        loop.reroute(changes)
    assert loop.executive.scenario is before and power_w(loop.run(0.1)) > 0


def test_changes_and_what_was_spent_outlive_a_respawn(tmp_path):
    budget = {"covertness.max_mission_detectability": 0.3, "state_file": str(tmp_path / "state")}
    loop = loop_of(budget).run(3)
    loop.reroute({"mission.goal_m": [-140, 290], "mission.duration_s": 50, **MAST}).run(2)
    spent, start_s = loop.executive.mission.ledger.energy_j, loop.executive.mission.start_s
    loop.respawn()
    mission = loop.executive.mission
    assert mission.ledger.energy_j >= spent > 0 and mission.start_s == start_s
    assert live_changes(loop.executive.scenario, loop.scenario) == {}
    assert "mission.goal_m = [-140, 290]" in loop.report("mission").values["kept"]
    assert loop.finish().faults() == set() and loop.goal_miss_m < 5
    assert not list(brute_force.airspace_faults(loop.scenario.values, path_m(loop)))


def test_kept_zones_never_hide_those_of_an_edited_file(tmp_path):
    state = {"state_file": str(tmp_path / "state")}
    loop_of(state).run(2).reroute(MAST).run(1)
    edited = loop_of(state | {"keep_out": ["pond"], "pond.center_m": [0, 0], "pond.radius_m": 9})
    edited.ticks = 60  # the same simulation goes on
    assert power_w(edited.run(2)) == 0 and "changed too" in edited.report("mission").message


@pytest.mark.parametrize("lengthen", [Loop.reroute, Loop.reconfigure])
def test_a_longer_duration_is_for_the_next_mission_once_this_one_is_over(lengthen, tmp_path):
    values = {"mission.start_m": [-150, 280], "mission.duration_s": 6}
    loop = loop_of(values | {"state_file": str(tmp_path / "state")}).finish()
    lengthen(loop.reroute({}), {"mission.duration_s": 20})
    assert power_w(loop.run(1)) == 0
    loop.respawn()
    assert power_w(loop.run(1)) == 0 and loop.executive.mission.phase is Phase.DONE
    assert loop.reroute({"mission.duration_s": 20}).start() == ""
    assert power_w(loop.run(15)) > 0


@pytest.mark.parametrize("more", [{}, REAL, {"vehicle.max_accel_mps2": 2.0}])
def test_an_optional_warden_costs_nothing_while_he_is_said_to_be_absent(more):
    alone = loop_of(more).finish()
    loop = absent(loop_of(more | WATCHED), "eve").finish()
    assert loop.mean_rate > 0.998 * alone.mean_rate
    assert loop.report("input eve").message == "absent, by his tracker's word"


def absent(loop, name, age_s=0.0):
    """His tracker says that it knows of nobody, until the loop is calmed."""

    def word(sender, reading):
        return NoFix.at(loop.now_s - age_s) if sender == name else reading

    loop.corrupt = word
    return loop


def test_an_optional_warden_whose_tracker_never_started_counts_at_his_stated_place():
    counted, unheard = loop_of(WATCHED).run(3), hide(loop_of(WATCHED), "eve").run(3)
    assert power_w(unheard) == pytest.approx(power_w(counted), rel=0.05)
    assert unheard.report("input eve").level == Severity.WARN
    assert unheard.finish().faults(every=2) == set()


def test_he_counts_again_once_the_word_that_he_is_absent_is_stale():
    loop = absent(loop_of(WATCHED | {"eve.timeout_s": 2}), "eve").run(3)
    free_w = power_w(loop)
    assert power_w(hide(loop.calm(), "eve").run(1)) > 0.8 * free_w
    assert 0 < power_w(loop.run(1.2)) < free_w / 2
    assert power_w(absent(loop.calm(), "eve").run(3)) > 0.8 * free_w
    assert loop.faults(every=2) == set()


@pytest.mark.parametrize("age_s", [6.0, 103.0, -50.0], ids=["old", "very old", "from the future"])
def test_a_word_that_he_is_absent_needs_a_fresh_stamp(age_s):
    free_w = power_w(absent(loop_of(WATCHED), "eve").run(3))
    assert 0 < power_w(absent(loop_of(WATCHED), "eve", age_s).run(3)) < free_w / 2


@pytest.mark.parametrize("more", [{}, REAL, {"covertness.confidence": 0.9}])
def test_with_no_warden_at_all_the_radio_spends_its_energy(more):
    loop = absent(loop_of(more | {"willie.optional": True}), "willie").finish()
    assert loop.executive.mission.ledger.energy_j > 0.97 * loop.scenario.energy_budget_j
    assert loop.faults() == set() and loop.report("solver").message == "ok"


def only_eve(change):
    return lambda name, reading: change(reading) if name == "eve" else reading


def heard_while_waiting(loop):
    hide(loop, "bob").run(2)
    loop.tamper = lambda name, reading: None if name in ("bob", "eve") else reading
    return loop.run(2)


def garbled(loop):
    hide(loop, "eve").run(2)
    hide(loop, None).corrupt = only_eve(lambda reading: "the covariance is indefinite")
    return loop.run(1)


def high_and_then_without_a_height(loop):
    for changes in {"z_m": 70.0}, {"z_m": 0.0, "z_variance_m2": np.inf}:
        loop.tamper = only_eve(lambda reading, changes=changes: replace(reading, **changes))
        loop.run(3)
    return loop


@pytest.mark.parametrize("history", [heard_while_waiting, garbled, high_and_then_without_a_height])
@pytest.mark.parametrize("restart", [Loop.respawn, Loop.reconfigure])
def test_an_optional_warden_counts_after_a_restart_as_before_it(history, restart, tmp_path):
    loop = history(loop_of(WATCHED | {"state_file": str(tmp_path / "state")}))
    restart(loop)
    hide(loop, "eve").run(4)
    mean_m, matrix = brute_force.target_at(loop.scenario.values, "eve", 0)
    height_m = loop.world.z_m - 70 * (history is high_and_then_without_a_height)
    view = loop.world.xy_m - mean_m, height_m, matrix, power_w(loop)
    assert 0.03 < brute_force.detectability(*view, loop.scenario.values, "eve") < 0.05


@pytest.mark.parametrize("restart", [lambda loop: None, Loop.respawn, Loop.reconfigure])
def test_an_optional_warden_counts_from_then_on_even_when_stale(restart, tmp_path):
    loop = absent(loop_of(WATCHED | {"state_file": str(tmp_path / "state")}), "eve").run(5)
    free_w = power_w(loop)
    hide(hide(loop.calm(), None).run(3), "eve").run(3)
    restart(loop)
    assert 0 < power_w(loop.run(3)) < free_w / 2
    assert "at his last estimate" in loop.report("input eve").message
    assert loop.finish().faults(every=2) == set() and loop.goal_miss_m < 5
    assert loop.start() == ""
    assert "where the scenario puts him" in loop.run(1).report("input eve").message


def test_a_warden_who_turns_up_while_the_radio_is_silent_is_remembered_too(tmp_path):
    loop = hide(loop_of(WATCHED | {"state_file": str(tmp_path / "state")}), "eve").run(2)
    loop.executive.in_control = False
    hide(hide(loop, None).run(2), "eve").respawn()
    assert "at his last estimate" in loop.run(3).report("input eve").message


def test_a_warden_who_was_last_seen_leaving_may_have_stopped():
    leaving = {"eve.source": "odometry", "eve.velocity_mps": [0, 20], "sim.tracker_noise": 0}
    loop = hide(loop_of(WATCHED | leaving).run(1), "eve")
    last_m, now = loop.executive.inputs.feeds["eve"].value.xy_m, loop.run(15).samples[-1]
    stopped = {"eve": (last_m, (25, 0, 0, 25))}
    view = loop.scenario.values, now.xy_m, now.z_m, now.radio.power_w, 0, stopped
    assert now.radio.power_w > 0 and not list(brute_force.slot_faults(*view))


def test_unreadable_news_of_an_optional_warden_is_doubt_but_no_fix_is_no_news():
    loop = loop_of(WATCHED)
    loop.corrupt = lambda name, reading: NoFix.at(loop.now_s) if name == "eve" else reading
    assert (free_w := power_w(loop.run(3))) > 0
    loop.corrupt = lambda name, seen: replace(seen, frame_id="far") if name == "eve" else seen
    assert power_w(loop.run(2)) == 0
    assert 0 < power_w(hide(loop, "eve").run(3)) < free_w / 2


def test_a_zone_is_a_draft_until_it_is_listed_and_whole():
    scenario = load_scenario(overrides=BASE)
    for missing in MAST:
        given = BASE | {key: value for key, value in MAST.items() if key != missing}
        kept, lacking = without_drafts(given, scenario)
        assert list(lacking) == ["mast"] and scenario.replaced(kept).airspace.is_open
    assert without_drafts(BASE | MAST, scenario) == (BASE | MAST, {})


def test_of_a_stream_of_goals_the_newest_is_taken_once_a_second():
    scenario, taken = load_scenario(), []
    goals = Goals(taken.append)
    for tick in range(60):
        if tick < 30:
            goals.offer(Reading(0.0, "map", complex(tick), 0.0))
        goals.take(scenario, tick / 20)
    assert taken == [0, 20, 29]
    goals.offer(Reading(0.0, "base_link", 5j, 0.0))
    assert goals.take(scenario, 9.0) and "base_link" in goals.refusal and 5j not in taken
