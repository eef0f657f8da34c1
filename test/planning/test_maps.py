"""Plans and flights among polygons and concave and round fences."""

import numpy as np
import pytest
from conftest import long
from references import brute_force
from rigs.closed_loop import Loop
from rigs.ideal_flight import faults, recede
from rigs.maps import U_AND_L, random_map

from uav_covert_planner.api import load_scenario, plan_mission
from uav_covert_planner.model.routes import shortest_route
from uav_covert_planner.planning.direct import direct_plan
from uav_covert_planner.planning.problem import Problem


def in_the_u(xy_m):
    return (xy_m.real > 120) & (xy_m.real < 180) & (xy_m.imag > 0) & (xy_m.imag < 60)


@pytest.mark.parametrize("accel", [None, 2])
@pytest.mark.parametrize("solver", ["auto", "osqp"])
def test_the_plan_enters_a_u_inside_an_l(accel, solver):
    scenario = load_scenario(
        overrides=U_AND_L | {"vehicle.max_accel_mps2": accel, "planner.solver": solver}
    )
    assert not faults(scenario, plan := plan_mission(scenario))
    assert in_the_u(plan.position_m @ [1, 1j, 0]).sum() > 60


@pytest.mark.parametrize("accel", [*long(None), 2])
def test_the_flight_enters_a_u_inside_an_l(accel):
    loop = Loop(
        load_scenario(
            overrides=U_AND_L | {"vehicle.max_accel_mps2": accel, "mission.duration_s": 120}
        )
    ).finish()
    path_m = np.array([sample.xy_m for sample in loop.samples[::5]])
    assert not list(brute_force.airspace_faults(loop.scenario.values, path_m))
    assert in_the_u(path_m).sum() > 40 and loop.goal_miss_m < 5 and not loop.faults(every=100)


@pytest.mark.parametrize("seed", range(12))
def test_random_maps_are_planned_legally(seed):
    scenario = random_map(seed, **{"mission.slot_s": 2})
    assert not faults(scenario, plan := plan_mission(scenario)) and not plan.warning


@pytest.mark.parametrize("accel", [None, 1])
def test_a_round_fence_is_as_good_as_a_fine_polygon_inside_it(accel):
    values = {"vehicle.max_accel_mps2": accel, "mission.slot_s": 3}
    circle = values | {"keep_in": ["f"], "f.center_m": [0, -500], "f.radius_m": 785}
    corners = -500j + 785 * np.exp(2j * np.pi * np.arange(200) / 200)
    inner = plan_mission(load_scenario(overrides=values | {"geofence_m": corners.view(float)}))
    plan = plan_mission(scenario := load_scenario(overrides=circle))
    xy_m, power_w, rate, _ = recede(scenario)
    assert not faults(scenario, plan) | brute_force.plan_faults(scenario, xy_m, power_w, rate)
    assert min(plan.mean_rate_bps_hz, rate.mean() * 1.003) > 0.999 * inner.mean_rate_bps_hz
    assert (
        plan.mean_rate_bps_hz
        < 0.995 * plan_mission(load_scenario(overrides=values)).mean_rate_bps_hz
    )


WALL = {"keep_out": ["wall"], "wall.polygon_m": [0, -40, 2, -40, 2, 40, 0, 40]}


def test_there_is_a_way_round_a_wall_whose_edges_have_unequal_margins():
    ends_m = 10 + 9j, -10 + 0j
    airspace = load_scenario(overrides=WALL).airspace.inflated(13, *ends_m)
    route_m = shortest_route(airspace, *ends_m)
    assert len(set(airspace.walled[0].margins_m)) > 1
    assert route_m is not None and airspace.allows(route_m[:-1], route_m[1:]).all()


@pytest.mark.parametrize("goal_m", [[-10, 0], [-0.5, 30]])
@pytest.mark.parametrize(("slot_s", "speed_mps", "accel"), [(2, 10, None), (1, 20, 3)])
def test_a_late_vehicle_gets_round_a_thin_wall(slot_s, speed_mps, accel, goal_m):
    values = WALL | {"mission.start_m": [3, 36], "mission.goal_m": [4, 36]}
    values |= {"mission.slot_s": slot_s, "mission.duration_s": 4 * slot_s}
    values |= {"vehicle.max_speed_mps": speed_mps, "vehicle.max_accel_mps2": accel}
    late = load_scenario(overrides=values).changed_in_flight({"mission.goal_m": goal_m})
    plan = direct_plan(Problem.whole_mission(late), every_slot=False)
    assert not list(brute_force.airspace_faults(late.values, plan.xy_m))
    loop = Loop(load_scenario(overrides=values)).run(1).reroute({"mission.goal_m": goal_m}).run(50)
    assert abs(loop.world.xy_m - complex(*goal_m)) < 1
