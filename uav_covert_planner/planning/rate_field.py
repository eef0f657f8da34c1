"""The smooth rate field that the SCA climbs, with power and rate eliminated.

It is built from the links' smooth gains, which differ a little from the exact ones. The optimum is
flat, so that costs next to nothing, and a finished plan's powers and rates are exact
(`allocation.powered_plan`). docs/method.md derives what follows.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ..model.arrays import Indices, Points, Reals
from ..model.exposure import ORDERS
from ..model.smooth import Slopes, Smooth
from ..model.wardens import SmoothDetection
from .power.soft_modes import SlotUse, SoftModes, bend
from .power.water_filling import Prices, WaterFilling
from .problem import Problem

# The cap fades over this much of ln(power) around the radio's floor, to this share of itself. A
# field that faded to nothing would give a solver no scale to count in.
_FLOOR_WIDTH, _INAUDIBLE = 0.025, 1e-6
# The QP sees the caps that come within this factor of the lowest, in one of a few counts so that
# its shape seldom changes.
_RIVAL_FACTOR, _FAR_FACTOR = 1.15, 30.0
_CAP_COUNTS = (3, 5, 9)


class LocalModel(NamedTuple):
    """A slot's utility near each node: the least of the lowest cap's branch and its rivals'."""

    slopes: Slopes
    rival_gap: Reals  # (caps, nodes): by how much each branch's utility exceeds the lowest's
    rival_gradient: Points  # of that gap


class Worth(NamedTuple):
    """Of a path."""

    prices: Prices
    nats: float


