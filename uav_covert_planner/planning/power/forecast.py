"""The links along a plan that a gate will vet, from the smooth model.

In flight a plan is only advice, and the gate keeps the promises with the exact model. On a fading
link that model is most of a replan's work. So it is asked at two nodes only: the next one and the
best one. Every node's smooth answer is then corrected by the error at the nearer of the two.
"""

from functools import cached_property

import numpy as np

from ...model.arrays import Indices, Points, Reals
from ...model.exposure import ORDERS
from ...model.targets import Margins
from ...model.wardens import Covertness, Detection, SmoothDetection, summed_by_kind
from ..problem import Problem


class Forecast:
    """Bob's `snr_per_w` at each node, and the wardens as an allocation asks for them."""

    def __init__(
        self, problem: Problem, slots: Indices, xy_m: Points, z_m: Reals, margins: Margins | None
    ) -> None:
        scenario = problem.scenario
        ahead_s = problem.ahead_s(slots)
        bob, wardens = problem.views(xy_m, z_m, ahead_s, margins)
        self._smooth = SmoothDetection(scenario.wardens, wardens)
        self._loss = self._smooth.margin_loss().min(0)
        snr_per_w = (
            scenario.bob.smooth_snr_per_w(bob).value[0] * bob.margin_loss(scenario.bob.link)[0]
        )

        best = 1 + (snr_per_w * self._smooth_cap_w(scenario.covertness))[1:].argmax()
        self._anchors = anchors = np.unique([1, best])
        apart_m = np.hypot(np.abs(xy_m[:, None] - xy_m[anchors]), z_m[:, None] - z_m[anchors])
        self._nearest = apart_m.argmin(1)
        margins = margins and Margins(*(each_m[anchors] for each_m in margins))
        bob, wardens = problem.views(xy_m[anchors], z_m[anchors], ahead_s[anchors], margins)
        self._exact = Detection(scenario.wardens, wardens)
        self.snr_per_w = self._corrected(snr_per_w, scenario.bob.assured_snr_per_w(bob))

    def _corrected(self, smooth: Reals, exact: Reals) -> Reals:
        ratio = exact / (smooth[..., self._anchors] + 1e-300)
        corrected: Reals = smooth * ratio[..., self._nearest]
        return corrected

    def _smooth_cap_w(self, covertness: Covertness) -> Reals:
        cap_w: Reals = self._smooth.caps_w(covertness).value.min(0) * self._loss
        return cap_w

    def cap_w(self, covertness: Covertness) -> Reals:
        return self._corrected(self._smooth_cap_w(covertness), self._exact.cap_w(covertness))

    @cached_property
    def _smooth_cost(self) -> Reals:
        cost: Reals = summed_by_kind(self._smooth.exposure_costs()) / self._loss ** ORDERS[:, None]
        return cost

    def exposure_cost(self, power_w: Reals) -> Reals:
        return self._corrected(self._smooth_cost, self._exact.exposure_cost(power_w[self._anchors]))

    def exposure(self, power_w: Reals) -> Reals:
        exposure: Reals = self.exposure_cost(power_w) * power_w ** ORDERS[:, None]
        return exposure
