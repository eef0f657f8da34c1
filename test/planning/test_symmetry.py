"""The search in a band: the frame does not matter, and more freedom never gives less."""

import pytest
from conftest import ROOT
from rigs.symmetry import low_values, moved

from uav_covert_planner.api import load_scenario, plan_mission


def rate(values):
    return plan_mission(load_scenario(overrides=values)).mean_rate_bps_hz


@pytest.mark.parametrize("seed", range(6))
def test_mirroring_turning_and_shifting_change_nothing(seed):
    values = low_values(seed)
    elsewhere = moved(values, mirrored=seed % 3 > 0, turn_rad=seed, shift_m=3e4 * 1j**seed)
    assert rate(elsewhere) == pytest.approx(rate(values), rel=0.03)


@pytest.mark.parametrize("seed", range(6, 12))
def test_more_freedom_never_gives_less(seed):
    values = low_values(seed)
    freer = [
        {"mission.descent_area": ""},
        {"mission.min_altitude_m": 0.8 * values["mission.min_altitude_m"]},
        {"mission.duration_s": values["mission.duration_s"] + 20},
    ][seed % 3]
    if "mission.descent_area" in freer:
        values_without = {key: v for key, v in values.items() if not key.startswith("yard.")}
        assert rate(values_without | freer) > 0.97 * rate(values)
    else:
        assert rate(values | freer) > 0.97 * rate(values)


@pytest.mark.parametrize("north", [1, -1])
def test_a_dipoles_ring_is_found_on_either_side(north):
    """The best spot is beside Bob, and a way that leaves the yard to reach it descends too late."""
    places = {"mission.start_m": (-102, -57), "mission.goal_m": (45, 4), "bob.position_m": (26, 28)}
    places |= {"willie.position_m": (224, -248), "north.position_m": (291, 384)}
    places["yard.center_m"] = 51, 17
    changes = {key: (x_m, north * y_m) for key, (x_m, y_m) in places.items()}
    changes |= {"radio.antenna_pattern_db": None, "radio.antenna": "dipole", "yard.radius_m": 86}
    changes |= {"mission.duration_s": 188, "mission.slot_s": 2, "channel.shadowing_db": 3}
    changes["willie.covariance_m2"] = 25, 0, 0, 25
    plan = plan_mission(load_scenario(ROOT / "benchmarks/missions/deep_beam.yaml", changes))
    assert (plan.position_m[:, 2] < 16).sum() * 2 > 75