class RateField:
    """The field at some positions, in nats. Derivatives are worked out only when asked for."""

    def __init__(
        self, problem: Problem, xy_m: Points, ahead_s: Reals, z_m: Reals | None = None
    ) -> None:
        self._problem, scenario = problem, problem.scenario
        bob, wardens = problem.geometries(xy_m, ahead_s, z_m)
        detection = SmoothDetection(scenario.wardens, wardens)
        self._gain = scenario.bob.smooth_snr_per_w(bob)
        caps_w = detection.caps_w(scenario.covertness)
        self._costs = [] if problem.exposure_budget is None else detection.exposure_costs()
        if (gain := scenario.bob.rate.least_preamble_gain) > 1:
            caps_w = caps_w.times(1 / gain)
            self._costs = [(kind, cost.times(gain ** ORDERS[kind])) for kind, cost in self._costs]
        self._caps = _faded_at_floor(problem, detection, caps_w)
        self.snr_per_w: Reals = self._gain.value[0]
        self._cap_w = np.minimum(self._caps.value.min(0), scenario.radio.peak_w)
        self._exposure_cost = _summed_by_kind(self._costs)

    def allocate(self, weights: Reals) -> Worth:
        problem, scenario = self._problem, self._problem.scenario
        budgets = problem.power_budget_w, self._exposure_cost, problem.shaping_budget
        if (modem := scenario.bob.modem) is not None:
            soft = SoftModes(modem, scenario.radio.floor_w, self.snr_per_w, self._cap_w)
            return Worth(*soft.priced(weights, *budgets))
        filling = WaterFilling(scenario.bob.rate, weights, self.snr_per_w, self._cap_w, *budgets)
        power_w, prices = filling.solve()
        return Worth(prices, filling.nats(power_w))

    def utility(self, prices: Prices) -> Reals:
        """A slot's rate at each position, less the price of the budgets that it uses."""
        return self._branch(self._cap_w, prices).utility

    def local_model(self, prices: Prices, all_caps: bool = False) -> LocalModel:
        """`all_caps` is for a solver that leaves out the rows it does not need by itself."""
        caps_w, caps, wardens = self._lowest_caps(all_caps)
        branch, gain = self._branch(caps_w, prices), self._gain.log_slopes()
        by_gain, by_cap = branch.by_gain[0], branch.by_cap[0]
        gradient = branch.by_gain * gain.gradient + branch.by_cap * caps.gradient
        mean = by_gain * gain.mean[0] + by_cap * caps.mean[0]
        skew = by_gain * gain.skew[0] + by_cap * caps.skew[0]
        for kind, cost in self._costs if np.count_nonzero(prices.exposure) else ():
            heard = cost.log_slopes().times(prices.exposure[kind] * cost.value)
            sent = branch.sent[ORDERS[kind] - 1]
            gradient = gradient - sent * heard.gradient.sum(0)
            mean, skew = mean - sent[0] * heard.mean.sum(0), skew - sent[0] * heard.skew.sum(0)
        bent = self._bend(by_gain, prices)
        mean, skew = mean + bent * np.abs(gradient[0]) ** 2, skew + bent * gradient[0] ** 2
        slopes = Slopes(gradient[0], mean, skew)
        if wardens is None:
            return LocalModel(slopes, branch.utility[:0], gradient[:0])
        # In the wardens' order, so that a multiplier keeps its row when two caps change places.
        rows = wardens.argsort(0), np.arange(len(by_gain))
        # A far higher cap's row would dwarf all others. Scaled down, it still binds where it did.
        shrink = np.minimum(_FAR_FACTOR * caps_w[0] / caps_w, 1.0)
        gap, rise = shrink * (branch.utility - branch.utility[0]), shrink * (gradient - gradient[0])
        return LocalModel(slopes, gap[rows], rise[rows])

    def _branch(self, cap_w: Reals, prices: Prices) -> SlotUse:
        scenario = self._problem.scenario
        if (modem := scenario.bob.modem) is not None:
            soft = SoftModes(modem, scenario.radio.floor_w, self.snr_per_w, cap_w)
            return soft.use(prices.power_cost(self._exposure_cost))
        rate = scenario.bob.rate
        if prices.are_zero:
            by_gain = rate.slope(snr := self.snr_per_w * cap_w)
            return SlotUse(rate.nats(snr), by_gain, by_gain, (cap_w, cap_w**2))
        power_cost = prices.power_cost(self._exposure_cost)
        power_w = power_cost.best_power_w(self.snr_per_w / rate.gap, cap_w)
        by_gain = rate.slope(snr := self.snr_per_w * power_w)
        by_cap = by_gain - power_cost.marginal_per_w(power_w) * power_w
        utility = rate.nats(snr) - power_cost.of(power_w)
        return SlotUse(utility, by_gain, by_cap, (power_w, power_w**2))

    def _bend(self, by_gain: Reals, prices: Prices) -> Reals:
        """What the utility's own curvature in ln(gain) adds, for each square of its gradient."""
        scenario = self._problem.scenario
        if (modem := scenario.bob.modem) is None:
            convexity: Reals = (1 - by_gain) / (2 * by_gain + 1e-30)
            return convexity
        cost = prices.power_cost(self._exposure_cost)
        return bend(modem, scenario.radio.floor_w, self.snr_per_w, self._cap_w, cost)

    def _lowest_caps(self, all_caps: bool) -> tuple[Reals, Slopes, Indices | None]:
        """The few lowest caps at each node in rising order, their slopes, and whose they are."""
        peak_w = self._problem.scenario.radio.peak_w
        caps_w, caps = self._caps.value, self._caps.log_slopes()
        if np.count_nonzero(self._cap_w > peak_w / 2):
            caps_w = np.vstack((caps_w, np.full_like(self._cap_w, peak_w)))
            caps = Slopes(*(np.vstack((part, 0 * part[:1])) for part in caps))
        if len(caps_w) == 1:
            return caps_w, caps, None
        close = len(caps_w) if all_caps else (caps_w < _RIVAL_FACTOR * caps_w.min(0)).sum(0).max()
        count = next((count for count in _CAP_COUNTS if count >= close), _CAP_COUNTS[-1])
        lowest = caps_w.argsort(0)[:count], np.arange(caps_w.shape[1])
        return caps_w[lowest], Slopes(*(part[lowest] for part in caps)), lowest[0]


def _faded_at_floor(problem: Problem, detection: SmoothDetection, caps: Smooth) -> Smooth:
    if not (floor_w := problem.scenario.radio.floor_w):
        return caps
    # It is the gate's cap that has to clear the floor, and that is a little lower.
    gated_w = caps.value * detection.cap_shares(*problem.gate_margins_m)
    clears = expit(np.log(gated_w / floor_w) / _FLOOR_WIDTH)
    audible = _INAUDIBLE + (1 - _INAUDIBLE) * clears

    def log_slopes() -> Slopes:
        rise = clears * (1 - clears) / audible
        bend = rise * (1 - 2 * clears - rise)
        return caps.log_slopes().chained(1 + rise / _FLOOR_WIDTH, bend / _FLOOR_WIDTH**2)

    return Smooth(caps.value * audible, log_slopes)


def _summed_by_kind(costs: list[tuple[int, Smooth]]) -> Reals | None:
    if not costs:
        return None
    total = np.zeros((len(ORDERS), costs[0][1].value.shape[1]))
    for kind, cost in costs:
        total[kind] += cost.value.sum(0)
    return total
