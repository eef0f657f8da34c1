"""The vehicle keeps its distance from everybody, and its floor whichever height is true."""

from dataclasses import replace

import numpy as np
import pytest
from conftest import mission_file
from rigs import lies
from rigs.closed_loop import Loop
from rigs.events import only

from uav_covert_planner.api import InputError, load_scenario, plan_mission
from uav_covert_planner.audit.checks import audit
from uav_covert_planner.onboard.inputs import VEHICLE
from uav_covert_planner.records.flight import Flight

LEVEL = {"preset": "paper", "mission.altitude_m": 40, "mission.duration_s": 90}
LEVEL |= {"mission.start_m": [-200, 280], "mission.goal_m": [-150, 200]}
BAND = LEVEL | {"mission.min_altitude_m": 15, "vehicle.max_accel_mps2": 2.0}
BAND |= {"mission.descent_area": "yard", "yard.center_m": [-100, 300], "yard.radius_m": 60}
BAND |= {"bob.covariance_m2": [1, 0, 0, 1], "willie.position_m": [385, 300]}
BAND |= {"mission.duration_s": 120}
BOB_M = -100 + 300j


def nearest_m(scenario, plan):
    """By sampling the way from each row to the next."""
    start = scenario.mission.start_m
    rows = np.vstack(([start.real, start.imag, scenario.mission.altitude_m], plan.position_m))
    time_s = np.linspace(0, plan.time_s[-1], 20 * len(rows))
    x, y, z = (np.interp(time_s, np.append(0, plan.time_s), column) for column in rows.T)
    return min(
        np.hypot(abs(x + 1j * y - at.position_m - at.velocity_mps * time_s), z - at.z_m).min()
        for at in scenario.estimates
    )


def flown_nearest_m(loop, xy_m, z_m):
    return min(np.hypot(abs(s.xy_m - xy_m), s.z_m - z_m) for s in loop.samples)


@pytest.mark.parametrize(
    "values",
    [
        LEVEL | {"bob.height_m": 40},
        LEVEL | {"bob.height_m": 43, "vehicle.max_accel_mps2": 2.0},
        LEVEL | {"bob.height_m": 40, "bob.velocity_mps": [0.3, -0.2]},
        LEVEL | {"mission.altitude_m": 3, "bob.covariance_m2": [0, 0, 0, 0]},
        BAND | {"bob.height_m": 12},
        BAND | {"bob.height_m": 30},
        BAND | {"bob.height_m": 38},
        BAND | {"bob.height_m": 30, "mission.goal_m": [-100, 300]},
        BAND | {"bob.height_m": 70, "mission.max_altitude_m": 90},
    ],
)
def test_a_plan_comes_close_but_keeps_its_distance(values):
    values = values | {"willie.position_m": [385, 300], "bob.covariance_m2": [1, 0, 0, 1]}
    scenario = load_scenario(overrides=values)
    plan = plan_mission(scenario)
    assert 4.99 < nearest_m(scenario, plan) < 8
    assert audit(Flight.of_plan(scenario, plan)).passed

    reckless = plan_mission(scenario.replaced({"vehicle.separation_m": 0}))
    broken = {c.name for c in audit(Flight.of_plan(scenario, reckless)).checks if c.broken}
    assert broken == {"under_separation_m"}


@pytest.mark.parametrize("area", ["yard", "none"])
def test_a_warden_on_a_distant_roof_costs_no_descent(area):
    values = {key: v for key, v in BAND.items() if area == "yard" or "yard" not in f"{key}{v}"}
    plan = plan_mission(load_scenario(overrides=values | {"willie.height_m": 20}))
    assert plan.position_m[:, 2].min() == pytest.approx(15, abs=0.1)


def test_a_goal_that_somebody_stands_at_is_refused():
    values = LEVEL | {"bob.height_m": 41, "mission.goal_m": [-101, 300]}
    with pytest.raises(InputError, match=r"separation_m.*goal lies in the space around bob"):
        plan_mission(load_scenario(overrides=values))


def test_a_level_flight_keeps_its_distance():
    loop = Loop(load_scenario(overrides=LEVEL | {"bob.height_m": 40})).finish()
    assert 5 < flown_nearest_m(loop, BOB_M, 40) < 20 and loop.goal_miss_m < 5
    assert loop.mean_rate > 0 and not loop.faults(40)


