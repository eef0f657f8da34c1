"""The tables that shape a path, against the exact link: at any height, and with an antenna."""

from dataclasses import dataclass

import numpy as np
import pytest

from uav_covert_planner.model.estimate import Covariance, Estimate
from uav_covert_planner.model.links import tabulated
from uav_covert_planner.model.links.log_distance import TERRAINS, LogDistance
from uav_covert_planner.model.targets import Targets


@dataclass(frozen=True)
class Beamed(LogDistance):
    """A beam that points down, and is 20 dB weaker from about 30 degrees on."""

    def mixture(self, geometry, rule):
        mixture = super().mixture(geometry, rule)
        slant = (rule.ground_m / geometry.height_m[..., None])[:, :, None]
        return mixture._replace(log_gain=mixture.log_gain - 4.6 * slant**2 / (0.1 + slant**2))


def seen(std_m, ground_m, height_m):
    target = Estimate(0j, Covariance(std_m**2, std_m**2))
    return Targets.of([target]).seen_from(ground_m + 0j, height_m[None]).geometry


@pytest.mark.parametrize("kind", [LogDistance, Beamed])
@pytest.mark.parametrize("terrain", ["open", "urban"])
@pytest.mark.parametrize("std_m", [0.0, 2.0, 15.0])
def test_one_view_serves_every_height(kind, terrain, std_m):
    rng, link = np.random.default_rng(0), kind(1e-5, 2.4, 1.2, TERRAINS[terrain])
    height_m = rng.uniform(15, 150, 200)
    geometry = seen(std_m, height_m * np.tan(rng.uniform(0, 1.5, 200)), height_m)
    exact, smooth = link.gain(geometry), link.smooth_gain(geometry)
    for name, argument in (("moment", 2), ("assured", 0.05), ("bounded", 0.9)):
        ratio = getattr(smooth, name)(argument).value / getattr(exact, name)(argument)
        error_db = np.abs(10 * np.log10(ratio))
        assert np.median(error_db) < 0.15 and np.percentile(error_db, 95) < 0.75


def test_a_new_height_needs_a_new_row_only_when_the_spread_in_heights_has_changed_much():
    link, before = LogDistance(1e-5, 2.7, 0.9), tabulated._row.cache_info().misses
    for height_m in np.linspace(15, 150, 100):
        link.smooth_gain(seen(10.0, np.zeros(1), np.array([height_m]))).moment(2)
    assert tabulated._row.cache_info().misses - before < 10
