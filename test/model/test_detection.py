"""Detectability and outage against brute force, Monte Carlo and closed forms."""

import numpy as np
import pytest
from references import brute_force
from rigs.missions import random_covariance
from scipy import stats

from uav_covert_planner.api import load_scenario
from uav_covert_planner.model.estimate import Covariance, Estimate
from uav_covert_planner.model.exposure import pooled_detectability
from uav_covert_planner.model.quantile import farthest_m, farthest_with_gradient, nearest_m
from uav_covert_planner.model.targets import Targets
from uav_covert_planner.model.wardens import Covertness, Detection
from uav_covert_planner.planning.paper import bounds

SCENARIO = load_scenario()
COVARIANCES = {
    "round": (25, 0, 0, 25),
    "elongated": (10_000, 0, 0, 4),
    "rotated": (3675, 6192, 6192, 10_825),
    "singular": (900, -900, -900, 900),
    "zero": (0, 0, 0, 0),
    "far wider than the altitude": (1e6, 0, 0, 4e5),
}
OFFSETS_M = np.array([0, 3 - 4j, 40j, 70 + 70j, -400 + 10j, 3000 - 2000j])


def view(matrix, offsets_m=OFFSETS_M, height_m=100.0):
    return Targets.of([Estimate(0j, Covariance.from_matrix(*matrix))]).seen_from(
        offsets_m, height_m
    )


@pytest.mark.parametrize("matrix", COVARIANCES.values(), ids=COVARIANCES)
def test_the_cap_puts_detectability_on_its_limit(matrix):
    for offset_m, cap_w in zip(
        OFFSETS_M,
        Detection(SCENARIO.wardens, view(matrix)).cap_w(Covertness(0.01, None, None)),
        strict=True,
    ):
        true = brute_force.detectability(offset_m, 100, matrix, cap_w, SCENARIO.values, "willie")
        assert true <= 0.01
        # Where he could be certain, the formula only bounds him.
        assert true == pytest.approx(0.01, rel=0.03 if matrix[0] > 1e5 else 1e-4)


def test_detectability_matches_a_sampled_radiometer():
    rng, matrix, power_w = np.random.default_rng(1), COVARIANCES["rotated"], 2e-3
    error_m = rng.multivariate_normal([0, 0], np.reshape(matrix, (2, 2)), 2_000_000) @ [1, 1j]
    signal_w = 1e-6 * power_w / (np.abs(OFFSETS_M[3] - error_m) ** 2 + 100**2)
    noise_w = 1e-12 * 10 ** (rng.uniform(-3, 3, len(error_m)) / 10)
    quiet_is_below = noise_w < signal_w + 1e-12 / 10**0.3
    model = Detection(SCENARIO.wardens, view(matrix)).detectability(np.array(power_w))[3]
    assert model == pytest.approx(quiet_is_below.mean(), rel=0.006)


@pytest.mark.parametrize("probability", [0.5, 0.05, 1e-3, 1e-6, 1e-9])
def test_round_quantiles_match_the_noncentral_chi_square(probability):
    offsets_m = np.concatenate(([0], np.geomspace(0.05, 1500, 80))) + 0j
    expected_m = 5 * np.sqrt(stats.ncx2.isf(probability, 2, np.abs(offsets_m) ** 2 / 25 + 1e-12))
    for matrix in ((25, 0, 0, 25), (25 + 1e-9, 0, 0, 25)):  # the table, and the general method
        excess_m = farthest_m(view(matrix, offsets_m).geometry, probability)[0] - expected_m
        assert excess_m.min() >= 0 and excess_m.max() < 2e-3


@pytest.mark.parametrize("seed", range(40))
def test_quantiles_hold_for_any_covariance(seed):
    rng = np.random.default_rng(seed)
    matrix, probability = (
        random_covariance(rng, 10 ** rng.uniform(0, 3)),
        10 ** rng.uniform(-4, -0.4),
    )
    axis = Covariance.from_matrix(*matrix).axis
    offsets_m = 10 ** rng.uniform(-1, 3, 6) * np.array(
        [0, axis, 1j * axis, *np.exp(1j * rng.uniform(0, 7, 3))]
    )
    seen = view(matrix, offsets_m).geometry
    for offset_m, far_m, near_m in zip(
        offsets_m,
        farthest_m(seen, probability)[0],
        nearest_m(seen, 1 - probability)[0][0],
        strict=True,
    ):
        beyond = [
            brute_force.beyond(offset_m, matrix, r, 4000)
            for r in (far_m, far_m * 0.999 - 1e-3, near_m * 1.001 + 1e-3)
        ]
        assert beyond[0] <= probability * 1.002 and beyond[1] > probability * 0.998
        assert 1 - beyond[2] > probability * 0.998
        if any(matrix) or offset_m:
            assert 1 - brute_force.beyond(offset_m, matrix, near_m, 4000) <= probability * 1.002


@pytest.mark.parametrize("noise_db", [0.5, 3, 10])
@pytest.mark.parametrize("name", ["round", "rotated", "zero"])
def test_exposure_bounds_the_pooled_detectability_closely(name, noise_db):
    scenario, matrix = (
        load_scenario(overrides={"willie.noise_uncertainty_db": noise_db}),
        COVARIANCES[name],
    )
    path_m = np.linspace(-300, 200 + 150j, 40)
    detection = Detection(scenario.wardens, view(matrix, path_m))
    power_w = detection.cap_w(Covertness(0.002, 0.5, None))
    bound = pooled_detectability(detection.exposure(power_w).sum(1))
    rows = [
        (xy_m, 100, w, {"willie": (0j, matrix)}) for xy_m, w in zip(path_m, power_w, strict=True)
    ]
    assert 0.95 * bound < brute_force.mission_detectability(scenario.values, rows) <= bound


@pytest.mark.parametrize("received_w", [2e-14, 4e-13, 3e-12])
def test_the_papers_closed_forms_match_simulation(received_w):
    warden = bounds.Listener(1e-12, 10**0.3)
    quiet_w, heard_w = np.sort(
        1e-12 * 10 ** np.random.default_rng(2).uniform(-0.3, 0.3, (2, 1_000_000))
    )
    received_w, thresholds_w = np.array(received_w), np.linspace(3e-13, 5e-12, 2000)

    def rates(threshold_w):
        return 1 - np.searchsorted(quiet_w, threshold_w) / 1e6, np.searchsorted(
            heard_w + received_w, threshold_w
        ) / 1e6

    false_alarm, miss = rates(thresholds_w)
    assert bounds.false_alarm(thresholds_w, warden) == pytest.approx(false_alarm, abs=2e-3)
    assert bounds.miss(thresholds_w, received_w, warden) == pytest.approx(miss, abs=2e-3)
    least = bounds.least_error_rate(received_w, warden)
    assert least == pytest.approx((false_alarm + miss).min(), abs=4e-3)
    assert least == pytest.approx(sum(rates(bounds.best_threshold_w(received_w, warden))), abs=2e-3)


def test_the_round_quantiles_gradient_is_that_of_the_general_one():
    xy_m = np.array([0.3 + 0.1j, -4 + 9j, 30 - 20j, -700 - 5j])
    found = [
        farthest_with_gradient(
            Targets.of([Estimate(0j, Covariance(100.0, minor_m2))]).seen_from(xy_m, 50.0).geometry,
            0.05,
        )
        for minor_m2 in (100.0, 100 - 1e-9)
    ]
    assert np.array(found[0]) == pytest.approx(np.array(found[1]), abs=2e-3)