@pytest.mark.parametrize(("height_m", "after_s"), [(30, 0), (37, 0), (30, 60), (24, 60)])
def test_a_bob_who_is_reported_high_up_is_kept_clear_of(height_m, after_s):
    loop = Loop(load_scenario(overrides=BAND)).run(after_s)
    loop.tamper = only("bob", lies.changed(z_m=float(height_m)))
    loop.run(70 - after_s)
    assert f"bob is reported at a height of {height_m} m" in loop.report("separation").message
    loop.finish().samples[: 20 * after_s] = []
    assert 5 < flown_nearest_m(loop, BOB_M, height_m) < 16
    assert abs(loop.world.xy_m - loop.scenario.mission.goal_m) < 5


def test_it_gives_way_to_a_bob_who_comes_at_it():
    values = LEVEL | {"vehicle.max_accel_mps2": 2.0, "bob.source": "odometry", "bob.height_m": 40}
    values |= {"bob.position_m": [-130, 200], "bob.velocity_mps": [-0.8, 0.9]}
    loop = Loop(load_scenario(overrides=values | {"bob.covariance_m2": [1, 0, 0, 1]})).finish()
    assert 5 < min(abs(s.xy_m - s.targets["bob"][0]) for s in loop.samples) < 15


def stepped(loop, step_m):
    """The autopilot steers by the false height too, so the vehicle really sinks."""
    loop.lie, command = only(VEHICLE, lies.moved(z_m=step_m)), loop.world.command
    loop.world.command = lambda xy_m, z_m: command(xy_m, z_m - step_m)
    return loop


@pytest.mark.parametrize("stated_m2", [None, 4.0], ids=["as simulated", "plain GNSS"])
@pytest.mark.parametrize("values", [BAND, LEVEL], ids=["band", "level"])
def test_after_a_step_in_height_the_floor_holds_for_both_heights(values, stated_m2, tmp_path):
    loop = Loop(load_scenario(overrides=values | {"state_file": str(tmp_path / "state.json")}))
    if stated_m2:
        loop.tamper = only(VEHICLE, lies.changed(z_variance_m2=stated_m2))
    floor_m = values.get("mission.min_altitude_m", 40)
    assert loop.run(50).world.z_m < floor_m + 1
    stepped(loop, 12.0).run(18)
    assert loop.world.z_m > floor_m - 0.5
    loop.respawn()
    assert min(s.z_m for s in loop.run(10).samples[-200:]) > floor_m - 0.5
    assert "stepped by +12.0 m" in loop.report("height").message
    assert loop.executive.guidance.engaged and not loop.finish().faults(20) - {"leap in height"}


@pytest.mark.parametrize("noise_m", [0.02, 1.0])
def test_noise_and_a_step_that_is_taken_back_leave_no_warning(noise_m):
    loop = Loop(load_scenario(overrides=BAND | {"sim.odometry_noise_m": noise_m})).run(40)
    loop.lie = only(VEHICLE, lies.moved(z_m=25.0))
    assert loop.run(6).calm().run(15).executive.inputs.height_step_m == 0


def test_the_audit_of_a_flight_sees_a_near_miss_with_the_live_estimate():
    scenario = load_scenario(mission_file("paper"))
    flight = Flight.of_plan(scenario, plan_mission(scenario))
    z_m = flight.targets.z_m + np.array([[0], [0]])
    z_m[0, 150] = 100
    targets = replace(flight.targets, z_m=z_m, position_m=flight.targets.position_m.copy())
    targets.position_m[0, 150] = flight.xy_m[150] + 3
    (check,) = (c for c in audit(replace(flight, targets=targets)).checks if "separ" in c.name)
    assert check.broken and 151 in check.slots and check.worst >= 2 - 1e-9


def test_a_step_that_is_taken_back_during_a_restart_is_forgotten(tmp_path):
    loop = Loop(load_scenario(overrides=LEVEL | {"state_file": str(tmp_path / "state.json")}))
    loop.run(10).lie = only(VEHICLE, lies.moved(z_m=30.0))
    assert loop.run(8).executive.inputs.height_step_m == pytest.approx(30, abs=0.2)
    loop.calm().respawn()
    assert loop.run(15).executive.inputs.height_step_m == 0
