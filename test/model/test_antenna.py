"""The antenna's pattern in the link, against published values and brute force."""

import numpy as np
import pytest
from conftest import MISSIONS
from references import brute_force
from rigs.deep_missions import DIPOLE_DB, pattern_values
from rigs.missions import random_covariance

from uav_covert_planner.api import load_scenario
from uav_covert_planner.model.links.antenna import Antenna
from uav_covert_planner.model.targets import Targets


def gains(scenario, xy_m, z_m):
    """Bob's and the first warden's."""
    view = Targets.of(scenario.estimates).seen_from(np.array([xy_m]), z_m)
    links = scenario.bob.link, scenario.wardens[0].link
    return [link.gain(view.rows([row]).geometry) for row, link in enumerate(links)]


@pytest.mark.parametrize(
    ("name", "xy_m", "z_m", "bob_db", "willie_db"),
    [
        ("dipole", -100 + 300j, 100, -124.72, -92.50),
        ("dipole", -160 + 300j, 100, -117.50, -94.53),
        ("descend", -100 + 300j, 15, -86.55, -93.09),
        ("beam", -100 + 300j, 15, -78.91, -100.58),
        ("beam", -130 + 300j, 60, -97.50, -97.74),
    ],
)
def test_the_gains_are_those_found_by_other_means(name, xy_m, z_m, bob_db, willie_db):
    bob, willie = gains(load_scenario(MISSIONS / f"deep_{name}.yaml"), xy_m, z_m)
    assert 10 * np.log10(bob.assured(0.05).item()) == pytest.approx(bob_db, abs=0.03)
    assert 5 * np.log10(willie.moment(2).item()) == pytest.approx(willie_db, abs=0.03)


@pytest.mark.parametrize("seed", range(10))
def test_the_gain_is_the_worst_at_any_angle_and_tilt(seed):
    rng = np.random.default_rng(seed)
    gains_db, tilt_rad = rng.uniform(-20, 9, rng.integers(2, 40)), rng.uniform(0, 0.6)
    low_rad, high_rad = np.sort(rng.uniform(0, np.pi, (2, 20)), axis=0)
    tried_rad = np.linspace(low_rad - tilt_rad, high_rad + tilt_rad, 40001)
    tried_db = np.interp(tried_rad, np.linspace(0, np.pi, len(gains_db)), gains_db)
    for side in (1, -1):
        found = Antenna(tuple(gains_db), tilt_rad, side).log_gain(low_rad, high_rad)
        assert found * 10 / np.log(10) == pytest.approx(side * (side * tried_db).max(0), abs=0.02)


def assert_quantiles_hold(values, xy_m, z_m, chance):
    """Gives the share of the chance that each of the two quantiles uses."""
    places = {"bob.position_m": (0, 0), "willie.position_m": (0, 0)}
    scenario = load_scenario(overrides=values | places)
    bob, willie = gains(scenario, xy_m, z_m)
    below = [
        brute_force.chance_of_gain_below(
            xy_m,
            z_m,
            values[f"{name}.covariance_m2"],
            10 * np.log10(level.item()),
            scenario.values,
            name,
        )
        for name, level in (("bob", bob.assured(chance)), ("willie", willie.bounded(1 - chance)))
    ]
    used = below[0] / chance, (1 - below[1]) / chance
    assert max(used) <= 1.002
    return used


@pytest.mark.parametrize("seed", range(12))
def test_quantiles_through_a_pattern_are_on_the_safe_side(seed):
    rng = np.random.default_rng(seed)
    matrix, shadowing_db = random_covariance(rng, 30), (0, 0.7, 4)[seed % 3]
    values = pattern_values(rng) | {"bob.covariance_m2": matrix, "willie.covariance_m2": matrix}
    values |= {"channel.shadowing_db": shadowing_db, "channel.terrain": ("open", "urban")[seed % 2]}
    xy_m, z_m = complex(*rng.normal(0, 40, 2)), rng.uniform(20, 100)
    used = assert_quantiles_hold(values, xy_m, z_m, 10 ** rng.uniform(-2.5, -1))
    assert min(used) > 0.9 or shadowing_db < 1  # or else thin rings bound it, more loosely


@pytest.mark.parametrize("xy_m", [0.5, 2.0, 3.5, 5.0])
def test_a_thin_ring_at_a_corner_of_the_pattern_is_not_missed(xy_m):
    """The gain is least where the dipole's null ends, which may be between two rings' edges."""
    line = (330, 0, 0, 0)
    values = {"bob.covariance_m2": line, "willie.covariance_m2": line}
    assert_quantiles_hold(values | {"radio.antenna_pattern_db": DIPOLE_DB}, xy_m + 0j, 97, 0.001)
