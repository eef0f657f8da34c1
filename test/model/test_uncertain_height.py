"""Means and quantiles over an uncertain height, against dense grids in three dimensions."""

import numpy as np
import pytest
from references import real_link
from rigs.deep_missions import pattern_values
from scipy.special import ndtr

from uav_covert_planner.api import load_scenario
from uav_covert_planner.model.estimate import Covariance, Estimate, PositionError
from uav_covert_planner.model.targets import Targets

_SIGMAS = np.linspace(-5, 5, 61)
_WEIGHTS = np.exp(-(_SIGMAS**2) / 2) / np.exp(-(_SIGMAS**2) / 2).sum()


def drawn(seed, reach):
    """A link, a view of one target, and the states of a grid with their probabilities."""
    rng = np.random.default_rng([seed, 34])
    values = {"preset": "paper", "channel.shadowing_db": rng.uniform(2, 8)}
    values["channel.path_loss_exponent"] = rng.uniform(2, 3)
    values["channel.terrain"] = str(rng.choice(["open", "open", "suburban", "urban"]))
    scenario = load_scenario(overrides=values | (pattern_values(rng) if seed % 3 else {}))
    height_m, z_std_m = rng.uniform(15, 60), rng.uniform(0.05, 2.5)
    major_m, minor_m = rng.uniform(1, 6) * np.array([1, rng.choice([1, 0.5])]) * (1 + reach / 5)
    offset_m = height_m * reach * rng.random() * np.exp(6j * rng.random())
    target = Estimate(0j, Covariance(major_m**2, minor_m**2), z_variance_m2=z_std_m**2)
    view = Targets.of([target]).seen_from(np.array([offset_m]), height_m)

    along, across, up = np.meshgrid(_SIGMAS, _SIGMAS, _SIGMAS[5:-5:2], indexing="ij")
    weight = np.einsum("i,j,k", _WEIGHTS, _WEIGHTS, _WEIGHTS[5:-5:2] / _WEIGHTS[5:-5:2].sum())
    ground_m = np.abs(offset_m - major_m * along - 1j * minor_m * across)

    def states(name):
        chance, gain_db = real_link.states(scenario.values, name, ground_m, height_m + z_std_m * up)
        return chance * weight, gain_db

    return scenario, view, states


@pytest.mark.parametrize("seed", range(24))
def test_bobs_outage_is_kept_and_nearly_used(seed):
    scenario, view, states = drawn(seed, reach=seed % 4)
    chance, gain_db = states("bob")
    level_db = 10 * np.log10(view.assured_gain(scenario.bob.link, 0.05).item())
    outage = (chance * ndtr((level_db - gain_db) / scenario.values["channel.shadowing_db"])).sum()
    assert 0.04 < outage <= 0.05


@pytest.mark.parametrize("seed", range(24))
def test_a_wardens_mean_square_is_bounded_closely(seed):
    scenario, view, states = drawn(seed, reach=(1, 4, 10, 30)[seed % 4])
    chance, gain_db = states("willie")
    spread = np.exp(2 * (scenario.values["channel.shadowing_db"] * np.log(10) / 10) ** 2)
    found = view.strongest_gain(scenario.wardens[0].link).moment(2).item()
    assert 1 <= found / (spread * (chance * 10 ** (gain_db / 5)).sum()) < 1.08


@pytest.mark.parametrize("seed", range(5))
def test_covariances_add_as_matrices(seed):
    roots = np.random.default_rng(seed).normal(0, 3, (2, 2, 2))
    his, ours = (root @ root.T for root in roots)
    error = PositionError.of(Covariance.from_matrix(*ours.ravel()), 4.0)
    both = Targets.of([Estimate(0j, Covariance.from_matrix(*his.ravel()))]).relative_to(error)
    found = Covariance(both.major_m2.item(), both.minor_m2.item(), both.axis.item())
    assert found.matrix() == pytest.approx((his + ours).ravel()) and both.z_variance_m2 == 4
