"""The root finders against scipy's, and the kinematics against small steps in time."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

from uav_covert_planner.model import kinematics
from uav_covert_planner.model.roots import (
    NewtonStep,
    bisected,
    newton_roots,
    safe_root,
    safe_root_near,
)


@pytest.mark.parametrize("seed", range(20))
def test_a_root_is_found_from_its_safe_side(seed):
    power, root = np.random.default_rng(seed).uniform([0.2, 0.1], [6, 9])

    def excess(x):
        return (x / root) ** power - 1

    for found in safe_root(excess, 0, 10, 1e-7), safe_root_near(excess, 0, 10, 1e-7):
        assert -1e-7 <= excess(found) <= 0
    safe, unsafe = bisected(lambda x: excess(x) <= 0, 0, 10, 20)
    assert safe <= root < unsafe == pytest.approx(safe + 10 / 2**20)


def test_without_a_root_it_is_the_nearest_end():
    assert safe_root(lambda x: x - 20, 0, 10, 1e-7) == 10
    assert safe_root(lambda x: x + 1, 0, 10, 1e-7) == 0


def test_newtons_method_converges_where_it_alone_would_overshoot():
    wanted = np.linspace(-1.4, 1.4, 9)

    def step_from(x, _):
        miss = np.arctan(x) - wanted
        return NewtonStep(miss < 0, x - miss * (1 + x**2), np.abs(miss) < 1e-9)

    expected = [brentq(lambda x, y=y: math.atan(x) - y, -50, 50) for y in wanted]
    assert newton_roots(step_from, np.full(9, 30.0), (-50, 50)) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("seed", range(5))
def test_the_kinematics_agree_with_small_steps(seed):
    speed_mps, accel_mps2, delay_s = np.random.default_rng(seed).uniform([3, 1, 0], [20, 5, 2])
    time_s = np.arange(0, 30, 1e-3)
    braked_m = 1e-3 * np.maximum(speed_mps - accel_mps2 * time_s, 0).sum()
    assert kinematics.braking_distance_m(speed_mps, accel_mps2) == pytest.approx(braked_m, rel=1e-2)
    room_m = braked_m + speed_mps * delay_s
    stoppable_mps = kinematics.stoppable_speed_mps(room_m, accel_mps2, delay_s)
    assert stoppable_mps == pytest.approx(speed_mps, rel=1e-2)
    flown_m = 1e-3 * np.minimum(1 + accel_mps2 * time_s, speed_mps).cumsum()
    distances_m = kinematics.distances_flown_m(time_s, 1.0, speed_mps, accel_mps2)
    assert distances_m == pytest.approx(flown_m, abs=0.03)


def test_an_infinite_acceleration_takes_no_time_and_no_room():
    assert kinematics.travel_time_s(100, 5, math.inf, stops=3) == 20
    assert kinematics.braking_distance_m(5, math.inf) == 0
