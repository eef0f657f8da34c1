"""With the node's own state file: what is a restart, and what is a new flight."""

import pytest
from rigs.closed_loop import Loop

from uav_covert_planner.api import load_scenario
from uav_covert_planner.onboard.executive import Executive
from uav_covert_planner.onboard.mission_state import Phase

SHORT = {"state_file": "auto", "mission.goal_m": [-490, 100], "mission.duration_s": 6}
DAY_S = 86_400


@pytest.fixture
def launch(tmp_path):
    """A node and a world of their own, `after_s` later on the clock than the first."""

    def launched(after_s=0.0, changes=(), is_landed=False, simulated=False):
        loop = Loop(load_scenario(overrides=SHORT | dict(changes)), tmp_path / "own.json")
        loop.ticks = round(20 * after_s)
        known_s = 0.0 if simulated else loop.now_s  # a simulated clock is heard only later
        loop.executive = Executive(loop.scenario, simulated, None, None, loop.own_file, known_s)
        if is_landed:
            loop.world.z_m = 0.0
            loop.world.command(loop.world.xy_m, 0.0)
        return loop

    return launched


def take_off(loop):
    loop.run(4).world.command(loop.world.xy_m, loop.scenario.mission.altitude_m)
    loop.world.z_m = loop.scenario.mission.altitude_m
    for _ in range(300):  # the leap in height is in dispute for a while
        if loop.executive.mission.phase is not Phase.WAITING:
            break
        loop.step()
    return loop


def is_flying_afresh(loop):
    mission = loop.run(1).executive.mission
    return mission.phase is Phase.FLYING and mission.elapsed_s < 2 and loop.executive.radio.power_w


@pytest.mark.parametrize("is_landed", [False, True])
def test_a_restart_brings_no_fresh_budget(is_landed, launch):
    first = launch().run(3).executive.mission
    again = launch(3.5, is_landed=is_landed).run(1).executive.mission
    assert again.start_s == first.start_s and again.ledger.energy_j >= first.ledger.energy_j > 0


def test_none_turns_the_file_off(launch, tmp_path):
    launch(changes={"state_file": "none"}).run(3)
    assert not list(tmp_path.iterdir())


def test_a_restart_in_the_air_after_a_mission_waits_for_a_start(launch):
    launch().finish()
    again = launch(60).run(3)
    assert again.executive.mission.phase is Phase.DONE and not again.executive.radio.power_w
    assert again.start() == "" and is_flying_afresh(again)


def test_so_it_does_however_long_the_node_has_run_on_since_the_mission(launch):
    first = launch().finish()
    for _ in range(3):
        first.ticks += 20 * 3000
        first._steady_s += 3000
        first.run(0.1)
    assert first.executive.mission.phase is Phase.DONE
    assert launch(first.ticks / 20 + 5).run(3).executive.mission.phase is Phase.DONE


@pytest.mark.parametrize("flown_s", [3, 8], ids=["broken off", "finished"])
@pytest.mark.parametrize(
    "next_one",
    [
        {"after_s": DAY_S},
        {"after_s": 20, "changes": {"mission.goal_m": [-495, 105]}},
        {"after_s": 20, "changes": {"bob.position_m": [-400, 200]}},
        {"after_s": 0, "simulated": True},
    ],
    ids=["tomorrow", "another goal", "another Bob", "the next simulation"],
)
def test_a_new_flight_starts_with_nothing_to_delete(next_one, flown_s, launch):
    launch(simulated="simulated" in next_one).run(flown_s)
    assert is_flying_afresh(launch(**next_one))


@pytest.mark.parametrize("after_s", [20, -DAY_S / 1000], ids=["soon", "on a clock that is behind"])
def test_so_does_one_that_begins_on_the_ground(after_s, launch):
    launch().finish()
    assert is_flying_afresh(take_off(launch(after_s, is_landed=True)))


def test_another_scenario_waits_until_the_stored_missions_time_is_up(launch):
    launch().run(2)
    other = launch(2.5, {"mission.goal_m": [-495, 105]}).run(2)
    assert "another goal" in other.report("mission").message
    assert is_flying_afresh(other.run(2))


@pytest.mark.parametrize("later", [{"after_s": DAY_S}, {"after_s": 20, "is_landed": True}])
@pytest.mark.parametrize("is_named", [False, True])
def test_only_a_file_that_was_named_keeps_changes_for_later_flights(
    is_named, later, launch, tmp_path
):
    named = {"state_file": str(tmp_path / "named.json")} if is_named else {}
    launch(changes=named).run(1).reroute({"mission.goal_m": [-492, 103]}).finish()
    goal_m = launch(changes=named, **later).run(3).executive.scenario.mission.goal_m
    assert goal_m == (-492 + 103j if is_named else -490 + 100j)
