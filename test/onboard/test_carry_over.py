"""What was spent and what was tightened outlives a new configuration and a restart."""

import pytest
from references import brute_force
from rigs.closed_loop import Loop

from uav_covert_planner.api import load_scenario
from uav_covert_planner.onboard.executive import Executive
from uav_covert_planner.onboard.mission_state import Phase
from uav_covert_planner.scenario import keys
from uav_covert_planner.scenario.changes import is_route_key

SHORT = {"mission.start_m": [-130, 280], "mission.goal_m": [-100, 280], "mission.duration_s": 14}
TIGHTER = {
    "covertness.max_slot_detectability": 0.01,
    "covertness.max_mission_detectability": 0.2,
    "covertness.confidence": 0.99,
    "bob.max_outage": 0.01,
    "radio.peak_power_dbm": 3.0,
    "radio.average_power_dbm": -5.0,
    "vehicle.timeout_s": 0.3,
    "vehicle.position_std_m": 2.0,
    "vehicle.height_std_m": 3.0,
    "bob.timeout_s": 2.0,
    "willie.timeout_s": 1.0,
}


def loop_of(values=()):
    return Loop(load_scenario(overrides=SHORT | dict(values)))


def set_live(loop, changes):
    loop.executive.change(loop.executive.scenario.replaced(changes))


@pytest.mark.parametrize("changes", [{}, {"mission.goal_m": [-100, 290]}], ids=["as it was", "new"])
def test_configuring_again_refills_no_budget(changes):
    loop = loop_of({"covertness.max_mission_detectability": 0.3}).run(7)
    start_s = loop.executive.mission.start_s
    loop.reconfigure(changes)
    assert loop.finish().executive.mission.start_s == start_s
    heard = [(row.xy_m, row.z_m, row.radio.power_w, row.targets) for row in loop.rows]
    assert 0.24 < brute_force.mission_detectability(loop.scenario.values, heard) <= 0.3


def test_only_the_start_service_begins_a_new_mission():
    loop = loop_of({"autostart": False}).run(1)
    assert not loop.start()
    spent_j = loop.run(3).executive.mission.ledger.energy_j
    loop.reconfigure()
    assert "under way" in loop.run(0.2).start()
    assert loop.run(0.1).executive.mission.ledger.energy_j >= spent_j > 0
    assert "under way" in loop.start()
    loop.finish().reconfigure({"autostart": True, "mission.duration_s": 60})
    assert loop.run(1).executive.mission.phase is Phase.DONE and not loop.executive.radio.power_w
    assert not loop.start() and loop.run(1).executive.mission.elapsed_s < 1


def test_changing_the_kind_of_clock_keeps_the_mission_time():
    loop = loop_of().run(5)
    loop.executive, loop.ticks = Executive(loop.scenario, False, loop.executive), 10**6
    assert loop.run(1).executive.mission.elapsed_s == pytest.approx(5.9, abs=0.1)


def test_every_live_limit_is_tried_here():
    live = {key for key, spec in keys.table({}).items() if spec.live and not is_route_key(key)}
    assert live - TIGHTER.keys() == {"planner.time_budget_s"}


@pytest.mark.parametrize("autostart", [True, False], ids=["in flight", "before the start"])
def test_a_tightened_limit_outlives_a_respawn_and_a_loosened_one_does_not(autostart, tmp_path):
    loop = loop_of({"state_file": str(tmp_path / "state.json"), "autostart": autostart}).run(1)
    set_live(loop, TIGHTER)
    for _ in range(2):
        loop.respawn()
        assert loop.run(0.5).executive.scenario.values.items() >= TIGHTER.items()
    assert "bob.max_outage = 0.01" in loop.report("mission").values["kept"]
    set_live(loop, {"bob.max_outage": 0.3})
    loop.respawn()
    kept = TIGHTER | {"bob.max_outage": 0.05}
    assert loop.executive.scenario.values.items() >= kept.items()


def test_a_file_that_was_tightened_since_wins_over_the_stored_limit(tmp_path):
    state = {"state_file": str(tmp_path / "state.json")}
    set_live(loop_of(state).run(1), {"bob.max_outage": 0.01})
    assert loop_of(state | {"bob.max_outage": 0.001}).executive.scenario.bob.max_outage == 0.001
