"""The smooth field of utility that the SCA climbs, with power and rate eliminated.

A slot's utility at a position is the rate that it would send there, less the price of the budgets
that this uses. The field is built from the links' smooth gains, which differ a little from the
exact ones. The optimum is flat, so that costs next to nothing, and a finished plan's powers and
rates are exact (`allocation.powered_plan`). docs/method.md derives what follows.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ..model.arrays import Indices, Points, Reals
from ..model.exposure import ORDERS
from ..model.smooth import Slopes, Smooth
from ..model.wardens import SmoothDetection, summed_by_kind
from .power.budgets import Prices
from .power.soft_modes import SlotUse, SoftAllocation, SoftModes, Worth, soft_curvature
from .power.water_filling import WaterFilling
from .problem import Problem

# A cap fades out over this much of ln(power) around the radio's floor.
_FLOOR_WIDTH = 0.025
# This share of it is left. A field that faded to nothing would give a solver no scale to count in.
_FADED_SHARE = 1e-6
# A step sees the caps that come within this factor of the lowest.
_NEAR_FACTOR = 1.15
# Their number is rounded up to one of these, so that the subproblem seldom changes its shape.
_CAP_COUNTS = (3, 5, 9)
# The row of a cap that is more than this many times the lowest is scaled down.
_FAR_FACTOR = 30.0


class LocalModel(NamedTuple):
    """A slot's utility near each node.

    The power is held to the lowest of the wardens' caps, so the field has a crease wherever two of
    them cross. `slopes` is of the utility under the cap that is lowest at the node. The other two
    have a row for each of the next caps.
    """

    slopes: Slopes
    next_cap_gaps: Reals  # how much more the utility would be under that cap
    next_cap_gradients: Points  # of those gaps


class _LowestCaps(NamedTuple):
    """The few lowest caps at each node, in rising order."""

    caps_w: Reals
    log_slopes: Slopes
    owners: Indices | None  # the row of the warden whom each is for; None if there is one cap


class RateField:
    """The field at some positions, in nats. Derivatives are worked out only when asked for."""

    def __init__(self, problem: Problem, xy_m: Points, z_m: Reals, ahead_s: Reals) -> None:
        scenario = problem.scenario
        self._problem = problem
        self._modem = scenario.bob.modem
        margins = problem.travel.hovering if problem.travel else None
        bob, wardens = problem.views(xy_m, z_m, ahead_s, margins)
        detection = SmoothDetection(scenario.wardens, wardens)
        self._gain = scenario.bob.smooth_snr_per_w(bob)
        self.snr_per_w: Reals = self._gain.value[0]

        caps_w = detection.caps_w(scenario.covertness)
        self._costs = [] if problem.budgets.exposure is None else detection.exposure_costs()
        preamble_gain = scenario.bob.rate.least_preamble_gain
        if preamble_gain > 1:
            caps_w = caps_w.times(1 / preamble_gain)
            self._costs = [
                (kind, cost.times(preamble_gain ** ORDERS[kind])) for kind, cost in self._costs
            ]
        self._caps_w = _faded_at_floor(scenario.radio.floor_w, detection, caps_w)
        self._cap_w = np.minimum(self._caps_w.value.min(0), scenario.radio.peak_w)
        self._exposure_cost = summed_by_kind(self._costs) if self._costs else None

    def allocate(self, weights: Reals) -> Worth:
        """Shares the budgets out, if each position stands for so many slots."""
        scenario = self._problem.scenario
        budgets = self._problem.shaping_budgets
        if self._modem is not None:
            modes = SoftModes(self._modem, scenario.radio.floor_w, self.snr_per_w, self._cap_w)
            return SoftAllocation(modes, weights, budgets, self._exposure_cost).worth()
        filling = WaterFilling(
            scenario.bob.rate, weights, self.snr_per_w, self._cap_w, budgets, self._exposure_cost
        )
        power_w, prices = filling.most_data()
        return Worth(prices, filling.nats(power_w))

    def utility(self, prices: Prices) -> Reals:
        """A slot's rate at each position, less the price of the budgets that it uses."""
        return self._best_use(self._cap_w, prices).utility

    def local_model(self, prices: Prices, all_caps: bool = False) -> LocalModel:
        """`all_caps` is for a solver that leaves out the rows it does not need by itself."""
        lowest = self._lowest_caps(all_caps)
        use = self._best_use(lowest.caps_w, prices)
        gradients, slopes = self._derivatives(use, lowest.log_slopes, prices)
        if lowest.owners is None:
            return LocalModel(slopes, use.utility[:0], gradients[:0])
        # A far higher cap's row would dwarf all others. Scaled down, it still binds where it did.
        scale = np.minimum(_FAR_FACTOR * lowest.caps_w[0] / lowest.caps_w, 1.0)
        gaps = scale * (use.utility - use.utility[0])
        gap_gradients = scale * (gradients - gradients[0])
        # In the wardens' order, a multiplier keeps its row when two caps change places.
        by_warden = lowest.owners.argsort(0), np.arange(len(self._cap_w))
        return LocalModel(slopes, gaps[by_warden], gap_gradients[by_warden])

    def _derivatives(self, use: SlotUse, caps: Slopes, prices: Prices) -> tuple[Points, Slopes]:
        """The utility's gradient under each cap, and all its slopes under the lowest.

        The best power can be held fixed here, by the envelope theorem. That leaves the chain rule
        through Bob's gain, the cap, and the cost of exposure.
        """
        gain = self._gain.log_slopes()
        by_gain = use.by_gain[0]
        by_cap = use.by_cap[0]
        gradients = use.by_gain * gain.gradient + use.by_cap * caps.gradient
        mean = by_gain * gain.mean[0] + by_cap * caps.mean[0]
        skew = by_gain * gain.skew[0] + by_cap * caps.skew[0]
        if np.count_nonzero(prices.exposure):
            for kind, cost in self._costs:
                price = cost.log_slopes().times(prices.exposure[kind] * cost.value)
                sent = use.sent[ORDERS[kind] - 1]
                gradients = gradients - sent * price.gradient.sum(0)
                mean = mean - sent[0] * price.mean.sum(0)
                skew = skew - sent[0] * price.skew.sum(0)
        curvature = self._curvature(by_gain, prices)
        mean = mean + curvature * np.abs(gradients[0]) ** 2
        skew = skew + curvature * gradients[0] ** 2
        return gradients, Slopes(gradients[0], mean, skew)

    def _best_use(self, cap_w: Reals, prices: Prices) -> SlotUse:
        scenario = self._problem.scenario
        if self._modem is not None:
            modes = SoftModes(self._modem, scenario.radio.floor_w, self.snr_per_w, cap_w)
            return modes.use(prices.power_cost(self._exposure_cost))
        rate = scenario.bob.rate
        if prices.are_zero:  # power is free, so every slot is at its cap
            snr = self.snr_per_w * cap_w
            by_gain = rate.slope(snr)
            return SlotUse(rate.nats(snr), by_gain, by_gain, (cap_w, cap_w**2))
        cost = prices.power_cost(self._exposure_cost)
        power_w = cost.best_power_w(self.snr_per_w / rate.gap, cap_w)
        snr = self.snr_per_w * power_w
        by_gain = rate.slope(snr)
        by_cap = by_gain - cost.marginal_per_w(power_w) * power_w
        return SlotUse(rate.nats(snr) - cost.of(power_w), by_gain, by_cap, (power_w, power_w**2))

    def _curvature(self, by_gain: Reals, prices: Prices) -> Reals:
        """Half the utility's second derivative by ln(gain), divided by the square of its first."""
        if self._modem is None:
            curvature: Reals = (1 - by_gain) / (2 * by_gain + 1e-30)
            return curvature
        floor_w = self._problem.scenario.radio.floor_w
        cost = prices.power_cost(self._exposure_cost)
        return soft_curvature(self._modem, floor_w, self.snr_per_w, self._cap_w, cost)

    def _lowest_caps(self, all_caps: bool) -> _LowestCaps:
        caps_w = self._caps_w.value
        slopes = self._caps_w.log_slopes()
        peak_w = self._problem.scenario.radio.peak_w
        if np.count_nonzero(self._cap_w > peak_w / 2):  # the peak power is one more cap, a flat one
            caps_w = np.vstack((caps_w, np.full_like(self._cap_w, peak_w)))
            slopes = Slopes(*(np.vstack((part, np.zeros_like(part[:1]))) for part in slopes))
        if len(caps_w) == 1:
            return _LowestCaps(caps_w, slopes, None)
        needed = len(caps_w)
        if not all_caps:
            needed = np.count_nonzero(caps_w < _NEAR_FACTOR * caps_w.min(0), axis=0).max()
        count = next((count for count in _CAP_COUNTS if count >= needed), _CAP_COUNTS[-1])
        owners = caps_w.argsort(0)[:count]
        lowest = owners, np.arange(caps_w.shape[1])
        return _LowestCaps(caps_w[lowest], Slopes(*(part[lowest] for part in slopes)), owners)


def _faded_at_floor(floor_w: float, detection: SmoothDetection, caps_w: Smooth) -> Smooth:
    """The caps, fading smoothly to next to nothing where the radio cannot send so little."""
    if not floor_w:
        return caps_w
    # It is the gate's cap that has to clear the floor, and that is a little lower.
    gated_w = caps_w.value * detection.margin_loss()
    clears_floor = expit(np.log(gated_w / floor_w) / _FLOOR_WIDTH)
    share = _FADED_SHARE + (1 - _FADED_SHARE) * clears_floor

    def log_slopes() -> Slopes:
        # The two derivatives of ln(share) by the logistic function's argument.
        first = clears_floor * (1 - clears_floor) / share
        second = first * (1 - 2 * clears_floor - first)
        return caps_w.log_slopes().chained(1 + first / _FLOOR_WIDTH, second / _FLOOR_WIDTH**2)

    return Smooth(caps_w.value * share, log_slopes)
